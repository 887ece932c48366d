"""The methods, and the ingredients they share. Knows no file and prints nothing."""

from importlib import import_module

from minimaxipm._engines.protocol import Engine


def load_engine(name: str) -> Engine:
    """Each engine is the `ENGINE` of the module of its name, imported only when it is chosen."""
    engine: Engine = import_module(f"{__name__}.{name}").ENGINE
    return engine
