"""The growth rate that the rates of the start time would give if they held for ever."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.graph import SIDE, TIME, Node, substitute
from .._formulas.impulses import steady
from .._model.checks import check_for_simulation
from .._model.linearisation import linearisation
from .._model.rewriting import rewritten
from .._model.structure import Structure, prepared_once
from .._solve.disease_free import disease_free, on_orbit, with_orbit_curves
from .._solve.matrices import matrices_at
from . import auto


@prepared_once
def _frozen(structure: Structure) -> Structure:
    if any(entry.function for entry in structure.kernel):
        raise structure.refusal("the early growth needs the kernel as a formula, not as a Python function.")

    def at_start(rates: Sequence[Node]) -> list[Node]:
        return substitute(on_orbit(structure, steady(rates)), {TIME: structure.start, SIDE: structure.start})

    return replace(rewritten(structure, at_start), pulses=())


def early_growth_rates(structure: Structure, batch: Batch) -> Floats:
    """NaN at a point that fails, which is marked."""
    frozen, rates = _frozen(structure), np.full(batch.size, np.nan)
    if linearisation(structure).moving:
        free = with_orbit_curves(structure, disease_free(structure, batch))
    else:
        check_for_simulation(structure, batch)
        free = disease_free(frozen, batch)
    sound = np.isin(batch.rows, free.rows)
    if free.size and (structure.has_memory or structure.is_large):
        rates[sound] = auto.growth_rates(frozen, free)[0]
    elif free.size:
        held = matrices_at(frozen, free, np.zeros(1))
        rates[sound] = np.linalg.eigvals(held.F - held.V).real.max(axis=1)
    return rates
