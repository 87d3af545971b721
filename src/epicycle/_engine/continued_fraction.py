"""The spectral radius of u -> G * ((1 + eps cos wt) u), with a bound on its error.

The harmonics of u satisfy R c_k = G_k (c_k + eps (c_{k-1} + c_{k+1}) / 2), so their ratios form a
continued fraction (Bacaër and Ouifki 2007, section 3). Newton's method finds a root, which need not be
the largest, and the truncation can be far off. So the result is checked: if the truncated u is positive,
the radius lies between the least and the greatest of (K u) / u (Collatz and Wielandt).
"""

import math

import numpy as np

from .._arrays import Complexes, Floats
from .jit import inner, kernel
from .simd import WIDTH, Vector, absolute, if_less, load, minimum, muladd, splat, sqrt, store
from .tape import aligned_zeros


def spectral_radii(harmonics: Complexes, amplitudes: Floats, *, cautious: bool) -> tuple[Floats, Floats]:
    """The radii and their error bounds, for G_k as [point, k]. A bound is inf where the check fails.

    The cautious iteration is on the determinant, and falls to the largest root from above; it is slower.
    """
    points, terms = harmonics.shape
    angles = np.arange(4 * terms)[:, None] * np.arange(terms) * (np.pi / (2 * terms))
    radii, bounds = np.empty(points), np.empty(points)
    _solve(
        np.ascontiguousarray(harmonics), amplitudes, cautious, np.cos(angles), np.sin(angles), radii, bounds
    )
    return radii, bounds


@inner
def _fraction(g: Floats, ratios: Floats, half: Vector, root: Vector) -> tuple[Vector, Vector, Vector]:
    """Fill in c_k / c_{k-1}. Gives the residual of harmonic 0, its slope, and the denominators' log slope."""
    re = im = slope_re = slope_im = log_slope = splat(0.0)
    for at in range(g.size - 2 * WIDTH, 0, -2 * WIDTH):
        g_re, g_im = load(g, at), load(g, at + WIDTH)
        h_re, h_im = half * g_re, half * g_im
        below_re, below_im = root - g_re - (h_re * re - h_im * im), 0.0 - g_im - (h_re * im + h_im * re)
        rise_re, rise_im = (
            1.0 - (h_re * slope_re - h_im * slope_im),
            0.0 - (h_re * slope_im + h_im * slope_re),
        )
        norm = 1.0 / (below_re * below_re + below_im * below_im)
        re, im = (h_re * below_re + h_im * below_im) * norm, (h_im * below_re - h_re * below_im) * norm
        log_re = (rise_re * below_re + rise_im * below_im) * norm
        log_im = (rise_im * below_re - rise_re * below_im) * norm
        slope_re, slope_im = im * log_im - re * log_re, 0.0 - (re * log_im + im * log_re)
        log_slope += 2.0 * log_re
        store(ratios, at, re)
        store(ratios, at + WIDTH, im)
    return root - 1.0 - 2.0 * half * re, 1.0 - 2.0 * half * slope_re, log_slope


@inner
def _bound(c: Floats, half: Vector, residual: Vector, cosines: Floats, sines: Floats) -> Vector:
    """Turn the ratios in `c` into harmonics, and bound |K u - R u| / u."""
    samples, terms = cosines.shape
    re, im, size, sizes, curvature = splat(1.0), splat(0.0), splat(1.0), splat(1.0), splat(0.0)
    for k in range(1, terms):
        ratio_re, ratio_im = load(c, 2 * k * WIDTH), load(c, (2 * k + 1) * WIDTH)
        re, im = re * ratio_re - im * ratio_im, re * ratio_im + im * ratio_re
        store(c, 2 * k * WIDTH, re)
        store(c, (2 * k + 1) * WIDTH, im)
        size = 2.0 * sqrt(re * re + im * im)
        sizes, curvature = sizes + size, muladd(size, k * k, curvature)
    lowest = splat(math.inf)
    for sample in range(samples // 2 + 1):
        even, odd = splat(0.0), splat(0.0)
        for k in range(1, terms):
            even = muladd(load(c, 2 * k * WIDTH), cosines[sample, k], even)
            odd = muladd(load(c, (2 * k + 1) * WIDTH), sines[sample, k], odd)
        lowest = minimum(1.0 + 2.0 * (even - absolute(odd)), lowest)
    lowest -= curvature * ((2 * math.pi / samples) ** 2 / 8)  # how far u can dip between two samples
    return if_less(0.0, lowest, (absolute(residual) + half * size + 1e-14 * sizes) / lowest, math.inf)


@kernel
def _solve(
    harmonics: Complexes,
    amplitudes: Floats,
    cautious: bool,
    cosines: Floats,
    sines: Floats,
    radii: Floats,
    bounds: Floats,
) -> None:
    points, terms = harmonics.shape
    g, ratios, lane_values = (
        aligned_zeros(2 * terms * WIDTH),
        aligned_zeros(2 * terms * WIDTH),
        aligned_zeros(16),
    )
    for first in range(0, points, WIDTH):
        for lane in range(WIDTH):
            point = min(first + lane, points - 1)
            lane_values[lane] = amplitudes[point] / 2
            unit = 1 / harmonics[point, 0].real
            for k in range(terms):
                g[2 * k * WIDTH + lane] = harmonics[point, k].real * unit
                g[(2 * k + 1) * WIDTH + lane] = harmonics[point, k].imag * unit
        half = load(lane_values, 0)
        root, residual, settled = 1.0 + 2.0 * half + 1e-3, splat(0.0), False
        for _ in range(20 * terms if cautious else 16):
            residual, slope, log_slope = _fraction(g, ratios, half, root)
            step = residual / (muladd(residual, log_slope, slope) if cautious else slope)
            store(lane_values, 0, step)
            settled = True
            for lane in range(WIDTH):
                settled = settled and not abs(lane_values[lane]) > 1e-14
            if settled:
                break
            root -= step
        if not settled:
            residual = _fraction(g, ratios, half, root)[0]
        store(lane_values, 0, root)
        store(lane_values, WIDTH, _bound(ratios, half, residual, cosines, sines))
        for lane in range(min(WIDTH, points - first)):
            radii[first + lane] = lane_values[lane] * harmonics[first + lane, 0].real
            bounds[first + lane] = lane_values[WIDTH + lane] * harmonics[first + lane, 0].real
