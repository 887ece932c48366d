"""The bundled .nl files are what their Pyomo sources generate, and have the optima they claim."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cute_models import PROBLEMS
from cute_models.problem import NL_FOLDER
from minimaxipm import solve_nl
from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.read import read_nl


def numbers_of(path):
    """What a file means. Its text may differ between releases of Pyomo, or in a last digit."""
    model = read_nl(path).model
    points = np.random.default_rng(0).normal(size=(3, model.variable_count))
    bounds = [model.lower, model.upper, model.row_lower, model.row_upper]
    values = map(BatchedEvaluator(model).values, points)
    return np.concatenate([[model.maximise], model.start, *bounds, *values])


def test_each_of_the_32_problems_has_a_file_and_each_file_a_problem():
    assert len(PROBLEMS) == 32
    assert {path.stem for path in NL_FOLDER.glob("*.nl")} == set(PROBLEMS)


@pytest.mark.parametrize("name", PROBLEMS)
def test_files_are_what_the_source_generates(name, tmp_path):
    committed, fresh = PROBLEMS[name].nl_path, tmp_path / f"{name}.nl"
    PROBLEMS[name].write(fresh)

    assert_allclose(numbers_of(committed), numbers_of(fresh), rtol=1e-12, atol=1e-12)
    for suffix in (".row", ".col"):
        assert committed.with_suffix(suffix).read_text() == fresh.with_suffix(suffix).read_text()


@pytest.mark.parametrize(
    "name", sorted(set(PROBLEMS) - {"coshfun"})
)  # not all its minima are known
def test_solver_reaches_a_known_minimum(name):
    problem = PROBLEMS[name]

    result = solve_nl(problem.nl_path)

    assert result.success
    minima = (problem.optimum, *problem.other_minima)
    assert any(result.fun == pytest.approx(minimum, rel=1e-6, abs=1e-6) for minimum in minima)
