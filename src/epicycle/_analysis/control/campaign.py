"""R0, or any key, under a campaign that is repeated in every cycle, for each date on which it could start.

The starts are scanned evenly, and also where the campaign would begin or end at a jump in the seasons. The
lowest few dips are then refined by Brent's method.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats
from ..._batch.cost import is_slow
from ..._batch.quantities import Answers, Quantities
from ..._batch.searching import key_at
from ..._errors import EpicycleError
from ..._model.factors import CHANGE, CLOSES, OPENS, in_window
from ..._model.rewriting import rates_of
from ..._model.setup import Setup
from ..._model.timing import Timing

_FLAT = 1e-7
_MOST_JUMPS = 30


@dataclass(frozen=True)
class Campaign:
    starts: Floats
    values: Floats  # for each; NaN where there is none
    best_start: float
    best_value: float
    timing_matters: bool
    obstacle: EpicycleError | None  # of the first start without a value


def campaign(model: Setup, names: Sequence[str], by: float, length: float, asked: Quantities) -> Campaign:
    windowed, period = in_window(model, *names), model.period

    def at(starts: Floats) -> Answers:
        opens = starts % period
        return key_at(
            windowed, asked, {CHANGE: np.full(starts.size, -by), OPENS: opens, CLOSES: opens + length}
        )

    starts = _even_starts(windowed, asked)
    tried = np.union1d(starts, _aligned_starts(model, length))
    found = at(tried)
    values, obstacle = found.values[0], next((error for _, error in sorted(found.failures.items())), None)
    if obstacle and np.isnan(values).all():
        raise type(obstacle)(f"with {' and '.join(names)} times {1 - by:g} during the campaign: {obstacle}")
    lowest = int(np.nanargmin(values))
    matters = bool(np.nanmax(values) - values[lowest] > _FLAT * abs(values[lowest]))
    lowest = lowest if matters else int(np.argmin(np.isnan(values)))
    best = [(float(values[lowest]), float(tried[lowest]))]

    def one(start: float) -> float:
        answer = at(np.array([start]))
        answer.raise_failure()
        best.append((float(answer.values[0, 0]), float(start % period)))
        return best[-1][0]

    if matters:
        from scipy.optimize import minimize_scalar

        spacing = period / starts.size
        for k in _dips(values)[: 2 if is_slow(windowed.structure, asked) else 4]:
            with suppress(EpicycleError):
                bounds = (tried[k] - spacing, tried[k] + spacing)
                minimize_scalar(one, bounds=bounds, options={"xatol": 1e-6 * period})
    best_value, best_start = min(best)
    return Campaign(starts, values[np.isin(tried, starts)], best_start, best_value, matters, obstacle)


def _even_starts(model: Setup, asked: Quantities) -> Floats:
    """Each day, or each week where a point is slow; where days make no sense, as many as in a year."""
    clock, period = model.structure.clock, model.period
    unit, usual = ("week", 52) if is_slow(model.structure, asked) else ("day", 365)
    count = round(period / clock.length(unit)) if clock.unit else 0
    if usual / 2 <= count <= 4 * usual:
        return np.arange(count) * clock.length(unit)
    return np.arange(usual) * (period / usual)


def _aligned_starts(model: Setup, length: float) -> Floats:
    structure = model.structure
    jumps = np.unique(Timing(structure, rates_of(structure)).schedule(model.batch()).breaks)
    return np.append(jumps, jumps - length) % model.period if jumps.size <= _MOST_JUMPS else np.empty(0)


def _dips(values: Floats) -> list[int]:
    """The local minima round the cycle, lowest first."""
    heights = np.nan_to_num(values, nan=np.inf)
    (dips,) = np.nonzero((heights < np.roll(heights, 1)) & (heights <= np.roll(heights, -1)))
    return sorted(dips.tolist(), key=heights.__getitem__)
