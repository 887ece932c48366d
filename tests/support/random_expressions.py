"""Seeded random models that use every operator, with defined variables nested in one another.

Each operator is applied only within its domain, so the rows are defined everywhere, and smooth at
almost every point.
"""

import numpy as np

from minimaxipm._nl.opcodes import Op
from tests.support.nl import (
    Row,
    apply,
    defined,
    if_else,
    less,
    maximum,
    minimum,
    piecewise,
    sin,
    total,
    variables,
)


def _positive(a):
    return 1.5 + sin(a)


def _small(a):
    return 0.8 * sin(a)


def _unary(op, into_domain=lambda a: a):
    return lambda a, b, c: apply(op, into_domain(a))


# The shifts keep equal operands from meeting at a kink or a jump.
RECIPES = {
    Op.ADD: lambda a, b, c: a + 0.7 * b,
    Op.SUBTRACT: lambda a, b, c: a * 0.6 - (b - 0.2),
    Op.NEGATE: lambda a, b, c: -a,
    Op.SUM: lambda a, b, c: total(a, -0.5 * b, c, 0.3),
    Op.MULTIPLY: lambda a, b, c: a * _small(b) + b * c / (4 + b**2),
    Op.DIVIDE: lambda a, b, c: a / _positive(b) + c / 3,
    Op.POWER: lambda a, b, c: _positive(a) ** _small(b) + _small(c) ** 3 + 2 ** _small(a),
    Op.SIGNED_POWER: lambda a, b, c: apply(Op.SIGNED_POWER, _small(a), 2 + _positive(b)),
    Op.ATAN2: lambda a, b, c: apply(Op.ATAN2, a, _positive(b)),
    Op.REMAINDER: lambda a, b, c: apply(Op.REMAINDER, 2 * a + 0.137, _positive(b)),
    Op.INTEGER_DIVIDE: lambda a, b, c: c + apply(Op.INTEGER_DIVIDE, a + 0.137, _positive(b)),
    Op.ABS: lambda a, b, c: abs(a + 0.137),
    Op.MAX: lambda a, b, c: maximum(a, maximum(b + 0.137, 0.291 - c)),
    Op.MIN: lambda a, b, c: minimum(a, b + 0.137, 0.291 - c),
    Op.LESS: lambda a, b, c: less(a, b + 0.137),
    Op.PIECEWISE: lambda a, b, c: piecewise(a, [-1, 0.5, 2], [-0.437, 0.613]),
    Op.IF: lambda a, b, c: if_else(a <= b + 0.137, b, c),
    Op.AND: lambda a, b, c: if_else((a < 0.437) & (b >= -0.291), c, a),
    Op.OR: lambda a, b, c: if_else((a > 0.437) | apply(Op.EQ, b, 0.291), c, b),
    Op.NOT: lambda a, b, c: if_else(apply(Op.NOT, apply(Op.NE, a, 0.291)), b, c),
    Op.FLOOR: lambda a, b, c: b + apply(Op.FLOOR, a + 0.137),
    Op.CEIL: lambda a, b, c: b - apply(Op.CEIL, a + 0.137),
    Op.ROUND: lambda a, b, c: b + apply(Op.ROUND, a + 0.0137, 1),
    Op.TRUNC: lambda a, b, c: b + apply(Op.TRUNC, a + 0.0137, 1),
    Op.PRECISION: lambda a, b, c: b + apply(Op.PRECISION, _positive(a + 0.137), 2),
    **{op: _unary(op) for op in (Op.SIN, Op.COS, Op.TANH, Op.ATAN, Op.ASINH, Op.LOGISTIC)},
    **{op: _unary(op, _positive) for op in (Op.SQRT, Op.LOG, Op.LOG10)},
    **{op: _unary(op, _small) for op in (Op.EXP, Op.SINH, Op.COSH, Op.TAN)},
    **{op: _unary(op, _small) for op in (Op.ASIN, Op.ACOS, Op.ATANH)},
    Op.ACOSH: _unary(Op.ACOSH, lambda a: 1 + _positive(a)),
}


def random_expressions(rng, variable_count, count, *, steps=12, without=()):
    """`count` expressions that draw on one pool of subexpressions, some of them defined variables.

    `without` lists keys of `RECIPES` to leave out.
    """
    recipes = [recipe for op, recipe in RECIPES.items() if op not in without]
    leaves = variables(variable_count)
    pool = list(leaves)
    for _ in range(steps):
        operands = [pool[i] for i in rng.integers(len(pool), size=3)]
        expression = recipes[rng.integers(len(recipes))](*operands)
        if rng.random() < 0.5:
            linear = {leaves[rng.integers(variable_count)]: rng.uniform(-1, 1)}
            expression = defined(expression, linear if rng.random() < 0.5 else None)
        pool.append(expression)
    return pool[-count:]


def random_problem(seed, **choices):
    """Keyword arguments for `nl_model` or `nl_file`: an objective, three rows and a start."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    objective, *bodies = random_expressions(rng, n, 4, **choices)
    return {
        "variable_count": n,
        "objective": objective,
        "constraints": [
            Row(body, upper=1, linear={int(rng.integers(n)): rng.normal()}) for body in bodies
        ],
        "start": rng.uniform(-1.5, 1.5, n),
    }
