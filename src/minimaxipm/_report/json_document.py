"""The result as strict JSON. docs/results.md defines the format, field by field."""

import json
import math
from collections.abc import Mapping

import numpy as np

from minimaxipm._base import __version__
from minimaxipm._base.arrays import Vector
from minimaxipm._report.summary import in_a_row
from minimaxipm._result import Result

# Fields may be added. One that is removed, renamed or changed in meaning needs a new version.
_FORMAT_VERSION = 1


def json_document(result: Result) -> str:
    """ASCII, with a line for each of the outermost fields."""
    lines = (
        f'  "{name}": {json.dumps(value, allow_nan=False)}'
        for name, value in _fields(result).items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _fields(result: Result) -> dict[str, object]:
    flat = in_a_row(result)
    parts = result.values.ravel() if np.iscomplexobj(result.values) else np.zeros(0)
    return {
        "format": "minimaxipm-result",
        "format_version": _FORMAT_VERSION,
        "solver_version": __version__,
        "status": result.status.value,
        "code": result.status.code,
        "reason": result.reason,
        "warnings": list(result.warnings),
        "objective": _scalar(result.fun),
        "gap": _scalar(result.gap),
        "iterations": result.nit,
        "residuals": {
            "violation": _scalar(result.violation),
            "stationarity": _scalar(result.stationarity),
            "complementarity": _scalar(result.complementarity),
        },
        "evaluations": {
            kind: result.counts.get(kind, 0) for kind in ("values", "jacobian", "hessian")
        },
        "seconds": {"total": sum(result.seconds.values()), "phases": _scalars(result.seconds)},
        "options": _scalars(result.options),
        "variables": {
            "names": list(result.variable_names),
            "values": _numbers(result.x),
            "lower_duals": _numbers(result.lower_duals),
            "upper_duals": _numbers(result.upper_duals),
        },
        "constraints": {"names": list(result.constraint_names), "duals": _numbers(result.duals)},
        "functions": {
            "names": list(result.function_names),
            "values": _numbers(flat.values),
            "weights": _numbers(flat.weights),
            "active": result.active.tolist(),
        },
        "array": {
            "shape": list(result.values.shape),
            "real_parts": _numbers(parts.real),
            "imaginary_parts": _numbers(parts.imag),
        },
        "uncertain": list(result._y_names),
        "worst_cases": [
            {"of": of, "value": _scalar(value), "weight": _scalar(weight), "y": _entries(y)}
            for y, value, weight, of in result.worst_cases
        ],
        "minima": [
            {
                "status": minimum.status.value,
                "code": minimum.status.code,
                "objective": _scalar(minimum.fun),
                "starts": list(minimum.starts),
                "x": _numbers(minimum.x),
            }
            for minimum in result.minima
        ],
        "failed_starts": [
            {"start": start, "status": status.value, "code": status.code, "reason": reason}
            for start, status, reason in result.failed_starts
        ],
    }


def _scalar(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _scalars(values: Mapping[str, object]) -> dict[str, object]:
    return {name: _scalar(value) for name, value in values.items()}


def _entries(y: object) -> object:
    entries = np.ravel(np.asarray(y))
    return _numbers(
        entries.astype(complex).view(float) if np.iscomplexobj(entries) else entries + 0
    )


def _numbers(vector: Vector) -> object:
    numbers = vector.astype(object)
    numbers[~np.isfinite(vector)] = None
    return numbers.tolist()
