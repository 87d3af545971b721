"""The multiplier of a linear system with memory, at one point."""

import math

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError
from .linear import RenewalModel
from .linear_systems import DISCOUNT, SCALE
from .marching import Marcher, TooCoarse
from .meshing import SPLITS
from .periodic import log_multiplier
from .system import MemorySystem


class Eigenproblem:
    """A linear system's multiplier at one point for any scale, discount and level, each solution starting
    the next."""

    def __init__(self, model: RenewalModel, system: MemorySystem, elements: Floats | None = None) -> None:
        self.model, self.system = model, system
        self.meshes = model.meshes(backwards=system.channels.backwards, elements=elements)
        self._made_for: object = None
        self.marcher: Marcher

    def log_multiplier(
        self, scale: float, discount: float, level: int, tolerance: float
    ) -> tuple[float, float]:
        """Infinite where the growth within one element is too fast to follow."""
        if level >= len(SPLITS):
            raise AccuracyError("the finest mesh was not enough.")
        tails = self.model.tails(self.system, discount, fold=True)
        if self._made_for != (wanted := (level, self.meshes.elements.item(), tails.reaches)):
            self.marcher = Marcher(
                self.system, self.model.delays, self.meshes.whole(level), tails, periodic=True
            )
            self._made_for = wanted
        self.marcher.set_values({SCALE.name: scale, DISCOUNT.name: discount})
        try:
            return log_multiplier(self.marcher, tolerance)
        except TooCoarse:
            self._made_for = None
            return math.inf, 0.0

    def observed(self, times: Floats) -> Floats:
        """The observed formulas along the last eigenvector, as [time, formula]."""
        observed, times = self.marcher.advance().on_one_scale(), -times if self.meshes.backwards else times
        return np.maximum(observed.at(observed.mesh.jobs, times[None], range(self.system.observed)), 0)[
            0, :, :
        ]
