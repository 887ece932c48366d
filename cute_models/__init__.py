"""The minimax problems of the CUTE collection, in Pyomo. `PROBLEMS` has them by name."""

from cute_models import approximation, nonsmooth, plane, polak
from cute_models.problem import Problem

PROBLEMS: dict[str, Problem] = dict(
    sorted(
        (name, problem)
        for family in (approximation, nonsmooth, plane, polak)
        for name, problem in vars(family).items()
        if isinstance(problem, Problem)
    )
)
