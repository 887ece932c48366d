"""Satisfies equalities that form a recursion, such as xₜ₊₁ = f(xₜ, uₜ), by running it forward.

A user starts all the states at one value. If the true ones grow a thousandfold, no linear model
reaches them, and Newton's steps jam at the bounds. Each row by itself is easy, though.
"""

import numpy as np

from minimaxipm._base.arrays import Mask, irregular
from minimaxipm._model.problem import Point, Problem

_MOST_STAGES = 2000  # each costs an evaluation of the whole model
_PROBE = 0.01


def simulated(problem: Problem, start: Point) -> Point:
    """The controls stay, and so does all else if there is no recursion."""
    pattern, slopes = start.jacobian.pattern, start.jacobian.values
    rows, columns = pattern.rows, pattern.columns
    is_open = rows >= problem.inequality_count  # the entries of rows that are not yet used
    can_define = is_open & _can_define(problem, start)
    is_unknown = np.bincount(columns[can_define], minlength=problem.n) > 0
    # A variable that is in one row only is a control, unless that row has nothing else to define.
    is_passed_on = np.bincount(columns[is_open], minlength=problem.n) > 1

    point = start
    for _ in range(_MOST_STAGES):
        is_unsolved = is_open & is_unknown[columns]
        is_state = is_unsolved & is_passed_on[columns]
        states = np.bincount(rows[is_state], minlength=problem.m)[rows]
        ready = np.flatnonzero(can_define & is_unsolved & (states == is_state))
        if not len(ready):
            break
        ready = ready[np.unique(rows[ready], return_index=True)[1]]
        x = point.x.copy()
        x[columns[ready]] -= point.constraints[rows[ready]] / slopes[ready]
        if not np.isfinite(x).all():
            return start
        point = problem.at(problem.bounds.clip(x))
        is_unknown[columns[ready]] = False
        is_open[pattern.entries_of(rows[ready])] = False
    return point


def _can_define(problem: Problem, start: Point) -> Mask:
    """The entries of the Jacobian that are constant, and among the largest such in their row."""
    move = _PROBE * irregular(problem.n) * np.maximum(1.0, np.abs(start.x))
    slopes, rows = start.jacobian.values, start.jacobian.pattern.rows
    is_constant = slopes == problem.at(problem.bounds.clip(start.x + move)).jacobian.values
    sizes, largest = np.abs(slopes) * is_constant, np.zeros(problem.m)
    np.maximum.at(largest, rows, sizes)
    is_large: Mask = sizes > largest[rows] / 2
    return is_large
