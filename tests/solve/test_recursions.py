"""Parameters of a recursion in SI units, fitted to readings that the true ones meet exactly."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import solve_nl
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._model.problem import Bounds, Levels, Nlp, Problem
from minimaxipm._model.unbounded import RunOffWatch
from minimaxipm._reformulate.linear_terms import with_levels
from minimaxipm._reformulate.scaling import scaling_at
from tests.support.nl import equal, maximum, nl_file, nl_model, total, variables

COSTS = {
    "largest": lambda errors: maximum(*map(abs, errors)),
    "absolute": lambda errors: total(*map(abs, errors)),
    "squares": lambda errors: total(*(error**2 for error in errors)),
}


class Oscillator:
    """Euler's method on masses·(dx/dt) = forces, of which the first state is read."""

    def __init__(self, masses, forces, first, step):
        self.masses, self.forces, self.first, self.step = masses, forces, first, step

    def states(self, p, count):
        path = [np.array(self.first)]
        for _ in range(count):
            path.append(path[-1] + self.step * np.divide(self.forces(p, *path[-1]), self.masses(p)))
        return np.array(path[1:])

    def fit(self, path, truth, guess, start, cost, **options):
        unknowns = variables(2 + start.size)
        p, states = unknowns[:2], list(zip(unknowns[2::2], unknowns[3::2], strict=True))
        rows = [
            equal(mass * (after - before) - self.step * force, 0)
            for old, new in zip([self.first, *states], states, strict=False)
            for mass, force, before, after in zip(
                self.masses(p), self.forces(p, *old), old, new, strict=True
            )
        ]
        readings = self.states(truth, len(start))[:, 0].tolist()
        errors = [state[0] - reading for state, reading in zip(states, readings, strict=True)]
        lower, start = [0, 0] + [-np.inf] * start.size, [*guess, *start.ravel()]
        nl_file(path, len(unknowns), COSTS[cost](errors), rows, lower=lower, start=start)
        return solve_nl(path, max_iter=80, **options)


def circuit(count):
    """Ohms and farads, in series with 10 mH and 5 V."""
    return Oscillator(
        lambda p: (p[1], 0.01), lambda p, v, i: (i, 5 - p[0] * i - v), (0.0, 0.0), 2e-3 / count
    )


@pytest.mark.parametrize("cost", COSTS)
def test_thousands_of_states_with_two_parameters_take_the_null_space(tmp_path, capsys, cost):
    model, truth = circuit(1500), (22, 1e-6)
    start = model.states(truth, 1500) * [1, 0]
    start[:, 0] += np.random.default_rng(0).uniform(-0.01, 0.01, 1500)

    result = model.fit(tmp_path / "m.nl", truth, (30, 1.1e-6), start, cost, print_level=2)

    assert result.success
    assert_allclose(result.x[:2], truth, rtol=1e-6)
    assert "by null space" in capsys.readouterr().out


@np.errstate(all="ignore")
def test_one_chance_slope_among_many_does_not_hide_that_farads_are_tiny():
    capacitance, *volts = variables(101)
    start = np.append(1e-6, np.linspace(1, 5, 100))
    start[50] = start[49] + 1e-6
    rows = [equal(capacitance * (after - before), 4e-8) for before, after in pairwise(volts)]
    model = nl_model(101, volts[0] ** 2, rows)
    bounds, row_bounds = Bounds(model.lower, model.upper), Bounds(model.row_lower, model.row_upper)
    point = Nlp(BatchedEvaluator(model), bounds, row_bounds).at(start)

    scaling = scaling_at(point, start, with_levels(model)[1], in_full=True)

    assert 1e-7 < scaling.units[0] < 1e-4


@pytest.mark.parametrize("cost", COSTS)
def test_farads_are_tiny_even_if_all_the_voltages_start_at_0(tmp_path, cost):
    model, truth = circuit(300), (22, 1e-6)
    result = model.fit(tmp_path / "m.nl", truth, (30, 1.1e-6), np.zeros((300, 2)), cost)

    assert result.success
    assert_allclose(result.x[:2], truth, rtol=1e-6)


def test_squared_errors_of_a_micrometre_are_not_damped_to_a_crawl(tmp_path):
    """A microgram on a spring, with its damping and stiffness unknown."""
    model = Oscillator(
        lambda p: (1, 1e-9), lambda p, x, v: (v, -p[0] * v - p[1] * x), (1e-6, 0.0), 1.6e-7
    )
    truth, guess = (2e-6, 1.5), (5e-6, 1.3)
    start = model.states(guess, 2500)

    result = model.fit(tmp_path / "m.nl", truth, guess, start, "squares")

    assert result.success
    assert_allclose(result.x[:2], truth, rtol=1e-6)


@pytest.mark.parametrize(("unit", "runs_off"), [(1e-50, False), (1.0, True)])
def test_the_tail_of_a_decay_may_grow_by_many_orders(unit, runs_off):
    model, nowhere = nl_model(2, linear={0: -1}), np.zeros(0, dtype=int)
    levels = Levels(nowhere, nowhere, np.zeros(0))
    problem = Problem(BatchedEvaluator(model), Bounds(model.lower, model.upper), 0, levels)
    watch, units = RunOffWatch(), np.array([1.0, unit])

    points = (problem.at(np.array([k, 1e4**k])) for k in range(10))

    assert any(watch.has_run_off(problem, units, point) for point in points) == runs_off
