"""The log and the summary, on streams that are hostile or broken."""

import io
import os
import subprocess
import sys

import pytest

from minimaxipm import solve_nl
from tests.support.nl import log, nl_file, variables
from tests.support.wells import wells_file


@pytest.fixture
def model(tmp_path):
    path = wells_file(tmp_path / "wells.nl")
    path.with_suffix(".row").write_text("größe\x1b[2J\x07\x9b\u202e!\n", encoding="utf-8")
    return path


def test_control_characters_in_names_are_spelt_out(model, capsys):
    solve_nl(model, print_level=2)
    (x,) = variables(1)
    solve_nl(nl_file(model, 1, log(x), start=[-5]), print_level=1)  # named in the reason
    lines = capsys.readouterr().out.split("\n")
    assert all(line.isprintable() for line in lines)
    named = [line for line in lines if r"größe\x1b[2J\x07\x9b\u202e!" in line]
    assert "max term" in named[0]
    assert "undefined" in named[-1]


def test_what_the_terminal_cannot_encode_is_escaped(model, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    solve_nl(model, print_level=1)
    assert rb"gr\xf6\xdfe" in sys.stdout.buffer.getvalue()


def test_a_closed_or_missing_stream_does_not_cost_the_answer(model, monkeypatch):
    closed = io.StringIO()
    closed.close()
    for stream in (closed, None):
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", stream)
        assert solve_nl(model, print_level=2, multistart=2).success


def test_a_script_whose_pipe_is_closed_ends_quietly(model, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    script = "import sys, minimaxipm as m; assert m.solve_nl(sys.argv[1], print_level=2).success"
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", script, model]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
