"""Doubles as lines of text that read back exactly."""

import numpy as np

from minimaxipm._base.arrays import Vector

EXACT = "%.17g\n"  # which is written faster than repr

# From this many on, array arithmetic is quicker: three times, on 70,000.
_MANY = 5000
_SMALLEST, _LARGEST = 1e-80, 1e80
_TEMPLATE = np.frombuffer(b"-0.00000000000000000e+00\n", np.uint8)
_DIGIT_PLACES = 1, *range(3, 20)


def numerals(values: Vector) -> str:
    """Many get 18 digits each, of which the first may be 0 just below a power of ten."""
    sizes, is_zero = np.abs(values), values == 0
    sizes[is_zero] = 1.0
    if np.count_nonzero(values) < _MANY or not _SMALLEST < sizes.min() <= sizes.max() < _LARGEST:
        # Most multipliers of a tall model are 0, and need no formatting.
        is_shown = ~is_zero | np.signbit(values)
        lines: str = is_shown.tobytes().decode().replace("\0", "0\n").replace("\1", EXACT)
        return lines % tuple(values[is_shown].tolist())
    from minimaxipm._nl.decimals import scaled

    exponents = np.floor(np.log10(sizes) + 1e-12).astype(np.int64)
    product, rest = scaled(sizes, len(_DIGIT_PLACES) - 1 - exponents)
    mantissas = (product.astype(np.int64) + np.rint(rest).astype(np.int64)) * ~is_zero

    text = _TEMPLATE.repeat(len(values)).reshape(len(_TEMPLATE), -1)
    for numbers, places in (mantissas, _DIGIT_PLACES), (np.abs(exponents), (22, 23)):
        left = numbers
        for place in reversed(places):
            tens = left // 10
            text[place] += (left - 10 * tens).astype(np.uint8)
            left = tens
    text[21, exponents < 0] = ord("-")
    text[0] *= np.signbit(values)
    text[2:-1] *= ~is_zero
    return text.T.tobytes().replace(b"\0", b"").decode()
