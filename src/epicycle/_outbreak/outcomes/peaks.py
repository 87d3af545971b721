"""The greatest value of a curve over a span, and its time.

The curve is sampled on a grid that holds both sides of every jump in the rates. Each interval that may hold
the top gets a Chebyshev polynomial, whose maximum is found by Newton's method. Where the polynomial has not
converged, as at a kink, its nodes are the next grid.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..._arrays import Flags, Floats, Ints
from ..._model.stretches import on_calendar
from ..._model.structure import Outcome
from ..._model.timing import beside, flow_timing
from .curves import Curves

_SAMPLES_A_PERIOD, _MOST_SAMPLES = 96, 20_000
_CANDIDATES, _ROUNDS = 6, 14
_HAIR = 1e-11  # of a period: how near to a jump its earlier side is sampled
_NODES = chebyshev.chebpts2(9)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


def peaks(curves: Curves, outcome: Outcome, first: Floats, last: Floats, accuracy: float) -> Floats:
    """The heights and their times, as [2, point]."""

    def heights(points: Ints, times: Floats) -> Floats:
        return np.nan_to_num(curves.take(points).heights(outcome, times), nan=-1e300)

    hair, everywhere = _HAIR * curves.structure.period, np.arange(first.size)
    count = math.ceil(_SAMPLES_A_PERIOD * max(np.max(last - first) / curves.structure.period, 1))
    while True:
        times = _grid(curves, first, last, min(count, _MOST_SAMPLES), hair)
        values = heights(everywhere, times)
        if count >= _MOST_SAMPLES or not _has_spikes(values):
            return _refined(heights, times, values, hair, accuracy)
        count *= 4


def _grid(curves: Curves, first: Floats, last: Floats, count: int, hair: float) -> Floats:
    period, span = curves.structure.period, (float(first.min()), float(last.max()))
    schedule = flow_timing(on_calendar(curves.structure)).schedule(curves.batch, span)
    laps = period * np.arange(span[0] // period, span[1] / period)
    jumps = beside((schedule.breaks[:, :, None] + laps).reshape(len(schedule.breaks), -1), schedule.once)
    jumps = jumps[:, ((jumps > span[0]) & (jumps <= span[1])).any(axis=0)]
    even = first[:, None] + (last - first)[:, None] * np.linspace(0, 1, count + 1)
    return np.sort(np.clip(beside(even, np.hstack([jumps - hair, jumps])), first[:, None], last[:, None]))


def _has_spikes(values: Floats) -> bool:
    """Whether a sample stands so far above both its neighbours that others may have been missed."""
    rise = values[:, 1:-1] - np.maximum(values[:, :-2], values[:, 2:])
    return bool((rise > 0.1 * np.ptp(values, axis=1, keepdims=True) + 1e-6 * np.abs(values[:, 1:-1])).any())


def _refined(
    heights: Callable[[Ints, Floats], Floats], times: Floats, values: Floats, hair: float, accuracy: float
) -> Floats:
    found, active = np.empty((2, len(times))), np.arange(len(times))
    hopeful = np.ones(times.shape, bool)
    for _ in range(_ROUNDS):
        left, right = _likely_intervals(times, values, hopeful, hair)
        nodes = (left + right)[..., None] / 2 + (right - left)[..., None] / 2 * _NODES
        nodes[..., 0], nodes[..., -1] = left, right
        order = np.argsort(nodes.reshape(active.size, -1), axis=1, kind="stable")
        times = np.take_along_axis(nodes.reshape(active.size, -1), order, axis=1)
        values = heights(active, times)
        series = np.take_along_axis(values, np.argsort(order), axis=1).reshape(nodes.shape) @ _TO_SERIES.T
        place, top = _maxima(series)
        best = np.arange(active.size), top.argmax(axis=1)
        found[:, active] = top[best], ((left + right) / 2 + (right - left) / 2 * place)[best]
        doubt = np.abs(series[..., -2:]).sum(axis=2)
        contending = top + 10 * doubt >= top[best][:, None]
        rough = ((doubt * contending).max(axis=1) > accuracy * np.abs(top[best]) / 10) & (top[best] > -1e299)
        if not (active := active[rough]).size:
            break
        hopeful = np.take_along_axis(np.repeat(contending, _NODES.size, axis=1), order, axis=1)[rough]
        times, values = times[rough], values[rough]
    return found


def _likely_intervals(times: Floats, values: Floats, hopeful: Flags, hair: float) -> tuple[Floats, Floats]:
    """The highest that no fall comes before and no rise after, as their ends [point, candidate].

    Each ends at one of the `hopeful` times, near which the top may still be.
    """
    lasting = np.diff(times) > 4 * hair
    rises = np.pad(np.diff(values) * lasting, ((0, 0), (1, 1)))
    possible = lasting & (rises[:, :-2] >= 0) & (rises[:, 2:] <= 0) & (hopeful[:, :-1] | hopeful[:, 1:])
    score = np.where(possible, np.maximum(values[:, :-1], values[:, 1:]), -np.inf)
    chosen = np.argsort(-score, axis=1, kind="stable")[:, : _CANDIDATES - 1]
    highest = np.take_along_axis(times, values.argmax(axis=1)[:, None], axis=1)
    left, right = (
        np.where(np.take_along_axis(possible, chosen, axis=1), np.take_along_axis(x, chosen, axis=1), highest)
        for x in (times[:, :-1], times[:, 1:])
    )
    return np.hstack([left, highest]), np.hstack([right, highest])


def _maxima(series: Floats) -> tuple[Floats, Floats]:
    """The place in [-1, 1] and the value of the maximum of each polynomial on the last axis."""
    trials = np.linspace(-1, 1, 33)
    place = trials[(series @ chebyshev.chebvander(trials, _NODES.size - 1).T).argmax(axis=-1)]
    terms = np.moveaxis(series, -1, 0)
    slope, bend = chebyshev.chebder(terms), chebyshev.chebder(terms, 2)
    for _ in range(4):
        rise, curve = (chebyshev.chebval(place, x, tensor=False) for x in (slope, bend))
        step = np.divide(-rise, curve, out=np.zeros_like(rise), where=curve < 0)
        place = np.clip(place + np.clip(step, -0.06, 0.06), -1, 1)
    return place, chebyshev.chebval(place, terms, tensor=False)
