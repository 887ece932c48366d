"""A test problem: its functions, its start, and what is known of its solution."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo

NL_FOLDER = Path(__file__).parent / "nl"


@dataclass(frozen=True)
class Problem:
    """Minimise the largest of functions(x), subject to constraints(x). x is indexed from 1."""

    functions: Callable[[pyo.Var], Iterable]
    start: Sequence[float]
    optimum: float
    source: str
    level_start: float = 0
    constraints: Callable[[pyo.Var], Iterable] = lambda x: ()
    other_minima: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return self.functions.__name__

    @property
    def nl_path(self) -> Path:
        return NL_FOLDER / f"{self.name}.nl"

    def build(self) -> pyo.ConcreteModel:
        """The epigraph form: minimise v subject to f[j]: fⱼ(x) ≤ v, and to the constraints c."""
        model = pyo.ConcreteModel(self.name)
        model.x = pyo.Var(pyo.RangeSet(len(self.start)), initialize=dict(enumerate(self.start, 1)))
        model.v = pyo.Var(initialize=self.level_start)
        model.worst = pyo.Objective(expr=model.v)
        model.f, model.c = pyo.ConstraintList(), pyo.ConstraintList()
        for function in self.functions(model.x):
            model.f.add(function <= model.v)
        for constraint in self.constraints(model.x):
            model.c.add(constraint)
        return model

    def write(self, path: Path) -> None:
        """Write the .nl file, with the .row and .col files beside it."""
        self.build().write(str(path), format="nl", io_options={"symbolic_solver_labels": True})


def minimax(**facts) -> Callable[[Callable], Problem]:
    """Make a `Problem` of a function that gives the fⱼ."""
    return lambda functions: Problem(functions, **facts)


def absolute(residuals: Iterable) -> list:
    """The functions whose maximum is that of the residuals' absolute values."""
    return [sign * residual for residual in residuals for sign in (1, -1)]
