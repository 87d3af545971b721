"""The statistical methods. Each predicts the logarithm some intervals ahead, from each recent step."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Floats
from .averages import lagged, zero_if_missing
from .regression import stacked, walked_forward
from .signals import Signal, Signals

_ORIGINS = 156  # the steps whose errors teach the blend
_YEARS_HALVING = 12  # the age at which the past has half its weight
_SHARED = 0.55  # n series weigh as n to the power 1 - this, since they share much of their news
_PENALTY = 0.17


class Methods:
    def __init__(self, signals: Signals) -> None:
        self.signals, self.history = signals, signals.history
        history, at_steps = self.history, self.history.at_steps
        steps = np.arange(at_steps(history.logs).shape[1])
        self.origins = min(_ORIGINS, steps.size)
        self.alike = len(history.logs) ** _SHARED
        self._ages = (steps[-self.origins :, None] - steps) * history.stride
        self._recency = 0.5 ** (np.abs(self._ages) / max(_YEARS_HALVING * history.year, 50))
        angle = 2 * np.pi * steps * history.stride / history.year
        if not history.panel.days:  # without dates there is no time of year
            angle[:] = 0
        situation = [
            at_steps(history.pooled(signals.height))[0],
            at_steps(signals.common_slope)[0] / 0.15,
            np.cos(angle) / 0.7,
            np.sin(angle) / 0.7,
        ]
        distances = sum((x[-self.origins :, None] - x) ** 2 for x in situation)
        self._likeness = 0.05 + np.exp(-distances / 2)

    def recent(self, values: Floats) -> Floats:
        """At the steps from which the methods predict."""
        return self.history.at_steps(values)[:, -self.origins :]

    def predictions(self, ahead: int) -> dict[str, Floats]:
        """By method, as [series, origin]."""
        signals, season = self.signals, self.signals.season(ahead)
        relevance = self._recency * (self._ages >= ahead)
        slopes = {name: signals.growth[name] for name in ("slope", "common slope")}
        everything = signals.growth | signals.wave | season
        growth, usual = self._regression(ahead, signals.growth, relevance), self._usual_year(ahead)
        return {
            "growth": growth,
            "usual year": np.where(np.isnan(usual), growth, usual),
            "season": self._regression(ahead, slopes | season, relevance),
            "analogues": self._regression(ahead, everything, relevance * self._likeness),
        }

    def _usual_year(self, ahead: int) -> Floats:
        """The mean of earlier years, from which this one stays as far apart for a while."""
        history = self.history
        now, then = (history.of_earlier_years(lagged(history.logs, -k), k, shrinkage=0) for k in (0, ahead))
        kept = 0.5 ** (ahead / history.in_weeks(8))
        return self.recent(then + kept * (history.damped.level - now))

    def _regression(self, ahead: int, chosen: Mapping[str, Signal], relevance: Floats) -> Floats:
        history, at_steps, steps = self.history, self.history.at_steps, ahead / self.history.stride
        values = stacked([at_steps(x.values) for x in chosen.values()])
        sizes, priors = np.array([(x.size, x.prior) for x in chosen.values()]).T
        start = at_steps(history.damped.level + self.signals.carried_on(ahead)) + (values @ priors).T
        target = at_steps(lagged(history.logs, -ahead)) - start
        weights = 1 / (1 + at_steps(history.noise) / (0.03 * steps))
        weights = weights / np.hypot(1, target / (2 * max(steps, 1) ** 0.7))  # a wild value teaches little
        weights = zero_if_missing(weights) / self.alike
        penalties = _PENALTY * np.sqrt(steps) * sizes**2 / history.weeks_a_step
        learnt = walked_forward(values, zero_if_missing(target).T, weights.T, relevance, penalties)
        return np.asarray(start[:, -self.origins :] + learnt)
