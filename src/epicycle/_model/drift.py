"""Smooth changes that happen once, such as a decay or a tanh: their limit, and when it is reached."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.graph import (
    ONE,
    SIDE,
    STATES,
    TIME,
    TIME_OF_YEAR,
    Node,
    apply,
    fold,
    number,
    substitute,
    walk,
)
from .._formulas.intervals import enclosures
from .._formulas.program import Program

LONGEST_CHANGE = 100_000  # periods
_END_OF_TIME = 1e9  # periods
_SETTLED = 1e-10
_PERIODS_TRIED = np.unique(np.ceil(np.geomspace(1, LONGEST_CHANGE, 45)))
_REPEATING = ("sin", "cos", "tan", "curve", "window")


def _may_change(node: Node) -> bool:
    return bool(node.uses & TIME_OF_YEAR) and node.op not in _REPEATING


def _past_steps(rates: Sequence[Node]) -> list[Node]:
    steps = [node for node in walk(rates, lambda node: node.uses & TIME_OF_YEAR) if node.op == "step"]
    return substitute(rates, dict.fromkeys(steps, ONE)) if steps else list(rates)


def _capped(node: Node, args: list[Node]) -> Node:
    """So that exp(x) / (1 + exp(x)) has its limit."""
    if not args:
        return node
    return apply("exp", apply("min", args[0], 40)) if node.op == "exp" else apply(node.op, *args)


class Drift:
    """The largest parts of some rates that depend on t itself, and on no season and no compartment."""

    def __init__(self, rates: Sequence[Node], period: float) -> None:
        self.period, self._rates = period, _past_steps(rates)
        pure: set[Node] = set()
        for node in walk(self._rates, _may_change):
            timed = [arg for arg in node.args if arg.uses & TIME_OF_YEAR]
            if _may_change(node) and node is not SIDE and not node.uses & STATES and pure.issuperset(timed):
                pure.add(node)
        outer = walk(self._rates, lambda node: _may_change(node) and node not in pure)
        self.parts = [node for node in outer if node in pure]
        self._capped = fold(self.parts, _capped, _may_change)
        ranges = enclosures(self._capped, {TIME: (TIME, number(_END_OF_TIME * period))})
        self._ranges = Program([end for ends in ranges for end in ends], [TIME]) if ranges else None

    def limits(self) -> list[Node]:
        """The rates once every step has been taken and every change has ended."""
        if not self.parts:
            return self._rates
        ends = dict(
            zip(self.parts, substitute(self._capped, {TIME: number(_END_OF_TIME * self.period)}), strict=True)
        )
        return fold(
            self._rates,
            lambda node, args: apply(node.op, *args) if args else ends.get(node, node),
            lambda node: _may_change(node) and node not in ends,
        )

    def periods(self, batch: Batch, since: Floats) -> Floats:
        """The whole periods after `since` until nothing changes any more; inf if that is not shown."""
        if not self._ranges:
            return np.zeros(batch.size)
        tried = np.append(0, _PERIODS_TRIED)
        ends = self._ranges(batch, since[:, None] + tried * self.period)
        size = np.fmin(np.maximum(np.abs(ends[0::2, :, :1]), np.abs(ends[1::2, :, :1])), 1)
        with np.errstate(invalid="ignore"):
            settled = np.asarray((ends[1::2] - ends[0::2] <= _SETTLED * size).all(axis=0))
        return np.where(settled.any(axis=1), tried[settled.argmax(axis=1)], np.inf)
