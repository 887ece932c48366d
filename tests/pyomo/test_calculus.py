"""Pyomo's own tools on maximum() and minimum(). These fail if Pyomo moves a table of rules."""

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.expression_bounds_walker import ExpressionBoundsVisitor
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr, fbbt
from pyomo.core.base.units_container import InconsistentUnitsError
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn import generate_standard_repn
from pyomo.util.check_units import assert_units_consistent

from minimaxipm.pyomo import maximum, minimum


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-1, 4)), pyo.Var(bounds=(0, 2))
    model.p = pyo.Param([1, 2], initialize={1: 3.0, 2: 4.0}, mutable=True)
    return model


@pytest.mark.parametrize("mode", ["reverse_numeric", "reverse_symbolic", "sympy"])
@pytest.mark.parametrize(
    ("point", "gradient"), [((3, 1), (24, -1)), ((1, 2), (-1, 12)), ((0.5, 0.1), (0, -1))]
)
def test_the_derivative_is_that_of_the_extreme_term(model, mode, point, gradient):
    if mode == "sympy":
        pytest.importorskip("sympy")
    x, y = model.x, model.y
    x.value, y.value = point
    expression = maximum(model.p) * maximum(x**2, 1, 3 * y) - minimum(x, y)
    found = differentiate(expression, wrt_list=[x, y], mode=mode)
    assert [pyo.value(entry) for entry in found] == pytest.approx(gradient)


@pytest.mark.parametrize("mode", ["reverse_numeric", "reverse_symbolic"])
@pytest.mark.parametrize("extremum", [maximum, minimum])
def test_a_tie_goes_to_the_first_term(model, mode, extremum):
    model.x.value = model.y.value = 1
    found = differentiate(extremum(model.x, model.y, 1), wrt_list=[model.x, model.y], mode=mode)
    assert [pyo.value(entry) for entry in found] == [1, 0]


def test_a_symbolic_derivative_follows_the_variables(model):
    slope = differentiate(maximum(model.x**2, 2 - model.x), wrt=model.x, mode="reverse_symbolic")
    for model.x.value, expected in ((0, -1), (3, 6)):
        assert pyo.value(slope) == expected


@pytest.mark.parametrize("extremum", [maximum, minimum])
def test_terms_must_share_a_unit_which_a_plain_zero_has(extremum):
    pytest.importorskip("pint")
    model, units = pyo.ConcreteModel(), pyo.units
    model.length, model.time = pyo.Var(units=units.m), pyo.Var(units=units.s)
    model.fits = pyo.Constraint(expr=extremum(0, model.length, 2 * units.m) <= 3 * units.m)
    assert_units_consistent(model)
    assert str(units.get_units(model.fits.body)) == "m"
    for other in (model.time, 1):
        with pytest.raises(InconsistentUnitsError):
            assert_units_consistent(extremum(model.length, other))


@pytest.mark.parametrize(
    "bounds_of", [compute_bounds_on_expr, ExpressionBoundsVisitor().walk_expression]
)
def test_the_range_follows_from_those_of_the_terms(model, bounds_of):
    assert bounds_of(maximum(model.x, model.y, 1)) == (1, 4)
    assert bounds_of(minimum(model.x, model.y, maximum(model.p))) == (-1, 2)


@pytest.mark.parametrize(
    ("rule", "x_bounds", "y_bounds"),
    [
        (lambda m: maximum(m.x, 2 * m.y, 0) <= 1, (-1, 1), (0, 0.5)),
        (lambda m: minimum(m.x, m.y) >= 1, (1, 4), (1, 2)),
        (lambda m: maximum(m.x, m.y) >= 3, (3, 4), (0, 2)),  # only x can get there
        (lambda m: maximum(m.x, m.y) >= 2, (-1, 4), (0, 2)),  # either can
        (lambda m: minimum(m.x, m.y) <= -0.5, (-1, -0.5), (0, 2)),
    ],
)
def test_bounds_are_tightened(model, rule, x_bounds, y_bounds, caplog):
    model.holds = pyo.Constraint(rule=rule)
    fbbt(model)
    assert (model.x.bounds, model.y.bounds, caplog.text) == (x_bounds, y_bounds, "")


def test_it_is_a_nonlinear_term_unless_its_variables_are_fixed(model):
    model.x.value, model.y.value = 3, 1
    expression = model.y + 2 * maximum(model.x, 1) + minimum(model.p)
    parts = generate_standard_repn(expression)
    assert (parts.constant, parts.linear_coefs, pyo.value(parts.nonlinear_expr)) == (3, (1,), 6)
    model.x.fix()
    parts = generate_standard_repn(expression)
    assert (parts.constant, parts.nonlinear_expr) == (9, None)


def test_tightening_finds_a_bound_that_cannot_hold(model):
    model.never = pyo.Constraint(expr=maximum(model.x, 3) <= 2)
    with pytest.raises(InfeasibleConstraintException):
        fbbt(model)
