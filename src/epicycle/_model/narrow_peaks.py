"""Smooth peaks and ramps so narrow that a solver could step over them, found by interval arithmetic.

Two solutions that both miss a peak agree, so no estimate of the error can stand in for this. Only a few
operations can make something narrow out of sines and t. A bound on their pace clears most formulas at once.
For the others a cell is halved while such an operation may cross much of its range within it, and the edges
of the small cells that remain become stops for the solvers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._formulas.batch import Batch
from .._formulas.calculus import linearised
from .._formulas.graph import (
    AGE,
    PARAMETERS,
    SIDE,
    TIME,
    TIME_OF_YEAR,
    ZERO,
    Node,
    apply,
    substitute,
    symbol,
    symbols,
    walk,
)
from .._formulas.intervals import enclosures
from .._formulas.program import Program, TimeProgram
from .structure import Structure, prepared_once

_CELLS = 64  # in a period: the longest step of a solver where such operations occur
_SEEN = 3  # halvings of that step, within which a solver's own stages notice a change
_DEEPEST = 24
_MOST_CUTS = 4000
_MOST_VALUES = 2_000_000  # held at once
_LOW, _HIGH = symbol("#from", TIME_OF_YEAR), symbol("#to", TIME_OF_YEAR)


def sharpening(seasonal: Sequence[Node]) -> tuple[Node, ...]:
    """Those formulas of time, given with all their parts in order, that can be narrower than their parts."""
    tabulated: set[Node] = set()
    plain: set[Node] = set()  # constants and sums of waves, whose switches sampling finds
    found = []
    for node in seasonal:
        timed = [arg for arg in node.args if arg.uses & TIME_OF_YEAR]
        plain.update(arg for arg in node.args if arg not in timed)
        linear = node.op in ("add", "sub", "neg") or (node.op in ("mul", "div") and len(timed) == 1)
        if node.op in ("sin", "cos", "window") or (linear and plain.issuperset(timed)):
            plain.add(node)
        last = node.args[-1] if node.args else node
        if node.op == "curve" or not tabulated.isdisjoint(node.args):
            tabulated.add(node)
        elif (
            node.op in ("exp", "tanh", "tan")
            or (node.op == "pow" and not (last.op == "number" and 0 < last.value <= 8))
            or (node.op == "div" and last.uses & TIME_OF_YEAR)
            or (node.op in ("min", "max") and not plain.issuperset(node.args))
        ):
            found.append(node)
    return tuple(found)


def _pace(node: Node) -> Node:
    """One over the time in which the operation can change much."""
    slopes = [gradient.get(TIME, ZERO) for _, gradient in linearised(node.args, {TIME: TIME})]
    match node.op:
        case "exp" | "tanh":
            return slopes[0]
        case "div":
            return slopes[1] / node.args[1]
        case "pow":
            return node.args[1] * slopes[0] / node.args[0] + slopes[1] * apply("log", node.args[0])
    return apply("if_positive", apply("abs", slopes[0]) + apply("abs", slopes[-1]), np.inf, 0)


class NarrowPeaks:
    def __init__(self, structure: Structure, nodes: tuple[Node, ...]) -> None:
        self.structure, self.nodes = structure, nodes
        self._parameters = [node.name for node in symbols(nodes, PARAMETERS)]
        self._paces = _ranges([_pace(node) for node in nodes])
        self._jumps = any(node is SIDE for node in walk(nodes))
        self._exponential = np.array([node.op == "exp" for node in nodes])[:, None]

    def cuts(self, batch: Batch, first: float, last: float) -> Floats | None:
        """Stops between two times, as [point or 1, stop] and filled up with `first`; None if none is needed.

        A point with a peak that is too narrow to follow is refused.
        """
        alike = not any(isinstance(batch.values[name], np.ndarray) for name in self._parameters)
        deciding = batch.point(0) if alike and batch.size > 1 else batch
        step = self.structure.period / _CELLS
        # A formula that also jumps has another pace in each of its pieces.
        sides = np.linspace(first, last, _CELLS if self._jumps else 1)
        paces = np.abs(self._paces(deciding, sides, first, last)).max(axis=(0, 2))
        doubtful = np.flatnonzero(~(paces * step <= 2**_SEEN))
        if not doubtful.size or last <= first:
            return None
        edges = np.linspace(first, last, int(np.clip(np.ceil((last - first) / step), 1, 100_000)) + 1)
        size = max(1, _MOST_VALUES // (edges.size * len(self.nodes)))
        lost = np.full(deciding.size, np.nan)
        found = [
            self._search(deciding, doubtful[k : k + size], edges, lost) for k in range(0, doubtful.size, size)
        ]
        lost = np.broadcast_to(lost, batch.size)
        batch.fail(
            ~np.isnan(lost),
            lambda k: self.structure.refusal(
                f"a rate has peaks too narrow or too many to follow, as at {self.structure.when(lost[k])}. "
                "Widen them, or write each as window(from, to)."
            ),
        )
        points, times = np.unique(np.hstack(found), axis=1)
        if not points.size:
            return None
        slots = np.arange(points.size) - np.searchsorted(points, points)
        cuts = np.full((deciding.size, slots.max() + 1), float(first))
        cuts[points.astype(np.int64), slots] = times
        return cuts

    def _search(self, batch: Batch, chosen: Ints, edges: Floats, lost: Floats) -> Floats:
        """Points and their stops, as two rows. Where the search gives up, `lost` gets the time."""
        ranges, values = _programs(self.structure, self.nodes)
        part, middles = batch.take(chosen), (edges[:-1] + edges[1:]) / 2
        seen = values.at(part, middles)
        least, most = np.fmin.reduce(seen, axis=2), np.fmax.reduce(seen, axis=2)
        ends = ranges(part, middles, edges[:-1], edges[1:])
        rough = self._rough(
            ends.reshape(len(ends), -1), *(np.repeat(x, middles.size, axis=1) for x in (least, most))
        )
        owners, cells = np.divmod(np.flatnonzero(rough), middles.size)
        lefts, width, found = edges[cells], edges[1] - edges[0], [np.empty((2, 0))]
        for depth in range(1, _DEEPEST + 1):
            crowded = np.bincount(owners)[owners] > _MOST_CUTS + edges.size
            lost[chosen[owners[crowded]]] = lefts[crowded]
            owners, lefts, width = owners[~crowded], lefts[~crowded], width / 2
            if not owners.size:
                break
            if depth > _SEEN:
                found += [np.array([chosen[owners], lefts + k * width]) for k in range(3)]
            owners, lefts = np.tile(owners, 2), np.append(lefts, lefts + width)
            each, times = part.take(owners), lefts[:, None] + width * np.array([0.5, 0, 1])
            seen, ends = values.at(each, times), ranges(each, *times.T[:, :, None])[:, :, 0]
            np.fmin.at(least.T, owners, np.fmin.reduce(seen, axis=2).T)
            np.fmax.at(most.T, owners, np.fmax.reduce(seen, axis=2).T)
            rough = self._rough(ends, least[:, owners], most[:, owners])
            if depth == _DEEPEST:
                peaked = rough & _holds_a_peak(ends, values.at(each, lefts[:, None] + [-width, 2 * width]))
                lost[chosen[owners[peaked]]] = lefts[peaked]
            owners, lefts = owners[rough], lefts[rough]
        return np.hstack(found)

    def _rough(self, ends: Floats, least: Floats, most: Floats) -> Flags:
        """By cell, from the ranges [low and high of each node, cell] and the values seen anywhere."""
        low, high = ends[0::2], ends[1::2]
        with np.errstate(all="ignore"):
            wide = high - low > 0.5 * (most - least) + 1e-12 * np.abs(most)
            # An exponential can have a second peak, far lower than its first.
            steep = self._exponential & (high > 400 * low) & (high > 1e-10 * most)
        return np.asarray((wide | steep).any(axis=0))


def _holds_a_peak(ends: Floats, beside: Floats) -> Flags:
    """Whether the range goes far beyond the values on either side. A mere jump is no harm."""
    with np.errstate(all="ignore"):
        spread = ends[1::2] - ends[0::2]
        beyond = np.isfinite(spread) & (spread > 10 * np.ptp(beside, axis=2) + 1e-6 * np.abs(ends[1::2]))
    return np.asarray(beyond.any(axis=0))


def _ranges(nodes: Sequence[Node]) -> Program:
    given = {TIME: (_LOW, _HIGH)}
    for wave in walk(nodes):
        if wave.op in ("sin", "cos") and wave.uses & TIME_OF_YEAR:
            # Peaks sit at the crests of waves, where a range must be tight to the second order.
            ((low, high),) = enclosures(wave.args, given)
            middle, reach = (low + high) * 0.5, (high - low) * 0.5
            slope = apply("abs", apply("cos" if wave.op == "sin" else "sin", middle))
            value, change = apply(wave.op, middle), reach * (slope + reach * 0.5)
            given[wave] = apply("max", value - change, -1), apply("min", value + change, 1)
    ends = [end for pair in enclosures(nodes, given) for end in pair]
    return Program(ends, [SIDE, _LOW, _HIGH])


@prepared_once
def _programs(structure: Structure, nodes: tuple[Node, ...]) -> tuple[Program, TimeProgram]:
    return _ranges(nodes), TimeProgram(nodes)


@prepared_once
def _in_age(structure: Structure, formula: Node) -> tuple[Node, ...]:
    (timed,) = substitute([formula], {AGE: TIME})
    return sharpening([node for node in walk([timed]) if node.uses & TIME_OF_YEAR])


def narrow_ages(structure: Structure, point: Batch, formula: Node, youngest: float, oldest: float) -> Floats:
    """The ages round each narrow peak of a formula of age alone, or the refusal."""
    if formula.uses & TIME_OF_YEAR or not (nodes := _in_age(structure, formula)):
        return np.empty(0)
    point = replace(point, failures={})
    cuts = narrow_peaks(structure, nodes).cuts(
        point, youngest, min(oldest, youngest + _CELLS * structure.period)
    )
    point.raise_failure()
    return np.empty(0) if cuts is None else cuts[0]


@prepared_once
def narrow_peaks(structure: Structure, nodes: tuple[Node, ...]) -> NarrowPeaks:
    return NarrowPeaks(structure, nodes)
