"""Eight large minimax models, in the smooth form that any AMPL solver accepts.

Sizes are given for scale 1, and grow in proportion to it.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

Expressions = Sequence[Any]


class Builder(pyo.ConcreteModel):
    """A Pyomo model whose variables come as NumPy arrays, so that formulas read as formulas."""

    def __init__(self) -> None:
        super().__init__()
        self.x, self.c = pyo.VarList(), pyo.ConstraintList()

    def variables(self, start: Any, lower: float | None = None, upper: float | None = None) -> Any:
        array = np.empty(np.shape(start), dtype=object)
        for index, value in np.ndenumerate(start):
            array[index] = variable = self.x.add()
            variable.value, variable.bounds = float(value), (lower, upper)
        return array

    def require_zero(self, residuals: Expressions) -> None:
        for residual in residuals:
            self.c.add(residual == 0)

    def level_over(self, functions: Expressions) -> Any:
        level = self.x.add()
        for function in functions:
            self.c.add(function <= level)
        return level

    def uniform_norm(self, residuals: Expressions) -> Any:
        return self.level_over([signed for r in residuals for signed in (r, -r)])

    def one_norm(self, residuals: Expressions) -> Any:
        return sum(self.uniform_norm([r]) for r in residuals)


def chebfit(model: Builder, scale: float, rng: Generator) -> Any:
    """A damped wave fitted to 25,000 samples in the uniform norm."""
    times = np.linspace(0, 4, round(25_000 * scale))
    hum = np.sin(rng.uniform(6, 8) * times) / 20
    return model.uniform_norm(_wave_misfits(model, times, hum))


def l1fit(model: Builder, scale: float, rng: Generator) -> Any:
    """The same wave fitted in the 1-norm, to samples with heavy-tailed errors."""
    times = np.linspace(0, 4, round(25_000 * scale))
    return model.one_norm(_wave_misfits(model, times, rng.standard_t(2, len(times)) / 50))


def _wave_misfits(model: Builder, times: Any, errors: Any) -> Expressions:
    def wave(t: float, height, decay, frequency, phase, offset, fading) -> Any:
        swing = height * pyo.exp(-decay * t) * pyo.cos(frequency * t + phase)
        return swing + offset * pyo.exp(-fading * t)

    truth, fitted = (2, 0.7, 3, 0.4, 1, 2), model.variables([1.5, 0.5, 2.8, 0.2, 0.5, 1.5])
    samples = zip(times.tolist(), errors.tolist(), strict=True)
    return [wave(t, *fitted) - (wave(t, *truth) + error) for t, error in samples]


def fir(model: Builder, scale: float, rng: Generator) -> Any:
    """An equiripple low-pass filter of 60 cosine terms, on 5,000 frequencies: a dense LP."""
    cutoff, count = rng.uniform(0.9, 1.1), round(2_500 * scale)
    frequencies = np.linspace([0, cutoff + 0.1], [cutoff, np.pi], count).T.ravel()
    response = np.cos(np.outer(frequencies, range(60))) @ model.variables(np.zeros(60))
    return model.uniform_norm(response - np.repeat([1, 0], count))


def center(model: Builder, scale: float, rng: Generator) -> Any:
    """The point of ℝ²⁰ whose largest weighted squared distance to 20,000 clients is least."""
    count = round(20_000 * scale)
    offsets = model.variables(np.zeros(20)) - (1 + rng.standard_normal((count, 20)))
    return model.level_over(rng.uniform(0.5, 1.5, count) * (offsets**2).sum(axis=1))


def chain(model: Builder, scale: float, rng: Generator) -> Any:
    """20,000 banded, nonconvex equations in 10,000 unknowns, met in the uniform norm."""
    return model.uniform_norm(_banded_equations(model, scale, rng))


def l1chain(model: Builder, scale: float, rng: Generator) -> Any:
    """The same equations, met in the 1-norm."""
    return model.one_norm(_banded_equations(model, scale, rng))


def _banded_equations(model: Builder, scale: float, rng: Generator) -> Expressions:
    """Broyden's tridiagonal function, and a random target for each xᵢ₊₁ − xᵢ."""
    x = model.variables(np.full(round(10_000 * scale), -1))
    padded = np.concatenate([[0], x, [0]])
    tridiagonal = x * (3 - 2 * x) + 1 - padded[:-2] - 2 * padded[2:]
    return [*tridiagonal, *(np.diff(x) - rng.uniform(-0.2, 0.2, len(x) - 1))]


def robust(model: Builder, scale: float, rng: Generator) -> Any:
    """The control with the least worst cost over 100 Van der Pol oscillators, in 50 Euler steps."""
    dt, count = 0.1, round(100 * scale)
    control = model.variables(np.zeros(50), -1, 1)
    states = model.variables(np.zeros((len(control), 2, count)))
    friction, *initial = rng.uniform([0.5, 0.8, -0.2], [1.5, 1.2, 0.2], (count, 3)).T
    steps = zip(control[:, None], pairwise([initial, *states]), strict=True)
    for force, ((x, v), (next_x, next_v)) in steps:
        model.require_zero(x + dt * v - next_x)
        model.require_zero(v + dt * (friction * (1 - x**2) * v - x + force) - next_v)
    return model.level_over([dt * (sum(path.ravel() ** 2) + sum(control**2)) for path in states.T])


def heat(model: Builder, scale: float, rng: Generator) -> Any:
    """25 sources u that hold y near a profile, where −Δy + 10y³ = u on a grid of 80 by 80."""
    count = round(80 * scale**0.5)
    y, sources = model.variables(np.zeros((count, count))), model.variables(np.ones((5, 5)), 0, 40)
    nodes, spacing = np.linspace(0, 1, count + 2, retstep=True)
    walled = np.pad(y, 1)
    neighbours = walled[:-2, 1:-1] + walled[2:, 1:-1] + walled[1:-1, :-2] + walled[1:-1, 2:]
    zone = np.arange(count) * 5 // count
    reaction = 10 * y**3 - sources[np.ix_(zone, zone)]
    model.require_zero((4 * y - neighbours + spacing**2 * reaction).ravel())
    s, t = np.transpose(list(product(nodes[1:-1], repeat=2)))
    profile = (0.5 + rng.uniform(0.5, 1) * s * t) * np.sin(np.pi * s) * np.sin(np.pi * t)
    return model.uniform_norm(y.ravel() - profile)


OBJECTIVES: dict[str, Callable[[Builder, float, Generator], Any]] = {
    f.__name__: f for f in (center, chain, chebfit, fir, heat, l1chain, l1fit, robust)
}


def write_model(name: str, scale: float, seed: int, path: Path) -> None:
    model = Builder()
    model.objective = pyo.Objective(
        expr=OBJECTIVES[name](model, scale, np.random.default_rng(seed))
    )
    draft = path.with_suffix(".part")
    model.write(str(draft), format="nl")
    draft.replace(path)
