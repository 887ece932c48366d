"""Runs the dense method: the limits, the best point so far, and the verdict."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._engines.dense.method import RunOff, iterates
from minimaxipm._engines.protocol import Breakdown, Infeasible
from minimaxipm._model.dense import DenseProblem, Multipliers, Sample
from minimaxipm._model.optimality import LOOSEST_RESIDUAL
from minimaxipm._model.outlook import Outlook, Yardstick
from minimaxipm._options import Options
from minimaxipm._result import Record
from minimaxipm._solve.monitor import Monitor
from minimaxipm._status import Status

_DEPENDENT = (
    "some columns of the Jacobian depend on the others to 15 digits, and were taken to do so "
    "exactly: if they are powers of a date or the like, subtract an offset from it"
)


class DenseOutcome(NamedTuple):
    """`FAILED` leaves open whether the problem has a solution: the general path can tell."""

    status: Status
    reason: str
    outlook: Outlook
    gap: float  # NaN if it was not audited
    has_run_off: bool = False

    @property
    def weights(self) -> Vector:
        y, weights = self.outlook.multipliers, np.zeros(len(self.outlook.sample.values))
        weights[y.rows] = y.weights
        return weights

    @property
    def forces(self) -> Vector:
        y, forces = self.outlook.multipliers, np.zeros_like(self.outlook.sample.values)
        forces[y.rows] = y.forces
        return forces

    @property
    def active(self) -> Indices:
        """All that are as high as one that is within the gap, or that carries real weight."""
        sample, outlook = self.outlook.sample, self.outlook
        maxima = sample.problem.maxima
        depths = sample.depths
        least = 2 * outlook.rounding / maxima.count
        gap = max(least, min(np.nan_to_num(self.gap), outlook.allowed))
        holding = np.where(
            (self.weights > 1e-3 / len(sample.x)) & (self.weights * depths <= gap), depths, least
        )
        return np.flatnonzero(depths <= np.maximum(maxima.tops(holding), least)[maxima.groups])

    @property
    def bound_multipliers(self) -> tuple[Vector, Vector]:
        """Those of the lower and of the upper bounds, none negative, with ∇L = lower - upper."""
        slope, (lower, upper) = self.outlook.gradient, self.outlook.sample.problem.bounds
        return (
            np.where((slope > 0) & np.isfinite(lower), slope, 0.0),
            np.where((slope < 0) & np.isfinite(upper), -slope, 0.0),
        )


def suits(options: Options) -> bool:
    """Whether the user has left the way of solving open."""
    is_plain = options.engine == "ipm" and options.linear_solver == "auto"
    return is_plain and not getattr(options, "mu_init", 0.0)


def solve_dense(
    first: Sample,
    options: Options,
    monitor: Monitor,
    *,
    sense: float = 1.0,
    user_x: Callable[[Vector], Vector] = np.copy,
) -> DenseOutcome:
    """From a usable point strictly within the bounds, of which some must be apart.

    The log and the callback get the objective times `sense`, and `user_x` of each x.
    """
    monitor.note(_description(first.problem, len(first.x)))
    yardstick = Yardstick(first, options)
    best = yardstick.outlook(first, Multipliers.none(first), np.nan)
    ceiling, audited = first.objective if best.is_feasible else np.inf, best
    try:
        for nit, iterate in enumerate(
            iterates(first, yardstick, options.warm_start), start=monitor.nit
        ):
            outlook, sample = iterate.outlook, iterate.outlook.sample
            best = min(outlook, best, key=_rank)
            record = Record(
                nit, sense * sample.objective + 0.0, *outlook.residuals, iterate.details
            )
            limit = monitor.observe(record, partial(user_x, sample.x))
            audited = outlook if iterate.is_audited else audited
            if iterate.is_audited and outlook.is_settled:
                if sample.objective > ceiling + outlook.allowed:
                    raise Breakdown("the steps have led to a minimum that is above the start")
                if first.problem.is_own_model and iterate.forecast.plan.model.has_dependent_columns:
                    monitor.warn(_DEPENDENT)
                return DenseOutcome(
                    Status.OPTIMAL, "", outlook, max(outlook.gap, outlook.rounding / 2)
                )
            if limit:
                return DenseOutcome(limit, "", best, np.nan)
    except Infeasible as cause:
        return DenseOutcome(Status.INFEASIBLE, str(cause), outlook, np.nan)
    except (Breakdown, np.linalg.LinAlgError) as cause:  # the second only after an overflow
        objective = audited.sample.objective
        if (
            audited.is_feasible
            and audited.gap <= LOOSEST_RESIDUAL * abs(objective)
            and objective <= ceiling
        ):
            return DenseOutcome(Status.NEARLY_OPTIMAL, "", audited, audited.gap)
        return DenseOutcome(Status.FAILED, str(cause), best, np.nan, isinstance(cause, RunOff))
    raise AssertionError("the method yields for ever, or raises")


def _rank(outlook: Outlook) -> tuple[float, float]:
    return 0.0 if outlook.is_feasible else outlook.residuals.violation, outlook.sample.objective


def _description(problem: DenseProblem, n: int) -> str:
    equalities = int(np.count_nonzero(problem.sides.is_equality))
    return (
        f"Variables {n}, levels {problem.maxima.count}, functions {len(problem.maxima.groups)}, "
        f"inequalities {len(problem.sides.rows) - equalities}, equalities {equalities}; "
        f"dense{' and affine' if problem.is_own_model else ''}"
    )
