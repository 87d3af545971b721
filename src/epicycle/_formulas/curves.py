"""Periodic curves as piecewise Chebyshev series: from binned values, or tabulated from a function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from .._arrays import Floats
from .._engine.curve import MOST_TERMS as _TERMS
from .._errors import AccuracyError

INTERPOLATIONS = ("step", "linear", "smooth")
_MOST_PIECES = 20_000


@dataclass(frozen=True)
class Curve:
    edges: Floats  # [piece + 1], spanning one period
    series: Floats  # [piece, term]; or [curve, piece, term] for a stack with the same edges

    @cached_property
    def table(self) -> Floats:
        """The layout that the tape reads, with a row for each curve of a stack."""
        *stack, pieces, terms = self.series.shape
        head = np.concatenate([[pieces, terms], self.edges])
        if stack:
            return np.hstack([np.tile(head, (*stack, 1)), self.series.reshape(*stack, pieces * terms)])
        return np.concatenate([head, self.series.ravel()])

    @property
    def mean(self) -> float:
        integrals = chebyshev.chebval(1.0, chebyshev.chebint(self.series.T, lbnd=-1))
        return float(np.average(integrals / 2, weights=np.diff(self.edges)))


def through_bins(values: Floats, period: float, interpolation: str) -> Curve:
    """The curve through values that cut the period into equal bins; a stack, for values [curve, bin]."""
    edges = np.linspace(0, period, values.shape[-1] + 1)
    if interpolation == "step":
        return Curve(edges, values[..., None].copy())
    following = np.roll(values, -1, -1)
    middle, rise = (values + following) / 2, following - values
    centres = edges + period / values.shape[-1] / 2
    if interpolation == "linear":
        return Curve(centres, np.stack([middle, rise / 2], -1))
    # PCHIP on equal bins: the harmonic mean of the two slopes, or zero at a turning point. It is written
    # out because a sweep builds one for each row, and importing SciPy's would double the start-up time.
    before = np.roll(rise, 1, -1)
    monotone = before * rise > 0
    left = np.where(monotone, 2 * before * rise / np.where(monotone, before + rise, 1), 0)
    return Curve(centres, _cubics(middle, rise, left, np.roll(left, -1, -1)))


def _cubics(middle: Floats, rise: Floats, left: Floats, right: Floats) -> Floats:
    """From the slopes at the two ends of each piece, in units of its length."""
    bend, twist = (right - left) / 16, (left + right - 2 * rise) / 32
    return np.stack([middle - bend, rise / 2 - twist, bend, twist], -1)


def through_record(edges: Floats, values: Floats, interpolation: str) -> Curve:
    """The same for bins of any lengths that do not go round. It is level in the outer half of each end."""
    if interpolation == "step":
        return Curve(edges, values[:, None].copy())
    times = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
    heights = np.pad(values, 1, "edge")
    middle, rise = (heights[:-1] + heights[1:]) / 2, np.diff(heights)
    if interpolation == "linear":
        return Curve(times, np.column_stack([middle, rise / 2]))
    from scipy.interpolate import PchipInterpolator

    slopes, lengths = PchipInterpolator(times, heights)(times, 1), np.diff(times)
    return Curve(times, _cubics(middle, rise, slopes[:-1] * lengths, slopes[1:] * lengths))


def tabulate(
    function: Callable[[Floats], Floats], edges: Floats, what: str, tolerance: float = 1e-12
) -> Sequence[Curve]:
    """Curves for `function(times) -> [curve, time]`, halving the pieces until their series have converged.

    The error is relative to each piece's size, or to a thousandth of the curve's where that is more.
    """
    nodes = chebyshev.chebpts1(_TERMS)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T
    # A jump between the outermost node and the edge would otherwise go unseen.
    rims = np.array([-1 + 1e-9, 1 - 1e-9])
    at_rims, samples = chebyshev.chebvander(rims, _TERMS - 1).T, np.concatenate([nodes, rims])
    shortest = 1e-13 * (edges[-1] - edges[0])
    lefts, rights = edges[:-1], edges[1:]
    kept: list[tuple[Floats, Floats]] = []
    largest: Floats | float = 0.0
    while lefts.size:
        times = (lefts + rights)[:, None] / 2 + (rights - lefts)[:, None] / 2 * samples
        values = function(times.ravel()).reshape(-1, *times.shape)
        series, sizes = values[:, :, :_TERMS] @ to_series, np.abs(values).max(axis=2)
        largest = np.maximum(largest, sizes.max(axis=1, keepdims=True))
        errors = np.abs(series[:, :, -2:]).sum(axis=2)
        errors = np.maximum(errors, np.abs(series @ at_rims - values[:, :, _TERMS:]).max(axis=2) / 10)
        # A short piece weighs little, which ends the halving at a kink or in rounding noise.
        slack = np.maximum(1e-4 * (edges[-1] - edges[0]) / (rights - lefts), 1)
        rough = (errors > tolerance * slack * np.maximum(sizes, 1e-3 * largest)).any(axis=0)
        rough &= rights - lefts > shortest
        kept.append((lefts[~rough], series[:, ~rough]))
        middles = (lefts + rights)[rough] / 2
        lefts, rights = np.concatenate([lefts[rough], middles]), np.concatenate([middles, rights[rough]])
        if lefts.size + sum(done.size for done, _ in kept) > _MOST_PIECES + 4 * edges.size:
            raise AccuracyError(f"{what} is too rough to tabulate in {_MOST_PIECES} pieces.")
    starts = np.concatenate([done for done, _ in kept])
    order = np.argsort(starts)
    all_series = np.concatenate([series for _, series in kept], axis=1)[:, order]
    return [Curve(np.append(starts[order], edges[-1]), series) for series in all_series]
