"""Vardi (1992): the step and its theorems, the three sets, and the six problems."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm import minimax
from minimaxipm._engines.trust import Basis, DampedStep, Sets, StepPath
from scripts.tables.trust import PRINTED, TIGHT_TOL
from scripts.tables.vardi_problems import PROBLEMS

SHAPES = pytest.mark.parametrize("active_count", [1, 3, 5])  # the last is n + 1


def sample(values, gradients):
    values, gradients = np.array(values, dtype=float), np.array(gradients, dtype=float)
    return SimpleNamespace(
        x=np.zeros(gradients.shape[1]),
        values=values,
        maximum=values.max(),
        gaps=values.max() - values,
        gradients=gradients,
    )


def subproblem(active_count):
    """In 4 variables, with 8 functions of which the last two are semiactive."""
    rng = np.random.default_rng(active_count)
    here = sample(np.append(1, rng.random(7)), 5 * rng.normal(size=(8, 4)))
    root = rng.normal(size=(4, 4))
    hessian, u = root @ root.T + np.eye(4), np.append(np.zeros(6), [0.3, 0.1])
    basis = Basis(here, np.arange(8) < active_count)
    return here, basis, u, hessian, StepPath(here, basis, u, hessian)


@SHAPES
def test_the_undamped_step_is_newtons_for_the_problem_with_slacks(active_count):
    """(1), solved whole, with the slacks w and the level t of (P3) as unknowns."""
    here, _, u, hessian, path = subproblem(active_count)
    used = [*range(active_count), 6, 7]
    jacobian = np.zeros((len(used), 7))
    jacobian[:, :4], jacobian[:, 4] = here.gradients[used], -1
    jacobian[-2:, 5:] = np.diag(np.sqrt(2 * here.gaps[6:]))
    curvature = np.diag([0, 0, 0, 0, 0, *u[6:]])
    curvature[:4, :4] = hessian
    matrix = np.block([[curvature, jacobian.T], [jacobian, np.zeros((len(used), len(used)))]])
    newton = np.linalg.solve(matrix, [*-np.eye(7)[4], *here.gaps[:active_count], 0, 0])

    step = path.at(0.0)

    assert_allclose(step.move[:4], newton[:4], atol=1e-10)
    assert_allclose((step.v + step.u)[used], newton[7:], atol=1e-10)


@SHAPES
def test_damping_shortens_the_step_and_leaves_only_the_active_set(active_count):
    """Theorem 4.1."""
    _, basis, *_, path = subproblem(active_count)
    rows = basis.rows(np.arange(active_count))

    steps = [path.at(damping) for damping in np.logspace(-3, 12, 100)]

    lengths = [np.linalg.norm(step.move) for step in steps]
    assert np.diff(lengths).max() <= 0
    assert lengths[-1] < 1e-10
    least_squares = np.linalg.lstsq(rows.T, -basis.cost)[0]
    assert_allclose(steps[-1].v[:active_count], least_squares, atol=1e-6)


@SHAPES
@pytest.mark.parametrize("slack", [0.1, 1e-9])
@pytest.mark.parametrize("share", [1e-8, 1e-2, 0.7])
def test_hebdens_iteration_reaches_the_radius(active_count, slack, share):
    path = subproblem(active_count)[-1]
    newton = np.linalg.norm(path.at(0.0).move)

    step = path.within(share * newton, slack)

    assert np.linalg.norm(step.move) == pytest.approx(share * newton, rel=slack, abs=0)
    assert path.within(newton / share, slack).damping == 0


def test_a_function_moves_up_through_the_sets_and_down_again():
    here = sample([1, 0, -1], np.eye(3))
    sets, attempt = Sets(here), sample([0, 2, 0], np.eye(3))

    def membership():
        return list(np.select([sets.is_active, sets.u > 0], ["I", "II"], "III"))

    def accept(v, u):
        sets.accept(DampedStep(np.zeros(4), 0.0, np.array(v), np.array(u)), here)

    assert membership() == ["I", "III", "III"]
    sets.reject(here, attempt)
    assert membership() == ["I", "II", "III"]
    sets.reject(here, attempt)
    assert membership() == ["I", "I", "III"]
    accept(v=[1.1, -0.1, 0], u=[0, 0, 0])
    assert membership() == ["I", "II", "III"]
    accept(v=[1.1, 0, 0], u=[0, -0.1, 0])
    assert membership() == ["I", "III", "III"]


def test_dependent_functions_are_ignored():
    here = sample([1, 1, 1], [[1, 0], [0, 1], [0.5, 0.5]])

    basis = Basis(here, np.ones(3, dtype=bool))

    assert (len(basis.kept), len(basis.ignored)) == (2, 1)
    assert basis.displaced() is None


def test_a_dependent_function_that_matters_displaces_another():
    """max(-2x - 1, 2x - 1, x) is least where the first and the last meet."""
    here = sample([-1, -1, 0], [[-2], [2], [1]])
    sets = Sets(here)
    sets.is_active[:] = True

    basis = sets.basis(here)

    assert_array_equal(sets.is_active, [True, False, True])
    assert_allclose(basis.estimates, [1 / 3, 0, 2 / 3])


def test_the_radius_doubles_until_a_step_fails_and_then_halves():
    """The first Newton step is 1000 long, so the radius binds until x is far past zero."""
    result = minimax(lambda x: 1000 * np.hypot(1, x), [100.0], engine="trust")

    # With c = ‖∇F₁‖, a step of 1 in x is one of 1 in t: 256/√2 still lowers F, and 512/√2 not.
    radii = [record.details["radius"] for record in result.history if record.details["k"] == "0"]
    assert radii == [2**i for i in range(10)]
    assert result.history[10].details["radius"] == 256
    assert result.success


@pytest.mark.parametrize("printed", PRINTED, ids=lambda row: f"{row.problem} from {row.start}")
def test_the_papers_problems_end_at_the_printed_digits(printed):
    problem = PROBLEMS[printed.problem]

    result = problem.solve(printed.start, engine="trust", tol=TIGHT_TOL)

    assert result.fun == pytest.approx(problem.optimum, rel=3e-10)
    assert problem.distance(result.x) < 5e-9
    assert int(result.history[-1].details["k"]) <= 2 * printed.iterations
    maxima = np.array([record.fun for record in result.history])
    assert (np.diff(maxima) <= 1e-14 * np.abs(maxima[1:])).all()  # Theorem 4.2
