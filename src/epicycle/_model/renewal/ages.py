"""The delays and kernels of a model at one parameter point, and the meshes that suit them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError
from ..age_kernels import kernel_profile
from ..age_profiles import Profile, law_profiles, laws_at
from ..batch import Batch
from ..structure import Structure
from .mesh import INSTANT, Mesh, echoes, in_ticks
from .system import LEAVING, STAYING, Marcher, MemorySystem, ProfileKey
from .weights import Weights, weights_of

_MOST_ELEMENTS = 60_000


class Reach(NamedTuple):
    age: float
    folded_at_decay: float | None


class Ages:
    def __init__(self, structure: Structure, point: Batch) -> None:
        self.structure, self.point, self.period = structure, point, structure.period
        self.laws = laws_at(structure, point)
        self.profiles: dict[ProfileKey, Profile] = {}
        for name, law in self.laws.items():
            self.profiles[STAYING, name], self.profiles[LEAVING, name] = law_profiles(law)
        for index in range(len(structure.kernel)):
            self.profiles["kernel", index] = kernel_profile(structure, point, index)
        self._shifts = {age / self.period for profile in self.profiles.values() for age in profile.jumps}
        self._weights: dict[ProfileKey, list[tuple[Floats, Reach, Weights]]] = {
            key: [] for key in self.profiles
        }

    def periodic_mesh(self, breaks: Floats, elements: int, level: int) -> Mesh:
        """For a solution that repeats, with rates that break at the given times."""
        edges = echoes(breaks / self.period, self._shifts)
        return Mesh.through([edges], elements, level, 0.0, self.period)

    def starting_mesh(self, start: float, breaks: Floats, elements: int, level: int) -> Mesh:
        """For a solution that begins at `start`, whose cohorts enter an instant before."""
        origin = start - 2 * INSTANT * self.period
        cohorts = echoes(np.array([0, INSTANT]), self._shifts, len(self.laws), 4000)
        spreads = [law.cuts[law.survival(law.cuts) > 1e-12] for law in self.laws.values() if not law.is_fixed]
        ages = np.concatenate([[], *spreads]) / self.period
        edges = [
            cohorts,
            echoes(np.zeros(1), self._shifts),
            echoes((breaks - origin) / self.period, self._shifts),
            echoes(in_ticks(ages[(ages > 64 * INSTANT) & (ages < 1)]), self._shifts, 1),
        ]
        return Mesh.through(edges, elements, level, origin, self.period)

    def marcher(
        self,
        system: MemorySystem,
        mesh: Mesh,
        *,
        periodic: bool,
        reaches: Mapping[ProfileKey, Reach] | None = None,
    ) -> Marcher:
        if mesh.size > _MOST_ELEMENTS:
            raise AccuracyError(
                f"the rates are too fast for the delays: they need over {_MOST_ELEMENTS:,} steps a period."
            )
        reaches = reaches or self.reaches(system, {})
        weights = {
            key: self._weights_of(key, mesh, reach, system.backwards) for key, reach in reaches.items()
        }
        marcher = Marcher(system, mesh, weights, periodic=periodic)
        marcher.set_point(self.point)
        return marcher

    def reaches(
        self, system: MemorySystem, decays: Mapping[ProfileKey, float], *, fold: bool = False
    ) -> dict[ProfileKey, Reach]:
        """How far back each profile counts, rounded up to whole periods so that it seldom changes.

        A long tail can be folded where the solution is periodic and `decays` are its exact mean hazards.
        """
        found = {}
        for key in filter(None, system.profiles):
            profile, decay = self.profiles[key], decays.get(key, 0.0)
            periods = profile.reach(self.period, decay) / self.period
            reach = self.period * math.ceil(1.3 ** math.ceil(math.log(max(periods, 1), 1.3)))
            folded = fold and not profile.seasonal and reach > 2 * profile.fold_age(self.period)
            found[key] = Reach(reach, decay if folded else None)
        return found

    def _weights_of(self, key: ProfileKey, mesh: Mesh, reach: Reach, backwards: bool) -> Weights:
        profile, kept = self.profiles[key], self._weights[key]
        for edges, known_reach, weights in kept:
            if known_reach == reach and np.array_equal(edges, mesh.edges):
                return weights
        if reach.folded_at_decay is not None:
            profile = profile.folded(self.period, reach.folded_at_decay)
        weights = weights_of(profile, mesh, reach.age, backwards=backwards)
        if not profile.seasonal:
            kept[:] = [(mesh.edges, reach, weights), *kept[:4]]
        return weights
