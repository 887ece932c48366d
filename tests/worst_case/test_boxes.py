"""Worst cases over continuous sets, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from minimaxipm import Box, ForAll, Status, minimax
from minimaxipm._worst_case.region import Region
from minimaxipm._worst_case.search import _relief

RANDOM = np.random.default_rng(5)
COUPLING, SLOPES = RANDOM.normal(size=(4, 7)), RANDOM.normal(size=4)


def solved(*arguments, **options):
    result = minimax(*arguments, **options)
    assert result.status is Status.OPTIMAL, result.message
    return result


def cube(d, half=1.0, constraints=()):
    return Box(np.full(d, -half), np.full(d, half), constraints)


def ball(d):
    """The disc's constraint takes one y at a time."""
    square = (lambda y: y @ y) if d == 2 else (lambda y: (y**2).sum(axis=0))
    return cube(d, constraints=NonlinearConstraint(square, -np.inf, 1))


def worst_of(f, over, **options):
    """The maximum of f, as the least x that is above it."""
    above = ForAll(lambda x, y: f(y) - x[0], over=over)
    return solved(lambda x: x, [0.0], constraints=above, tol=1e-10, **options).fun


@pytest.mark.parametrize("n", [4, 9])
@pytest.mark.parametrize("jac", [None, "cs", lambda x, y: -np.vander(y, len(x), increasing=True)])
def test_the_best_fit_to_a_power_leaves_chebyshevs_polynomial(n, jac):
    result = solved(
        lambda x, y: y**n - polyval(y, x), np.zeros(n), jac=jac, over=Box(-1, 1), absolute=True
    )
    assert_allclose(result.fun, 2.0 ** (1 - n), rtol=2e-8)
    y, values, weights, _ = zip(*sorted(result.worst_cases), strict=True)
    assert_allclose(y, -np.cos(np.arange(n + 1) * np.pi / n), atol=1e-6)
    assert_allclose(values, result.fun * (-1.0) ** np.arange(n, -1, -1), rtol=1e-7)
    assert_allclose(weights, np.array([1, *[2] * (n - 1), 1]) / (2 * n), rtol=1e-3)
    assert_allclose(result.values, values)


@pytest.mark.parametrize(
    ("lower", "width", "unit"), [(2000, 20, 1), (0, 1e-9, 1e-12), (-1e9, 2e9, 1e9)]
)
def test_units_change_no_answer(lower, width, unit):
    def error(x, y):
        return polyval(y, x) - unit * (2 * (y - lower) / width - 1) ** 3

    result = solved(error, np.zeros(3), over=Box(lower, lower + width), absolute=True)
    assert_allclose(result.fun, unit / 4, rtol=1e-7)


def test_an_error_near_rounding_is_reached():
    """The best fit to 1/(a - y) errs by (a - √(a² - 1))ⁿ/(a² - 1), as Chebyshev found."""
    result = solved(
        lambda x, y: polyval(y, x) - 1 / (4 - y), np.zeros(12), over=Box(-1, 1), absolute=True
    )
    assert_allclose(result.fun, (4 - 15**0.5) ** 11 / 15, rtol=0, atol=4e-16)


def saddle(x, y):
    return 0.05 * x @ x + SLOPES @ x + x @ COUPLING @ y - 0.5 * (y**2).sum(axis=0)


@pytest.mark.parametrize("jac", [None, lambda x, y: 0.1 * x + SLOPES + (COUPLING @ y).T])
def test_a_saddle_point_is_followed_and_not_bisected(jac, capsys):
    result = solved(saddle, np.ones(4), jac=jac, over=cube(7, 3.0), print_level=2)
    x = np.linalg.solve(0.1 * np.eye(4) + COUPLING @ COUPLING.T, -SLOPES)
    assert_allclose(result.fun, SLOPES @ x / 2, rtol=2e-8)
    assert_allclose(result.x, x, atol=1e-6)
    (case,) = result.worst_cases
    assert_allclose([*case.y, case.weight], [*(x @ COUPLING), 1], atol=1e-5)
    assert 1 <= capsys.readouterr().out.count("Round ") <= 10


@pytest.mark.parametrize(("d", "jac"), [(2, None), (6, lambda x, y: 1 + y.T / 2)])
def test_a_robust_lp_over_a_ball_is_its_cone_program(d, jac):
    """Σx + ‖x‖/2 ≤ 1 is the constraint at its worst. x is known to the root of tol."""
    load = ForAll(lambda x, y: x @ (1 + y / 2) - 1, over=ball(d), jac=jac)
    result = solved(lambda x: [-x.sum()], np.arange(d), constraints=[load], tol=1e-11)
    each = 1 / (d + d**0.5 / 2)
    assert_allclose(result.x, each, rtol=1e-5)
    assert_allclose([result.fun, *result.duals], -d * each, rtol=1e-7)
    (case,) = result.worst_cases
    assert case.of == "constraints[0]"
    assert_allclose(case.y, d**-0.5, rtol=1e-5)


def test_complex_values_count_by_their_modulus():
    """On the unit circle the best constant for 1/(z - a) errs by 1/(a² - 1)."""

    def error(x, y):
        return x[0] + 1j * x[1] - 1 / (np.exp(1j * y) - 2)

    result = solved(error, [1, 1], over=Box(0, 2 * np.pi), absolute=True)
    assert_allclose([result.fun, *result.x], [1 / 3, -2 / 3, 0], atol=1e-7)


def test_several_functions_share_a_union_beside_plain_constraints():
    def errors(x, y, shift):
        return [x[0] - y, shift + x[1] * y]

    sets, cap = [Box(0, 1), Box(3, 4), Box(2, 2)], LinearConstraint([[1, 0]], -np.inf, 1)
    floor = ForAll(lambda x, y: [y - 10 + 0 * x[0], y / 4 - x[1]], over=Box(0, 1))
    result = solved(
        errors, [0, 0], args=(2.5,), over=sets, absolute=[True, False], constraints=[floor, cap]
    )
    assert_allclose([result.fun, result.x[1]], [3.5, 0.25], rtol=1e-7)
    assert list(result.constraint_names) == [
        "constraints[0][0]",
        "constraints[0][1]",
        "constraints[1][0]",
    ]
    assert_allclose(result.duals, [0, -4, 0], atol=1e-6)
    assert [(case.of, case.y) for case in result.worst_cases] == [
        ("constraints[0][1]", 1),
        ("fun[1]", 4),
    ]


C, CENTRE, SKEW = (
    RANDOM.normal(size=6),
    RANDOM.uniform(-0.5, 0.5, (6, 1)),
    RANDOM.normal(size=(6, 6)),
)
SHAPE = SKEW @ SKEW.T + np.eye(6)
SUM_IS_ONE = LinearConstraint(np.ones(6), 1, 1)
MAXIMA = {
    "vertex": (lambda y: C @ y, cube(6), abs(C).sum()),
    "ridges": (lambda y: 1 - abs(SKEW @ (y - CENTRE)).sum(axis=0), cube(6), 1),
    "lattice of hills": (
        lambda y: 1 - ((y - CENTRE) ** 2 + 0.3 * (1 - np.cos(20 * (y - CENTRE)))).sum(axis=0),
        cube(6),
        1,
    ),
    "cusp": (lambda y: 1 - abs(y - 0.3) ** 0.5, Box(0, 1), 1),
    "jump": (lambda y: np.where(y < 0.3, y, 0), Box(0, 1), 0.3),
    "nine decades": (lambda y: 1 / (1 + ((y - 37) / 0.1) ** 2), Box(1, 1e9), 1),
    "ellipsoid": (
        lambda y: C @ y,
        cube(6, 10.0, {"type": "ineq", "fun": lambda y: 1 - (y * (SHAPE @ y)).sum(axis=0)}),
        (C @ np.linalg.solve(SHAPE, C)) ** 0.5,
    ),
    "sphere": (
        lambda y: (y * (SHAPE @ y)).sum(axis=0),
        cube(6, constraints={"type": "eq", "fun": lambda y: (y**2).sum(axis=0) - 1}),
        np.linalg.eigvalsh(SHAPE)[-1],
    ),
    "simplex": (
        lambda y: C @ y - (y * np.log(y + 1e-300)).sum(axis=0),
        Box(np.zeros(6), 1, SUM_IS_ONE),
        np.log(np.exp(C).sum()),
    ),
    "budget": (
        lambda y: C @ y,
        cube(6, constraints=SimpleNamespace(fun=lambda y: abs(y).sum(axis=0), lb=0, ub=1.5)),
        np.sort(abs(C))[-2:] @ [0.5, 1],
    ),
    "undefined beyond the cut": (
        lambda y: C[:2] @ y + np.sqrt(1 - (y**2).sum(axis=0)),
        ball(2),
        (C[:2] @ C[:2] + 1) ** 0.5,
    ),
    "matrix": (lambda y: y[0, 1] - y[1, 0] ** 2, Box(np.eye(2) - 1, np.eye(2) * -1 + 1), 1),
}


@pytest.mark.parametrize("name", MAXIMA)
def test_the_search_finds_the_maximum_and_stays_in_the_box(name):
    f, box, maximum = MAXIMA[name]

    def watched(y):
        assert (box.lower[..., None] <= y).all() and (y <= box.upper[..., None]).all()
        return f(y)

    assert_allclose(worst_of(watched, box), maximum, rtol=1e-8)


def spike(y):
    return y + np.exp(-(((y - 0.61803) / 1e-5) ** 2))


def test_the_last_search_is_denser_and_samples_sets_the_density():
    assert_allclose(worst_of(spike, Box(0, 1)), 1.61803, rtol=1e-8)
    assert_allclose(worst_of(spike, Box(0, 1), samples=16), 1, rtol=1e-8)


def test_a_warm_start_remembers_a_peak_that_its_own_search_would_miss():
    first = solved(lambda x, y: spike(y) + x**2, [1.0], over=Box(0, 1))
    again = solved(
        lambda x, y: spike(y) + x**2, [1.0], over=Box(0, 1), samples=16, warm_start=first
    )
    assert_allclose([first.fun, again.fun], 1.61803, rtol=1e-8)
    assert again.nit < first.nit


def test_the_seed_decides_the_samples():
    def points(seed):
        seen = []
        minimax(lambda x, y: seen.append(y) or (x - y) ** 2, [0.0], over=Box(0, 1), seed=seed)
        return np.concatenate(seen)

    assert np.array_equal(points(1), points(1))
    assert not np.array_equal(points(1)[:4000], points(2)[:4000])


def test_a_bounded_problem_that_looks_unbounded_on_the_first_cases_is_solved():
    def wall(x, y):
        return x[0] * (2 * np.exp(-(((y - 0.3137) / 1e-3) ** 2)) - 1) - 1

    assert_allclose(solved(lambda x: -x, [0.0], constraints=ForAll(wall, Box(0, 1))).fun, -1)


def test_unbounded_and_infeasible_problems_are_called_so():
    assert minimax(lambda x, y: x * y, [0.0], over=Box(1, 2)).status is Status.UNBOUNDED
    near_all = ForAll(lambda x, y: (x - y) ** 2 - 0.01, over=Box(0, 1))
    assert minimax(lambda x: x, [0.0], constraints=near_all).status is Status.INFEASIBLE


def test_a_domain_that_depends_on_x_is_learnt():
    """The worst y is a narrow dip, below whose top the root is undefined."""

    def cost(x, y):
        return x - np.sqrt(x - np.exp(-(((y - 0.3137) / 1e-3) ** 2)))

    assert_allclose(solved(cost, [3.0], over=Box(0, 1)).fun, 0.75, rtol=1e-7)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 2}, Status.ITERATION_LIMIT),
        ({"max_time": 0}, Status.TIME_LIMIT),
        ({"callback": lambda progress: progress.nit >= 2}, Status.INTERRUPTED),
    ],
)
def test_after_a_limit_fun_is_the_worst_value_at_x(limit, status):
    def worst(x):
        y = np.clip(x @ COUPLING, -3, 3)[:, None]
        return saddle(x, y)[0]

    result = minimax(saddle, np.ones(4), over=cube(7, 3.0), **limit)
    assert result.status is status
    assert_allclose(result.fun, worst(result.x), rtol=1e-9)
    assert_allclose(max(case.value for case in result.worst_cases), result.fun, rtol=1e-9)
    assert result.fun <= worst(np.ones(4)) + 1e-9


def test_a_limit_keeps_a_feasible_start_over_points_that_are_not():
    load = ForAll(lambda x, y: x @ (1 + y / 2) - 1, over=ball(4))
    stop = iter(range(99))
    result = minimax(
        lambda x: [-x.sum()], np.zeros(4), constraints=load, callback=lambda _: next(stop) > 1
    )
    assert result.status is Status.INTERRUPTED
    assert result.x.sum() + np.linalg.norm(result.x) / 2 <= 1 + 1e-8 and result.fun <= 0


@pytest.mark.parametrize("workers", [1, 2])
def test_multistart_finds_the_lower_well(workers):
    def wells(x, y):
        return np.minimum((x + y - 2) ** 2 + 1, 2 * (x + y + 2) ** 2)

    result = solved(
        wells, [3.0], over=Box(-0.5, 0.5), bounds=[(-4, 4)], multistart=6, workers=workers
    )
    assert_allclose([each.fun for each in result.minima], [0.5, 1.25], rtol=1e-7)
    assert sorted(case.y for case in result.worst_cases) == [-0.5, 0.5]


@pytest.mark.parametrize(
    ("f", "start", "least"),
    [
        (lambda x, y: (x[0] - 1) ** 2 + x[0] - 5 * abs(y - x[0]), 2.7, 0.75),
        (lambda x, y: (1 + (x[0] - 3) ** 2) / (1 + ((y - x[0]) / 0.003) ** 2), 2.0, 1),
    ],
    ids=["kink", "resonance"],
)
def test_a_sharp_peak_that_moves_with_x_makes_no_false_minimum(f, start, least):
    """Its top is at y = x, and each fixed case falls away on both sides of that."""
    assert_allclose(solved(f, [start], bounds=(0, 4), over=Box(-1, 4)).fun, least, rtol=1e-7)


def test_a_moving_kink_that_cannot_be_followed_is_not_called_optimal():
    cut = Box(-3, 3, LinearConstraint([1], -2.9, 2.9))
    result = minimax(lambda x, y: x[0] ** 2 - 5 * abs(y - x[0]), [2.7], over=cut)
    assert result.status.code >= 500 and "kink that moves" in result.reason


def test_a_request_to_stop_at_the_answer_of_one_round_is_kept():
    steps = []
    minimax(saddle, np.ones(4), over=cube(7, 3.0), callback=lambda p: steps.append(p.nit))
    end_of_round = next(k for k in range(len(steps)) if steps[k] == steps[k + 1])
    calls = iter(range(len(steps)))
    result = minimax(
        saddle, np.ones(4), over=cube(7, 3.0), callback=lambda _: next(calls) == end_of_round
    )
    assert result.status is Status.INTERRUPTED
    assert result.options["warm_start"] is False


def test_a_relaxation_does_not_lead_to_a_minimum_worse_than_the_start():
    """The spike is flat at x = 0, which is best, so the first cases lead over the hill."""

    def f(x, y):
        hill = x / 2 + 2 * np.sin(np.pi * x / 1.2) ** 2
        return 1 - x / 10 + hill * np.exp(-(((y - 0.3137) / 1e-3) ** 2))

    assert_allclose(solved(f, [0.0], bounds=(0, 1.3), over=Box(0, 1)).fun, 1, rtol=1e-7)


@pytest.mark.parametrize("count", [4096, 4600, 32 * 4096])
def test_a_function_that_is_highest_near_the_whole_boundary_is_not_taken_for_flat(count):
    """Steps in x and y are sized by the relief, and would be lost in rounding."""
    y = Region(-np.ones(2), np.ones(2)).sample(count, np.random.default_rng(0))
    pit = -((1 - y**2).prod(axis=1) ** 4)
    assert 0.01 < _relief(pit[None])[0] <= 1
