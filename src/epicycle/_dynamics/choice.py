"""Which solvers a model gets. A solver is imported when it is first asked for, which keeps commands quick."""

from dataclasses import dataclass

from .._formulas.batch import Batch
from .._model.structure import Structure
from .interface import Cost, Counts, Endemic, FirstOrder, Forward, Linear, Risks, Threshold
from .memory import cost as memory_cost
from .ordinary import cost as ordinary_cost

_MANY_POINTS, _BARELY_LARGE = 32, 80  # points, and compartments


@dataclass(frozen=True)
class Dynamics:
    """A delay among the uninfected alone gives the whole model a memory, but not its linearisation."""

    structure: Structure

    @property
    def forward(self) -> Forward:
        if self.structure.delays:
            from .memory import forward as with_memory

            return with_memory
        from .ordinary import forward

        return forward

    @property
    def endemic(self) -> Endemic:
        if self.structure.delays:
            from .memory import endemic

            return endemic
        from .ordinary.endemic import method

        return method

    def linear(self, points: int = 1) -> Linear:
        if self.structure.has_memory:
            from .memory import renewal

            return renewal
        # Many points of a model that is barely large are quicker side by side.
        if self.structure.is_large and (
            points < _MANY_POINTS or len(self.structure.compartments) > _BARELY_LARGE
        ):
            from .ordinary import large

            return large
        from .ordinary.floquet import method

        return method

    def first_order(self, point: Batch, thresholds: Threshold) -> FirstOrder | None:
        """For slopes of R0, where that is much quicker than solving beside the point."""
        if not self.structure.is_large or self.structure.records:
            return None
        from .ordinary.large_tangent import Tangent

        return Tangent.at(self.structure, point, thresholds)

    @property
    def risks(self) -> Risks:
        if self.structure.has_memory:
            from .memory import risks as with_memory

            return with_memory
        from .ordinary import risks

        return risks

    @property
    def counts(self) -> Counts:
        if self.structure.has_memory:
            from .memory import counts as with_memory

            return with_memory
        from .ordinary import counts

        return counts

    @property
    def cost(self) -> Cost:
        return memory_cost if self.structure.delays or self.structure.kernel else ordinary_cost


def dynamics_of(structure: Structure) -> Dynamics:
    return Dynamics(structure)
