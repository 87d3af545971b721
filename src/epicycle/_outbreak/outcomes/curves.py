"""What outcomes measure, read off a model's curves at any times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats, Ints
from ..._dynamics.curves import integrands, trajectories
from ..._dynamics.interface import Trajectory
from ..._dynamics.populations import uncounted_infected
from ..._formulas.batch import Batch
from ..._formulas.graph import STATES, ZERO, Node, symbols, total
from ..._formulas.program import TimeProgram
from ..._model.structure import Flow, Outcome, Structure, prepared_once
from ..._solve.epidemic import beginning

_MOMENT = 1e-6  # of a period: the rate of a flow with a delay is its mean over a span so short


def _tallies(structure: Structure, name: str) -> list[tuple[Flow, float]]:
    """Flows from nowhere to nowhere whose totals, with these signs, are the integral of a formula."""
    parts = integrands(structure, structure.outcomes[name].formula)
    return [(Flow(f"#tally {sign} {name}", None, None, x, False), sign) for sign, x in parts.items()]


@prepared_once
def tallied(structure: Structure, names: tuple[str, ...]) -> Structure:
    """With a flow for the formula of each of these outcomes, so that solvers add it up and see its jumps."""
    measured = [name for name in names if not structure.outcomes[name].flows]
    added = [flow for name in measured for flow, _ in _tallies(structure, name)]
    return replace(structure, flows=(*structure.flows, *added)) if added else structure


def signed_flows(structure: Structure, name: str) -> dict[str, float]:
    """The flows of a `tallied` model that make up an outcome's total."""
    if flows := structure.outcomes[name].flows:
        return dict.fromkeys(flows, 1.0)
    return {flow.key: sign for flow, sign in _tallies(structure, name)}


@prepared_once
def _height(structure: Structure, outcome: Outcome) -> tuple[TimeProgram, list[str], list[str]]:
    """Its formula or rate, the compartments in that, and the flows with a delay, whose rates it lacks."""
    flows = [flow for flow in structure.flows if flow.key in outcome.flows]
    formula: Node = total(flow.rate for flow in flows) if flows else outcome.formula
    states = symbols([formula], STATES) if formula is not ZERO else []
    return TimeProgram([formula], states), [x.name for x in states], [x.key for x in flows if x.delay]


def compartments_read(structure: Structure, outcome: Outcome) -> list[str]:
    return _height(structure, outcome)[1]


def heights_of(structure: Structure, outcome: Outcome, batch: Batch, times: Floats, states: Floats) -> Floats:
    """[point, time], from `compartments_read` as [point, time, compartment]."""
    return np.asarray(_height(structure, outcome)[0].at(batch, times, *states.transpose(2, 0, 1))[0])


@dataclass(frozen=True)
class Curves:
    """A `tallied` model at some points, from [initial] or `since` a time and the compartments then."""

    structure: Structure
    batch: Batch
    tolerance: float  # of a step
    since: tuple[Floats, Floats] | None = None

    def take(self, points: Ints) -> "Curves":
        since = self.since and (self.since[0][points], self.since[1][points])
        return replace(self, batch=self.batch.take(points), since=since)

    def follow(self, times: Floats, compartments: Sequence[str], flows: Sequence[str]) -> Trajectory:
        """For ascending times [point, time]."""
        return trajectories(
            self.structure,
            self.batch,
            times[0] if (times == times[0]).all() else times,
            compartments=compartments,
            flows=flows,
            tolerance=self.tolerance,
            spared=uncounted_infected(self.structure),
            since=self.since,
        )

    def heights(self, outcome: Outcome, times: Floats) -> Floats:
        """An outcome's formula, or the rate of its flows, at ascending times [point, time]."""
        _, names, delayed = _height(self.structure, outcome)
        states = self.follow(times, names or self.structure.compartments[:1], ()).states[:, :, : len(names)]
        heights = heights_of(self.structure, outcome, self.batch, times, states)
        return heights + self._delayed_rates(delayed, times) if delayed else heights

    def _delayed_rates(self, keys: list[str], times: Floats) -> Floats:
        half, start = _MOMENT * self.structure.period / 2, beginning(self.structure, self.batch)[0]
        ends = np.maximum(np.hstack([times - half, times + half]), start[:, None])
        order = np.argsort(ends, axis=1)
        pieces = self.follow(np.take_along_axis(ends, order, axis=1), (), keys).totals.sum(axis=2)
        before, after = np.split(np.take_along_axis(pieces.cumsum(axis=1), np.argsort(order), axis=1), 2, 1)
        return np.asarray((after - before) / (ends[:, times.shape[1] :] - ends[:, : times.shape[1]]))
