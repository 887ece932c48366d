"""The options that every engine has, and the way in which any option is declared.

Checking, help and the reference page all derive from the declaration. An engine's own options are
the fields of a subclass in its module.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value", bool, int, float, str)

ENGINE_NAMES = ("ipm", "switching", "augmented", "primal", "sqp", "trust")


class Interval(NamedTuple):
    low: float
    high: float = math.inf
    brackets: str = "()"

    def holds(self, value: float) -> bool:
        above = value >= self.low if self.brackets[0] == "[" else value > self.low
        below = value <= self.high if self.brackets[1] == "]" else value < self.high
        return above and below

    def __str__(self) -> str:
        return f"{self.brackets[0]}{self.low:g}, {self.high:g}{self.brackets[1]}"


POSITIVE = Interval(0)
NON_NEGATIVE = Interval(0, brackets="[)")
FRACTION = Interval(0, 1)


class Declaration(NamedTuple):
    help: str
    within: Interval | None
    choices: tuple[str, ...]
    aliases: tuple[str, ...]


def option(
    default: _Value,
    help: str,
    *,
    within: Interval | None = None,
    choices: tuple[str, ...] = (),
    aliases: tuple[str, ...] = (),
) -> _Value:
    """A dataclass field that is an option. Its type is that of its default."""
    declaration = Declaration(help, within, choices, aliases)
    return field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Options:
    engine: str = option("ipm", "The method.", choices=ENGINE_NAMES)
    tol: float = option(
        1e-8, "Bound on the relative gap and on the residuals at an optimum.", within=FRACTION
    )
    constr_viol_tol: float = option(
        math.inf,
        "A further bound at an optimum: on the violation of any constraint, in its own units.",
        within=Interval(0, brackets="(]"),
    )
    max_iter: int = option(
        3000, "Most Newton or QP steps, in all phases.", within=NON_NEGATIVE, aliases=("maxit",)
    )
    max_time: float = option(
        math.inf,
        "Most seconds of wall-clock time.",
        within=Interval(0, brackets="[]"),
        aliases=("max_wall_time",),
    )
    max_cpu_time: float = option(
        math.inf, "Most seconds of this process's CPU time.", within=Interval(0, brackets="[]")
    )
    derivatives: str = option(
        "auto", "The evaluator of an .nl model.", choices=("auto", "asl", "numpy")
    )
    hessian: str = option("exact", "Source of second derivatives.", choices=("exact", "bfgs"))
    linear_solver: str = option(
        "auto", "Factorisation of the Newton system.", choices=("auto", "feral", "qdldl", "lapack")
    )
    warm_start: bool = option(
        False,
        "Take the start to be near a solution, and use its duals.",
        aliases=("warm_start_init_point",),
    )
    objno: int = option(
        1, "The objective to optimise: 1 is the first, 0 none.", within=NON_NEGATIVE
    )
    relax_integrality: bool = option(False, "Treat integer variables as continuous.")
    check_derivatives: bool = option(
        False, "Compare the derivatives with differences at the start, and name a wrong entry."
    )
    multistart: int = option(
        1, "Number of starts: the given one, then random ones.", within=Interval(1, brackets="[)")
    )
    samples: int = option(
        4096,
        "Points of a continuous set at which each round looks. The last takes 32 times as many.",
        within=Interval(16, 10**7, brackets="[]"),
    )
    seed: int = option(0, "Seed of the random starts and samples.", within=NON_NEGATIVE)
    workers: int = option(1, "Processes that share the starts.", within=Interval(1, brackets="[)"))
    print_level: int = option(
        0,
        "0 prints nothing, 1 a summary, 2 an iteration log too. The command's default is 2.",
        within=NON_NEGATIVE,
        aliases=("outlev",),
    )
    output_file: str = option("", "Write the log and the summary here, whatever print_level is.")
    file_append: bool = option(False, "Add to output_file, and do not replace it.")
    json: str = option("", "Write the result to this file as JSON.")
    report: str = option("", "Write a report to this file as HTML.")
