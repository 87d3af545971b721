"""Two moves for emcee's walkers, beside its own: a jump to anywhere, and steps that solve only once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._arrays import Floats
from .mixture import Mixture
from .space import Space

_REPEATS = 4


@dataclass(frozen=True)
class IndependenceProposal:
    """To a place that does not depend on the present one, so that walkers pass from one peak to another.

    A mixture of the model's parameters alone moves only those.
    """

    space: Space
    mixture: Mixture
    random: np.random.Generator
    unstretched: bool = False  # whether the mixture is in those coordinates

    def draw(self, count: int) -> Floats:
        """From the mixture cut to the ranges, which changes its density only by a constant factor."""
        found = np.empty((0, self.mixture.centres.shape[1]))
        for attempt in range(12):
            points = self.mixture.draw(count << min(attempt + 1, 6), self.random)
            points = self.space.stretched(points) if self.unstretched else points
            found = np.vstack([found, points[self.space.may_be_inside(points)]])
            if len(found) >= count:
                break
        return np.vstack([found, points])[:count]

    def log_density(self, points: Floats) -> Floats:
        points = points[:, : self.mixture.centres.shape[1]]
        if self.unstretched:
            return self.mixture.log_density(self.space.unstretched(points)) + self.space.unknowns.log_prior(
                points
            )
        return self.mixture.log_density(points)

    def __call__(self, points: Floats, _: object) -> tuple[Floats, Floats]:
        """The places offered and their Hastings factors, as emcee's MHMove asks for them."""
        drawn = self.draw(len(points))
        offered = np.hstack([drawn, points[:, drawn.shape[1] :]])
        return offered, self.log_density(points) - self.log_density(offered)


class ObservationMove:
    """Metropolis steps in `reporting` and `dispersion` alone. Given the curves, series are independent."""

    def __init__(self, space: Space, widths: Floats, random: np.random.Generator) -> None:
        self.space, self.random = space, random
        self.widths = np.zeros(len(space.unknowns.names))
        self.widths[space.moving] = widths

    def propose(self, _: object, state: Any) -> tuple[Any, Any]:
        space, random, unknowns = self.space, self.random, self.space.unknowns
        whole, totals = space.whole(state.coords), space.totals(state.coords)
        now = space.places(whole, totals).log_posterior
        for columns in [x for x in (unknowns.scatter, unknowns.reporting) if self.widths[x].any()] * _REPEATS:
            offered = whole.copy()
            lengths = self.widths[columns] * np.exp(random.uniform(-0.5, 1.5, now.shape))
            offered[:, columns] += lengths * random.standard_normal(now.shape)
            then = space.places(offered, totals).log_posterior
            taken = np.log(random.random(now.shape)) < then - now
            whole[:, columns] = np.where(taken, offered[:, columns], whole[:, columns])
            now = np.where(taken, then, now)
        moved = (whole[:, space.moving] != state.coords).any(axis=1)
        state.coords = whole[:, space.moving]
        state.log_prob = now.sum(axis=1) + space.unknowns.log_prior(state.coords)
        return state, moved
