"""Problems as users write them: in their own units and bases, and often with no derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

from minimaxipm import Status, minimax
from scripts.benchmark.in_process import alternation_bound
from tests.support.callables import Cb2, recording

either_way = pytest.mark.parametrize("jac", [None, "cs"])


def assert_best_fit(result, alternations, rounding=1e-15):
    assert result.status is Status.OPTIMAL
    bound = alternation_bound(result.values, alternations)
    assert bound <= result.fun <= (1 + 1e-6) * bound + rounding


@either_way
@pytest.mark.parametrize("degree", [4, 8, 10])
def test_a_kernel_in_monomials_meets_its_alternation_bound(degree, jac):
    t = np.linspace(0, 0.75, 600)
    basis = np.vander(t, degree + 1)

    result = minimax(
        lambda c: basis @ c - np.log1p(t), np.zeros(degree + 1), jac=jac, absolute=True
    )

    assert_best_fit(result, degree + 2)
    assert len(result.active) < 2 * (degree + 2)


@either_way
def test_so_does_a_rational_one(jac):
    t = np.linspace(0, 1, 300)

    def errors(c):
        return np.polyval(c[:5], t) / np.polyval([*c[5:], 1], t) - np.log1p(t)

    result = minimax(errors, np.eye(9)[4], jac=jac, absolute=True)

    assert_best_fit(result, 10)
    assert result.fun < 1e-11


def test_so_does_one_whose_absolute_value_the_user_took():
    t = np.linspace(0, 1, 100)
    basis = np.vander(t, 5)

    result = minimax(lambda c: abs(basis @ c - np.exp(t)), np.zeros(5))

    assert result.success
    assert result.fun == pytest.approx(alternation_bound(basis @ result.x - np.exp(t), 6))


@either_way
@pytest.mark.parametrize(
    ("t", "degree"), [(np.arange(1991.0, 2026), 3), (1.7e9 + 600 * np.arange(99), 2)]
)
def test_dates_are_no_worse_a_basis(t, degree, jac):
    """The data are a polynomial of that degree, ±0.1 in turn."""
    data = 5 * np.linspace(-1, 1, len(t)) ** degree + 0.1 * (-1) ** np.arange(len(t))

    result = minimax(
        lambda c: np.polyval(c, t) - data, np.zeros(degree + 1), jac=jac, absolute=True
    )

    assert result.success
    assert result.fun == pytest.approx(0.1, abs=1e-4)
    assert result.fun - 0.1 <= 2 * result.gap
    assert result.warnings == ()


@either_way
def test_a_pulse_at_a_timestamp_has_a_scale_far_below_its_size(jac):
    t = 1.7e9 + np.linspace(-30, 30, 121)
    data = 5e-3 * np.exp(-(((t - 1.7e9 - 1.5) / 6) ** 2)) + 1e-5 * (-1) ** np.arange(121)

    result = minimax(
        lambda x: x[0] * np.exp(-(((t - x[1]) / x[2]) ** 2)) - data,
        [4e-3, 1.7e9, 5],
        jac=jac,
        absolute=True,
    )

    assert result.success
    assert result.fun == pytest.approx(1e-5, rel=1e-4)


def test_a_relative_error_is_affine_though_its_1_cancels():
    t = np.linspace(1e-3, 0.8, 200)

    result = minimax(
        lambda c: (t + t**3 * np.polyval(c, t * t)) / np.sin(t) - 1, np.zeros(4), absolute=True
    )

    assert_best_fit(result, 5)
    assert result.counts["jacobian"] == 1


def test_repeated_columns_leave_the_coefficients_small():
    t = np.linspace(0, 1, 200)
    plain = np.vander(t, 5)
    basis = np.c_[plain, 3 * plain[:, 1], plain[:, 0] + plain[:, 2]]

    result = minimax(lambda c: basis @ c - np.exp(t), np.zeros(7), absolute=True)

    assert_best_fit(result, 6)
    assert abs(result.x).max() < 2
    assert "depend on the others" in result.warnings[0]


@either_way
@pytest.mark.parametrize("seed", range(6))
def test_a_change_of_units_changes_no_answer(seed, jac):
    """Cb2, kept out of a disc that does not reach its minimum."""
    random = np.random.default_rng(seed)
    units, (cost, row) = 10 ** random.uniform(-12, 12, 2), 10 ** random.uniform(-140, 140, 2)

    result = minimax(
        lambda x: cost * Cb2.fun(x / units),
        Cb2.start * units,
        jac=jac,
        bounds=(0, None),
        constraints={"type": "ineq", "fun": lambda x: row * (((x / units) ** 2).sum() - 1)},
    )

    assert result.success
    assert result.fun / cost == pytest.approx(Cb2.optimum, rel=1e-7)
    assert_array_equal(result.active, [0, 1])


@pytest.mark.parametrize("row", [1e-300, 1, 1e300])
def test_nor_does_the_size_of_an_active_row(row):
    half_plane = {"type": "ineq", "fun": lambda x: row * (x.sum() - 3)}

    result = minimax(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [3, 3], constraints=half_plane)

    assert result.success
    assert_allclose([*result.x, *result.duals * row], [2, 1, 2], rtol=1e-6)


def test_multipliers_beyond_the_range_of_a_double_raise_nothing():
    half_plane = {"type": "ineq", "fun": lambda x: 1e-250 * (x.sum() - 3)}

    result = minimax(lambda x: 1e250 * Cb2.fun(x), Cb2.start, constraints=half_plane, max_iter=50)

    assert result.fun <= 1e250 * Cb2.fun(Cb2.start).max()


def test_a_tiny_variable_that_only_the_constraints_see():
    """An LC circuit of 1 MHz or less, with at most 1 nF, needs at least 25.3 µH."""

    def slack(x):
        return [1e6 - 1 / (2 * np.pi * np.sqrt(x[0] * x[1])), 1e-9 - x[1]]

    result = minimax(
        lambda x: x[0], [1e-6, 1e-11], bounds=(0, None), constraints={"type": "ineq", "fun": slack}
    )

    assert (result.success, result.fun) == (True, pytest.approx(1e-3 / (2 * np.pi) ** 2, rel=1e-6))
    assert result.nit < 25


def test_a_state_of_huge_units_that_starts_at_zero_is_not_frozen():
    """The energy in joules is 1e12 for each unit of x₀ beyond 0.4, and the best x₀ is ½."""
    stored = {"type": "eq", "fun": lambda x: 1e-12 * x[1] - x[0] + 0.4}

    result = minimax(lambda x: 1 + (x[0] - 0.5) ** 2, [0.4, 0], constraints=stored)

    assert (result.success, result.fun) == (True, pytest.approx(1))


def test_a_budget_of_millions_is_shared_out_from_zero():
    """The least of x₀ and 3x₁ is greatest where they are equal."""
    result = minimax(lambda x: -x * [1, 3], [0, 0], constraints=LinearConstraint([1, 1], 4e9, 4e9))

    assert (result.success, result.nit) == (True, 1)
    assert_allclose(result.x, [3e9, 1e9])


def test_an_infeasible_linear_programme_says_so_at_once():
    rows = LinearConstraint([[1e6, 1e-3], [1, 1e-9]], [3e6, -np.inf], [np.inf, 2])

    result = minimax(lambda x: x, [0, 0], absolute=True, constraints=rows)

    assert result.status is Status.INFEASIBLE
    assert result.nit < 10


def test_a_degenerate_root_needs_only_an_error_of_zero():
    result = minimax(lambda x: [(x[0] - 1) ** 3, x[0] * x[1] - 2], [3, 3], absolute=True)

    assert result.success
    assert result.fun < 1e-15


def test_a_battery_in_watts_and_joules():
    """It holds 1 MWh, and so takes 0.5 MW off a peak of two hours, and no more."""
    load, energy = 1e6 * np.array([3, 3, 1, 1]), 3600 * np.tril(np.ones((4, 4)))

    result = minimax(
        lambda power: load + power,
        np.zeros(4),
        bounds=(-2e6, 2e6),
        constraints=LinearConstraint(energy, -3.6e9, 0),
    )

    assert (result.success, result.nit) == (True, 1)
    assert result.fun == pytest.approx(2.5e6, rel=1e-8)


def test_a_tiny_start_beside_a_bound_is_where_the_solve_begins():
    points = []

    result = minimax(
        recording(lambda c: [c[0] / 2e-12, 8e-12 / c[0]], points), [1e-12], bounds=(0, None)
    )

    assert points[0] == 1e-12
    assert result.x == pytest.approx(4e-12, rel=1e-6, abs=0)


@either_way
def test_bards_fit_stays_on_its_side_of_the_poles(jac):
    """The optimum is that of Lukšan and Vlček's collection."""
    y = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39]
    j = np.arange(1, 16)

    def errors(x):
        return x[0] + j / ((16 - j) * x[1] + np.minimum(j, 16 - j) * x[2]) - y

    assert minimax(errors, np.ones(3), jac=jac, absolute=True).fun == pytest.approx(0.050816327)


@either_way
@pytest.mark.parametrize(
    ("fun", "x0", "bounds", "least"),
    [
        (lambda x: x[0] ** 4 - x[1] ** 4 + x[1] ** 6, [0, 0], None, -4 / 27),
        (lambda x: (x[0] / 1e9 - 1) ** 2 + x[1] ** 4 + x[2] ** 4 + 1, [0, 0, 0], None, 1),
        (lambda x: (x[0] / 1e9 - 1) ** 2 + (x[1] - 1) ** 2 + 1, [1, 3], None, 1),
        (lambda x: np.cosh(x[0] / 1e-9 - 2) + x[1] ** 2, [0, 1], None, 1),
        (lambda x: 2 - x.prod(), np.zeros(5), (0, 1), 1),
        (lambda x: (x[1] - 1) ** 2 - np.exp(x[0]), [1, 0], [(0, 50), (None, None)], -np.exp(50)),
    ],
)
def test_a_flat_start_is_not_taken_for_a_minimum(fun, x0, bounds, least, jac):
    result = minimax(fun, x0, jac=jac, bounds=bounds)

    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-6)


@either_way
@pytest.mark.parametrize("x0", [3e-12, 3e-6, 3])
def test_an_absurd_start_loosens_no_verdict(x0, jac):
    """In picofarads, the minima are the first and third c at which (c² - 4)² meets (c + 2)/4."""
    roots = np.roots([4, 0, -32, -1, 62])

    result = minimax(
        lambda c: [((1e12 * c) ** 2 - 4) ** 2, (1e12 * c + 2) / 4, -(1e12 * c + 2) / 4],
        [x0],
        jac=jac,
    )

    assert result.success
    assert min(abs(1e12 * result.x - root) for root in np.sort(roots.real)[[0, 2]]) < 1e-5


def test_points_on_one_spot_move_apart():
    """Four points in the unit square are at best 1 apart."""
    i, j = np.triu_indices(4, 1)

    def closeness(x):
        return -((x.reshape(4, 2)[i] - x.reshape(4, 2)[j]) ** 2).sum(axis=1)

    result = minimax(closeness, np.full(8, 0.5), bounds=(0, 1))

    assert result.success
    assert result.fun <= -0.25


def test_rows_that_say_the_same_excuse_no_slope():
    circles = {"type": "eq", "fun": lambda x: [x @ x - 2, np.hypot(*x) - 2**0.5]}

    result = minimax(np.sum, [1.1, 0.9], constraints=circles)

    assert (result.success, result.fun) == (True, pytest.approx(-2))


def test_terms_that_cancel_inside_a_function_count_as_rounding():
    result = minimax(lambda x: 1e4 * x @ x - 2e4 * x.sum() + 2e4, [3, -1], jac="cs")

    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


def test_noise_in_the_values_gets_longer_steps():
    t = np.linspace(0, 5, 26)
    data = 2 * np.exp(-0.7 * t) + 0.01 * (-1) ** np.arange(26)

    result = minimax(lambda x: np.round(x[0] * np.exp(-x[1] * t), 10) - data, [1, 1], absolute=True)

    assert (result.success, result.fun) == (True, pytest.approx(0.01, rel=1e-6))


def test_a_limit_returns_the_best_point_and_no_gap():
    seen = []

    result = minimax(Cb2.fun, Cb2.start, max_iter=2, callback=seen.append)

    assert result.status is Status.ITERATION_LIMIT
    assert result.fun == min(each.fun for each in seen)
    assert np.isnan(result.gap)


def test_contradictory_curves_are_infeasible_from_far_away():
    both = {"type": "eq", "fun": lambda x: (x**3).sum() - np.array([3, 5])}

    result = minimax(lambda x: x @ x, [1e4, 1e4], constraints=both)

    assert result.status is Status.INFEASIBLE
    assert result.nit < 300
