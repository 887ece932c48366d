"""Keeps SciPy from importing the parts of NumPy that no solve uses.

`scipy.sparse` looks at every public name of NumPy, which loads its Fortran wrapper, its test tools
and more. That is over half of the time it takes to import.
"""

from importlib import import_module
from types import ModuleType

_UNUSED = ("f2py", "ma", "polynomial", "random", "testing")


class _Deferred(ModuleType):
    """Stands in for a module until something is asked of it."""

    def __getattr__(self, attribute: str) -> object:
        return getattr(import_module(self.__name__), attribute)


def defer_unused_imports() -> None:
    names = vars(import_module("numpy"))
    for name in _UNUSED:
        names.setdefault(name, _Deferred(f"numpy.{name}"))
