"""`check_derivatives` names a wrong entry, and no right one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import NonlinearConstraint

from cute_models import PROBLEMS
from minimaxipm import InputError, Status, minimax, solve_nl
from minimaxipm._evaluators.protocol import MeteredEvaluator
from tests.support.callables import Cb2, Ring

CHECK = {"check_derivatives": True, "max_iter": 0}


def complaint(*arguments, **more):
    with pytest.raises(InputError) as caught:
        minimax(*arguments, **more, **CHECK)
    return str(caught.value)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("factor", [0.0, -1.0, 1.01])
def test_a_wrong_slope_is_named_with_both_values(factor, unit, absolute):
    def jac(x):
        return unit * Cb2.jac(x) * [[1, factor], [1, 1], [1, 1]]

    said = complaint(lambda x: unit * Cb2.fun(x), Cb2.start, jac=jac, absolute=absolute)

    assert said == (
        f"the derivative of fun[0] in x[1] is given as {32 * factor * unit:g}, "
        f"but differences give {32 * unit:g}"
    )


@pytest.mark.parametrize("absolute", [False, True])
def test_a_wrong_curvature_is_traced_to_its_function(absolute):
    def hess(x, w):
        return Cb2.hess(x, w) + np.diag([0, w[1]])

    said = complaint(Cb2.fun, Cb2.start, jac=Cb2.jac, hess=hess, absolute=absolute)

    assert said == (
        "the second derivative of fun[1] in x[1] and x[1] is given as 3, but differences give 2"
    )


def test_a_hessian_that_ignores_its_weights_is_wrong():
    said = complaint(np.square, [1.0], jac=lambda x: 2 * x, hess=lambda x, w: 2)

    assert said.startswith("the second derivative of fun[0] in x[0] and x[0]")


def test_a_slope_that_should_be_zero_is_wrong():
    said = complaint(np.square, [1.0, 1.0], jac=lambda x: [[2, 0], [0.5, 2]])

    assert said == "the derivative of fun[1] in x[0] is given as 0.5, but differences give 0"


def test_a_constraint_is_checked_too():
    product = NonlinearConstraint(np.prod, 0, 9, jac=lambda x: x)

    said = complaint(Cb2.fun, [2, 3], constraints=product)

    assert said.startswith("the derivative of constraints[0][0] in x[0] is given as 2")


def test_one_missing_entry_among_thousands_is_found():
    def jac(x):
        matrix = sparse.lil_array(Ring.jac(x))
        matrix[1234, 1233] = 0
        return matrix

    said = complaint(Ring.fun, np.ones(3000), jac=jac, hess=Ring.hess)

    assert said == "the derivative of fun[1234] in x[1233] is given as 0, but differences give 3"


def noisy(function, size):
    generator = np.random.default_rng(0)
    return lambda x: (exact := function(x)) * (1 + size * generator.normal(size=exact.shape))


UNITS = np.array([1e-8, 1e8])
RIGHT = {
    "offset": (lambda x: Cb2.fun(x) + 1e13, Cb2.start, Cb2.jac),
    "cancellation": (lambda x: Cb2.fun(x) + 1e10 - 1e10, Cb2.start, Cb2.jac),
    "units": (lambda x: Cb2.fun(x / UNITS), 2 * UNITS, lambda x: Cb2.jac(x / UNITS) / UNITS),
    "single precision": (lambda x: np.float32(Cb2.fun(x)), (1.1, 0.7), Cb2.jac),
    "noisy values": (noisy(Cb2.fun, 1e-3), Cb2.start, Cb2.jac),
    "noisy slopes": (Cb2.fun, Cb2.start, noisy(Cb2.jac, 1e-6)),
    "own differences": (np.square, 0.0, "2-point"),
    "ripple": (lambda x: np.sin(1e7 * x), 0.3, lambda x: 1e7 * np.cos(1e7 * x)),
    "kink": (np.abs, 0.0, lambda x: -1),
    "near a pole": (np.log, 1e-9, np.reciprocal),
}


@pytest.mark.parametrize("case", RIGHT)
def test_right_derivatives_pass_however_hard_to_confirm(case):
    fun, x0, jac = RIGHT[case]

    checked, unchecked = (minimax(fun, x0, jac=jac, **CHECK), minimax(fun, x0, jac=jac, max_iter=0))

    assert checked.status is unchecked.status
    assert checked.counts["values"] > unchecked.counts["values"]


def test_the_check_leaves_the_answer_as_it_was():
    checked, unchecked = (
        minimax(Cb2.fun, Cb2.start, jac=Cb2.jac, hess=Cb2.hess, check_derivatives=check)
        for check in (True, False)
    )

    assert (*checked.x, checked.nit) == (*unchecked.x, unchecked.nit)


@pytest.mark.parametrize("name", ["cb2", "polak2", "polak3", "spiral", "womflet"])
def test_a_files_derivatives_pass(name):
    assert solve_nl(PROBLEMS[name].nl_path, **CHECK).status is Status.ITERATION_LIMIT


def test_a_files_wrong_derivative_has_the_models_names(monkeypatch):
    right = MeteredEvaluator.jacobian
    monkeypatch.setattr(MeteredEvaluator, "jacobian", lambda self, x: 2 * right(self, x))

    with pytest.raises(InputError, match=r"the derivative of f\[1\] in x\[1\] is given as 8, .* 4"):
        solve_nl(PROBLEMS["cb2"].nl_path, **CHECK)
