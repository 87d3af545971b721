"""Runs of elements that a smooth law reads as one, so that a fine mesh needs few weights.

A pool holds the polynomial nearest to what entered over its elements. A law that is itself a polynomial over
that time cannot tell the two apart, however rough the entries were.

The pools of a period form a binary tree. One that starts at a multiple of 2^k has 2^k elements, or ends with
the period. It is kept in the slot of the element that starts its second half, which no other pool shares.
"""

import math
from typing import NamedTuple

from .._arrays import Floats, Ints
from .elements import BLOCK, NODE_WEIGHTS, NODES, apply_block, basis
from .jit import inlined, inner
from .simd import WIDTH, load, muladd, store


class Pools(NamedTuple):
    """As `volterra.History` has them for elements. A pool has the scale of its last element."""

    entry: Floats  # [store, slot, node]
    hazard: Floats  # [store, slot]


@inlined
def widened(first: int, end: int, size: int) -> int:
    """The first element of the next larger pool with the same end, or -1. A period has `size` elements."""
    half = first & -first
    return first - half if first and (end - first == half or end == size) else -1


@inlined
def middle_of(count: int, last: int, slots: int) -> int:
    """The slot of a pool of so many elements, from that of its last one; for one element, its own."""
    half = 1
    while 2 * half < count:
        half *= 2
    slot = last + 1 + half - count if count > 1 else last
    return slot if slot >= 0 else slot + slots


@inner
def _projection(start: float, share: float, matrix: Floats, at: int) -> None:
    """From the nodes of a part of a pool, which takes a share of it from a start, to the pool's."""
    for j in range(WIDTH):
        weights = basis(start + share * NODES[j]) * (share * NODE_WEIGHTS[j])
        store(matrix, at + j * WIDTH, weights / load(NODE_WEIGHTS, 0))


@inner
def gather(
    edges: Floats, scaled: Ints, singles: Pools, log_scale: Floats, element: int, pools: Pools, work: Floats
) -> None:
    """Make the pools that end with an element, each from its two halves."""
    size, slots, row = edges.size - 1, log_scale.size, pools.hazard.shape[1]
    middle, last = element % size, element % slots
    end, first = middle + 1, widened(middle, middle + 1, size)
    while first >= 0 and end - first <= slots:  # a larger one would take the slot of a later one
        share = (edges[middle] - edges[first]) / (edges[end] - edges[first])
        _projection(0.0, share, work, 0)
        _projection(share, (edges[end] - edges[middle]) / (edges[end] - edges[first]), work, BLOCK)
        between = (last + middle - end) % slots
        early, early_slot = (
            pools if middle - first > 1 else singles,
            middle_of(middle - first, between, slots),
        )
        late, late_slot = pools if end - middle > 1 else singles, middle_of(end - middle, last, slots)
        slot = (between + 1) % slots
        for source in range(scaled.size):
            rescale = (log_scale[between] - log_scale[last]) * scaled[source]
            kept = math.exp(min(rescale - late.hazard[source, late_slot], 700.0))
            older = apply_block(work, 0, early.entry, (source * row + early_slot) * WIDTH)
            newer = apply_block(work, BLOCK, late.entry, (source * row + late_slot) * WIDTH)
            store(pools.entry, (source * row + slot) * WIDTH, muladd(older, kept, newer))
            pools.hazard[source, slot] = early.hazard[source, early_slot] + late.hazard[source, late_slot]
        middle, first = first, widened(first, end, size)
