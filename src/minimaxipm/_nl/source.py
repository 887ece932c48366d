"""The bytes of an input file, however an editor or a shell has saved it."""

# pathlib takes longer to import than a small model takes to solve.
# ruff: noqa: PTH112, PTH123

import codecs
import os
import re

from minimaxipm._base.errors import InputError

# Blank lines and comments, then the letter that names the form.
_OPENING = re.compile(rb"\s*+(?:#.*+\s*+)*([gbzh])(?![^\d\s#])", re.IGNORECASE)
_AMPL_STATEMENT = rb"(?m)^[ \t]*(var|param|set|minimize|maximize|subject to)\s"
_ARCHIVE_MARKS = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh", b"PK\x03\x04", b"\x28\xb5\x2f\xfd")


def load_nl(path: str | os.PathLike[str]) -> bytes:
    """The content of an .nl file. Text comes in UTF-8, with every line ended by a newline."""
    try:
        data = load(path)
    except (OSError, ValueError) as error:
        folder = os.path.isdir(path)
        cause = "it is a folder" if folder else getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}") from None
    opening = _OPENING.match(data)
    if not opening:
        raise InputError(_what_it_is_instead(data))
    return with_plain_newlines(data) if opening[1] in b"gG" else data


def load(path: str | os.PathLike[str]) -> bytes:
    """A file's content with no byte-order mark, and with UTF-16 or UTF-32 turned into UTF-8."""
    with open(path, "rb") as stream:
        data = stream.read()
    if encoding := _wide_encoding(data[:4]):
        data = data.decode(encoding, errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def with_plain_newlines(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.endswith(b"\n") else text + b"\n"


def _wide_encoding(start: bytes) -> str | None:
    """Tell by the byte-order mark, or else by the zero bytes of a first letter in ASCII."""
    if start.startswith(codecs.BOM_UTF32_LE) or start[1:] == b"\0\0\0":
        return "utf-32-le"
    if start.startswith(b"\0\0"):
        return "utf-32-be"
    if start.startswith(codecs.BOM_UTF16_LE) or start[1:2] == b"\0":
        return "utf-16-le"
    if start.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return "utf-16-be"
    return None


def _what_it_is_instead(data: bytes) -> str:
    if not data.strip():
        return "the file is empty"
    if data.startswith(_ARCHIVE_MARKS):
        return "the file is compressed; unpack it first"
    if re.search(_AMPL_STATEMENT, data):
        return (
            "this is an AMPL model, not an .nl file. In AMPL, load the model and its data, then "
            "run `option solver minimaxipm; solve;`, or `write gname;` to make name.nl"
        )
    return "line 1: this is not an .nl file, which starts like `g3 1 1 0` or `b3 1 1 0`"
