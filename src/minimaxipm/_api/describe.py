"""What this installation offers: its options and its evaluators."""

from collections.abc import Iterator
from typing import NamedTuple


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
    from minimaxipm._api.settings import settings_of
    from minimaxipm._engines import load_engine
    from minimaxipm._options import ENGINE_NAMES, Options

    common = settings_of(Options)
    for engine in (None, *ENGINE_NAMES):
        settings = settings_of(load_engine(engine).options) if engine else common
        for name, setting in settings.items():
            if name == setting.name and (engine is None or setting != common.get(name)):
                help, _, _, aliases = setting.declaration
                yield Option(name, aliases, setting.default, setting.allowed, help, engine)


def describe_evaluators() -> tuple[str, ...]:
    """The evaluators that `derivatives` can choose here, such as ("ASL(20190605)", "NumPy")."""
    from minimaxipm._evaluators.asl import asl_version

    date = asl_version()
    return (f"ASL({date})", "NumPy") if date else ("NumPy",)
