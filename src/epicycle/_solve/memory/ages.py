"""The delays and kernels of a model at one parameter point, and the meshes that suit them."""

import math
from collections.abc import Collection, Hashable, Mapping
from functools import cache, cached_property, partial

import numpy as np

from ..._arrays import Floats
from ..._engine.jit import uninterrupted
from ..._engine.passages import BRIEF, SHIFT, carried, passage_weights
from ..._engine.volterra import INSTANT, NODES, ORDINARY, Weights
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._formulas.program import Program
from ..._model.age_kernels import kernel_profile
from ..._model.age_profiles import Profile, law_profiles, laws_at
from ..._model.laws import Law
from ..._model.structure import Structure, prepared_once
from ..._model.transmission import links
from ..._networks import reachable, successors_of
from .courses import Cycle, courses_of, slowings, stalls
from .mesh import Carry, Mesh, Seasons, echoes, in_ticks
from .system import LEAVING, STAYING, Marcher, MemorySystem, ProfileKey, pulse_offset
from .weights import Reach, law_weights, remembered_weights

_MOST_ELEMENTS = 60_000  # in a period; a run with a delay that does not repeat may have four times as many
_MOST_REMEMBERED = 3_000_000  # elements
_carried = uninterrupted(carried)


@prepared_once
def _pulse_times(structure: Structure) -> Program:
    return Program([instant.time for pulse in structure.pulses for instant in pulse.instants])


class Ages:
    def __init__(self, structure: Structure, point: Batch, cycle: Cycle | None = None) -> None:
        self.structure, self.point = structure, point
        self.cycle = cycle or Cycle(0.0, structure.period)
        self.period = self.cycle.length  # that of the meshes
        self.passages, (durations,) = courses_of(structure, trial := point.alone(), cycle)
        trial.raise_failure()
        self.laws, self.sharp = laws_at(structure, point), dict[Hashable, int]()
        self.profiles: dict[ProfileKey, Profile] = {}  # of the kernels, and of the delays that have a spread
        for k, (name, law) in enumerate(self.laws.items()):
            if law.is_fixed:
                self.laws[name], self.sharp[name] = Law("fixed", float(durations[k]), 0.0), k
            else:
                self.profiles[STAYING, name], self.profiles[LEAVING, name] = law_profiles(law)
        for index in range(len(structure.kernel)):
            self.profiles["kernel", index] = kernel_profile(structure, point, index)
        self._changing = [self.sharp[x] for x in structure.courses if self.laws[x].mean < math.inf]
        jumps = [age / self.period for profile in self.profiles.values() for age in profile.jumps]
        fixed = [
            self.passages.heads[k, SHIFT] for name, k in self.sharp.items() if name not in structure.courses
        ]
        self._shifts = set(in_ticks(np.array([*jumps, *fixed]) % 1).tolist())

    @cached_property
    def _most_in_a_row(self) -> int:
        """A bound on the delays that one cohort passes in turn. Groups multiply the delays, but not this."""
        onward = successors_of((name, str(flow.target)) for name, flow in self.structure.delays.items())
        return min(len(self.laws), max([8, *(len(reachable([name], onward)) for name in self.laws)]))

    def tail_rate(self, key: ProfileKey) -> float:
        """At which a channel's weight falls in the end."""
        if key in self.profiles:
            return self.profiles[key].tail_rate
        return math.inf if self.laws[str(key[1])].mean < math.inf else 0.0

    def turnover(self) -> float:
        """One over the shortest mean stay in a compartment that has a delay and infects."""
        infecting = {source for source, _, new in links(self.structure) if new}
        return max(
            (1 / law.mean for name, law in self.laws.items() if name in infecting and law.mean), default=0
        )

    def _carries(self, origin: float, backwards: bool) -> list[Carry]:
        return [
            *(partial(np.add, shift) for shift in self._shifts),
            *(
                partial(_carried, self.passages, k, origin / self.period, backwards=backwards)
                for k in self._changing
            ),
        ]

    def _edges(
        self, seasons: Seasons, origin: float, cohorts: Floats, level: int, backwards: bool
    ) -> tuple[list[Floats], Floats]:
        """Those that any mesh needs; and the starts of the instants in which cohorts enter or pulses act."""
        structure, carries, zero = self.structure, self._carries(origin, backwards), origin / self.period
        sign, breaks, edges = -1 if backwards else 1, [(seasons.breaks - origin) / self.period], []
        if structure.pulses:
            times = sign * _pulse_times(structure).values(self.point) - origin
            times = times + structure.period * np.arange(round(self.period / structure.period))
            cohorts = np.append(cohorts, times / self.period + pulse_offset(backwards))
        for k in self._changing:
            through = partial(_carried, self.passages, k, zero, backwards=backwards)
            exits = _carried(self.passages, k, 0.0, stalls(self.passages, k), False)
            if not backwards:
                cohorts = np.append(cohorts, exits - zero - INSTANT / 2)
            elif not structure.develops([*structure.delays][k]):
                breaks += [through(-exits - zero + side * INSTANT) for side in (-1, 1)]
            for generations, shortest in ((0, 2.0 ** -(10 + level)), (1, 2.0 ** -(6 + level))):
                slow = sign * slowings(self.passages, k, shortest * structure.period / self.period) - zero
                edges.append(echoes(through(slow), carries, generations, 400))
        room = _MOST_ELEMENTS // (1 if self.cycle.needed_until < math.inf else 20)
        middles = echoes(cohorts + INSTANT / 2, carries, self._most_in_a_row, 2000 + 2 * cohorts.size)
        return [
            *edges,
            *((middles + side * INSTANT / 2) % 1 for side in (-1, 1)),
            echoes(cohorts, carries, most=160 + 3 * cohorts.size),
            # Daily weather has many breaks, and a delay that follows it takes each to a new place.
            echoes(
                np.concatenate(breaks),
                carries,
                most=160 + min(3 * breaks[0].size, room) * bool(self._changing),
            ),
            echoes((seasons.bends - origin) / self.period, ()),
        ], cohorts

    def periodic_mesh(self, seasons: Seasons, elements: int, level: int, *, backwards: bool) -> Mesh:
        """For a solution that repeats."""
        edges, cohorts = self._edges(seasons, 0.0, np.empty(0), level, backwards)
        edges += self._departures(cohorts, self._entered_at_once(backwards), elements, 0.0, backwards)
        return Mesh.through(edges, elements, level, 0.0, self.period)

    def starting_mesh(
        self,
        start: float,
        cohorts: Collection[str],
        seasons: Seasons,
        elements: int,
        level: int,
        *,
        backwards: bool = False,
    ) -> Mesh:
        """For a solution that begins at `start`, with cohorts in some compartments from an instant before."""
        origin = start - 2 * INSTANT * self.period
        edges, instants = self._edges(seasons, origin, np.zeros(1), level, backwards)
        edges += self._departures(instants[:1], cohorts, elements, origin, backwards)
        edges += self._departures(instants[1:], self._entered_at_once(backwards), elements, origin, backwards)
        return Mesh.through(edges, elements, level, origin, self.period)

    def _entered_at_once(self, backwards: bool) -> list[str]:
        """Where a cohort can arrive at one instant after the start."""
        ends = [x.source if backwards else x.target for x in self.structure.pulses]
        return [*filter(None, ends), *self.structure.courses]

    def _departures(
        self, instants: Floats, entered: Collection[str], elements: int, origin: float, backwards: bool
    ) -> list[Floats]:
        if not (instants.size and self.profiles):
            return []
        ages = self._first_departures(entered, elements)
        times = np.unique(in_ticks(instants % 1))[:, None] + ages
        return [echoes(times.ravel(), self._carries(origin, backwards), 1)]

    def _first_departures(self, cohorts: Collection[str], elements: int) -> Floats:
        """Edges that follow each spread law from an instant, where even elements are too long for it."""
        fixed = [(x, str(self.structure.delays[x].target)) for x, law in self.laws.items() if law.is_fixed]
        entered_at_once = reachable(cohorts, successors_of(fixed))
        found: list[Floats] = [np.empty(0)]
        for name, law in self.laws.items():
            if not law.is_fixed:
                staying, ages = law.survival(law.cuts), law.cuts / self.period
                gone = (1 - staying) * (1 if name in entered_at_once else np.minimum(law.cuts / law.mean, 1))
                close = np.diff(ages, append=np.inf) < 2 / elements
                found.append(ages[(np.roll(gone, -1) > 1e-11) & (staying > 1e-11) & close & (ages > BRIEF)])
        return np.concatenate(found)

    def marcher(
        self,
        system: MemorySystem,
        mesh: Mesh,
        *,
        periodic: bool,
        reaches: Mapping[ProfileKey, Reach] | None = None,
        until: float = math.inf,
        point: Batch | None = None,
    ) -> Marcher:
        if mesh.size > (most := _MOST_ELEMENTS * (4 if self.cycle.needed_until < math.inf else 1)):
            raise AccuracyError(
                f"the rates are too fast or too rough for the delays: they need over {most:,} steps."
            )
        reaches = reaches or self.reaches(system, {}, share=1e-10)
        horizon = round((until - mesh.origin) / self.period + 1e-6, 7)
        weights = {
            key: remembered_weights(
                self.profiles[key], mesh, reach._replace(horizon=horizon), system.backwards
            )
            for key, reach in reaches.items()
            if key[0] == "kernel" or reach.folded_at_decay is not None
        }
        # Equal delays share their weights.
        spread, passing = cache(law_weights), dict[Hashable, tuple[Weights, Weights]]()
        for key in reaches.keys() - weights.keys():
            weights[key] = spread(self.laws[str(key[1])], key[0] == STAYING, mesh, reaches[key].age, horizon)
        for name in {str(key[1]) for key in system.profiles if key and key not in self.profiles}:
            kind = name if name in self.structure.courses else self.laws[name].mean
            if kind not in passing:
                passing[kind] = self._passing(name, mesh, horizon, system.backwards)
            weights[STAYING, name], weights[LEAVING, name] = passing[kind]
        marcher = Marcher(system, mesh, weights, periodic=periodic)
        marcher.set_point(point or self.point)
        return marcher

    def _passing(self, name: str, mesh: Mesh, horizon: float, backwards: bool) -> tuple[Weights, Weights]:
        periods = self.laws[name].mean / self.period
        if periods == math.inf:
            none, values = np.zeros(mesh.size, np.int64), np.empty((0, NODES.size, NODES.size))
            return Weights(none + ORDINARY, none, none, values, False), Weights(
                none, none, none, values, False
            )
        horizon = math.inf if backwards else math.ceil(horizon) + 1.0 if horizon < math.inf else horizon
        if min(periods, horizon) * mesh.size > _MOST_REMEMBERED:
            key = self.structure.delays[name].key
            raise AccuracyError(f'the delay of "{key}" lasts {periods:.3g} periods, too long to follow.')
        origin = mesh.origin / mesh.period
        return uninterrupted(passage_weights)(
            self.passages, self.sharp[name], mesh.edges, origin, mesh.period, horizon, backwards, 1e-10
        )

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
        for key in (key for key in system.profiles if key in self.profiles):
            profile, decay = self.profiles[key], decays.get(key, 0.0)
            periods = profile.reach(self.period, decay, share) / self.period
            reach = self.period * 1.2 ** math.ceil(math.log(max(periods, 1), 1.2))
            folded = fold and not profile.seasonal and reach > 2 * profile.fold_age(self.period)
            found[key] = Reach(reach, decay if folded else None)
        return found
