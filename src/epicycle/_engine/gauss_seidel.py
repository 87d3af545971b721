"""The periodic solution of a linear system with memory on one mesh, and the scale at which there is one.

A sweep marches once round the period, reading the period before from the sweep before. The unknown u is the
logarithm of a factor on new infections, for R0; or on everything that is read a period back, for the growth
rate. Newton's method brings the sweep's growth near 0. Then u and the solution are found together, by
Anderson's mixing. A positive solution belongs to the leading eigenvalue, and no other is accepted.
"""

import math
from typing import NamedTuple

from .._arrays import Flags, Floats, Ints
from .elements import BLOCK, BRIEF, INTEGRALS, NODE_WEIGHTS, apply_block
from .jit import any_bool, inlined, inner
from .layouts import ORDINARY, Layout
from .simd import WIDTH, Vector, absolute, least, load, muladd, splat, store

DEPTH = 24  # of the mixing
_MOST_PASSES, _MOST_SWEEPS = 80, 240


class SampledSystem(NamedTuple):
    """Stores are solved in their order. Entries and channels have the draining in their element undone."""

    layout: Layout
    links: Ints  # [link] its channel, its target, and 1 for new infections; by target
    rates: Floats  # [link, element, node]
    drop: Floats  # [store, element] the share that stays through it
    passes: Ints  # [element] 1 where no channel that reads it feeds a store that is solved earlier
    pulsed: Flags  # [element] a pulse reads the state before it
    state: Ints  # the slots of `entry` that a sweep reads before it writes them
    entry: Floats  # [store, element, node]; after the last element, an ordinary store's content in every lane
    work: Floats  # [channel, node] three times
    growth: bool


@inner
def _largest(values: Vector) -> float:
    return float(-least(0.0 - absolute(values)))


@inner
def _sum(values: Vector, spare: Floats) -> float:
    store(spare, 0, values)
    return float(
        (spare[0] + spare[1]) + (spare[2] + spare[3]) + (spare[4] + spare[5]) + (spare[6] + spare[7])
    )


@inlined
def recalled(system: SampledSystem, channel: int, element: int, wrap: float) -> Vector:
    """What earlier elements give a channel that has weights."""
    layout, size = system.layout, system.drop.shape[1]
    source, nearest = layout.store[channel], layout.nearest[channel, element]
    total, waiting, factor, slot = splat(0.0), splat(0.0), 1.0, element
    for back in range(1, nearest + layout.blocks[channel, element]):
        factor, slot = (factor, slot - 1) if slot else (factor * wrap, size - 1)
        factor, at = factor * system.drop[source, slot], (source * (size + 1) + slot) * WIDTH
        if back >= nearest:
            block = (layout.offset[channel, element] + back - nearest) * BLOCK
            total = muladd(apply_block(layout.weights, block, system.entry, at), factor, total)
        elif layout.lasting[channel]:
            waiting = muladd(
                load(system.entry, at), factor * (layout.edges[slot + 1] - layout.edges[slot]), waiting
            )
    if layout.lasting[channel]:
        total += _sum(waiting * load(NODE_WEIGHTS, 0), system.work) * layout.period
    return total


@inlined
def _read(system: SampledSystem, channel: int, element: int) -> None:
    layout, size = system.layout, system.drop.shape[1]
    nearest, at = layout.nearest[channel, element], (layout.store[channel] * (size + 1) + element) * WIDTH
    value = load(system.work, (2 * channel + 1) * WIDTH)
    if system.pulsed[element]:
        return
    if nearest == ORDINARY or (nearest and layout.lasting[channel]):
        length = (layout.edges[element + 1] - layout.edges[element]) * layout.period
        value = muladd(apply_block(INTEGRALS, 0, system.entry, at), length, value)
    elif not nearest and layout.blocks[channel, element]:
        value += apply_block(layout.weights, layout.offset[channel, element] * BLOCK, system.entry, at)
    store(system.work, (2 * channel + 2) * WIDTH, value)


@inner
def sweep(system: SampledSystem, unknown: float, tolerance: float, warm: bool) -> float:
    """Gives the total of the state, or NaN. If `warm`, each element starts from the sweep before."""
    layout, entry, work, links = system.layout, system.entry, system.work, system.links
    (stores, size), channels, factor = system.drop.shape, layout.store.size, math.exp(unknown)
    scale, wrap = (1.0, factor) if system.growth else (factor, 1.0)
    for source in range(stores):
        entry[source, size, 0] *= wrap
    for element in range(size):
        for channel in range(channels):
            past = splat(entry[layout.store[channel], size, 0])
            if layout.nearest[channel, element] != ORDINARY:
                past = recalled(system, channel, element, wrap)
            store(work, (2 * channel + 1) * WIDTH, past)
            store(work, (2 * channel + 2) * WIDTH, past)
            if warm and system.passes[element] > 1:
                _read(system, channel, element)
        for done in range(1, _MOST_PASSES + 1):
            link, channel, settled = 0, 0, True
            for target in range(stores):
                total, at = splat(0.0), (target * (size + 1) + element) * WIDTH
                while link < len(links) and links[link, 1] == target:
                    rate = load(system.rates, (link * size + element) * WIDTH) * (
                        scale if links[link, 2] else 1.0
                    )
                    total, link = muladd(rate, load(work, (2 * links[link, 0] + 2) * WIDTH), total), link + 1
                if settled and system.passes[element] > 1:
                    settled = (
                        _largest(total - load(entry, at)) <= tolerance * _largest(total) and done > 1 - warm
                    )
                store(entry, at, total)
                while channel < channels and layout.store[channel] == target:
                    _read(system, channel, element)
                    channel += 1
            if settled:
                break
            if done == _MOST_PASSES:
                return math.nan
        for channel in range(channels):
            if layout.nearest[channel, element] == ORDINARY:
                source = layout.store[channel]
                content = entry[source, size, 0] + mass(system, source, element)
                entry[source, size, 0] = content * system.drop[source, element]
    for source in range(stores):
        store(entry, (source * (size + 1) + size) * WIDTH, splat(entry[source, size, 0]))
    return _total(system)


@inlined
def mass(system: SampledSystem, source: int, element: int) -> float:
    layout, total = system.layout, 0.0
    if element == system.drop.shape[1]:
        return float(system.entry[source, element, 0])
    for k in range(WIDTH):
        total += NODE_WEIGHTS[k] * system.entry[source, element, k]
    return float(total * (layout.edges[element + 1] - layout.edges[element]) * layout.period)


@inner
def _total(system: SampledSystem) -> float:
    total = 0.0
    for k in range(len(system.state)):
        total += mass(system, system.state[k, 0], system.state[k, 1])
    return total


@inner
def _copy(system: SampledSystem, vector: Floats, sizes: Floats, factor: float, into_system: bool) -> None:
    """Between the state and a vector that holds it in units of the `sizes`."""
    for k in range(len(system.state)):
        at = (system.state[k, 0] * system.entry.shape[1] + system.state[k, 1]) * WIDTH
        if into_system:
            store(system.entry, at, load(vector, k * WIDTH) * (sizes[k] * factor))
        else:
            store(vector, k * WIDTH, load(system.entry, at) * (factor / sizes[k]))


@inner
def _measure(system: SampledSystem, factor: float, sizes: Floats) -> None:
    for k in range(len(system.state)):
        source, element = system.state[k, 0], system.state[k, 1]
        at = (source * system.entry.shape[1] + element) * WIDTH
        sizes[k] = max(_largest(load(system.entry, at)) * factor, 1e-280)
        if k and system.state[k - 1, 0] == source:
            brief = system.layout.edges[element] - system.layout.edges[element - 1] < BRIEF
            sizes[k] = max(sizes[k], (1e-16 if brief else 1e-5) * sizes[k - 1])


@inner
def _dot(first: Floats, second: Floats, spare: Floats) -> float:
    total = splat(0.0)
    for k in range(0, first.size, WIDTH):
        total = muladd(load(first, k), load(second, k), total)
    return _sum(total, spare)


@inner
def _add(target: Floats, kept: float, other: Floats, factor: float) -> None:
    for k in range(0, target.size, WIDTH):
        store(target, k, muladd(load(other, k), factor, load(target, k) * kept))


@inner
def approach(system: SampledSystem, unknown: float, space: Floats) -> tuple[float, float]:
    """From a rough state to a u at which a sweep hardly grows, and the slope of that growth in u."""
    here, sizes, slope, step, caution = space[0], space[1], math.nan, 0.0, 1.0
    for k in range(sizes.size):
        sizes[k] = 1.0
    total = sweep(system, unknown, 1e-2, any_bool(False))
    for attempt in range(60):
        if not 0 < total < math.inf:
            break
        _copy(system, here, sizes, 1 / total, False)
        _copy(system, here, sizes, 1.0, True)
        nudged = sweep(system, unknown + 0.01, 1e-5, any_bool(False))
        _copy(system, here, sizes, 1.0, True)
        total = sweep(system, unknown, 1e-5, any_bool(False))
        if not (0 < total < math.inf and 0 < nudged < math.inf):
            break
        slope = max(math.log(nudged / total) / 0.01, 1e-4) * caution
        # One sweep shows too little of the slope where most of the state is early in the period.
        if math.log(total) / slope * step < -0.3 * step * step:
            caution, slope = 1.5 * caution, 1.5 * slope
        step = math.log(total) / slope
        unknown -= step if system.growth and slope > 0.9 else min(max(step, -2.0), 2.0)
        if abs(math.log(total)) < 0.2 and abs(step) < 0.2 and attempt:
            return unknown, slope
    return math.nan, slope


@inner
def converge(
    system: SampledSystem, unknown: float, slope: float, tolerance: float, space: Floats
) -> tuple[float, float]:
    """u, and the largest relative change in a sweep. `space` has 2 DEPTH + 5 rows of the state and u."""
    here, sizes, image, residual, last = space[0], space[1], space[2], space[3], len(system.state) * WIDTH
    used, worst, begun, best, total = -1, 1.0, 1.0, 1.0, _total(system)
    for attempt in range(_MOST_SWEEPS):
        if used < 0:
            _measure(system, 1 / total, sizes)
            _copy(system, here, sizes, 1 / total, False)
            here[last] = unknown * slope
        _copy(system, here, sizes, 1.0, True)
        before, unknown = _total(system), here[last] / slope
        inner_tolerance = max(min(worst, 1e-2) * 3e-3 / system.drop.shape[1], 4e-15)
        total = sweep(system, unknown, inner_tolerance, attempt > 0 and worst < 0.1)
        if not (0 < total < math.inf and before > 0):
            break
        _copy(system, image, sizes, before / total, False)
        image[last], previous, worst = here[last] - math.log(total / before), worst, 0.0
        for k in range(0, last + WIDTH, WIDTH):
            store(residual, k, load(image, k) - load(here, k))
            worst = max(worst, _largest(load(residual, k)))
        unknown = image[last] / slope
        if worst < tolerance and inner_tolerance < max(10 * tolerance, 1e-14):
            return unknown, worst
        begun, best = (worst, worst) if used < 0 else (begun, min(best, worst))
        # The first differences carry the noise of their own time, and mislead once the residual is below it.
        stale = best < 1e-3 * begun and worst > 0.9 * previous
        if worst > 10 or (worst > 0.5 and attempt < 3) or used == DEPTH - 1 or stale:
            used = -1
            continue
        if used >= 0:
            change, moved = space[4 + 2 * used], space[5 + 2 * used]
            _add(change, -1.0, residual, 1.0)
            _add(moved, -1.0, image, 1.0)
            for k in range(used):
                part = _dot(space[4 + 2 * k], change, system.work)
                _add(change, 1.0, space[4 + 2 * k], -part)
                _add(moved, 1.0, space[5 + 2 * k], -part)
            norm = 1 / (math.sqrt(_dot(change, change, system.work)) + 1e-300)
            _add(change, norm, change, 0.0)
            _add(moved, norm, moved, 0.0)
        used += 1
        _add(space[4 + 2 * used], 0.0, residual, 1.0)
        _add(space[5 + 2 * used], 0.0, image, 1.0)
        _add(here, 0.0, image, 1.0)
        for k in range(used):
            _add(here, 1.0, space[5 + 2 * k], -_dot(space[4 + 2 * k], residual, system.work))
    return math.nan, math.inf


@inner
def is_positive(system: SampledSystem) -> bool:
    """But for the ripples of polynomials beside a jump."""
    stores, size = system.drop.shape
    for source in range(stores):
        total = 0.0
        for element in range(size):
            own = mass(system, source, element)
            total += own
            if own < 0:
                near = max(
                    mass(system, source, (element + 1) % size), mass(system, source, (element - 1) % size)
                )
                if own < -0.01 * near and own < -1e-9 * abs(total):
                    return False
        if not total > 0:
            return False
    return True
