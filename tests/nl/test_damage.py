"""A file that cannot be trusted is refused, with its name, the place and the cause."""

import gzip
import random
import re
import struct

import pytest

from minimaxipm._base.errors import InputError
from minimaxipm._nl.read import read_nl
from tests.support.nl_binary import nl_binary
from tests.support.nl_samples import SAMPLE, meaning, read_content

PLACE = r"model\.nl: (after line|line|byte) \d+"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("g3 1 1 0", "g3 1 1", 1, "options"),
        (" 3 5 2 1 1", " 3 five 2", 2, "at least 3 counts"),
        (" 3 5 2 1 1", " 3000000000000 5 2", 2, "more than the rest of the file can hold"),
        (" 7 4\n", " 7000000 4\n", 8, "more than the rest of the file can hold"),
        (" 0 0 0 0 0", " 0 4 0 0 0", 7, "more integer variables"),
        ("S0 1 priority", "S0 1", 12, "expected a name"),
        ("1 7\n", "3 7\n", 13, "variable's index is 3"),
        ("0 3\no54", "4 3\no54", 20, "used before its definition"),
        ("v1\nV4", "v3\nV4", 25, "used before its definition"),
        ("v1\nV4", "v4\nV4", 25, "used before its definition"),
        ("o54\n3\n", "o54\n", 22, "number of operands"),
        ("o54\n3\n", "o54\n0\n", 22, "number of operands is 0"),
        ("o54\n3\n", "o54\n2\n", 25, "was complete"),
        ("o54\n3\n", "o54\n2000000000\n", 26, "lacks an operand"),
        ("v4\n", "v5\n", 31, "variable's index is 5"),
        ("v4\n", "v1.5\n", 31, "whole number"),
        ("n0.1", "nnan", 32, "expected one number"),
        ("n0.1", "n0,1", 32, "expected one number"),
        ("n0.1", "n1 000", 32, "expected one number"),
        ("n0.1", "n1_0", 32, "expected one number"),
        ("n0.1", "n0.1\n7", 33, "expected a letter"),
        ("n0.1", "q0.1", 32, "expected a number, a segment"),
        ("o2\n", "o7\n", 34, "no such operator"),
        ("o2\n", "o300\n", 34, "opcode is 300"),
        ("n-1\n", "v1\n", 38, "slope or a breakpoint"),
        ("2\nn-1\n", "3\nn-2\nn1\nn-1\n", 41, "breakpoint is below"),
        ("C2\n", "C5\n", 42, "constraint's index is 5"),
        ("C2\n", "C3\n", 42, "more than one C segment"),
        ("C2\nn0\n", "C2\n", 43, "expected an expression"),
        ("C2\nn0\n", "C2\nh1:a\n", 43, "not a string"),
        ("f0 2", "f1 2", 49, "function's index"),
        ("1 -2 lookup", "1 3 lookup", 49, "another number of arguments"),
        ("1 -2 lookup", "0 -2 lookup", 50, "not a string"),
        ("h7:", "h700:", 50, "ends inside this string"),
        ("O1 1", "O1 2", 52, "sense"),
        ("0 1.5\n", "0 inf\n", 58, "finite"),
        ("0 1.5\n", "0 nan\n", 58, "an index and a number"),
        ("x2\n", "x3\n", 60, "has 2 rows of numbers, not 3"),
        ("\nr\n", "\nn1\nr\n", 60, "expected a new segment"),
        ("0 1 2\n", "0 1\n", 61, "kind of bound"),
        ("b\n1 3", "b\n5 1 1", 67, "kind of bound"),
        ("J4 1\n2 8", "J4 1\n1 8", 72, "disagrees with the J segments"),
        ("J4 1\n2 8", "J4 1\n3 8", 83, "variable's index is 3"),
        ("J4 1\n2 8", "J4 1\n-1 8", 83, "variable's index is -1"),
        ("J4 1\n2 8\n", "", 87, "counts 7 entries in J segments, but there are 6"),
        ("C2\nn0\n", "", 87, "segment C2 is missing"),
        ("V4 0 0\nv3\n", "", 87, "segment V4 is missing"),
        ("b\n1 3\n3\n0 -1e+30 6\n", "", 85, "b segment"),
    ],
)
def test_the_message_gives_the_line_and_the_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=rf"model\.nl: (after )?line {line}\b.*{cause}"):
        read_content(tmp_path, SAMPLE.replace(old, new))


def test_lines_are_counted_as_an_editor_shows_them(tmp_path):
    text = SAMPLE.replace("o2\n", "\n# note\no7 # here\n").replace("\n", "\r\n")
    with pytest.raises(InputError, match=re.escape("line 36 ('o7'): there is no such operator")):
        read_content(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"o\2\0\0\0", b"o\7\0\0\0", "no such operator"),
        (b"o\2\0\0\0", b"?\2\0\0\0", "nothing starts with 0x3f"),
        (b"x\2\0\0\0", b"x\xff\xff\xff\xff", "runs past the end"),
        (struct.pack("<id", 2, 8), struct.pack("<id", 9, 8), "index is 9"),
        (struct.pack("<id", 2, 0.25), struct.pack("<id", 2, float("nan")), "NaN"),
    ],
)
def test_in_a_binary_file_the_place_is_a_byte_offset(tmp_path, old, new, cause):
    data = nl_binary(SAMPLE)
    with pytest.raises(InputError, match=f"byte {data.index(old)}: .*{cause}"):
        read_content(tmp_path, data.replace(old, new))


@pytest.mark.parametrize("data", [SAMPLE.encode()[:-1], nl_binary(SAMPLE)], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(tmp_path, data):
    for length in range(1, len(data)):
        with pytest.raises(InputError, match=PLACE):
            read_content(tmp_path, data[:length])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\r\n", "is empty"),
        ("# a fit\nvar x;\nminimize f: x^2;\n", "AMPL model.*write gname"),
        ("binary notes", "not an .nl file"),
        (gzip.compress(SAMPLE.encode(), mtime=0), "compressed"),
        (nl_binary(SAMPLE).replace(b" 0 1 1 1\n", b" 0 1 5 1\n"), "not in IEEE form"),
    ],
    ids=range(6),
)
def test_other_kinds_of_file_are_recognised(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"model\.nl: .*{cause}"):
        read_content(tmp_path, content)


def test_a_path_must_lead_to_a_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.nl: cannot be read: No such file"):
        read_nl(tmp_path / "absent.nl")
    with pytest.raises(InputError, match="it is a folder"):
        read_nl(tmp_path)


def mutated(data, generator):
    at, other = generator.randrange(len(data)), generator.randrange(len(data))
    length = generator.choice([1, 1, 1, 2, 5, 30])
    replacement = generator.choice(
        [
            b"",
            data[other : other + length],
            generator.randbytes(length),
            generator.choice([b"\n", b"#", b"-", b"9" * 20, b"e999", b"\xff" * 4, b"\n\0"]),
        ]
    )
    return data[:at] + replacement + data[at + generator.choice([0, length]) :]


@pytest.mark.parametrize("form", "gbh")
def test_a_mutated_file_is_refused_or_gives_a_sound_model(tmp_path, form):
    generator = random.Random(form)
    data = SAMPLE.encode() if form == "g" else nl_binary(SAMPLE, form, ">")
    refusals = 0
    for _ in range(1000):
        try:
            file = read_content(tmp_path, mutated(data, generator))
        except InputError:
            refusals += 1
        else:
            assert "nan" not in repr(meaning(file)[:4])
    assert 500 < refusals < 1000
