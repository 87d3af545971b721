"""The type reproduction number (Roberts and Heesterbeek 2003), under seasons.

It is the number by which the new infections into some compartments must be divided for R0 to be 1.
"""

import functools
from collections.abc import Collection
from dataclasses import replace

from .._formulas.batch import Batch
from .._formulas.graph import ONE, parameter
from .._model.rewriting import with_infections_scaled
from .._model.structure import Structure, prepared_once
from .._roots import root_between
from . import auto

_FACTOR = parameter("#among")
_FARTHEST = 1e6  # a factor that shows whether they matter at all


@prepared_once
def _with_factor(structure: Structure, among: frozenset[str]) -> Structure:
    return with_infections_scaled(structure, lambda target: _FACTOR if target in among else ONE)


def type_r0(
    structure: Structure, point: Batch, among: Collection[str], r0: float, tolerance: float
) -> tuple[float | None, float]:
    """It, or None where the others sustain the infection alone; and the R0 of the others."""
    scaled = _with_factor(structure, frozenset(among))

    @functools.cache
    def r0_at(factor: float) -> float:
        batch = replace(point.with_values({_FACTOR.name: factor}), failures={})
        found = float(auto.thresholds(scaled, batch, tolerance).r0[0])
        batch.raise_failure()
        return found

    if (others := r0_at(0.0)) >= 1 or r0 == 0:
        return None if r0 else 0.0, others
    low, high = (1 / r0, 1.0) if r0 > 1 else (1.0, 1 / r0)
    while r0_at(low) > 1:
        low, high = low / 4, low
    while r0_at(high) < 1:
        if high > _FARTHEST and r0_at(high) - others <= tolerance * others:
            return 0.0, others  # no chain of infections passes through them
        low, high = high, 4 * high
    return 1 / root_between(lambda factor: r0_at(factor) - 1, low, high, tolerance / 4), others
