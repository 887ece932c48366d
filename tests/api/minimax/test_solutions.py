"""What `minimax` finds and reports, held against mathematics."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from minimaxipm import Status, minimax
from minimaxipm._options import ENGINE_NAMES
from tests.support.callables import Cb2, Ring, distances, recording

DERIVATIVES = {
    "exact": {"jac": Cb2.jac, "hess": Cb2.hess},
    "bfgs": {"jac": Cb2.jac},
    "central": {},
    "forward": {"jac": "2-point"},
}
SITES = np.array([[-1.0, 0.0], [1.0, 0.0], [0.0, 0.5]])


@pytest.mark.parametrize("engine", ENGINE_NAMES)
@pytest.mark.parametrize("given", DERIVATIVES)
def test_every_engine_solves_with_any_derivatives(engine, given, capfd):
    result = minimax(Cb2.fun, Cb2.start, engine=engine, **DERIVATIVES[given])

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(Cb2.optimum, abs=2e-5)
    assert_array_equal(result.values, Cb2.fun(result.x))
    assert result.fun == result.values.max()
    assert list(result.active) == [0, 1]
    assert result.weights.sum() == pytest.approx(1, abs=1e-5)
    assert_allclose(result.weights @ Cb2.jac(result.x), 0, atol=2 * result.options["tol"])
    assert capfd.readouterr() == ("", "")


def test_the_defaults_follow_the_derivatives_and_yield_to_the_user():
    def used(**arguments):
        options = minimax(Cb2.fun, Cb2.start, **arguments).options
        return options["hessian"], options["tol"]

    assert used(**DERIVATIVES["exact"]) == ("exact", 1e-8)
    assert used(jac=Cb2.jac) == ("bfgs", 1e-7)
    assert used(tol=None) == ("bfgs", 1e-6)
    assert used(hess=Cb2.hess) == ("exact", 1e-6)
    assert used(TOL=1e-7) == ("bfgs", 1e-7)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_best_uniform_fit_equioscillates(n):
    """Chebyshev: the best fit to tⁿ of lower degree errs by ±2¹⁻ⁿ, in turn, at cos(kπ/n)."""
    t = np.cos(np.linspace(0.0, np.pi, 8 * n + 1))
    basis = np.vander(t, n)

    result = minimax(lambda c: (t**n - basis @ c, -basis), np.zeros(n), jac=True, absolute=True)

    assert result.success
    assert_array_equal(result.active, np.arange(0, 8 * n + 1, 8))
    assert_allclose(result.values[::8], 2.0 ** (1 - n) * (-1) ** np.arange(n + 1), atol=1e-6)
    assert (result.weights >= 0).all()
    assert_allclose((np.sign(result.values) * result.weights) @ basis, 0, atol=1e-6)


@pytest.mark.parametrize(
    ("absolute", "x", "fun"),
    [(1, 0.5, 0.5), ([True, False], 0.5, 0.5), (np.array([False, True]), 0, 0), (2, 0.5, 0.5)],
)
def test_absolute_takes_a_count_or_a_mask(absolute, x, fun):
    result = minimax(lambda x: [x[0] - 1, x[0]], [3.0], absolute=absolute)

    assert (*result.x, result.fun) == pytest.approx((x, fun), abs=1e-5)


def test_the_hessian_gets_the_sign_of_a_negative_function():
    """max |x² - 4| on [-1, 1] is least at the ends, and there -f is concave."""
    weights = []

    def hess(x, w):
        weights.append(w[0])
        return 2 * w[0]

    result = minimax(
        lambda x: x**2 - 4, 0.5, jac=lambda x: 2 * x, hess=hess, bounds=[(-1, 1)], absolute=True
    )

    assert result.fun == pytest.approx(3, abs=1e-6)
    assert weights[-1] == pytest.approx(-1, abs=1e-3)


HALF_PLANES = {
    "dense": LinearConstraint([0, 1], lb=2),
    "sparse": [LinearConstraint(sparse.csr_array([[0, 1]]), 2, 7)],
    "equality": LinearConstraint([[0, 1]], 2, 2),
    "defaults": NonlinearConstraint(lambda x: x[1], 2, np.inf),
    "complex step": NonlinearConstraint(lambda x: x[1], 2, np.inf, jac="cs", hess="2-point"),
    "gradient": (NonlinearConstraint(lambda x: x[1], 2, np.inf, jac=lambda x: [0, 1]),),
    "dict": {"type": "ineq", "fun": lambda x, low: x[1] - low, "args": (2,)},
    "dicts": [{"type": "eq", "fun": lambda x: x[1] - 2, "jac": lambda x: [0, 1]}],
}


@pytest.mark.parametrize("form", HALF_PLANES)
def test_a_dual_is_the_slope_of_the_optimum(form):
    """With x₁ ≥ b the centre is (0, b), and the optimum 1 + b²."""
    result = minimax(distances, [3, 3], args=(SITES,), constraints=HALF_PLANES[form])

    assert result.success
    assert_allclose([*result.x, result.fun], [0, 2, 5], atol=1e-4)
    assert_allclose(result.weights, [0.5, 0.5, 0], atol=1e-4)
    assert_allclose(result.duals, [4], atol=1e-4)


@pytest.mark.parametrize(
    "bounds",
    [
        Bounds([-np.inf, 2], np.inf),
        [(None, None), (2, None)],
        np.array([[-9, 9], [2, 9]]),
        Bounds([-9, 2], 9, keep_feasible=True),
    ],
)
def test_a_bound_has_the_same_dual(bounds):
    result = minimax(distances, [3, 0], args=SITES, bounds=bounds)

    assert_allclose([*result.x, *result.lower_duals], [0, 2, 0, 4], atol=1e-4)
    assert len(result.duals) == 0


def test_duals_have_one_entry_for_each_row_in_order():
    """Within √r of (0, 3) the optimum is 1 + (3 - √r)², of slope -2 at r = 1."""
    disc = NonlinearConstraint(
        lambda x: [x[0], distances(x, np.array([[0, 3]]))[0]],
        [-5, -np.inf],
        [5, 1],
        jac=lambda x: sparse.coo_array([[1, 0], [2 * x[0], 2 * x[1] - 6]]),
        hess=lambda x, v: 2 * v[1] * sparse.eye_array(2),
    )
    result = minimax(
        distances,
        [3, 3],
        args=(SITES,),
        jac=lambda x, sites: 2 * (x - sites),
        hess=lambda x, w, sites: 2 * w.sum() * np.eye(2),
        constraints=[LinearConstraint([1, 1], ub=10), disc],
        check_derivatives=True,
    )

    assert (result.success, result.options["hessian"], result.warnings) == (True, "exact", ())
    assert_allclose(result.duals, [0, 0, -2], atol=1e-6)
    assert result.constraint_names[2] == "constraints[1][1]"


def test_what_was_not_honoured_is_reported():
    loose = NonlinearConstraint(np.sum, 0, 9, keep_feasible=True)

    result = minimax(Cb2.fun, Cb2.start, constraints=loose, **DERIVATIVES["exact"])

    assert result.success
    assert "constraints[0]: hess is missing" in result.warnings[0]
    assert "keep_feasible" in result.warnings[1]


def test_contradictory_constraints_are_infeasible():
    both = LinearConstraint([[1, 1], [1, 1]], [3, -np.inf], [np.inf, 1])

    assert minimax(Cb2.fun, Cb2.start, constraints=both).status is Status.INFEASIBLE


def test_an_undefined_start_names_the_function():
    result = minimax(lambda x: [x[0], np.log(x[0])], [-5.0])

    assert result.status is Status.EVALUATION_ERROR
    assert "fun[1] is nan" in result.reason
    assert len(result.values) == len(result.weights) == 2


def test_an_engine_that_refuses_still_reports_the_start():
    result = minimax(Cb2.fun, Cb2.start, constraints=HALF_PLANES["dense"], engine="sqp")

    assert (result.status, result.fun) == (Status.UNSUPPORTED, 20)


def test_a_large_sparse_problem_stays_sparse_as_its_pattern_grows():
    n = 5000
    tracemalloc.start()
    result = minimax(Ring.fun, np.zeros(n), jac=Ring.jac, hess=Ring.hess)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert result.success
    assert result.fun == pytest.approx(Ring.optimum, abs=1e-6)
    assert_allclose(result.weights @ Ring.jac(result.x), 0, atol=1e-8)
    assert peak < 8 * n**2 / 4


def test_steps_count_towards_the_limit_while_the_pattern_grows():
    steps = []
    result = minimax(
        Ring.fun, np.zeros(500), jac=Ring.jac, hess=Ring.hess, max_iter=3, callback=steps.append
    )

    assert (result.status, result.nit) == (Status.ITERATION_LIMIT, 3)
    assert len({tuple(step.x) for step in steps}) == 4


def test_a_warm_start_saves_half_the_iterations():
    cold = minimax(Cb2.fun, Cb2.start, **DERIVATIVES["exact"])
    earlier = pickle.loads(pickle.dumps(cold))

    warm = minimax(
        lambda x: Cb2.fun(x) + 0.01, Cb2.start, warm_start=earlier, **DERIVATIVES["exact"]
    )

    assert warm.fun == pytest.approx(Cb2.optimum + 0.01, abs=1e-6)
    assert warm.nit <= cold.nit / 2


def test_workers_find_what_one_process_finds():
    """x⁴ - 2x² + x/2 is lowest at the least root of 4x³ - 4x + ½, far from the start."""
    problem = {
        "fun": np.poly1d([1, 0, -2, 0.5, 0]),
        "x0": 1,
        "constraints": LinearConstraint(1, -5),
    }

    alone, shared = (minimax(**problem, multistart=6, workers=count) for count in (1, 2))

    assert alone.x == pytest.approx(np.roots([4, 0, -4, 0.5]).min(), abs=1e-5)
    assert (shared.x, shared.counts) == (alone.x, alone.counts)


def test_counts_are_the_calls_of_fun():
    points = []

    result = minimax(recording(Cb2.fun, points), Cb2.start)

    assert result.counts["values"] == len(points)


def test_a_small_solve_imports_no_scipy():
    program = (
        "import sys, minimaxipm;"
        "assert minimaxipm.minimax(lambda x: x - [1, 2], [0, 0], absolute=True).success;"
        "assert 'scipy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
