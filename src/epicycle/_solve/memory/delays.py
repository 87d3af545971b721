"""The delays and kernels of a model at each point of a batch."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._formulas.batch import Batch
from ..._model.age_kernels import kernel_profile
from ..._model.age_profiles import Profile, delay_values, law_profiles
from ..._model.laws import Law, Laws, is_sharp
from ..._model.structure import Structure
from ..._model.transmission import links
from .courses import DelayCycle, courses_of
from .padded import by_owner
from .system import KERNEL, STAYING, ProfileKey


def points_at_once(structure: Structure) -> int:
    """A kernel's profiles are made one point at a time, and a large model gains nothing from company."""
    alone = structure.kernel or structure.is_matrix_free
    return 1 if alone else max(1, min(256, 2048 // len(structure.compartments)))


class Delays:
    """A delay is named by the compartment that it leaves. Raises where one is impossible at any point."""

    def __init__(self, structure: Structure, batch: Batch, cycle: DelayCycle | None = None) -> None:
        self.structure, self.batch = structure, batch
        self.cycle = cycle or DelayCycle(0.0, structure.period)
        self.period = self.cycle.length  # that of the meshes
        self.column = {name: k for k, name in enumerate(structure.delays)}
        self.passages, self.durations = courses_of(structure, trial := batch.alone(), cycle)
        trial.raise_failure()
        self.sds = np.maximum(delay_values(structure).values(batch)[1::2].T, 0)
        self.sharp = is_sharp(self.durations, self.sds)  # [point, delay]
        self._spread_laws: dict[Hashable, tuple[Laws | None, Ints]] = {}
        self._kernel_profiles: dict[tuple[Hashable, int], Profile] = {}

    @cached_property
    def likeness(self) -> dict[str, Hashable]:
        """Equal for delays that are the same at every point, as those of many groups often are."""
        return {
            name: name
            if name in self.structure.courses
            else (self.law_name(name), self.durations[:, k].tobytes(), self.sds[:, k].tobytes())
            for name, k in self.column.items()
        }

    def law_name(self, name: str) -> str:
        delay = self.structure.delays[name].delay
        assert delay
        return delay.law

    def passages_of(self, name: str) -> Ints:
        """Its place among the `passages`, at each point."""
        return np.arange(self.batch.size) * len(self.column) + self.column[name]

    def ends(self, name: str) -> Flags:
        """At which points anyone ever leaves."""
        return self.durations[:, self.column[name]] < math.inf

    def has_profile(self, key: ProfileKey) -> Flags:
        """At which points a channel weighs the past by a profile, and so is no sharp delay."""
        return (
            np.ones(self.batch.size, bool) if key[0] == KERNEL else ~self.sharp[:, self.column[str(key[1])]]
        )

    def spread_laws(self, name: str) -> tuple[Laws | None, Ints]:
        """The different laws that have a spread, and which each point has, or -1."""
        if (kind := self.likeness[name]) not in self._spread_laws:
            k, which = self.column[name], np.full(self.batch.size, -1)
            spread = ~self.sharp[:, k]
            pairs, which[spread] = np.unique(
                self.durations[spread, k] + 1j * self.sds[spread, k], return_inverse=True
            )
            laws = Laws.of(self.law_name(name), pairs.real, pairs.imag) if pairs.size else None
            self._spread_laws[kind] = laws, which
        return self._spread_laws[kind]

    def profile(self, key: ProfileKey, point: int) -> Profile:
        kind, name = key
        if kind != KERNEL:
            k = self.column[str(name)]
            law = Law(self.law_name(str(name)), float(self.durations[point, k]), float(self.sds[point, k]))
            return law_profiles(law)[0 if kind == STAYING else 1]
        if (name, point) not in self._kernel_profiles:
            assert isinstance(name, int)
            self._kernel_profiles[name, point] = kernel_profile(self.structure, self.batch.point(point), name)
        return self._kernel_profiles[name, point]

    def kernel_jumps(self) -> Floats:
        """The ages at which an entry jumps, `padded`."""
        found = [
            (point, age)
            for entry in range(len(self.structure.kernel))
            for point in range(self.batch.size)
            for age in self.profile((KERNEL, entry), point).jumps
        ]
        points, ages = np.array(found).reshape(-1, 2).T
        return by_owner(points.astype(np.int64), ages, self.batch.size)

    def tail_rates(self, key: ProfileKey) -> Floats:
        """At which a channel's weight falls in the end, at each point."""
        if key[0] == KERNEL:
            return np.array([self.profile(key, k).tail_rate for k in range(self.batch.size)])
        laws, which = self.spread_laws(name := str(key[1]))
        sharp = np.where(self.ends(name), math.inf, 0.0)
        return np.where(which >= 0, laws.tail_rate[which, 0], sharp) if laws else sharp

    def turnover(self) -> Floats:
        """One over the shortest mean stay in a compartment that has a delay and infects."""
        infecting = {source for source, _, new in links(self.structure) if new}
        stays = self.durations[:, [k for name, k in self.column.items() if name in infecting]]
        return np.asarray((1 / np.where(stays > 0, stays, math.inf)).max(axis=1, initial=0))
