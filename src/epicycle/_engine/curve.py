"""Periodic piecewise Chebyshev series, across the lanes. At an edge, the piece towards `side` is taken.

From its place on, `curves` holds a curve's counts of pieces and of terms, the edges, and each piece's terms.
A lane seldom changes its piece, so it keeps a copy in the registers that follow the result.
"""

import math

import numpy as np

from .._arrays import Floats
from .jit import inlined, inner, kernel
from .simd import WIDTH, Vector, absolute, floor, if_less, least, load, maximum, minimum, muladd, splat, store

MOST_TERMS = 14
_PLACE, _FIRST, _PERIOD, _FREQUENCY, _LEFT, _RIGHT, _SCALE, _TERMS, _SERIES = range(1, 10)
CURVE_REGISTERS = _SERIES + MOST_TERMS


@inner
def _fetch(curves: Floats, place: float, inside: float, r: Floats, to: int, lanes: int) -> None:
    if not (place >= 0 and abs(inside) < math.inf):
        r[to + _SERIES * lanes], r[to + _PLACE * lanes] = math.nan, -math.inf
        r[to + _TERMS * lanes] = max(r[to + _TERMS * lanes], 1.0)
        return
    at = int(place)
    pieces, terms, edges = int(curves[at]), int(curves[at + 1]), at + 2
    first = curves[edges]
    period = curves[edges + pieces] - first
    frequency = 1 / period
    inside -= period * np.floor((inside - first) * frequency)
    low, count = 0, pieces
    while count > 1:
        half = count // 2
        low, count = low + half * (curves[edges + low + half] <= inside), count - half
    left, right, series = curves[edges + low], curves[edges + low + 1], edges + pieces + 1 + low * terms
    for k in range(max(terms, int(r[to + _TERMS * lanes]))):
        r[to + (_SERIES + k) * lanes] = curves[series + k] if k < terms else 0.0
    r[to + _PLACE * lanes], r[to + _TERMS * lanes] = place, terms
    r[to + _FIRST * lanes], r[to + _PERIOD * lanes], r[to + _FREQUENCY * lanes] = first, period, frequency
    r[to + _LEFT * lanes], r[to + _RIGHT * lanes], r[to + _SCALE * lanes] = left, right, 2 / (right - left)


@inlined
def _place(r: Floats, at: int, lanes: int, time: Vector, side: Vector) -> tuple[Vector, Vector]:
    """A time just inside the piece, and the whole periods before it."""
    inside = muladd(side - time, 1e-6, time)
    turns = floor((inside - load(r, at + _FIRST * lanes)) * load(r, at + _FREQUENCY * lanes))
    return inside, load(r, at + _PERIOD * lanes) * turns


@inlined
def in_kept_piece(
    r: Floats, at: int, lanes: int, time: Vector, side: Vector, place: Vector, terms: int
) -> Vector:
    """1 where the piece that a lane keeps is the right one and has at most so many terms; else 0."""
    inside, shift = _place(r, at, lanes, time, side)
    kept = if_less(load(r, at + _TERMS * lanes), terms + 0.5, 1.0, 0.0)
    kept = if_less(absolute(place - load(r, at + _PLACE * lanes)), 0.5, kept, 0.0)
    kept = if_less(inside - shift, load(r, at + _RIGHT * lanes), kept, 0.0)
    return if_less(inside - shift, load(r, at + _LEFT * lanes), 0.0, kept)


@inlined
def kept_value(r: Floats, at: int, lanes: int, time: Vector, side: Vector, terms: int) -> Vector:
    x = time - _place(r, at, lanes, time, side)[1] - load(r, at + _LEFT * lanes)
    x = minimum(maximum(muladd(x, load(r, at + _SCALE * lanes), -1.0), -1.0), 1.0)
    nearer = farther = splat(0.0)
    for term in range(terms - 1, 0, -1):
        nearer, farther = muladd(x + x, nearer, load(r, at + (_SERIES + term) * lanes) - farther), nearer
    return muladd(x, nearer, load(r, at + _SERIES * lanes) - farther)


@inner
def run_curve(r: Floats, to: int, times: int, sides: int, places: int, lanes: int, curves: Floats) -> None:
    for k in range(0, lanes, WIDTH):
        at, time, side = to + k, load(r, times + k), load(r, sides + k)
        kept = in_kept_piece(r, at, lanes, time, side, load(r, places + k), MOST_TERMS)
        if least(kept) == 0:
            store(r, at, if_less(0.0, kept, -math.inf, _place(r, at, lanes, time, side)[0]))
            for lane in range(WIDTH):
                if r[at + lane] != -math.inf:
                    _fetch(curves, r[places + k + lane], r[at + lane], r, at + lane, lanes)
        terms = int(-least(0.0 - load(r, at + _TERMS * lanes)))
        store(r, at, kept_value(r, at, lanes, time, side, terms))


@kernel
def curve_bounds(curves: Floats, places: Floats) -> Floats:
    """A lower and an upper bound of the curve at each place, as [bound, place]."""
    bounds = np.empty((2, places.size))
    for k in range(places.size):
        low, high, at = math.inf, -math.inf, int(places[k])
        pieces, terms = (int(curves[at]), int(curves[at + 1])) if places[k] >= 0 else (0, 0)
        for piece in range(pieces):
            series, swing = at + 3 + pieces + piece * terms, 0.0
            for term in range(1, terms):
                swing += abs(curves[series + term])
            low, high = min(low, curves[series] - swing), max(high, curves[series] + swing)
        bounds[0, k], bounds[1, k] = low, high
    return bounds
