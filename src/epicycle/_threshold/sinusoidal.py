"""The fast path: a cyclic model whose one seasonal factor is a sinusoid, by the continued fraction.

Every value comes with the kernel's bound on its error. A point whose bound is too wide gets NaN, and is
left to a general method.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._engine.continued_fraction import spectral_radii
from .._formulas.batch import Batch
from .._formulas.graph import Node, apply
from .._formulas.program import Program
from .._formulas.sinusoid import sinusoids
from .._model.laws import closed_transforms
from .._model.reduction import Reduction, Transforms, reduction
from .._model.structure import Structure, prepared_once
from .._roots import increasing_root

# The harmonics of each attempt, and whether it is cautious. The deep ones cost more than Floquet's method.
_DEPTHS = ((14, False), (28, False))
_DEPTHS_WITH_DELAYS = (*_DEPTHS, (28, True), (64, True), (200, True))
_AT_ONCE = 4096  # points; larger arrays would be fetched from the operating system afresh each time


@prepared_once
def wave_of(structure: Structure) -> Program | None:
    """The mean, amplitude and frequency of the reduction's factor, if it is a sinusoid."""
    reduced = reduction(structure)
    form = None if isinstance(reduced, str) else sinusoids([reduced.factor])[0]
    if form is None:
        return None
    return Program(
        [form.mean, apply("sqrt", form.cosine * form.cosine + form.sine * form.sine), form.frequency]
    )


def applies(structure: Structure) -> bool:
    """Whether the form fits, and every transform has a closed form."""
    closed = all(flow.delay and flow.delay.law in ("fixed", "gamma") for flow in structure.delays.values())
    left_out = structure.is_matrix_free or structure.delayed_gains
    return closed and not left_out and wave_of(structure) is not None


@dataclass(frozen=True)
class Sinusoidal:
    """f(t) = mean (1 + amplitude cos(frequency t + a phase)) and G, at each point of a batch."""

    reduced: Reduction
    constants: dict[Node, Floats]
    mean: Floats
    amplitude: Floats
    frequency: Floats
    of_delay: Transforms = closed_transforms

    @classmethod
    def of(cls, structure: Structure, batch: Batch) -> "Sinusoidal":
        reduced, wave = reduction(structure), wave_of(structure)
        assert wave and isinstance(reduced, Reduction)
        mean, swing, frequency = wave.values(batch)
        with np.errstate(all="ignore"):
            # At frequency 0 the "swing" is part of the mean, which is left to a general method.
            amplitude = np.where((frequency == 0) & (swing != 0), np.nan, np.abs(swing / mean))
        return cls(reduced, reduced.constants(batch), mean, amplitude, frequency)

    def radii(self, points: Ints, discount: Floats | None, tolerance: float) -> tuple[Floats, Floats]:
        """The spectral radius with G discounted by exp(-discount x), and a bound on its relative error."""
        if points.size > _AT_ONCE:
            blocks = [slice(first, first + _AT_ONCE) for first in range(0, points.size, _AT_ONCE)]
            found = [
                self.radii(points[x], None if discount is None else discount[x], tolerance) for x in blocks
            ]
            return np.concatenate([x for x, _ in found]), np.concatenate([x for _, x in found])
        radius, error = np.full(points.size, np.nan), np.full(points.size, np.nan)
        active = np.arange(points.size)
        delayed = any(stage.delay for stage in self.reduced.stages)
        for terms, cautious in _DEPTHS_WITH_DELAYS if delayed else _DEPTHS:
            chosen = points[active]
            frequency = self.frequency[chosen, None]
            s = 1j * np.arange(terms) * (frequency[:1] if (frequency == frequency[0]).all() else frequency)
            constants = {node: column[chosen] for node, column in self.constants.items()}
            with np.errstate(all="ignore"):
                s = s if discount is None else s + discount[active, None]
                harmonics = self.mean[chosen, None] * self.reduced.transform(constants, s, self.of_delay)
                value, bound = spectral_radii(harmonics, self.amplitude[chosen], cautious=cautious)
                if (steady := self.amplitude[chosen] == 0).any():
                    value[steady] = np.broadcast_to(harmonics[:, 0].real, value.shape)[steady]
                    bound[steady] = 1e-14 * value[steady]
                verified = (value > 0) & (bound >= 0) & (bound <= tolerance * value)
            radius[active[verified]], error[active[verified]] = (
                value[verified],
                bound[verified] / value[verified],
            )
            active = active[~verified & np.isfinite(value)]
            if not active.size:
                break
        return radius, error

    def slowest_decay(self) -> Floats:
        """The rate at which G falls in the end. Discounting by less than minus this makes it diverge."""
        slowest = np.full(self.mean.size, np.inf)
        for stage in self.reduced.stages:
            rate = self.constants[stage.exit_rate][:, 0]
            if stage.delay:
                mean, sd = self.constants[stage.delay.mean][:, 0], self.constants[stage.delay.sd][:, 0]
                rate = rate + np.divide(mean, sd**2, out=np.full(mean.size, np.inf), where=sd * mean > 0)
            slowest = np.minimum(slowest, rate)
        return slowest

    def growth_rates(self, period: float, tolerance: float) -> tuple[Floats, Floats]:
        """Where the discounted radius is 1: the periodic Euler-Lotka equation."""
        slowest, everywhere = self.slowest_decay(), np.arange(self.mean.size)

        def evaluate(points: Ints, decay: Floats, _: int) -> tuple[Floats, Floats]:
            value, error = np.full(points.size, np.inf), np.zeros(points.size)
            if (finite := decay < slowest[points]).any():
                radius, error[finite] = self.radii(points[finite], -decay[finite], tolerance / 100)
                value[finite] = np.log(radius)
            return value, error

        with np.errstate(all="ignore"):
            tiny = np.array([[1e-20j / period]])
            near_zero = self.reduced.transform(self.constants, tiny, self.of_delay)[:, 0] + 0 * everywhere
            # The rate of turning over: one over the mean time round the loop, by a complex step.
            scale = np.minimum(np.abs(near_zero.real / near_zero.imag) * tiny.imag[0], slowest)
        decay, error = increasing_root(
            evaluate, 0 * scale, scale, lambda x: tolerance * np.maximum(np.abs(x), 1 / period), 5
        )
        return -decay, error
