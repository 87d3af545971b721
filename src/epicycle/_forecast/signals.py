"""What is known at each time that may tell of the growth to come. None looks beyond its own time."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .averages import lagged, recent_mean
from .history import LogHistory

_FADING = 0.75  # the share of a slope that is left after a week, before anything is learnt


class Signal(NamedTuple):
    values: Floats
    size: float = 1  # of a usual value, beside that of a slope; a larger signal gets a smaller coefficient
    prior: float = 0  # its coefficient before anything is learnt


class Signals:
    def __init__(self, history: LogHistory) -> None:
        self.history, stride = history, history.stride
        level, slope = history.damped.level, history.damped.slope
        self.common_slope = history.pooled(slope)
        usual = recent_mean(np.exp(level), max(1.5 * history.year, 4))
        self.height = (level - np.log(usual)).clip(-4, 3)  # above the usual level
        self.in_wave = 1 / (1 + np.exp(-1.5 * (self.height + 0.5)))
        self._own, self._common, self._broad = (
            history.smoothed(history.logs, 1.5),
            history.smoothed(history.common, 1.5),
            history.smoothed(history.common, 4),
        )
        self._spikes = history.common - history.smoothed(history.common, 2)  # holidays, mostly

        slow, bend = history.trend(0.001, 0.92), slope - lagged(slope, 2 * stride)
        self.growth = {
            "slope": Signal(slope),
            "common slope": Signal(self.common_slope),
            "slow slope": Signal(slow.slope),
            "common slow slope": Signal(history.pooled(slow.slope)),
            "last value": Signal(history.logs - level),
            "common change": Signal(history.pooled(history.logs - lagged(history.logs, stride))),
            "bend": Signal(bend),
            "common bend": Signal(history.pooled(bend)),
            "above slow level": Signal(level - slow.level),
            "above the others": Signal(self.height - history.pooled(self.height), 3),
        }
        # A usual level means little until a year has been seen.
        seen = np.minimum(np.cumsum(~np.isnan(history.logs), axis=1) / history.year, 1)
        high = seen * np.maximum(self.height, 0)
        used_up = seen * np.log1p(recent_mean(np.exp(level), 8 * stride) / usual)
        self.wave = {
            "slope in a wave": Signal(slope * self.in_wave),
            "common slope in a wave": Signal(self.common_slope * self.in_wave),
            "fall": Signal(np.minimum(slope, 0)),
            "height": Signal(seen * self.height, 5.5),
            "high": Signal(high, 3),
            "slope when high": Signal(slope * high),
            "used up": Signal(used_up - 0.6 * seen, 3),
            "used up in a wave": Signal(used_up * self.in_wave, 3),
            "slope when used up": Signal(slope * used_up),
            "above the floor": Signal(
                seen * np.minimum(level - recent_mean(level, 1.5 * history.year), 4), 5.5
            ),
            "constant": Signal(np.ones(1), 4.5),
        }
        usually = history.of_earlier_years
        early = (level - usually(self._own, shrinkage=0)).clip(-3, 3)
        self._time_of_year = {
            "usual slope": Signal(usually(self._common - lagged(self._common, 2 * stride)), 1.4, -0.1),
            "usual spike": Signal(usually(self._spikes)),
            "usual jump": Signal(usually(self._spikes - lagged(self._spikes, stride))),
            "above earlier years": Signal(early, 5.5, -0.06),
            "above them in a wave": Signal(early * self.in_wave, 4.5),
        }

    def carried_on(self, ahead: int) -> Floats:
        """The growth if the slope only fades, which is what every method starts from."""
        slope = (self.history.damped.slope + self.common_slope) / 2
        kept = _FADING**self.history.weeks_a_step
        steps = kept * (1 - kept ** (ahead / self.history.stride)) / (1 - kept)
        return np.asarray(slope * steps)

    def usual_growth(self, ahead: int, *, unsigned: bool = False) -> Floats:
        growth = lagged(self._common, -ahead) - self._common
        return self.history.of_earlier_years(np.abs(growth) if unsigned else growth, ahead)

    def season(self, ahead: int) -> dict[str, Signal]:
        own, broad, spikes = (
            self.history.of_earlier_years(lagged(x, -ahead) - x, ahead)
            for x in (self._own, self._broad, self._spikes)
        )
        common = self.usual_growth(ahead)
        return self._time_of_year | {
            "usual growth": Signal(own, 1.7, 0.15),
            "usual common growth": Signal(common, 1.4, 0.4),
            "that in a wave": Signal(common * self.in_wave, 1.4),
            "usual broad growth": Signal(broad, 1.4),
            "spike to come": Signal(spikes, 1, 0.6),
        }
