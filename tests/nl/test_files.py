"""Output files are written whole or not at all."""

import errno
import os

import pytest

from minimaxipm._base.errors import InputError
from minimaxipm._base.files import check_writable, write_whole

posix = pytest.mark.skipif(os.name != "posix", reason="needs links and pipes")


def test_a_file_is_replaced_with_nothing_left_over(tmp_path):
    path, ordinary = tmp_path / "é a.sol", tmp_path / "ordinary"
    ordinary.touch()
    check_writable(path)
    assert not path.exists()

    write_whole(path, b"old")
    write_whole(str(path), "né\n")

    assert path.read_bytes() == "né\n".encode()
    assert path.stat().st_mode == ordinary.stat().st_mode
    assert set(tmp_path.iterdir()) == {path, ordinary}


def test_a_failure_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left")

    path = tmp_path / "a.sol"
    path.write_text("old")
    monkeypatch.setattr(os, "replace", fail)

    with pytest.raises(InputError, match=r"a\.sol: No space left"):
        write_whole(path, "new")

    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("attempt", [check_writable, lambda path: write_whole(path, "")])
@pytest.mark.parametrize(
    ("name", "cause"), [("absent/a.sol", "No such file"), ("absent/", "No such"), (".", "folder")]
)
def test_an_unusable_path_is_named_with_its_cause(tmp_path, attempt, name, cause):
    with pytest.raises(InputError, match=f"cannot write .*{name}: .*{cause}"):
        attempt(f"{tmp_path}/{name}")


@posix
def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write_whole(tmp_path / "link", "new")
    assert (tmp_path / "target").read_text() == "new"


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_whole(tmp_path / "pipe", "new")
    assert os.read(reader, 9) == b"new"
    os.close(reader)
