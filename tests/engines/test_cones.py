"""Models with Euclidean norms are solved on their tips, off them, and from them."""

import json
from operator import mul

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm import Status, solve_nl
from tests.support.nl import (
    Row,
    cos,
    equal,
    exp,
    log,
    maximum,
    nl_file,
    sin,
    sqrt,
    total,
    variables,
)

x, y, z, t = variables(4)
BLUNT = [(0, 0), (4, 1), (-3, 1)]  # the angle at the origin is over 120°
SHARP = [(0, 0), (4, 0), (1, 3)]


@pytest.fixture
def solve(tmp_path):
    def solved(*model, options=None, **details):
        return solve_nl(nl_file(tmp_path / "model.nl", *model, **details), **(options or {}))

    return solved


def norm(*components):
    return sqrt(total(0, 0, *(component**2 for component in components)))


def distances(points, a=x, b=y):
    return [norm(a - p, b - q) for p, q in points]


def least_total_distance(points):
    """Of a triangle with no angle over 120°: the root of (a² + b² + c²)/2 + 2√3·area."""
    sides = np.diff(points, axis=0, append=points[:1])
    return np.sqrt((sides**2).sum() / 2 + np.sqrt(3) * abs(np.linalg.det(sides[:2])))


def assert_optimal(result, value, tol=1e-8):
    assert result.status is Status.OPTIMAL
    assert not result.warnings
    assert abs(result.fun - value) <= result.gap + 1e-14 * abs(value)
    assert result.gap <= tol * abs(value)


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize("start", [*SHARP, (50, -70)])
def test_the_fermat_point_sees_each_side_at_120_degrees(solve, start, hessian):
    result = solve(2, total(*distances(SHARP)), start=start, options={"hessian": hessian})
    assert_optimal(result, least_total_distance(SHARP))
    rays = SHARP - result.x
    rays /= np.linalg.norm(rays, axis=1)[:, None]
    assert_allclose((rays * np.roll(rays, 1, axis=0)).sum(axis=1), -0.5, atol=1e-6)


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
@pytest.mark.parametrize("start", [*BLUNT, (50, -70)])
def test_the_fermat_point_of_a_blunt_triangle_is_its_vertex(solve, start, hessian):
    result = solve(2, total(*distances(BLUNT)), start=start, options={"hessian": hessian})
    assert_optimal(result, np.sqrt(17) + np.sqrt(10))
    assert_allclose(result.x, 0, atol=1e-6)
    assert_allclose(result.values, [0, np.sqrt(17), np.sqrt(10)], atol=1e-6)
    assert_allclose(result.weights, 1)
    assert result.function_names[0].endswith("(norm 1)")
    assert result.nit <= 20


@pytest.mark.parametrize(
    ("unit", "origin", "price"), [(1e-9, 0, 1), (1e3, 4.2e6, 1e9), (1, 0, 1e-12)]
)
def test_the_vertex_is_found_in_any_units(solve, unit, origin, price):
    points = origin + unit * np.array(BLUNT)
    result = solve(2, price * total(*distances(points.tolist())), start=points[1])
    assert_optimal(result, price * unit * (np.sqrt(17) + np.sqrt(10)))
    assert_allclose((result.x - origin) / unit, 0, atol=1e-6)


def test_a_tip_is_reached_to_twelve_digits(solve):
    result = solve(2, total(*distances(BLUNT)), start=[1, 1], options={"tol": 1e-12})
    assert_optimal(result, np.sqrt(17) + np.sqrt(10), 1e-12)


def test_a_consistent_system_has_the_residual_zero(solve):
    result = solve(2, norm(x + y - 3, x - y + 1, 2 * x + y - 4))
    assert result.status is Status.OPTIMAL
    assert_allclose([*result.x, result.fun], [1, 2, 0], atol=1e-13)


def test_a_group_lasso_is_soft_thresholding_by_blocks(solve):
    data = np.random.default_rng(3).normal(size=(8, 3))
    groups = np.array(variables(24)).reshape(8, 3)
    misfit = total(*((v - d) ** 2 for v, d in zip(groups.flat, data.flat, strict=True)))
    result = solve(24, misfit / 2 + 1.5 * total(*(norm(*group) for group in groups)))
    shrunk = data * np.maximum(1 - 1.5 / np.linalg.norm(data, axis=1), 0)[:, None]
    assert 0 < np.count_nonzero(shrunk[:, 0]) < 8
    assert_optimal(
        result, ((shrunk - data) ** 2).sum() / 2 + 1.5 * np.linalg.norm(shrunk, axis=1).sum()
    )
    assert_allclose(result.x, shrunk.ravel(), atol=1e-6)


def test_total_variation_lowers_a_step_and_keeps_its_sides_flat(solve):
    """Each row of the picture loses λ/3 on its three high pixels and gains it on the low ones."""
    u, picture = np.array(variables(36)).reshape(6, 6), np.tile([0.0, 0, 0, 1, 1, 1], (6, 1))
    slopes = [
        norm(u[i, j + 1] - u[i, j], u[i - 1, j] - u[i, j]) for i in range(6) for j in range(5)
    ]
    misfit = total(*((v - d) ** 2 for v, d in zip(u.flat, picture.flat, strict=True)))
    result = solve(36, misfit / 2 + 0.3 * total(*slopes), start=picture.ravel())
    assert_optimal(result, 36 * 0.01 / 2 + 6 * 0.3 * 0.8)
    assert_allclose(result.x, 0.1 + 0.8 * picture.ravel(), atol=1e-6)
    assert result.nit <= 20


@pytest.mark.parametrize("maximise", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_dual_of_a_bound_on_a_norm_is_the_length_of_the_cost(solve, sign, maximise):
    row = 2 * norm(x, y) <= 4 if sign > 0 else -2 * norm(x, y) >= -4
    result = solve(2, 3 * x + 4 * y, [row], maximise=maximise)
    sense = 1 if maximise else -1
    assert_optimal(result, 10 * sense)
    assert_allclose(result.duals, [2.5 * sign * sense], rtol=1e-6)


def test_the_duals_are_right_at_the_tip_of_a_cone(solve):
    """In ‖(x, y)‖ ≤ z + t - 1 the tip is best, z is the cheaper, and t rests on its bound."""
    row = Row(norm(x, y), upper=-1, linear={z: -1, t: -1})
    result = solve(4, x + y + z**2 + 5 * t, [row], lower=[-np.inf, -np.inf, -np.inf, 0])
    assert_optimal(result, 1)
    assert_allclose([*result.duals, *result.lower_duals], [-2, 0, 0, 0, 3], atol=1e-6)


def test_the_least_circle_round_a_blunt_triangle_rests_on_its_long_side(solve):
    result = solve(2, maximum(*distances(BLUNT)))
    assert_optimal(result, 3.5)
    assert_allclose([*result.x, *result.weights], [0.5, 1, 0, 0.5, 0.5], atol=1e-6)
    assert list(result.active) == [1, 2]


@pytest.mark.parametrize("hessian", ["exact", "bfgs"])
def test_curved_components_reach_a_tip(solve, hessian):
    objective = total(*distances(BLUNT, exp(x) - 2, y + 5 * x**2 + sin(x)))
    result = solve(2, objective, start=[-1, 3], options={"hessian": hessian})
    assert_optimal(result, np.sqrt(17) + np.sqrt(10))
    assert_allclose(result.x[0], np.log(2), atol=1e-6)


def test_a_kink_under_a_norm_gives_the_distance_to_a_box(solve):
    outside = norm(maximum(abs(x) - 1, 0), maximum(abs(y) - 1, 0))
    result = solve(2, 3 * outside + norm(x - 4, y - 5), start=[4, 5])
    assert_optimal(result, 5)


def test_distances_may_be_defined_by_equalities(solve):
    lengths = variables(5)[2:]
    rows = [equal(-root, 0, {d: 1}) for root, d in zip(distances(BLUNT), lengths, strict=True)]
    result = solve(5, 0, rows, linear=dict.fromkeys(lengths, 1), lower=[-9, -9, 0, 0, 0])
    assert_optimal(result, np.sqrt(17) + np.sqrt(10))
    assert_allclose(result.x[2:], np.linalg.norm(BLUNT - result.x[:2], axis=1), atol=1e-14)
    assert_allclose(result.duals, 1, atol=1e-6)


def test_a_long_norm_leaves_the_newton_system_sparse(solve):
    costs, many = np.random.default_rng(0).normal(size=400), variables(400)
    result = solve(400, 0, [norm(*many) <= 2], linear=dict(zip(many, costs, strict=True)))
    assert_optimal(result, -2 * np.linalg.norm(costs))
    assert len(result._whole_x) == 400 + 400 // 16


@pytest.mark.parametrize(
    "rows",
    [[norm(x, y) <= 1, x >= 2], [norm(x - 1, y) + x / 2 <= 0], [total(*distances(BLUNT)) <= 7]],
)
def test_a_bound_on_norms_that_cannot_hold_is_infeasible(solve, rows):
    """The last two are least violated on a tip."""
    assert (
        solve(2, x + y, rows, start=[3, 1], options={"max_iter": 140}).status is Status.INFEASIBLE
    )


def least_squares(solve, t, data, degree):
    """A polynomial fit in monomials, and the residual of the same fit in a good basis."""
    powers, c = np.vander(t, degree + 1).tolist(), variables(degree + 1)
    misfits = [total(*map(mul, row, c), -d) for row, d in zip(powers, data.tolist(), strict=True)]
    best = np.polynomial.Chebyshev.fit(t, data, degree)(t)
    return solve(degree + 1, norm(*misfits), options={"max_iter": 40}), np.linalg.norm(best - data)


def test_a_tiny_residual_is_not_taken_for_noise(solve):
    t = np.linspace(0, 1, 60)
    result, best = least_squares(solve, t, np.exp(t), 7)
    assert result.status is Status.OPTIMAL
    assert abs(result.fun - best) <= 1e-14
    assert result.gap <= 1e-13


@pytest.mark.parametrize("degree", [3, 4])
def test_a_norm_of_polynomials_in_the_calendar_year_is_least(solve, degree):
    """The quartic's terms cancel to eleven digits, which leaves too few for a verdict."""
    data = np.random.default_rng(2 * degree - 5).normal(size=21)
    result, best = least_squares(solve, np.arange(2000.0, 2021), data, degree)
    assert result.status is Status.OPTIMAL or degree == 4
    assert_allclose(result.fun, best, rtol=1e-7 if degree == 3 else 1e-4)


def test_a_norm_that_is_too_weak_leaves_the_model_unbounded(solve):
    assert solve(2, norm(x, y) - 2 * x).status is Status.UNBOUNDED


def test_a_symmetric_start_is_not_taken_for_a_minimum(solve):
    result = solve(2, norm(x**2 - 1, y) + 1)
    assert_optimal(result, 1)


@pytest.mark.parametrize("points", [BLUNT, SHARP])
def test_a_warm_start_saves_iterations_and_costs_none_after_a_large_change(solve, points):
    def moved(change, **options):
        places = [(p + change, q - change * p) for p, q in points]
        return solve(2, total(*distances(places)), [norm(x, y) <= 1], start=[9, 9], options=options)

    first = moved(0)
    assert moved(0, warm_start=first).nit <= 1
    cold, warm = moved(0.7), moved(0.7, warm_start=first)
    assert warm.status is Status.OPTIMAL
    assert warm.nit <= cold.nit + 2


def test_multistart_and_the_files_take_norms(solve, tmp_path):
    """Of the two tips, at x = ±1, the left is the lower."""
    files = {"json": str(tmp_path / "result.json"), "report": str(tmp_path / "report.html")}
    details = {"start": [1, 0], "lower": [-2, -2], "upper": [2, 2]}
    objective = norm(x**2 - 1, y) + x / 4
    result = solve(2, objective, options={"multistart": 6, "workers": 1, **files}, **details)
    assert_optimal(result, -0.25)
    assert json.loads((tmp_path / "result.json").read_text())["objective"] == result.fun
    assert "(norm)" in (tmp_path / "report.html").read_text()


def test_the_check_of_derivatives_passes_on_a_tip(solve):
    assert solve(2, total(*distances(BLUNT)), options={"check_derivatives": True}).success


@pytest.mark.parametrize("engine", ["switching", "augmented", "primal", "sqp", "trust"])
def test_another_engine_takes_a_norm_only_away_from_its_tip(solve, engine):
    options = {"engine": engine, "max_iter": 150}
    away = solve(2, maximum(*distances(BLUNT)), start=[1, 2], options=options)
    assert away.status is Status.OPTIMAL
    assert_allclose(away.fun, 3.5, rtol=1e-6)
    at_tip = solve(2, maximum(total(*distances(BLUNT)), x), start=[1, 2], options=options)
    assert at_tip.status is Status.UNSUPPORTED
    assert "engine=ipm" in at_tip.reason


def test_a_model_on_which_the_cones_crawl_is_solved_as_written(solve):
    """Under the logarithm the levels are ordinary variables, which follow the ripples poorly."""
    ripples = 30 * sin(7 * x) ** 2 * cos(7 * y) ** 2
    objective = log(1 + ripples / 100 + sqrt(0.01 + (x - y) ** 2) + sqrt(0.01 + x**2))
    result = solve(2, objective, start=[-50, -70], options={"max_iter": 600})
    assert result.status is Status.OPTIMAL
    assert_allclose(result.fun, np.log(1.2))


@pytest.mark.parametrize("reach", [0, 9])
def test_many_norms_under_one_max_are_solved_on_a_tip_too(solve, reach):
    """The least circle round a regular polygon, and perhaps round a large disc inside it too."""
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    corners = np.column_stack([np.cos(angles), np.sin(angles)]).tolist()
    result = solve(2, maximum(reach + norm(x - 0.5, y), *distances(corners)), start=[2, 3])
    assert_optimal(result, max(reach, 1))
    assert_allclose(result.x, [0.5 if reach else 0, 0], atol=1e-6)
