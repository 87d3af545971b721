"""R0 or the growth rate with delays or a kernel, for many points: meshes, weights and their refinement.

The weights are Galerkin's, so the error is that of the solution times that of the adjoint. A few elements
give many digits, and a break need only be followed through the delays a few times, in both directions.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .elementary import exp
from .gauss_seidel import DEPTH, Linear, approach, converge, is_positive, recalled
from .jit import allocating, any_int, inner, kernel
from .layouts import Delays, echo, insert, layout_of, split
from .passages import basis, element_of
from .simd import WIDTH, load, muladd, splat, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point
from .volterra import INTEGRALS, NODE_WEIGHTS, NODES, ORDINARY, Layout, apply_block

_FINER = np.array([1, 1.5, 2.3, 3.5, 5.2, 8, 12])
_MOST_ELEMENTS, _MOST_ECHOES = 6000, 100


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
    delays: Delays
    means: Floats  # [point, output] from a `survey`
    surveyed: int  # with at least so many elements
    elements: Floats  # [point] how many the first mesh needs
    guess: Floats  # [point] of the unknown (see `sweeps`)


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
        fixed, count = np.zeros(breaks.shape[1] + 2), any_int(1)
        for time in breaks[point]:
            count = insert(fixed, count, time, 1e-10)
        edges = split(fixed, count, float(elements), 1.0)
        values = _sampled(tape, registers, curves, edges, period)
        for output in range(tape.outputs.size):
            largest = 0.0
            for value in values[output].flat:
                largest = max(largest, value)
            found[0, point, output], found[1, point, output] = _mean(values, output, edges), largest


@allocating
def _mesh(points: Points, point: int, level: int) -> Floats:
    breaks, generations, room = points.breaks[point], 3 + level // 2, _MOST_ECHOES * (1 + level // 2)
    edges, padding = np.zeros(breaks.size + 2 * room + 2), level < 2
    count = any_int(1)
    for time in breaks:
        padding = padding and time == 0  # a break at 0 alone is most likely no real one
    for backwards in (False, True):
        count = echo(
            points.delays,
            point,
            0.0,
            breaks,
            0 if padding else generations,
            backwards,
            room,
            1e-10,
            edges,
            count,
        )
    return split(edges, count, points.elements[point], _FINER[level])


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
        k = points.delays.spread_of[point, channel]
        if k >= 0 and points.delays.left_out[point, channel]:
            source, spreads, most, least = network.channels[channel, 0], points.delays.spreads, 0.0, math.inf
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
            worst += points.delays.left_out[point, channel] * kept * most / (least + 1e-300)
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
            edges = _mesh(points, point, level)
            if edges.size > _MOST_ELEMENTS:
                break
            layout = layout_of(
                network.channels,
                points.delays,
                point,
                edges,
                0.0,
                network.period,
                math.inf,
                math.sqrt(tolerance) / 100,
            )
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
            # Two meshes can agree by chance, so the change before counts too, or else a wider margin.
            error, step = (
                (2 if step else 5) * abs(unknown - before) + step / 100,
                abs(unknown - before) if solved else 0.0,
            )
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
