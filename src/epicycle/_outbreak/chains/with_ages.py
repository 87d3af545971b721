"""The chains from the introduced cases in a model with delays or a [kernel]."""

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.transmission import links
from ..._solve.averaged import timing
from . import renewal
from .introduction import Introduction, chance_of_any, summed

_PANELS, _NODES = 256, 4


def quadrature(structure: Structure, point: Batch) -> tuple[Floats, Floats]:
    """Ascending times and their weights for the mean over a period, with no panel across a break."""
    breaks = timing(structure).schedule(point).breaks[0]
    edges = np.union1d(np.linspace(0, structure.period, _PANELS + 1), breaks)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel() / structure.period


class Chains:
    """Gives the same answers as `without_ages.Chains`."""

    def __init__(self, structure: Structure, point: Batch, introduce: Introduction, times: Floats) -> None:
        self.structure, self.point, self.introduce, self.times = structure, point, introduce, times

    def chances(self) -> Floats:
        times = self.times[None]
        for points, found in renewal.outbreak_chances(self.structure, self.point, times, self.introduce):
            return np.asarray(chance_of_any(self.introduce, found.by_name(points, times))[0])
        return np.zeros(self.times.size)

    def chances_and_values(self, can_last: bool) -> tuple[Floats, Floats]:
        nodes, weights = quadrature(self.structure, self.point)
        found = renewal.reproductive_values(self.structure, self.point, np.append(nodes, self.times))
        values = summed(self.introduce, found)
        mean = weights @ values[: nodes.size]
        chances = self.chances() if can_last else np.zeros(self.times.size)
        return chances, values[nodes.size :] / (mean or 1)

    def survival(self, within: float) -> Floats:
        found = renewal.survival_chances(self.structure, self.point, self.times, within, [*self.introduce])
        return chance_of_any(self.introduce, found)

    def expected_cases(self) -> dict[str, Floats]:
        entered = dict.fromkeys(target for _, target, new in links(self.structure) if new)
        found = renewal.expected_cases(self.structure, self.point, self.times, self.introduce)
        return {" + ".join(entered): summed(self.introduce, found)} if entered else {}
