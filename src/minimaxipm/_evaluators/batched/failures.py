"""Trace a row that cannot be evaluated to the operation at fault."""

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._evaluators.batched.gradients import Gradients
from minimaxipm._evaluators.batched.rules import RULES
from minimaxipm._evaluators.batched.tape import Batch, Tape
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op

# A cause is the node at fault, or one of these. Where several meet, the greatest is passed on.
_NO_CAUSE = -2
_IMPORTED = -1  # the value is not known, which does not make it undefined


@np.errstate(all="ignore")
def describe_failure(model: Model, x: Vector) -> tuple[int, str] | None:
    """The first row with no finite value at x, or else with no finite derivative, and the reason.

    None if there is no such row. It cannot be told whether an imported function fails, or what
    depends on one, nor anything of a model beyond the NumPy evaluator's limits.
    """
    try:
        tape = Tape(model.graph, model.roots)
        values = tape.evaluate(x) + model.linear.times(x)
        is_needed = np.zeros(len(tape.owners), dtype=bool)
        is_imported = np.zeros(len(tape.values), dtype=bool)
        for batch in tape.batches:
            batch.by_operand(is_needed)[:] = batch.rule.needs(batch.operands)
            is_imported[batch.nodes] = batch.rule is RULES[Op.CALL]
        causes = _causes(tape, is_needed, np.isnan(tape.values), is_imported)
        if (row := _first_row(~np.isfinite(values), causes)) is not None:
            return row, _value_failure(tape, int(causes[row]), x)
        return _derivative_failure(tape, Gradients(tape, model.linear))
    except UnsupportedError:
        return None


def _derivative_failure(tape: Tape, gradients: Gradients) -> tuple[int, str] | None:
    tape.differentiate()
    gradients.update()
    pattern = gradients.jacobian_pattern
    row_fails = np.zeros(pattern.shape[0], dtype=bool)
    row_fails[pattern.rows[~np.isfinite(gradients.jacobian())]] = True
    is_active = tape.active_forms()
    node_fails = np.zeros(len(tape.values), dtype=bool)
    node_fails[tape.owners[is_active & ~np.isfinite(tape.slopes)]] = True
    for batch in tape.batches:
        if batch.rule.selects:  # an imported function may leave it open which branch is taken
            batch.by_operand(is_active)[:, np.isnan(batch.values)] = False
    causes = _causes(tape, is_active, node_fails, node_fails & np.isnan(tape.values))
    if (row := _first_row(row_fails, causes)) is None:
        return None
    if causes[row] == _NO_CAUSE:
        return row, "a derivative overflows"
    batch, operands = _find(tape, int(causes[row]))
    if len(operands) == 1:
        return row, f"{batch.rule.name} has no derivative at {_number(operands[0])}"
    return row, f"{_formula(batch, operands)} has no derivative"


def _value_failure(tape: Tape, cause: int, x: Vector) -> str:
    if not np.isfinite(x).all():
        return f"a variable is {_number(x[~np.isfinite(x)][0])}"
    if cause == _NO_CAUSE:
        return "a sum or a multiple overflows"
    batch, operands = _find(tape, cause)
    try:
        with np.errstate(over="raise"):
            batch.rule.value(operands[:, None])
    except FloatingPointError:
        return f"{_formula(batch, operands)} overflows"
    return f"{_formula(batch, operands)} is undefined"


def _causes(tape: Tape, passes: Mask, fails: Mask, is_unknown: Mask) -> Indices:
    """Each row's cause. A node that fails is at fault unless an operand passes it a cause."""
    causes = np.where(is_unknown, _IMPORTED, _NO_CAUSE)
    for stage in tape.stages:
        forms, sources, _ = stage.affine.nodes.where(
            passes[stage.forms][stage.affine.nodes.targets]
        )
        np.maximum.at(causes, tape.owners[stage.forms][forms], causes[sources])
        own = (
            stage.nodes.start
            + (fails[stage.nodes] & (causes[stage.nodes] == _NO_CAUSE)).nonzero()[0]
        )
        causes[own] = own
    of_rows = np.full(len(tape.rows.constants), _NO_CAUSE)
    np.maximum.at(of_rows, tape.rows.nodes.targets, causes[tape.rows.nodes.sources])
    return of_rows


def _first_row(fails: Mask, causes: Indices) -> int | None:
    rows = (fails & (causes != _IMPORTED)).nonzero()[0]
    return int(rows[0]) if len(rows) else None


def _find(tape: Tape, node: int) -> tuple[Batch, Vector]:
    """The batch that holds a node, and the node's operands."""
    batch = next(batch for batch in tape.batches if node < batch.nodes.stop)
    return batch, batch.operands[:, node - batch.nodes.start]


def _formula(batch: Batch, operands: Vector) -> str:
    name, numbers = batch.rule.name, [_number(operand) for operand in operands[:4]]
    if name.isalnum():
        return f"{name}({', '.join(numbers)}{', ...' if len(operands) > 4 else ''})"
    return name.join(f"({number})" if number.startswith("-") else number for number in numbers)


def _number(value: float) -> str:
    # Fewer digits would turn acos(1.0000001) into a riddle.
    return repr(float(value) + 0.0).removesuffix(".0")
