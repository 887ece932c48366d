"""uncertain() marks variables in the .nl file that Pyomo writes."""

import re

import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest

from minimaxipm import InputError
from minimaxipm.pyomo import uncertain
from minimaxipm.pyomo._session import _write


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(), pyo.Var([1, 2]), pyo.Var()
    model.part = pyo.Block()
    model.part.objective = pyo.Objective(expr=model.x * model.y[1] + model.y[2] + model.z)
    return model


def marked(block):
    text, written = _write(block, {})
    rows = re.search(r"\nS0 \d+ uncertain\n((?:\d+ 1\n)+)", text.decode())[1].splitlines()
    return {written.variables[int(row.split()[0])].name for row in rows}


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (lambda m: [m.z], {"z"}),
        (lambda m: [m.y, m.z], {"y[1]", "y[2]", "z"}),
        (lambda m: [m.y[2]], {"y[2]"}),
        (lambda m: [m.y[:]], {"y[1]", "y[2]"}),
        (lambda m: [[m.x, {"a": m.z}]], {"x", "z"}),
    ],
)
def test_variables_may_come_in_any_form(model, arguments, names):
    uncertain(*arguments(model))
    assert marked(model) == marked(model.clone()) == names


@pytest.mark.parametrize("component", [pyo.Param, pyo.Suffix])
def test_the_model_may_have_its_own_use_for_the_name(model, component):
    model.uncertain = own = component()
    uncertain(model.y[1])
    uncertain(model.z)
    assert (marked(model), model.uncertain is own) == ({"y[1]", "z"}, True)


def test_a_block_that_is_solved_alone_has_the_marks(model):
    uncertain(model.z)
    assert marked(model.part) == {"z"}
    assert list(model.part.component_map()) == ["objective"]


def test_a_kernel_model_is_marked():
    model = kernel.block()
    model.x, model.y = kernel.variable(), kernel.variable_list([kernel.variable()])
    model.objective = kernel.objective(model.x * model.y[0])
    uncertain(model.y)
    assert marked(model) == {"y[0]"}


def test_what_is_no_variable_of_a_concrete_model_is_refused(model):
    abstract, model.p = pyo.AbstractModel(), pyo.Param(initialize=1, mutable=True)
    abstract.y, loose = pyo.Var(), pyo.Var()
    loose.construct()
    for arguments, complaint in [
        ([], "at least one variable"),
        ([model.x, model.p], "takes variables, not p"),
        ([2 * model.x], r"not 2\*x"),
        (["y"], "not y"),
        ([abstract.y], "after create_instance"),
        ([loose], "added to a model"),
    ]:
        with pytest.raises(InputError, match=complaint):
            uncertain(*arguments)
    assert not hasattr(model, "uncertain")
