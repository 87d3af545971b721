"""The compartments, and the flows' totals, of a model without delays at given times."""

from collections.abc import Collection, Sequence

import numpy as np

from ..._arrays import Flags, Floats
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.timing import flow_timing
from ..._solve.epidemic import Epidemic, by_coordinates, epidemic, imported, places, set_off

_NOTHING = 1e-270  # the solvers do not tell anything below this from zero


def advance(
    structure: Structure,
    batch: Batch,
    times: Floats,
    compartments: tuple[str, ...],
    flows: Sequence[str],
    tolerance: float,
    spared: Collection[str],
    since: tuple[Floats, Floats] | None,
) -> tuple[Floats, Floats]:
    start, initial, moved = (*since, np.zeros(1)) if since else set_off(structure, batch)
    stops, timing = np.column_stack([start, np.maximum(times, start[:, None])]), flow_timing(structure)
    span, at_start = (float(start.min()), float(times[:, -1].max())), np.zeros(1)
    if moved.any():
        column = {flow.key: k for k, flow in enumerate(structure.flows)}
        first_row = np.cumsum(times >= start[:, None], axis=1) == 1
        at_start = moved[:, None, [column[key] for key in flows]] * first_row[:, :, None]
    schedule, fed = timing.schedule(batch, span), imported(structure, batch, span)

    def solve(stops: Floats, values: Floats, fed: Flags, names: tuple[str, ...]) -> tuple[Floats, Floats]:
        states, totals = (np.empty((*times.shape, len(wanted))) for wanted in (names, flows))
        for chosen, plain in by_coordinates(structure, values, fed):
            model, part = (
                epidemic(structure, names, tuple((key,) for key in flows), plain),
                batch.take(chosen),
            )
            first = model.coordinates(values[chosen])
            solved = model.system.solve(part, schedule.take(chosen), first, stops[chosen], tolerance)
            refuse_negative(model, part, solved, stops[chosen, 1:], tolerance, spared)
            states[chosen] = np.maximum(model.values(solved, names), 0)
            totals[chosen] = solved[:, :, model.counters]
        unmoved = (stops[:, 1:] == stops[:, :1])[:, :, None]
        states = np.where(unmoved, values[:, None, places(structure, names)], states)
        return states, np.where(np.abs(totals) < _NOTHING, 0, totals)

    if not (fed.any() and (steps := timing.steps(batch)).size):
        states, totals = solve(stops, initial, fed, compartments)
        return states, totals + at_start
    # Imports may end with the last step, and troughs after it can then be of any depth.
    last = np.clip(np.max(steps, axis=1, where=steps < span[1], initial=-np.inf), start, span[1])[:, None]
    early, early_totals = solve(np.minimum(stops, last), initial, fed, structure.compartments)
    fed = imported(structure, batch, (float(last.min()), span[1]))
    late, late_totals = solve(np.maximum(stops, last), np.nan_to_num(early[:, -1]), fed, compartments)
    states = np.where((times <= last)[:, :, None], early[:, :, places(structure, compartments)], late)
    return states, early_totals + late_totals + at_start


def refuse_negative(
    model: Epidemic, batch: Batch, solved: Floats, times: Floats, tolerance: float, spared: Collection[str]
) -> None:
    """Fail the points at which a compartment is below zero by more than the solver's error."""
    structure, (_, sizes) = model.structure, model.factors(solved, model.names)
    if not (sizes < -_NOTHING).any():
        return
    negative = sizes < -100 * tolerance * np.abs(sizes).max(axis=1, keepdims=True) - _NOTHING
    negative &= [name not in spared for name in model.names]

    def message(point: int) -> str:
        stop, name = np.argwhere(negative[point])[0]
        return (
            f"{model.names[name]} is negative at {structure.when(times[point, stop])}, because a flow into "
            "it has turned negative. Put max(0, ...) round that rate, or write the way back as its own flow."
        )

    batch.fail(negative.any(axis=(1, 2)), lambda point: structure.refusal(message(point)))
