"""The delays of a batch as passages (see `_engine.passages`), with a table for each that changes."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..._arrays import Flags, Floats, Ints
from ..._engine.elements import INSTANT
from ..._engine.passages import COUNT, DATED, FIRST, HIGH, LEFT, LOW, RIGHT, RISE, SERIES, SHIFT, Passages
from ..._engine.spreads import TERMS
from ..._errors import InputError
from ..._formulas.batch import Batch
from ..._model.age_profiles import delay_values
from ..._model.sampled_rates import Rates
from ..._model.structure import Structure, prepared_once
from ..._model.timing import beside
from .mesh import in_ticks
from .padded import by_owner, distinct
from .tables import MEANS, TO_POWERS, tabulate_each

_TO_POWERS, _TO_INTEGRAL = np.pad(TO_POWERS, [(0, 0), (0, 1)]), polynomial.polyint(TO_POWERS, lbnd=-1, axis=1)
_LEAD = 3 * INSTANT  # a delay that ends at the time of a pulse ends before it


class DelayCycle(NamedTuple):
    """The stretch of time after which the delays count as repeating."""

    start: float
    length: float
    needed_until: float = math.inf

    @property
    def repeats(self) -> bool:
        """Whether they truly do, and not only beyond the time until which they are needed."""
        return self.needed_until == math.inf


class Courses(NamedTuple):
    passages: Passages  # point by point, one for each delay; a spread one counts as fixed at its mean
    durations: Floats  # [point, delay] with the course replaced by its mean; inf if it never ends


@prepared_once
def course_rates(structure: Structure, name: str) -> Rates:
    return Rates(structure, {name: structure.courses[name]})


def cycle_of(structure: Structure, point: Batch, start: float, until: float) -> DelayCycle:
    """The period; or, if a delay does not repeat, enough whole periods to hold a run."""
    trial, period = replace(point, failures={}), structure.period
    for name in structure.courses:
        course_rates(structure, name).check_period(trial)
    if not trial.failures:
        return DelayCycle(0.0, period)
    length = period * math.ceil((until - start) / period + 1e-6)
    return DelayCycle(start - 8 * INSTANT * length, length, until)


def courses_of(structure: Structure, batch: Batch, cycle: DelayCycle | None = None) -> Courses:
    """A point at which later arrivals would leave first is marked."""
    cycle = cycle or DelayCycle(0.0, structure.period)
    durations = np.maximum(delay_values(structure).values(batch)[::2].T, 0)
    heads = np.zeros((*durations.shape, DATED + 1))
    tables: list[Floats] = [np.empty((0, SERIES + TERMS + 1))]
    lead = _LEAD if structure.pulses else 0.0
    heads[:, :, SHIFT] = np.maximum(in_ticks(durations / cycle.length) - lead, 0)
    for k, name in enumerate(structure.delays):
        if name in structure.courses:
            develops = structure.develops(name)
            owners, table, series = _tabulated(structure, batch, name, cycle)
            counts = np.bincount(owners, minlength=batch.size)
            firsts = np.cumsum(counts) - counts
            widths = table[:, RIGHT] - table[:, LEFT]
            means = np.bincount(owners, widths * (series @ MEANS), batch.size)
            if develops:
                _integrate(table, series, owners, firsts)
            else:
                _subtract_from_time(table, series)
                _check_order(structure, batch, name, table, owners, cycle)
            head = heads[:, k]
            head[:, FIRST], head[:, COUNT] = firsts + sum(map(len, tables)), counts
            head[:, RISE] = table[firsts + counts - 1, HIGH] if develops else 1
            head[:, SHIFT], head[:, DATED] = -lead, not develops
            with np.errstate(divide="ignore"):
                durations[:, k] = cycle.length * (1 / np.abs(means) if develops else means)
            tables.append(table)
    return Courses(Passages(heads.reshape(-1, DATED + 1), np.concatenate(tables)), durations)


def _tabulated(
    structure: Structure, batch: Batch, name: str, cycle: DelayCycle
) -> tuple[Ints, Floats, Floats]:
    """Each piece's point, its row of the table with only its ends filled in, and its Chebyshev series."""
    rates, period, first = course_rates(structure, name), structure.period, cycle.start / cycle.length
    schedule = rates.timing.schedule(
        batch, None if cycle.repeats else (cycle.start, cycle.start + cycle.length)
    )
    count = max(12, round(period / schedule.longest_step / 2))
    each = beside(np.arange(count)[None] * (period / count), schedule.breaks)
    times = (each[:, None] + period * np.arange(round(cycle.length / period))[:, None]).reshape(len(each), -1)
    edges = beside((times / cycle.length - first) % 1, np.clip(schedule.once / cycle.length - first, 0, 1))
    edges = first + np.sort(beside(np.broadcast_to([0.0, 1.0], (batch.size, 2)), np.nan_to_num(edges)))
    unit, constants = cycle.length ** (1 if structure.develops(name) else -1), rates.program.constants(batch)

    def sample(owners: Ints, times: Floats) -> Floats:
        found = rates.program.of_arrays(batch.curves, constants[owners], np.stack([times * cycle.length] * 2))
        # What is negative or undefined has been refused wherever it is needed.
        return np.where(found[0] < np.inf, np.maximum(found[0], 0), 0) * unit if len(found) else 0 * times

    what = f'{structure.label}: the delay of "{structure.delays[name].key}"'
    owners, ends, series = tabulate_each(sample, edges, what, 1e-13, 0.0)
    return owners, np.pad(ends, [(0, 0), (0, SERIES + TERMS - 1)]), series


def _integrate(table: Floats, series: Floats, owners: Ints, firsts: Ints) -> None:
    table[:, SERIES:] = series @ _TO_INTEGRAL * ((table[:, RIGHT] - table[:, LEFT]) / 2)[:, None]
    places = np.arange(owners.size) - firsts[owners]
    levels = np.zeros((firsts.size, places.max() + 2))
    levels[owners, places + 1] = np.maximum(table[:, SERIES:].sum(axis=1), 0)
    levels = np.cumsum(levels, axis=1)
    table[:, LOW], table[:, HIGH] = levels[owners, places], levels[owners, places + 1]


def _subtract_from_time(table: Floats, series: Floats) -> None:
    powers, halves = -series @ _TO_POWERS, (table[:, RIGHT] - table[:, LEFT]) / 2
    at_left = powers @ (-1.0) ** np.arange(TERMS + 1)
    table[:, LOW], table[:, HIGH] = table[:, LEFT] + at_left, table[:, RIGHT] + powers.sum(axis=1)
    powers[:, 0] += halves - at_left
    powers[:, 1] += halves
    table[:, SERIES:] = powers


def _check_order(
    structure: Structure, batch: Batch, name: str, table: Floats, owners: Ints, cycle: DelayCycle
) -> None:
    places = np.linspace(-1, 1, 65)
    levels = table[:, SERIES:] @ polynomial.polyvander(places, TERMS).T + table[:, LOW, None]
    first = np.diff(owners, prepend=-1) > 0
    before = np.roll(table[:, HIGH], 1)
    before[first] = table[np.roll(first, -1), HIGH] - 1 if cycle.repeats else -np.inf
    falls = -np.diff(levels, prepend=before[:, None])
    times = (table[:, LEFT, None] + np.outer(table[:, RIGHT] - table[:, LEFT], places + 1) / 2) * cycle.length
    falls[times > cycle.needed_until] = 0
    wrong: Flags = np.bincount(owners, falls.max(axis=1) > 1e-10, batch.size) > 0

    def error(point: int) -> InputError:
        own = owners == point
        time = times[own].flat[np.argmax(falls[own])]
        return structure.refusal(
            f'the delay of "{structure.delays[name].key}" grows faster than time at '
            f"{structure.when(time)}, so later arrivals would leave first. Let it change more slowly, or "
            "give its rate as `development`."
        )

    batch.fail(wrong, error)


def _pieces(passages: Passages, which: Ints) -> tuple[Ints, Floats]:
    """The rows of some passages' tables, and the place in `which` of each row's passage."""
    firsts, counts = passages.heads[which][:, [FIRST, COUNT]].astype(np.int64).T
    owners = np.repeat(np.arange(which.size), counts)
    return owners, passages.pieces[(firsts - np.cumsum(counts) + counts)[owners] + np.arange(owners.size)]


def stalls(passages: Passages, which: Ints) -> Floats:
    """A time within each stretch of entrants who all leave at one instant; `padded`."""
    owners, table = _pieces(passages, which)
    if passages.heads[which[0], DATED]:
        following, first = np.roll(table[:, LOW], -1), np.diff(owners, prepend=-1) > 0
        following[np.roll(first, -1)] = table[first, LOW] + 1
        still, times = following > table[:, HIGH] + 1e-10, (following + table[:, HIGH]) / 2
    else:
        still = (table[:, HIGH] <= table[:, LOW]) & (table[:, RIGHT] - table[:, LEFT] > 1e-9)
        times = (table[:, LEFT] + table[:, RIGHT]) / 2
    return by_owner(owners[still], times[still], which.size)


def slowings(passages: Passages, which: Ints, shortest: float) -> Floats:
    """Times between which the level's slope at most doubles; `padded`. They crowd where it halts."""
    owners, table = _pieces(passages, which)
    slopes = polynomial.polyder(table[:, SERIES:], axis=1)
    rows, lefts, width = np.arange(len(table)), np.full(len(table), -1.0), 2.0
    found_rows, found = [rows[:0]], [lefts[:0]]
    while rows.size:
        places = lefts[:, None] + width * np.linspace(0.1, 0.9, 5)
        values = np.einsum("rqp,rp->rq", polynomial.polyvander(places, TERMS - 1), slopes[rows])
        halves = (table[rows, RIGHT] - table[rows, LEFT]) / 2
        uneven = (values.max(axis=1) > 2 * values.min(axis=1)) & (halves * width > shortest)
        rows, lefts, width = rows[uneven], lefts[uneven], width / 2
        found += [table[rows, LEFT] + (lefts + 1 + k * width) * halves[uneven] for k in range(3)]
        found_rows.append(np.tile(rows, 3))
        rows, lefts = np.tile(rows, 2), np.append(lefts, lefts + width)
    return distinct(by_owner(owners[np.concatenate(found_rows)], np.concatenate(found), which.size))
