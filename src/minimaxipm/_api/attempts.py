"""When an .nl model is solved with its norms and definitions lifted, and when as it is written.

Away from its tip a norm is a smooth root, and off its kink an equality is a smooth row. Now and
then a model is easier that way, so whichever form comes first, the other is the second attempt.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minimaxipm._model.problem import Start
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._options import Options
from minimaxipm._reformulate.kinks import is_root
from minimaxipm._result import Result
from minimaxipm._solve.monitor import Monitor
from minimaxipm._status import Status

Solve = Callable[[Start, Options, Monitor], Result]

# Iterations that a method has before another is tried or advised. Cones seldom need 30.
_FAIR_TRIAL = 150
_BRIEF_TRIAL = 30
_CROWD = 10  # norms for each variable
_NO_ANSWER = Status.FAILED, Status.EVALUATION_ERROR, Status.UNSUPPORTED


def norms_can_wait(model: Model) -> bool:
    """Whether many roots seem to lie under one max. A tip then seldom holds the answer, and the
    smooth roots are far quicker, since only they can use a working set.
    """
    graph, many = model.graph, _CROWD * model.variable_count
    is_wide = (graph.arity(np.flatnonzero(graph.op == Op.MAX.value)) > many).any()
    return bool(is_wide and np.count_nonzero(is_root(graph)) > many)


def roots_or_cones(
    roots: Solve, cones: Solve, start: Start, options: Options, monitor: Monitor
) -> Result:
    """Where the norms can wait, the smooth roots get a brief trial."""
    if options.engine != "ipm":
        return with_advice_on_norms(roots(start, options, monitor), options)
    warnings = list(monitor.warnings)
    with monitor.limited_to(_BRIEF_TRIAL):
        first = roots(start, options, monitor)
    is_stopped = first.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    # A start on a tip is moved, with a warning that the cones do not need.
    is_solved = first.status is Status.OPTIMAL and monitor.warnings == warnings
    if is_solved or is_stopped or monitor.nit >= options.max_iter:
        return first
    monitor.note("Solving again, with the norms as cones")
    monitor.warnings[:] = warnings
    return cones(start, options, monitor)


def lifted_or_as_written(
    lifted: Solve,
    as_written: Solve,
    start: Start,
    options: Options,
    monitor: Monitor,
    *,
    is_exact: bool,
) -> Result:
    """If the lifted model is not exact, it is a relaxation: only its solutions count."""
    has_room = options.max_iter - monitor.nit > 2 * _FAIR_TRIAL
    with monitor.limited_to(_FAIR_TRIAL if has_room else options.max_iter):
        first = lifted(start, options, monitor)
    is_cut_short = has_room and first.status is Status.ITERATION_LIMIT
    is_void = not is_exact and first.status in (*_NO_ANSWER, Status.UNBOUNDED)
    is_in_doubt = first.status in (Status.NEARLY_OPTIMAL, Status.INFEASIBLE)
    if not (is_cut_short or is_void or is_in_doubt or first.status in _NO_ANSWER):
        return first

    monitor.note("Solving again, with the norms and the equalities as they are written")
    with monitor.limited_to(_FAIR_TRIAL if is_in_doubt else options.max_iter):
        second = as_written(start, options, monitor)
    if is_void or (second.success and second.status.code < first.status.code):
        return second
    if second.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED):
        if is_cut_short or second.status is Status.INTERRUPTED:
            first = replace(first, status=second.status, reason=second.reason)
    elif is_cut_short:
        monitor.note("Going on with the lifted model")
        return lifted(Start(first.x), options, monitor)
    return replace(first, nit=second.nit, history=second.history, seconds=second.seconds)


def with_advice_on_norms(result: Result, options: Options) -> Result:
    """For an engine that knows no cones, and was given the norms as smooth roots."""
    has_run_out = result.status is Status.ITERATION_LIMIT and result.nit >= _FAIR_TRIAL
    if not (has_run_out or result.status is Status.FAILED):
        return result
    reason = (
        f"engine={options.engine} did not solve this model, and cannot take a Euclidean norm "
        "where it is 0 or nearly so: use engine=ipm."
    )
    return replace(result, status=Status.UNSUPPORTED, reason=reason)
