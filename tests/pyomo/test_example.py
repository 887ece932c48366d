"""The worked example of docs/pyomo.md."""

import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "rival_models.py"


def test_the_design_is_the_one_that_slsqp_finds(capsys):
    """The losses are strictly convex, so there is one answer."""
    example = runpy.run_path(str(EXAMPLE))
    model = example["model"]
    outcomes = np.array([list(school.values()) for school in example["SCHOOLS"].values()])

    def best(budget):
        def slacks(z):
            rate, spending, level = z
            losses = ((outcomes @ [1, rate, spending]) ** 2).sum(axis=1)
            return [*(level - losses), budget - spending - 0.2 * rate, rate, 5 - rate]

        constraints = {"type": "ineq", "fun": slacks}
        return minimize(lambda z: z[2], [1, 0, 20], constraints=constraints, tol=1e-12).x

    found = [model.rate.value, model.spending.value, pyo.value(model.worst)]
    assert found == pytest.approx(best(1), abs=1e-5)
    slope = (best(1.001)[2] - best(0.999)[2]) / 0.002
    assert model.dual[model.budget] == pytest.approx(slope, abs=1e-4)

    page = (ROOT / "docs" / "pyomo.md").read_text(encoding="utf-8")
    assert EXAMPLE.read_text(encoding="utf-8") in page
    assert capsys.readouterr().out in page
