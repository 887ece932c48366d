"""The operators of an expression graph, numbered as in the .nl format."""

from enum import IntEnum

import numpy as np

from minimaxipm._base.arrays import Mask


class Op(IntEnum):
    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    REMAINDER = 4
    POWER = 5
    LESS = 6  # max(a - b, 0)
    MIN = 11
    MAX = 12
    FLOOR = 13
    CEIL = 14
    ABS = 15
    NEGATE = 16
    OR = 20
    AND = 21
    LT = 22
    LE = 23
    EQ = 24
    GE = 28
    GT = 29
    NE = 30
    NOT = 34
    IF = 35
    TANH = 37
    TAN = 38
    SQRT = 39
    SINH = 40
    SIN = 41
    LOG10 = 42
    LOG = 43
    EXP = 44
    COSH = 45
    COS = 46
    ATANH = 47
    ATAN2 = 48
    ATAN = 49
    ASINH = 50
    ASIN = 51
    ACOSH = 52
    ACOS = 53
    SUM = 54
    INTEGER_DIVIDE = 55
    PRECISION = 56
    ROUND = 57
    TRUNC = 58
    PIECEWISE = 64  # operands: slope, breakpoint, ..., slope (all constants), then the argument
    LOGISTIC = 79
    SIGNED_POWER = 80

    # The format marks these four with letters, not opcodes. `Graph.value` holds what each names.
    CONSTANT = 100  # the number
    VARIABLE = 101  # the variable's index
    CALL = 102  # an index into `Graph.functions`
    STRING = 103  # an index into `Graph.strings`


def op_table(*ops: int) -> Mask:
    """Index this with opcodes to learn which of them are among `ops`."""
    table = np.zeros(max(Op) + 1, dtype=bool)
    table[list(ops)] = True
    return table
