"""Counts of cases in a model with delays or a [kernel]: the equations of `counting`, as in `renewal`.

For the generating function the rate B of births that lead to a case is complex, and so is the chance
exp(-∫ B) of having had none. A store drains at the real part. What enters it is turned by the angle ∫ Im B,
and what is read from it is turned back. That angle does not repeat, so periods are marched until p does.
"""

import math
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from ..._arrays import Complexes, Floats, Ints
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.graph import ONE, ZERO, Node, apply, state, total
from ..._formulas.impulses import kicks
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._solve.averaged import timing
from ..._solve.disease_free import on_orbit
from ..._solve.memory.linear import Eigenproblem, WithAges, kernel_factors
from ..._solve.memory.mesh import Mesh
from ..._solve.memory.periodic import TooCoarse
from ..._solve.memory.refining import refined, relative_gap
from ..._solve.memory.system import LEAVING, STAYING, Marcher, MemorySystem, Observed, Store, channel
from ..._solve.ode import backwards
from ..._solve.peaks import Course, sample_times
from .counting import GAP, any_of_poisson, either
from .introduction import Introduction
from .kinds import Counted
from .reach import leading_to_cases
from .renewal import Periodic, backward_system, periodic_solution
from .tails import any_of

NOISE = 1e-9  # relative, in the generating function
_MOST_PERIODS = 3000
Pair = tuple[Node, Node]


def case_course(
    structure: Structure,
    batch: Batch,
    shares: Mapping[Counted, Mapping[str, float]],
    tolerance: float,
    least: float,
) -> Course:
    """The case reproduction number, from the share of the introduced in each compartment, by kind."""
    times = sample_times(structure, batch, timing(structure).schedule(batch), tolerance)
    grid = np.broadcast_to(times, (batch.size, times.shape[1]))
    found: list[list[tuple[Periodic, Floats]] | None] = []
    for k in range(batch.size):
        try:
            found.append(_next_cases(WithAges(structure, batch.point(k)), shares, grid[k]))
        except EpicycleError as error:
            batch.point(k).refuse(error)
            found.append(None)

    def at(points: Ints, when: Floats) -> Floats:
        values = np.full(when.size, np.nan)
        for k in np.unique(points):
            if (parts := found[k]) is not None:
                values[points == k] = sum(
                    weights @ solution(when[points == k]) for solution, weights in parts
                )
        return values

    values = at(np.repeat(np.arange(batch.size), grid.shape[1]), grid.ravel()).reshape(grid.shape)
    return Course(structure.period, times, values, at, tolerance)


def _next_cases(
    model: WithAges, shares: Mapping[Counted, Mapping[str, float]], times: Floats
) -> list[tuple[Periodic, Floats]] | None:
    """None if the number is infinite."""
    structure, parts = model.structure, []
    for counted, share in shares.items():
        if members := leading_to_cases(structure, tuple(share), counted):
            uncounted = Eigenproblem(
                model, backward_system(structure, members, "value", counted), model.elements
            )
            if math.inf > uncounted.log_multiplier(1.0, 0.0, 1, 1e-9)[0] > -1e-7:
                return None
            solution = periodic_solution(model, members, "cases", times, share, counted)
            parts.append((solution, np.array([share.get(name, 0.0) for name in members])))
    return parts


def _turned(value: Pair, angle: Node) -> Pair:
    if angle is ZERO:
        return value
    cosine, sine = apply("cos", angle), apply("sin", angle)
    return value[0] * cosine - value[1] * sine, value[0] * sine + value[1] * cosine


def _read(key: tuple[str, Hashable], part: int) -> Node:
    return channel((key[0], (key[1], part)))


@prepared_once
def _of_kernel(structure: Structure, members: tuple[str, ...], counted: Counted) -> MemorySystem:
    entries = [(k, x) for k, x in enumerate(structure.kernel) if x.source in members]
    own = {
        name: any_of_poisson(
            *(total(_read(("kernel", k), i) for k, x in entries if x.source == name) for i in (0, 1))
        )
        for name in members
    }
    factors, stores = backwards(kernel_factors(structure)), dict[Hashable, Store]()
    for k, entry in entries:
        child = own.get(entry.target, (ZERO, ZERO))
        for i, worth in enumerate(either(child, GAP) if entry.target in counted else child):
            stores[k, i] = Store(factors[k] * worth, ZERO, False, {_read(("kernel", k), i): ("kernel", k)})
    return MemorySystem(structure, stores, [x for pair in own.values() for x in pair], backwards=True)


@prepared_once
def _of_compartments(structure: Structure, members: tuple[str, ...], counted: Counted) -> MemorySystem:
    """It observes the real and the imaginary part of each member's p in turn."""
    breeding = worths(structure, lambda name, new: ONE, members)[0]
    angles = {name: ZERO if breeding[name] is ZERO else state(f"#angle {name}") for name in members}
    own = {}
    for name in members:
        kinds = (STAYING, LEAVING) if name in structure.delays else (STAYING,)
        x, y = (total(_read((kind, name), i) for kind in kinds) for i in (0, 1))
        own[name] = _turned((x, y), -angles[name])

    def worth(name: str | None, new_infection: bool) -> Pair:
        value = own.get(str(name), (ZERO, ZERO))
        return either(value, GAP) if new_infection and name in counted else value

    real, imaginary = (worths(structure, lambda x, new, i=i: worth(x, new)[i], members) for i in (0, 1))  # type: ignore[misc]
    stores: dict[Hashable, Store] = {}
    for name, angle in angles.items():
        rates = backwards(on_orbit(structure, [part[name] for part in (*real, *imaginary[:2])]))
        born_x, moved_x, left, born_y, moved_y = rates
        entry, hazard = _turned((born_x + moved_x, born_y + moved_y), angle), left + born_x
        if angle is not ZERO:
            stores["angle", name] = Store(born_y, ZERO, False, {angle: None})
        born_x, moved_x, left, born_y, moved_y = kicks(rates)
        added = _turned(either((moved_x, moved_y), any_of_poisson(born_x, born_y)), angle + born_y)
        kept, flow = (1 - left) * apply("exp", -born_x), structure.delays.get(name)
        for i in (0, 1):
            staying = {_read((STAYING, name), i): (STAYING, name) if flow else None}
            stores[STAYING, name, i] = Store(entry[i], hazard, False, staying, (added[i], kept))
            if flow:
                onward = _turned(worth(flow.target, flow.new_infection), angle)[i]
                leaving = {_read((LEAVING, name), i): (LEAVING, name)}
                stores[LEAVING, name, i] = Store(onward, hazard, False, leaving, (ZERO, kept))
    return MemorySystem(structure, stores, [x for pair in own.values() for x in pair], backwards=True)


def generating_functions(
    structure: Structure, batch: Batch, introduce: Introduction, counted: Counted, tolerance: float
) -> Iterator[tuple[Ints, "Generating"]]:
    """For each point by itself."""
    if members := leading_to_cases(structure, tuple(introduce), counted):
        system = (_of_kernel if structure.kernel else _of_compartments)(structure, members, counted)
        counts = np.array([introduce.get(name, 0) for name in members])
        for k in range(batch.size):
            yield np.array([k]), Generating(WithAges(structure, batch.point(k)), system, counts)


class Generating:
    """Gives the same answers as `counts_without_ages.Generating`."""

    def __init__(self, model: WithAges, system: MemorySystem, counts: Ints) -> None:
        self.model, self.system, self.counts = model, system, counts
        self.point = model.point.with_values({x.name: 1.0 for x in GAP})
        self.reaches = model.ages.reaches(system, model.decays(system, 0))
        self._kept: list[tuple[Mesh, Observed]] = []

    def _marcher(self, mesh: Mesh, until: float = math.inf) -> Marcher:
        return self.model.ages.marcher(
            self.system, mesh, periodic=False, reaches=self.reaches, until=until, point=self.point
        )

    def _at_gap(self, gap: complex) -> Batch:
        return self.point.with_values({GAP[0].name: gap.real, GAP[1].name: gap.imag})

    def _of_all(self, mesh: Mesh, observed: Observed, times: Floats, *, repeats: bool = True) -> Complexes:
        (own,), (elements, places) = np.nonzero(self.counts), mesh.locate(-times)
        values = observed.at(elements % mesh.size if repeats else elements, places)
        return any_of((values[2 * own] + 1j * values[2 * own + 1]).T, self.counts[own])

    def ever(self, times: Floats, gaps: Complexes, *, keep: bool = False) -> Complexes:
        def solve(level: int) -> tuple[Complexes, list[tuple[Mesh, Observed]]]:
            mesh = self.model.mesh(self.model.elements, level, backwards=True)
            marcher, found = self._marcher(mesh), []
            for gap in gaps.tolist():  # each starts from the one before
                if abs(gap.imag) < 1e-12 * abs(gap):
                    # Turning a real p by the angle so far would leave an imaginary part of pure rounding.
                    marcher.restart()
                marcher.set_point(self._at_gap(gap))
                found.append((mesh, _repeating(marcher)))
            return np.array([self._of_all(*solution, times[0]) for solution in found]), found

        try:
            (values, found), _ = refined(
                self.model.ages, solve, lambda a, b: _gap(a[0].T, b[0].T), 20 * NOISE
            )
        except _Unsettled:
            return np.full((gaps.size, 1, times.shape[1]), np.nan + 0j)
        self._kept += found if keep else []
        return values[:, None]

    def at(self, points: Ints, times: Floats) -> Complexes:
        return np.array([self._of_all(*solution, times) for solution in self._kept])

    def within(self, span: float, times: Floats, gaps: Complexes) -> Complexes:
        model = self.model

        def at(time: Floats) -> Complexes:
            def solve(level: int) -> Complexes:
                start, seasons = -(time[0] + span), model.seasons.backwards()
                mesh = model.ages.starting_mesh(start, (), seasons, model.elements, level, backwards=True)
                marcher, count, found = self._marcher(mesh, -time[0]), int(mesh.locate(-time)[0][0]) + 1, []
                for gap in gaps.tolist():
                    marcher.restart()
                    marcher.set_point(self._at_gap(gap))
                    if not (observed := marcher.advance(count)):
                        raise TooCoarse
                    found.append(self._of_all(mesh, observed, time, repeats=False))
                return np.array(found)

            return refined(model.ages, solve, lambda a, b: _gap(a.T, b.T), 20 * NOISE)[0]

        return np.hstack([at(time) for time in times[:, None]])


def _gap(first: Complexes, second: Complexes) -> float:
    return relative_gap(np.abs(second) + np.abs(first - second), np.abs(second))


class _Unsettled(Exception):
    """The solution did not come to repeat."""


def _repeating(marcher: Marcher) -> Observed:
    waiting, lasting = marcher.memory // marcher.mesh.size + 1, ~marcher.mesh.brief
    before, changes = None, [math.inf] * waiting
    for _ in range(_MOST_PERIODS):
        if not (observed := marcher.advance()):
            raise TooCoarse
        now = observed.values[0::2, lasting] + 1j * observed.values[1::2, lasting]
        if before is not None:
            changes.append(
                float(np.max(np.abs(now - before).max(axis=2) / (np.abs(now).max(axis=2) + 1e-200)))
            )
            latest, earlier = max(changes[-waiting:]), max(changes[-2 * waiting : -waiting])
            # What is still to come is a geometric series.
            if latest < 1e-13 or latest * waiting < NOISE / 10 * (1 - latest / earlier):
                return observed
        before = now
    raise _Unsettled
