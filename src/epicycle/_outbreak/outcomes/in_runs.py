"""The outcomes of each stochastic run. Peaks and integrals are read off a grid of times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._model.structure import Outcome, Structure
from ..._solve.chance.runs import Runs
from ..._solve.epidemic import beginning
from .curves import compartments_read, heights_of
from .values import Spans, needed_for, spans_of, with_derived

READINGS = 1000  # over the span of a peak or an integral
_MOST_NUMBERS = 10_000_000  # held at once


def is_read_off_a_grid(outcome: Outcome) -> bool:
    return outcome.kind in ("peak", "peak_time") or (outcome.kind == "total" and not outcome.flows)


def check_for_runs(structure: Structure, names: Sequence[str]) -> None:
    for name in needed_for(structure, names):
        outcome = structure.outcomes[name]
        if outcome.kind != "formula" and not outcome.span:
            raise structure.refusal(
                f"[outcomes] {name}: stochastic runs never settle. For --runs, give it `from` and `to`."
            )
        if outcome.flows and outcome.kind != "total":
            raise structure.refusal(
                f"[outcomes] {name}: in a stochastic run a flow has events and no rate. For --runs, take "
                "its total, or measure a compartment."
            )


def outcomes_in_runs(runs: Runs, point: Batch, names: Sequence[str]) -> Floats:
    """[outcome, run]."""
    structure, point = runs.model.structure, replace(point, failures={})
    measured = [x for x in needed_for(structure, names) if structure.outcomes[x].kind != "formula"]
    spans = spans_of(structure, point, measured)
    point.raise_failure()
    times = _times(runs, point, spans)
    together = max(1, _MOST_NUMBERS // (times.size * (len(structure.compartments) + len(structure.flows))))
    parts: dict[str, list[Floats]] = {name: [] for name in measured}
    for first in range(0, runs.count if measured else 0, together):
        counts = runs.counts(point, times, min(together, runs.count - first), runs.seed + (first << 32))
        for name, span in spans.items():
            parts[name].append(_read(structure, structure.outcomes[name], point, times, counts, span[:, 0]))
    each = replace(point.take(np.zeros(runs.count, np.int64)), rows=np.arange(runs.count))
    values = with_derived(structure, each, {name: np.concatenate(x) for name, x in parts.items()}, names)
    each.raise_failure()
    return values


def _times(runs: Runs, point: Batch, spans: Spans) -> Floats:
    """The start and the ends of the spans, with readings between them that do not cut a step short."""
    structure = runs.model.structure
    stops = np.unique(
        [beginning(structure, point)[0][0], *(x for span in spans.values() for x in span[:, 0])]
    )
    if stops.size == 1:
        stops = np.append(stops, stops[0] + 1e-6 * structure.period)
    edges, readings = runs.edges_at(point, stops), [stops]
    for name, span in spans.items():
        first, last = span[:, 0]
        if is_read_off_a_grid(structure.outcomes[name]) and edges is None:
            readings.append(np.linspace(first, last, READINGS + 1))
        elif is_read_off_a_grid(structure.outcomes[name]) and edges is not None:
            inside = edges[(edges > first) & (edges < last)]
            readings.append(inside[:: 1 + inside.size // (2 * READINGS)])
    return np.unique(np.concatenate(readings))


def _read(
    structure: Structure, outcome: Outcome, point: Batch, times: Floats, counts: Floats, span: Floats
) -> Floats:
    first, last = np.searchsorted(times, span)
    if outcome.flows:
        flows = [
            k for k, x in enumerate(structure.flows, len(structure.compartments)) if x.key in outcome.flows
        ]
        return np.asarray(counts[:, first + (first > 0) : last + 1, flows].sum(axis=(1, 2)))
    inside = slice(last if outcome.kind == "level" else first, last + 1)
    states = counts[:, inside][:, :, [structure.place[x] for x in compartments_read(structure, outcome)]]
    runs, readings, read = states.shape
    when = np.tile(times[inside], runs)[None]
    heights = heights_of(structure, outcome, point, when, states.reshape(1, when.size, read))
    heights = heights.reshape(runs, readings)
    if outcome.kind == "total":
        return np.asarray((heights[:, 1:] + heights[:, :-1]) / 2 @ np.diff(times[inside]))
    return np.asarray(
        times[inside][heights.argmax(axis=1)] if outcome.kind == "peak_time" else heights.max(axis=1)
    )
