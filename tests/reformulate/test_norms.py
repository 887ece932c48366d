"""Which roots are taken for norms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._reformulate.lift import lift
from tests.support.nl import Row, defined, equal, exp, maximum, nl_model, sin, sqrt, variables

x, y = variables(2)
shared = defined(sin(x), linear={y: 2})
POINT = np.array([0.7, -1.9])


def length():
    return sqrt((x - 1) ** 2 + y**2)


@pytest.mark.parametrize(
    ("root", "components"),
    [
        (sqrt(x**2 + y**2), 2),
        ((x**2 + y**2) ** 0.5, 2),
        (sqrt(x * x + (y - 1) * (y - 1)), 2),
        (sqrt(3 * (x - y) * (x - y) + sin(y) * (sin(y) / 4)), 2),
        (sqrt((2 * x**2 + y**2 * 5) / 7), 2),
        (sqrt(1 + x**2 + 2), 2),
        (sqrt(x**2 - (-3) * abs(y) ** 2), 2),
        (sqrt(x**4 + y**2), 2),
        (sqrt(shared * shared + x**2), 2),
        (sqrt(defined(x**2 + y**2) + shared**2), 3),
        (sqrt((x - y) ** 2), 1),
    ],
)
def test_every_spelling_gives_components_whose_length_is_the_root(root, components):
    model = nl_model(2, x, [2.5 * root <= 99])
    lifting = lift(model, norms=True)
    whole, norms = lifting.with_components(lifting.model)
    _, *r, _ = BatchedEvaluator(whole).values(POINT)
    assert (list(norms.rows), len(r)) == ([0], components)
    assert_allclose(np.linalg.norm(r), BatchedEvaluator(model).values(POINT)[0], rtol=1e-14)


@pytest.mark.parametrize(
    "root",
    [
        sqrt(x**2 - y**2),
        sqrt(x**2 + y**2 - 1),
        sqrt(x**2 + y),
        sqrt(x**2 + x * y + y**2),
        sqrt(x**2 + y**3),
        sqrt((x - 1) * (x - 2) + y**2),
        sqrt(sin(x) * sin(y) + 1),
        sqrt(-x * x + 9),
        (x**2 + y**2) ** 0.6,
    ],
)
def test_another_root_stays_as_written(root):
    model = nl_model(2, root)
    assert lift(model, norms=True).model is model


@pytest.mark.parametrize(
    ("objective", "rows", "count"),
    [
        (length() + length(), [], 2),
        (exp(length()), [], 1),
        (maximum(length(), x + 2 * length()), [], 2),
        (sqrt(length() ** 4 + 1), [], 2),
        (x, [-length() >= -1], 1),
        (x, [Row(length(), 0, 1)], 1),
        (length(), [length() >= 1], 1),
        (-length(), [], 0),
        (x * length(), [], 0),
        (sin(length()), [], 0),
        (x, [equal(length(), 1)], 0),
        (length() ** 2 + length() * length(), [], 0),
    ],
)
def test_a_norm_is_lifted_where_a_max_would_be_and_is_else_no_kink(objective, rows, count):
    lifting = lift(nl_model(2, objective, rows), norms=True, definitions=True)
    assert (len(lifting.norms), len(lifting.kept)) == (count, 0)
