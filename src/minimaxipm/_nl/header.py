"""The ten lines that open every .nl file."""

from typing import NamedTuple


class Header(NamedTuple):
    """What the file says of itself. A .sol file echoes the first four fields."""

    options: tuple[int, ...]
    bound_tolerance: float | None
    variable_count: int
    constraint_count: int
    objective_count: int
