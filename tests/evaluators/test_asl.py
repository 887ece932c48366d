"""ASL answers every call with numbers or NaN: it never prints, exits, crashes or grows."""

import math
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from minimaxipm import solve_nl
from minimaxipm._base.errors import UnsupportedError
from minimaxipm._evaluators.asl import sharing
from minimaxipm._evaluators.asl.evaluator import AslEvaluator
from minimaxipm._nl.opcodes import Op
from tests.support.asl import needs_asl
from tests.support.derivatives import dense_hessian, dense_jacobian
from tests.support.nl import (
    Row,
    apply,
    defined,
    exp,
    if_else,
    log,
    maximum,
    nl_file,
    nl_model,
    sin,
    sqrt,
    total,
    variables,
)

pytestmark = needs_asl

x, y = variables(2)


def jet(expression, at):
    """The value and both derivatives of a function of x."""
    evaluator, point = AslEvaluator(nl_model(1, expression)), np.array([at], dtype=float)
    first, second = dense_jacobian(evaluator, point), dense_hessian(evaluator, point, np.ones(1))
    return evaluator.values(point)[0], first[0, 0], second[0, 0]


def run_in_child(code):
    """What the code prints, in a process of its own that must end well."""
    imports = "import numpy as np\nfrom tests.support.nl import *\n"
    imports += f"from {AslEvaluator.__module__} import AslEvaluator\n"
    done = subprocess.run(
        [sys.executable, "-c", imports + textwrap.dedent(code)],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(
    ("expression", "at", "expected"),
    [
        (x**0, 0, (1, 0, 0)),
        (x**1, 0, (0, 1, 0)),
        (x**2, 0, (0, 0, 2)),
        (x**2.5, 0, (0, 0, 0)),
        (x**1.5, 0, (0, 0, math.inf)),
        (x ** -apply(Op.NEGATE, 3), -2, (-8, 12, -12)),
        (apply(Op.TANH, x), 800, (1, 0, 0)),
        (apply(Op.LOGISTIC, x), -800, (0, 0, 0)),
        (if_else(x > 0, x * log(x), x**2), -1, (1, -2, 2)),
        (0 * maximum(x, 1), 2, (0, 0, 0)),
    ],
)
def test_awkward_points_follow_mathematics(expression, at, expected):
    assert jet(expression, at) == expected


def test_linear_quotient_keeps_its_gradient():
    evaluator = AslEvaluator(nl_model(2, (2 * x + y) / 2))
    assert_array_equal(evaluator.jacobian(np.ones(2)), [1, 0.5])


def test_missing_first_derivative_shows_behind_a_missing_second():
    evaluator = AslEvaluator(nl_model(2, x**1.5 + sqrt(y)))
    assert_array_equal(evaluator.jacobian(np.zeros(2)), [0, math.inf])


@pytest.mark.parametrize(
    ("body", "at"),
    [(log(x), -1), (1 / x, 0), (exp(x), 1000), (exp(sqrt(x)), -1), (x**2.5, -1), (x**1.5, -1)],
)
def test_undefined_row_is_nan_in_silence_and_spoils_no_other(body, at, capfd):
    evaluator = AslEvaluator(nl_model(2, y**3, [Row(body)]))
    bad, good = np.array([at, 2.0]), np.array([1.0, 2.0])

    assert np.isnan(evaluator.hessian(bad, np.ones(2))).all()
    assert_array_equal(evaluator.jacobian(bad), [np.nan, 12])
    assert_array_equal(evaluator.values(bad), [np.nan, 8])
    assert_array_equal(dense_hessian(evaluator, bad, np.array([0.0, 1.0])), [[0, 0], [0, 12]])
    assert np.isfinite(evaluator.hessian(good, np.ones(2))).all()
    assert capfd.readouterr() == ("", "")


def test_value_outlives_a_failed_derivative():
    assert_array_equal(jet(apply(Op.ASIN, x), 1), [math.pi / 2, np.nan, np.nan])


@pytest.mark.parametrize("op", [Op.ASIN, Op.ACOS, Op.ACOSH])
def test_failed_derivative_spoils_no_other_row_or_point(op, capfd):
    """Releases of ASL differ in when, and whether, they report it."""
    evaluator = AslEvaluator(nl_model(2, y**3, [Row((apply(op, x) - 0.5) ** 2)]))
    bad, good = np.array([1.0, 2.0]), np.array([2.0 if op is Op.ACOSH else 0.5, 2.0])

    assert_array_equal(evaluator.jacobian(bad), [np.nan, 12])
    assert np.isnan(evaluator.hessian(bad, np.ones(2))).all()
    assert dense_hessian(evaluator, bad, np.array([0.0, 1.0]))[1, 1] == 12
    assert np.isfinite(evaluator.hessian(good, np.ones(2))).all()
    assert capfd.readouterr() == ("", "")


def test_a_solve_starts_where_a_derivative_fails(tmp_path):
    path = nl_file(tmp_path / "m.nl", 1, (apply(Op.ASIN, x) - 0.5) ** 2, start=[1])
    assert solve_nl(path, derivatives="asl").x == pytest.approx([math.sin(0.5)])


def test_an_exit_of_asl_is_not_taken_for_lack_of_memory(tmp_path):
    from minimaxipm._evaluators.asl._shim import Problem

    (tmp_path / "m.nl").write_text("g3 1 1 0\nno header\n")
    with pytest.raises(ValueError, match="line 2"):
        Problem(str(tmp_path / "m.nl"), [])


def test_nan_in_gives_nan_out():
    assert np.isnan(jet(exp(x), np.nan)).all()


def test_failed_defined_variable_leaves_no_old_values(monkeypatch):
    monkeypatch.setattr(sharing, "MAX_COPIES", 1)
    shared = defined(log(x))
    evaluator = AslEvaluator(nl_model(1, shared * shared))
    for at, expected in [(math.e, 1), (-1, np.nan), (-1, np.nan), (math.e, 1)]:
        assert_allclose(evaluator.values(np.array([at], dtype=float)), [expected])


def test_failed_derivative_of_a_defined_variable_is_nan(monkeypatch):
    monkeypatch.setattr(sharing, "MAX_COPIES", 1)
    shared = defined(apply(Op.ASIN, x))
    assert_array_equal(jet(shared * shared, 1), [math.pi**2 / 4, np.nan, np.nan])


def test_repeated_sharing_is_not_written_out():
    """As a tree, this has 2¹⁰⁰ leaves."""
    node = sin(x)
    for _ in range(100):
        node = defined(0.5 * (node + node))
    assert_allclose(jet(node, 1), [math.sin(1), math.cos(1), -math.sin(1)])


def test_shared_sum_keeps_its_hessian_sparse():
    squares = defined(total(*(v**2 for v in variables(50))))
    assert AslEvaluator(nl_model(50, squares, [Row(squares)])).hessian_pattern.size == 50


def test_hessian_beyond_4_gigabytes_is_refused_but_not_the_jacobian():
    evaluator = AslEvaluator(nl_model(35_000, total(*reversed(variables(35_000))) ** 2))
    with pytest.raises(MemoryError):
        evaluator.hessian(np.ones(35_000), np.ones(1))
    assert_array_equal(evaluator.jacobian(np.ones(35_000)), 70_000)


def test_arrays_of_the_wrong_length_are_refused():
    evaluator = AslEvaluator(nl_model(2, x * y))
    with pytest.raises(ValueError, match="array of 2 numbers"):
        evaluator.values(np.zeros(1))
    with pytest.raises(ValueError, match="array of 1 numbers"):
        evaluator.hessian(np.zeros(2), np.zeros(2))


def test_model_without_variables_is_refused():
    with pytest.raises(UnsupportedError, match="no variables"):
        AslEvaluator(nl_model(0, 1))


def test_long_double_keeps_its_precision():
    AslEvaluator(nl_model(1, x))
    assert np.longdouble(1) + np.finfo(np.longdouble).eps > 1


def test_threads_with_failing_models_leave_each_other_alone():
    model = nl_model(1, log(x))

    def slopes(_):
        evaluator = AslEvaluator(model)
        return [evaluator.jacobian(np.array([at]))[0] for at in [-1.0, 4.0] * 2000]

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(slopes, range(8))), [[np.nan, 0.25] * 2000] * 8)


def test_depth_is_taken_or_refused_on_any_stack():
    outcomes = run_in_child("""
        import threading
        from minimaxipm._base.errors import UnsupportedError

        def attempt(model):
            try:
                print(AslEvaluator(model).hessian(np.ones(1), np.ones(1))[0])
            except UnsupportedError:
                print("refused")

        (x,) = variables(1)
        chain = [x]
        for _ in range(12_000):
            chain.append(chain[-1] + x * x)
        for depth, kilobytes in [(100, 256), (2000, 256), (2000, 4096), (12_000, 16_384)]:
            threading.stack_size(1024 * kilobytes)
            thread = threading.Thread(target=attempt, args=[nl_model(1, chain[depth])])
            thread.start()
            thread.join()
    """)
    assert outcomes == ["200.0", "refused", "4000.0", "refused"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_thousand_models_leave_no_memory_or_file_behind():
    pages, files = run_in_child("""
        import os

        x, y = variables(2)
        model = nl_model(2, log(x) * sqrt(y), [Row(apply(Op.ASIN, y))])

        def usage_after(count):
            for _ in range(count):
                evaluator = AslEvaluator(model)
                for point in [(2, 0.5), (-1, 1)]:
                    evaluator.hessian(np.array(point, dtype=float), np.ones(2))
            with open("/proc/self/statm") as memory:
                return np.array([int(memory.read().split()[1]), len(os.listdir("/proc/self/fd"))])

        print(*(-usage_after(100) + usage_after(1000)))
    """)
    assert int(pages) < 50
    assert int(files) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_running_out_of_memory_is_an_exception():
    outcomes = run_in_child("""
        import os, resource

        dense = AslEvaluator(nl_model(20_000, total(*reversed(variables(20_000))) ** 2))
        with open("/proc/self/statm") as memory:
            size = int(memory.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 20_000_000,) * 2)
        try:
            dense.hessian_pattern
        except MemoryError:
            print("caught")
    """)
    assert outcomes == ["caught"]
