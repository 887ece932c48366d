import os
import sysconfig

import pytest

from tests.support.nl import Row, nl_file, variables


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with the command on PATH and a model whose optimum is 1, at x = 1."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    for name in ("minimaxipm_options", "solver_msg", "PYTHONUNBUFFERED"):
        monkeypatch.delenv(name, raising=False)
    x, level = variables(2)
    rows = [Row(loss, upper=0, linear={level: -1}) for loss in (x**2, (x - 2) ** 2)]
    nl_file("model.nl", 2, None, rows, linear={level: 1}, start=[7, 0])
    (tmp_path / "model.row").write_text("größe\nother\nworst\n", encoding="utf-8")
    return tmp_path
