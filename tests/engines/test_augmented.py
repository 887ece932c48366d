"""The results of Akrotirianakis and Rustem (2005)."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import solve_nl
from minimaxipm._engines.two_merits import LineSearch
from scripts.tables.augmented import TABLE_4, ending, solve_example
from tests.support.nl import equal, log, nl_file, variables

a, b, c, d = variables(4)

# The model, its bounds and start, and the optimum that Hock and Schittkowski (1981) give.
HOCK_SCHITTKOWSKI = {
    1: ((2, 100 * (b - a * a) ** 2 + (1 - a) ** 2), {"lower": [-math.inf, -1.5]}, [-2, 1], 0),
    7: ((2, log(1 + a * a) - b, [equal((1 + a * a) ** 2 + b * b, 4)]), {}, [2, 2], -math.sqrt(3)),
    22: ((2, (a - 2) ** 2 + (b - 1) ** 2, [a + b <= 2, a * a - b <= 0]), {}, [2, 2], 1),
    29: ((3, -a * b * c, [a * a + 2 * b * b + 4 * c * c <= 48]), {}, [1] * 3, -16 * math.sqrt(2)),
    39: ((4, -a, [equal(b - a**3 - c * c, 0), equal(a * a - b - d * d, 0)]), {}, [2] * 4, -1),
    71: (
        (
            4,
            a * d * (a + b + c) + c,
            [a * b * c * d >= 25, equal(a * a + b * b + c * c + d * d, 40)],
        ),
        {"lower": [1] * 4, "upper": [5] * 4},
        [1, 5, 5, 1],
        17.0140173,
    ),
}


def problem(folder, number):
    model, bounds, start, _ = HOCK_SCHITTKOWSKI[number]
    return nl_file(folder / "model.nl", *model, **bounds, start=start)


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize("number", HOCK_SCHITTKOWSKI)
def test_hock_schittkowski_optima(tmp_path, number, hessian):
    result = solve_nl(problem(tmp_path, number), engine="augmented", hessian=hessian)
    assert result.success
    assert result.fun == pytest.approx(HOCK_SCHITTKOWSKI[number][-1], abs=1e-6)


@pytest.mark.parametrize("start", TABLE_4)
def test_the_switch_reaches_a_minimum_of_example_61(start):
    assert ending(solve_example(start, "both")).startswith("minimum")


@pytest.mark.parametrize(
    "start", [s for s, ends in TABLE_4.items() if ends[1].startswith("saddle")]
)
def test_the_residual_alone_reaches_the_printed_saddle(start):
    assert ending(solve_example(start, "residual")) == TABLE_4[start][1]


def test_the_direction_solves_system_14(tmp_path, monkeypatch):
    """Against a dense solve with the whole Hessian (4), c∇gᵀ∇g included."""
    seen, along = [], LineSearch.along

    def recorded(search, w, newton):
        seen.append((w, newton))
        return along(search, w, newton)

    monkeypatch.setattr(LineSearch, "along", recorded)
    penalty = 3.0
    solve_nl(problem(tmp_path, 39), engine="augmented", penalty_init=penalty, max_iter=1)

    [(w, newton)] = seen
    g, jacobian = w.point.constraints, w.point.jacobian.dense()
    estimates = w.multipliers + penalty * g
    triangle = w.point.lagrangian_hessian(estimates).dense()
    hessian = triangle + np.tril(triangle, -1).T + penalty * jacobian.T @ jacobian
    matrix = np.block(
        [[hessian + newton.shift * np.eye(4), jacobian.T], [jacobian, np.zeros((2, 2))]]
    )
    expected = np.linalg.solve(matrix, -np.append(w.point.gradient + jacobian.T @ estimates, g))
    assert_allclose(np.append(newton.direction.x, newton.direction.equality_duals), expected)
