"""What both of Pyomo's interfaces do: write the model, solve it, and remember the result."""

import contextlib
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo
from pyomo.solvers.amplfunc_merge import amplfunc_merge

from minimaxipm._api.settings import settings_of
from minimaxipm._api.solve_nl import solve_nl
from minimaxipm._base import __version__
from minimaxipm._base.errors import InputError
from minimaxipm._base.files import write_whole
from minimaxipm._options import Options
from minimaxipm._report.terminal import printing_to
from minimaxipm._result import Result

VERSION = tuple(int(part) for part in __version__.split(".")[:3])

_logger = logging.getLogger("minimaxipm.pyomo")
_COMMON_OPTIONS = settings_of(Options)
# Presolve and scaling would leave some constraints with no dual, or with a wrong one.
_AS_STATED = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}


class Answer(NamedTuple):
    result: Result
    written: NLWriterInfo  # the components, in the result's order

    @property
    def variable_suffixes(self) -> dict[str, list[float]]:
        lower, upper = self.result.lower_duals, self.result.upper_duals
        duals = {"ipopt_zL_out": lower, "ipopt_zU_out": upper, "rc": lower + upper}
        return {name: values.tolist() for name, values in duals.items()}


class Session:
    """A solver object's solves. The last result is kept because a model has no place for the
    multipliers of the terms of a maximum, which a warm start needs."""

    def __init__(self) -> None:
        self._last: Result | None = None

    def solve(
        self,
        model: Any,
        options: Mapping[str, Any],
        *,
        time_limit: float | None,
        logs: Sequence[TextIO],
        keep_in: str | None,
        writer_options: Mapping[str, Any],
    ) -> Answer:
        """The model's files stay in the folder `keep_in`, if there is one."""
        options = {"print_level": 2 if logs else 0, **_by_own_name(options)}
        if time_limit is not None:
            options["max_time"] = time_limit
        with _folder(keep_in) as folder:
            path = Path(folder, "model.nl")
            written = _write(model, path, writer_options)
            if _is_on(options.get("warm_start")) and self._is_at_last_result(written):
                options["warm_start"] = self._last
            with (
                printing_to(logs or [sys.stdout]),
                _importing_from(written.external_function_libraries),
            ):
                self._last = result = solve_nl(path, **options)
        for warning in result.warnings:
            _logger.warning("minimaxipm: %s", warning)
        return Answer(result, written)

    def _is_at_last_result(self, written: NLWriterInfo) -> bool:
        return (
            self._last is not None
            and len(self._last.duals) == len(written.constraints)
            and self._last.x.tolist() == [variable.value for variable in written.variables]
        )


def _by_own_name(options: Mapping[str, Any]) -> dict[str, Any]:
    own_names = {alias: setting.name for alias, setting in _COMMON_OPTIONS.items()}
    given = ((name.lower(), value) for name, value in options.items() if value is not None)
    return {own_names.get(name, name): value for name, value in given}


def _is_on(warm_start: object) -> bool:
    if warm_start is None or isinstance(warm_start, Result):
        return False
    return bool(_COMMON_OPTIONS["warm_start"].checked(warm_start))


def _write(model: Any, path: Path, writer_options: Mapping[str, Any]) -> NLWriterInfo:
    if not getattr(model, "is_constructed", lambda: True)():
        raise InputError(f"model {model.name} is abstract: solve its create_instance(data)")
    # The names are written here, since the writer would also put them in comments on every line.
    settings = {**writer_options, **_AS_STATED, "symbolic_solver_labels": False}
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        written = NLWriter().write(model, stream, **settings)
    if not written.variables:  # the writer counts the gaps between the columns as -1
        path.write_bytes(path.read_bytes().replace(b"\nk-1", b"\nk0"))
    if len(written.objectives) > 1:
        first, second, *_ = written.objectives
        raise InputError(
            f"objectives {first.name} and {second.name} are both active: deactivate all but one"
        )
    rows = [*written.constraints, *written.objectives]
    for suffix, components in ((".col", written.variables), (".row", rows)):
        names = (" ".join(str(component.name).splitlines()) for component in components)
        write_whole(path.with_suffix(suffix), "".join(f"{name}\n" for name in names))
    return written


def _folder(keep_in: str | None) -> contextlib.AbstractContextManager[str]:
    if keep_in is None:
        return tempfile.TemporaryDirectory(prefix="minimaxipm-")
    Path(keep_in).mkdir(parents=True, exist_ok=True)
    return contextlib.nullcontext(keep_in)


@contextlib.contextmanager
def _importing_from(libraries: Sequence[str]) -> Iterator[None]:
    """ASL finds the libraries of external functions through the environment."""
    if not libraries:
        yield
        return
    before = os.environ.get("AMPLFUNC")
    os.environ["AMPLFUNC"] = amplfunc_merge(os.environ, *libraries)
    try:
        yield
    finally:
        if before is None:
            os.environ.pop("AMPLFUNC", None)
        else:
            os.environ["AMPLFUNC"] = before
