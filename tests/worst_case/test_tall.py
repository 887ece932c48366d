"""A tall model is solved on a few of its rows, and answered as a whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from minimaxipm._api import nl_task
from minimaxipm._evaluators.batched.gradients import Gradients
from tests.support.nl import Row, exp, log, maximum, nl_file, variables

COUNT = 1201
x, y, z, v = variables(4)
# These hold the five extrema of Chebyshev's T₄ and the four of T₃.
NODES = np.cos(np.linspace(0, np.pi, COUNT))


@pytest.fixture(autouse=True)
def _small_models_count_as_tall(monkeypatch):
    monkeypatch.setattr(nl_task, "_LEAST_TALL_SIZE", 0)


@pytest.fixture
def differentiated(monkeypatch):
    """The number of rows of each Jacobian that is evaluated."""
    heights, update = [], Gradients.update

    def recorded(self):
        heights.append(self.jacobian_pattern.shape[0])
        update(self)

    monkeypatch.setattr(Gradients, "update", recorded)
    return heights


def misfits():
    """The best quadratic for t³ is 3t/4, with the error T₃/4: x = 0, eʸ = 3/4 and z = 0."""
    return [x + exp(y) * t + z * t**2 - t**3 for t in NODES.tolist()]


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    rows = [Row(s * e, upper=0, linear={v: -1}) for e in misfits() for s in (1, -1)]
    return nl_file(tmp_path_factory.mktemp("tall") / "fit.nl", 4, 0, rows, linear={v: 1})


def errors(point):
    return point[0] + np.exp(point[1]) * NODES + point[2] * NODES**2 - NODES**3


def test_the_answer_is_the_whole_models(fit, differentiated):
    result = solve_nl(fit, derivatives="numpy")

    assert result.status is Status.OPTIMAL
    assert_allclose(result.x, [0, np.log(0.75), 0, 0.25], atol=1e-7)
    assert result.fun == pytest.approx(0.25, rel=1e-8)
    assert_allclose(result.values, np.outer(errors(result.x), [1, -1]).ravel(), atol=1e-14)
    # The third divided difference on the extrema has the weights 1/6, 1/3, 1/3 and 1/6.
    peaks = np.array([1, 800, 1601, 2400])
    nearest = np.abs(np.arange(2 * COUNT)[:, None] - peaks).argmin(axis=1)
    assert_allclose(np.bincount(nearest, result.weights), np.array([1, 2, 2, 1]) / 6, atol=1e-4)
    assert_allclose(result.duals, -result.weights)
    assert set(peaks) <= set(result.active)
    assert result.values[result.active].min() > np.delete(result.values, result.active).max()
    assert result.function_names[2400] == "_scon[2401]"
    assert not result.options["warm_start"]
    assert 0 < max(differentiated) < COUNT / 2


def test_a_lifted_maximum_is_tall_too(tmp_path, differentiated):
    model = nl_file(tmp_path / "m.nl", 3, maximum(*map(abs, misfits())))
    seen = []

    result = solve_nl(model, derivatives="numpy", callback=lambda p: seen.append(len(p.x)))

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(0.25, rel=1e-8)
    assert set(seen) == {3}
    assert len(result.values) == 2 * COUNT
    assert max(differentiated) < COUNT / 2


def test_a_maximin_with_a_cap_on_its_level(tmp_path):
    """The largest disc inside a regular polygon around (1, 2) with the inradius 3."""
    angles = np.linspace(0, 2 * np.pi, 900, endpoint=False)
    rows = [
        Row(0, upper=3 + c + 2 * s, linear={x: c, y: s, z: 1})
        for c, s in zip(np.cos(angles), np.sin(angles), strict=True)
    ]
    details = {"linear": {z: 1}, "maximise": True, "lower": [-9, -9, 1], "upper": [9, 9, 5]}

    result = solve_nl(nl_file(tmp_path / "m.nl", 3, 0, rows, **details), linear_solver="feral")

    assert result.status is Status.OPTIMAL
    assert_allclose(result.x, [1, 2, 3], atol=1e-6)
    assert_allclose(result.values, 3, atol=1e-6)


def tangents():
    """Of the unit circle, 900 in all, with one at 45 degrees."""
    angles = np.pi / 4 + np.linspace(-np.pi, np.pi, 900, endpoint=False)
    return [Row(0, upper=1, linear={x: np.cos(a), y: np.sin(a)}) for a in angles]


def test_ordinary_inequalities_are_screened_too(tmp_path, differentiated):
    model = nl_file(tmp_path / "m.nl", 2, (x - 3) ** 2 + (y - 3) ** 2, tangents())

    result = solve_nl(model, derivatives="numpy")

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx((18**0.5 - 1) ** 2, rel=1e-8)
    assert result.duals[450] == pytest.approx(-2 * (18**0.5 - 1), rel=1e-2)
    assert max(differentiated) < 450


@pytest.mark.parametrize(
    ("last", "status"), [({z: 1}, Status.OPTIMAL), ({x: 1}, Status.UNBOUNDED)], ids=["held", "free"]
)
def test_only_the_whole_model_is_unbounded(last, status, tmp_path):
    """One row, far from tight at the start, may hold z back."""
    rows = tangents()
    rows.insert(333, Row(0, upper=70, linear=last))

    result = solve_nl(nl_file(tmp_path / "m.nl", 3, 0, rows, linear={z: -1}))

    assert result.status is status
    assert status is Status.UNBOUNDED or result.fun == pytest.approx(-70)


def test_infeasibility_is_found(tmp_path):
    rows = [*tangents(), Row(0, lower=1.001, linear={x: 1})]

    assert solve_nl(nl_file(tmp_path / "m.nl", 2, y**2, rows)).status is Status.INFEASIBLE


def test_a_row_outside_the_set_that_becomes_undefined_is_taken_in(tmp_path):
    rows = tangents()
    rows.insert(333, Row(-log(0.5 - x), upper=np.log(10)))

    result = solve_nl(nl_file(tmp_path / "m.nl", 2, (x - 3) ** 2 + y**2, rows))

    assert result.status is Status.OPTIMAL
    assert_allclose(result.x, [0.4, 0], atol=1e-6)


@pytest.mark.parametrize("limit", [0, 3, 12])
def test_after_a_limit_the_objective_is_the_worst_of_all_functions(fit, limit):
    result = solve_nl(fit, max_iter=limit)

    assert (result.status, result.nit) == (Status.ITERATION_LIMIT, limit)
    assert result.fun == pytest.approx(np.abs(errors(result.x)).max(), rel=1e-12)
    assert result.fun <= np.abs(errors([0, 0, 0])).max()


def test_a_callback_stops_it_and_a_warm_start_ends_soon(fit):
    stopped = solve_nl(fit, callback=lambda progress: progress.nit == 4)
    cold = solve_nl(fit)
    warm = solve_nl(fit, warm_start=cold)

    assert (stopped.status, stopped.nit) == (Status.INTERRUPTED, 4)
    assert warm.status is Status.OPTIMAL
    assert warm.fun == pytest.approx(0.25, rel=1e-8)
    assert warm.nit < cold.nit / 2


def test_a_level_with_one_function_among_many_keeps_it_in_hand(tmp_path, differentiated):
    """The least of 1 + |x| + (x - 2)² is at x = 3/2."""
    rows = [Row(s * (x - t), upper=0, linear={y: -1}) for t in NODES.tolist() for s in (1, -1)]
    rows.insert(777, Row((x - 2) ** 2, upper=0, linear={z: -1}))
    path = nl_file(tmp_path / "m.nl", 3, 0, rows, linear={y: 1, z: 1})

    result = solve_nl(path, derivatives="numpy", max_iter=30)

    assert result.status is Status.OPTIMAL
    assert result.fun == pytest.approx(2.75, rel=1e-8)
    assert result.weights[777] == pytest.approx(1)
    assert {777, 2401} <= set(result.active)
    assert max(differentiated) < COUNT / 2
