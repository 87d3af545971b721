"""Where outcomes with `settled = true` are measured: once round the attractor that [initial] reaches."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats
from ..._dynamics.attractors import CYCLE, DIES_OUT, Attractor, Search
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.epidemic import places
from ..endemic.allowances import THOROUGH
from ..endemic.long_run import long_run
from .curves import compartments_read

_LEAST_HELD = 1e-250


def on_attractors(
    structure: Structure, batch: Batch, names: Sequence[str]
) -> tuple[dict[str, Floats], tuple[Floats, Floats], Floats]:
    """The spans, the time and compartments at their beginning, and their lengths in periods."""
    times, states = np.zeros(batch.size), np.zeros((batch.size, len(structure.compartments)))
    periods = np.ones(batch.size)
    for k, attractors in enumerate(long_run(structure, batch, Search(THOROUGH)).attractors):
        if attractors:
            (times[k], states[k]), periods[k] = attractors[0]._reached, attractors[0].cycle or 1
            if attractors[0].kind == DIES_OUT:
                states[k, places(structure, structure.infected)] = 0
            if cause := _obstacle(structure, attractors[0], names):
                batch.point(k).refuse(structure.refusal(cause))
    span = np.array([times, times + periods * structure.period])
    return dict.fromkeys(names, span), (times, states), periods


def _obstacle(structure: Structure, attractor: Attractor, names: Sequence[str]) -> str | None:
    advice = "Give `from` and `to` in place of settled = true."
    if attractor.kind not in (CYCLE, DIES_OUT):
        return f"[outcomes] {names[0]}: the infection does not settle on a cycle ({attractor.kind}). {advice}"
    if attractor.kind == CYCLE and attractor.lowest_infected < _LEAST_HELD:
        return f"[outcomes] {names[0]}: between waves the infected fall below {_LEAST_HELD:g}. {advice}"
    for name in names:
        for compartment in compartments_read(structure, structure.outcomes[name]):
            if attractor.mean[compartment] is None:
                return f"[outcomes] {name}: {compartment} does not settle. {advice}"
    return None
