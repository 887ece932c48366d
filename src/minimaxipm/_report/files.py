"""The files that the options ask for."""

import os
from collections.abc import Callable, Iterator

from minimaxipm._base.errors import InputError
from minimaxipm._base.files import check_writable, write_whole
from minimaxipm._options import Options
from minimaxipm._report.summary import in_a_row
from minimaxipm._result import Result


def check_files(options: Options) -> None:
    """Raises now whatever would stop them from being written after a long solve."""
    paths = [path for path, _ in _wanted(options)]
    for path in paths:
        check_writable(path)
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError(f"json and report name the same file, {options.json}")


def write_files(result: Result, options: Options) -> list[str]:
    """Returns what went wrong, such as a full disk: that must not cost the caller its result."""
    failures = []
    for path, render in _wanted(options):
        try:
            write_whole(path, render(result))
        except InputError as failure:
            failures.append(str(failure))
    return failures


def _wanted(options: Options) -> Iterator[tuple[str, Callable[[Result], str]]]:
    if options.json:
        from minimaxipm._report.json_document import json_document

        yield options.json, json_document
    if options.report:
        try:
            from minimaxipm._report.page import page
        except ImportError as cause:
            raise InputError(
                f"report= needs matplotlib, which `pip install matplotlib` provides: {cause}"
            ) from None
        yield options.report, lambda result: page(in_a_row(result))
