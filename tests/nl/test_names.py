"""Names come from .col and .row files that fit the model, and are generic otherwise."""

import pytest

from minimaxipm._nl.names import read_names

GENERIC = (["_svar[1]", "_svar[2]"], ["_scon[1]"], "_sobj[2]")


def names_in(folder):
    names = read_names(folder / "a.b.nl", 2, 1, objno=2, objective_count=2)
    return list(names.variables), names.constraints[:], names.objective


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_are_read_however_they_were_saved(tmp_path, encoding):
    (tmp_path / "a.b.col").write_bytes("x['é b']\r\ny\r\n\r\n".encode(encoding))
    (tmp_path / "a.b.row").write_bytes("limit\ncost\nrisk".encode(encoding))
    assert names_in(tmp_path) == (["x['é b']", "y"], ["limit"], "risk")


def test_absent_files_give_generic_names(tmp_path):
    assert names_in(tmp_path) == GENERIC


@pytest.mark.parametrize("content", ["", "a\nb\nc\nd\n"])
def test_files_left_by_another_model_are_ignored(tmp_path, content):
    (tmp_path / "a.b.col").write_text(content)
    (tmp_path / "a.b.row").write_text(content)
    assert names_in(tmp_path) == GENERIC
