"""Complex values, sums of maxima, affine functions, shapes, and what people type first."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

from minimaxipm import InputError, Status, minimax
from scripts.benchmark.in_process import alternation_bound
from tests.support.callables import Cb2

# Naming a sparse factorisation chooses the general path.
PATHS = {"dense": {}, "general": {"linear_solver": "feral"}}
both_paths = pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)
PLANE = np.tile([1, 1j], (3, 1))


def fermat(corners, x0, **arguments):
    corners = np.array(corners)
    return minimax(lambda x: PLANE @ x - corners, x0, absolute=True, groups=range(3), **arguments)


@both_paths
@pytest.mark.parametrize("jac", [None, PLANE, lambda x: PLANE], ids=["none", "matrix", "function"])
@pytest.mark.parametrize(
    ("corners", "x", "total"),
    [([0, 2, 1 + 3**0.5 * 1j], [1, 3**-0.5], 12**0.5), ([0, 1, -4 + 3j], [0, 0], 6)],
    ids=["inside", "vertex"],
)
def test_the_fermat_point(corners, x, total, jac, path):
    """It sees each side at 120°, unless an angle is wider than that."""
    result = fermat(corners, [2, 0], jac=jac, **path)

    assert result.success
    assert result.fun == pytest.approx(total, rel=1e-6)
    assert_allclose(result.x, x, atol=result.options["tol"] ** 0.5 * 4)
    assert_array_equal(result.values, PLANE @ result.x - corners)
    assert_allclose(result.weights, 1, atol=1e-6)


@both_paths
def test_dolphs_array_has_the_lowest_side_lobes(path):
    """The grid holds the peaks of the Chebyshev polynomial that gives its pattern."""
    n, edge = 8, np.cosh(np.arccosh(100) / 7)
    phases = 2 * np.arccos(np.cos(np.linspace(0, np.pi, 57)) / edge)
    steering = np.exp(1j * np.outer(phases, np.arange(n)))
    parts = np.c_[steering, 1j * steering]
    gain = LinearConstraint(np.kron(np.eye(2), np.ones(n)), [1, 0], [1, 0])

    result = minimax(parts.dot, np.zeros(2 * n), jac=parts, absolute=True, constraints=gain, **path)

    assert (result.success, result.fun) == (True, pytest.approx(0.01, rel=1e-7))


@both_paths
def test_a_complex_function_with_its_hessian(path):
    """On the unit circle, the point whose farthest of 2 and 2i is nearest lies between them."""
    result = minimax(
        lambda x: np.exp(1j * x) - [2, 2j],
        [0.1],
        jac=lambda x: np.full(2, 1j * np.exp(1j * x)),
        hess=lambda x, w: (w.conj() * -np.exp(1j * x)).real.sum(),
        absolute=True,
        check_derivatives=True,
        **path,
    )

    assert result.success
    assert_allclose([*result.x, result.fun], [np.pi / 4, (5 - 8**0.5) ** 0.5], rtol=1e-7)


@both_paths
def test_soft_thresholding_of_a_pair(path):
    """½|z - a|² + |z| is least at a, shrunk by 1 towards 0. The first value is real."""

    def terms(x, a):
        return [((x - a) ** 2).sum() / 2, x[0] + 1j * x[1]]

    for a, x in (([3, 4], [2.4, 3.2]), ([0.3, 0.4], [0, 0])):
        result = minimax(terms, [1, 0], args=(a,), absolute=[False, True], groups=[0, 1], **path)
        assert result.success
        assert_allclose(result.x, x, atol=1e-4)


def test_other_engines_name_the_one_for_complex_values():
    result = fermat([0, 1, 1j], [2, 0], engine="primal")

    assert result.status.code == 520
    assert "engine=ipm" in result.reason


@pytest.mark.parametrize("way", [*PATHS.values(), {"engine": "primal"}])
def test_the_least_absolute_deviation_is_from_the_median(way):
    data = np.array([1, 2, 4, 8, 100.0])

    result = minimax(lambda x: x - data, [0], absolute=True, groups=[7, -3, 0, 12, 5], **way)

    assert result.success
    assert_allclose([*result.x, result.fun], [4, 105], rtol=1e-5)


@both_paths
@pytest.mark.parametrize("size", [2, 3, 15])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_sum_of_maxima_is_the_linear_programme(size, absolute, path):
    random = np.random.default_rng(size)
    matrix, data = random.normal(size=(60, 4)), random.normal(size=60)
    groups = random.permutation(60) // size
    levels, signs = -np.eye(60 // size)[groups], (1, -1)[: 1 + absolute]
    programme = linprog(
        np.r_[np.zeros(4), np.ones(60 // size)],
        np.vstack([np.c_[sign * matrix, levels] for sign in signs]),
        np.concatenate([sign * data for sign in signs]),
        bounds=[(-1, 1)] * 4 + [(None, None)] * (60 // size),
    )

    result = minimax(
        lambda x: matrix @ x - data,
        np.zeros(4),
        jac=matrix,
        bounds=(-1, 1),
        absolute=absolute,
        groups=groups,
        **path,
    )

    assert (result.success, result.fun) == (True, pytest.approx(programme.fun, rel=1e-7))
    assert_allclose(np.bincount(groups, result.weights), 1, atol=1e-6)


@both_paths
def test_values_keep_their_shape(path, tmp_path, capsys):
    """The errors of a constant are largest at the two extremes."""
    data = np.array([[1, 2, 3], [4, 9, 5.0]])
    files = {"json": tmp_path / "result.json", "report": tmp_path / "result.html"}

    result = minimax(
        lambda x: (1 + 1j) * (x - data),
        [0],
        jac=lambda x: np.full((2, 3, 1), 1 + 1j),
        absolute=np.ones((2, 3), dtype=bool),
        print_level=1,
        **files | path,
    )

    assert_allclose(result.values, (1 + 1j) * (5 - data), atol=1e-6)
    assert_allclose(result.weights, [[0.5, 0, 0], [0, 0.5, 0]], atol=1e-6)
    assert_array_equal(result.active, [0, 4])
    document = json.loads(files["json"].read_text())
    assert document["array"]["shape"] == [2, 3]
    assert document["array"]["imaginary_parts"] == list(result.values.imag.ravel())
    assert document["functions"]["values"] == list(abs(result.values).ravel())
    assert "fun[1, 1]" in capsys.readouterr().out
    assert "fun[1, 1]" in files["report"].read_text(encoding="utf-8")


@pytest.mark.parametrize("first", PATHS)
@pytest.mark.parametrize("second", PATHS)
def test_a_warm_start_crosses_between_the_paths(first, second):
    earlier = fermat([0, 1, -4 + 3j], [2, 0], jac=PLANE, **PATHS[first])

    result = fermat([0, 2, -4 + 3j], [9, 9], jac=PLANE, warm_start=earlier, **PATHS[second])

    assert (result.success, result.fun) == (True, pytest.approx(7))


def test_a_multistart_of_moduli_finds_both_roots():
    result = minimax(lambda x: (x[0] + 1j * x[1]) ** 2 + 4, [1, 1], absolute=True, multistart=6)

    assert_allclose(sorted(each.x[1] for each in result.minima), [-2, 2], atol=1e-6)


@both_paths
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_jacobian_that_stays_the_same_is_asked_for_once(kind, path):
    t = np.linspace(0, 1, 50)
    basis = np.vander(t, 4)

    result = minimax(
        lambda c: basis @ c - np.exp(t),
        np.zeros(4),
        jac=lambda c: kind(basis),
        absolute=True,
        **path,
    )

    assert result.fun == pytest.approx(alternation_bound(result.values, 5))
    assert (result.counts["jacobian"], result.counts["hessian"]) == (1, 0)


@both_paths
@pytest.mark.parametrize("has_jac", [False, True])
def test_a_function_that_is_affine_only_near_the_start(has_jac, path):
    """-x + (x - 5)₊³ is least at 5 + 1/√3."""
    result = minimax(
        lambda x: -x + np.maximum(x - 5, 0) ** 3,
        [1],
        jac=has_jac and (lambda x: -1 + 3 * np.maximum(x - 5, 0) ** 2),
        bounds=(0, 20),
        **path,
    )

    assert (result.success, *result.x) == (True, pytest.approx(5 + 3**-0.5, rel=1e-5))


@both_paths
def test_a_wrong_matrix_is_refused_even_if_it_promises_nothing(path):
    with pytest.raises(InputError, match="jac is a matrix, so fun must be affine"):
        minimax(Cb2.fun, Cb2.start, jac=np.zeros((3, 2)), **path)


def test_a_tall_fit_is_judged_on_all_its_rows():
    """The errors are ±1 on two rows of each kind, and less on the others."""
    random = np.random.default_rng(0)
    matrix, noise = random.normal(size=(30_000, 3)), random.uniform(-0.999, 0.999, 30_000)
    peaks = np.sort(random.choice(30_000, 6, replace=False))
    matrix[peaks], noise[peaks] = np.eye(3).repeat(2, axis=0), [1, -1] * 3
    data = matrix @ [1, 2, 3] + noise

    result = minimax(lambda x: matrix @ x - data, np.zeros(3), jac=matrix, absolute=True)

    assert_allclose([*result.x, result.fun], [1, 2, 3, 1], rtol=1e-8)
    assert_array_equal(result.active, peaks)
    assert np.count_nonzero(result.weights) < 3000


def test_complex_steps_are_exact():
    result = minimax(Cb2.fun, Cb2.start, jac="cs")

    assert_allclose(result.weights @ Cb2.jac(result.x), 0, atol=1e-7)


@pytest.mark.parametrize("fun", [lambda x: abs(x - 1) ** 2, lambda x: (x - 1).real ** 2 + x])
def test_a_function_that_drops_the_complex_step_is_refused(fun):
    with pytest.raises(InputError, match="jac='cs'"):
        minimax(fun, [3.0], jac="cs")


def test_single_precision_with_a_jacobian_is_solved_to_its_rounding():
    result = minimax(
        lambda x: np.float32(Cb2.fun(x)), Cb2.start, jac=lambda x: np.float32(Cb2.jac(x))
    )

    assert (result.success, result.fun) == (True, pytest.approx(Cb2.optimum, rel=1e-6))
    assert "single precision" in result.warnings[0]


def test_a_fit_that_single_precision_cannot_resolve_is_not_optimal():
    t = np.linspace(0, 0.5, 200)
    basis = np.vander(t, 9)

    result = minimax(
        lambda c: np.float32(basis @ c) - np.float32(np.exp(t)),
        np.zeros(9),
        jac=basis,
        absolute=True,
    )

    assert not result.success
    assert "single precision" in result.reason


def test_an_unbounded_fit_is_told_of_absolute():
    result = minimax(lambda c: c[0] + c[1] * np.arange(5) - np.arange(5) ** 2, [0, 0])

    assert result.status is Status.UNBOUNDED
    assert "absolute=True" in result.reason


def test_a_fun_that_takes_the_maximum_itself_is_told_to_return_the_vector():
    matrix, data = np.split(np.random.default_rng(1).normal(size=(40, 6)), [5], axis=1)

    result = minimax(lambda x: abs(matrix @ x - data.ravel()).max(), np.zeros(5))

    assert not result.success
    assert "return the vector" in result.reason
    assert result.nit < 500
