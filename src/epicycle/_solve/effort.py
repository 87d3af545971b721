"""How much the solvers have done, for a display of progress. Nothing else reads it."""

from dataclasses import dataclass


@dataclass
class Effort:
    periods: float = 0


effort = Effort()
