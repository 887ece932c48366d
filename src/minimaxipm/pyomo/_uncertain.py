"""Marks the variables over which the worst case is taken, with the .nl suffix `uncertain`."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pyomo.core import Block, Suffix
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.kernel import block as kernel_block
from pyomo.core.kernel import suffix as kernel_suffix
from pyomo.core.kernel.base import ICategorizedObject

from minimaxipm._base.errors import InputError

# The suffix must be called `uncertain`. Where the model has another use for that name, the suffix
# goes in a block of this one.
_SPARE_BLOCK = "_minimaxipm"


def uncertain(*variables: Any) -> None:
    """Declare these variables uncertain: the model is then solved for the worst case over them.

    Each argument is a variable of a concrete model, indexed or not, or an iterable of them.
    """
    listed = list(_each_variable(variables))
    if not listed:
        raise InputError("uncertain() needs at least one variable, but was given none")
    for variable in listed:
        _suffix_in(_model_of(variable))[variable] = 1


@contextlib.contextmanager
def marks_inherited_by(block: Any) -> Iterator[None]:
    """Pyomo writes only the suffixes inside the block that is solved, and ours is on its model."""
    model = _model_of(block)
    marks = getattr(_holder(model), "uncertain", None)
    if block is model or not _is_suffix(marks) or hasattr(block, _SPARE_BLOCK):
        yield
        return
    _suffix_in(_spare_block(block)).update(marks)
    try:
        yield
    finally:
        delattr(block, _SPARE_BLOCK)


def _each_variable(given: Any) -> Iterator[Any]:
    if isinstance(given, IndexedComponent) and not given.is_constructed():
        raise InputError(f"{given.name} is abstract: call uncertain() after create_instance(data)")
    if isinstance(given, Mapping) or (isinstance(given, IndexedComponent) and given.is_indexed()):
        given = given.values()
    if hasattr(type(given), "is_numeric_type") and given.is_variable_type():
        yield given
    elif isinstance(given, Iterable) and not isinstance(given, str | IndexedComponent):
        for item in given:
            yield from _each_variable(item)
    else:
        raise InputError(f"uncertain() takes variables, not {given} ({type(given).__name__})")


def _model_of(component: Any) -> Any:
    if isinstance(component, ICategorizedObject):
        model = component
        while model.parent is not None:
            model = model.parent
    else:
        model = component.model() or component
    if not isinstance(model, kernel_block.IBlock) and model.ctype is not Block:
        raise InputError("uncertain() takes variables that have been added to a model")
    return model


def _holder(model: Any) -> Any:
    return getattr(model, _SPARE_BLOCK, model)


def _suffix_in(model: Any) -> Any:
    block = _holder(model)
    if hasattr(block, "uncertain") and not _is_suffix(block.uncertain):
        block = _spare_block(model)
    if not hasattr(block, "uncertain"):
        kind = kernel_suffix.suffix if isinstance(block, kernel_block.IBlock) else Suffix
        block.uncertain = kind(direction=kind.EXPORT, datatype=kind.INT)
    return block.uncertain


def _spare_block(parent: Any) -> Any:
    is_kernel = isinstance(parent, kernel_block.IBlock)
    setattr(parent, _SPARE_BLOCK, kernel_block.block() if is_kernel else Block())
    return getattr(parent, _SPARE_BLOCK)


def _is_suffix(component: Any) -> bool:
    """Whether this is a suffix that Pyomo writes."""
    is_suffix = isinstance(component, Suffix | kernel_suffix.ISuffix)
    return is_suffix and bool(component.direction & Suffix.EXPORT)
