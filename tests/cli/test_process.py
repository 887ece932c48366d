"""The installed command as a process: start-up, signals, broken streams, and a real client."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from subprocess import PIPE

import pytest

from minimaxipm import __version__
from minimaxipm._evaluators.asl import asl_version
from tests.support.sol import read_sol

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and named pipes")


def run(*arguments, stdout=PIPE, **environment):
    command, environment = ["minimaxipm", *arguments], os.environ | environment
    return subprocess.run(command, stdout=stdout, stderr=PIPE, env=environment, timeout=60)


@pytest.mark.parametrize("flag", ["-v", "--help"])
def test_version_and_help_load_no_numpy(flag):
    done = run(flag, PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 0
    assert b"click" in done.stderr
    assert b"numpy" not in done.stderr
    if flag == "-v":
        assert done.stdout.startswith(f"minimaxipm {__version__} (".encode())
        assert (b"ASL(" in done.stdout) == bool(asl_version())


def test_a_client_does_not_wait_for_the_parser_of_flags():
    done = run("model", "-AMPL", PYTHONPROFILEIMPORTTIME="1")
    assert (done.returncode, read_sol("model.sol").solve_code) == (0, 0)
    assert b"numpy" in done.stderr
    assert b"click" not in done.stderr


def test_a_missing_file_is_one_line_and_exit_1():
    done = run("absent")
    assert done.returncode == 1
    assert done.stderr.startswith(b"minimaxipm: absent.nl: cannot be read")
    assert len(done.stderr.splitlines()) == 1


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    done = run("model", PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"gr\xf6\xdfe" in done.stdout


def test_a_closed_pipe_does_not_cost_the_answer():
    reader, writer = os.pipe()
    os.close(reader)
    done = run("model", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr, read_sol("model.sol").solve_code) == (0, b"", 0)


@pytest.fixture
def held():
    """The command, held up by a model that comes through a pipe, and that pipe."""
    os.mkfifo("held.nl")
    with subprocess.Popen(["minimaxipm", "held", "-AMPL"], stdout=PIPE, stderr=PIPE) as process:
        with Path("held.nl").open("wb") as pipe:
            yield process, pipe
        process.kill()


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_solve_with_the_best_point_so_far(held, number):
    process, pipe = held
    process.send_signal(number)
    pipe.write(Path("model.nl").read_bytes())
    pipe.close()
    _, err = process.communicate(timeout=60)
    sol = read_sol("held.sol")
    assert (process.returncode, err, sol.solve_code) == (0, b"", 403)
    assert sol.primals[0] == 7


@posix_only
def test_a_second_signal_ends_the_process(held):
    process, _ = held
    for _ in range(100):
        process.send_signal(signal.SIGINT)
        time.sleep(0.1)
        if process.poll() is not None:
            break
    assert (process.poll(), process.stderr.read()) == (-signal.SIGINT, b"")
    assert not Path("held.sol").exists()


CLIENT = """
import json, sys
import pyomo.environ as pyo
from tests.support.sensitivity import duals_and_slopes, sensitive_model

solver = pyo.SolverFactory("minimaxipm", options={"relax_integrality": True, "json": "a b.json"})
assert solver.available() and "minimaxipm" not in sys.modules
# All bounds move at once, at unlike rates, so that one solve tests every dual.
rates = {"circle": 0.7, "balance": 1.3, "floor": -1.0, "lower": 0.4, "upper": -0.9}
models = map(sensitive_model, (pyo.minimize, pyo.maximize))
print(json.dumps([duals_and_slopes(model, solver, [rates]) for model in models]))
"""


def test_an_unmodified_pyomo_gets_duals_that_are_the_slopes_of_the_optimum():
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    output = subprocess.check_output([sys.executable, "-c", CLIENT], env=environment, timeout=300)
    minimising, maximising = json.loads(output)
    for duals, slopes in (minimising, maximising):
        assert duals == pytest.approx(slopes, abs=2e-3)
        assert abs(slopes[0]) > 1
