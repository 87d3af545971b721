"""What a sinusoid of small amplitude ε does to R0 and to the growth rate.

For a scalar kernel with transform φ_n(s) at s + i n ω (Bacaër 2007, equation 31; Coale 1972, as equation 8 of
Bacaër and Ouifki 2007):
    R0 ≈ G_0 + (ε²/2) Re(G_0 G_1 / (G_0 - G_1)),  r ≈ r_0 - ε² Re(φ_1 / (1 - φ_1)) / (2 φ_0'), at r_0.
For x' = (A + B exp(iωt) + its conjugate) x, with r_0, w, v the leading eigenvalue and vectors of A, w v = 1:
    r ≈ r_0 + 2 Re(w conj(B) (r_0 + iω - A)^-1 B v),
and R0 follows from the divisor of F that keeps this at 0. The terms left out, from ε⁴ on, can be large.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Complexes, Floats
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._solve.averaged import timing
from ..._solve.disease_free import with_orbit_curves
from ..._solve.matrices import matrices_at
from .scalar import SAME, ScalarEquation

_SAMPLES = 64


@dataclass(frozen=True)
class Expansion:
    """`value` is `constant + coefficient * amplitude^2`."""

    constant: float
    coefficient: float
    value: float


@dataclass(frozen=True)
class SecondOrder:
    amplitude: float  # where several rates swing, the largest
    r0: Expansion
    growth_rate: Expansion | None  # None where the Euler-Lotka equation has no root


def _expansion(constant: float, coefficient: float, amplitude: float, scale: float) -> Expansion:
    coefficient = 0.0 if abs(coefficient) < 1e-11 * scale else float(coefficient)
    return Expansion(float(constant), coefficient, float(constant + coefficient * amplitude**2))


def of_kernel(equation: ScalarEquation) -> SecondOrder | None:
    if not (wave := equation.wave) or not wave.amplitude:
        return None
    G0, G1 = equation.harmonics(1)
    if not G0.real > 0:
        return None
    r0 = _expansion(G0.real, (G0 * G1 / (G0 - G1)).real / 2, wave.amplitude, G0.real)
    rate = equation.growth_rate(lambda discount: equation.harmonics(0, discount)[0].real)
    phi0, phi1 = equation.harmonics(1, rate) if rate > -equation.kernel.slowest else (math.nan, math.nan)
    if not abs(phi0 - 1) < 1e-6:
        return SecondOrder(wave.amplitude, r0, None)
    speed = min(wave.frequency, rate + equation.kernel.slowest)
    for _ in range(2):  # -1 / φ_0', by a complex step that is short beside the generation time
        step = 1e-5 * speed
        speed = -step / (wave.mean * equation.kernel.transform(rate, np.array([step]))[0].imag)
    coefficient = speed * (phi1 / (1 - phi1)).real / 2
    return SecondOrder(wave.amplitude, r0, _expansion(rate, coefficient, wave.amplitude, speed))


def of_matrices(
    structure: Structure, point: Batch, members: tuple[str, ...], length: int
) -> SecondOrder | None:
    """For an irreducible part. None unless its rates are sinusoids of one frequency, with no delays."""
    if structure.has_memory or structure.pulses or not (found := _harmonics(structure, point, members)):
        return None
    (F, V), (F1, V1), frequency, amplitude = found
    per_step = np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max()
    _, change, left, right = _perturbed(F / per_step - V, F1 / per_step - V1, frequency)
    r0, relative = per_step**length, length * change * per_step / (left @ F @ right)
    rate, change, _, _ = _perturbed(F - V, F1 - V1, frequency)
    return SecondOrder(
        amplitude,
        _expansion(r0, r0 * relative / amplitude**2, amplitude, r0),
        _expansion(rate, change / amplitude**2, amplitude, np.abs(V).max()),
    )


def _perturbed(mean: Floats, swing: Complexes, frequency: float) -> tuple[float, float, Floats, Floats]:
    values, vectors = np.linalg.eig(mean)
    adjoint_values, adjoints = np.linalg.eig(mean.T)
    rate, right = values.real.max(), np.abs(vectors[:, np.argmax(values.real)])
    left = np.abs(adjoints[:, np.argmax(adjoint_values.real)])
    left /= left @ right
    response = np.linalg.solve((rate + 1j * frequency) * np.eye(len(mean)) - mean, swing @ right)
    return rate, 2 * (left @ swing.conj() @ response).real, left, right


def _harmonics(
    structure: Structure, point: Batch, members: tuple[str, ...]
) -> tuple[Floats, Complexes, float, float] | None:
    """The means of F and V, their harmonic, its frequency and the largest amplitude, if that is all."""
    inside = [structure.infected.index(name) for name in members]
    point = with_orbit_curves(structure, point)
    times = np.append(np.arange(_SAMPLES) * (structure.period / _SAMPLES), timing(structure).samples(point))
    daily = matrices_at(structure, point, times).within(np.arange(times.size), inside)
    values = np.stack([daily.F, daily.V], axis=1).reshape(times.size, -1).T
    sizes = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    spectrum = np.fft.rfft(values[:, :_SAMPLES]) / _SAMPLES
    cycles = 1 + int(np.argmax((np.abs(spectrum[:, 1:]) / sizes).max(axis=0)))
    frequency = 2 * math.pi * cycles / structure.period
    mean, swing = spectrum[:, :1].real, spectrum[:, [cycles]]
    rest = values - mean - 2 * (swing * np.exp(1j * frequency * times)).real
    amplitude = float(np.max(2 * np.abs(swing) / np.maximum(np.abs(mean), 1e-300)))
    if np.any(np.abs(rest) > SAME * sizes) or amplitude < SAME:
        return None
    shape = 2, len(members), len(members)
    return mean.reshape(shape), swing.reshape(shape), frequency, amplitude
