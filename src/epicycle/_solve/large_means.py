"""F and V of a large model, averaged over some times: V as a sparse matrix, and F only applied."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays import Floats, Ints
from .._formulas.batch import Batch
from .._formulas.graph import state
from .._formulas.impulses import impulses_in, with_impulses
from .._formulas.program import TimeProgram
from .._model.linear_system import new_infections
from .._model.linearisation import linearisation
from .._model.structure import Structure, prepared_once
from .._model.timing import Schedule
from .._model.transmission import loops
from .._networks import reachable, successors_of
from .averaged import running_forwards, timing
from .disease_free import orbit_at
from .matrices import Means
from .orbits import carried
from .periodic import leading_pair
from .pulses import Pulses

_MOST_NODES = 2000


class _Programs(NamedTuple):
    """Their inputs end with the carried states and the flags of the pulses."""

    new: TimeProgram  # F x, of x
    entries: TimeProgram  # of V
    cells: Ints  # the rows and columns of those
    pulses: Pulses  # which only tells their times


@prepared_once
def _programs(structure: Structure) -> _Programs:
    values, place = (
        {x: state(x) for x in structure.infected},
        {x: k for k, x in enumerate(structure.infected)},
    )
    V = linearisation(structure).V
    new = running_forwards(structure, list(new_infections(structure, values).values()))
    entries = running_forwards(structure, list(V.values()))
    pulses = Pulses(structure, list(impulses_in([*new, *entries])), [])
    flags = {instant: state(f"#acts {k}") for k, instant in enumerate(pulses.instants)}
    others = [*carried(structure), *flags.values()]
    return _Programs(
        TimeProgram(with_impulses(new, flags.__getitem__), [*values.values(), *others]),
        TimeProgram(with_impulses(entries, flags.__getitem__), others),
        np.array([(place[i], place[j]) for i, j in V], np.int64).reshape(-1, 2).T,
        pulses,
    )


class LargeMeans:
    def __init__(
        self, structure: Structure, point: Batch, times: Floats, weights: Floats, *, pulsed: bool = False
    ) -> None:
        self._new, entries, self._cells, pulses = _programs(structure)
        flags = np.zeros((len(pulses.instants), times.size))
        orbit_times = times
        if pulsed:  # each pulse is the difference that its flag makes
            at, count = pulses.times(point)[0] % structure.period, len(flags)
            at = np.tile(np.where(at > 0, at, structure.period), 2)
            orbit_times, times = np.append(times, at - 10 * pulses.margin(at)), np.append(times, at)
            weights = np.append(weights, np.repeat([1, -1], count) / structure.period)
            flags = np.hstack([flags, np.eye(count), np.zeros((count, count))])
        self.structure, self.point, self.times, self.weights = structure, point, times, weights
        order = np.argsort(orbit_times)
        self._others = np.vstack(
            [orbit_at(structure, point, orbit_times[order])[0, np.argsort(order)].T, flags]
        )
        self._latest: dict[tuple[str, ...], Floats] = {}  # eigenvectors, from which a finer search starts
        self._constants = self._new.constants(point)
        self._entries_in_time = entries.at(point, times, *self._others)[:, 0]
        self.entries = self._entries_in_time @ weights

    @classmethod
    def over_period(cls, structure: Structure, point: Batch) -> Self:
        """On the fewest times that give what about twice as many do."""
        schedule, probe = (
            timing(structure).schedule(point),
            1 + np.sin(np.arange(len(structure.infected))) / 2,
        )
        count, before = 3 if schedule.longest_step > structure.period / 8 else 67, None
        while True:
            means = cls(structure, point, *_quadrature(schedule, count), pulsed=True)
            if timing(structure).is_stepwise and not carried(structure):
                return means
            found = np.append(means.new(probe), means.entries)
            if before and (
                np.allclose(found, before[1], rtol=1e-10, atol=0) or means.times.size > _MOST_NODES
            ):
                return before[0]
            count, before = 2 * count + 1, (means, found)

    def at_each_time(self, x: Floats) -> Floats:
        """F x, as [compartment, time]."""
        inputs = np.vstack(
            [self.times, self.times, np.broadcast_to(x, (len(x), self.times.size)), self._others]
        )
        return np.asarray(self._new.of_arrays(self.point.curves, self._constants, inputs[:, None])[:, 0])

    def dense(self) -> tuple[Floats, Floats]:
        """F and V as [time, to, from], where each time is given once for each infected compartment."""
        count = len(self.structure.infected)
        F = self.at_each_time(np.tile(np.eye(count), self.times.size // count))
        V = np.zeros((self.times.size // count, count, count))
        V[:, self._cells[0], self._cells[1]] = self._entries_in_time[:, ::count].T
        return F.reshape(count, -1, count).transpose(1, 0, 2), V

    def new(self, x: Floats) -> Floats:
        return np.asarray(self.at_each_time(x[:, None]) @ self.weights)

    def replace_delays(self, stays: Mapping[str, tuple[float, float]]) -> None:
        """Put rates into V that give each delay's mean stay, and its share who stay to the end.

        No delay may be a new infection.
        """
        place = {name: k for k, name in enumerate(self.structure.infected)}
        V = dict(zip(map(tuple, self._cells.T.tolist()), self.entries.tolist(), strict=True))
        for name, (stay, staying) in stays.items():
            k, rate = place[name], 1 / max(stay, 1e-100 * self.structure.period)
            V[k, k] = rate
            if (target := place.get(str(self.structure.delays[name].target))) is not None:
                V[target, k] = V.get((target, k), 0.0) - staying * rate
        self._cells, self.entries = np.array(list(V)).T, np.array(list(V.values()))

    def matrices(self) -> Means:
        """As numbers, from F applied to each compartment in turn."""
        count = len(self.structure.infected)
        F = np.column_stack([self.new(np.eye(1, count, k)[0]) for k in range(count)])
        return Means(F[None], self.V(np.arange(count)).toarray()[None])

    def V(self, inside: Ints) -> Any:
        from scipy.sparse import csr_array

        count = len(self.structure.infected)
        return csr_array((self.entries, tuple(self._cells)), shape=(count, count))[inside][:, inside].tocsc()

    def entered(self) -> set[str]:
        """The compartments that can get new infections; not those whose susceptibles are gone."""
        names = self.structure.infected
        return set(itertools.compress(names, self.new(np.ones(len(names))) > 0))

    def stuck(self) -> list[str]:
        """Those who can never leave the infected compartments."""
        (rows, columns), names = self._cells, self.structure.infected
        leaving = np.bincount(columns, self.entries * (rows == columns), len(names))
        moving = np.minimum(np.bincount(columns, -self.entries * (rows != columns), len(names)), 2 * leaving)
        exits = np.flatnonzero(np.abs(leaving - moving) > 1e-13 * leaving).tolist()
        free = reachable(exits, successors_of(zip(*self._cells[:, self.entries < 0].tolist(), strict=True)))
        return [name for k, name in enumerate(names) if k not in free or not leaving[k] > 0]

    def per_step(self, members: Sequence[str], tolerance: float) -> tuple[float, float]:
        """The spectral radius of F V^-1 among some compartments, and the longest mean time spent in them."""
        from scipy.sparse.linalg import splu

        place = {name: k for k, name in enumerate(self.structure.infected)}
        inside, x = np.array([place[name] for name in members]), np.zeros(len(place))
        factors = splu(self.V(inside))

        def generation(entering: Floats) -> Floats:
            x[inside] = factors.solve(entering)
            return np.asarray(self.new(x)[inside])

        vector = np.abs(generation(self._latest.get(tuple(members), np.ones(inside.size))))
        for _ in range(50 if vector.any() else 0):
            root, vector, error = leading_pair(generation, vector, tolerance)
            if error < tolerance:
                break
        self._latest[tuple(members)] = np.abs(vector) / (np.abs(vector).max() or 1) + 1e-9
        lifetime = float(np.abs(factors.solve(np.ones(inside.size), "T")).max())
        return max(root.real, 0.0) if vector.any() else 0.0, lifetime


def _quadrature(schedule: Schedule, count: int) -> tuple[Floats, Floats]:
    """Even times where the rates are smooth all round, and else Gauss's in each smooth piece."""
    if not schedule.breaks.size:
        return (np.arange(count) + 0.382) * (schedule.period / count), np.full(count, 1 / count)
    edges = np.union1d(schedule.breaks[0], [0, schedule.period])
    nodes, weights = np.polynomial.legendre.leggauss(count // 2)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel() / schedule.period


def held_r0(
    structure: Structure, point: Batch, time: float, stays: Mapping[str, tuple[float, float]]
) -> float:
    """R0 if the rates of one time held for ever, with the mean `stays` in any delays."""
    held = LargeMeans(structure, point, np.array([time % structure.period]), np.ones(1))
    if stays:
        held.replace_delays(stays)
    if held.stuck():
        return math.inf
    found = [(held.per_step(members, 1e-4)[0], length) for length, members in loops(structure).items()]
    return math.pow(*max(found, default=(0, 1)))
