"""What users may rely on. It can grow, but nothing here may be removed, renamed or reordered."""

import dataclasses
import inspect
import pkgutil

import pytest

import minimaxipm
import minimaxipm.pyomo
from minimaxipm import InputError, Progress, Result, Status
from minimaxipm._result import FailedStart, Minimum, Record, WorstCase

SIGNATURES = {
    minimaxipm.minimax: (
        "(fun, x0, *, args=(), jac=None, hess=None, bounds=None, constraints=(), absolute=False, "
        "callback=None, over=None, groups=None, **options)"
    ),
    minimaxipm.solve_nl: "(path, *, sol_file=None, callback=None, **options)",
    minimaxipm.describe_evaluators: "()",
    minimaxipm.describe_options: "()",
    minimaxipm.pyomo.maximum: "(terms, *more)",
    minimaxipm.pyomo.minimum: "(terms, *more)",
    minimaxipm.pyomo.uncertain: "(*variables)",
}
RESIDUALS = ("violation", "stationarity", "complementarity")


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_the_package_offers_these_names_and_no_others():
    functions = {"describe_evaluators", "describe_options", "minimax", "solve_nl"}
    sets = {"Box", "ForAll", "Scenarios"}
    names = {"InputError", "Progress", "Result", "Status", *sets, *functions}
    assert set(minimaxipm.__all__) == public(dir(minimaxipm)) == names
    assert {getattr(minimaxipm, name).__name__ for name in names} == names
    assert public(module.name for module in pkgutil.iter_modules(minimaxipm.__path__)) == {"pyomo"}


def test_the_pyomo_plugin_offers_these_names_and_no_others():
    names = {"maximum", "minimum", "uncertain"}
    assert set(minimaxipm.pyomo.__all__) == public(vars(minimaxipm.pyomo)) == names


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_functions_take_these_arguments(function):
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == SIGNATURES[function]


def test_a_result_has_these_attributes():
    fields = [field.name for field in dataclasses.fields(Result)]
    assert public([*fields, *dir(Result)]) == {
        *("status", "success", "message", "reason", "warnings"),
        *("x", "fun", "gap", "nit", "values", "weights", "active"),
        *("duals", "lower_duals", "upper_duals", *RESIDUALS),
        *("variable_names", "constraint_names", "function_names"),
        *("history", "counts", "seconds", "options", "minima", "failed_starts", "worst_cases"),
    }


def test_tuples_unpack_in_this_order():
    option = next(minimaxipm.describe_options())
    assert Progress._fields == ("x", "fun", "nit", *RESIDUALS)
    assert Record._fields == ("nit", "fun", *RESIDUALS, "details")
    assert Minimum._fields == ("fun", "x", "status", "starts")
    assert FailedStart._fields == ("start", "status", "reason")
    assert WorstCase._fields == ("y", "value", "weight", "of")
    assert option._fields == ("name", "aliases", "default", "allowed", "help", "engine")


def test_statuses_have_these_words_and_codes():
    assert {status.name: (str(status), status.code) for status in Status} == {
        "OPTIMAL": ("optimal", 0),
        "NEARLY_OPTIMAL": ("nearly optimal", 100),
        "INFEASIBLE": ("locally infeasible", 200),
        "UNBOUNDED": ("unbounded", 300),
        "ITERATION_LIMIT": ("iteration limit", 400),
        "TIME_LIMIT": ("time limit", 401),
        "INTERRUPTED": ("interrupted", 403),
        "FAILED": ("failed", 500),
        "EVALUATION_ERROR": ("evaluation error", 510),
        "UNSUPPORTED": ("unsupported model", 520),
    }


def test_bad_input_can_be_caught_as_a_value_error():
    assert issubclass(InputError, ValueError)
