"""Which infected compartments matter to the chains from the introduced cases, at given parameter values.

A chain can go on for ever only if it can reach a part of the model that is above the threshold. The other
compartments have a chance of exactly 0, and are left out of the equations.
"""

from collections.abc import Collection, Iterator

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._model import transmission
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Schedule
from ..._model.transmission import Part
from ..._model.variants import without_closed_flows
from ..._solve.averaged import means
from ..._solve.large_means import LargeMeans
from ..._solve.shares import EMPTIED
from ..links import Reach, reach_along
from . import large
from .floquet.monodromy import Monodromy

_LEVEL = 1e-9  # logarithms of multipliers that are nearer than this cannot be told apart


@prepared_once
def _reach(structure: Structure, introduced: tuple[str, ...], pattern: bytes) -> Reach:
    names = structure.infected
    cells = np.argwhere(np.frombuffer(pattern, bool).reshape(2, len(names), len(names))).tolist()
    links = [(names[j], names[i], new) for new, i, j in cells]
    return reach_along(names, links, introduced)


def reaches(
    structure: Structure, batch: Batch, schedule: Schedule, introduced: Collection[str]
) -> Iterator[tuple[Ints, Reach]]:
    """The points, grouped by which links are ever open."""
    if structure.is_large:
        for chosen, variant in without_closed_flows(structure, batch):
            for point in chosen[:, None]:
                entered = LargeMeans.over_period(structure, batch.take(point)).entered()
                links = [x for x in transmission.links(variant) if x[1] in entered or not x[2]]
                yield point, reach_along(structure.infected, links, introduced)
        return
    averages = means(structure, batch, schedule, 1e-4)
    groups: dict[bytes, list[int]] = {}
    for point, pattern in enumerate(np.concatenate([averages.V < 0, averages.F > 0], axis=1)):
        groups.setdefault(pattern.tobytes(), []).append(point)
    for key, points in groups.items():
        yield np.array(points), _reach(structure, tuple(introduced), key)


def _log_multipliers(structure: Structure, batch: Batch, schedule: Schedule, parts: list[Part]) -> Floats:
    """As [point, part]."""
    if structure.is_large:
        return large.log_multipliers(structure, batch, [part.members for part in parts])
    points, ones = np.arange(batch.size), np.ones(batch.size)
    solvers = [Monodromy(structure, part.members, batch, schedule) for part in parts]
    return np.column_stack([solver.log_multiplier(points, ones, 1e-12)[0] for solver in solvers])


def lasting(
    structure: Structure, batch: Batch, schedule: Schedule, reach: Reach
) -> Iterator[tuple[Ints, tuple[str, ...]]]:
    """Points with R0 > 1, grouped by the compartments whose chains can go on for ever, if there are any."""
    loops = reach.loops
    if len(loops) == 1 and reach.holds_all_loops:
        yield np.arange(batch.size), reach.leading_to(loops[0].members)
    elif loops:
        growing = _log_multipliers(structure, batch, schedule, loops) > _LEVEL
        for kind in np.unique(growing[growing.any(axis=1)], axis=0):
            heads = [part.members[0] for part, grows in zip(loops, kind, strict=True) if grows]
            yield np.flatnonzero((growing == kind).all(axis=1)), reach.leading_to(heads)


def valued(structure: Structure, point: Batch, schedule: Schedule, reach: Reach) -> tuple[str, ...]:
    """The compartments that have a reproductive value: those that lead to the part that grows fastest."""
    transmitting = reach.leading_to(source for source, _ in reach.infections)
    inside = set(transmitting)
    parts = [part for part in reach.parts if part.members[0] in inside]
    if not parts or (len(parts) < 2 and not structure.pulses):
        return transmitting
    growth = np.nan_to_num(_log_multipliers(structure, point, schedule, parts)[0])
    if growth.max() < EMPTIED:
        return ()
    fastest = [part for part, rate in zip(parts, growth, strict=True) if rate >= growth.max() - _LEVEL]
    # Of parts that are level, one that feeds another outgrows it.
    return min((reach.leading_to(part.members) for part in fastest), key=len)
