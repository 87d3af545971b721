"""F and V averaged over the period: the common shortcut, and a map of which links are ever open."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, Ints
from .._errors import InputError
from .._formulas.batch import Batch
from .._formulas.factors import constant_and_rest
from .._formulas.graph import ONE, Node, state
from .._formulas.program import Program
from .._model.linearisation import linearisation
from .._model.structure import Structure, prepared_once
from .._model.timing import Schedule, Timing
from .._networks import strong_parts
from .disease_free import on_orbit, orbit_start
from .matrices import Means, dense, entries
from .ode import System
from .orbits import carried


@prepared_once
def timing(structure: Structure) -> Timing:
    """The breaks of the linearised model."""
    return Timing(structure, linearisation(structure).formulas)


def running_forwards(structure: Structure, formulas: Sequence[Node]) -> list[Node]:
    """Formulas of the linearised model, for a system that takes the `carried` states along."""
    return list(formulas) if carried(structure) else on_orbit(structure, formulas)


@prepared_once
def _integrals(structure: Structure) -> tuple[Program, System | None, Ints]:
    split = constant_and_rest(running_forwards(structure, entries(structure)))
    seasonal = {rest: k for k, rest in enumerate(dict.fromkeys([ONE, *(rest for _, rest in split)]))}
    slopes = {state(f"#integral {k}"): rest for rest, k in seasonal.items() if k}
    return (
        Program([constant for constant, _ in split]),
        System(structure, slopes | carried(structure), groups=()) if slopes else None,
        np.array([seasonal[rest] for _, rest in split], np.int64),
    )


def means(structure: Structure, batch: Batch, schedule: Schedule, tolerance: float) -> Means:
    constants, system, factor = _integrals(structure)
    factors = np.ones((1, batch.size))
    if system:
        orbit = orbit_start(structure, batch)
        start = np.hstack([np.zeros((batch.size, len(system.states) - orbit.shape[1])), orbit])
        integrals = system.solve(batch, schedule, start, [0, structure.period], tolerance)[:, 0]
        factors = np.vstack([factors, np.nan_to_num(integrals.T) / structure.period])
    return dense(structure, constants.values(batch) * factors[factor])


def check_exits(structure: Structure, batch: Batch, members: tuple[str, ...], V: Floats) -> None:
    """Refuse the points at which the mean V [point, to, from] of a part lets some infected stay for ever."""
    links = [(j, i) for i, j in np.argwhere(V[0] < 0).tolist()]
    for group in strong_parts(range(len(members)), links):
        block = V[:, list(group)][:, :, list(group)]
        stays = np.diagonal(block, axis1=1, axis2=2)
        stuck = (stays <= 0).any(axis=1)
        if len(group) > 1:
            moves = np.eye(len(group)) - block / np.where(stays > 0, stays, 1)[:, None]
            stuck |= np.abs(np.linalg.eigvals(moves)).max(axis=1) > 1 - 1e-13
        if stuck.any():
            batch.take(stuck).refuse(never_leave(structure, [members[k] for k in group]))


def never_leave(structure: Structure, names: Sequence[str]) -> InputError:
    return structure.refusal(
        f"those in {', '.join(names[:6])} never leave the infected compartments, so R0 is infinite. Give "
        "them a way out with a rate above 0, or, if they infect no one, take them out of `infected`."
    )
