"""The declared options: described for a user, and checked against what one typed or passed."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import cache
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from minimaxipm._api.ipopt_options import IPOPT_NAMES, translated, with_option_file
from minimaxipm._base.errors import InputError
from minimaxipm._engines.protocol import load_engine
from minimaxipm._options import ENGINE_NAMES, Declaration, Options

Value = bool | int | float | str

# By difflib's measure, one wrong letter in five is still alike.
_LEAST_LIKENESS = 0.8
_TRUTH = dict.fromkeys(("1", "yes", "true", "on"), True) | dict.fromkeys(
    ("0", "no", "false", "off"), False
)


class Setting(NamedTuple):
    """One declared option."""

    name: str
    default: Value
    declaration: Declaration

    def checked(self, given: object) -> Value:
        value = _converted(given, type(self.default))
        _, within, choices, _ = self.declaration
        if choices and isinstance(value, str):
            value = value.lower()
        if (
            value is None
            or (choices and value not in choices)
            or (within is not None and not within.holds(float(value)))
        ):
            raise InputError(f"option {self.name} must be {self.allowed}, not {given!r}")
        return value

    @property
    def allowed(self) -> str:
        _, within, choices, _ = self.declaration
        if choices:
            return "one of " + ", ".join(choices)
        kinds = {bool: "yes or no", int: "an integer", float: "a number", str: "a file name"}
        return kinds[type(self.default)] + (f" in {within}" if within else "")


@cache
def settings_of(engine: str | None) -> Mapping[str, Setting]:
    """An engine's options, or for None the common ones, by name and by alias."""
    settings: dict[str, Setting] = {}
    for field in fields(load_engine(engine).options if engine else Options):
        assert isinstance(field.default, Value)
        setting = Setting(field.name, field.default, field.metadata["declaration"])
        settings |= dict.fromkeys((setting.name, *setting.declaration.aliases), setting)
    return settings


class Option(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    default: bool | int | float | str
    allowed: str  # in words
    help: str
    engine: str | None  # None if every engine has it


def describe_options() -> Iterator[Option]:
    """The options of every engine, then those that each engine adds or declares differently.

    Each has `name`, `aliases`, `default`, `allowed`, `help` and `engine`, which is None for the
    common ones. An engine is imported only when its turn comes.
    """
    common = settings_of(None)
    for engine in (None, *ENGINE_NAMES):
        settings = settings_of(engine)
        for name, setting in settings.items():
            if name == setting.name and (engine is None or setting != common.get(name)):
                help, _, _, aliases = setting.declaration
                yield Option(name, aliases, setting.default, setting.allowed, help, engine)


def parse_options(
    given: Mapping[str, object], warn: Callable[[str], object] = lambda _: None
) -> Options:
    """Names ignore case, values may be text, None stands for the default, and the last one wins."""
    pairs = with_option_file(
        [(name.lower(), value) for name, value in given.items() if value is not None]
    )
    engine = str(settings_of(None)["engine"].checked(dict(pairs).get("engine", Options.engine)))
    settings = settings_of(engine)
    pairs, ignored = translated(pairs, settings)
    for name, _ in pairs:
        if name not in settings:
            raise InputError(_unknown_option(name, engine))
    if ignored:
        warn(f"these options of Ipopt's have no effect here: {', '.join(ignored)}")
    values = {settings[name].name: settings[name].checked(value) for name, value in pairs}
    return load_engine(engine).options(**values)  # type: ignore[arg-type]


def _converted(given: object, kind: type) -> Value | None:
    if kind is bool:
        return _TRUTH.get(str(given).lower())
    if kind is str:
        return os.fsdecode(given) if isinstance(given, str | os.PathLike) else None
    if isinstance(given, bool | np.bool_) or not isinstance(given, str | Real):
        return None
    if kind is int and (isinstance(given, Integral) or str(given).isdecimal()):
        return int(str(given)) if len(str(given)) < 100 else None
    try:
        number = float(given)
    except (ValueError, OverflowError):
        return None
    if kind is int:
        return int(number) if number.is_integer() else None
    return number


def _unknown_option(name: str, engine: str) -> str:
    from difflib import get_close_matches

    owners = [each for each in ENGINE_NAMES if name in settings_of(each)]
    if owners:
        return f"option {name} belongs to engine={' or '.join(owners)}, not to engine={engine}"
    names = {*settings_of(engine), *IPOPT_NAMES}
    if nearest := get_close_matches(name, names, n=1, cutoff=_LEAST_LIKENESS):
        return f"unknown option {name!r}; the nearest is {nearest[0]!r}"
    return f"unknown option {name!r}; `minimaxipm -=` lists the options"
