"""maximum() and minimum(), as expressions and through Pyomo's writer."""

import io
import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import replace_expressions

from minimaxipm import InputError
from minimaxipm._evaluators.choice import evaluator_for
from minimaxipm._nl.read import read_nl
from minimaxipm.pyomo import maximum, minimum


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([10, 20, 30], initialize={10: 2.0, 20: -1.0, 30: 5.0})
    model.p = pyo.Param([1, 2], initialize={1: 3.0, 2: 4.0}, mutable=True)
    model.square = pyo.Expression([10, 20, 30], rule=lambda m, i: m.x[i] ** 2)
    return model


def optimum(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("minimaxipm").solve(model))
    return pyo.value(model.objective)


@pytest.mark.parametrize(
    ("terms", "least", "most"),
    [
        (lambda m: m.x, -1, 5),
        (lambda m: m.x[:], -1, 5),
        (lambda m: m.square, 1, 25),
        (lambda m: m.p, 3, 4),
        (lambda m: (2 * m.x[i] for i in m.x), -2, 10),
        (lambda m: {"a": m.x[10], "b": 7}, 2, 7),
        (lambda m: [m.x[20]], -1, -1),
        (lambda m: [np.float32(0.5), m.x[10], np.int64(9)], 0.5, 9),
        (lambda m: np.array([1.0, 2.0]) * m.x[10], 2, 4),
        (lambda m: np.array([[1.0, 2.0], [-3.0, 0.0]]) * m.x[10], -6, 4),
        (lambda m: np.outer([1, 2], list(m.x.values())).reshape(1, 3, 2), -2, 10),
        (lambda m: np.arange(6).reshape(2, 3), 0, 5),
        (lambda m: np.array(2.5), 2.5, 2.5),
        (lambda m: [[m.x[10], 9], [m.x[20], np.ones((2, 2))]], -1, 9),
        (lambda m: range(4), 0, 3),
        (lambda m: [minimum(m.x), maximum(m.square)], -1, 25),
    ],
)
def test_value_is_that_of_the_extreme_term(model, terms, least, most):
    assert pyo.value(minimum(terms(model))) == least
    assert pyo.value(maximum(terms(model))) == most


def test_terms_may_be_the_arguments_or_a_keyword(model):
    x = model.x
    assert pyo.value(maximum(x[10], x[20])) == pyo.value(maximum(terms=[x[10], x[20]])) == 2
    assert pyo.value(minimum(0, x[10], x[20])) == -1
    assert maximum(1, np.float64(2)) == 2


@pytest.mark.parametrize("many", [lambda m: m.x, lambda m: np.ones(2) * m.x[10]])
def test_a_collection_beside_another_argument_is_ambiguous(model, many):
    with pytest.raises(InputError, match="takes single terms"):
        maximum(0, many(model))


@pytest.mark.parametrize(
    ("terms", "complaint"),
    [
        (lambda m: [], "needs at least one term"),
        (lambda m: (x for x in ()), "needs at least one term"),
        (lambda m: m.x[10] + 1, "in one iterable"),
        (lambda m: 3.0, "in one iterable"),
        (lambda m: [1, "two"], "term 2 of maximum"),
        (lambda m: [m.x, m.square], "term 1 .*IndexedVar"),
        (lambda m: [m.x[10] <= 1, 0], "term 1 .*InequalityExpression"),
        (lambda m: [m.x[10], math.nan], "term 2 .*nan"),
    ],
)
def test_what_is_not_a_list_of_terms_is_refused(model, terms, complaint):
    with pytest.raises(InputError, match=complaint):
        maximum(terms(model))


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_solves_apart_from_its_original(copy):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.far = pyo.Param(initialize=4.0, mutable=True)
    model.objective = pyo.Objective(expr=maximum([model.x**2, (model.x - model.far) ** 2]))
    assert optimum(model) == pytest.approx(4)
    twin = copy(model)
    twin.far = 6.0
    assert optimum(twin) == pytest.approx(9)
    assert model.x.value == pytest.approx(2)


def test_models_print_and_expressions_transform(model):
    model.objective = pyo.Objective(expr=maximum([model.x[10], minimum(model.p)]))
    printed = io.StringIO()
    model.pprint(printed)
    assert "max(x[10], min(p[1], p[2]))" in printed.getvalue()
    assert model.objective.polynomial_degree() is None
    assert pyo.value(replace_expressions(model.objective.expr, {id(model.x[10]): 8})) == 8


def test_an_extremum_of_parameters_serves_as_a_bound(model):
    model.y = pyo.Var(bounds=(maximum(model.p), None))
    model.objective = pyo.Objective(expr=model.y)
    assert optimum(model) == pytest.approx(4)
    model.p[1] = 6.0
    assert optimum(model) == pytest.approx(6)


def test_constraints_take_both():
    """The nearest point to (3, -3) in the square of half-width 1."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1])
    model.top = pyo.Constraint(expr=maximum(model.x) <= 1)
    model.bottom = pyo.Constraint(expr=minimum(model.x) >= -1)
    model.objective = pyo.Objective(expr=(model.x[0] - 3) ** 2 + (model.x[1] + 3) ** 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert optimum(model) == pytest.approx(8)
    assert [model.dual[model.top], model.dual[model.bottom]] == pytest.approx([-4, 4], abs=1e-6)


def test_maximin():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var()
    model.objective = pyo.Objective(expr=minimum([x, 6 - 2 * x, 50]), sense=pyo.maximize)
    assert optimum(model) == pytest.approx(2)


def test_the_writer_hook_takes_every_kind_of_operand(model):
    """Fails if Pyomo moves `_operator_handles`, or changes what a handler is given or returns."""
    x, y, fixed = model.x.values()
    fixed.fix(5.0)
    model.shifted = pyo.Expression(expr=model.square[10] + 2 * y + 1)
    terms = [7, fixed, x, -3 * y, x + y + 1, model.square[20], -2 * model.shifted, model.shifted]
    model.objective = pyo.Objective(expr=0)
    for point in np.random.default_rng(0).uniform(-4, 4, (4, 2)):
        for variable, value in zip((x, y), point, strict=True):
            variable.bounds, variable.value = (value, value), value
        for extremum in (maximum, minimum):
            model.objective.expr = 1 - 2 * extremum(terms) + extremum([fixed, 6])
            expected = pyo.value(model.objective)
            results = pyo.SolverFactory("minimaxipm").solve(model, load_solutions=False)
            assert results.solution(0).objective["o0"]["Value"] == pytest.approx(expected)


@pytest.mark.parametrize("labels", [False, True])
def test_long_affine_terms_are_written_exactly(tmp_path, labels):
    model, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    model.x = x = pyo.Var(range(12), initialize=dict(enumerate(rng.normal(size=12))))
    a, b = (sum(float(rng.normal()) * each for each in x.values()) for _ in range(2))
    model.named = pyo.Expression(expr=b + 2)
    terms = [a, -a, 3 * (a + 1 / 3), a + x[0] ** 2, a - a + x[1], sum(x.values()), -model.named]
    model.rows = pyo.Constraint(range(7), rule=lambda _, i: maximum(terms[i], -1e9) <= 1e9)
    model.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": labels})

    read = read_nl(tmp_path / "m.nl").model
    values = evaluator_for(read, "numpy")[0].values(read.start)[:-1]
    assert values == pytest.approx(list(map(pyo.value, terms)), rel=1e-14)


def test_the_writer_evaluates_an_extremum_whose_variables_cancel(model):
    """Fails if Pyomo stops taking its operators from `nl_operators`."""
    x = model.x[10]
    model.floor = pyo.Constraint(expr=maximum([x - x + 2, 1]) >= 1.5)
    model.objective = pyo.Objective(expr=(x - 1) ** 2)
    assert optimum(model) == pytest.approx(0, abs=1e-8)


def test_a_fit_on_thousands_of_points_has_chebyshevs_error():
    """The best fit to t⁴ of lower degree errs by 2⁻³."""
    model = pyo.ConcreteModel()
    model.c = pyo.Var(range(4))
    nodes = np.cos(np.linspace(0, np.pi, 2001)).tolist()
    errors = (abs(t**4 - sum(c * t**k for k, c in model.c.items())) for t in nodes)
    model.objective = pyo.Objective(expr=maximum(errors))
    assert optimum(model) == pytest.approx(1 / 8, abs=1e-6)
