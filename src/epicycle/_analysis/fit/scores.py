"""How a forecast did against the counts that were held back, beside a flat one."""

import numpy as np

from ..._arrays import Floats, Ints
from .record import LEVELS, Skill

_WALKS = 20_000


def skill(quantiles: Floats, counts: Floats) -> Skill:
    """Of quantiles [row, level]. The weighted interval score is twice their mean pinball loss.

    Bracher, Ray, Gneiting and Reich (2021), PLoS Comput. Biol. 17, e1008618.
    """
    misses = counts[:, None] - quantiles

    def coverage(low: float, high: float) -> float:
        return float(np.mean((misses[:, LEVELS.index(low)] >= 0) & (misses[:, LEVELS.index(high)] <= 0)))

    wis = 2 * np.mean(misses * (np.array(LEVELS) - (misses < 0)))
    return Skill(coverage(0.25, 0.75), coverage(0.025, 0.975), float(wis))


def flat_quantiles(last: float, changes: Floats, ahead: Ints, random: np.random.Generator) -> Floats:
    """The forecasting hubs' baseline: the last count, plus a past change of either sign for each step."""
    changes, walks, found = changes if changes.size else np.zeros(1), np.zeros(_WALKS), {}
    for step in range(1, int(ahead.max()) + 1):
        walks = walks + random.choice(np.append(changes, -changes), _WALKS)
        if step in ahead:
            found[step] = np.maximum(last + np.quantile(np.append(walks, -walks), LEVELS), 0)
    return np.array([found[step] for step in ahead.tolist()])
