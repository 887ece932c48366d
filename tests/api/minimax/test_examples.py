"""The worked examples of docs/python.md."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares, linprog, minimize
from scipy.signal import freqz, remez

from minimaxipm import minimax

ROOT = Path(__file__).parents[3]


def run_as_documented(name, capsys):
    path = ROOT / "examples" / name
    example = runpy.run_path(str(path))
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert path.read_text(encoding="utf-8") in page
    assert capsys.readouterr().out in page
    return example


def test_the_filters_are_those_of_remez_and_of_linear_programming(capsys):
    example = run_as_documented("filter_design.py", capsys)
    basis, wanted = example["basis"], example["wanted"]
    hertz = np.concatenate([example["passband"], example["stopband"]])

    def ripple(taps):
        return np.abs(np.abs(freqz(taps, worN=hertz, fs=400)[1]) - wanted).max()

    best = remez(31, [0, 20, 45, 200], [1, 0], fs=400, grid_density=256)
    assert example["plain"].fun == pytest.approx(ripple(best), rel=1e-3)

    level = -np.ones((len(basis), 1))
    program = linprog(
        np.eye(17)[-1],
        np.block([[basis, level], [-basis, level]]),
        np.concatenate([wanted, -wanted]),
        [np.append(example["cosines"]([50.0]), 0)],
        [0],
        bounds=(None, None),
    )
    assert ripple(example["taps"]) == pytest.approx(program.fun, abs=1e-6)
    assert example["notched"].duals == pytest.approx(program.eqlin.marginals, abs=1e-4)


def test_the_fits_are_those_of_scipy(capsys):
    example = run_as_documented("robust_fit.py", capsys)
    minutes, readings = example["minutes"], example["readings"]

    def errors(z):
        return z[0] + z[1] * np.exp(-z[2] * minutes) - readings

    found = minimize(
        lambda z: z[3:].sum(),
        [20, 70, 0.15, *np.full(len(minutes), 50)],
        constraints={"type": "ineq", "fun": lambda z: np.r_[z[3:] - errors(z), z[3:] + errors(z)]},
        tol=1e-10,
    )
    assert example["robust"].x == pytest.approx(found.x[:3], rel=1e-4)
    squares = least_squares(errors, [25, 60, 0.1], ftol=1e-14, xtol=1e-14)
    assert example["squares"].x == pytest.approx(squares.x, rel=1e-4)


def test_jax_gives_the_fit_that_differences_give():
    pytest.importorskip("jax")
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    example = page[page.index("import jax") :].partition("```")[0]
    program = f"from minimaxipm import minimax\n{example}print(fit.success, fit.fun)"

    # In a process of its own, since JAX's threads do not mix with forks.
    words = subprocess.check_output([sys.executable, "-c", program], text=True).split()

    t = np.linspace(0, 1, 200)
    plain = minimax(lambda c: c[0] * np.exp(c[1] * t) - np.sqrt(1 + t), [1, 0], absolute=True)
    assert (words[0], float(words[1])) == ("True", pytest.approx(plain.fun))
