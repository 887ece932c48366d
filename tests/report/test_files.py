"""A file that cannot be written is reported before the solve, or else beside its result."""

import sys

import pytest

from minimaxipm import InputError, minimax
from tests.support.wells import wells


def never_called(x):
    pytest.fail("the solve began")


@pytest.mark.parametrize("option", ["json", "report"])
def test_an_unwritable_path_is_reported_before_the_solve(tmp_path, option):
    for path in (tmp_path / "absent" / "file", tmp_path):
        with pytest.raises(InputError, match="cannot write"):
            minimax(never_called, [0], **{option: path})


def test_two_outputs_cannot_share_a_file(tmp_path):
    with pytest.raises(InputError, match="same file"):
        minimax(never_called, [0], json=tmp_path / "out", report=f"{tmp_path}/./out")


def test_a_missing_matplotlib_is_reported_before_the_solve(tmp_path, monkeypatch):
    for name in ("page", "charts"):
        monkeypatch.delitem(sys.modules, f"minimaxipm._report.{name}", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        minimax(never_called, [0], report=tmp_path / "report.html")
    assert minimax(wells, [1.7], json=tmp_path / "result.json").success


def test_a_failure_to_write_after_the_solve_is_a_warning(tmp_path):
    path = tmp_path / "result.json"
    result = minimax(wells, [1.7], json=path, callback=lambda _: path.mkdir(exist_ok=True))
    assert result.success
    assert result.warnings == (f"cannot write {path}: it is a folder",)
