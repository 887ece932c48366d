"""An optimum is true in the user's units, down to rounding. Fits are held to de la Vallée
Poussin's bound: errors that alternate at n + 1 points are no more than the best, at their least.
"""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from minimaxipm.pyomo import maximum as pyomo_maximum
from tests.support.nl import Row, equal, exp, maximum, nl_file, total, variables

EPSILON = np.finfo(float).eps


@pytest.fixture
def solve(tmp_path):
    def solve(*model, options=None, **details):
        # With a factorisation named, an affine model stays on the general path.
        options = {"linear_solver": "feral", **(options or {})}
        return solve_nl(nl_file(tmp_path / "m.nl", *model, **details), **options)

    return solve


def alternation_bound(errors, count):
    runs = itertools.groupby(errors, key=lambda error: error > 0)
    peaks = [max(map(abs, run)) for _, run in runs]
    return max((min(peaks[i : i + count]) for i in range(len(peaks) - count + 1)), default=0.0)


def linear_fit(solve, basis, data, bound=math.inf, **options):
    n = basis.shape[1]
    rows = [
        Row(upper=sign * value, linear={**dict(enumerate(sign * row)), n: -1})
        for row, value in zip(basis, data, strict=True)
        for sign in (1, -1)
    ]
    bounds = {"lower": [-bound] * n + [-math.inf], "upper": [bound] * n + [math.inf]}
    return solve(n + 1, None, rows, linear={n: 1}, options=options, **bounds)


def dot(row, x):
    return total(*(float(a) * b for a, b in zip(row, x, strict=True)))


@pytest.mark.parametrize(
    ("function", "low", "high", "degree", "bound"),
    [
        (np.exp, -0.35, 0.35, 8, math.inf),
        (np.log1p, 0, 1, 11, math.inf),
        (np.log1p, 0, 1, 11, 1e6),
        (lambda volts: np.sqrt(1 + volts / 3e4), 0, 2e4, 8, math.inf),
        (lambda year: np.sin(year / 9), 1990, 2025, 3, math.inf),
    ],
)
def test_a_polynomial_in_monomials_meets_its_alternation_bound(
    solve, function, low, high, degree, bound
):
    t = np.linspace(low, high, 120)
    basis = np.vander(t, degree + 1)

    result = linear_fit(solve, basis, function(t), bound)

    errors = basis @ result.x[:-1] - function(t)
    rounding = 10 * EPSILON * (abs(basis) @ abs(result.x[:-1])).max()
    least = alternation_bound(errors, degree + 2)
    assert result.status is Status.OPTIMAL
    assert abs(errors).max() <= least * (1 + 1e-5) + rounding
    assert 0 <= result.gap <= 1e-8 * result.fun + rounding


def test_the_peaks_of_a_fit_are_active_and_no_other_points(solve):
    """The error of the best fit to 1e-9·t⁵ is a Chebyshev polynomial: every eighth node peaks."""
    t = np.cos(np.linspace(0, np.pi, 41))
    result = linear_fit(solve, np.vander(t, 5), 1 + t + 1e-9 * t**5)
    assert result.fun == pytest.approx(1e-9 / 16, rel=1e-4)
    assert list(result.active // 2) == list(range(0, 41, 8))


def test_least_absolute_deviations_in_calendar_years(solve):
    """A quartic that passes through all readings but three far ones is the best."""
    years = np.arange(1960.0, 2021.0)
    data = np.polynomial.Chebyshev([1, 2, -1, 0.5, 1], [1960, 2020])(years)
    data[[12, 30, 44]] += 3, -2, 4
    x = variables(5)
    errors = (abs(dot(row, x) - y) for row, y in zip(np.vander(years, 5), data, strict=True))
    result = solve(5, total(*errors))
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(9, rel=1e-4)


def test_a_rational_fit_in_pyomo_meets_its_alternation_bound():
    t, model = np.linspace(0, 1, 80), pyo.ConcreteModel()
    c = model.c = pyo.Var(range(7), initialize=lambda _, k: float(k == 0))
    errors = [
        sum(c[k] * s**k for k in range(4)) / (1 + sum(c[3 + k] * s**k for k in (1, 2, 3)))
        - math.exp(s)
        for s in t.tolist()
    ]
    model.worst = pyo.Objective(expr=pyomo_maximum(map(abs, errors)))

    pyo.assert_optimal_termination(pyo.SolverFactory("minimaxipm").solve(model))

    values = np.array([pyo.value(error) for error in errors])
    assert abs(values).max() <= alternation_bound(values, 8) * (1 + 1e-5) < 1e-8


def test_a_tiny_optimum_far_from_the_start(solve):
    """Two of the three places are a diameter of the smallest circle."""
    x, y = variables(2)
    places = np.array([52.5, 13.4]) + 1e-4 * np.array([[0, -1], [0, 1], [0.6, 0.3]])
    result = solve(2, maximum(*((x - a) ** 2 + (y - b) ** 2 for a, b in places)))
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(1e-8, rel=1e-6, abs=0)


@pytest.mark.parametrize("least", [0, 1e-13])
def test_the_give_of_a_row_does_not_show_in_a_tiny_optimum(solve, least):
    x, y = variables(2)
    result = solve(2, x + y**2, [x >= least], start=[1, 1])
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(least, rel=1e-6, abs=1e-19)


@pytest.mark.parametrize(
    "zero",
    [lambda x: x**4, lambda x: exp(x) - 1 - x, lambda x: x**4 - 4 * x**3 + 6 * x**2 - 4 * x + 1],
)
def test_an_optimum_of_zero_ends_the_solve(solve, zero):
    result = solve(1, zero(*variables(1)), start=[3])
    assert result.status is Status.OPTIMAL
    assert abs(result.fun) < 1e-14
    assert result.nit < 60


def _charalambous(x, y, rows, objective):
    functions = x**2 + y**4, (2 - x) ** 2 + (2 - y) ** 2, 2 * exp(y - x)
    return maximum(*(objective * f for f in functions)), []


def _ellipse(x, y, rows, objective):
    return objective * (x + 2 * y), [rows[0] * (x**2 + 4 * y**2) <= rows[0] * 2]


def _hyperbola(x, y, rows, objective):
    limits = [equal(rows[0] * (x * y), rows[0] * 4), rows[1] * x >= rows[1] * 3]
    return objective * (x**2 + y**2), limits


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("model", "start", "optimum", "at"),
    [
        (_charalambous, [0, 0], 1.9522245, [1.139038, 0.899560]),
        (_ellipse, [3, 1], -2, [-1, -0.5]),
        (_hyperbola, [5, 2], 9 + 16 / 9, [3, 4 / 3]),
    ],
)
def test_a_change_of_units_changes_no_answer(solve, model, start, optimum, at, seed):
    rng = np.random.default_rng(seed)
    units, rows, objective = (10 ** rng.uniform(-30, 30, size) for size in (2, 2, None))
    x, y = (v / unit for v, unit in zip(variables(2), units, strict=True))

    result = solve(2, *model(x, y, rows, objective), start=units * start)

    assert result.status is Status.OPTIMAL, result.message
    assert result.fun / objective == pytest.approx(optimum, rel=1e-7)
    assert_allclose(result.x / units, at, atol=1e-4)


@pytest.mark.parametrize("factor", [1e-300, 1e300])
def test_a_row_of_any_size(solve, factor):
    x, y = variables(2)
    circle = factor * (x**2 + y**2 - 5)
    for row in (circle <= 0, equal(circle, 0), factor * (x**2 + y**2) <= 5 * factor):
        result = solve(2, x + 2 * y, [row], start=[-3, -1])
        assert result.status is Status.OPTIMAL
        assert_allclose(result.x, [-1, -2], rtol=1e-6)


def test_farads_beside_a_bound_of_zero_are_not_on_it(solve):
    """Two resonances share a capacitor. The worse detuning is least where they are opposite."""
    (farads,) = variables(1)
    detunings = (abs(1 - 1 / (farads * rate)) for rate in (1e11, 3e11))
    result = solve(1, maximum(*detunings), lower=[0], start=[2e-12])
    assert result.fun == pytest.approx(0.5)
    assert result.x[0] == pytest.approx(2e-11 / 3, rel=1e-6, abs=0)


def test_a_battery_in_watts_and_joules(solve):
    """It holds one hour of a megawatt, so it takes half a megawatt off a peak of two hours."""
    load, x = [2e6, 2e6, 2e6, 4e6, 4e6, 2e6], variables(13)
    power, energy = x[:6], x[6:]
    rows = [equal(0, 0, {energy[t + 1]: 1, energy[t]: -1, power[t]: -3600}) for t in range(6)]
    bounds = {"lower": [-2e6] * 6 + [0] * 7, "upper": [2e6] * 6 + [0] + [3.6e9] * 6}
    result = solve(13, maximum(*(a + p for a, p in zip(load, power, strict=True))), rows, **bounds)
    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(3.5e6, rel=1e-8)
    assert result.nit < 20
