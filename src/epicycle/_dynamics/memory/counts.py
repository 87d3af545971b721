"""Counts of cases with delays or a [kernel]: the equations of `ordinary.counting`, as in `branching`.

For the generating function the rate B of births that lead to a case is complex, and so is the chance
exp(-∫ B) of having had none. A store drains at the real part. What enters it is turned by the angle ∫ Im B,
and what is read from it is turned back. That angle does not repeat, so periods are marched until p does.
"""

import math
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from ..._arrays import Complexes, Floats, Ints
from ..._formulas.batch import Batch
from ..._formulas.graph import ONE, ZERO, Node, apply, state, total
from ..._formulas.impulses import kicks
from ..._model.linear_system import worths
from ..._model.structure import Structure, prepared_once
from ..._solve.averaged import timing
from ..._solve.disease_free import on_orbit
from ..._solve.memory.eigenproblem import Eigenproblem
from ..._solve.memory.linear import RenewalModel, renewal_model
from ..._solve.memory.linear_systems import kernel_factors
from ..._solve.memory.marching import Marched, Marcher
from ..._solve.memory.mesh import Mesh
from ..._solve.memory.refining import refined, relative_gap
from ..._solve.memory.system import KERNEL, LEAVING, STAYING, MemorySystem, Store, channel
from ..._solve.ode import backwards
from ..._solve.peaks import Course, sample_times
from ..introduced import Counted, Introduction, any_of
from ..links import leading_to_cases
from ..offspring import GAP, any_of_poisson, either
from .branching import Periodic, backward_system

NOISE = 1e-9  # relative, in the generating function
_MOST_PERIODS = 3000
_NO_GAP = {x.name: 1.0 for x in GAP}
Pair = tuple[Node, Node]


def case_course(
    structure: Structure,
    batch: Batch,
    shares: Mapping[Counted, Mapping[str, float]],
    tolerance: float,
    least: float,
) -> Course:
    times = sample_times(structure, batch, timing(structure).schedule(batch), tolerance)
    grid = np.broadcast_to(times, (batch.size, times.shape[1]))
    parts: list[tuple[Ints, Periodic, Floats]] = []
    finite = np.zeros(batch.size, bool)

    def solve(points: Ints, part: Batch) -> None:
        model, found = renewal_model(structure, part), []
        for counted, share in shares.items():
            if members := leading_to_cases(structure, tuple(share), counted):
                if _is_endless(model, members, counted):
                    return
                solution = Periodic(model, members, "cases", grid[points], share, counted)
                found.append((points, solution, np.array([share[name] for name in solution.names])))
        parts.extend(found)
        finite[points] = True

    def at(points: Ints, when: Floats) -> Floats:
        values = np.where(finite[points], 0.0, np.nan)
        for own, solution, weights in parts:
            if (asked := points == own).any():
                values[asked] += solution.at(np.arange(1), when[None, asked])[0] @ weights
        return values

    batch.in_parts(1, solve)  # each point needs its own test of whether the number is finite
    values = at(np.repeat(np.arange(batch.size), grid.shape[1]), grid.ravel()).reshape(grid.shape)
    return Course(structure.period, times, values, at, tolerance)


def _is_endless(model: RenewalModel, members: tuple[str, ...], counted: Counted) -> bool:
    """Whether the number is infinite."""
    uncounted = Eigenproblem(model, backward_system(model.structure, members, "value", counted))
    return math.inf > uncounted.log_multiplier(1.0, 0.0, 1, 1e-9)[0] > -1e-7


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
            *(total(_read((KERNEL, k), i) for k, x in entries if x.source == name) for i in (0, 1))
        )
        for name in members
    }
    factors, stores = backwards(kernel_factors(structure)), dict[Hashable, Store]()
    for k, entry in entries:
        child = own.get(entry.target, (ZERO, ZERO))
        for i, worth in enumerate(either(child, GAP) if entry.target in counted else child):
            stores[k, i] = Store(factors[k] * worth, ZERO, False, {_read((KERNEL, k), i): (KERNEL, k)})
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
            yield (
                np.array([k]),
                Generating(renewal_model(structure, batch.point(k).with_values(_NO_GAP)), system, counts),
            )


class Generating:
    def __init__(self, model: RenewalModel, system: MemorySystem, counts: Ints) -> None:
        self.model, self.system, self.tails = model, system, model.tails(system, fold=False)
        (own,) = np.nonzero(counts)
        self.counts, self._rows = counts[own], [*2 * own, *2 * own + 1]
        self._kept: list[Marched] = []

    def _marcher(self, mesh: Mesh, until: float = math.inf) -> Marcher:
        return Marcher(self.system, self.model.delays, mesh, self.tails, periodic=False, until=until)

    def _of_all(self, values: Floats) -> Complexes:
        """From the `_rows` as [1, time, row]."""
        real, imaginary = np.split(values[0], 2, axis=1)
        return any_of(real + 1j * imaginary, self.counts)

    def _each_at(self, solutions: list[Marched], times: Floats) -> Complexes:
        return np.array([self._of_all(x.at(x.mesh.jobs, -times[None], self._rows)) for x in solutions])

    def ever(self, times: Floats, gaps: Complexes, *, keep: bool = False) -> Complexes:
        found: list[Marched] = []

        def solve(mesh: Mesh) -> Complexes:
            marcher = self._marcher(mesh)
            found.clear()
            for gap in gaps.tolist():  # each starts from the one before
                if abs(gap.imag) < 1e-12 * abs(gap):
                    # Turning a real p by the angle so far would leave an imaginary part of pure rounding.
                    marcher.restart()
                marcher.set_values({GAP[0].name: gap.real, GAP[1].name: gap.imag})
                found.append(_repeating(marcher))
            return self._each_at(found, times[0]).T[None]

        try:
            (values,), _ = refined(self.model.meshes(backwards=True), solve, _gap, 20 * NOISE)
        except _Unsettled:
            return np.full((gaps.size, 1, times.shape[1]), np.nan + 0j)
        self._kept += found if keep else []
        return np.asarray(values.T[:, None])

    def at(self, points: Ints, times: Floats) -> Complexes:
        return self._each_at(self._kept, times)

    def within(self, span: float, times: Floats, gaps: Complexes) -> Complexes:
        def at(time: float) -> Complexes:
            def solve(mesh: Mesh) -> Complexes:
                marcher, found = self._marcher(mesh, -time), []
                for gap in gaps.tolist():
                    marcher.restart()
                    marcher.set_values({GAP[0].name: gap.real, GAP[1].name: gap.imag})
                    found.append(self._of_all(marcher.at_end(-time, self._rows)))
                return np.array(found).T[None]

            meshes = self.model.meshes(backwards=True, starts=np.array([-(time + span)]))
            return np.asarray(refined(meshes, solve, _gap, 20 * NOISE)[0][0, 0])

        return np.column_stack([at(time) for time in times.tolist()])


def _gap(first: Complexes, second: Complexes) -> Floats:
    return relative_gap(np.abs(second) + np.abs(first - second), np.abs(second))


class _Unsettled(Exception):
    """The solution did not come to repeat."""


def _repeating(marcher: Marcher) -> Marched:
    waiting, lasting = int(marcher.memory[0] // marcher.mesh.sizes[0]) + 1, ~marcher.mesh.brief[0]
    before, changes = None, [math.inf] * waiting
    for _ in range(_MOST_PERIODS):
        observed = marcher.advance().checked()
        now = observed.values[0][0::2, lasting] + 1j * observed.values[0][1::2, lasting]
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
