"""Equations with memory, by Gauss collocation on a mesh that repeats with the period.

A store is filled at a rate e(t) and drained at a rate m(t) for each member. A channel reads one store as

    y(t) = ∫ w(t, a) e(t - a) exp(-∫ m from t - a to t) da,

where w is a law's survival or density, a kernel, or 1 for an ordinary compartment. The tape gives every e
and m from the channels, so each element is a fixed point, found by Gauss-Seidel iteration with its nodes in
the lanes. That fails where an element is several times longer than the fastest process; the caller then
refines.

A cohort enters, and a pulse acts, in an element that lasts an instant.
Scaled stores are kept in units of a common factor for each element, so they neither overflow nor vanish.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Flags, Floats, Ints
from .elementary import exp
from .elements import BLOCK, INTEGRALS, NODE_WEIGHTS, NODES, apply_block
from .jit import any_int, inlined, inner, kernel
from .layouts import ORDINARY, Layout, Layouts, layout_of
from .pools import Pools, gather, middle_of
from .simd import WIDTH, Vector, absolute, load, muladd, splat, store
from .tape import Tape, aligned_zeros, new_registers, run, set_point

_EMPTIED = 1e4  # the hazard of a pulse that leaves no one
FIRST_CHANNEL = 3  # the tape's inputs are the time, the element's middle, the scale, and the channels
_ITERATIONS = 100
# Of what an element reads from itself whole periods back, this share is solved with it, which makes sweeps
# converge fast. The rest comes from the sweep before, or an element fed only by itself would stay zero.
_IMPLICIT_SHARE = 0.9


class StoreRates(NamedTuple):
    tape: Tape  # of the inputs above: m and then e of each store, and what is observed
    curves: Floats
    turns: Ints  # [store] the rows of the tape that its m and e need, and 1 if its m reads a channel


class Kicks(NamedTuple):
    """The pulses of one march."""

    tape: Tape  # of the main tape's inputs and the flags: what enters each store, the shares that stay, ...
    constants: Floats
    row: Ints  # [job that marches, element] its row of the next two, or -1
    given: Floats  # [row, the two times and then the flags]
    found: Floats  # [row, output]; the first after those of the stores add to what is observed


class History(NamedTuple):
    """A ring of elements. When it is one period long it stands for a periodic solution.

    That of several jobs has them on a first axis.
    """

    entry: Floats  # [store, slot, node] e, drained to the end of the element
    content: Floats  # [store, slot] what an ordinary channel reads at the end of the element
    hazard: Floats  # [store, slot] the integral of m over the element
    log_scale: Floats  # [slot]
    periodic: bool


class Output(NamedTuple):
    """Of the jobs that march."""

    observed: Floats  # [job, output, element, node] the tape's outputs after those of the stores
    log_scales: Floats  # [job, element]
    converged: Flags  # [job]


class _Scratch(NamedTuple):
    registers: Floats
    at_pulse: Floats  # the registers of the pulses' tape
    pulse: Floats  # [store] what enters it in an instant, as a rate
    entry: Floats  # [store, node] e, with the draining since the element's start undone
    kept: Floats  # [store, node] the share that this draining leaves
    past: Floats  # [channel, node]
    own: Floats  # [channel, block]
    pools: Pools
    spare: Floats


@inner
def _recall(
    layout: Layout, history: History, channel: int, element: int, share: float, scratch: _Scratch
) -> None:
    """What earlier elements give a channel, in the last one's scale, and its weights on this element."""
    past, own, singles = scratch.past, scratch.own, Pools(history.entry, history.hazard)
    source, slots, row = layout.store[channel], history.log_scale.size, history.hazard.shape[1]
    place, last = element % (layout.edges.size - 1), (element - 1) % slots
    nearest, at = layout.nearest[channel, place], channel * BLOCK
    length = (layout.edges[place + 1] - layout.edges[place]) * layout.period
    lasting, waiting = layout.lasting[channel] and nearest > 0, splat(0.0)
    for k in range(0, BLOCK, WIDTH):
        store(own, at + k, load(INTEGRALS, k) * (length if nearest == ORDINARY or lasting else 0.0))
    total, drained, slot = (
        splat(history.content[source, last] if nearest == ORDINARY else 0.0),
        0.0,
        element % slots,
    )
    reach, then = nearest + layout.blocks[channel, place], place
    back, block, end = (
        0,
        layout.offset[channel, place],
        reach if history.periodic else min(reach, element + 1),
    )
    while back < end:
        count = layout.pooled[block] if back >= nearest else 1
        read, kept_at = (singles, slot) if count == 1 else (scratch.pools, middle_of(count, slot, slots))
        rescale = (history.log_scale[slot] - history.log_scale[last]) * layout.scaled[source]
        if back >= nearest:
            implicit = 0.0 if slot != element % slots else share if back else 1.0
            if implicit:
                factor = implicit * math.exp(-drained - history.hazard[source, slot]) if back else 1.0
                for k in range(0, BLOCK, WIDTH):
                    weights = load(layout.weights, block * BLOCK + k)
                    store(own, at + k, muladd(weights, factor, load(own, at + k)))
            if implicit < 1:
                part = apply_block(
                    layout.weights, block * BLOCK, read.entry, (source * row + kept_at) * WIDTH
                )
                total = muladd(part, (1 - implicit) * math.exp(min(rescale - drained, 700.0)), total)
            block += 1
        elif back and lasting:
            factor = math.exp(min(rescale - drained, 700.0)) * (layout.edges[then + 1] - layout.edges[then])
            waiting = muladd(load(history.entry, (source * row + slot) * WIDTH), factor, waiting)
        if back:
            drained += read.hazard[source, kept_at]
        back, slot, then = back + count, slot - count, then - count
        slot, then = slot if slot >= 0 else slot + slots, then if then >= 0 else layout.edges.size - 2
    store(past, channel * WIDTH, waiting * load(NODE_WEIGHTS, 0))
    for k in range(WIDTH if lasting else 0):
        total += past[channel * WIDTH + k] * layout.period
    store(past, channel * WIDTH, total)


@inner
def _rescale(layout: Layout, past: Floats) -> float:
    """Bring the largest of the scaled channels to 1; gives the logarithm of the factor taken out."""
    largest = 0.0
    for channel in range(layout.store.size):
        for k in range(WIDTH * layout.scaled[layout.store[channel]]):
            largest = max(largest, abs(past[channel * WIDTH + k]))
    if not largest > 1e-300:
        return 0.0
    for channel in range(layout.store.size):
        if layout.scaled[layout.store[channel]]:
            store(past, channel * WIDTH, load(past, channel * WIDTH) / largest)
    return math.log(largest)


@inner
def _has_settled(before: Vector, after: Vector, tolerance: float, spare: Floats) -> bool:
    store(spare, 0, tolerance * absolute(after) - absolute(after - before))
    margin = 1e-290 * tolerance
    for k in range(WIDTH):
        margin += spare[k]
    return bool(margin > 0)


@inlined
def _iterate(
    rates: StoreRates, layout: Layout, length: float, first: bool, tolerance: float, scratch: _Scratch
) -> bool:
    """Update each store's channels in turn, from the latest of the others. Gives whether all have settled."""
    (tape, curves, turns), registers = rates, scratch.registers
    settled, channel, row = True, 0, tape.steady
    for source in range(layout.scaled.size):
        if turns[source, 0] > row:
            run(tape.code[row : turns[source, 0]], registers, any_int(WIDTH), curves)
            row = turns[source, 0]
        at = source * WIDTH
        if first or turns[source, 1]:
            drained = apply_block(INTEGRALS, 0, registers, tape.outputs[2 * source] * WIDTH) * length
            store(scratch.kept, at, exp(0.0 - drained))
        kept = load(scratch.kept, at)
        entering = load(registers, tape.outputs[2 * source + 1] * WIDTH) + scratch.pulse[source]
        store(scratch.entry, at, entering / kept)
        while channel < layout.store.size and layout.store[channel] == source:
            own, read = apply_block(scratch.own, channel * BLOCK, scratch.entry, at), FIRST_CHANNEL + channel
            value = (load(scratch.past, channel * WIDTH) + own) * kept
            settled = settled and _has_settled(load(registers, read * WIDTH), value, tolerance, scratch.spare)
            store(registers, read * WIDTH, value)
            channel += 1
    if settled:
        run(tape.code[row:], registers, any_int(WIDTH), curves)
    return settled


@inner
def _kick(kicks: Kicks, row: int, channels: int, state: Floats, registers: Floats, curves: Floats) -> None:
    """Fill a row of `found` from the `state`, the main tape's registers."""
    for k in range(2, FIRST_CHANNEL + channels):
        store(registers, k * WIDTH, load(state, k * WIDTH))
    for k in range(kicks.given.shape[1]):
        store(registers, (k if k < 2 else k + 1 + channels) * WIDTH, splat(kicks.given[row, k]))
    run(kicks.tape.code, registers, any_int(WIDTH), curves)
    for output in range(kicks.found.shape[1]):
        kicks.found[row, output] = registers[kicks.tape.outputs[output] * WIDTH]


@inlined
def _solve_element(
    rates: StoreRates, layout: Layout, kicks: Kicks, row: int, length: float, scratch: _Scratch
) -> bool:
    """Iterate to the fixed point; with a pulse's `row`, first without it and then with it."""
    run(rates.tape.code[: rates.tape.steady], scratch.registers, any_int(WIDTH), rates.curves)
    for kicked in range(2 if row >= 0 else 1):
        if kicked:
            _kick(kicks, row, layout.store.size, scratch.registers, scratch.at_pulse, rates.curves)
            for source in range(layout.scaled.size):
                scratch.pulse[source] += kicks.found[row, source] / length
        for iteration in range(_ITERATIONS):
            tolerance = 2e-15 if iteration < 25 else 1e-13 if iteration < 50 else 1e-11
            if _iterate(rates, layout, length, iteration == 0, tolerance, scratch):
                break
            if iteration == _ITERATIONS - 1:
                return False
    return True


@inlined
def _remember(
    tape: Tape, layout: Layout, history: History, kicks: Kicks, row: int, element: int, scratch: _Scratch
) -> None:
    """Put a solved element into the ring."""
    stores, slot, place = (
        layout.scaled.size,
        element % history.log_scale.size,
        element % (layout.edges.size - 1),
    )
    length = (layout.edges[place + 1] - layout.edges[place]) * layout.period
    for source in range(stores):
        hazard, at = 0.0, (source * history.hazard.shape[1] + slot) * WIDTH
        for k in range(WIDTH):
            hazard += length * NODE_WEIGHTS[k] * scratch.registers[tape.outputs[2 * source] * WIDTH + k]
        history.hazard[source, slot], history.content[source, slot] = hazard, 0.0
        store(history.entry, at, load(scratch.entry, source * WIDTH) * math.exp(-hazard))
        if row >= 0:
            kept = kicks.found[row, stores + source]
            history.hazard[source, slot] -= math.log(kept) if kept > 0 else -_EMPTIED
    for channel in range(layout.store.size):
        source = layout.store[channel]
        if layout.nearest[channel, place] == ORDINARY:
            content = scratch.past[channel * WIDTH] * math.exp(-history.hazard[source, slot])
            for k in range(WIDTH):
                content += length * NODE_WEIGHTS[k] * history.entry[source, slot, k]
            history.content[source, slot] = content


@kernel
def march(
    rates: StoreRates,
    constants: Floats,
    layouts: Layouts,
    rings: History,
    masses: Floats,
    spans: Ints,
    kicks: Kicks,
    output: Output,
) -> None:
    """Solve the elements of each of the `spans`, which are a job, its first element and their number.

    The `masses` [job, store] enter during element 0.
    """
    stores, channels = layouts.scaled.size, layouts.store.size
    tape, room = rates.tape, rings.hazard.shape[2] if layouts.has_pools else 0
    registers, pulse, past = (
        new_registers(tape, any_int(WIDTH)),
        aligned_zeros(stores),
        aligned_zeros(channels * WIDTH),
    )
    pools, spare = Pools(np.empty((stores, room, WIDTH)), np.empty((stores, room))), aligned_zeros(2 * BLOCK)
    scratch = _Scratch(
        registers, new_registers(kicks.tape, any_int(WIDTH)), pulse, aligned_zeros(stores * WIDTH),
        aligned_zeros(stores * WIDTH), past, aligned_zeros(channels * BLOCK), pools, spare,
    )  # fmt: skip
    for span in range(len(spans)):
        job, layout, observed = spans[span, 0], layout_of(layouts, spans[span, 0]), output.observed[span]
        slots = layout.edges.size - 1 if rings.periodic else rings.log_scale.shape[1]
        history = History(
            rings.entry[job],
            rings.content[job],
            rings.hazard[job],
            rings.log_scale[job][:slots],
            rings.periodic,
        )
        singles, begun = Pools(history.entry, history.hazard), slots if rings.periodic else spans[span, 1]
        for element in range(max(begun - slots, 0), begun if layouts.has_pools else 0):
            gather(layout.edges, layout.scaled, singles, history.log_scale, element, pools, spare)
        for lane in range(WIDTH):
            set_point(tape, registers, any_int(WIDTH), lane, constants, job)
            set_point(kicks.tape, scratch.at_pulse, any_int(WIDTH), lane, kicks.constants, job)
        for done in range(spans[span, 2]):
            element, row = spans[span, 1] + done, kicks.row[span, done]
            cycle, place = divmod(element, layout.edges.size - 1)
            start = layout.origin + (cycle + layout.edges[place]) * layout.period
            length = (layout.edges[place + 1] - layout.edges[place]) * layout.period
            for channel in range(channels):
                _recall(layout, history, channel, element, _IMPLICIT_SHARE if row < 0 else 0.0, scratch)
            log_scale = history.log_scale[(element - 1) % slots] + _rescale(layout, past)
            store(registers, 0, muladd(load(NODES, 0), length, start))
            store(registers, WIDTH, splat(start + length / 2))
            store(registers, 2 * WIDTH, splat(math.exp(min(max(log_scale, -660.0), 700.0))))
            for channel in range(channels):
                store(registers, (FIRST_CHANNEL + channel) * WIDTH, load(past, channel * WIDTH))
            for source in range(stores):
                mass = masses[job, source] if element == 0 else 0.0
                pulse[source] = mass / (length * math.exp(log_scale * layout.scaled[source])) if mass else 0.0
            if not _solve_element(rates, layout, kicks, row, length, scratch):
                output.converged[span] = False
                break
            _remember(tape, layout, history, kicks, row, element, scratch)
            history.log_scale[element % slots] = output.log_scales[span, done] = log_scale
            if layouts.has_pools:
                gather(layout.edges, layout.scaled, singles, history.log_scale, element, pools, spare)
            for k in range(len(observed)):
                values = load(registers, tape.outputs[2 * stores + k] * WIDTH)
                if row >= 0:
                    values += kicks.found[row, 2 * stores + k] / length
                store(observed, (k * observed.shape[1] + done) * WIDTH, values)
