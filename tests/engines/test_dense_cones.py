"""The cones of the dense path, by the identities that define them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._engines.dense.cones import Discs, Mixed, Rays
from minimaxipm._linalg.normal import NormalEquations, singular_axes

COUNT = 6


def complex_numbers(random, count):
    return random.normal(size=count) + 1j * random.normal(size=count)


def rays(random, count):
    return Rays(random.normal(size=(2, count)), np.array([np.ones(count), -random.random(count)]))


CONES = {
    "rays": lambda random: rays(random, COUNT),
    "discs": lambda random: Discs(complex_numbers(random, COUNT)),
    "mixed": lambda random: Mixed(
        rays(random, 3), Discs(complex_numbers(random, 3)), np.arange(COUNT) % 2 == 1
    ),
}


@pytest.fixture(params=CONES)
def interior(request):
    """A cone, with slacks and duals that are inside it but not centred."""
    random = np.random.default_rng(0)
    cone = CONES[request.param](random)
    s, _ = cone.centre(cone.heights() + random.uniform(0.1, 2, COUNT))
    _, z = cone.centre(cone.heights() + random.uniform(0.1, 2, COUNT))
    return cone, s, z


def test_the_centre_has_a_product_of_one_for_each_side(interior):
    cone, _, _ = interior

    assert np.vdot(*cone.centre(cone.heights() + 0.3)).real == pytest.approx(2 * COUNT)


def test_the_scaling_takes_the_slacks_to_the_duals(interior):
    cone, s, z = interior
    cone.weigh(s, z)

    assert_allclose(cone.weighted(s), z)


def test_the_weights_are_the_quadratic_form_of_the_scaling(interior):
    cone, s, z = interior
    own, coupling, stiffness, spread, heading, across = cone.weigh(s, z)
    dt, da, db = np.random.default_rng(1).normal(size=(3, COUNT))
    across = np.zeros(COUNT) if across is None else across

    ds = cone.slack_changes(dt, da if heading is None else heading * (da + 1j * db))

    form = own * dt**2 - 2 * coupling * dt * da + stiffness * da**2 + across * db**2
    assert np.vdot(ds, cone.weighted(ds)).real == pytest.approx(form.sum())
    assert_allclose(spread, own * stiffness - coupling**2)


def test_with_no_predictor_the_aim_is_the_centre_for_mu(interior):
    cone, _, z = interior
    s, central = cone.centre(cone.heights() + 0.3)
    cone.weigh(s, z)

    assert_allclose(cone.aim(s, 0 * s, 0 * s, 0.25), 0.25 * central)


def test_a_level_that_sinks_meets_its_row(interior):
    cone, _, _ = interior
    s, _ = cone.centre(cone.heights() + 0.25)

    assert cone.speed(s, cone.slack_changes(-np.ones(COUNT), np.zeros(COUNT))) == pytest.approx(4)


@pytest.mark.parametrize("n", [3, 120])
def test_normal_equations_keep_what_their_square_would_lose(n):
    """A heavy row holds the sum of d at 0, and the light ones then bring it nearest to b."""
    b = np.arange(n) - (n - 1) / 2
    equations = NormalEquations(
        [np.full((1, n), 1e10), np.eye(n)], np.zeros((0, n)), np.zeros((n, n)), 1e-30
    )

    assert_allclose(equations.solve(b + 1), b, atol=1e-4)


def test_so_do_singular_values():
    values, axes = singular_axes(np.array([[1, 1], [1e-12, -1e-12]]) / 2**0.5)

    assert_allclose(sorted(values), [1e-12, 1], rtol=1e-3)
    assert_allclose(axes.T @ axes, np.eye(2), atol=1e-15)
