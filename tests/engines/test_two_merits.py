"""What both papers prove of their common steps, checked on every iteration of real solves."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cute_models import PROBLEMS
from minimaxipm import Status, solve_nl
from minimaxipm._engines.primal_dual import PrimalDual
from minimaxipm._engines.two_merits import (
    DualBox,
    LineSearch,
    PenaltyParameter,
    TwoMeritOptions,
    reduced_mu,
)
from tests.support.nl import equal, log, maximum, nl_file, variables

both_engines = pytest.mark.parametrize("engine", ["switching", "augmented"])
x, y = variables(2)


class Iteration(NamedTuple):
    before: PrimalDual
    after: PrimalDual
    merit: str
    mu: float
    c: float
    box: DualBox
    shift: float


@pytest.fixture(scope="module", params=["switching", "augmented"])
def iterations(request, tmp_path_factory):
    seen, along = [], LineSearch.along

    def recorded(search, w, newton):
        step, barrier = along(search, w, newton), search.barrier
        c = search.penalty.c
        seen.append(Iteration(w, step.w, step.merit, barrier.mu, c, barrier.box, newton.shift))
        return step

    constrained = nl_file(
        tmp_path_factory.mktemp("models") / "constrained.nl",
        2,
        maximum(x + 2 * y, x * y),
        [equal(x * x + y * y, 2), x - y <= 1],
        lower=[-1.2, -3],
        start=[2, 1],
    )
    names = ["cb2", "chaconn1", "congigmz", "madsen", "mifflin2", "polak3", "rosenmmx", "spiral"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LineSearch, "along", recorded)
        for path in [constrained, *(PROBLEMS[name].nl_path for name in names)]:
            assert solve_nl(path, engine=request.param).success
    return seen


def using(merit, iterations):
    chosen = [iteration for iteration in iterations if iteration.merit == merit]
    assert chosen
    return chosen


def test_the_penalty_merit_never_rises(iterations):
    """Theorem 3.1 of Obasanjo et al., Theorem 1 of Akrotirianakis and Rustem."""
    for before, after, _, mu, c, *_ in using("penalty", iterations):
        old, new = (
            w.point.objective + c / 2 * np.sum(w.primal_residual**2) - mu * np.sum(np.log(w.gaps))
            for w in (before, after)
        )
        assert new <= old + 1e-14 * abs(old)


def test_the_residual_merit_falls(iterations):
    """Lemma 3.3 of Obasanjo et al."""

    def residual(w, mu):
        lower, upper = (np.flatnonzero(np.isfinite(side)) for side in w.point.nlp.bounds)
        slope = w.point.lagrangian_gradient(w.multipliers)
        slope[lower] -= w.duals[w.slack_count :][: len(lower)]
        slope[upper] += w.duals[w.slack_count :][len(lower) :]
        return np.linalg.norm(np.concatenate([slope, w.gaps * w.duals - mu, w.primal_residual]))

    for before, after, _, mu, *_ in using("residual", iterations):
        assert residual(after, mu) < residual(before, mu)


def test_slacks_and_duals_stay_positive(iterations):
    assert all((it.after.gaps > 0).all() and (it.after.duals > 0).all() for it in iterations)


def test_weights_that_sum_to_one_go_on_doing_so(iterations):
    """(16a) of Obasanjo et al. is linear, so an unshifted step can only reduce its residual."""
    for it in iterations:
        functions = slice(it.after.point.nlp.levels.function_count)
        before, after = (abs(w.duals[functions].sum() - 1) for w in (it.before, it.after))
        assert it.shift or after <= before + 1e-8


def test_the_dual_step_takes_no_product_further_out_of_its_box(iterations):
    for before, after, *_, box, _ in using("penalty", iterations):
        unmoved, products = after.gaps * before.duals, after.gaps * after.duals
        assert (products >= np.minimum(box.lower, unmoved) * (1 - 1e-6)).all()
        assert (products <= np.maximum(box.upper, unmoved) * (1 + 1e-6)).all()


@pytest.mark.parametrize(
    ("duals", "changes", "length"),
    [
        ([1, 1], [1, -0.25], 1),
        ([1, 1], [8, 0], 0.5),  # 2·(1 + 8α) = 10
        ([1, 1], [0, -3], 0.25),  # 2·(1 - 3α) = ½
        ([9, 1], [-1, 0], 1),  # back towards the box
        ([9, 1], [1, 0], 0),
    ],
)
def test_the_dual_step_is_the_longest_within_the_box(duals, changes, length):
    gaps = np.array([2.0, 2.0])
    assert DualBox(0.5, 10.0).step_length(gaps, np.array(duals), np.array(changes)) == length


@pytest.mark.parametrize(
    ("mu", "residual", "is_central", "expected"),
    [
        (1.0, 2.0, False, 0.02 * 0.95**3),
        (1.0, 2.0, True, 0.02 * 0.85**9),
        (1e-5, 1e-5, True, 1e-7 * 0.85**15),
        (1.0, 1e6, False, 0.95),
        (1.0, 1e6, True, 0.85),
    ],
)
def test_the_barrier_rule_is_that_of_figure_1(mu, residual, is_central, expected):
    assert reduced_mu(mu, 3, residual, is_central, 0.85, 6) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("merit", "demand", "squared_violation", "c", "uses_residual"),
    [
        ("both", 1.0, 2.0, 1, False),
        ("both", 3.0, 2.0, 11, False),
        ("both", 300.0, 2.0, 150, False),
        ("both", 1.0, 1e-9, 1, True),
        ("both", -1.0, 1e-9, 1, False),
        ("both", 1.0, 0.0, 1, False),
        ("penalty", 1.0, 1e-9, 1e9, False),
    ],
)
def test_the_penalty_rises_or_the_merit_switches(
    merit, demand, squared_violation, c, uses_residual
):
    penalty = PenaltyParameter(TwoMeritOptions(merit=merit, penalty_init=1.0))
    penalty.select(demand, squared_violation)
    assert (penalty.c, penalty.uses_residual) == (pytest.approx(c), uses_residual)


@both_engines
@pytest.mark.parametrize("linear_solver", ["feral", "qdldl", "lapack"])
def test_a_matrix_that_is_singular_but_for_rounding(engine, linear_solver):
    """The two Hessians of kiwcresc cancel at the equal weights of the start."""
    result = solve_nl(PROBLEMS["kiwcresc"].nl_path, engine=engine, linear_solver=linear_solver)
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-5)


@both_engines
@pytest.mark.parametrize(
    ("model", "details", "solution"),
    [
        ((x - log(x) + y * y,), {"start": [10, 1]}, [1, 0]),
        ((x * x + y,), {"lower": [1, 2], "upper": [1, 2]}, [1, 2]),
        ((x * x + y * y, [equal(x + y, 1), equal(2 * x + 2 * y, 2)]), {}, [0.5, 0.5]),
    ],
    ids=["a step out of the domain", "nothing free", "a repeated equality"],
)
def test_awkward_models(tmp_path, engine, model, details, solution):
    result = solve_nl(nl_file(tmp_path / "model.nl", 2, *model, **details), engine=engine)
    assert result.success
    assert_allclose(result.x, solution, atol=1e-5)


@both_engines
def test_an_infeasible_model_is_not_called_solved(tmp_path, engine):
    path = nl_file(tmp_path / "model.nl", 2, x + y, [x * x + y * y <= 1, x + y >= 3])
    assert solve_nl(path, engine=engine, max_iter=100).status.code >= Status.INFEASIBLE.code


@both_engines
def test_a_warm_start_saves_iterations(engine):
    path = PROBLEMS["rosenmmx"].nl_path
    rough = solve_nl(path, engine=engine, tol=1e-4)
    warm = solve_nl(path, engine=engine, warm_start=rough, tol=1e-8)
    assert warm.success
    assert warm.nit <= rough.nit / 2


@both_engines
def test_a_loose_tolerance_leaves_mu_low_enough_for_the_verdict(tmp_path, engine):
    """No answer is optimal with residuals above 1e-4, whatever tol is."""
    model = 2, maximum(x + y, x + y - 1), [x * x + y * y <= 2e6]
    path = nl_file(tmp_path / "model.nl", *model, start=[-500, -1900])
    result = solve_nl(path, engine=engine, tol=1e-2)
    assert result.success
    assert result.fun == pytest.approx(-2000, rel=1e-4)
