"""Dense Jacobians by differences."""

import numpy as np
from numpy.testing import assert_allclose

from minimaxipm._evaluators.callables.slopes import Slopes
from minimaxipm._model.dense import Maxima


def test_the_users_own_absolute_value_of_tiny_errors_keeps_its_slopes():
    """A usual step is far longer than errors of 1e-10, so it spans the kink in every row."""
    t, x = np.linspace(0, 1, 40), np.ones(3)
    basis, errors = np.vander(t, 3), 1e-10 * np.cos(9 * t)
    data, free = basis @ x - errors, np.full(3, np.inf)
    maxima = Maxima(np.zeros(40, dtype=int), np.zeros(40, dtype=bool))

    def fun(x):
        return np.abs(basis @ x - data)

    slopes = Slopes(fun, x, (-free, free), np.finfo(float).eps, False, maxima.relevance)
    found = slopes.best_jacobian(x, fun(x), slopes.jacobian(x, fun(x)))

    peaks = np.abs(errors) > 0.7e-10
    assert_allclose(found[peaks], (np.sign(errors)[:, None] * basis)[peaks], atol=0.02)
