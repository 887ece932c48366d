"""An .nl model in epigraph form, restated without its levels for the dense path.

Each level becomes a group of functions, each times the level's weight in the objective. A level's
own bound is one more function, a constant. What else the objective holds is a group by itself.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, irregular
from minimaxipm._base.digraph import mask_of
from minimaxipm._base.names import LazyNames
from minimaxipm._evaluators.protocol import MeteredEvaluator
from minimaxipm._model.dense import DenseProblem, Maxima
from minimaxipm._model.problem import Bounds, Nlp
from minimaxipm._options import Options
from minimaxipm._result import Result
from minimaxipm._solve.dense import DenseOutcome, solve_dense, suits
from minimaxipm._solve.monitor import Monitor
from minimaxipm._solve.task import SmoothTask, bare_result
from minimaxipm._status import Status

_FEW_VARIABLES, _MOST_VARIABLES = 8, 1000
_MOST_ENTRIES = 10**8
_LEAST_DENSITY = 0.2
_LEVELS_PER_VARIABLE = 200
_EPSILON = float(np.finfo(np.float64).eps)
# The side of ±f that has less than this share of their weight is not active.
_LEAST_SHARE = 1e-3
_DOUBTFUL = Status.NEARLY_OPTIMAL, Status.FAILED


def solve_densely(
    task: SmoothTask, order: float, x: Vector, options: Options, monitor: Monitor
) -> Result | None:
    """None if the model is one for the general path. Its levels must all have weights.

    `order` is the `degree` of the model.
    """
    if not suits(options) or not _is_suited(task, order):
        return None
    model = _WithoutLevels(task, x, order)
    first = model.problem.at(model.start)
    if not first.is_usable or (order == 2 and model.problem.root is None):
        return None
    outcome = solve_dense(first, options, monitor, sense=task.nlp.sense, user_x=model.user_x)
    result = model.result(outcome, options, monitor)
    if result is None:
        monitor.note("No answer on the dense path: going on by the general one")
    return result


def _is_suited(task: SmoothTask, order: float) -> bool:
    nlp, epigraph = task.nlp, task.epigraph
    n = nlp.n - len(epigraph.variables)
    if not np.count_nonzero(nlp.fixed) < n <= _MOST_VARIABLES or nlp.m * n > _MOST_ENTRIES:
        return False
    # Curved functions lose their exact Hessians on this path. That pays only in a small fit, or
    # where the levels are so many that each Newton step of the general path is dear.
    is_small_fit = n <= _FEW_VARIABLES and len(epigraph.rows) == nlp.m
    if order > 2 and not is_small_fit and len(epigraph.variables) < _LEVELS_PER_VARIABLE * n:
        return False
    entries = nlp.evaluator.jacobian_pattern.size - len(epigraph.rows)
    return entries >= _LEAST_DENSITY * nlp.m * n and not _is_crossed(nlp)


def _is_crossed(nlp: Nlp) -> bool:
    lower, upper = map(np.concatenate, zip(nlp.bounds, nlp.row_bounds, strict=True))
    return not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all()


class _Table:
    """The model's rows with every level at 0, and then a row of zeros, in the other variables."""

    def __init__(self, task: SmoothTask) -> None:
        self.meter = MeteredEvaluator(task.nlp.evaluator)
        self._size = task.nlp.n
        self.columns = np.delete(np.arange(self._size), task.epigraph.variables)
        self._point, self._values = b"", np.zeros(0)

    def whole(self, x: Vector) -> Vector:
        whole = np.zeros(self._size)
        whole[self.columns] = x
        return whole

    def values(self, x: Vector) -> Vector:
        if x.tobytes() != self._point:
            self._values = np.append(self.meter.values(self.whole(x)), 0.0)
            self._point = x.tobytes()
        return self._values

    def jacobian(self, x: Vector, rows: Indices) -> Matrix:
        matrix = np.zeros((self.meter.jacobian_pattern.shape[0] + 1, len(x) + 1))
        matrix.reshape(-1)[self._places] = self.meter.jacobian(self.whole(x))
        return matrix[rows, :-1]

    def objective_hessian(self, x: Vector) -> Matrix:
        """The lower triangle."""
        pattern, weights = self.meter.hessian_pattern, np.zeros(len(self.values(x)) - 1)
        assert pattern is not None
        weights[-1] = 1.0
        matrix = np.zeros((len(x), len(x)))
        places = self.columns.searchsorted(pattern.rows), self.columns.searchsorted(pattern.columns)
        matrix[places] = self.meter.hessian(self.whole(x), weights)
        return matrix

    @cached_property
    def _places(self) -> Indices:
        """Of the Jacobian's entries. Those of the levels go to one spare column."""
        pattern, width = self.meter.jacobian_pattern, len(self.columns)
        new_columns = np.full(self._size, width)
        new_columns[self.columns] = np.arange(width)
        places: Indices = pattern.rows * (width + 1) + new_columns.take(pattern.columns)
        return places


class _Rows:
    """A `DenseFunction` whose value i is factors[i]·(table[rows[i]] - shifts[i])."""

    precision = _EPSILON

    def __init__(
        self, table: _Table, rows: Indices, factors: Vector, shifts: Vector, is_affine: bool
    ) -> None:
        self._table, self.rows, self.factors, self._shifts = table, rows, factors, shifts
        self.is_affine = is_affine or not len(rows)
        self._jacobian: Matrix | None = None

    def only(self, kept: Indices) -> "_Rows":
        parts = self.rows[kept], self.factors[kept], self._shifts[kept]
        return _Rows(self._table, *parts, self.is_affine)

    def values(self, x: Vector) -> Vector:
        return self.factors * (self._table.values(x).take(self.rows) - self._shifts)

    def jacobian(self, x: Vector, values: Vector) -> Matrix:
        if not len(self.rows):
            return np.zeros((0, len(x)))
        if self._jacobian is None or not self.is_affine:
            self._jacobian = self._table.jacobian(x, self.rows)
            self._jacobian *= self.factors[:, None]
        return self._jacobian

    def best_jacobian(self, x: Vector, values: Vector, jacobian: Matrix) -> Matrix:
        return jacobian


class _WithoutLevels:
    """The functions are the epigraph's rows, the floors, and then any rest of the objective.

    The dense problem has some of them as its pieces: |f| stands for f and -f under one level.
    """

    def __init__(self, task: SmoothTask, x: Vector, order: float) -> None:
        nlp, epigraph = task.nlp, task.epigraph
        self._task, self._table = task, (table := _Table(task))
        bounds = Bounds(nlp.bounds.lower[table.columns], nlp.bounds.upper[table.columns])
        self.start = start = bounds.clip(x[table.columns])
        probe = bounds.clip(start + 0.1 * irregular(len(start)) * np.where(start, start, 1.0))
        self._functions, self._groups = functions, groups = _functions(task, table, probe, order)

        values = functions.values(probe)
        self._pairs = firsts, seconds = _opposites(values, groups)
        is_absolute = mask_of(firsts, len(groups))
        is_idle = (functions.rows > nlp.m) & (values <= 0)
        is_idle &= mask_of(groups[firsts], groups.max() + 1)[groups]  # as the 0 in max(0, |f|)
        self._pieces = pieces = np.flatnonzero(~(is_idle | mask_of(seconds, len(groups))))

        rows = np.delete(np.arange(nlp.m), epigraph.rows)
        self._constraints = _Rows(table, rows, np.ones(len(rows)), np.zeros(len(rows)), order <= 2)
        self.problem = DenseProblem(
            functions.only(pieces),
            Maxima(groups[pieces], is_absolute[pieces]),
            self._constraints,
            Bounds(nlp.row_bounds.lower[rows], nlp.row_bounds.upper[rows]),
            bounds,
            root=_root(nlp.sense * table.objective_hessian(start)) if order == 2 else None,
        )

    def user_x(self, x: Vector) -> Vector:
        shown = len(self._task.variable_names)
        return self._task.nlp.bounds.clip(self._with_levels(x))[:shown]

    def _with_levels(self, x: Vector) -> Vector:
        """Each on the largest of its functions, even if that is beyond its cap."""
        epigraph, whole = self._task.epigraph, self._table.whole(x)
        tops = np.full(len(epigraph.variables) + 1, -np.inf)
        np.maximum.at(tops, self._groups, self._functions.values(x))
        whole[epigraph.variables] = epigraph.directions / epigraph.weights * tops[:-1]
        return whole

    def result(self, outcome: DenseOutcome, options: Options, monitor: Monitor) -> Result | None:
        """None if the outcome is no answer of the model itself."""
        task, nlp, epigraph = self._task, self._task.nlp, self._task.epigraph
        outlook, functions, (firsts, seconds) = outcome.outlook, self._functions, self._pairs
        values, uncapped = functions.values(outlook.sample.x), self._with_levels(outlook.sample.x)
        x = nlp.bounds.clip(uncapped)
        keeps_caps = np.allclose(x, uncapped, rtol=4 * _EPSILON, atol=0)
        if (
            outcome.status in _DOUBTFUL
            or not keeps_caps
            or (values[firsts] + values[seconds]).any()
        ):
            return None

        shares, forces = np.zeros((2, len(values)))
        shares[self._pieces], forces[self._pieces] = outcome.weights, outcome.forces
        shares[seconds] = np.maximum(shares[firsts] - forces[firsts], 0.0) / 2
        shares[firsts] = np.maximum(shares[firsts] - shares[seconds], 0.0)
        is_active = mask_of(self._pieces[outcome.active], len(values))
        is_active[seconds] = is_active[firsts]
        for side, other in ((firsts, seconds), (seconds, firsts)):
            is_active[side] &= (values[side] >= 0) | (shares[side] > _LEAST_SHARE * shares[other])

        own, pulls = slice(len(epigraph.rows)), shares * functions.factors
        multipliers = np.zeros(nlp.m)
        multipliers[epigraph.rows] = pulls[own]
        prices = self.problem.row_multipliers(outlook.multipliers.prices)
        multipliers[self._constraints.rows] = prices
        at_lower, at_upper = map(self._table.whole, outcome.bound_multipliers)
        floors = functions.rows > nlp.m
        floored = epigraph.variables[self._groups[floors]]
        at_lower[floored], at_upper[floored] = np.maximum([-pulls[floors], pulls[floors]], 0.0)

        monitor.book("evaluate", self._table.meter.seconds)
        monitor.end_phase("engine")
        shown, names = len(task.variable_names), task.row_names
        return replace(
            bare_result(
                outcome.status,
                outcome.reason,
                x[:shown],
                task.variable_names,
                names,
                options,
                monitor,
            ),
            fun=nlp.sense * outlook.sample.objective + 0.0,
            gap=outcome.gap,
            values=values[own] * (epigraph.directions / epigraph.weights)[epigraph.level_of_row]
            + 0.0,
            weights=shares[own] * epigraph.weights[epigraph.level_of_row],
            active=np.flatnonzero(is_active[own]),
            function_names=LazyNames(len(epigraph.rows), lambda j: names[epigraph.rows[j]]),
            duals=-nlp.sense * multipliers + 0.0,
            lower_duals=nlp.sense * at_lower[:shown] + 0.0,
            upper_duals=-nlp.sense * at_upper[:shown] + 0.0,
            counts=self._table.meter.counts,
            _multipliers=multipliers,
            _whole_x=x,
            **outlook.residuals._asdict(),
        )


def _functions(
    task: SmoothTask, table: _Table, probe: Vector, order: float
) -> tuple[_Rows, Indices]:
    """The functions, turned so that larger is worse, and the group of each."""
    nlp, epigraph = task.nlp, task.epigraph
    (lower, upper), slopes = nlp.row_bounds, epigraph.directions * epigraph.weights
    floors = np.where(slopes > 0, *(side[epigraph.variables] for side in nlp.bounds))
    floored = np.flatnonzero(np.isfinite(floors))
    blocks = [
        (
            epigraph.rows,
            -slopes[epigraph.level_of_row] / epigraph.coefficients,
            np.where(np.isfinite(lower), lower, upper)[epigraph.rows],
            epigraph.level_of_row,
        ),
        (np.full(len(floored), nlp.m + 1), -slopes[floored], floors[floored], floored),
    ]
    if len(nlp.gradient_columns) > len(slopes) or table.values(probe)[nlp.m] != 0:
        blocks.append(
            (np.array([nlp.m]), np.array([nlp.sense]), np.zeros(1), np.array([len(slopes)]))
        )
    rows, factors, shifts, groups = map(np.concatenate, zip(*blocks, strict=True))
    return _Rows(table, rows, factors, shifts, order == 1), groups


def _opposites(values: Vector, groups: Indices) -> tuple[Indices, Indices]:
    """Pairs within a group that sum to exactly 0. At an irregular point, only f and -f do."""
    order = np.lexsort((np.abs(values), groups))
    values, groups = values[order], groups[order]
    is_pair = (values[:-1] == -values[1:]) & (groups[:-1] == groups[1:]) & (values[1:] != 0)
    is_pair[1:] &= ~is_pair[:-1]
    places = np.flatnonzero(is_pair)
    return order[places], order[places + 1]


def _root(hessian: Matrix) -> Matrix | None:
    """K with KᵀK = H, from the lower triangle of H, or None if H is not convex."""
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    sizes[sizes == 0] = 1.0
    curvatures, axes = np.linalg.eigh(hessian / np.outer(sizes, sizes))
    noise = len(sizes) * _EPSILON * curvatures[-1]
    if not curvatures[0] >= -noise:
        return None
    return np.asarray((axes * np.sqrt(np.abs(curvatures))).T[curvatures > noise] * sizes)
