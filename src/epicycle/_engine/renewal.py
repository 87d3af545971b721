"""R0 or the growth rate with delays or a kernel, for many points: meshes, weights and their refinement.

The weights are Galerkin's, so the error is that of the solution times that of the adjoint. A few elements
give many digits, and a break need only be followed through the delays a few times, in both directions.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .elementary import exp
from .jit import allocating, inner, kernel
from .passages import Passages, basis, element_of, entry_of, exit_of, passage_weights
from .simd import WIDTH, load, muladd, splat, store
from .spreads import Spreads, spread_weights
from .sweeps import DEPTH, Linear, approach, converge, is_positive, recalled
from .tape import Tape, aligned_zeros, new_registers, run, set_point
from .volterra import INTEGRALS, NODE_WEIGHTS, NODES, ORDINARY, Layout, Weights, apply_block

STAYS, LEAVES = 0, 1  # the kinds of channel, beside ORDINARY
_FINER = np.array([1, 1.5, 2.3, 3.5, 5.2, 8, 12])
_MOST_ELEMENTS, _MOST_BLOCKS, _MOST_ECHOES = 6000, 100_000, 100


class Network(NamedTuple):
    tape: Tape  # of the time and a time beside it
    hazards: Ints  # [store] its output, or -1
    channels: Ints  # [channel] its store and its kind; by store
    links: (
        Ints  # [link] its channel, its target, 1 for new infections, its output or -1, and that output's sign
    )
    period: float
    growth: bool


class Points(NamedTuple):
    curves: Floats
    constants: Floats  # [point, constant]
    breaks: Floats  # [point, break] in periods
    passages: Passages
    passage_of: Ints  # [point, channel] or -1
    spreads: Spreads
    spread_of: Ints  # [point, channel] or -1; it goes before the passage
    left_out: Floats  # [point, channel] the integral of the profile beyond its table
    means: Floats  # [point, output] from a `survey`
    surveyed: int  # with at least so many elements
    elements: Floats  # [point] how many the first mesh needs
    guess: Floats  # [point] of the unknown (see `sweeps`)


@allocating
def _split(breaks: Floats, elements: float, finer: float) -> Floats:
    """Edges through the breaks, with at least so many elements, and then each stretch finer."""
    fixed, count = np.zeros(breaks.size + 2), 1
    for time in breaks:
        time, place = np.round(time % 1 * 2.0**48) / 2.0**48, count
        while fixed[place - 1] > time:
            place -= 1
        if time - fixed[place - 1] > 1e-10 and (fixed[place] if place < count else 1) - time > 1e-10:
            for k in range(count, place, -1):
                fixed[k] = fixed[k - 1]
            fixed[place], count = time, count + 1
    fixed[count] = 1.0
    edges, size = np.ones(int((elements + count) * finer) + 2 * count + 1), 0
    for k in range(count):
        length = fixed[k + 1] - fixed[k]
        parts = math.ceil(math.ceil(length * elements) * finer) if length > 1e-7 else 1
        for part in range(parts):
            edges[size], size = np.round((fixed[k] + length * part / parts) * 2.0**48) / 2.0**48, size + 1
    return edges[: size + 1]


@allocating
def _sampled(tape: Tape, registers: Floats, curves: Floats, edges: Floats, period: float) -> Floats:
    """[output, element, node]"""
    size = edges.size - 1
    values = np.empty((tape.outputs.size, size, WIDTH))
    for element in range(size):
        start, length = edges[element] * period, (edges[element + 1] - edges[element]) * period
        store(registers, 0, muladd(load(NODES, 0), length, start))
        store(registers, WIDTH, splat(start + length / 2))
        run(tape.code, registers, WIDTH, curves)
        for output in range(tape.outputs.size):
            store(values, (output * size + element) * WIDTH, load(registers, tape.outputs[output] * WIDTH))
    return values


@inner
def _weighted(values: Floats, output: int, element: int) -> float:
    total = 0.0
    for k in range(WIDTH):
        total += NODE_WEIGHTS[k] * values[output, element, k]
    return total


@inner
def _mean(values: Floats, output: int, edges: Floats) -> float:
    total = 0.0
    for element in range(edges.size - 1):
        total += (edges[element + 1] - edges[element]) * _weighted(values, output, element)
    return total


@kernel
def survey(
    tape: Tape, curves: Floats, constants: Floats, breaks: Floats, period: float, elements: int, found: Floats
) -> None:
    """Fill `found` [point, output] with the means, and then the largest values."""
    registers = new_registers(tape, WIDTH)
    for point in range(len(constants)):
        for lane in range(WIDTH):
            set_point(tape, registers, WIDTH, lane, constants, point)
        edges = _split(breaks[point], float(elements), 1.0)
        values = _sampled(tape, registers, curves, edges, period)
        for output in range(tape.outputs.size):
            largest = 0.0
            for value in values[output].flat:
                largest = max(largest, value)
            found[0, point, output], found[1, point, output] = _mean(values, output, edges), largest


@allocating
def _echoes(points: Points, point: int, generations: int) -> Floats:
    """The breaks, and where the delays without a spread carry them."""
    breaks, passages = points.breaks[point], points.passages
    found, count, broken = np.empty(breaks.size + 8 * _MOST_ECHOES), breaks.size, False
    for k in range(count):
        found[k], broken = breaks[k], broken or breaks[k] != 0
    if not broken and generations <= 3:  # a break at 0 alone is most likely mere padding
        return found[:0]
    for backwards in (False, True):
        first, last, room = 0, breaks.size, count + _MOST_ECHOES * max(generations - 2, 1)
        for _ in range(generations):
            begun, before = count, -1
            for channel in range(points.passage_of.shape[1]):
                k = points.passage_of[point, channel]
                if k >= 0 and k != before and points.spread_of[point, channel] < 0:
                    for time in found[first : min(last, first + room - count)]:
                        found[count] = (
                            entry_of(passages, k, 0.0, time) if backwards else exit_of(passages, k, 0.0, time)
                        )
                        count += 1
                    before = k
            first, last = begun, count
    return found[:count]


@allocating
def _layout(network: Network, points: Points, point: int, edges: Floats, tolerance: float) -> Layout:
    """It has no channels if the weights are too many."""
    size, channels, period = edges.size - 1, len(network.channels), network.period
    places, lasting = np.zeros((3, channels, size), np.int64), np.zeros(channels, np.int64)
    none = Weights(lasting, lasting, lasting, np.empty((0, WIDTH, WIDTH)), False)
    tables, count, passing, passed, fits = [none.values], 0, (none, none), -1, True
    for channel in range(channels):
        kind, k = network.channels[channel, 1], points.passage_of[point, channel]
        if kind == ORDINARY:
            for x in range(size):
                places[0, channel, x] = ORDINARY
            continue
        if points.spread_of[point, channel] >= 0:
            spread = points.spread_of[point, channel]
            weights = spread_weights(points.spreads, spread, edges, math.inf, math.inf, _MOST_BLOCKS)
        else:
            if k != passed:
                passing, passed = (
                    passage_weights(points.passages, k, edges, 0.0, period, math.inf, False, tolerance),
                    k,
                )
            weights = passing[0] if kind == STAYS else passing[1]
        fits = (
            fits
            and len(weights.values) > 0
            and (weights.nearest[0] + weights.blocks[0]) * size < 30 * _MOST_BLOCKS
        )
        for x in range(size):
            places[0, channel, x], places[1, channel, x] = weights.nearest[x], weights.blocks[x]
            places[2, channel, x] = weights.offset[x] + count
        lasting[channel], count = weights.lasting, count + len(weights.values)
        tables.append(weights.values)
    joined, at = aligned_zeros(count * WIDTH * WIDTH), 0
    for table in tables:
        for k in range(0, table.size, WIDTH):
            store(joined, at + k, load(table, k))
        at += table.size
    stores = network.channels[: channels * fits, 0].copy()
    blocks = joined.reshape(count, WIDTH, WIDTH)
    return Layout(edges, 0.0, period, stores[:0], stores, places[0], places[1], places[2], blocks, lasting)


@allocating
def _linear(network: Network, layout: Layout, values: Floats, kept: Floats) -> Linear:
    """`kept` [store, element, node] receives the share that has stayed since the element's start."""
    stores, size, links = network.hazards.size, layout.edges.size - 1, network.links
    drop, rates, passes = (
        np.ones((stores, size)),
        np.empty((len(links), size, WIDTH)),
        np.ones(size, np.int64),
    )
    since = np.full(stores, size)
    for x in range(size):
        length = (layout.edges[x + 1] - layout.edges[x]) * network.period
        for source in range(stores):
            output = network.hazards[source]
            if output >= 0:
                drained = apply_block(INTEGRALS, 0, values, (output * size + x) * WIDTH) * -length
                store(kept, (source * size + x) * WIDTH, exp(drained))
                drop[source, x] = math.exp(-length * _weighted(values, output, x))
        for link in range(len(links)):
            channel, target, output = links[link, 0], links[link, 1], links[link, 3]
            source, nearest = layout.store[channel], layout.nearest[channel, x]
            rate = load(values, (output * size + x) * WIDTH) * links[link, 4] if output >= 0 else splat(1.0)
            ratio = load(kept, (source * size + x) * WIDTH) / load(kept, (target * size + x) * WIDTH)
            store(rates, (link * size + x) * WIDTH, rate * ratio)
            if source >= target and (nearest <= 0 or layout.lasting[channel]):
                passes[x] = 2
            if nearest != ORDINARY:
                since[source] = min(since[source], max(size + x + 1 - nearest - layout.blocks[channel, x], x))
    state, count = np.empty((stores * (size + 1), 2), np.int64), 0
    for channel in range(layout.store.size):
        source = layout.store[channel]
        for x in range(since[source], size + (layout.nearest[channel, 0] == ORDINARY)):
            state[count, 0], state[count, 1], count = source, x, count + 1
        since[source] = size
    entry, work = np.ones((stores, size + 1, WIDTH)), np.empty((2 * layout.store.size + 1) * WIDTH)
    return Linear(layout, links, rates, drop, passes, state[:count], entry, work, network.growth)


@inner
def _carry_over(coarse: tuple[Floats, Floats, Floats], fine: Linear, kept: Floats) -> None:
    edges, spare, (before, entry, coarse_kept) = fine.layout.edges, fine.work, coarse
    for slot in range(len(fine.state)):
        source, x = fine.state[slot, 0], fine.state[slot, 1]
        for k in range(WIDTH):
            value = entry[source, -1, 0]
            if x < edges.size - 1:
                time, value = edges[x] + (edges[x + 1] - edges[x]) * NODES[k], 0.0
                old = element_of(before, time)
                store(spare, 0, basis((time - before[old]) / (before[old + 1] - before[old])))
                for j in range(WIDTH):
                    value += spare[j] * entry[source, old, j] * coarse_kept[source, old, j]
                value /= kept[source, x, k]
            fine.entry[source, x, k] = value


@inner
def _cut_off(network: Network, points: Points, point: int, system: Linear, unknown: float) -> float:
    """The most that the ages beyond the tables could add to a channel, as a share of it."""
    edges, worst, trend = system.layout.edges, 0.0, unknown if network.growth else 0.0
    for channel in range(len(network.channels)):
        k = points.spread_of[point, channel]
        if k >= 0 and points.left_out[point, channel]:
            source, spreads, most, least = network.channels[channel, 0], points.spreads, 0.0, math.inf
            for x in range(edges.size - 1):
                store(system.work, WIDTH, recalled(system, channel, x, math.exp(trend)))
                level = math.exp(trend * edges[x])
                most = max(
                    most, abs(system.entry[source, x, 0]) * level, abs(system.entry[source, x, -1]) * level
                )
                least = min(least, abs(system.work[WIDTH]) * level)
            hazard = points.means[point, network.hazards[source]] if network.hazards[source] >= 0 else 0.0
            oldest = spreads.pieces[spreads.heads[k, 0] + spreads.heads[k, 1] - 1, 1]
            kept = math.exp(trend * oldest - hazard * network.period * math.floor(oldest))
            worst += points.left_out[point, channel] * kept * most / (least + 1e-300)
    return worst


@kernel
def roots(network: Network, points: Points, tolerance: float, found: Floats) -> None:
    """Fill `found` with the unknowns that converge, and their errors. Growth has a relative tolerance."""
    registers = new_registers(network.tape, WIDTH)
    coarse: tuple[Floats, Floats, Floats] = np.empty(0), np.empty((0, 0, 0)), np.empty((0, 0, 0))
    for point in range(len(points.constants)):
        for lane in range(WIDTH):
            set_point(network.tape, registers, WIDTH, lane, points.constants, point)
        unknown, slope, step, solved = points.guess[point], math.nan, 0.0, False
        for level in range(_FINER.size):
            edges = _split(_echoes(points, point, 3 + level // 2), points.elements[point], _FINER[level])
            if edges.size > _MOST_ELEMENTS:
                break
            layout = _layout(network, points, point, edges, math.sqrt(tolerance) / 100)
            if not layout.store.size:
                break
            values = _sampled(network.tape, registers, points.curves, edges, network.period)
            kept = np.ones((network.hazards.size, edges.size - 1, WIDTH))
            system = _linear(network, layout, values, kept)
            space = aligned_zeros((2 * DEPTH + 5) * (len(system.state) + 1) * WIDTH).reshape(
                2 * DEPTH + 5, -1
            )
            before = unknown
            if solved:
                _carry_over(coarse, system, kept)
            else:
                unknown, slope = approach(system, points.guess[point], space)
            allowed = tolerance * (max(abs(unknown), 1.0) if network.growth else 1.0)
            if not math.isnan(unknown):
                unknown, residual = converge(system, unknown, slope, min(allowed * slope / 10, 1e-6), space)
            if math.isnan(unknown) or not is_positive(system):
                solved = False
                if level >= 3:
                    break
                continue
            # Two meshes can agree by chance, so a little of the change before counts too.
            error, step = 2 * abs(unknown - before) + step / 1000, abs(unknown - before) if solved else 0.0
            error += (3 * residual + 1e-15 * edges.size) / slope + 1e-14 * (1 + abs(unknown))
            for output in range(len(values) if edges.size <= points.surveyed else 0):
                # A coarse mesh could step over a peak.
                mean = points.means[point, output]
                missed = abs(_mean(values, output, edges) - mean)
                error += missed * network.period if network.growth else missed / (abs(mean) + 1e-300)
            if solved and error <= allowed:
                found[0, point] = unknown
                found[1, point] = error + 10 * _cut_off(network, points, point, system, unknown) * max(
                    1 / slope, 1
                )
                break
            solved, coarse = True, (edges, system.entry, kept)
