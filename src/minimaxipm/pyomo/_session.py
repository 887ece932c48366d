"""What both of Pyomo's interfaces do: write the model, solve it, and remember the result."""

import contextlib
import io
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo
from pyomo.solvers.amplfunc_merge import amplfunc_merge

from minimaxipm._api.settings import settings_of
from minimaxipm._api.solve_nl import read_and_solve, solve_nl
from minimaxipm._base import __version__
from minimaxipm._base.errors import InputError
from minimaxipm._base.files import write_whole
from minimaxipm._base.names import LazyNames
from minimaxipm._nl.model import NlFile
from minimaxipm._nl.names import Names
from minimaxipm._nl.read import parse_nl
from minimaxipm._report.terminal import printing_to
from minimaxipm._result import Result
from minimaxipm.pyomo._uncertain import marks_inherited_by

VERSION = tuple(int(part) for part in __version__.split(".")[:3])

_logger = logging.getLogger("minimaxipm.pyomo")
_COMMON_OPTIONS = settings_of(None)
# Presolve and scaling would leave some constraints with no dual, or with a wrong one.
_AS_STATED = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
_writer = NLWriter()  # it keeps nothing of a model
_environment_lock = threading.RLock()


class Answer(NamedTuple):
    result: Result
    written: NLWriterInfo | None  # the components, in the result's order; a file has none

    @property
    def duals(self) -> list[float]:
        return list(np.nan_to_num(self.result.duals).tolist())

    @property
    def variable_suffixes(self) -> dict[str, list[float]]:
        lower, upper = np.nan_to_num([self.result.lower_duals, self.result.upper_duals])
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
        """Solve a model, or an .nl file. A model's files go in `keep_in`, if that is given."""
        options = {"print_level": 2 if logs else 0, **_by_own_name(options)}
        if time_limit is not None:
            options["max_time"] = time_limit
        solve: Callable[[], Result]
        if isinstance(model, str | os.PathLike):
            written, libraries, solve = None, [], partial(solve_nl, model, **options)
        else:
            text, written = _write(model, writer_options)
            if len(written.objectives) > 1 and "objno" not in options:
                first, second, *_ = written.objectives
                raise InputError(
                    f"objectives {first.name} and {second.name} are both active: "
                    "deactivate all but one"
                )
            if keep_in is not None:
                _keep(text, written, Path(keep_in))
            if _is_on(options.get("warm_start")) and self._is_at_last_result(written):
                options["warm_start"] = self._last
            libraries = written.external_function_libraries
            solve = partial(read_and_solve, partial(_read, text, written), options)
        with printing_to(logs or [sys.stdout]), _importing_from(libraries):
            self._last = result = solve()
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


def _write(model: Any, writer_options: Mapping[str, Any]) -> tuple[bytes, NLWriterInfo]:
    if not getattr(model, "is_constructed", lambda: True)():
        raise InputError(f"model {model.name} is abstract: solve its create_instance(data)")
    # With labels, the writer would find every name and put it in a comment on every line.
    settings = {**writer_options, **_AS_STATED, "symbolic_solver_labels": False}
    stream = io.StringIO()
    with marks_inherited_by(model):
        written = _writer.write(model, stream, **settings)
    text = stream.getvalue().encode()
    if not written.variables:  # the writer counts the gaps between the columns as -1
        text = text.replace(b"\nk-1", b"\nk0")
    return text, written


def _read(text: bytes, written: NLWriterInfo, objno: int) -> tuple[NlFile, Names]:
    """Of the objectives in `written`, only the chosen one stays."""
    written.objectives = written.objectives[objno - 1 : objno] if objno else []
    objective = next(iter(_names(written.objectives)), "_sobj[1]")
    names = Names(_names(written.variables), _names(written.constraints), objective)
    return parse_nl(text, objno), names


def _names(components: Sequence[Any]) -> Sequence[str]:
    """Pyomo takes longer to name a constraint than to write it, and few names are ever shown."""
    return LazyNames(len(components), lambda i: " ".join(str(components[i].name).splitlines()))


def _keep(text: bytes, written: NLWriterInfo, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / "model.nl", text)
    rows = [*written.constraints, *written.objectives]
    for file, components in (("model.col", written.variables), ("model.row", rows)):
        write_whole(folder / file, "".join(f"{name}\n" for name in _names(components)))


@contextlib.contextmanager
def _importing_from(libraries: Sequence[str]) -> Iterator[None]:
    """The libraries of external functions are found through the environment, by workers too."""
    if not libraries:
        yield
        return
    with _environment_lock:
        before = os.environ.get("AMPLFUNC")
        os.environ["AMPLFUNC"] = "\n".join([amplfunc_merge(os.environ), *libraries])
        try:
            yield
        finally:
            if before is None:
                os.environ.pop("AMPLFUNC", None)
            else:
                os.environ["AMPLFUNC"] = before
