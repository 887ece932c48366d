"""What `minimax` refuses, and how it treats the user's code."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from minimaxipm import InputError, Status, minimax
from tests.support.callables import Cb2

EXACT = {"fun": Cb2.fun, "x0": Cb2.start, "jac": Cb2.jac, "hess": Cb2.hess}

REFUSED = [
    ({"x0": [1, np.nan]}, "x0 must be finite, but x0[1] is nan"),
    ({"x0": []}, "x0 must have at least one entry"),
    ({"x0": [[1, 2]]}, "x0 must be a vector, not an array of shape (1, 2)"),
    ({"x0": [1j, 2]}, "x0 must be an array of real numbers, not complex"),
    ({"x0": ["1", "2"]}, "x0 must be an array of real numbers"),
    ({"fun": [1, 2]}, "fun must be callable"),
    ({"fun": lambda x: []}, "fun must return at least one value"),
    ({"fun": lambda x: None}, "fun must return an array of real numbers, not None"),
    ({"fun": lambda x: [x, 1]}, "fun must return an array of real numbers"),
    ({"fun": lambda x: x + 0j}, "fun must return an array of real numbers, not complex"),
    ({"fun": np.diag}, "jac must return a matrix of shape (4, 2) or (2, 2, 2), not (3, 2)"),
    ({"fun": lambda x: Cb2.fun(x)[: 2 + (x[0] == 2)]}, "3 values as at the start, not 2"),
    ({"jac": lambda x: Cb2.jac(x).T}, "jac must return a matrix of shape (3, 2), not (2, 3)"),
    ({"jac": lambda x: np.ones(6)}, "jac must return a matrix of shape (3, 2), not (6,)"),
    ({"jac": lambda x: sparse.eye_array(2)}, "shape (3, 2), not (2, 2)"),
    ({"jac": lambda x: 1j * sparse.eye_array(3, 2)}, "not complex"),
    ({"jac": True}, "with jac=True, fun must return a pair"),
    ({"jac": True, "fun": lambda x: (x, x)}, "must be a matrix of shape (2, 2), not (2,)"),
    ({"jac": "exact"}, "jac must be callable, a matrix, True, None, '2-point', '3-point' or 'cs'"),
    ({"jac": np.ones((2, 3))}, "jac must be a matrix of shape (3, 2), not (2, 3)"),
    ({"jac": np.ones((3, 2))}, "jac is a matrix, so fun must be affine with that Jacobian"),
    ({"fun": lambda x: 1j * x, "jac": "cs", "absolute": True}, "must be real for a real x"),
    ({"fun": lambda x: [x[0], 1j * x[1]], "absolute": 1}, "fun[1] is not absolute"),
    ({"groups": [0, 1]}, "groups must have a label for each value of fun, in the shape (3,)"),
    ({"groups": [0, 0.5, 1]}, "groups must be integers"),
    ({"groups": [[0], [1, 2]]}, "groups must be integers"),
    ({"hess": "bfgs"}, "hess must be callable or None"),
    ({"hess": lambda x, w: np.zeros((3, 2, 2))}, "hess must return a matrix of shape (2, 2)"),
    ({"hess": lambda x, w: np.triu(Cb2.hess(x, w) + 1)}, "hess must return a symmetric matrix"),
    ({"hess": None, "hessian": "exact"}, "hess must be given for hessian=exact"),
    ({"bounds": [(0, 1)]}, "pair for each of the 2 variables, not for 1"),
    ({"bounds": (0, 1, 2)}, "pair for each of the 2 variables, not (0, 1, 2)"),
    ({"bounds": [(0, 1), (2, 1)]}, "bounds: entry 1 has no value between 2 and 1"),
    ({"bounds": [(np.nan, 1), (0, 1)]}, "bounds: entry 0 has no value between nan and 1"),
    ({"bounds": Bounds([0, 0, 0], 1)}, "must have 1 or 2 entries, not 3"),
    ({"constraints": np.sum}, "constraints[0] must be a LinearConstraint"),
    ({"constraints": Bounds(0, 1)}, "constraints[0] must be a LinearConstraint"),
    ({"constraints": {"fun": np.sum}}, "type must be 'eq' or 'ineq'"),
    ({"constraints": {"type": "eq"}}, "constraints[0]: fun must be callable"),
    ({"constraints": LinearConstraint([1, 2, 3], 0)}, "shape (1, 2), not (1, 3)"),
    ({"constraints": LinearConstraint([1, np.nan], 0)}, "A must be finite"),
    ({"constraints": NonlinearConstraint(np.exp, [0, 0, 0], 1)}, "1 or 2 entries, not 3"),
    ({"constraints": NonlinearConstraint(np.exp, 0, 1, np.exp)}, "constraints[0]: jac must return"),
    ({"absolute": 4}, "a count from 0 to 3, or 3 booleans"),
    ({"absolute": [0, 1, 2]}, "a count from 0 to 3, or 3 booleans"),
    ({"absolute": [True]}, "a count from 0 to 3, or 3 booleans"),
    ({"callback": 3}, "callback must be callable"),
    ({"maxiter": 3}, "the nearest is 'max_iter'"),
]


@pytest.mark.parametrize(("change", "words"), REFUSED)
def test_a_bad_argument_is_told_what_was_expected(change, words):
    with pytest.raises(InputError) as caught:
        minimax(**EXACT | change)

    assert words in str(caught.value)


def test_a_warm_start_of_another_size_is_refused():
    with pytest.raises(InputError, match="warm_start has 1 variables"):
        minimax(**EXACT, warm_start=minimax(np.square, 1))


def test_any_real_numbers_will_do():
    result = minimax(lambda x: (Fraction(1, 4), (x[0] - 3) ** 2, 0), range(1))

    assert (result.success, result.fun) == (True, pytest.approx(0.25))


@pytest.mark.parametrize("kind", [ArithmeticError, MemoryError, StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("name", ["fun", "jac", "hess", "constraint"])
@pytest.mark.parametrize("good_calls", [0, 4])
def test_an_exception_passes_through_unchanged(kind, name, good_calls):
    error, calls = kind("mine"), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) > good_calls:
            raise error
        return EXACT.get(name, np.sum)(*arguments)

    change = {name: failing} if name in EXACT else {"constraints": {"type": "ineq", "fun": failing}}
    with pytest.raises(kind) as caught:
        minimax(**EXACT | change)

    assert caught.value is error
    assert error.__context__ is error.__cause__ is None
    assert caught.traceback[-1].name == "failing"


@pytest.mark.parametrize("multistart", [1, 2])
def test_so_does_a_callbacks(multistart):
    def callback(progress):
        raise MemoryError("mine")

    with pytest.raises(MemoryError, match="mine"):
        minimax(**EXACT, callback=callback, multistart=multistart)


@pytest.mark.parametrize("stop", [lambda: True, iter(()).__next__])
def test_the_callback_sees_each_iterate_and_can_stop_the_run(stop):
    seen = []

    def callback(progress):
        seen.append(progress)
        return progress.nit == 2 and stop()

    result = minimax(Cb2.fun, Cb2.start, callback=callback)

    assert (result.status, result.nit) == (Status.INTERRUPTED, 2)
    assert [each.nit for each in seen] == [0, 1, 2]
    assert [each.fun for each in seen] == pytest.approx([Cb2.fun(each.x).max() for each in seen])
    assert result.fun == pytest.approx(min(each.fun for each in seen))


@pytest.mark.parametrize("names", [("fun",), ("fun", "jac", "hess")])
def test_functions_may_spoil_their_inputs_and_reuse_their_outputs(names):
    memory = np.zeros(6)

    def careless(function):
        def call(*arguments):
            answer = function(*arguments)
            for argument in arguments:
                argument[:] = np.nan
            memory[: answer.size] = answer.ravel()
            return memory[: answer.size].reshape(answer.shape)

        return call

    x0 = np.array(Cb2.start)
    tidy = minimax(x0=x0, **{name: EXACT[name] for name in names})
    untidy = minimax(
        x0=x0,
        callback=lambda progress: progress.x.fill(np.nan),
        **{name: careless(EXACT[name]) for name in names},
    )

    assert_array_equal([*untidy.x, *untidy.values], [*tidy.x, *tidy.values])
    assert_array_equal(x0, Cb2.start)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "lil", "dok", "bsr"])
def test_every_sparse_format_is_read(form):
    result = minimax(
        Cb2.fun,
        Cb2.start,
        jac=lambda x: sparse.coo_matrix(Cb2.jac(x)).asformat(form),
        hess=lambda x, w: sparse.coo_array(Cb2.hess(x, w)).asformat(form),
    )

    assert_array_equal(result.x, minimax(**EXACT).x)
