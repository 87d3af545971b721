"""The values of outcomes for a batch of points, each checked against a finer solution."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.program import Program
from ..._model.checks import check_for_simulation
from ..._model.dependence import names_in
from ..._model.structure import Structure, outcome_parameter, prepared_once
from ..._model.variants import without_closed_flows
from ..._solve.epidemic import beginning
from .curves import Curves, compartments_read, heights_of, signed_flows, tallied
from .peaks import peaks

Spans = Mapping[str, Floats]  # by outcome: its first and last time, as [2, point]
_FINEST_STEP = 3e-15
_ONE_IN = 96  # points of a long sweep choose its tolerance; all are checked if one falls short
_NOISE = 1e-13  # of the population: what a difference of compartments may be out by


def needed_for(structure: Structure, names: Iterable[str]) -> list[str]:
    """These outcomes and those that they are made of, each after its parts."""
    wanted = set(names)
    for name, outcome in reversed(list(structure.outcomes.items())):
        if name in wanted and outcome.kind == "formula":
            used = names_in([outcome.formula])
            wanted |= {other for other in structure.outcomes if outcome_parameter(other) in used}
    return [name for name in structure.outcomes if name in wanted]


@prepared_once
def _program(structure: Structure, name: str) -> Program:
    outcome = structure.outcomes[name]
    return Program(outcome.span or [outcome.formula])


def spans_of(structure: Structure, batch: Batch, names: Iterable[str]) -> dict[str, Floats]:
    """Those of the outcomes that have times. A point at which one is empty or too early is marked."""
    spans = {x: _program(structure, x).values(batch) for x in names if structure.outcomes[x].span}
    start = beginning(structure, batch)[0]
    for name, (first, last) in spans.items():
        _check_span(structure, batch, name, start, first, last)
    return spans


def _check_span(
    structure: Structure, batch: Batch, name: str, start: Floats, first: Floats, last: Floats
) -> None:
    when, earliest = structure.when, np.minimum(first, last)
    batch.fail(
        ~(earliest >= start - 1e-12 * structure.period),
        lambda k: structure.refusal(
            f"[outcomes] {name}: {when(earliest[k])} is before the start, {when(start[k])}. "
            "Its times are on the model's clock, and are not counted from the start."
        ),
    )
    batch.fail(
        ~(last > first) & (structure.outcomes[name].kind != "level"),
        lambda k: structure.refusal(
            f"[outcomes] {name}: the span from {when(first[k])} to {when(last[k])} is empty."
        ),
    )


def outcome_values(
    structure: Structure, batch: Batch, names: Sequence[str], accuracy: float, *, verified: bool = True
) -> Floats:
    """[outcome, point], to a relative accuracy. A point that fails has NaN and is marked."""
    needed, solve = needed_for(structure, names), _checked if verified else _measured
    measured = [name for name in needed if structure.outcomes[name].kind != "formula"]
    values = {name: np.full(batch.size, np.nan) for name in measured}
    if spans := spans_of(structure, batch, measured):
        if (sound := batch.sound).any():
            whole = np.array(list(spans.values()))[:, :, sound]
            start = float(beginning(structure, batch)[0][sound].min())
            check_for_simulation(structure, batch, (start, float(whole.max())))
        values |= _in_variants(solve, structure, batch, spans, accuracy)
    if settled := [name for name in measured if name not in spans]:
        from .settled import on_attractors

        spans, since, periods = on_attractors(structure, batch, settled)
        for name, found in _in_variants(solve, structure, batch, spans, accuracy, since).items():
            kind = structure.outcomes[name].kind
            values[name] = found / periods if kind == "total" else found
            if kind == "peak_time":
                values[name] = found % structure.period
    return with_derived(structure, batch, values, names)


def with_derived(
    structure: Structure, batch: Batch, measured: Mapping[str, Floats], names: Sequence[str]
) -> Floats:
    """The named outcomes as [outcome, point], from the measured ones that they need."""
    values = dict(measured)
    for name in needed_for(structure, names):
        if name not in values:
            known = batch.with_values({outcome_parameter(x): y for x, y in values.items()})
            values[name] = _program(structure, name).values(known)[0]
        cause = f"[outcomes] {name} is infinite or undefined here, like 1 / 0 or log(0)."
        batch.fail(~np.isfinite(values[name]), lambda _, cause=cause: structure.refusal(cause))  # type: ignore[misc]
    return np.where(batch.sound, np.array([values[name] for name in names]), np.nan)


def _in_variants(
    solve: Callable[[Curves, Spans, float], Floats],
    structure: Structure,
    batch: Batch,
    spans: Spans,
    accuracy: float,
    since: tuple[Floats, Floats] | None = None,
) -> dict[str, Floats]:
    found, sound = np.full((len(spans), batch.size), np.nan), np.flatnonzero(batch.sound)
    whole = Curves(tallied(structure, tuple(spans)), batch, accuracy / 100, since)
    for chosen, variant in without_closed_flows(whole.structure, batch.take(sound)) if sound.size else ():
        points = sound[chosen]
        curves = replace(whole.take(points), structure=variant)
        found[:, points] = solve(curves, _at(spans, points), accuracy)
    return dict(zip(spans, found, strict=True))


def _at(spans: Spans, points: Ints) -> Spans:
    return {name: span[:, points] for name, span in spans.items()}


def _checked(curves: Curves, spans: Spans, accuracy: float) -> Floats:
    """Each step's tolerance falls a hundredfold until the answers stop changing."""
    structure, batch = curves.structure, curves.batch

    def solved(points: Ints, tolerance: float) -> Floats:
        some = replace(curves.take(points), tolerance=max(tolerance, _FINEST_STEP))
        return _measured(some, _at(spans, points), accuracy)

    def changes(points: Ints, rough: Floats, fine: Floats) -> Floats:
        """In multiples of the accuracy."""
        scale = np.abs(fine) + _NOISE / accuracy * beginning(structure, batch.take(points))[1].sum(axis=1)
        for k, (name, (first, last)) in enumerate(_at(spans, points).items()):
            if structure.outcomes[name].kind == "peak_time":  # a top is flat, so its time is less certain
                scale[k] = 1000 * (last - first)
        return np.asarray(np.nan_to_num(np.abs(fine - rough) / (accuracy * scale + 1e-300)))

    if batch.of_many:
        sample = np.arange(0, batch.size, _ONE_IN)
        exact = solved(sample, curves.tolerance / 100)
        for tolerance, most in (
            (1000 * curves.tolerance, 0.15),
            (100 * curves.tolerance, 0.15),
            (curves.tolerance, 0.5),
        ):
            if changes(sample, solved(sample, tolerance), exact).max() < most:
                return _measured(replace(curves, tolerance=tolerance), spans, accuracy)
    values, active = _measured(curves, spans, accuracy), np.flatnonzero(batch.sound)
    for tolerance in curves.tolerance / np.array([1e2, 1e4]):
        if active.size:
            finer = solved(active, tolerance)
            change, values[:, active] = changes(active, values[:, active], finer), finer
            active, worst = active[change.max(axis=0) > 20], list(spans)[int(change.max(axis=1).argmax())]
    batch.fail(
        np.isin(np.arange(batch.size), active),
        lambda _: AccuracyError(
            f"{structure.label}: the outcome {worst} is so sensitive that rounding changes it, as in chaotic "
            "epidemics. Measure it over a shorter span, or ask for less with `epicycle sweep --tolerance`."
        ),
    )
    return values


def _measured(curves: Curves, spans: Spans, accuracy: float) -> Floats:
    outcomes, found = curves.structure.outcomes, dict[str, Floats]()
    if plain := {name: span for name, span in spans.items() if outcomes[name].kind in ("total", "level")}:
        found |= _totals_and_levels(curves, plain)
    tops: dict[object, Floats] = {}  # a peak and its time are found together
    for name in (name for name in spans if name not in found):
        outcome, (first, last) = outcomes[name], spans[name]
        if (key := (outcome.formula, outcome.flows, outcome.span)) not in tops:
            tops[key] = peaks(curves, outcome, first, last, max(accuracy, 1e-10))
        found[name] = tops[key][int(outcome.kind == "peak_time")]
    return np.array([found[name] for name in spans])


def _totals_and_levels(curves: Curves, spans: Spans) -> dict[str, Floats]:
    """All from one run, which stops at the ends of every span."""
    structure, outcomes = curves.structure, curves.structure.outcomes
    ends = {end.tobytes(): end for span in spans.values() for end in span}
    stops = np.sort(np.column_stack(list(ends.values())))
    signs = {name: signed_flows(structure, name) for name in spans if outcomes[name].kind == "total"}
    read = {name: compartments_read(structure, outcomes[name]) for name in spans if name not in signs}
    flows = list(dict.fromkeys(key for keys in signs.values() for key in keys))
    compartments = list(dict.fromkeys(x for names in read.values() for x in names))
    run = curves.follow(stops, compartments or structure.infected[:1], flows)
    start, found = beginning(structure, curves.batch)[0], {}
    for name, (first, last) in spans.items():
        if name in signs:
            from_start = (first <= start) & (curves.since is None)  # then it has any pulse of the start
            inside = ((stops > first[:, None]) | from_start[:, None]) & (stops <= last[:, None])
            pieces = sum(sign * run.totals[:, :, flows.index(key)] for key, sign in signs[name].items())
            found[name] = np.einsum("ps,ps->p", pieces, inside)
        else:
            states = run.states[np.arange(last.size), np.argmax(stops == last[:, None], axis=1)]
            own = states[:, None, [compartments.index(x) for x in read[name]]]
            found[name] = heights_of(structure, outcomes[name], curves.batch, last[:, None], own)[:, 0]
    return found
