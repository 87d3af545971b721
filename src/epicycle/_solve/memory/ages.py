"""The delays and kernels of a model at one parameter point, and the meshes that suit them."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from ..._arrays import Floats
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.age_kernels import kernel_profile
from ..._model.age_profiles import Profile, law_profiles, laws_at
from ..._model.structure import Structure
from ..._model.transmission import links
from ..._networks import reachable, successors_of
from .mesh import INSTANT, Mesh, Seasons, echoes
from .system import LEAVING, STAYING, Marcher, MemorySystem, ProfileKey
from .weights import Reach, remembered_weights

_MOST_ELEMENTS = 60_000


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

    def turnover(self) -> float:
        """One over the shortest mean stay in a compartment that has a delay and infects."""
        infecting = {source for source, _, new in links(self.structure) if new}
        return max(
            (1 / law.mean for name, law in self.laws.items() if name in infecting and law.mean), default=0
        )

    def periodic_mesh(self, seasons: Seasons, elements: int, level: int) -> Mesh:
        """For a solution that repeats."""
        edges = [echoes(seasons.breaks / self.period, self._shifts), echoes(seasons.bends / self.period, ())]
        return Mesh.through(edges, elements, level, 0.0, self.period)

    def starting_mesh(
        self, start: float, cohorts: Collection[str], seasons: Seasons, elements: int, level: int
    ) -> Mesh:
        """For a solution that begins at `start`, with cohorts in some compartments from an instant before."""
        origin = start - 2 * INSTANT * self.period
        edges = [
            echoes(np.array([0, INSTANT]), self._shifts, len(self.laws), 4000),
            echoes(np.zeros(1), self._shifts),
            echoes((seasons.breaks - origin) / self.period, self._shifts),
            echoes((seasons.bends - origin) / self.period, ()),
            echoes(self._first_departures(cohorts, elements), self._shifts, 1),
        ]
        return Mesh.through(edges, elements, level, origin, self.period)

    def _first_departures(self, cohorts: Collection[str], elements: int) -> Floats:
        """Edges that follow each spread law from the start, where even elements are too long for it."""
        fixed = [(x, str(self.structure.delays[x].target)) for x, law in self.laws.items() if law.is_fixed]
        entered_at_once = reachable(cohorts, successors_of(fixed))
        found: list[Floats] = [np.empty(0)]
        for name, law in self.laws.items():
            if not law.is_fixed:
                staying, ages = law.survival(law.cuts), law.cuts / self.period
                gone = (1 - staying) * (1 if name in entered_at_once else np.minimum(law.cuts / law.mean, 1))
                close = np.diff(ages, append=np.inf) < 2 / elements
                found.append(
                    ages[(np.roll(gone, -1) > 1e-11) & (staying > 1e-11) & close & (ages > 64 * INSTANT)]
                )
        return np.concatenate(found)

    def marcher(
        self,
        system: MemorySystem,
        mesh: Mesh,
        *,
        periodic: bool,
        reaches: Mapping[ProfileKey, Reach] | None = None,
        until: float = math.inf,
    ) -> Marcher:
        if mesh.size > _MOST_ELEMENTS:
            raise AccuracyError(
                f"the rates are too fast for the delays: they need over {_MOST_ELEMENTS:,} steps a period."
            )
        reaches = reaches or self.reaches(system, {}, share=1e-10)
        horizon = round((until - mesh.origin) / self.period + 1e-6, 7)
        weights = {
            key: remembered_weights(
                self.profiles[key], mesh, reach._replace(horizon=horizon), system.backwards
            )
            for key, reach in reaches.items()
        }
        marcher = Marcher(system, mesh, weights, periodic=periodic)
        marcher.set_point(self.point)
        return marcher

    def reaches(
        self,
        system: MemorySystem,
        decays: Mapping[ProfileKey, float],
        *,
        fold: bool = False,
        share: float = 1e-13,
    ) -> dict[ProfileKey, Reach]:
        """How far back each profile counts, rounded up so that it seldom changes.

        A long tail can be folded where the solution is periodic and `decays` are its exact mean hazards.
        """
        found = {}
        for key in filter(None, system.profiles):
            profile, decay = self.profiles[key], decays.get(key, 0.0)
            periods = profile.reach(self.period, decay, share) / self.period
            reach = self.period * 1.2 ** math.ceil(math.log(max(periods, 1), 1.2))
            folded = fold and not profile.seasonal and reach > 2 * profile.fold_age(self.period)
            found[key] = Reach(reach, decay if folded else None)
        return found
