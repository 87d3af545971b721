"""Delays without a spread: everyone who enters at s leaves at exit(s), and no one overtakes.

A fixed delay is a shift. One that changes has a rising level, tabulated over a cycle. Development is over
when the level has risen by 1 since entry; for a delay given by date, the level is the time at which those who
leave now entered. Times are in cycles.

The weights are Galerkin's: each entrant is followed to its exit, and shared among that element's nodes. So no
one is lost or made, even where the entrants of a whole winter leave at one instant.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .elements import (
    BLOCK,
    BRIEF,
    INSTANT,
    INTEGRALS,
    NODE_WEIGHTS,
    NODES,
    TO_LEGENDRE,
    Edges,
    areas,
    basis,
    edges_of,
    element_of,
)
from .jit import any_int, inlined, inner, kernel
from .layouts import Weights
from .simd import WIDTH, load, muladd, splat, store

FIRST, COUNT, RISE, SHIFT, DATED = range(5)  # columns of `heads`
LEFT, RIGHT, LOW, HIGH, SERIES = range(5)  # of `pieces`; the series is in powers of a place from -1 to 1
_NEEDED = 1 - 1e-13  # so that development which is complete as it stalls does not wait for rounding


_DEEPEST = 40
# In `work`: two blocks of integrals, three of [entrant, node], the places of the exits, and a stack of ends.
_ENTERING, _LEAVING, _STAYING, _PLACES = range(2 * BLOCK, 6 * BLOCK, BLOCK)
PASSAGE_WORK = (_PLACES + 2 * WIDTH + _DEEPEST) // BLOCK + 1  # blocks


class Passages(NamedTuple):
    heads: Floats  # [passage, column]; a fixed delay has no pieces
    pieces: Floats  # [piece, column]; the series gives the level above LOW


@inlined
def _polynomial(pieces: Floats, row: int, x: float) -> tuple[float, float]:
    """Its value and slope. The terms are an odd number; the even and the odd ones run side by side."""
    square, even, odd, even_slope, odd_slope = x * x, pieces[row, pieces.shape[1] - 1], 0.0, 0.0, 0.0
    for column in range(pieces.shape[1] - 3, SERIES - 1, -2):
        even, even_slope = even * square + pieces[row, column], even_slope * square + even
        odd, odd_slope = odd * square + pieces[row, column + 1], odd_slope * square + odd
    return even + x * odd, odd + 2 * x * (even_slope + x * odd_slope)


@inlined
def _first_reaching(passages: Passages, k: int, column: int, value: float) -> int:
    low, high = int(passages.heads[k, FIRST]), int(passages.heads[k, FIRST] + passages.heads[k, COUNT]) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if passages.pieces[middle, column] < value else (low, middle)
    return low


@inlined
def _level(passages: Passages, k: int, time: float) -> float:
    pieces = passages.pieces
    cycles = np.floor(time - pieces[int(passages.heads[k, FIRST]), LEFT])
    row = _first_reaching(passages, k, RIGHT, time - cycles)
    x = 2 * (time - cycles - pieces[row, LEFT]) / (pieces[row, RIGHT] - pieces[row, LEFT]) - 1
    level = min(pieces[row, LOW] + max(_polynomial(pieces, row, x)[0], 0.0), pieces[row, HIGH])
    return float(level + cycles * passages.heads[k, RISE])


@inlined
def _time_of(passages: Passages, k: int, level: float) -> float:
    """When the level is first reached, by Newton's method within a bracket."""
    pieces, rise = passages.pieces, passages.heads[k, RISE]
    if not rise > 0:
        return math.inf
    cycles = np.ceil(
        (level - pieces[int(passages.heads[k, FIRST] + passages.heads[k, COUNT]) - 1, HIGH]) / rise
    )
    row = _first_reaching(passages, k, HIGH, level - cycles * rise)
    wanted, low, high = level - cycles * rise - pieces[row, LOW], -1.0, 1.0
    if wanted <= 0 or pieces[row, HIGH] <= pieces[row, LOW]:
        return float(cycles + pieces[row, LEFT])
    x = min(2 * wanted / (pieces[row, HIGH] - pieces[row, LOW]) - 1, 1.0)
    bend = 2 * pieces[row, SERIES + 2] / (pieces[row, HIGH] - pieces[row, LOW])
    x += min(max(bend, -0.4), 0.4) * (1 - x * x)
    for _ in range(60):
        value, slope = _polynomial(pieces, row, x)
        low, high = (x, high) if value < wanted else (low, x)
        step = (wanted - value) / slope
        if not low <= x + step <= high:
            x = (low + high) / 2
            continue
        x += step
        if abs(step) < 1e-8:
            break
    return float(cycles + pieces[row, LEFT] + (x + 1) / 2 * (pieces[row, RIGHT] - pieces[row, LEFT]))


@inner
def exit_of(passages: Passages, k: int, origin: float, entry: float) -> float:
    """Both times count from the origin."""
    time = entry
    if passages.heads[k, COUNT]:
        level = origin + entry if passages.heads[k, DATED] else _level(passages, k, origin + entry) + _NEEDED
        time = _time_of(passages, k, level) - origin
    return float(max(time + passages.heads[k, SHIFT], entry))


@inner
def entry_of(passages: Passages, k: int, origin: float, leaving: float) -> float:
    time = leaving - passages.heads[k, SHIFT]
    if passages.heads[k, COUNT]:
        level = _level(passages, k, origin + time)
        time = (level if passages.heads[k, DATED] else _time_of(passages, k, level - _NEEDED)) - origin
    return float(min(time, leaving))


@kernel
def carry(passages: Passages, which: Ints, origins: Floats, backwards: bool, times: Floats) -> None:
    """Move `times` [job, time] through each job's passage. Backwards, all are minus the model's."""
    for job in range(len(times)):
        for k in range(times.shape[1]):
            if math.isnan(times[job, k]):
                continue
            if backwards:
                times[job, k] = -entry_of(passages, which[job], -origins[job], -times[job, k])
            else:
                times[job, k] = exit_of(passages, which[job], origins[job], times[job, k])


@inner
def _cut(edges: Floats, time: float) -> tuple[int, float]:
    """The element of a time and the place in it, so that no cohort is split and rounding leaves no sliver."""
    element = element_of(edges, time)
    cycle, place = divmod(element, edges.size - 1)
    length, inside = edges[place + 1] - edges[place], time - cycle - edges[place]
    margin = length / 2 if length < BRIEF else INSTANT / 16
    if inside >= length - margin:
        return element + 1, 0.0
    return element, inside / length if inside > margin else 0.0


@inner
def _cut_all(
    passages: Passages, k: int, edges: Floats, origin: float, horizon: float, cuts: Ints, places: Floats
) -> None:
    """Where those entered who leave at each edge."""
    time = first = max(entry_of(passages, k, origin, 0.0), -horizon)
    before, moved, size = -math.inf, 0, edges.size - 1
    for x in range(size + 1):
        leaving = origin + edges[x] - passages.heads[k, SHIFT]
        level = _level(passages, k, leaving) if passages.heads[k, COUNT] else leaving
        # While development stands still no one leaves, not even by rounding.
        if level - before > 1e-15 * (abs(level) + passages.heads[k, RISE]) or not passages.heads[k, COUNT]:
            time, before, moved = max(entry_of(passages, k, origin, edges[x]), time), level, x
        cuts[x], places[x] = _cut(edges, time)
    for x in range(moved, size + 1 if abs(time - first - 1) < 1e-7 else 0):
        cuts[x], places[x] = cuts[0] + size, places[0]


@inlined
def _add_products(work: Floats, exits: int, into: int) -> None:
    """For each entry node, the sum over the entrants of its polynomial times what they give at the exit."""
    for j in range(WIDTH):
        total = load(work, into + j * WIDTH)
        for q in range(WIDTH):
            total = muladd(load(work, exits + q * WIDTH), work[_ENTERING + q * WIDTH + j], total)
        store(work, into + j * WIDTH, total)


@inner
def _follow(
    passages: Passages,
    k: int,
    origin: float,
    pair: tuple[float, float, float, float, float, float],
    tolerance: float,
    with_staying: bool,
    work: Floats,
) -> None:
    """Integrate over the entrants between two places, halving where their exits are far from a polynomial.

    `work` receives [entry node, exit node]: of the exit's polynomials, and then of their areas.
    """
    start, length, exit_start, exit_length, low, high = pair
    places, ends, depth, allowed = _PLACES, _PLACES + WIDTH, 0, tolerance * (high - low) + 1e-14
    work[ends], halvings = high, 0
    while depth >= 0 and high > low:
        width, roughness = work[ends + depth] - low, 0.0
        for q in range(WIDTH):
            time = exit_of(passages, k, origin, start + (low + width * NODES[q]) * length)
            work[places + q] = min(max((time - exit_start) / exit_length, 0.0), 1.0)
            roughness += TO_LEGENDRE[-1, q] * work[places + q]
        if abs(roughness) * width > allowed and min(length, exit_length) > BRIEF and depth < _DEEPEST:
            # Where development all but stops, the exits are noisy and would be halved for ever.
            depth, halvings = depth + 1, halvings + 1
            allowed *= 2 if halvings > 2 * _DEEPEST else 1
            work[ends + depth] = low + width / 2
            continue
        even = exit_length < BRIEF and start != exit_start
        for q in range(WIDTH):
            place = low + width * NODES[q]
            reached = place if start == exit_start and length < BRIEF else work[places + q]
            store(work, _ENTERING + q * WIDTH, basis(place) * (width * length * NODE_WEIGHTS[q]))
            store(work, _LEAVING + q * WIDTH, load(NODE_WEIGHTS, 0) if even else basis(reached))
            if with_staying:
                store(work, _STAYING + q * WIDTH, load(NODE_WEIGHTS, 0) * reached if even else areas(reached))
        _add_products(work, any_int(_LEAVING), any_int(0))
        if with_staying:
            _add_products(work, any_int(_STAYING), any_int(BLOCK))
        low, depth = work[ends + depth], depth - 1


class Transits(NamedTuple):
    """A passage on a mesh for each job. The meshes run forwards, also where the weights are for backwards."""

    passages: Passages
    which: Ints  # [job]
    mesh: Edges
    origins: Floats  # [job]
    backwards: bool
    cuts: Ints  # [job, edge] the element in which those entered who leave at that edge
    places: Floats  # [job, edge] and where in it


@kernel
def passage_blocks(transits: Transits, horizons: Floats, nearest: Ints, farthest: Ints) -> None:
    """Fill the cuts, and how many elements back each reads. Entries before minus a horizon are left out."""
    for job in range(transits.which.size):
        edges, cuts, places = edges_of(transits.mesh, job), transits.cuts[job], transits.places[job]
        _cut_all(
            transits.passages, transits.which[job], edges, transits.origins[job], horizons[job], cuts, places
        )
        size = edges.size - 1
        for x in range(size):
            for e in range(cuts[x], min(cuts[x + 1], x) + 1):
                reader = size - 1 - e % size if transits.backwards else x
                nearest[job, reader] = min(nearest[job, reader], x - e)
                farthest[job, reader] = max(farthest[job, reader], x - e)


@inner
def _forward_blocks(
    work: Floats, exit_length: float, own_length: float, period: float, staying: Floats, leaving: Floats
) -> None:
    """From the integrals in `work`. `own_length` is 0 unless the element reads itself."""
    per_weight = 1.0 / load(NODE_WEIGHTS, 0)
    per_time = per_weight / exit_length
    for j in range(WIDTH):
        stays = load(work, BLOCK + j * WIDTH) * per_weight + work[2 * BLOCK + j]
        stays -= (NODE_WEIGHTS[j] - load(INTEGRALS, j * WIDTH)) * own_length
        store(staying, j * WIDTH, stays * period)
        store(leaving, j * WIDTH, load(work, j * WIDTH) * per_time)


@inner
def _backward_blocks(
    work: Floats, lengths: tuple[float, float, float], period: float, staying: Floats, leaving: Floats
) -> None:
    length, exit_length, own_length = lengths
    for j in range(WIDTH):
        for i in range(WIDTH):
            stay = work[BLOCK + j * WIDTH + i] + work[2 * BLOCK + j] * NODE_WEIGHTS[i]
            source, node = WIDTH - 1 - i, WIDTH - 1 - j
            scale = 1 / (NODE_WEIGHTS[node] * length)
            unborn = own_length * (NODE_WEIGHTS[source] - INTEGRALS[source, node])
            leaving[source, node] = work[j * WIDTH + i] * scale
            staying[source, node] = (stay * exit_length * scale - unborn) * period


@kernel
def passage_weights(
    transits: Transits, period: float, tolerance: float, staying: Weights, leaving: Floats, work: Floats
) -> None:
    """Fill `leaving`, and the values of `staying` in the same places, unless it has only one to spare."""
    with_staying = len(staying.values) == len(leaving)
    for job in range(transits.which.size):
        edges, cuts, places = edges_of(transits.mesh, job), transits.cuts[job], transits.places[job]
        size, which, origin = edges.size - 1, transits.which[job], transits.origins[job]
        for x in range(size):
            for e in range(cuts[x], min(cuts[x + 1], x) + 1):
                cycle, place = divmod(e, size)
                reader = size - 1 - place if transits.backwards else x
                if reader and staying.offset[job, reader] == staying.offset[job, reader - 1]:
                    continue
                length, exit_length = edges[place + 1] - edges[place], edges[x + 1] - edges[x]
                low, high = places[x] if e == cuts[x] else 0.0, places[x + 1] if e == cuts[x + 1] else 1.0
                for k in range(0, 2 * BLOCK, WIDTH):
                    store(work, k, splat(0.0))
                pair = (cycle + edges[place], length, edges[x], exit_length, low, high)
                _follow(transits.passages, which, origin, pair, tolerance, with_staying, work)
                rest = load(NODE_WEIGHTS, 0) - areas(high) if high > 0 else load(NODE_WEIGHTS, 0)
                store(work, 2 * BLOCK, rest * length if high < 1 else splat(0.0))
                own = length if e == x else 0.0
                block = staying.offset[job, reader] + x - e - staying.nearest[job, reader]
                stays = staying.values[min(block, len(staying.values) - 1)]
                if transits.backwards:
                    _backward_blocks(work, (length, exit_length, own), period, stays, leaving[block])
                else:
                    _forward_blocks(work, exit_length, own, period, stays, leaving[block])
