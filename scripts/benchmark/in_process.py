"""`minimax` beside what a Python user would pick instead: SLSQP, HiGHS and Clarabel."""

from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from statistics import geometric_mean
from time import perf_counter
from typing import NamedTuple

import click
import numpy as np
from scipy import optimize, sparse

from minimaxipm import minimax
from scripts.benchmark.functions import TIMED, Problem, fits
from scripts.benchmark.runs import in_new_process, prepare_processes
from scripts.tables.markdown import table

# An answer is right if it is within this share of the best that any solver reached.
_RIGHT = 1e-4
_BRIEF_SECONDS = 1.0

# Gives x, or None if it does not take such a problem.
Method = Callable[[Problem], np.ndarray | None]


def _minimaxipm(problem: Problem) -> np.ndarray:
    groups = {"groups": np.arange(len(problem.jac))} if problem.is_sum else {}
    return minimax(problem.fun, problem.x0, jac=problem.jac, absolute=True, **groups).x


def _slsqp(problem: Problem) -> np.ndarray | None:
    """On the epigraph. It is dense, so a level for each term of a sum is beyond it."""
    fun, jac, x0, is_sum = problem
    if is_sum or np.iscomplexobj(fun(x0)):
        return None

    def room(z: np.ndarray) -> np.ndarray:
        values = fun(z[:-1])
        return np.concatenate([z[-1] - values, z[-1] + values])

    def slopes(z: np.ndarray) -> np.ndarray:
        rows = jac(z[:-1]) if callable(jac) else jac
        return np.column_stack([np.vstack([-rows, rows]), np.ones(2 * len(rows))])

    cost = np.append(np.zeros(len(x0)), 1.0)
    return optimize.minimize(
        lambda z: z[-1],
        np.append(x0, problem.objective(x0)),
        jac=lambda _: cost,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room, "jac": slopes},
        options={"ftol": 1e-14, "maxiter": 1000},
    ).x[:-1]


def _highs(problem: Problem) -> np.ndarray | None:
    fun, basis, x0, is_sum = problem
    if callable(basis) or np.iscomplexobj(basis):
        return None
    m, n = basis.shape
    levels = sparse.eye_array(m) if is_sum else sparse.csr_array(np.ones((m, 1)))
    rows, at_zero = sparse.block_array([[basis, -levels], [-basis, -levels]]), fun(np.zeros(n))
    cost = np.append(np.zeros(n), np.ones(levels.shape[1]))
    x = optimize.linprog(cost, rows, np.append(-at_zero, at_zero), bounds=(None, None)).x
    return x0 * np.nan if x is None else x[:n]


def _clarabel(problem: Problem) -> np.ndarray | None:
    fun, basis, x0, is_sum = problem
    if callable(basis) or not find_spec("cvxpy"):
        return None
    import cvxpy

    x = cvxpy.Variable(len(x0))
    sizes = cvxpy.abs(basis @ x + fun(np.zeros(len(x0))))
    cvxpy.Problem(cvxpy.Minimize((cvxpy.sum if is_sum else cvxpy.max)(sizes))).solve("CLARABEL")
    return x0 * np.nan if x.value is None else x.value


METHODS: dict[str, Method] = {
    "minimaxipm": _minimaxipm,
    "SLSQP": _slsqp,
    "HiGHS": _highs,
    "Clarabel": _clarabel,
}


class Timing(NamedTuple):
    objective: float
    seconds: float


def timings(
    name: str, methods: Sequence[str], seed: int, repeat: int
) -> tuple[str, dict[str, Timing]]:
    """The problem's size, and the best time of each method that takes it."""
    problem, found = TIMED[name](np.random.default_rng(seed)), {}
    warm_up = Problem.linear(np.eye(3, 2) + 1, np.ones(3))
    for method in methods:
        METHODS[method](warm_up)  # so that imports do not count
        times: list[float] = []
        while len(times) < repeat and sum(times) < _BRIEF_SECONDS:
            began = perf_counter()
            x = METHODS[method](problem)
            times.append(perf_counter() - began)
        if x is not None:
            found[method] = Timing(problem.objective(x), min(times))
            click.echo(f"{name}, {method}: {found[method]}", err=True)
    return f"{len(problem.fun(problem.x0)):,} × {len(problem.x0)}", found


def comparison(names: Sequence[str], seed: int, repeat: int) -> Iterator[str]:
    rows, speed_ups = [], []
    for name in names or TIMED:
        size, found = in_new_process(timings, name, list(METHODS), seed, repeat)
        best = np.nanmin([timing.objective for timing in found.values()])
        right = {m: t.seconds for m, t in found.items() if t.objective <= best * (1 + _RIGHT)}
        cells = [
            _milliseconds(right[m]) if m in right else "missed" * (m in found) for m in METHODS
        ]
        ours = right.pop("minimaxipm", None)
        if ours and right:
            speed_ups.append(min(right.values()) / ours)
        rows.append([name, size, *cells, _factor(speed_ups[-1]) if ours and right else ""])
    yield table(["Problem", "Values × variables", *(f"{m}, ms" for m in METHODS), "Speed-up"], rows)
    if speed_ups:
        yield (
            f"The speed-up is over the fastest peer that is right. On {len(speed_ups)} of "
            f"{len(rows)} problems, its geometric mean is **{geometric_mean(speed_ups):.1f}**, "
            f"and the least is {_factor(min(speed_ups))}."
        )


def second_thread(names: Sequence[str], seed: int, repeat: int) -> Iterator[str]:
    rows = []
    for name in names or TIMED:
        seconds = []
        for threads in (1, 2):
            prepare_processes(threads)
            _, found = in_new_process(timings, name, ["minimaxipm"], seed, repeat)
            seconds.append(found["minimaxipm"].seconds)
        rows.append([name, *map(_milliseconds, seconds), f"{seconds[0] / seconds[1]:.2f}"])
    yield table(["Problem", "One thread, ms", "Two threads, ms", "Gain"], rows)


def accuracy() -> Iterator[str]:
    methods, rows = ["minimaxipm", "SLSQP", "HiGHS"], []
    for title, fit in fits().items():
        # In extended precision where there is any, so that rounding flatters no answer.
        basis, at_zero = fit.jac.astype(np.longdouble), fit.fun(fit.x0)
        with np.errstate(all="ignore"):
            errors = [basis @ METHODS[method](fit) + at_zero for method in methods]
        bound = max(alternation_bound(error, len(fit.x0) + 1) for error in errors)
        reached = [float(np.abs(error).max()) for error in errors]
        cells = [f"{error:.3e}" if np.isfinite(error) else "failed" for error in reached]
        rows.append([title, f"{bound:.3e}", *cells])
    yield table(["Fit", "No error is below", *methods], rows)


def alternation_bound(errors: np.ndarray, count: int) -> float:
    """The greatest size that the errors reach at `count` points with alternating signs.

    By de la Vallée Poussin's theorem, no fit with count - 1 functions of a Haar system does better.
    """
    for size in np.sort(np.abs(errors[np.isfinite(errors)]))[::-1]:
        if np.count_nonzero(np.diff(errors[np.abs(errors) >= size] > 0)) + 1 >= count:
            return float(size)
    return 0.0


def _milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.{int(seconds < 0.1)}f}"


def _factor(ratio: float) -> str:
    return f"{ratio:.{1 + (ratio < 1)}f}"
