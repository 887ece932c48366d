"""Linear maps with fixed entries, which carry values, gradients and adjoints between layers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector

# Below this many entries, looking for a shortcut takes longer than it saves.
_MANY = 500


class Terms(NamedTuple):
    """Term i adds factors[i] times the number at sources[i] to the number at targets[i]."""

    targets: Indices
    sources: Indices
    factors: Vector

    @staticmethod
    def joined(parts: list[Terms]) -> Terms:
        parts = [part for part in parts if len(part.targets)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, keep: Mask) -> Terms:
        kept = keep.nonzero()[0]
        if len(kept) == len(keep):
            return self
        return Terms(self.targets.take(kept), self.sources.take(kept), self.factors.take(kept))

    def transposed(self) -> Terms:
        return Terms(self.sources, self.targets, self.factors)


def selector(indices: Indices) -> Indices | slice:
    """The indices as a slice if they rise evenly, as they do over rows of one shape."""
    if len(indices) >= _MANY:
        first, last, step = int(indices[0]), int(indices[-1]), int(indices[1] - indices[0])
        spans = step > 0 and last == first + step * (len(indices) - 1)
        if spans and (np.diff(indices) == step).all():
            return slice(first, last + 1, step)
    return indices


class LinearMap:
    """Terms, arranged to be applied many times."""

    def __init__(self, terms: Terms) -> None:
        targets, sources, factors = terms
        self.is_empty = not len(targets)
        self._targets = selector(targets)
        self._sources = selector(sources)
        self._factors = None if len(factors) >= _MANY and (factors == 1).all() else factors

    def add_to(self, totals: Vector, vector: Vector) -> None:
        if self.is_empty:
            return
        parts = vector[self._sources]
        if self._factors is not None:
            parts = parts * self._factors
        if isinstance(self._targets, slice):
            totals[self._targets] += parts
        else:
            # Arrays that came through pickle have a copy of the dtype, which slows `at` forty-fold.
            np.add.at(totals, self._targets, np.asarray(parts, np.float64))
