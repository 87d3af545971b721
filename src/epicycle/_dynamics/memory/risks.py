"""The chains from the introduced cases in a model with delays or a [kernel]."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._arrays import Floats, Ints
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.transmission import links
from ..._solve.averaged import timing
from ..._solve.memory.delays import points_at_once
from ..._solve.peaks import quadrature
from ..estimates import TOLERANCE
from ..interface import ChanceAt
from ..introduced import Introduction, chance_of_any, summed
from . import branching


class Chains:
    def __init__(self, structure: Structure, point: Batch, introduce: Introduction, times: Floats) -> None:
        self.structure, self.point, self.introduce, self.times = structure, point, introduce, times

    def chances(self) -> Floats:
        times = self.times[None]
        for points, found in branching.outbreak_chances(self.structure, self.point, times, self.introduce):
            return np.asarray(chance_of_any(self.introduce, found.by_name(points, times))[0])
        return np.zeros(self.times.size)

    def chances_and_values(self, can_last: bool, growth_rate: Callable[[], float]) -> tuple[Floats, Floats]:
        schedule = timing(self.structure).schedule(self.point)
        (nodes,), (weights,) = quadrature(self.structure, self.point, schedule, TOLERANCE)
        nodes, weights = nodes[weights > 1e-10], weights[weights > 1e-10]  # none on a jump
        found = branching.reproductive_values(
            self.structure, self.point, growth_rate(), np.append(nodes, self.times)
        )
        values = summed(self.introduce, found)
        mean = weights @ values[: nodes.size]
        chances = self.chances() if can_last else np.zeros(self.times.size)
        return chances, values[nodes.size :] / (mean or 1)

    def survival(self, within: float) -> Floats:
        found = branching.survival_chances(self.structure, self.point, self.times, within, [*self.introduce])
        return chance_of_any(self.introduce, found)

    def expected_cases(self) -> dict[str, Floats]:
        entered = dict.fromkeys(target for _, target, new in links(self.structure) if new)
        found = branching.expected_cases(self.structure, self.point, self.times, self.introduce)
        return {" + ".join(entered): summed(self.introduce, found)} if entered else {}


chains_from = Chains


def lasting_chances(
    structure: Structure, batch: Batch, introduce: Introduction
) -> Iterator[tuple[Ints, ChanceAt]]:
    found: list[tuple[Ints, ChanceAt]] = []

    def chance_at(solution: branching.Periodic, points: Ints, times: Floats) -> Floats:
        return chance_of_any(introduce, solution.by_name(points, times))

    def solve(points: Ints, part: Batch) -> None:
        checked = quadrature(structure, part, timing(structure).schedule(part), TOLERANCE)[0]
        solutions = list(branching.outbreak_chances(structure, part, checked, introduce))
        found.extend((points[chosen], partial(chance_at, solution)) for chosen, solution in solutions)

    batch.in_parts(points_at_once(structure), solve)
    yield from found
