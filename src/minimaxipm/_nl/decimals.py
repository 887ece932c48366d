"""Turn many decimal numerals into correctly rounded doubles at once.

A numeral is an integer m times a power of ten. Digits are read eight at a time, as the bytes of
one 64-bit word. The product is formed to about 100 bits, which settles its rounding unless it lies
next to a tie.

This is worth having: on the benchmark's large files, `numpy.loadtxt`, the quickest of NumPy's
readers, takes 4 to 7 times as long over the same numerals. That would add about half to the run of
a tall fit.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Mask, Vector

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]

_WIDTH = 24  # bytes of a numeral between its sign and its exponent
_SHORT = 7
_LARGEST_EXPONENT = 99
_PRODUCT_ERROR = 2.0**-96  # a generous bound, relative to the product

_ZERO = np.uint8(ord("0"))
_POINT = ord(".") ^ _ZERO
_LAST_BYTES = np.tri(_WIDTH + 1, _WIDTH, -1, np.uint8)[:, ::-1] * np.uint8(255)
_TENS = np.array([10**power for power in range(20)], dtype=np.uint64)


def decimal_values(text: Bytes, starts: Indices, ends: Indices) -> Vector:
    """The value of each text[start:end], or NaN for those left to a general routine.

    Left over are words that are not numerals, numerals with over 18 significant digits or an
    extreme exponent, and near ties. Every word must have a byte after it.
    """
    padded = np.concatenate([np.zeros(_WIDTH, np.uint8), text])
    integers, valid = _short_integers(padded, ends, ends - starts, len(ends) // 16)
    values = integers.astype(np.float64)
    if len(others := (~valid).nonzero()[0]):
        values[others] = _reals(padded, starts.take(others), ends.take(others))
    return values


def _short_integers(
    padded: Bytes, ends: Indices, lengths: Indices, few: int
) -> tuple[Indices, Mask]:
    """Their values, and which words are such. A `few` of the longest may be passed over."""
    lengths = lengths.astype(np.uint8) * ((lengths > 0) & (lengths <= _SHORT))
    total, valid = np.zeros(len(ends), np.int32), lengths > 0
    for place in range(_SHORT):
        if np.count_nonzero(goes_on := lengths > place) <= few:
            return total, valid & ~goes_on
        digits = (padded[_WIDTH - 1 - place :].take(ends) ^ _ZERO) * goes_on
        valid &= digits < 10
        total += digits * np.int32(10**place)
    return total, valid


def _reals(padded: Bytes, starts: Indices, ends: Indices) -> Vector:
    """Read numerals of the form [sign] whole [. fraction] [e [sign] exponent]."""
    text = padded[_WIDTH:]
    signs, starts = _signs(text, starts)
    marks = _first_of((text | 0x20) == ord("e"), starts, ends)
    mantissas, exponents, valid = _mantissas(padded, marks, marks - starts)
    if len(marked := (marks < ends).nonzero()[0]):
        exponent_signs, starts = _signs(text, marks[marked] + 1)
        sizes, sizes_valid = _short_integers(padded, ends[marked], ends[marked] - starts, 0)
        exponents[marked] += exponent_signs * sizes
        valid[marked] &= sizes_valid
    valid &= np.abs(exponents) <= _LARGEST_EXPONENT

    values, settled = _rounded_products(mantissas.view(np.int64) * valid, exponents)
    values[~(valid & settled)] = np.nan
    return values * signs


def _signs(text: Bytes, starts: Indices) -> tuple[Indices, Indices]:
    """1 or -1 for each numeral, and where it goes on after any sign."""
    leading = text.take(starts)
    negative = leading == ord("-")
    return 1 - 2 * negative.view(np.int8), starts + (negative | (leading == ord("+")))


def _first_of(marked: Mask, starts: Indices, ends: Indices) -> Indices:
    """The first marked position in each span, or the span's end if it has none."""
    positions = np.append(marked.nonzero()[0], len(marked))
    following: Indices = positions.take(positions.searchsorted(starts))
    return np.minimum(following, ends, out=following)


def _mantissas(padded: Bytes, ends: Indices, lengths: Indices) -> tuple[Words, Indices, Mask]:
    """whole[.fraction] as an integer below 10¹⁸ and a power of ten, and which words are such."""
    windows = np.ndarray(len(padded) - _WIDTH + 1, f"V{_WIDTH}", padded, strides=1)
    digits = windows[ends].view(np.uint8).reshape(-1, _WIDTH) ^ _ZERO
    digits &= _LAST_BYTES.take(lengths, axis=0, mode="clip")

    points = (digits == _POINT).argmax(axis=1)
    places = points + np.arange(0, digits.size, _WIDTH)
    has_point = digits.take(places) == _POINT
    digits.reshape(-1)[places.compress(has_point)] = 0
    strays = (digits > 9).view(np.uint64)
    valid = (strays[:, 0] | strays[:, 1] | strays[:, 2]) == 0

    high, middle, low = _eight_digits(digits.view("<u8")).T
    valid &= (high < 1000) & (lengths > has_point) & (lengths <= _WIDTH)
    total = high * _TENS[16] + middle * _TENS[8] + low
    # The point was read as a 0, which makes what stands before it ten times too large.
    decimals = (_WIDTH - 1 - points) * has_point
    unit = _TENS.take(decimals, mode="clip")
    total -= total // unit // 10 * has_point * 9 * unit
    return total, -decimals, valid & (total < _TENS[18])


def _eight_digits(words: Words) -> Words:
    """The integer whose digits are the bytes of each word, in place of that word."""
    # Each product joins neighbours: digits into pairs, pairs into fours, fours into eight.
    for digits, kept in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words *= 1 + (10**digits << 8 * digits)
        words >>= 8 * digits
        words &= kept
    return words


def _rounded_products(mantissas: Indices, exponents: Indices) -> tuple[Vector, Mask]:
    """mantissa·10^exponent to the nearest double, and where that rounding is certain."""
    mantissa = mantissas.astype(np.float64)
    product, rest = scaled(mantissa, exponents, mantissas - mantissa.astype(np.int64))
    margin = product * _PRODUCT_ERROR
    values = product + (rest + margin)
    return values, values == product + (rest - margin)


def scaled(values: Vector, exponents: Indices, rests: Indices | int = 0) -> tuple[Vector, Vector]:
    """(value + rest)·10^exponent as a double, and what that falls short by."""
    power, power_rest = _powers_of_ten().take(exponents + _LARGEST_EXPONENT, axis=1, mode="clip")
    product = values * power
    # Dekker's product: the halves multiply exactly, and so give the error of `product`.
    (a, b), (c, d) = _halves(values), _halves(power)
    rest = a * c - product + a * d + b * c + b * d
    rest += values * power_rest + rests * power
    return product, rest


def _halves(values: Vector) -> tuple[Vector, Vector]:
    """Veltkamp's split into two parts of 26 bits each."""
    spread = values * (2.0**27 + 1)
    upper = spread - (spread - values)
    return upper, values - upper


@cache
def _powers_of_ten() -> Vector:
    """The doubles nearest to the powers of ten, and in a second row what each falls short by."""
    pairs = []
    for exponent in range(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1):
        top, bottom = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
        near_top, near_bottom = (top / bottom).as_integer_ratio()
        rest = (top * near_bottom - near_top * bottom) / (bottom * near_bottom)
        pairs.append((top / bottom, rest))
    return np.array(pairs).T.copy()
