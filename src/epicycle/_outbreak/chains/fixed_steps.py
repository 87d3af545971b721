"""The quick way to the chances and the reproductive value, for a model that is smooth and settles fast."""

import numpy as np

from ..._arrays import AnyArray, Floats
from ..._engine.branching import ADJOINT, CHANCE, Branching, layout, periodic
from ..._formulas.batch import Batch
from ..._formulas.program import TimeProgram
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Schedule
from ..._solve.disease_free import on_orbit
from ..._solve.ode import backwards
from .cycle import ACCURACY
from .introduction import Introduction, chance_of_any, summed

_ROUGH, _FINE = np.linspace(0, 1, 81), np.linspace(0, 1, 385)


@prepared_once
def _transfers(structure: Structure) -> tuple[TimeProgram, AnyArray, AnyArray]:
    place: dict[str | None, int] = {name: k for k, name in enumerate((*structure.infected, None))}
    transfers = sorted(linearisation(structure).transfers, key=lambda x: (place[x.source], x.leaves))
    groups = [2 * place[transfer.source] + transfer.leaves for transfer in transfers]
    program = TimeProgram(backwards(on_orbit(structure, [transfer.rate for transfer in transfers])))
    targets = [place[transfer.target] for transfer in transfers]
    return program, *layout(program.tape, len(structure.infected), groups, targets)


def chances_and_values(
    structure: Structure,
    point: Batch,
    schedule: Schedule,
    introduce: Introduction,
    times: Floats,
    can_last: bool,
) -> tuple[Floats, Floats] | None:
    """At a point with orbit curves; None where the accuracy is not reached."""
    program, last, links = _transfers(structure)
    period, wanted = structure.period, -times % structure.period
    breaks = -schedule.breaks[0] % period
    fine = np.sort(np.concatenate([wanted, breaks, [0, period]]))
    if (fine[1:] - fine[:-1]).max() > period / 256:
        fine = np.sort(np.concatenate([fine, _FINE * period]))
    rough = np.sort(np.concatenate([breaks, _ROUGH * period]))
    process = Branching(program.tape, program.constants(point), point.curves, last, links)
    values, means, error = periodic(process, rough, fine, can_last, ACCURACY)
    if not error <= ACCURACY:
        return None
    found = values[fine.searchsorted(wanted)]
    places = {name: 2 * structure.infected.index(name) for name in introduce}
    chances = {name: found[:, k + CHANCE] for name, k in places.items()}
    mean = sum(introduce[name] * means[k + ADJOINT] for name, k in places.items())
    adjoint = {name: found[:, k + ADJOINT] / mean for name, k in places.items()}
    return chance_of_any(introduce, chances), summed(introduce, adjoint)
