"""Numerals get the double nearest to them, which is what Python's float gives."""

import math
import random
from decimal import Decimal

import numpy as np
import pytest

from minimaxipm._nl.decimals import decimal_values
from tests.support import nl
from tests.support.nl_samples import read_content

EDGES = [
    *("0", "-0", "-0.0", "+7", "5.", ".5", "-.5e+1", "1E5", "1e-005", "00000000012", "123456789"),
    *("9007199254740993", "9007199254740992.5", "4503599627370497.5", "1e23", "8.5e-100"),
    *("999999999999999999", "18446744073709551617", "0.18446744073709551617", "1e99", "1e400"),
    *("0." + "0" * 30 + "1", "1.7976931348623157e308", "5e-324", "2.2250738585072011e-308"),
    *("1e-18446744073709551615", "0e999", "Infinity", "-inf"),
]


def values_of(words):
    text = np.frombuffer(f" {' '.join(words)} ".encode(), np.uint8)
    gaps = np.flatnonzero(text == ord(" "))
    return decimal_values(text, gaps[:-1] + 1, gaps[1:])


def random_doubles(count):
    generator = random.Random(0)
    return [generator.gauss() * 10.0 ** generator.randint(-40, 40) for _ in range(count)]


@pytest.mark.parametrize("style", ["{!r}", "{:.17g}", "{:.6E}"])
def test_usual_numerals_need_no_general_routine(style):
    words = [style.format(value) for value in random_doubles(20_000)]
    values, expected = values_of(words), np.array([float(word) for word in words])
    settled = ~np.isnan(values)
    assert settled.mean() > 0.99
    assert (values[settled] == expected[settled]).all()


def test_a_file_is_read_to_the_bit_even_next_to_ties(tmp_path):
    midpoints = [(Decimal(v) + Decimal(math.nextafter(v, 0))) / 2 for v in random_doubles(5000)]
    words = EDGES + [f"{point:.{digits}e}" for point in midpoints for digits in (16, 17, 25)]
    text = nl.nl_text(len(words), upper=[1] * len(words))
    text = text.replace("1 1.0\n", "1 {}\n").format(*words)

    upper = read_content(tmp_path, text).model.upper

    assert upper.tobytes() == np.array([float(word) for word in words]).tobytes()


def test_other_words_get_no_value():
    words = [
        "",
        "-",
        ".",
        "e5",
        "1e",
        "1e+",
        "1.2.3",
        "1e2e3",
        "1e2.5",
        "--1",
        "1-",
        "1:",
        "/1",
        "½",
    ]
    assert np.isnan(values_of(words)).all()


@pytest.mark.parametrize("seed", range(3))
def test_any_word_gets_its_own_value_or_none(seed):
    generator = random.Random(seed)
    alphabet = ["0123456789" * 4 + ".e-+", "00000000019.", "0123456789.eE-+:/x"][seed]
    longest = generator.choices([3, 9, 27], [20, 1 + seed, 2], k=30_000)
    words = ["".join(generator.choices(alphabet, k=generator.randint(1, n))) for n in longest]
    words.append("1" * 257)

    values = values_of(words)

    read = [(word, value) for word, value in zip(words, values, strict=True) if value == value]
    assert len(read) > len(words) / 3
    assert all(float(word).hex() == value.hex() for word, value in read)
