"""What second derivatives say of a point at which the first-order conditions nearly hold.

A small gradient proves little where columns are nearly dependent or a unit is huge, and nothing at
a saddle. The decrease that Newton's step still promises depends on neither basis nor units.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from minimaxipm._base.arrays import Vector, irregular, largest
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._engines.hessians import HessianModel, hessian_model, solver_for
from minimaxipm._linalg.kkt import KktMatrix
from minimaxipm._linalg.solver import KktSolver, unlogged
from minimaxipm._model.optimality import ROUNDING, gradient_terms
from minimaxipm._model.problem import Point, Problem

_TIGHT = 1e-10  # no slack counts as less, which keeps the matrix within a double's range
_LEAST_SHIFT, _LARGEST_SHIFT = 1e-10, 1e20
_MOST_RELEASES = 3

_INVERSE_ITERATIONS = 3
_MOST_INVERSE_ITERATIONS = 30
# In the scaled model: a minimum beyond doubt, and a direction that is as good as flat.
_CLEAR_CURVATURE, _NO_CURVATURE = 0.1, 1e-4
_FLAT_DIRECTIONS, _LARGEST_SEARCHED = 8, 1000
_PARALLEL = 0.999
_MOST_EXCESS = 1e-2
_SHARES = (1e-1, 1e-2)
_ALL_SHARES = 0.1 ** np.arange(1, 9)
_DISTANT_START = 1e12  # the objective there, over that here
_CORRECTIONS = 2


class Surveyor:
    """Makes the local models of one problem. An engine may lend the solver of its own system."""

    def __init__(
        self, problem: Problem, hessian: str, lent: tuple[HessianModel, KktSolver] | None = None
    ) -> None:
        self._problem, self._lent = problem, lent
        # A quasi-Newton matrix hides flat directions and negative curvature.
        self._name = "exact" if hessian == "exact" else "differences"

    def at(self, point: Point, multipliers: Vector, allowed: float) -> "LocalModel":
        """It holds until the solver factorises another matrix."""
        model, solver = self._tools
        hessian = model.at(point, multipliers) if model else _flat(self._problem.n)
        return LocalModel(self._problem, solver, hessian.finite(), point, multipliers, allowed)

    @cached_property
    def _tools(self) -> tuple[HessianModel | None, KktSolver]:
        if self._lent:
            return self._lent
        problem = self._problem
        has_exact = problem.evaluator.hessian_pattern is not None
        try:
            model = hessian_model(problem, self._name if has_exact else "differences")
        except UnsupportedError:  # too large to estimate
            model = None
        pattern = model.pattern if model else _flat(problem.n).pattern
        return model, solver_for(problem, pattern, "auto", unlogged)


class LocalModel:
    """The primal-dual Newton system at a point, with each row as stiff as multiplier over slack.

    `promise` is the decrease that its step is due to bring, beyond that of closing the slacks.
    """

    def __init__(
        self,
        problem: Problem,
        solver: KktSolver,
        hessian: Sparse,
        point: Point,
        multipliers: Vector,
        allowed: float,
    ) -> None:
        self._problem, self._solver, self._hessian = problem, solver, hessian
        self._point, self._multipliers, self._allowed = point, multipliers, allowed
        self._ordinary = np.ones(problem.n)
        self._ordinary[problem.levels.variables] = 0.0
        self.shift = 0.0  # that the matrix needs to have the inertia of a minimum
        self.promise = self._promise() if problem.n else 0.0

    def _promise(self) -> float:
        """A side whose multiplier the step would turn negative does not hold the point.

        It is let go, since its stiffness would hide the way down.
        """
        problem, point, count = self._problem, self._point, self._problem.inequality_count
        multipliers = self._multipliers.copy()
        multipliers[:count] = np.maximum(multipliers[:count], 0.0)
        slacks = np.maximum(-point.constraints[:count], _TIGHT)
        lower, upper = problem.bounds
        # What is idle still bars a long step, as it would under a barrier too weak to matter.
        mu = self._allowed / (count + problem.n)
        softest = mu / np.maximum(np.minimum(point.x - lower, upper - point.x), 1.0) ** 2
        terms = gradient_terms(point, multipliers)
        # In a flat direction, rounding in the gradient must not promise much.
        softest += 100 * (ROUNDING * terms) ** 2 / mu + 1e-100
        softest += 10 * ROUNDING * np.abs(self._hessian.diagonal)
        for _ in range(_MOST_RELEASES):
            slope = point.lagrangian_gradient(multipliers)
            room = np.where(slope > 0, point.x - lower, upper - point.x)
            dual = np.full(problem.m, _TIGHT / max(1.0, largest(multipliers)))
            dual[:count] = 1.0 / np.maximum(
                multipliers[:count] / slacks, mu / np.maximum(slacks, 1.0) ** 2
            )
            # A bound that is near takes up the slope; one that is far leaves it to the step.
            is_held = np.abs(slope) * room <= self._allowed
            primal = softest + np.abs(slope) / np.maximum(room, _TIGHT)
            if not self._factorize(KktMatrix(self._hessian, point.jacobian, primal, dual)):
                return np.inf
            slope[is_held] = 0.0
            step, change = self._solver.solve(-slope, np.zeros(problem.m), refine=False)
            promise = abs(float(slope @ step))
            is_released = (multipliers[:count] > 0) & (change[:count] < -2 * multipliers[:count])
            if promise > self._allowed or not is_released.any():
                break
            multipliers[:count][is_released] = 0.0
        return promise if np.isfinite(promise) else np.inf

    def _factorize(self, matrix: KktMatrix) -> bool:
        while self.shift < _LARGEST_SHIFT:
            shifted = matrix._replace(primal=matrix.primal + self.shift * self._ordinary)
            if self._solver.factorize(shifted) == (self._problem.n, self._problem.m, 0):
                return True
            self.shift = max(100 * self.shift, _LEAST_SHIFT)
        return False

    def lower_neighbour(self) -> tuple[Point, float] | None:
        """A point nearby that is really better, and by how much: this one is then no minimum."""
        if not self._ordinary.any() or self.shift >= _LARGEST_SHIFT:
            return None
        # An exact penalty function, so that no gain is bought with infeasibility.
        penalties = np.maximum(1.0, 2 * np.abs(self._multipliers))
        here = self._point.objective + float(penalties @ _excess(self._point))
        slopes = gradient_terms(self._point, penalties)
        for first in self._trial_steps(max(min(1.0, self._problem.objective_scale), abs(here))):
            # A gain too small to count may be the foot of a long slope.
            step, least_gain = first, 0.0
            while True:
                there = self._problem.with_levels(self._along_rows(step), 0.0)
                excess = _excess(there)
                noise = 20 * ROUNDING * (abs(here) + float(slopes @ np.abs(there.x)))
                gain = here - there.objective - float(penalties @ excess) - noise
                if not gain > least_gain or largest(excess) > _MOST_EXCESS:
                    break
                if gain > 10 * self._allowed and there.is_usable:
                    return there, gain
                step, least_gain = 10 * step, 2 * gain
        return None

    def _trial_steps(self, size: float) -> Iterator[Vector]:
        """Along the least curvature, with lengths that suit x and lengths that suit it."""
        direction, curvature = self._least_curvature(irregular(self._problem.n))
        steps = [self._of_the_size_of_x(direction)]
        first_size = self._problem.first_size * self._problem.objective_scale
        if 10 * self._allowed < abs(self._point.objective) < first_size / _DISTANT_START:
            # Differences sized by so distant a start may span a whole hill, and miss its curvature.
            yield from (sign * share * steps[0] for share in _ALL_SHARES for sign in (1, -1))
        if not curvature < _CLEAR_CURVATURE:
            return
        if curvature < -_NO_CURVATURE:
            steps.append(np.sqrt(size / -curvature) * direction)
        yield from (sign * share * step for step in steps for share in _SHARES for sign in (1, -1))
        if (
            abs(curvature) < _NO_CURVATURE
            and self._problem.n + self._problem.m <= _LARGEST_SEARCHED
        ):
            yield from self._flat_steps(direction)

    def _flat_steps(self, first: Vector) -> Iterator[Vector]:
        """Many directions may be flat. So: away from the bounds, along axes, and anywhere."""
        problem, x = self._problem, self._point.x
        lower, upper = problem.bounds
        inward = self._ordinary * np.nan_to_num(np.sign((upper - x) - (x - lower)))
        if inward.any():
            yield _SHARES[0] * inward
            yield np.where(np.isfinite(upper - lower), (upper + lower) / 2 - x, inward)
        ordinary = np.flatnonzero(self._ordinary)
        axes = ordinary[np.argsort(np.abs(self._hessian.diagonal[ordinary]))[:_FLAT_DIRECTIONS]]
        seeds = irregular((1 + _FLAT_DIRECTIONS) * problem.n).reshape(-1, problem.n)[1:]
        tried = [first / np.linalg.norm(first)]
        for seed in chain((1.0 * (np.arange(problem.n) == j) for j in axes), seeds):
            step = _SHARES[0] * self._of_the_size_of_x(self._inverse_times(seed))
            direction = step / np.linalg.norm(step)
            if largest(np.array(tried) @ direction) < _PARALLEL:
                tried.append(direction)
                yield from (step, -step)

    def _of_the_size_of_x(self, direction: Vector) -> Vector:
        sizes = np.maximum(1.0, np.abs(self._point.x))
        step: Vector = np.nan_to_num(direction / np.abs(self._ordinary * direction / sizes).max())
        return step

    def _least_curvature(self, seed: Vector) -> tuple[Vector, float]:
        """Inverse iteration. The stiffness of the active rows keeps it tangent to them."""
        direction, curvature = seed, np.inf
        is_indefinite = self.shift > _NO_CURVATURE
        for count in range(_MOST_INVERSE_ITERATIONS if is_indefinite else _INVERSE_ITERATIONS):
            image = self._inverse_times(direction)
            size = np.linalg.norm(self._ordinary * image)
            curvature = float((self._ordinary * direction) @ image / size**2) - self.shift
            direction = image / size
            if not np.isfinite(curvature) or (count >= _INVERSE_ITERATIONS and curvature < 0):
                break
        return direction, curvature

    def _inverse_times(self, force: Vector) -> Vector:
        zeros = np.zeros(self._problem.m)
        return self._solver.solve(self._ordinary * force, zeros, refine=False)[0]

    def _along_rows(self, step: Vector) -> Point:
        """The step, corrected for the curvature of the active rows."""
        problem, here = self._problem, self._point
        linear = here.constraints + here.jacobian.times(step)
        point = problem.at(problem.bounds.clip(here.x + step))
        for _ in range(_CORRECTIONS if problem.m else 0):
            error = linear - point.constraints
            change, _ = self._solver.solve(np.zeros(problem.n), error, refine=False)
            if not 1e-12 * largest(step) < largest(self._ordinary * change) < largest(step):
                break
            point = problem.at(problem.bounds.clip(point.x + change))
        return point


def _excess(point: Point) -> Vector:
    return np.abs(point.constraints - point.nlp.row_bounds.clip(point.constraints))


def _flat(n: int) -> Sparse:
    nowhere = np.zeros(0, dtype=np.intp)
    return Sparse(Pattern((n, n), nowhere, nowhere), np.zeros(0))
