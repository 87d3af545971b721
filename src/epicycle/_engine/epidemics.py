"""The curves of a model with delays for many points: `volterra.march` on finer meshes until two agree."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .jit import allocating, any_bool, any_int, inner, kernel
from .layouts import LEAVES, Delays, echo, layout_of, split
from .passages import BRIEF, areas, basis, element_of
from .simd import WIDTH, Vector, load, store
from .tape import Tape
from .volterra import INSTANT, NODE_WEIGHTS, ORDINARY, History, Kicks, march

SOLVED, TOO_SHORT = 1, 2
_FINER = np.array([1.0, 2.0, 3.0, 5.0, 8.0])
_MOST_ECHOES, _MOST_OBSERVED = 160, 1_000_000


class Epidemics(NamedTuple):
    tape: Tape
    scaled: Ints  # [store]
    channels: Ints  # [channel] its store and its kind; by store
    period: float
    curves: Floats
    constants: Floats  # [point, constant]
    delays: Delays
    depth: float  # the share that outlasts their tables
    starts: Floats  # [point]
    initial: Floats  # [point, store]
    breaks: Floats  # [point, break] as times
    elements: Floats  # [point] how many the first mesh needs


@allocating
def _edges(runs: Epidemics, point: int, origin: float, soonest: float) -> tuple[Floats, int]:
    """The cohorts of the start, the breaks, and where the delays carry them."""
    delays, times = runs.delays, np.zeros(runs.breaks.shape[1])
    edges, count = np.zeros(2 * times.size + 8 * _MOST_ECHOES), any_int(1)
    cohort = np.zeros(2)
    cohort[1] = INSTANT
    for k in range(times.size):
        times[k] = runs.breaks[point, k] / runs.period - origin
    backwards, room = any_bool(False), any_int(_MOST_ECHOES)
    count = echo(delays, point, origin, cohort, any_int(8), backwards, room, INSTANT / 16, edges, count)
    count = echo(delays, point, origin, times, any_int(8), backwards, room, BRIEF, edges, count)
    ages, used = np.empty(_MOST_ECHOES), 0
    for channel in range(len(runs.channels)):
        k, pieces = delays.spread_of[point, channel], delays.spreads.pieces
        if k >= 0 and runs.channels[channel, 1] == LEAVES:
            # Even elements would not follow a cohort through pieces this short, if a row falls among them.
            first, count_of_pieces = delays.spreads.heads[k, 0], delays.spreads.heads[k, 1]
            for row in range(first, first + count_of_pieces):
                short = BRIEF < pieces[row, 1] - pieces[row, 0] < 0.3 / runs.elements[point]
                if short and used < ages.size and pieces[row, 1] > soonest / 8:
                    ages[used], used = pieces[row, 0], used + 1
    return edges, echo(delays, point, origin, ages[:used], any_int(1), backwards, room, BRIEF, edges, count)


@inner
def _dot(weights: Vector, observed: Floats, output: int, element: int, spare: Floats) -> float:
    store(spare, 0, weights * load(observed, (output * observed.shape[1] + element) * WIDTH))
    total = 0.0
    for k in range(WIDTH):
        total += spare[k]
    return total


@allocating
def _tabulate(
    edges: Floats, period: float, observed: Floats, times: Floats, outputs: Ints, levels: int, table: Floats
) -> None:
    """The first `levels` outputs at the times, and the totals of the others since the time before."""
    size, element, reached, spare = edges.size - 1, 0, 0.0, np.empty(WIDTH)
    for row in range(times.size):
        last = element_of(edges, times[row] + INSTANT / 4)
        cycle, x = divmod(last, size)
        place = min(max((times[row] - cycle - edges[x]) / (edges[x + 1] - edges[x]), 0.0), 1.0)
        for column in range(outputs.size):
            total = _dot(basis(place), observed, outputs[column], last, spare) if column < levels else 0.0
            for passed in range(element, element if column < levels else last + 1):
                weights = areas(place) if passed == last else load(NODE_WEIGHTS, 0)
                weights = weights - areas(reached) if passed == element else weights
                length = (edges[passed % size + 1] - edges[passed % size]) * period
                # Rounding in the areas would show where nothing has flowed yet.
                flows = passed < last or place > (reached if passed == element else 0.0) + 1e-9
                total += length * _dot(weights, observed, outputs[column], passed, spare) if flows else 0.0
            table[row, column] = max(total, 0.0) if times[row] > 3 * INSTANT else 0.0
        element, reached = last, place


@inner
def _gap(first: Floats, second: Floats) -> float:
    """As `refining.relative_gap`."""
    worst, rows = 0.0, len(second)
    for row in range(rows):
        for k in range(second.shape[1]):
            near = max(second[max(row - 1, 0), k], second[min(row + 1, rows - 1), k])
            gap = abs(first[row, k] - second[row, k]) / (max(second[row, k], 1e-2 * near) + 1e-270)
            worst = worst if gap <= worst else gap if gap < math.inf else math.inf
    return worst


@kernel
def solve(
    runs: Epidemics, times: Floats, outputs: Ints, levels: int, tolerance: float, found: Floats, solved: Ints
) -> None:
    """Fill `found` [point, time, output] as `_tabulate` does, after the start, and say which are `solved`."""
    stores, period, before = runs.scaled.size, runs.period, np.empty(found.shape[1:])
    observables, since = runs.tape.outputs.size - 2 * stores, np.empty(times.size)
    for point in range(len(found)):
        origin, known, constants = (
            runs.starts[point] / period - 2 * INSTANT,
            False,
            runs.constants[point : point + 1],
        )
        soonest = 0.1 / runs.elements[point]
        for row in range(times.size - 1, -1, -1):
            since[row] = max(times[row] / period - origin, 2 * INSTANT)
            soonest = since[row] if since[row] > 3 * INSTANT else soonest
        fixed, count = _edges(runs, point, origin, soonest)
        for finer in _FINER:
            edges = split(fixed, count, runs.elements[point], finer)
            elements = element_of(edges, since[-1] + INSTANT / 4) + 1
            if elements * observables > _MOST_OBSERVED:
                break
            layout = layout_of(
                runs.channels, runs.delays, point, edges, origin, period, since[-1] + 1e-6, 1e-10
            )
            if not layout.store.size:
                break
            memory, spread = 1, False
            for channel in range(len(runs.channels)):
                spread = spread or runs.delays.spread_of[point, channel] >= 0
                for x in range(edges.size - 1):
                    memory = max(
                        memory, min(layout.nearest[channel, x] + layout.blocks[channel, x], elements)
                    )
            shape, masses = (stores, memory + 1), np.zeros(stores)
            history = History(
                np.zeros((stores, memory + 1, WIDTH)),
                np.zeros(shape),
                np.zeros(shape),
                np.zeros(memory + 1),
                any_bool(False),
            )
            for channel in range(len(runs.channels)):
                source = runs.channels[channel, 0]
                layout.scaled[source] = runs.scaled[source]
                if runs.channels[channel, 1] == ORDINARY:
                    history.content[source, -1] = runs.initial[point, source]
                else:
                    masses[source] = runs.initial[point, source]
            none = Kicks(runs.tape, constants, np.full(elements, -1), np.empty((0, 0)), np.empty((0, 0)))
            observed, logs = np.empty((observables, elements, WIDTH)), np.empty(elements)
            if not march(
                runs.tape, runs.curves, constants, layout, history, any_int(0), masses, none, observed, logs
            ):
                known = False
                continue
            _tabulate(edges, period, observed, since, outputs, levels, found[point])
            if known and _gap(before, found[point]) <= tolerance:
                fall = 0.0  # in a deep one, the ages beyond a table would count
                for x in range(memory, elements):
                    fall = max(fall, logs[x - memory] - logs[x])
                solved[point] = TOO_SHORT if runs.depth * math.exp(fall) * spread > tolerance / 20 else SOLVED
                break
            known = True
            for row in range(times.size):
                for k in range(outputs.size):
                    before[row, k] = found[point, row, k]
