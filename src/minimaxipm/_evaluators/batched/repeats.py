"""Keep one of each set of equal nodes. The rows f ≤ v and -f ≤ v, for one, hold the same terms."""

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, ranges, sums
from minimaxipm._evaluators.batched.layers import Forms, Layer
from minimaxipm._evaluators.batched.maps import Terms

# A sweep over fewer nodes than this takes the same time with or without repeats.
_MANY_NODES = 500


def without_repeats(layer: Layer) -> tuple[Layer, Indices]:
    """The layer with each repeat left out, and where each of its nodes is to be found in that."""
    places = np.arange(len(layer.nodes))
    if len(places) < _MANY_NODES:
        return layer, places
    originals = _first_of_equals(_fingerprints(layer))
    if (originals == places).all():
        return layer, places
    originals = np.where(_are_equal(layer, originals), originals, places)
    is_kept = originals == places
    keeps_form = is_kept.repeat(layer.arities)
    form_places = keeps_form.cumsum() - 1

    def kept(terms: Terms) -> Terms:
        forms, sources, factors = terms.where(keeps_form[terms.targets])
        return Terms(form_places[forms], sources, factors)

    constants, variables, nodes = layer.operands
    operands = Forms(constants[keeps_form], kept(variables), kept(nodes))
    shorter = Layer(layer.nodes[is_kept], layer.kinds[is_kept], layer.arities[is_kept], operands)
    return shorter, (is_kept.cumsum() - 1)[originals]


def _fingerprints(layer: Layer) -> Vector:
    """A number that equal nodes share and others hardly ever do: their operands at an odd point."""
    constants, *parts = layer.operands
    forms = constants.copy()
    for shift, terms in zip((np.pi, np.e), parts, strict=True):
        np.add.at(forms, terms.targets, terms.factors * np.sqrt(terms.sources + shift))
    arities = layer.arities
    forms *= np.sqrt(ranges(np.zeros_like(arities), arities) + np.euler_gamma)
    return sums(np.arange(len(arities)).repeat(arities), forms, len(arities)) + layer.kinds


def _first_of_equals(numbers: Vector) -> Indices:
    """For each number, where it first occurs. A hash table finds that much sooner than a sort."""
    keys = numbers.view(np.uint64)
    bits = len(keys).bit_length() + 1
    mixed = (keys ^ (keys >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    buckets = (mixed >> np.uint64(64 - bits)).view(np.int64)
    table = np.empty(1 << bits, dtype=np.int32)
    firsts = np.empty(len(keys), dtype=np.intp)
    pending = np.arange(len(keys))[::-1]  # backwards, since the last write to a bucket stays
    while len(pending):
        table[buckets[pending]] = pending
        firsts[pending] = table[buckets[pending]]
        pending = pending.compress(keys[firsts[pending]] != keys[pending])
    return firsts


def _are_equal(layer: Layer, others: Indices) -> Mask:
    """Whether each node equals the given other one, term for term."""
    arities, (constants, *parts) = layer.arities, layer.operands
    is_equal: Mask = (layer.kinds == layer.kinds[others]) & (arities == arities[others])
    other_forms = _counterparts(arities, others)
    differs = constants != constants[other_forms]
    for terms in parts:
        order = terms.targets.argsort(kind="stable")
        forms, sources, factors = (array[order] for array in terms)
        counts = np.bincount(forms, minlength=len(constants))
        differs |= counts != counts[other_forms]
        other_terms = _counterparts(counts, other_forms)
        differs[forms[(sources != sources[other_terms]) | (factors != factors[other_terms])]] = True
    is_equal[np.arange(len(arities)).repeat(arities)[differs]] = False
    return is_equal


def _counterparts(counts: Indices, others: Indices) -> Indices:
    """For the items of runs laid end to end, those at the same places in the other runs."""
    starts = offsets(counts)
    return ranges(starts[others], counts).clip(max=starts[-1] - 1)
