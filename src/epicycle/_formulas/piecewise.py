"""Calculus on piecewise polynomials: values, means over cells, and Fourier integrals at any frequency."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._arrays import Complexes, Floats, Ints
from .curves import Curve


def _located(curve: Curve, x: Floats) -> tuple[Ints, Floats]:
    """The piece that holds x, with the curve repeated, and the place in it from -1 to 1."""
    first, period = curve.edges[0], curve.edges[-1] - curve.edges[0]
    x = first + (x - first) % period
    piece = np.clip(np.searchsorted(curve.edges, x) - 1, 0, len(curve.series) - 1)
    return piece, 2 * (x - curve.edges[piece]) / np.maximum(np.diff(curve.edges), 1e-300)[piece] - 1


def values_at(curve: Curve, x: Floats) -> Floats:
    piece, place = _located(curve, x)
    later, latest = np.zeros(x.shape), np.zeros(x.shape)
    for column in curve.series.T[:0:-1]:
        later, latest = column[piece] + 2 * place * later - latest, later
    return np.asarray(curve.series[piece, 0] + place * later - latest)


def cell_means(curve: Curve, count: int) -> Floats:
    """The mean over each of `count` equal cells of the period, the first centred on 0."""
    first, period = curve.edges[0], curve.edges[-1] - curve.edges[0]
    width = period / count
    cuts = np.union1d(first + ((np.arange(count) + 0.5) * width - first) % period, curve.edges)
    middles, halves = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
    nodes, weights = legendre.leggauss(7 if count < 4096 else 3)
    integrals = values_at(curve, middles[:, None] + halves[:, None] * nodes) @ weights * halves
    cells = np.rint(middles / width).astype(np.int64) % count
    return np.asarray(np.bincount(cells, integrals, count) / width)


def fourier_integrals(curve: Curve, frequencies: Floats) -> Complexes:
    """∫ curve(x) exp(-i w x) dx between its ends, exactly: a Legendre polynomial gives a Bessel function."""
    from scipy.special import spherical_jn

    degrees = np.arange(curve.series.shape[1])
    nodes = chebyshev.chebpts1(degrees.size)
    values = chebyshev.chebvander(nodes, degrees[-1]) @ curve.series.T
    middles, halves = (curve.edges[1:] + curve.edges[:-1]) / 2, np.diff(curve.edges) / 2
    series = np.linalg.solve(legendre.legvander(nodes, degrees[-1]), values) * 2 * halves
    total = np.zeros(frequencies.size, np.complex128)
    # Pieces of one width share their Bessel functions.
    widths = np.round(np.log(np.maximum(halves, 1e-300)), 11)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        needed = degrees[np.abs(series[:, alike]).max(axis=1) > 1e-16 * np.abs(series[0]).sum()]
        shapes = spherical_jn(needed, frequencies[:, None] * halves[alike].mean()) * (-1j) ** needed
        for piece in alike:
            total += shapes @ series[needed, piece] * np.exp(-1j * frequencies * middles[piece])
    return total
