"""What is known of an epidemic's end, and of the stretches in which it is followed there."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._formulas.batch import Batch
from .._model.structure import Structure
from .._model.variants import periods_of_change
from .._solve.epidemic import beginning
from .populations import of_hosts, populations_of, summed

ACCURACY = 1e-8
REMAINDER = 1e-9  # the share that may be left uncounted


@dataclass(frozen=True)
class Ending:
    """Counts are in the model's own units, as [point, population]."""

    cases: Floats  # the first cases and all new infections so far
    sizes: Floats
    remaining: Floats  # the infections still to come, with a margin
    time: Floats  # [point] at which that was shown
    of_hosts: Flags  # [population]

    def take(self, chosen: Ints) -> Self:
        return type(self)(
            self.cases[chosen], self.sizes[chosen], self.remaining[chosen], self.time[chosen], self.of_hosts
        )

    def put(self, chosen: Ints, other: Self) -> None:
        self.cases[chosen], self.remaining[chosen], self.time[chosen] = (
            other.cases,
            other.remaining,
            other.time,
        )

    def pooled(self, counts: Floats) -> Floats:
        """The hosts' counts as a share of them all."""
        everyone = np.maximum(self.sizes.sum(axis=1, where=self.of_hosts), 1e-300)
        return np.asarray(counts.sum(axis=1, where=self.of_hosts) / everyone)

    def shares(self, counts: Floats) -> Floats:
        """Counts as a share of each population; 0 for an empty one."""
        return counts / np.where(self.sizes > 0, self.sizes, np.inf)


@dataclass(frozen=True)
class Advance:
    infections: Floats  # [point, population] in the whole stretch
    latest: Floats  # [point, population] in its last period
    log_shrink: Floats  # [point] of the greatest ratio of a watched compartment over that period
    values: Floats  # [point, compartment] at its end; 0 for those that are not followed
    effort: Floats  # [point] the share of the allowed work that has been done
    slack: Floats | float = 0.0  # by how much `log_shrink` may overstate


class Run(Protocol):
    def advance(self, points: Ints, skipped: Floats) -> Advance:
        """Go on by `skipped` periods and then one more."""


class Follow(Protocol):
    def __call__(
        self,
        structure: Structure,
        batch: Batch,
        ending: Ending,
        run: Run,
        lead: Floats,
        absent: frozenset[str] = ...,
    ) -> None:
        """Advance a run until its end is shown, and complete `ending` in place.

        `lead` is the number of periods after which the rates repeat, and the `absent` are never infected.
        """


def at_start(structure: Structure, batch: Batch) -> tuple[Ending, Floats, Floats]:
    """The count at the start, the compartments then, and the periods until the rates repeat."""
    populations = populations_of(structure).populations
    start, values = beginning(structure, batch)
    cases = summed(structure, values, [population.infected for population in populations])
    sizes = summed(structure, values, [population.members for population in populations])
    return (
        Ending(cases, sizes, np.full(cases.shape, np.inf), start, of_hosts(structure)),
        values,
        periods_of_change(structure, batch, start),
    )
