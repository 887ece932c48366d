"""An evaluator's derivatives as dense arrays, and their check against central differences."""

import numpy as np
from numpy.testing import assert_allclose

from minimaxipm._base.sparse import Sparse


def dense_jacobian(evaluator, x):
    return Sparse(evaluator.jacobian_pattern, evaluator.jacobian(x)).dense()


def dense_hessian(evaluator, x, weights):
    lower = Sparse(evaluator.hessian_pattern, evaluator.hessian(x, weights)).dense()
    assert not np.triu(lower, 1).any()
    return lower + np.tril(lower, -1).T


def differences(function, x, step=1e-6):
    """The matrix whose column j is the derivative of a vector function by x[j]."""
    columns = [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    return np.array(columns).T


def assert_derivatives_match_differences(evaluator, x, weights):
    expected = differences(evaluator.values, x)
    assert np.isfinite(expected).all()
    assert_allclose(dense_jacobian(evaluator, x), expected, rtol=1e-6, atol=1e-7)
    expected = differences(lambda at: weights @ dense_jacobian(evaluator, at), x)
    assert_allclose(dense_hessian(evaluator, x, weights), expected, rtol=1e-6, atol=1e-7)
