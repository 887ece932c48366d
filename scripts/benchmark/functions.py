"""Problems as a Python user states them: small ones, dense ones, and fits that need accuracy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator


class Problem(NamedTuple):
    """The largest |fun(x)|, or with `is_sum` the sum of them. A matrix as `jac` means affine."""

    fun: Callable[[np.ndarray], np.ndarray]
    jac: Callable[[np.ndarray], np.ndarray] | np.ndarray
    x0: np.ndarray
    is_sum: bool = False

    @classmethod
    def linear(cls, basis: np.ndarray, target: np.ndarray, *, is_sum: bool = False) -> "Problem":
        return cls(lambda x: basis @ x - target, basis, np.zeros(basis.shape[1]), is_sum)

    def objective(self, x: np.ndarray) -> float:
        sizes = np.abs(self.fun(x))
        return float(sizes.sum() if self.is_sum else sizes.max())


def beacons(rng: Generator) -> Problem:
    """A position in space from its noisy distances to 12 beacons."""
    sites = rng.uniform(-50, 50, (12, 3))
    ranges = np.linalg.norm(sites - [4, -7, 2], axis=1) + rng.uniform(-0.2, 0.2, 12)

    def jac(x: np.ndarray) -> np.ndarray:
        return (x - sites) / np.linalg.norm(x - sites, axis=1, keepdims=True)

    return Problem(lambda x: np.linalg.norm(x - sites, axis=1) - ranges, jac, np.zeros(3))


def dose(rng: Generator) -> Problem:
    """A logistic curve of four parameters through 60 responses."""
    t = np.linspace(-4, 4, 60)
    responses = 0.1 + 1.8 / (1 + np.exp(1.3 * (0.5 - t))) + rng.uniform(-0.03, 0.03, 60)

    def rise(x: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(x[2] * (x[3] - t)))

    def jac(x: np.ndarray) -> np.ndarray:
        s = rise(x)
        slope = x[1] * s * (1 - s)
        return np.column_stack([np.ones(60), s, slope * (t - x[3]), -slope * x[2]])

    return Problem(lambda x: x[0] + x[1] * rise(x) - responses, jac, np.array([0.0, 1, 1, 0]))


def spectrum(rng: Generator) -> Problem:
    """The heights, places and widths of four overlapping lines, from 2,000 channels."""
    t = np.linspace(0, 10, 2000)[:, None]

    def lines(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets = (t - x[4:8]) / x[8:]
        return np.exp(-(offsets**2)), offsets

    def jac(x: np.ndarray) -> np.ndarray:
        shapes, offsets = lines(x)
        by_place = 2 * x[:4] * shapes * offsets / x[8:]
        return np.hstack([shapes, by_place, by_place * offsets])

    truth = np.array([1, 2, 1.5, 0.7, 2, 4, 5.5, 8, 0.6, 0.8, 0.5, 0.9])
    counts = lines(truth)[0] @ truth[:4] + rng.uniform(-0.02, 0.02, len(t))
    start = truth + rng.uniform(-0.15, 0.15, 12)
    return Problem(lambda x: lines(x)[0] @ x[:4] - counts, jac, start)


def differentiator(rng: Generator) -> Problem:
    """A filter of 30 sine terms with the gain ω up to 0.9π, on 600 frequencies."""
    frequencies = np.linspace(0.005, rng.uniform(0.89, 0.91), 600) * np.pi
    return Problem.linear(np.sin(np.outer(frequencies, np.arange(1, 31))), frequencies)


def equaliser(rng: Generator) -> Problem:
    """24 taps that undo a channel with two echoes: the modulus of 400 complex errors."""
    delays = np.exp(-1j * np.outer(np.linspace(0, np.pi, 400), np.arange(24)))
    channel = delays[:, :3] @ [1, *rng.uniform(0.4, 0.6, 2)]
    return Problem.linear(channel[:, None] * delays, delays[:, 2])


def sensors(rng: Generator) -> Problem:
    """12 gains from 100,000 readings with bounded errors."""
    readings = rng.uniform(-1, 1, (100_000, 12))
    errors = rng.triangular(-0.1, 0, 0.1, len(readings))
    return Problem.linear(readings, readings @ rng.normal(size=12) + errors)


def median(rng: Generator) -> Problem:
    """A regression of 10 terms on 10,000 observations in the 1-norm, a tenth of them wild."""
    features = rng.normal(size=(10_000, 10))
    errors = rng.normal(size=10_000) * np.where(rng.random(10_000) < 0.1, 30, 1)
    return Problem.linear(features, features @ rng.normal(size=10) + errors, is_sum=True)


def shim(rng: Generator) -> Problem:
    """200 corrections that flatten a field at 2,000 points: wide, so that BLAS has work."""
    return Problem.linear(rng.normal(size=(2000, 200)), rng.normal(size=2000))


TIMED: dict[str, Callable[[Generator], Problem]] = {
    f.__name__: f
    for f in (beacons, dose, spectrum, differentiator, equaliser, sensors, median, shim)
}


def fits() -> dict[str, Problem]:
    """Each basis is a Haar system on its ordered points, so that a best error alternates."""
    unit = np.linspace(0, 1, 1501)[1:]
    angles, odd = unit * np.pi / 2, np.arange(1, 20, 2)
    band = np.pi * np.concatenate([np.linspace(0, 0.55, 800), np.linspace(0.7, 1, 450)])
    metres = np.linspace(400e-9, 1000e-9, 300)
    # Sellmeier's formula with one resonance in the ultraviolet and one in the infrared.
    index = np.sqrt(1 + 1.1 / (1 - (90e-9 / metres) ** 2) + 0.9 / (1 - (1e-5 / metres) ** 2))
    pascals = np.linspace(30e3, 105e3, 400)
    height = 44330 * (1 - (pascals / 101325) ** 0.1903)
    return {
        "2ˣ on (0, 1], degree 8, relative": Problem.linear(
            unit[:, None] ** np.arange(9) / 2 ** unit[:, None], np.ones(len(unit))
        ),
        "sin x up to π/2, degree 13": Problem.linear(angles[:, None] ** odd[:7], np.sin(angles)),
        "atan x up to 1, degree 19": Problem.linear(unit[:, None] ** odd, np.arctan(unit)),
        "High-pass filter, 141 taps": Problem.linear(
            np.cos(np.outer(band, np.arange(71))), 1.0 * (band > 0.6 * np.pi)
        ),
        "Refractive index, in metres": Problem.linear(
            metres[:, None] ** np.arange(2.0, -7, -2), index
        ),
        "Altitude, in pascals, degree 7": Problem.linear(pascals[:, None] ** np.arange(8), height),
    }
