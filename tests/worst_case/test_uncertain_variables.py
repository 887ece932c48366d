"""The suffix `uncertain`, through Pyomo, `solve_nl` and the command, against closed forms."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from minimaxipm.pyomo import maximum, uncertain


def model_of(n, y_bounds, start=0.0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), initialize=start)
    model.y = pyo.Var(range(len(y_bounds)), bounds=lambda _, i: y_bounds[i])
    uncertain(model.y)
    return model, list(model.x.values()), list(model.y.values())


def chebyshev(n=5):
    model, x, (y,) = model_of(n, [(-1, 1)])
    model.error = pyo.Objective(expr=abs(y**n - x[0] - sum(x[k] * y**k for k in range(1, n))))
    return model


def saddle(sense=pyo.minimize):
    """The worst y is x, and then the best x is (1/3, -2/3), with the value -5/6."""
    model, x, y = model_of(2, [(-2, 2)] * 2, start=1.0)
    f = sum(a**2 + a * b - b**2 / 2 for a, b in zip(x, y, strict=True)) - x[0] + 2 * x[1]
    model.f = pyo.Objective(expr=f if sense == pyo.minimize else -f, sense=sense)
    return model


def robust_lp(n=3):
    """Maximise Σx with (1 + y/2)ᵀx ≤ 1 over the unit ball: each x is 1/(n + √n/2)."""
    model, x, y = model_of(n, [(-1, 1)] * n)
    model.ball = pyo.Constraint(expr=sum(b**2 for b in y) <= 1)
    model.limit = pyo.Constraint(expr=sum((1 + b / 2) * a for a, b in zip(x, y, strict=True)) <= 1)
    model.total = pyo.Objective(expr=sum(x), sense=pyo.maximize)
    return model


@pytest.fixture
def written(tmp_path):
    def write(model):
        model.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
        return tmp_path / "m.nl"

    return write


def named(result, name):
    return np.array(
        [v for n, v in sorted(zip(result.variable_names, result.x, strict=True)) if n[0] == name]
    )


@pytest.mark.parametrize("derivatives", ["auto", "numpy"])
def test_the_best_fit_to_a_power_leaves_chebyshevs_polynomial(written, derivatives):
    result = solve_nl(written(chebyshev()), derivatives=derivatives)
    assert result.status is Status.OPTIMAL and not result.warnings
    assert_allclose(result.fun, 1 / 16, rtol=2e-8)
    assert_allclose(named(result, "x"), [0, -5 / 16, 0, 5 / 4, 0], atol=1e-7)
    peaks = sorted(case.y[0] for case in result.worst_cases)
    assert_allclose(peaks, -np.cos(np.arange(6) * np.pi / 5), atol=1e-6)
    assert_allclose(sum(case.weight for case in result.worst_cases), 1, rtol=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_pyomo_gets_the_saddle_point(sense):
    model = saddle(sense)
    pyo.assert_optimal_termination(pyo.SolverFactory("minimaxipm").solve(model))
    assert_allclose(
        [v.value for v in (*model.x.values(), *model.y.values())], [1 / 3, -2 / 3] * 2, atol=1e-6
    )
    assert_allclose(pyo.value(model.f), -5 / 6 * int(sense), rtol=1e-8)


def test_a_robust_lp_over_a_ball_has_its_dual():
    model = robust_lp()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("minimaxipm").solve(model))
    each = 1 / (3 + 3**0.5 / 2)
    assert_allclose([v.value for v in model.x.values()], each, rtol=1e-6)
    assert_allclose([v.value for v in model.y.values()], 3**-0.5, rtol=1e-5)
    assert_allclose([pyo.value(model.total), model.dual[model.limit]], 3 * each, rtol=1e-7)


@pytest.mark.parametrize(
    ("build", "optimum"), [(chebyshev, 1 / 16), (saddle, -5 / 6), (robust_lp, 3 / (3 + 3**0.5 / 2))]
)
def test_the_command_answers_with_the_heaviest_worst_case(written, build, optimum):
    path = written(build())
    command = [Path(sys.executable).with_name("minimaxipm"), path, "-AMPL", f"json={path}.json"]
    log = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    document = json.loads(Path(f"{path}.json").read_text())
    assert document["code"] == 0 and "Round 1:" in log
    assert_allclose(document["objective"], optimum, rtol=1e-7)
    names = document["variables"]["names"]
    lines = path.with_suffix(".sol").read_text().split("objno")[0].splitlines()
    primals = dict(zip(names, map(float, lines[-len(names) :]), strict=True))
    assert [primals[name] for name in document["uncertain"]] == document["worst_cases"][0]["y"]


def test_abs_max_and_roots_in_y_work(written):
    """The best line for √y errs by 1/8, and the best even parabola for |y| does too."""
    model, x, (y, z) = model_of(5, [(0, 1), (-1, 1)])
    model.root = pyo.Constraint(expr=abs(x[0] + x[1] * y - pyo.sqrt(y)) <= x[4])
    model.kink = pyo.Constraint(expr=abs(x[2] + x[3] * z**2 - maximum([z, -z])) <= x[4])
    model.error = pyo.Objective(expr=x[4])
    result = solve_nl(written(model))
    assert result.status is Status.OPTIMAL and not result.warnings
    assert_allclose(named(result, "x"), [1 / 8, 1, 1 / 8, 1, 1 / 8], atol=1e-7)


def test_a_factor_with_a_kink_in_y_is_no_kink_in_x(written):
    model, (x,), (y,) = model_of(1, [(-1, 3)])
    model.f = pyo.Objective(expr=x**2 - 2 * x + x * (2 - abs(y - 1)) / 2 + (y - x) ** 2 * -0.1)
    result = solve_nl(written(model))
    assert result.status is Status.OPTIMAL and not result.warnings
    # The worst y is the kink at 1, which leaves x² - x - (1 - x)²/10.
    assert_allclose(result.x[result.variable_names[:].index("x[0]")], 4 / 9, atol=1e-6)


def test_both_sides_of_a_range_hold_for_all_y(written):
    model, x, (y,) = model_of(2, [(1, 2)])
    model.band = pyo.Constraint(expr=pyo.inequality(3, x[0] * y + x[1] * y, 8))
    model.plain = pyo.Constraint(expr=x[1] == 2 * x[0])
    model.f = pyo.Objective(expr=x[0])
    low = solve_nl(written(model))
    model.f.sense = pyo.maximize
    high = solve_nl(written(model))
    assert_allclose([low.fun, high.fun], [1, 4 / 3], rtol=1e-7)
    (at_low,), (at_high,) = low.worst_cases, high.worst_cases
    assert_allclose([*at_low.y, at_low.value, *at_high.y, at_high.value], [1, 3, 2, 8], rtol=1e-7)
    assert at_low.of == "band"


def test_an_equality_in_y_alone_makes_a_game(written):
    """Rock, paper, scissors with a stake of 2 on rock beating scissors."""
    model, x, y = model_of(3, [(0, 1)] * 3, start=0.3)
    model.x.setlb(0)
    model.mine, model.theirs = pyo.Constraint(expr=sum(x) == 1), pyo.Constraint(expr=sum(y) == 1)
    model.loss = pyo.Objective(expr=x @ np.array([[0, 1, -2], [-1, 0, 1], [2, -1, 0]]) @ y)
    result = solve_nl(written(model))
    assert result.status is Status.OPTIMAL
    assert_allclose(named(result, "x"), [1 / 4, 1 / 2, 1 / 4], atol=1e-7)


def test_the_limit_on_the_dimension_is_for_each_row(written):
    model, x, y = model_of(10, [(1, 2)] * 20)
    model.rows = pyo.Constraint(range(10), rule=lambda _, i: x[i] * (y[i] + y[10 + i]) <= 1)
    model.f = pyo.Objective(expr=sum(x), sense=pyo.maximize)
    result = solve_nl(written(model), samples=64)
    assert result.status is Status.OPTIMAL
    assert_allclose(result.fun, 10 / 4, rtol=1e-7)


FAULTS = {
    "the equality c holds both": lambda m: m.x[0] == m.y[0],
    "the set is empty.* c": lambda m: m.y[0] ** 2 + m.y[1] ** 2 >= 9,
    r"c at y\[0\] = -": lambda m: pyo.sqrt(m.y[0]) * m.x[0] <= 1,
    r"unbounded.* y\[1\]": lambda m: (m.y[1].setub(None), m.x[0] <= 5)[1],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_model_with_no_worst_case_is_told_why(written, cause):
    model = saddle()
    model.c = pyo.Constraint(expr=FAULTS[cause](model))
    result = solve_nl(written(model))
    assert result.status.code >= 500
    assert re.search(cause, result.reason, re.IGNORECASE)


def test_too_many_dimensions_are_refused(written):
    result = solve_nl(written(robust_lp(17)))
    assert result.status is Status.UNSUPPORTED
    assert "17 uncertain variables" in result.reason and result.nit == 0


def test_after_a_limit_the_model_has_its_worst_value(written):
    seen = []
    result = solve_nl(written(chebyshev()), max_iter=3, callback=lambda p: seen.append(len(p.x)))
    assert result.status is Status.ITERATION_LIMIT and set(seen) == {6}
    error = np.polynomial.Polynomial([*named(result, "x"), -1])
    assert_allclose(abs(error(named(result, "y"))), result.fun, rtol=1e-12)
    assert_allclose(abs(error(np.linspace(-1, 1, 100_001))).max(), result.fun, rtol=1e-7)


def test_warm_starts_and_multistart_work(written):
    path = written(saddle())
    cold = solve_nl(path)
    warm, many = solve_nl(path, warm_start=cold), solve_nl(path, multistart=2)
    assert warm.success and warm.nit < cold.nit
    assert many.success and len(many.minima) == 1
    assert_allclose([warm.fun, many.fun], -5 / 6, rtol=1e-8)
