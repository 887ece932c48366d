"""Tells a minimum from a point at which a quasi-Newton model has merely run out of promises.

BFGS knows no negative curvature, and may believe in some that is not there. So the curvature is
measured wherever the active functions leave x free, and where there is none the values are tried.
"""

from collections.abc import Iterator

import numpy as np

from minimaxipm._base.arrays import Matrix, Vector, irregular, largest, uneven
from minimaxipm._engines.dense.curvature import Measured, from_differences
from minimaxipm._engines.dense.plan import Plan
from minimaxipm._engines.dense.search import Search
from minimaxipm._model.dense import Multipliers, Outlook, Sample

# The barrier's curvature in a direction that rows hold is about 1/gap, and else about the gap.
_HELD = 1e3
# Curvature that a whole unit of x turns into less than this many allowed gaps is in doubt.
_CLEAR = 1e4
_SHARES = (1e-1, 1e-2, 1e-3)
_MOST_AXES = 20
_HAIR = 1e-11


def measure(
    here: Sample,
    plan: Plan,
    root: Matrix,
    units: Vector,
    size: float,
    allowed: float,
    everywhere: bool,
) -> Measured:
    """Costs a Jacobian for each free direction, and so none at a vertex."""
    problem, y = here.problem, plan.multipliers
    stiffnesses, axes = np.linalg.eigh(plan.model.stiffness() / size)
    chosen = everywhere | (stiffnesses < _HELD)
    directions = plan.model.basis @ (axes / np.sqrt(1 + np.abs(stiffnesses)))[:, chosen]
    # Conjugate by what BFGS has learnt, so that a steep direction's errors swamp no flat one.
    images = root @ directions
    believed, axes = np.linalg.eigh(images.T @ images / size)
    directions = directions @ (axes / np.sqrt(1 + np.abs(believed)))
    share = max(problem.functions.precision, problem.constraints.precision) ** (1 / 3)
    lengths = share / np.abs(directions / units[:, None]).max(axis=0, initial=0.0)
    # A variable far from 0, such as a date, may have a scale far below its size.
    bends = np.linalg.norm(root @ directions, axis=0)
    lengths = np.minimum(lengths, np.maximum(0.01 * size**0.5 / bends, 0.01 * lengths))

    slope, steps, changes = here.lagrangian_gradient(y), [], []
    for direction, length in zip(directions.T, lengths, strict=True):
        for move in _both_ways(here, length * direction):
            there = problem.at(here.x + move)
            if there.is_usable:
                steps.append((there.x - here.x) / length)
                changes.append((there.lagrangian_gradient(y) - slope) / length)
                break
    if not steps:
        return Measured(root[:0], directions)
    return from_differences(np.array(steps).T, np.array(changes).T, units, _CLEAR * allowed)


def hidden_rounding(here: Sample, y: Multipliers) -> float:
    """How much the Lagrangian jumps over steps too short to bend it.

    Terms that cancel inside a function, as in x² - 2x + 1, show in neither its value nor its slope.
    """
    jumps = [0.0]
    for wobble in irregular(4 * len(here.x)).reshape(4, -1):
        there = here.problem.at(here.x + _both_ways(here, _HAIR * wobble * here.x)[0])
        step = there.x - here.x
        errors = (there.values - here.values)[y.rows] - here.jacobian[y.rows] @ step
        of_rows = there.excesses - here.excesses - here.normals @ step
        jumps.append(float(y.weights @ np.abs(errors) + np.abs(y.prices) @ np.abs(of_rows)))
    return float(np.nanmax(jumps))


def lower_neighbour(
    here: Sample, plan: Plan, doubtful: Matrix, units: Vector, search: Search, outlook: Outlook
) -> Sample | None:
    """A point that is really better, in a direction where the curvature is in doubt."""
    merit = search.merit(here)
    for direction in _candidates(doubtful / units[:, None], plan.step / units):
        for share in _SHARES:
            for step in (share * units * direction, -share * units * direction):
                # A gain too small to count may be the foot of a long slope.
                least = 2 * outlook.rounding
                while True:
                    trial = search.bent(here, plan, step, merit - least)
                    gain = merit - search.merit(trial)
                    if gain > 2 * outlook.allowed and trial.is_usable:
                        return trial
                    if not gain > least:
                        break
                    step, least = 5 * step, 2 * gain
    return None


def _candidates(doubtful: Matrix, planned: Vector) -> Iterator[Vector]:
    """In the span of these: the least curved, some that move all variables, and then each alone."""
    n, count = doubtful.shape
    if not count:
        return
    span, _ = np.linalg.qr(doubtful)
    wishes = [doubtful[:, 0]]
    if count > 1:
        freest = np.argsort(-np.einsum("ij,ij->i", span, span))[:_MOST_AXES]
        wishes += [planned, uneven(n), irregular(n), *np.eye(n)[freest]]
    for wish in wishes:
        direction = span @ (wish @ span)
        if largest(direction) > 0.1 * largest(wish):
            yield direction / largest(direction)


def _both_ways(here: Sample, move: Vector) -> list[Vector]:
    """Within the bounds; first the way of which they cut off less."""
    lower, upper = here.problem.bounds
    ways = [np.clip(each, (lower - here.x) / 2, (upper - here.x) / 2) for each in (move, -move)]
    sizes = [float(np.abs(each) @ np.where(move != 0, 1 / np.abs(move), 0.0)) for each in ways]
    return ways if sizes[0] >= sizes[1] else ways[::-1]
