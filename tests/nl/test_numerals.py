"""Python's own reader is the judge."""

import numpy as np
import pytest

from minimaxipm._nl.numerals import numerals


def read(text):
    assert text.endswith("\n")
    return np.array([float(line) for line in text.splitlines()])


@pytest.mark.parametrize("extreme", [1.0, 5e-324, 1.7e308, -np.inf, np.nan])
def test_many_numbers_read_back_exactly(extreme):
    rng = np.random.default_rng(0)
    tens = np.array([float(f"1e{power}") for power in range(-79, 80)])
    near_tens = tens, np.nextafter(tens, 0), np.nextafter(tens, np.inf), tens * (1 - 3e-12)
    anywhere = rng.normal(size=20_000) * 10.0 ** rng.integers(-70, 70, 20_000)
    values = np.concatenate([[0.0, -0.0, extreme], *near_tens, anywhere])

    assert read(numerals(values)).tobytes() == values.tobytes()


def test_few_numbers_are_short():
    assert numerals(np.array([0.0, 0.5, -0.0, -3.0])) == "0\n0.5\n-0\n-3\n"
    assert numerals(np.zeros(0)) == ""
