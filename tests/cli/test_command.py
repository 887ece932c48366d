"""The calling convention: flags, stub, options, output and exit code."""

import re
import sys
from pathlib import Path

import pytest

from minimaxipm import describe_options
from minimaxipm_cli.command import exit_code
from tests.support.nl import Row, log, nl_file, variables
from tests.support.sol import read_sol

(x,) = variables(1)


@pytest.fixture
def run(monkeypatch, capsys):
    """Exit code, stdout and stderr. What needs a process of its own is in test_process.py."""

    def run(*arguments, **environment):
        monkeypatch.setattr("sys.argv", ["minimaxipm", *arguments])
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        return exit_code(), *capsys.readouterr()

    return run


@pytest.mark.parametrize("arguments", [["model"], ["model.nl"], ["--", "model"]])
def test_a_shell_run_logs_summarises_and_writes_the_answer(run, arguments):
    code, out, err = run(*arguments)
    assert (code, err) == (0, "")
    assert re.search(r"^iter +objective", out, re.MULTILINE)
    assert re.search(r"größe +[\d.]+ +0\.(5|500\d+|499\d+)\n", out)
    sol = read_sol("model.sol")
    assert out.splitlines()[-1] == sol.message
    assert sol.solve_code == 0
    assert [*sol.primals, *sol.duals] == pytest.approx([1, 1, -0.5, -0.5])


def test_a_client_gets_the_log_and_a_sol_file_but_no_message(run):
    code, out, _ = run("model", "-AMPL", "wantsol=6")
    assert (code, read_sol("model.sol").solve_code) == (0, 0)
    assert "iter " in out
    assert "minimaxipm" not in out
    assert "_svar" not in out


@pytest.mark.parametrize(("word", "echo"), [("-AMPLln", ""), ("-AMPLls", "print_level=0\n")])
def test_the_longer_forms_of_the_ampl_flag_are_taken(run, word, echo):
    assert run("model", word, "print_level=0") == (0, echo, "")
    assert read_sol("model.sol").primals == pytest.approx([1, 1])


def test_ipopts_options_are_taken_with_one_warning(run):
    words = ["linear_solver=ma57", "hsllib=/my libs/hsl.so", "hessian_approximation=limited-memory"]
    code, out, _ = run("model", "-AMPL", *words, "outlev=0", "output_file=my log.txt")
    sol = read_sol("model.sol")
    assert (code, sol.solve_code, "iter " in out) == (0, 0, False)
    assert sol.message.count("Warning") == 1
    assert sol.message.endswith("no effect here: linear_solver=ma57, hsllib")
    assert "iter " in Path("my log.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        (["model", "wantsol=0"], []),
        (["-s", "model", "wantsol=0"], ["model.sol"]),
        (["-o", "my answer.sol", "model"], ["my answer.sol"]),
    ],
)
def test_flags_and_wantsol_choose_the_file(run, folder, arguments, written):
    assert run(*arguments)[0] == 0
    assert [path.name for path in folder.glob("*.sol")] == written


def test_wantsol_prints_the_answer(run):
    out = run("-e", "model", "print_level=0", "wantsol=14")[1]
    printed = dict(line.split() for line in out.splitlines() if line)
    assert list(printed) == ["variable", "_svar[1]", "_svar[2]", "constraint", "größe", "other"]
    assert [float(printed["_svar[1]"]), float(printed["other"])] == pytest.approx([1, -0.5])


@pytest.mark.parametrize("loss", [x**2, log(x - 9)], ids=["in a column", "in the message"])
def test_a_name_cannot_control_the_terminal(run, loss):
    nl_file("model.nl", 1, x**2, [Row(loss, upper=4)], start=[1])
    Path("model.row").write_text("größe\x1b[2J\n", encoding="utf-8")
    out = run("model", "print_level=0", "wantsol=4")[1]
    assert "größe\\x1b[2J" in out
    assert "\x1b" not in out


def test_the_command_line_overrides_the_environment(run):
    out = run("model", "max_iter=1", minimaxipm_options="max_iter 0 print_level = 0")[1]
    assert out.startswith("max_iter=1\nprint_level=0\nminimaxipm ")
    assert "1 iterations\nThis is the best point so far" in out
    assert read_sol("model.sol").solve_code == 400


def test_the_environment_can_silence_the_echo(run):
    assert run("model", "-AMPL", "print_level=0", solver_msg="0") == (0, "", "")


def test_a_query_prints_the_value_so_far(run):
    out = run("-e", "model", "tol=?", "tol=1e-5", "TOL=?", "print_level=?", "warm_start=?")[1]
    assert out.startswith("tol=1e-08\ntol=1e-5\nprint_level=2\nwarm_start=no\n")
    assert read_sol("model.sol").solve_code == 0


@pytest.mark.parametrize("stub", ["a b/größe=1.nl", "-dash.nl", "plain"])
def test_any_file_name_will_do(run, stub):
    Path(stub).parent.mkdir(exist_ok=True)
    Path("model.nl").rename(stub)
    assert run("--", stub)[0] == 0
    assert read_sol(Path(stub).with_suffix(".sol")).solve_code == 0


def test_help_and_the_list_of_options(run):
    assert run("-?") == run("--help")
    assert "STUB[.nl] [-AMPL]" in run("-?")[1]
    code, out, _ = run("-=")
    listed = set(re.findall(r"^  (\w+)", out, re.MULTILINE))
    assert (code, listed) == (0, {"wantsol", *(option.name for option in describe_options())})


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "Name the .nl file"),
        (["-x", "model"], "-x"),
        (["-AMPL", "model"], "-A"),
        (["tol=1e-3", "model"], "name the .nl file first"),
        (["nowhere/model"], "nowhere/model.nl: cannot be read"),
        (["model.row"], "not an .nl file"),
        (["-o", "nowhere/model.sol", "model"], "cannot write nowhere/model.sol"),
        (["-o", "model.nl", "model"], "it is the model"),
    ],
)
def test_a_bad_call_is_refused_before_any_solve(run, folder, arguments, complaint):
    files = set(folder.iterdir())
    code, out, err = run(*arguments)
    assert (code, out, set(folder.iterdir())) == (1, "", files)
    assert complaint in err


@pytest.mark.parametrize(
    ("word", "complaint"),
    [
        ("tol=-1", "option tol must be"),
        ("max_itr=1", "the nearest is 'max_iter'"),
        ("tol=1e-3 max_itr 5", "the nearest is 'max_iter'"),
        ("warm_strat", "the nearest is 'warm_start'"),
        ("wantsoll=1", "the nearest is 'wantsol'"),
        ("wantsol=16", "option wantsol must be"),
        ("json='", "no closing"),
        ("objno=2", "has 1 objective"),
        *((f"{name}=x", f"unknown option '{name}'") for name in ("path", "sol_file", "callback")),
    ],
)
def test_a_bad_option_leaves_no_earlier_answer(run, word, complaint):
    Path("model.sol").write_text("earlier")
    code, _, err = run("model", "-AMPL", word)
    assert (code, Path("model.sol").exists()) == (1, False)
    assert complaint in err


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("g3 1 1 0\n 2 2")])
def test_a_bad_file_leaves_no_earlier_answer(run, damage):
    Path("model.sol").write_text("earlier")
    damage(Path("model.nl"))
    code, _, err = run("model")
    assert (code, Path("model.sol").exists()) == (1, False)
    assert err.startswith("minimaxipm: model.nl: ")


def exhausted(*_):
    raise MemoryError


def test_running_out_of_memory_while_reading_is_a_message(run, monkeypatch):
    monkeypatch.setattr("minimaxipm._api.solve_nl.read_nl", exhausted)
    assert run("model") == (1, "", "minimaxipm: out of memory\n")


def test_a_library_that_cannot_be_loaded_is_a_message_and_leaves_no_answer(run, monkeypatch):
    Path("model.sol").write_text("earlier")
    monkeypatch.setitem(sys.modules, "minimaxipm._api.solve_nl", None)
    code, _, err = run("model")
    assert (code, Path("model.sol").exists()) == (1, False)
    assert err.startswith("minimaxipm: out of memory, or not fully installed")


def test_running_out_of_memory_while_solving_is_a_result(run, monkeypatch):
    monkeypatch.setattr("minimaxipm._solve.task.Driver", exhausted)
    assert run("model")[0] == 0
    sol = read_sol("model.sol")
    assert sol.solve_code == 500
    assert "Out of memory" in sol.message
