"""One run, by AMPL's calling convention: a stub and option words in, a .sol file out."""

# pathlib takes longer to import than a small model takes to solve.
# ruff: noqa: PTH107, PTH110, PTH113, PTH121

import contextlib
import gc
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from minimaxipm import InputError, __version__
from minimaxipm_cli import keywords
from minimaxipm_cli.process import defer_unused_imports, keep_freed_memory, stop_requested
from minimaxipm_cli.words import settings_in

if TYPE_CHECKING:
    from minimaxipm import Result


def solve(
    stub: str, words: Sequence[str], *, sol_file: str | None, force_sol: bool, echo: bool
) -> None:
    nl_file = _nl_file(stub)
    for_client = bool(words) and words[0].startswith("-AMPL")
    echo = echo and not (for_client and words[0].startswith("-AMPLln"))  # as in ASL
    writes_sol = for_client or force_sol or sol_file is not None
    sol_file = f"{stub.removesuffix('.nl')}.sol" if sol_file is None else sol_file
    has_model = os.path.exists(nl_file)
    if has_model and os.path.exists(sol_file) and os.path.samefile(nl_file, sol_file):
        raise InputError(f"cannot write {sol_file}: it is the model")
    wantsol = keywords.WRITE_SOL
    try:
        settings = _settings(words[1:] if for_client else words, echo)
        wantsol = keywords.checked_wantsol(settings.pop("wantsol"))
    finally:
        if writes_sol := writes_sol or bool(wantsol & keywords.WRITE_SOL):
            _remove_earlier_answer(sol_file)

    from minimaxipm import solve_nl

    defer_unused_imports()
    keep_freed_memory(os.path.getsize(nl_file) if has_model else 0)  # noqa: PTH202
    # The imports are over, so collection can resume, on what the solve makes.
    gc.freeze()
    gc.enable()
    result = solve_nl(
        nl_file,
        # A missing model should be reported, and not the .sol file's folder missing with it.
        sol_file=sol_file if writes_sol and has_model else None,
        callback=lambda _: stop_requested(),
        **settings,
    )
    if not for_client:
        _print_answer(result, wantsol)


def _nl_file(stub: str) -> str:
    """A file of another name is tried last, so that the reader can say what it is instead."""
    names = (stub,) if stub.endswith(".nl") else (f"{stub}.nl", stub)
    existing = next(filter(os.path.exists, names), None)
    if existing is None and "=" in os.path.split(stub)[1]:
        raise InputError(f"name the .nl file first, then options such as {stub}")
    return existing or names[0]


def _settings(arguments: Sequence[str], echo: bool) -> dict[str, str]:
    given = [
        *settings_in(os.environ.get("minimaxipm_options", ""), is_argument=False),  # noqa: SIM112
        *(setting for text in arguments for setting in settings_in(text, is_argument=True)),
    ]
    settings: dict[str, str] = {}
    for name, value in given:
        if value == "?":
            print(f"{name}={keywords.current_value(name, settings)}")
        else:
            settings[name] = value
    if echo and os.environ.get("solver_msg") != "0":  # noqa: SIM112
        for name, value in settings.items():
            print(f"{name}={value}")
    return keywords.DEFAULTS | settings


def _remove_earlier_answer(sol_file: str) -> None:
    """`solve_nl` does so too, but a bad option, a missing model or an import may fail first."""
    if os.path.isfile(sol_file):
        with contextlib.suppress(OSError):
            os.remove(sol_file)


def _print_answer(result: "Result", wantsol: int) -> None:
    if wantsol & keywords.PRINT_PRIMALS:
        _print_column(("variable", "value"), result.variable_names, result.x)
    if wantsol & keywords.PRINT_DUALS:
        _print_column(("constraint", "dual"), result.constraint_names, result.duals)
    if not wantsol & keywords.OMIT_MESSAGE:
        headline, *details = result.message.splitlines()
        details += [f"Warning: {warning}" for warning in result.warnings]
        has_summary = bool(result.options["print_level"])  # which has given the details
        lines = f"minimaxipm {__version__}: {headline}", *([] if has_summary else details)
        print(*map(_escaped, lines), sep="\n")


def _print_column(headings: tuple[str, str], names: Sequence[str], values: Iterable[float]) -> None:
    rows = [headings, *zip(map(_escaped, names), map(repr, map(float, values)), strict=True)]
    width = max(len(name) for name, _ in rows)
    print("", *(f"{name:{width}}  {value}" for name, value in rows), sep="\n")


def _escaped(text: str) -> str:
    """A model's names must not control the terminal."""
    return text if text.isprintable() else repr(text)[1:-1]
