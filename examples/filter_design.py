"""Design a low-pass filter of least ripple, then one that also blocks 50 Hz hum completely."""

import numpy as np
from scipy.optimize import LinearConstraint

from minimaxipm import minimax

RATE, HALF_ORDER = 400.0, 15  # 31 symmetric taps, at 400 samples a second
passband, stopband = np.linspace(0, 20, 101), np.linspace(45, 200, 776)


def cosines(hertz):
    """The gain at these frequencies is cosines(hertz) @ x."""
    return np.cos(2 * np.pi / RATE * np.outer(hertz, np.arange(HALF_ORDER + 1)))


basis = cosines(np.concatenate([passband, stopband]))
wanted = np.concatenate([np.ones(len(passband)), np.zeros(len(stopband))])


def design(constraints=()):
    return minimax(
        lambda x: basis @ x - wanted,
        np.zeros(HALF_ORDER + 1),
        jac=basis,
        constraints=constraints,
        absolute=True,
    )


plain = design()
notched = design(LinearConstraint(cosines([50.0]), 0, 0))
taps = np.concatenate([notched.x[:0:-1] / 2, notched.x[:1], notched.x[1:] / 2])

for name, result in (("plain", plain), ("notched", notched)):
    hum = abs(cosines([50.0]) @ result.x).item()
    print(f"{name:8} {result.status}: ripple {result.fun:.5f}, gain at 50 Hz {hum:.5f}")
