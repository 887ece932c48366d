"""The options as the command has them: the library's, and AMPL's `wantsol`."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from minimaxipm import InputError, describe_options

DEFAULTS = {"print_level": "2", "wantsol": "1"}

WRITE_SOL, PRINT_PRIMALS, PRINT_DUALS, OMIT_MESSAGE = 1, 2, 4, 8
_NOT_OPTIONS = ("path", "sol_file", "callback", "executor")  # but arguments of solve_nl
_WANTSOL_ALLOWED = "an integer in [0, 15]"
_WANTSOL_HELP = (
    "The command only, without -AMPL. A sum of: 1 write the .sol file, 2 print the variables, "
    "4 print the duals, 8 omit the final message."
)


class Keyword(NamedTuple):
    names: tuple[str, ...]  # its own, then its aliases
    default: str
    allowed: str
    help: str
    engine: str | None = None
    is_switch: bool = False

    @property
    def takes_file(self) -> bool:
        return not self.default


def keywords() -> Iterator[Keyword]:
    """The common ones come first."""
    yield Keyword(("wantsol",), DEFAULTS["wantsol"], _WANTSOL_ALLOWED, _WANTSOL_HELP)
    for name, aliases, default, allowed, help, engine in describe_options():
        is_switch = isinstance(default, bool)
        text = ("yes" if default else "no") if is_switch else str(default)
        yield Keyword((name, *aliases), text, allowed, help, engine, is_switch)


def find(name: str) -> Keyword | None:
    return next((each for each in keywords() if name.lower() in each.names), None)


def undeclared(name: str) -> Keyword:
    """A name that the library will take for one of Ipopt's, or else refuse."""
    if name.lower() in _NOT_OPTIONS:
        raise InputError(f"unknown option {name!r}; `minimaxipm -=` lists the options")
    is_file_name = name.lower().endswith(("file_name", "lib"))
    return Keyword((name.lower(),), "" if is_file_name else "no", "", "", is_switch=True)


def current_value(name: str, settings: Mapping[str, str]) -> str:
    """What was set, or else the default under the engine chosen so far."""
    engine = settings.get("engine", "").lower()
    declared = [each for each in keywords() if name in each.names]
    if not declared:
        raise InputError(f"cannot show {name!r}: `minimaxipm -=` lists the options that can be")
    keyword = next((each for each in declared if each.engine == engine), declared[0])
    return {**DEFAULTS, **settings}.get(name, keyword.default)


def checked_wantsol(text: str) -> int:
    if text not in map(str, range(16)):
        raise InputError(f"option wantsol must be {_WANTSOL_ALLOWED}, not {text!r}")
    return int(text)
