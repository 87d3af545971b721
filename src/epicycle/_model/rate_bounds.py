"""A short way to show that rates are finite and never negative at many points, by interval arithmetic.

The parts that all points share are sampled once. A point that this leaves in doubt is sampled by itself.
"""

from collections.abc import Collection, Sequence

import numpy as np

from .._arrays import Flags, Floats
from .._engine.curve import curve_bounds
from .._engine.jit import uninterrupted
from .._formulas.batch import Batch
from .._formulas.graph import ONE, TIME_OF_YEAR, ZERO, Node, apply, fold, parameter, substitute, walk
from .._formulas.intervals import Interval, enclosures
from .._formulas.program import Program, TimeProgram

_RANGES = {"sin": (-ONE, ONE), "cos": (-ONE, ONE), "window": (ZERO, ONE), "step": (ZERO, ONE)}


def _within_thresholds(node: Node, args: list[Node]) -> Node:
    """In f(x) max(x - c, 0), as in a thermal curve, only x above c counts. Intervals have to be told so."""
    ramp = args[-1] if node.op == "mul" else node
    if node.op == "mul" and ramp.op == "max" and ramp.args[1] is ZERO and ramp.args[0].op == "sub":
        x, threshold = ramp.args[0].args
        if x.uses & TIME_OF_YEAR and not threshold.uses & TIME_OF_YEAR:
            return substitute(args[:1], {x: apply("max", x, threshold)})[0] * ramp
    return apply(node.op, *args) if args else node


class RateBounds:
    """For points that differ in the `varying` parameters. Raises NotImplementedError for other operations."""

    def __init__(self, rates: Sequence[Node], varying: Collection[str]) -> None:
        rates = fold(rates, _within_thresholds)
        own: set[Node] = set()
        for node in walk(rates):
            if node.name in varying or not own.isdisjoint(node.args):
                own.add(node)

        def opened(node: Node) -> bool:
            return node in own and node.op != "curve" and node.op not in _RANGES

        leaves = [x for x in walk(rates, opened) if x.uses & TIME_OF_YEAR and not opened(x)]
        shared, curves = (
            [x for x in leaves if x not in own],
            [x for x in leaves if x in own and x.op == "curve"],
        )
        self._shared, self._places = TimeProgram(shared), Program([x.args[2] for x in curves])
        given: dict[Node, Interval] = {x: _RANGES[x.op] for x in leaves if x in own and x.op in _RANGES}
        for k, leaf in enumerate([*shared, *curves]):
            given[leaf] = parameter(f"#low {k}"), parameter(f"#high {k}")
        self._ends = Program([end for ends in enclosures(rates, given) for end in ends])

    def cleared(self, batch: Batch, times: Floats) -> Flags:
        """The points at which the rates are sound, given the times at which to sample the first."""
        ranges = [(x.min(), x.max()) for x in self._shared.at(batch.point(0), times)[:, 0]]
        ranges += [
            tuple(uninterrupted(curve_bounds)(batch.curves, places)) for places in self._places.values(batch)
        ]
        if not all(np.isfinite(ends).all() for ends in ranges):
            return np.zeros(batch.size, bool)
        values = {f"#{end} {k}": x[j] for k, x in enumerate(ranges) for j, end in enumerate(("low", "high"))}
        ends = self._ends.values(batch.with_values(values))
        return np.asarray(((ends >= 0) & (ends < np.inf)).all(axis=0))
