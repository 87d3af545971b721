"""Meshes and their weights for any point of a batch, made where they are used. Times are in periods."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .jit import allocating, any_bool, any_int, inner
from .passages import Passages, entry_of, exit_of, passage_weights
from .simd import WIDTH, load, store
from .spreads import Spreads, spread_weights
from .tape import aligned_zeros
from .volterra import BLOCK, ORDINARY, Layout, Weights

STAYS, LEAVES = 0, 1  # the kinds of channel, beside ORDINARY
_MOST_BLOCKS = 100_000


class Delays(NamedTuple):
    passages: Passages
    passage_of: Ints  # [point, channel] or -1
    spreads: Spreads
    spread_of: Ints  # [point, channel] or -1; it goes before the passage
    left_out: Floats  # [point, channel] the integral of the profile beyond its table


@inner
def _in_ticks(time: float) -> float:
    return float(np.rint(time * 2.0**48) / 2.0**48)


@inner
def insert(edges: Floats, count: int, time: float, apart: float) -> int:
    """Add a time to `count` ascending edges that begin with 0, unless one is as near. Gives their count."""
    time, place = _in_ticks(time % 1), count
    while edges[place - 1] > time:
        place -= 1
    if not (time - edges[place - 1] > apart and (edges[place] if place < count else 1) - time > apart):
        return count
    for k in range(count, place, -1):
        edges[k] = edges[k - 1]
    edges[place] = time
    return count + 1


@allocating
def echo(
    delays: Delays, point: int, origin: float, times: Floats, generations: int, backwards: bool, room: int,
    apart: float, edges: Floats, count: int,
) -> int:  # fmt: skip
    """`insert` some times, and up to `room` more where the delays without a spread carry them."""
    found, first, end = np.empty(times.size + room), 0, times.size
    for k in range(end):
        found[k], count = times[k], insert(edges, count, times[k], apart)
    for _ in range(generations):
        last, before = end, -1
        for channel in range(delays.passage_of.shape[1]):
            k = delays.passage_of[point, channel]
            if k < 0 or k == before or delays.spread_of[point, channel] >= 0:
                continue
            for time in found[first:last]:
                if end < found.size:
                    passages = delays.passages
                    found[end] = (
                        entry_of(passages, k, origin, time)
                        if backwards
                        else exit_of(passages, k, origin, time)
                    )
                    known, count = count, insert(edges, count, found[end], apart)
                    end += count > known
            before = k
        first = last
    return count


@allocating
def split(fixed: Floats, count: int, elements: float, finer: float) -> Floats:
    """A mesh through some edges, with at least so many elements, and then each stretch finer."""
    edges, size = np.ones(int((elements + count) * finer) + 2 * count + 1), 0
    for k in range(count):
        length = (fixed[k + 1] if k + 1 < count else 1) - fixed[k]
        parts = math.ceil(max(math.ceil(length * elements - 1e-9), 1) * finer) if length > 1e-7 else 1
        for part in range(parts):
            edges[size], size = _in_ticks(fixed[k] + length * part / parts), size + 1
    return edges[: size + 1]


@allocating
def layout_of(
    channels: Ints, delays: Delays, point: int, edges: Floats, origin: float, period: float, horizon: float,
    tolerance: float,
) -> Layout:  # fmt: skip
    """For `channels` [channel, store and kind]. Nothing is scaled, and with too many weights it has none."""
    size = edges.size - 1
    places, lasting = np.zeros((3, len(channels), size), np.int64), np.zeros(len(channels), np.int64)
    none, stores = (
        Weights(lasting, lasting, lasting, np.empty((0, WIDTH, WIDTH)), False),
        np.zeros(len(channels), np.int64),
    )
    tables, count, passing, passed, fits = [none.values], 0, (none, none), -1, True
    for channel in range(len(channels)):
        stores[channel], kind, k = (
            channels[channel, 0],
            channels[channel, 1],
            delays.passage_of[point, channel],
        )
        if kind == ORDINARY:
            for x in range(size):
                places[0, channel, x] = ORDINARY
            continue
        if delays.spread_of[point, channel] >= 0:
            k = delays.spread_of[point, channel]
            weights = spread_weights(delays.spreads, k, edges, math.inf, horizon, any_int(_MOST_BLOCKS))
        else:
            if k != passed:
                passing = passage_weights(
                    delays.passages, k, edges, origin, period, horizon + 1, any_bool(False), tolerance
                )
            weights, passed = passing[0] if kind == STAYS else passing[1], k
        reach = weights.nearest[0] + weights.blocks[0]
        fits = fits and len(weights.values) > 0 and reach * size < 30 * _MOST_BLOCKS
        for x in range(size):
            places[0, channel, x], places[1, channel, x] = weights.nearest[x], weights.blocks[x]
            places[2, channel, x] = weights.offset[x] + count
        lasting[channel], count = weights.lasting, count + len(weights.values)
        tables.append(weights.values)
    joined, at = aligned_zeros(count * BLOCK), 0
    for table in tables:
        for k in range(0, table.size, WIDTH):
            store(joined, at + k, load(table, k))
        at += table.size
    scaled, blocks = np.zeros(channels[-1, 0] + 1, np.int64), joined.reshape(count, WIDTH, WIDTH)
    return Layout(
        edges, origin * period, period, scaled, stores[: stores.size * fits], places[0], places[1], places[2],
        blocks, lasting,
    )  # fmt: skip
