"""Fit a cooling curve to readings of which two are false, by least absolute errors."""

import numpy as np

from minimaxipm import minimax

# Made up: 20 + 70·exp(-0.15·minute), with small errors, and gross ones at minutes 4 and 14.
minutes = np.arange(0, 21, 2)
readings = np.array([90.2, 71.6, 20.0, 48.6, 40.9, 35.8, 31.5, 65.0, 26.2, 24.9, 23.4])


def errors(x):
    room, excess, rate = x
    return room + excess * np.exp(-rate * minutes) - readings


robust = minimax(errors, [25, 60, 0.1], absolute=True, groups=range(len(minutes)))
squares = minimax(lambda x: (errors(x) ** 2).sum(), [25, 60, 0.1])
for name, fit in (("absolute errors", robust), ("squared errors", squares)):
    print("{:15} {:.1f} + {:.1f} exp(-{:.3f} minute)".format(name, *fit.x))
