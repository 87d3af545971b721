"""A model with records, made periodic: folded, or with a stretch of its dates as one long period.

The solvers of thresholds and risks know only periodic models. A stretch gives them real weather: its time t
stands for the date first + (t modulo its length).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.graph import ONE, SIDE, TIME, TIME_OF_YEAR, ZERO, Node, apply, state, substitute, total, walk
from .._formulas.impulses import Instant, impulses_in, with_impulses
from .._formulas.program import Program
from .importation import without_imports
from .rewriting import rates_of, rewritten, with_rates
from .structure import STRETCH_START, Stretch, Structure, prepared_once, record_steps

_NEARLY = 1e-9


def _with_formulas(structure: Structure, change: Callable[[Sequence[Node]], list[Node]]) -> Structure:
    """The rates and the definitions changed alike."""
    definitions = dict(zip(structure.definitions, change([*structure.definitions.values()]), strict=True))
    return replace(rewritten(structure, change), definitions=definitions)


@prepared_once
def folded(structure: Structure) -> Structure:
    """The model as it is outside its records."""
    ends = {step.args[1] for record in structure.records for step in record_steps(record.name)}

    def change(nodes: Sequence[Node]) -> list[Node]:
        steps = [x for x in walk(nodes, lambda node: node.uses & TIME_OF_YEAR) if x.op == "step"]
        # A record that is read with a lag has its ends later.
        return substitute(nodes, {x: ZERO for x in steps if not ends.isdisjoint(walk(x.args[1:]))})

    return _with_formulas(structure, change) if ends else structure


def dated_times(length: float) -> dict[Node, Node]:
    """What the model's own time is in a stretch of that length."""
    shift = STRETCH_START - length * apply("floor", SIDE / length)
    return {TIME: TIME + shift, SIDE: SIDE + shift}


def _within(time: Node, length: float) -> Node:
    nudged = time + _NEARLY * length
    return apply("if_positive", nudged, apply("if_positive", length - nudged, 1, 0), 0)


def _on_each_date(structure: Structure, time: Node, first: float, last: float) -> list[Node]:
    """A yearly time on its own date in each year of a span, counted from `first`; none without a calendar."""
    clock, period = structure.clock, structure.period
    begins, ends = clock.date_at(first), clock.date_at(last - _NEARLY * period)
    if not (begins and ends and clock.origin and abs(period / clock.length("day") - 365.5) < 0.6):
        return []

    def from_march(year: int) -> float:
        return clock.time_of(date(year, 3, 1))

    # Counted from 1 March, a date has the same number in every year, since the leap day comes last.
    own_year = apply("floor", (time - from_march(2000)) / clock.length("year") + 0.751 / 365.25)
    days = 365 * own_year + apply("floor", own_year / 4)
    since_march = time - from_march(2000) - days * clock.length("day")
    first_year, last_year = (x.year if x.month >= 3 else x.year - 1 for x in (begins, ends))
    return [since_march + (from_march(year) - first) for year in range(first_year, last_year + 1)]


def _each_time(structure: Structure, instant: Instant, first: float, last: float) -> list[Node]:
    """When a pulse comes, counted from `first`. A yearly one keeps its date in leap years too."""
    period, since = structure.period, instant.time - STRETCH_START
    if instant.once:  # kept as a formula, so that what an earlier pulse has moved still counts as moving
        return [since]
    earliest = since - period * apply("floor", since / period + _NEARLY)
    evenly = [earliest + k * period for k in range(math.ceil((last - first) / period))]
    return _on_each_date(structure, instant.time, first, last) or evenly


def dated_span(structure: Structure, changes: tuple[float, float] | None) -> tuple[float, float] | None:
    """From the first date to the last of the records and the `changes`, if there are any."""
    spans = [(record.first, record.last) for record in structure.records]
    if changes:
        spans.append(changes)
    return (min(first for first, _ in spans), max(last for _, last in spans)) if spans else None


@prepared_once
def on_calendar(structure: Structure) -> Structure:
    """For runs through the records: there each yearly pulse comes on its date, and not after 365.25 days."""
    if not (span := dated_span(structure, None)):
        return structure
    (first, last), half = span, structure.period / 2

    def dated(instant: Instant) -> list[Instant]:
        undated = not (instant.once or instant.pause)
        if not (undated and (times := _on_each_date(structure, instant.time, first, last + half))):
            return [instant]
        pause = times[0] + (first - half), times[-1] + (first + half)
        return [instant._replace(pause=pause), *(Instant(time + first, True) for time in times)]

    pulses = tuple(
        replace(x, instants=tuple(y for instant in x.instants for y in dated(instant)))
        for x in structure.pulses
    )
    if pulses == structure.pulses:
        return structure
    rates = with_impulses(rates_of(structure), lambda x: total(y.impulse for y in dated(x)))
    return replace(with_rates(structure, rates), pulses=pulses)


@prepared_once
def _instant_times(structure: Structure) -> Program:
    instants = [x for pulse in structure.pulses for x in pulse.instants]
    return Program([time for x in instants for time in (x.time, *(x.pause or ()))])


def calendar_times(structure: Structure, batch: Batch) -> Iterator[tuple[int, bool, Floats, list[Floats]]]:
    """For each instant `on_calendar`: its pulse's place, whether it comes once, its time, and any pause.

    The times are [point].
    """
    dated = on_calendar(structure)
    times = iter(_instant_times(dated).values(batch))
    for place, pulse in enumerate(dated.pulses):
        for instant in pulse.instants:
            yield place, instant.once, next(times), [next(times) for _ in instant.pause or ()]


def stretch_of(
    structure: Structure, first: float, last: float, one_off: bool = False, *, alone: bool = False
) -> Structure:
    if any(entry.function for entry in structure.kernel):
        raise structure.refusal("a kernel that is a Python function cannot go with repeat = false.")
    length, clock = last - first, structure.clock
    inside = all(x.first - _NEARLY <= first and last <= x.last + _NEARLY for x in structure.records)
    known = {
        x: y
        for record in structure.records
        for x, y in zip(record_steps(record.name), (ONE, ZERO), strict=True)
    }

    def each_time(instant: Instant) -> list[tuple[Node, Instant]]:
        """Its times in the stretch, each with 1 unless it falls outside."""
        return [
            (_within(time, length), Instant(time, False))
            for time in _each_time(structure, instant, first, last)
        ]

    def change(nodes: Sequence[Node]) -> list[Node]:
        # Impulses keep the plain time, by which the solvers know their direction.
        held = {node: state(f"#held {k}") for k, node in enumerate(impulses_in(nodes))}
        tiled = with_impulses(list(held), lambda x: total(acts * y.impulse for acts, y in each_time(x)))
        moved = substitute(substitute(nodes, held | (known if inside else {})), dated_times(length))
        return substitute(moved, dict(zip(held.values(), tiled, strict=True)))

    return replace(
        _with_formulas(structure, change),
        period=length,
        clock=replace(clock, origin=clock.date_at(first)),
        pulses=tuple(
            replace(x, instants=tuple(y for instant in x.instants for _, y in each_time(instant)))
            for x in structure.pulses
        ),
        stretch=Stretch(structure, first, inside, one_off, alone),
    )


def whole_years(structure: Structure) -> dict[int, tuple[float, float]]:
    """The calendar years that every record covers, with their ends. Without dates, periods counted from 1."""
    if not structure.records:
        return {}
    clock, period = structure.clock, structure.period
    first, last = max(x.first for x in structure.records), min(x.last for x in structure.records)
    if (begins := clock.date_at(first)) and (ends := clock.date_at(last)):
        times = {year: clock.time_of(date(year, 1, 1)) for year in range(begins.year, ends.year + 1)}
    else:
        times = {k + 1: k * period for k in range(math.floor(first / period), math.ceil(last / period) + 1)}
    spans = {year: (time, times[year + 1]) for year, time in times.items() if year + 1 in times}
    return {year: x for year, x in spans.items() if x[0] >= first - _NEARLY and x[1] <= last + _NEARLY}


def has_threshold(structure: Structure) -> bool:
    """Whether `as_periodic` takes it: any records must hold a whole year."""
    return not structure.records or bool(whole_years(structure))


@prepared_once
def as_periodic(structure: Structure) -> Structure:
    """The model that has the threshold: without imported cases, and with any records as one period."""
    structure = without_imports(structure)
    if not structure.records:
        return structure
    if not (years := list(whole_years(structure).values())):
        names = " and ".join(record.name for record in structure.records[:3])
        raise structure.refusal(
            f"the record of {names} holds no whole calendar year, which a threshold needs. Use a longer one, "
            "or remove repeat = false to fold it."
        )
    return stretch_of(structure, years[0][0], years[-1][1])
