"""The backward equation of the branching process at the disease-free state.

With p[j] the chance that the chain from one individual in j goes on, and in the reversed time s = -t,

    dp[j]/ds = (1 - p[j]) Σ birth[i, j] p[i] + Σ move[i, j] p[i] - exit[j] p[j].

Without the factor 1 - p[j] it is the adjoint of x' = (F - V) x. p is followed as shares and the logarithm
of their common scale, so it keeps its relative accuracy however small it gets.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Flags, Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import ZERO, Node, apply, parameter, state
from ..._formulas.impulses import kicks
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Schedule
from ..._solve.disease_free import on_orbit
from ..._solve.ode import System, backwards
from ..._solve.shares import NEGLIGIBLE, Shares
from ..offspring import at_least_one

TALLY = "#tally"

_AREA = state("#area")
_OFFSET, _DISCOUNT = parameter("#offset"), parameter("#discount")
_UNIT = parameter("#log of the unit of area")
_LARGEST_LOG = 500.0


@dataclass(frozen=True)
class Process:
    members: tuple[str, ...]  # chains that leave these count as ended
    introduced: tuple[tuple[str, int], ...] = ()
    tallied: frozenset[str] = (
        frozenset()
    )  # each new infection here also adds one to the member TALLY, for good

    def by_name(self, logs: Floats) -> dict[str, Floats]:
        """The values behind logarithms that have the members on their last axis."""
        return {name: np.exp(logs[..., k]) for k, name in enumerate(self.members)}


def _of_any(process: Process, shares: dict[str, Node], scale: Node) -> Node:
    """1 - Π (1 - p)^count in units of the scale, by doubling, so that nothing cancels."""
    found = ZERO
    for name, count in process.introduced:
        group = shares.get(name, ZERO)
        for bit in reversed(f"{count:b}"):
            if bit == "1":
                found += group * (1 - scale * found)
            group *= 2 - scale * group
    return found


def _before_pulse(shares: dict[str, Node], scale: Node, *rates: dict[str, Node]) -> dict[str, Node]:
    """At a pulse each member moves or stays, and independently of that has a Poisson number of offspring."""
    found = {}
    for name, born, moved, left in zip(shares, *(kicks(list(part.values())) for part in rates), strict=True):
        own = shares[name] * (1 - left) + moved
        found[name] = own + (1 - scale * own) * at_least_one(born, scale) if born is not ZERO else own
    return found


@prepared_once
def _system(structure: Structure, process: Process, with_area: bool) -> System:
    group = Shares(process.members)
    shares = group.of

    def worth(target: str, new_infection: bool) -> Node:
        return shares.get(target, ZERO) + (
            shares[TALLY] if new_infection and target in process.tallied else ZERO
        )

    births, moves, exits = (
        dict(zip(part, backwards(on_orbit(structure, list(part.values()))), strict=True))
        for part in worths(structure, worth, process.members)
    )
    scale = apply("exp", group.log + _OFFSET)
    after = _before_pulse(shares, scale, births, moves, exits)
    changes = {x: births[x] * (1 - scale * u) + moves[x] - exits[x] * u for x, u in shares.items()}
    slopes = group.slopes(changes, after)
    slopes[group.log] -= _DISCOUNT
    if with_area:
        slopes[_AREA] = apply("exp", apply("min", group.log - _UNIT, _LARGEST_LOG)) * _of_any(
            process, shares, scale
        )
    return System(structure, slopes, absolute=[group.log])


@dataclass(frozen=True)
class Backward:
    """The equation at some points of a batch with orbit curves. Those marked `linear` solve the adjoint."""

    structure: Structure
    process: Process
    batch: Batch
    schedule: Schedule  # in reversed time
    linear: Flags
    discount: Floats  # the rate at which each point's solution is scaled down

    def run(
        self, points: Ints, logs: Floats, times: ArrayLike, tolerance: float, *, with_area: bool = False
    ) -> tuple[Floats, Floats]:
        """log p [job, stop, member] from log p [job, member], with a job for each of `points`.

        The second result is the logarithm of the integral, to the last stop, for the introduced cases.
        """
        count = logs.shape[1] if logs.shape[1] > 1 else 0
        top = logs.max(axis=1)
        start = np.zeros((points.size, 1 + count + with_area))
        start[:, 1 : 1 + count] = np.exp(logs - top[:, None])
        own = {_OFFSET.name: np.where(self.linear[points], -1e30, top), _DISCOUNT.name: self.discount[points]}
        system, unit = _system(self.structure, self.process, with_area), np.zeros(points.size)
        while True:
            batch = self.batch.take(points).with_values(own | {_UNIT.name: unit})
            states = system.solve(batch, self.schedule.take(points), start, times, tolerance)
            # With very fast rates the adjoint outgrows a double, and its area needs a larger unit.
            if not with_area or not (capped := states[:, -1, -1] > np.exp(_LARGEST_LOG - 100)).any():
                break
            unit = np.where(capped, np.maximum(unit + _LARGEST_LOG, states[:, :, 0].max(axis=1)), unit)
        found = states[:, :, :1] + top[:, None, None]
        if count:
            found = found + np.log(np.maximum(states[:, :, 1 : 1 + count], NEGLIGIBLE))
        return found, np.log(np.maximum(states[:, -1, -1], 1e-300)) + top + unit if with_area else top[:0]
