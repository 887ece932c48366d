"""Judges a .sol file by the first-order conditions, with none of the solver's own tests.

verified     the code is below 100, violation <= 1e-6 and stationarity <= 1e-5
false claim  the code is below 200, but violation > 1e-4 or stationarity > 1e-3
crash        there is no readable .sol file
unsolved     anything else
"""

from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

from minimaxipm._base.arrays import Vector
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.read import read_nl

_KINKS = (Op.ABS, Op.LESS, Op.MAX, Op.MIN, Op.PIECEWISE)


class Verdict(StrEnum):
    VERIFIED = "verified"
    UNSOLVED = "unsolved"
    FALSE_CLAIM = "false claim"
    CRASH = "crash"
    TIME_OUT = "time-out"


class Answer(NamedTuple):
    verdict: Verdict
    objective: float = np.nan
    message: str = ""


def judge(nl_file: Path, sol_file: Path) -> Answer:
    try:
        with sol_file.open(encoding="utf-8", errors="replace") as stream:
            sol = parse_asl_sol_file(stream)
    except (OSError, ValueError, AssertionError, PyomoException):
        return Answer(Verdict.CRASH)
    with np.errstate(all="ignore"):
        objective, violation, stationarity = _measure(
            read_nl(nl_file).model, np.array(sol.primals), np.array(sol.duals)
        )
    # Each comparison fails for NaN.
    if sol.solve_code < 100 and violation <= 1e-6 and stationarity <= 1e-5:
        verdict = Verdict.VERIFIED
    elif sol.solve_code >= 200 or (violation <= 1e-4 and stationarity <= 1e-3):
        verdict = Verdict.UNSOLVED
    else:
        verdict = Verdict.FALSE_CLAIM
    return Answer(verdict, objective, sol.message)


def _measure(model: Model, x: Vector, duals: Vector) -> tuple[float, float, float]:
    """The objective, the violation and the stationarity, with NaN for what has no value.

    Violation is relative to the bound, and stationarity to the largest term of ∇f − Jᵀy, but
    to no more than 100 times ∇f: huge multipliers that cancel on dependent rows excuse nothing.
    Where a model has kinks, gradients prove nothing, and only its violation is measured.
    """
    if len(x) != model.variable_count:
        return np.nan, np.nan, np.nan
    evaluator, _ = evaluator_for(model, "auto")
    rows = evaluator.values(x)
    if not np.isfinite(rows).all():
        return np.nan, np.nan, np.nan

    # From here on, a variable is one more constraint, with its reduced gradient as multiplier.
    values = np.append(rows[:-1], x)
    lower, upper = np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    nearest = np.clip(values, lower, upper)
    violation = np.max(_relative(abs(values - nearest), nearest), initial=0)
    if np.isin(model.graph.op, _KINKS).any():
        return rows[-1], violation, 0.0
    if len(duals) != model.constraint_count:
        return rows[-1], violation, np.nan

    pattern = evaluator.jacobian_pattern
    terms = np.append(-duals, 1)[pattern.rows] * evaluator.jacobian(x)
    multipliers = np.append(duals, np.bincount(pattern.columns, terms, len(x)))
    presses_on_lower = multipliers < 0 if model.maximise else multipliers > 0
    slack = _relative(np.where(presses_on_lower, values - lower, upper - values), values)
    unexplained = np.max(abs(multipliers) * slack.clip(0, 1), initial=0)
    steepest = np.max(abs(terms[pattern.rows == model.constraint_count]), initial=1)
    slope = np.max((abs(multipliers) * slack.clip(0, 1))[len(duals) :], initial=0) / steepest
    return rows[-1], violation, np.maximum(unexplained / np.max(abs(terms), initial=1), slope / 100)


def _relative(distance: Vector, size: Vector) -> Vector:
    return distance / np.maximum(1, abs(size))
