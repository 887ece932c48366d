"""Turn many decimal numerals into correctly rounded doubles at once.

A numeral is an integer m times a power of ten. Digits are read eight at a time, as the bytes of
one 64-bit word. The product is formed to about 100 bits, which settles its rounding unless it lies
next to a tie.

This is worth having: on the benchmark's large files, splitting the text into numbers takes 2.2 to
3.7 times as long with `numpy.loadtxt`, the quickest of NumPy's readers, which would add from a
quarter to a half to the whole run.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Mask, Vector

Words = NDArray[np.uint64]

_MOST_WORDS = 3
_PADDING = 8 * _MOST_WORDS
_LARGEST_EXPONENT = 99
_PRODUCT_ERROR = 2.0**-96  # a generous bound, relative to the product

_EVERY_BYTE = 0x0101010101010101
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], dtype=np.uint64)
_TENS = np.array([10**power for power in range(19)], dtype=np.uint64)


def decimal_values(text: NDArray[np.uint8], starts: Indices, ends: Indices) -> Vector:
    """The value of each text[start:end], or NaN for those left to a general routine.

    Left over are words that are not numerals, numerals with over 18 significant digits or an
    extreme exponent, and near ties. Every word must have a byte after it.
    """
    padded = np.concatenate([np.zeros(_PADDING, np.uint8), text])
    # windows[i + _PADDING - 8] holds the eight bytes before text[i].
    windows: Words = np.ndarray(len(padded) - 7, "<u8", padded, strides=1).astype(np.uint64)
    lengths = ends - starts
    integers, valid = _eight_digits(windows[_PADDING - 8 :].take(ends), lengths)
    values = integers.view(np.int64).astype(np.float64)
    others = (~valid | (lengths > 8) | (lengths == 0)).nonzero()[0]
    if len(others):
        values[others] = _reals(text, windows, starts.take(others), ends.take(others))
    return values


def _reals(text: NDArray[np.uint8], windows: Words, starts: Indices, ends: Indices) -> Vector:
    """Read numerals of the form [sign] whole [. fraction] [e [sign] exponent]."""
    signs, starts = _signs(text, starts)
    marks = _first_of((text | 0x20) == ord("e"), starts, ends)
    points = _first_of(text == ord("."), starts, marks)
    whole_lengths, fraction_lengths = points - starts, np.maximum(marks - points - 1, 0)
    whole, whole_valid = _digits(windows, points, whole_lengths)
    fraction, valid = _digits(windows, marks, fraction_lengths)
    lengths = whole_lengths + fraction_lengths
    valid &= whole_valid & (lengths > 0) & ((lengths < len(_TENS)) | (whole == 0))
    mantissas = whole * _TENS.take(fraction_lengths, mode="clip") + fraction

    exponents = -fraction_lengths
    marked = (marks < ends).nonzero()[0]
    if len(marked):
        exponent_signs, exponent_starts = _signs(text, marks[marked] + 1)
        lengths = ends[marked] - exponent_starts
        sizes, sizes_valid = _digits(windows, ends[marked], lengths)
        exponents[marked] += exponent_signs * sizes.view(np.int64)
        valid[marked] &= sizes_valid & (lengths > 0)
    valid &= np.abs(exponents) <= _LARGEST_EXPONENT

    values, settled = _rounded_products(mantissas.view(np.int64) * valid, exponents)
    return np.where(valid & settled, values * signs, np.nan)


def _signs(text: NDArray[np.uint8], starts: Indices) -> tuple[Indices, Indices]:
    """1 or -1 for each numeral, and where it goes on after any sign."""
    leading = text.take(starts)
    negative = leading == ord("-")
    return 1 - 2 * negative.view(np.int8), starts + (negative | (leading == ord("+")))


def _first_of(marked: Mask, starts: Indices, ends: Indices) -> Indices:
    """The first marked position in each span, or the span's end if it has none."""
    positions = np.append(marked.nonzero()[0], len(marked))
    following: Indices = positions.take(positions.searchsorted(starts))
    return np.minimum(following, ends, out=following)


def _digits(windows: Words, ends: Indices, lengths: Indices) -> tuple[Words, Mask]:
    """The integers that runs of digits spell, and which are all digits and below 10¹⁸."""
    total, valid = _eight_digits(windows[_PADDING - 8 :].take(ends), lengths)
    for word in range(1, min(_MOST_WORDS, (int(lengths.max()) + 7) // 8)):
        earlier = windows[_PADDING - 8 * (word + 1) :].take(ends)
        part, part_valid = _eight_digits(earlier, lengths - 8 * word)
        total += part * _TENS[8 * word]
        valid &= part_valid & (part < _TENS[18 - 8 * word])
    return total, valid & (lengths <= 8 * _MOST_WORDS)


def _eight_digits(words: Words, lengths: Indices) -> tuple[Words, Mask]:
    """The integers that the last `lengths` bytes of each word spell, and which are all digits."""
    digits = (words ^ (ord("0") * _EVERY_BYTE)) & _LAST_BYTES.take(lengths, mode="clip")
    # Adding 118 carries a byte over 9 into its top bit.
    valid = ((digits + 118 * _EVERY_BYTE) | digits) & (128 * _EVERY_BYTE) == 0
    # Each product joins neighbours: digits into pairs, pairs into fours, fours into eight.
    pairs = (digits * (1 + (10 << 8)) >> 8) & 0x00FF00FF00FF00FF
    fours = (pairs * (1 + (100 << 16)) >> 16) & 0x0000FFFF0000FFFF
    eights = fours * (1 + (10_000 << 32)) >> 32
    return eights.view(np.uint64), valid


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
