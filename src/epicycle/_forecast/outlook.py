"""From a panel to the law of each coming value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from .._arrays import Floats, Ints
from .blend import blended, errors_at
from .history import LogHistory
from .methods import Methods
from .signals import Signals

# One more method: for each of some horizons, its predictions as `Methods.predictions` has them.
ExtraMethod = Callable[[Methods, Sequence[int]], Sequence[Mapping[str, Floats]]]
_MOST_HORIZONS = 8  # that are fitted; those between are interpolated
_MOST_LOG = 300


@dataclass(frozen=True)
class Outlook:
    """Of the logarithms, as [series, interval], from the panel's first interval to the last one ahead."""

    history: LogHistory
    centre: Floats  # up to a series' last value, its level
    spread: Floats  # 0 up to there
    weights: dict[str, float]

    def quantiles(self, levels: Sequence[float], intervals: Ints) -> Floats:
        """Of the values, as [series, interval, level]."""
        centre = self.centre[:, intervals] + self.history.weekdays[:, intervals % self.history.stride]
        logs = centre[:, :, None] + self.spread[:, intervals, None] * errors_at(np.array(levels))
        values: Floats = np.expm1(logs.clip(0, _MOST_LOG)) * self.history.units[:, :, None]
        return np.rint(values) if self.history.panel.is_whole else values


def outlook(history: LogHistory, count: int, extra: ExtraMethod | None = None) -> Outlook:
    """For `count` intervals after the panel's last."""
    methods, horizons = Methods(Signals(history)), _horizons(count)
    extras = extra(methods, horizons) if extra else [{}] * len(horizons)
    found = [
        blended(methods, ahead, {**methods.predictions(ahead), **more})
        for ahead, more in zip(horizons, extras, strict=True)
    ]
    centre, spread = np.array([(x.centre, x.spread) for x in found]).transpose(1, 2, 0)
    if len(horizons) < count:
        between = make_interp_spline(horizons, np.array([centre, spread]), k=1, axis=2)
        centre, spread = between(np.arange(1, count + 1))
    # A series whose last values are missing has further to go.
    intervals = np.arange(history.size + count)
    ahead = np.maximum(intervals - history.size + 1, 1)
    since = np.maximum(intervals - history.panel.lasts[:, None], 0)
    return Outlook(
        history,
        np.hstack([history.damped.level, centre]),
        np.maximum.accumulate(spread, axis=1)[:, ahead - 1] * (since / ahead) ** 0.75,
        {name: float(np.mean([x.weights[name] for x in found])) for name in found[0].weights},
    )


def _horizons(count: int) -> list[int]:
    if count <= _MOST_HORIZONS:
        return list(range(1, count + 1))
    return sorted({round(x**2) for x in np.linspace(1, np.sqrt(count), _MOST_HORIZONS).tolist()})
