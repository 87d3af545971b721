"""Galerkin's weights for a delay with a spread, or a kernel, from a table of its profile by age.

For two elements, the overlap of their polynomials is a polynomial in the age on each of three spans. So a
block needs only the profile's moments there, however narrow or singular it is. Ages are in periods.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._arrays import Floats, Ints
from .elementary import exp
from .elements import BLOCK, NODE_WEIGHTS, NODES, TO_LEGENDRE, Edges, basis, edges_of, element_of
from .jit import inner, kernel
from .layouts import Weights
from .pools import widened
from .simd import WIDTH, Vector, if_less, least, load, maximum, minimum, muladd, splat, store

TERMS = 2 * WIDTH
_points, _weights = legendre.leggauss(TERMS)
_FINE, _FINE_WEIGHTS = (_points + 1) / 2, _weights / 2
# [moment, node]: from Legendre moments to the weights of the fine nodes
_TO_WEIGHTS = np.linalg.inv(legendre.legvander(_points, TERMS - 1)).copy()
_GROWS, _FADES = np.array([((2 * k + 1) / (k + 1), k / (k + 1)) for k in range(TERMS)]).T.copy()
SPREAD_WORK = ((TERMS + 4) * WIDTH, 3 * TERMS * BLOCK + 2 * WIDTH)  # the sizes of `work` and of `kept`
_FEWEST_POOLED = 48  # elements that one reads; with fewer, pools cost more than they save


class Extent(NamedTuple):
    ages: Floats  # [job, youngest and oldest] that are read
    horizons: Floats  # [job] how far a march goes
    tolerance: float  # how far from a polynomial the profile may be over a pool; 0 for no pools


class Spreads(NamedTuple):
    heads: Ints  # [profile] its first piece, how many it has, and 1 if their series give its logarithm
    pieces: Floats  # [piece] its youngest and oldest age, and a series in powers of a place from -1 to 1


@inner
def _series(spreads: Spreads, row: int, ages: Vector) -> Vector:
    pieces = spreads.pieces
    x = muladd(ages - pieces[row, 0], 2 / (pieces[row, 1] - pieces[row, 0]), -1.0)
    x, value = minimum(maximum(x, -1.0), 1.0), splat(0.0)
    for column in range(TERMS + 1, 1, -1):
        value = muladd(value, x, pieces[row, column])
    return value


@inner
def _first_past(spreads: Spreads, k: int, age: float) -> int:
    low, high = spreads.heads[k, 0], spreads.heads[k, 0] + spreads.heads[k, 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if spreads.pieces[middle, 1] <= age else (low, middle)
    return int(low)


@inner
def _smooth_pieces(spreads: Spreads, k: int, young: float, span: float) -> tuple[int, int]:
    """The first and the last piece over a span of ages; -1 for both unless the profile changes little."""
    pieces, first = spreads.pieces, _first_past(spreads, k, young)
    if young >= span and first < spreads.heads[k, 0] + spreads.heads[k, 1] and pieces[first, 0] <= young:
        # A law is smooth from one piece to the next, and a kernel need not be.
        for last in range(
            first, spreads.heads[k, 0] + spreads.heads[k, 1] if spreads.heads[k, 2] else first + 1
        ):
            if span > 2.5 * (pieces[last, 1] - pieces[last, 0]):
                break
            if young + span <= pieces[last, 1]:
                return first, last
    return -1, -1


@inner
def _profile(spreads: Spreads, k: int, first: int, last: int, ages: Vector) -> Vector:
    values = _series(spreads, first, ages)
    for row in range(first + 1, last + 1):
        values = if_less(ages, spreads.pieces[row, 0], values, _series(spreads, row, ages))
    return exp(values) if spreads.heads[k, 2] else values


@inner
def _smooth_block(spreads: Spreads, k: int, gap: float, source: float, reader: float, block: Floats) -> bool:
    """By the nodes themselves, where the profile changes little over both elements."""
    first, last = _smooth_pieces(spreads, k, gap, source + reader)
    for j in range(WIDTH if first >= 0 else 0):
        ages = muladd(load(NODES, 0), reader, gap + (1 - NODES[j]) * source)
        store(block, j * WIDTH, _profile(spreads, k, first, last, ages) * (NODE_WEIGHTS[j] * source))
    return first >= 0


@inner
def _is_polynomial(
    spreads: Spreads, k: int, young: float, span: float, tolerance: float, work: Floats
) -> bool:
    """Whether the profile's two highest terms over a span are a small share of its least value there."""
    first, last = _smooth_pieces(spreads, k, young, span)
    if first < 0:
        return False
    values = _profile(spreads, k, first, last, muladd(load(NODES, 0), span, young))
    store(work, 0, values)
    highest = next_highest = 0.0
    for j in range(WIDTH):
        highest += TO_LEGENDRE[-1, j] * work[j]
        next_highest += TO_LEGENDRE[-2, j] * work[j]
    return bool(abs(highest) + abs(next_highest) / 30 <= tolerance * least(values))


@inner
def _fine_weights(spreads: Spreads, k: int, young: float, span: float, work: Floats) -> bool:
    """Those that integrate the profile times a polynomial over a span, after the moments in `work`."""
    pieces, found = spreads.pieces, False
    for row in range(_first_past(spreads, k, young), spreads.heads[k, 0] + spreads.heads[k, 1]):
        low, high = max(pieces[row, 0] - young, 0.0), min(pieces[row, 1] - young, span)
        if low >= span:
            break
        for half in range(0, TERMS, WIDTH):
            inside = muladd(load(_FINE, half), high - low, low)
            now = _series(spreads, row, inside + young)
            now = (exp(now) if spreads.heads[k, 2] else now) * load(_FINE_WEIGHTS, half) * (high - low)
            x, before = muladd(inside, 2 / span, -1.0), splat(0.0)
            for m in range(TERMS):
                store(work, m * WIDTH, load(work, m * WIDTH) + now if found else now)
                now, before = muladd(x * _GROWS[m], now, before * -_FADES[m]), now
            found = True
    first = second = splat(0.0)
    for m in range(TERMS if found else 0):
        moment = 0.0
        for lane in range(WIDTH):
            moment += work[m * WIDTH + lane]
        first = muladd(load(_TO_WEIGHTS, m * TERMS), moment, first)
        second = muladd(load(_TO_WEIGHTS, m * TERMS + WIDTH), moment, second)
    store(work, TERMS * WIDTH, first)
    store(work, (TERMS + 1) * WIDTH, second)
    return found


@inner
def _overlaps(source: float, reader: float, part: int, overlaps: Floats) -> None:
    """[fine node, source node, reader node] for one of the three spans."""
    ratio, spare = min(source, reader) / max(source, reader), 3 * TERMS * BLOCK
    for node in range(TERMS):
        x, at = _FINE[node], (part * TERMS + node) * BLOCK
        low, high = x if part == 2 else 0.0, x if part == 0 else 1.0
        age = x * ratio if part == 0 else ratio + x * (1 - ratio) if part == 1 else 1 + x * ratio
        for j in range(WIDTH):
            store(overlaps, at + j * WIDTH, splat(0.0))
        for q in range(WIDTH):
            short = low + (high - low) * NODES[q]
            back, on = (short, age - short * ratio) if source < reader else (age - short * ratio, short)
            store(overlaps, spare, basis(1 - back) * ((high - low) * NODE_WEIGHTS[q]))
            read = basis(on)
            for j in range(WIDTH):
                store(
                    overlaps,
                    at + j * WIDTH,
                    muladd(read, overlaps[spare + j], load(overlaps, at + j * WIDTH)),
                )


@inner
def _rough_block(
    spreads: Spreads,
    k: int,
    gap: float,
    source: float,
    reader: float,
    block: Floats,
    work: Floats,
    kept: Floats,
) -> None:
    """`kept` holds the overlaps, and at its end the ratio of lengths that each part was made for."""
    short, long = min(source, reader), max(source, reader)
    for part in range(3):
        young = gap if part == 0 else gap + short if part == 1 else gap + long
        span = long - short if part == 1 else short
        if span <= 0 or not _fine_weights(spreads, k, young, span, work):
            continue
        if abs(kept[kept.size - 1 - part] * reader - source) > 1e-11 * source:
            kept[kept.size - 1 - part] = source / reader
            _overlaps(source, reader, part, kept)
        for j in range(WIDTH):
            total = splat(0.0)
            for node in range(TERMS):
                overlap = load(kept, (part * TERMS + node) * BLOCK + j * WIDTH)
                total = muladd(overlap, work[TERMS * WIDTH + node], total)
            store(block, j * WIDTH, load(block, j * WIDTH) + total * (short / reader) / load(NODE_WEIGHTS, 0))


@inner
def _repeats(edges: Floats, reader: int, source: int) -> bool:
    """Whether two elements lie as the two before them do."""
    length, same = edges[reader + 1] - edges[reader], source > 0
    for x in (reader - 1, source, max(source - 1, 0)):
        same = same and abs(edges[x + 1] - edges[x] - length) < 1e-11 * length
    return same


@inner
def _pool_row(
    spreads: Spreads,
    k: int,
    edges: Floats,
    reader: int,
    sources: tuple[int, int],
    tolerance: float,
    pooled: Ints,
    work: Floats,
) -> int:
    """Cover the elements from the newest of the `sources` to the oldest with the widest pools that will do.

    `pooled` receives their numbers of elements, as far as it has room. Gives how many they are.
    """
    (source, oldest), size, count = sources, edges.size - 1, 0
    while source >= oldest:
        cycle, first = divmod(source, size)
        end, gap = first + 1, edges[reader] - (cycle + edges[first + 1])
        wider = widened(first, end, size)
        # A periodic solution has only some of the elements around the reader from the latest sweep.
        while wider >= max(oldest - cycle * size, 0) and not wider <= reader < end:
            span, later = edges[end] - edges[wider], gap + edges[reader + 1] - edges[reader]
            if not (
                _is_polynomial(spreads, k, gap, span, tolerance, work)
                and _is_polynomial(spreads, k, later, span, tolerance, work)
            ):
                break
            first, wider = wider, widened(wider, end, size)
        if count < pooled.size:
            pooled[count] = end - first
        source, count = source - (end - first), count + 1
    return count


@kernel
def spread_blocks(
    spreads: Spreads, which: Ints, mesh: Edges, extent: Extent, weights: Weights, work: Floats
) -> int:
    """Lay out the blocks for the profile `which` [job], and give their number.

    It stops once that is more than `weights.pooled` has room for.
    """
    count, (ages, horizons, tolerance), pooled = 0, extent, weights.pooled
    for job in range(horizons.size):
        edges, nearest, blocks, offset = (
            edges_of(mesh, job), weights.nearest[job], weights.blocks[job], weights.offset[job]
        )  # fmt: skip
        size, even, single = edges.size - 1, 0, False
        for x in range(-size, size):
            # How many elements before this one are as long; a row within them is the row before.
            length, before = edges[x % size + 1] - edges[x % size], (x - 1) % size
            even = even + 1 if abs(edges[before + 1] - edges[before] - length) < 1e-11 * length else 0
            if x < 0 or count > pooled.size:
                continue
            newest = min(element_of(edges, edges[x + 1] - ages[job, 0]), x)
            last = element_of(edges, edges[x] - ages[job, 1]) if edges[x] <= horizons[job] else newest + 1
            last = max(last, 0) if horizons[job] < 1 else last  # nothing entered before the start
            nearest[x], blocks[x], offset[x] = x - newest, max(newest - last + 1, 0), count
            within_even = even > min(x - last, size - 1)
            if within_even and single and nearest[x] == nearest[x - 1] and 0 < blocks[x] <= blocks[x - 1]:
                offset[x] = offset[x - 1]
                continue
            single = within_even or blocks[x] < _FEWEST_POOLED or not tolerance
            if single:
                for block in range(count, min(count + blocks[x], pooled.size)):
                    pooled[block] = 1
                count += blocks[x]
            else:
                row = pooled[count:]
                count += _pool_row(spreads, which[job], edges, x, (newest, last), tolerance, row, work)
    return count


@kernel
def spread_weights(
    spreads: Spreads, which: Ints, mesh: Edges, weights: Weights, work: Floats, kept: Floats
) -> None:
    """Fill the values of those blocks."""
    for job in range(which.size):
        edges, nearest, blocks, offset = (
            edges_of(mesh, job), weights.nearest[job], weights.blocks[job], weights.offset[job]
        )  # fmt: skip
        for part in range(3):
            kept[kept.size - 1 - part] = 0.0  # so that no digit depends on the job before
        singles_before = 0  # with which the row before begins
        for x in range(edges.size - 1):
            if x and blocks[x - 1] and offset[x] == offset[x - 1]:
                continue
            back, singles, at = 0, 0, offset[x]
            while back < blocks[x]:
                (cycle, place), count = divmod(x - nearest[x] - back, edges.size - 1), weights.pooled[at]
                gap, block = edges[x] - (cycle + edges[place + 1]), weights.values[at]
                source, reader = edges[place + 1] - edges[place + 1 - count], edges[x + 1] - edges[x]
                alike = count == 1 and back < singles_before and nearest[x] == nearest[x - 1]
                if alike and _repeats(edges, x, place):
                    for j in range(0, BLOCK, WIDTH):
                        store(block, j, load(weights.values, (offset[x - 1] + back) * BLOCK + j))
                elif not _smooth_block(spreads, which[job], gap, source, reader, block):
                    _rough_block(spreads, which[job], gap, source, reader, block, work, kept)
                back, at = back + count, at + 1
                singles = back if back == at - offset[x] else singles
            singles_before = singles
