"""The compartments, and the flows' totals, at given times for a batch of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .batch import Batch
from .epidemic import Epidemic, beginning, by_coordinates, epidemic, flow_timing, imported
from .structure import Structure

_NOTHING = 1e-270  # the solvers do not tell anything below this from zero


@dataclass(frozen=True)
class Trajectory:
    states: Floats  # [point, time, compartment]
    totals: Floats  # [point, time, flow] since the time before, or since the start


def trajectories(
    structure: Structure,
    batch: Batch,
    times: Floats,
    *,
    compartments: Sequence[str],
    flows: Sequence[str],
    tolerance: float,
) -> Trajectory:
    """Solve for ascending `times`, none before a point's start. A point that fails has NaN and is marked."""
    found = Trajectory(
        *(np.full((batch.size, times.size, len(names)), np.nan) for names in (compartments, flows))
    )
    sound = np.flatnonzero(batch.sound)
    if structure.delays:
        from .delayed_epidemic import delayed_trajectories

        for k in sound:
            found.states[k], found.totals[k] = delayed_trajectories(
                structure, batch.point(k), times, compartments, flows, tolerance
            )
    elif sound.size:
        found.states[sound], found.totals[sound] = _undelayed(
            structure, batch.take(sound), times, tuple(compartments), flows, tolerance
        )
    failed = ~batch.sound
    found.states[failed] = found.totals[failed] = np.nan
    return found


def _undelayed(
    structure: Structure,
    batch: Batch,
    times: Floats,
    compartments: tuple[str, ...],
    flows: Sequence[str],
    tolerance: float,
) -> tuple[Floats, Floats]:
    states, totals = (np.empty((batch.size, times.size, len(names))) for names in (compartments, flows))
    start, initial = beginning(structure, batch)
    span = float(start.min()), float(times[-1])
    schedule = flow_timing(structure).schedule(batch, span)
    stops = np.column_stack([start, np.maximum(times, start[:, None])])
    for chosen, plain in by_coordinates(structure, initial, imported(structure, batch, span)):
        model, part = (
            epidemic(structure, compartments, tuple((key,) for key in flows), plain),
            batch.take(chosen),
        )
        solved = model.system.solve(
            part, schedule.take(chosen), model.coordinates(initial[chosen]), stops[chosen], tolerance
        )
        refuse_negative(model, part, solved, stops[chosen, 1:], tolerance)
        states[chosen] = np.maximum(model.values(solved, compartments), 0)
        totals[chosen] = solved[:, :, model.counters]
    states[:] = np.where(
        (stops[:, 1:] == start[:, None])[:, :, None], _picked(structure, initial, compartments), states
    )
    return states, np.where(np.abs(totals) < _NOTHING, 0, totals)


def _picked(structure: Structure, initial: Floats, names: Sequence[str]) -> Floats:
    return initial[:, None, [structure.compartments.index(name) for name in names]]


def refuse_negative(model: Epidemic, batch: Batch, solved: Floats, times: Floats, tolerance: float) -> None:
    """Fail the points at which a compartment is below zero by more than the solver's error."""
    structure, (_, sizes) = model.structure, model.factors(solved, model.names)
    if not (sizes < -_NOTHING).any():
        return
    negative = sizes < -100 * tolerance * np.abs(sizes).max(axis=1, keepdims=True) - _NOTHING

    def message(point: int) -> str:
        stop, name = np.argwhere(negative[point])[0]
        return (
            f"{model.names[name]} is negative at {structure.when(times[point, stop])}, because a flow into "
            "it has turned negative. Put max(0, ...) round that rate, or write the way back as its own flow."
        )

    batch.fail(negative.any(axis=(1, 2)), lambda point: structure.refusal(message(point)))
