"""The compartments, and the flows' totals, at given times for a batch of points."""

from collections.abc import Collection, Sequence

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.graph import Node, apply
from .._model.stretches import on_calendar
from .._model.structure import Structure
from .choice import dynamics_of
from .interface import Trajectory


def trajectories(
    structure: Structure,
    batch: Batch,
    times: Floats,
    *,
    compartments: Sequence[str],
    flows: Sequence[str],
    tolerance: float,
    spared: Collection[str] = (),
    since: tuple[Floats, Floats] | None = None,
) -> Trajectory:
    """Solve for ascending times, which all points share or each has a row of. Nothing moves before the start.
    A point that fails has NaN and is marked.

    The `spared` compartments may dip below 0, and are then given as 0. `since` may give each sound point a
    later time, and its compartments then; dynamics without a memory go on from there.
    """
    found = Trajectory(
        *(np.full((batch.size, times.shape[-1], len(names)), np.nan) for names in (compartments, flows))
    )
    sound, own = np.flatnonzero(batch.sound), np.broadcast_to(times, (batch.size, times.shape[-1]))
    if sound.size:
        found.states[sound], found.totals[sound] = dynamics_of(structure).forward.advance(
            on_calendar(structure),
            batch.take(sound),
            own[sound],
            tuple(compartments),
            flows,
            tolerance,
            spared,
            since,
        )
    failed = ~batch.sound
    found.states[failed] = found.totals[failed] = np.nan
    return found


def integrands(structure: Structure, formula: Node) -> dict[float, Node]:
    """By sign, the rates whose totals make up the integral of a formula."""
    if structure.delays:  # their solver takes every total to be positive
        return {1.0: apply("max", formula, 0), -1.0: apply("max", -formula, 0)}
    return {1.0: formula}
