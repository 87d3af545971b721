"""R0 or the growth rate of a linear system with memory, on one mesh for each of many points."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Flags, Floats, Ints
from .elementary import exp
from .elements import INTEGRALS, NODE_WEIGHTS, NODES, Edges, apply_block, basis, edges_of, element_of
from .gauss_seidel import DEPTH, SampledSystem, approach, converge, is_positive, recalled
from .jit import inner, kernel
from .layouts import ORDINARY, Layout, Layouts, layout_of
from .simd import WIDTH, load, splat, store
from .tape import aligned_zeros


class Network(NamedTuple):
    hazards: Ints  # [store] its rate, or -1
    links: Ints  # [link] its channel, its target, 1 for new infections, its rate or -1, and that rate's sign
    growth: bool


class Samples(NamedTuple):
    rates: Floats  # [job, rate, element, node]; a pulse is a rate that lasts an instant
    pulsed: Flags  # [job, element]
    tails: Floats  # [job, channel] what lies beyond its table, and the age in periods at which that ends


class Solutions(NamedTuple):
    """Each job's latest, from which the next starts."""

    mesh: Edges
    entry: Floats  # [job, store, element, node]; the last element has an ordinary store's content
    unknown: Floats  # [job] see `gauss_seidel`; a guess where there is no solution
    slope: Floats  # [job]
    residual: Floats  # [job] NaN where there is no solution
    cut_off: Floats  # [job] the most that the ages beyond the tables could add, as a share


@inner
def _fill(network: Network, system: SampledSystem, rates: Floats, kept: Floats) -> None:
    """`kept` [store, element, node] receives the share that has stayed since the element's start."""
    layout, links, (stores, size) = system.layout, network.links, system.drop.shape
    for x in range(size):
        length, system.passes[x] = (layout.edges[x + 1] - layout.edges[x]) * layout.period, 1
        for source in range(stores):
            drained, hazard, rate = splat(0.0), 0.0, network.hazards[source]
            if rate >= 0:
                drained = apply_block(INTEGRALS, 0, rates, (rate * rates.shape[1] + x) * WIDTH) * -length
                for k in range(WIDTH):
                    hazard += length * NODE_WEIGHTS[k] * rates[rate, x, k]
            store(kept, (source * size + x) * WIDTH, splat(1.0) if system.pulsed[x] else exp(drained))
            system.drop[source, x] = 1 - hazard if system.pulsed[x] else math.exp(-hazard)
        for link in range(len(links)):
            channel, target, rate = links[link, 0], links[link, 1], links[link, 3]
            source, nearest = layout.store[channel], layout.nearest[channel, x]
            value = (
                load(rates, (rate * rates.shape[1] + x) * WIDTH) * links[link, 4] if rate >= 0 else splat(1.0)
            )
            ratio = load(kept, (source * size + x) * WIDTH) / load(kept, (target * size + x) * WIDTH)
            # A pulse takes none of those whom it brings.
            ratio = ratio / system.drop[target, x] if system.pulsed[x] else ratio
            store(system.rates, (link * size + x) * WIDTH, value * ratio)
            if source >= target and (nearest <= 0 or layout.lasting[channel]) and not system.pulsed[x]:
                system.passes[x] = 2


@inner
def _state(layout: Layout, state: Ints) -> int:
    """List the stores and elements that a sweep reads from the one before. Gives their number."""
    size, count = layout.edges.size - 1, 0
    for source in range(layout.scaled.size):
        first, end = size, size
        for channel in range(layout.store.size):
            if layout.store[channel] == source and layout.nearest[channel, 0] == ORDINARY:
                end = size + 1
            elif layout.store[channel] == source:
                for x in range(size):
                    oldest = x + 1 - layout.nearest[channel, x] - layout.blocks[channel, x]
                    first = min(first, max(size + oldest, x))
        for x in range(first, end):
            state[count, 0], state[count, 1], count = source, x, count + 1
    return count


@inner
def _carry_over(before: Floats, entry: Floats, fine: SampledSystem, kept: Floats) -> None:
    """Start from the `entry` of a mesh with the edges `before`."""
    edges, spare = fine.layout.edges, fine.work
    for slot in range(len(fine.state)):
        source, x = fine.state[slot, 0], fine.state[slot, 1]
        for k in range(WIDTH):
            value = entry[source, before.size - 1, 0]
            if x < edges.size - 1:
                time, value = edges[x] + (edges[x + 1] - edges[x]) * NODES[k], 0.0
                old = element_of(before, time)
                store(spare, 0, basis((time - before[old]) / (before[old + 1] - before[old])))
                for j in range(WIDTH):
                    value += spare[j] * entry[source, old, j]
                value /= kept[source, x, k]
            fine.entry[source, x, k] = value


@inner
def _cut_off(system: SampledSystem, tails: Floats, trend: float) -> float:
    edges, worst = system.layout.edges, 0.0
    for channel in range(len(tails)):
        if tails[channel, 0]:
            source, most, least, hazard = system.layout.store[channel], 0.0, math.inf, 0.0
            for x in range(edges.size - 1):
                store(system.work, WIDTH, recalled(system, channel, x, math.exp(trend)))
                level = math.exp(trend * edges[x])
                entry = max(abs(system.entry[source, x, 0]), abs(system.entry[source, x, -1]))
                most, least = max(most, entry * level), min(least, abs(system.work[WIDTH]) * level)
                hazard -= math.log(system.drop[source, x])
            kept = math.exp(trend * tails[channel, 1] - hazard * np.floor(tails[channel, 1]))
            worst += tails[channel, 0] * kept * most / (least + 1e-300)
    return worst


@kernel
def roots(
    network: Network, layouts: Layouts, samples: Samples, tolerance: float, coarse: Solutions, fine: Solutions
) -> None:
    """Fill `fine`, starting from `coarse`. The tolerance of a growth rate is relative."""
    stores, links = network.hazards.size, network.links
    for job in range(fine.unknown.size):
        layout = layout_of(layouts, job)
        size = layout.edges.size - 1
        state, kept = np.empty((stores * (size + 1), 2), np.int64), np.empty((stores, size, WIDTH))
        count, entry = _state(layout, state), np.empty((stores, size + 1, WIDTH))
        for k in range(0, entry.size, WIDTH):
            store(entry, k, splat(1.0))
        system = SampledSystem(
            layout, links, np.empty((len(links), size, WIDTH)), np.empty((stores, size)),
            np.empty(size, np.int64), samples.pulsed[job], state[:count], entry,
            aligned_zeros((2 * layout.store.size + 1) * WIDTH), network.growth,
        )  # fmt: skip
        _fill(network, system, samples.rates[job], kept)
        space = aligned_zeros((2 * DEPTH + 5) * (count + 1) * WIDTH).reshape(2 * DEPTH + 5, -1)
        unknown, slope = coarse.unknown[job], coarse.slope[job]
        if math.isnan(coarse.residual[job]):
            unknown, slope = approach(system, unknown, space)
        else:
            _carry_over(edges_of(coarse.mesh, job), coarse.entry[job], system, kept)
        if math.isnan(unknown):
            continue
        allowed = tolerance * (max(abs(unknown), 1.0) if network.growth else 1.0)
        unknown, residual = converge(system, unknown, slope, min(allowed * slope / 10, 1e-6), space)
        if math.isnan(unknown) or not is_positive(system):
            continue
        fine.unknown[job], fine.slope[job], fine.residual[job] = unknown, slope, residual
        fine.cut_off[job] = _cut_off(system, samples.tails[job], unknown if network.growth else 0.0)
        for source in range(stores):
            for x in range(size + 1):
                values = load(entry, (source * (size + 1) + x) * WIDTH)
                values = values * load(kept, (source * size + x) * WIDTH) if x < size else values
                store(fine.entry[job, source], x * WIDTH, values)
