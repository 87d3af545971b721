"""A system of stores and channels in formulas (see `_engine.volterra`), and its solution on one mesh."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.volterra import INSTANT, NODES, ORDINARY, History, Kicks, Layout, Weights, march
from ..._formulas.batch import Batch
from ..._formulas.graph import Node, state
from ..._formulas.impulses import kicks
from ..._formulas.program import TimeProgram
from ..._model.structure import Structure
from ..pulses import Guard, Pulses
from .mesh import Mesh, lagrange

UNIT = state("#unit")  # the factor that the scaled stores are in units of
STAYING, LEAVING = "staying", "leaving"
ProfileKey = tuple[str, Hashable]  # (STAYING or LEAVING, compartment), or ("kernel", index)


@dataclass(frozen=True)
class Store:
    entry: Node
    hazard: Node
    scaled: bool
    channels: Mapping[Node, ProfileKey | None]  # the symbols that read it; None as an ordinary compartment
    at_pulse: tuple[Node, Node] | None = None  # what enters and the share that stays, if not as the rates say


def channel(key: ProfileKey) -> Node:
    return state(f"#{key[0]} {key[1]}")


class MemorySystem:
    def __init__(
        self,
        structure: Structure,
        stores: Mapping[Hashable, Store],
        observed: Sequence[Node],
        *,
        backwards: bool = False,
        guards: Sequence[Guard] = (),
    ) -> None:
        self.names, self.backwards, self.observed = list(stores), backwards, len(observed)
        listed = list(stores.values())
        self.scaled = np.array([int(store.scaled) for store in listed])
        self.store_of = np.array([k for k, store in enumerate(listed) for _ in store.channels])
        self.profiles = [key for store in listed for key in store.channels.values()]
        formulas = [*(store.entry for store in listed), *(store.hazard for store in listed), *observed]
        inputs = [UNIT, *(x for store in listed for x in store.channels)]
        self.program, self.pulses = TimeProgram(formulas, inputs), None
        if any(formula.has_pulse for formula in formulas):
            added, count = kicks(formulas), len(listed)
            pairs = [x.at_pulse or (added[k], 1 - added[count + k]) for k, x in enumerate(listed)]
            formulas = [*(x for x, _ in pairs), *(x for _, x in pairs), *added[2 * count :]]
            self.pulses = Pulses(structure, formulas, inputs, guards)


def pulse_offset(backwards: bool) -> float:
    """From a pulse's time to the start of its element, in periods: the state at its time is the later one."""
    return INSTANT if backwards else -INSTANT


class Observed(NamedTuple):
    """The observed formulas over consecutive elements."""

    values: Floats  # [formula, element, node]; scaled ones in units of exp(log_scales)
    log_scales: Floats

    def at(self, elements: Ints, places: Floats) -> Floats:
        """[formula, time], still in the elements' units."""
        return np.asarray(np.einsum("ftk,tk->ft", self.values[:, elements], lagrange(places)))

    def periodic(self, mesh: Mesh, times: Floats) -> Floats:
        """[formula, time] for one period of a linear solution, on a common scale."""
        elements, places = mesh.locate(times)
        elements %= mesh.size
        units = np.exp(self.log_scales - self.log_scales.max())[elements]
        return np.asarray(np.maximum(self.at(elements, places), 0) * units)


class Marcher:
    def __init__(
        self, system: MemorySystem, mesh: Mesh, weights: Mapping[ProfileKey, Weights], *, periodic: bool
    ) -> None:
        self.system, self.mesh = system, mesh
        nearest = np.full((len(system.profiles), mesh.size), ORDINARY)
        blocks, offset = np.zeros_like(nearest), np.zeros_like(nearest)
        tables: list[Floats] = [np.zeros((0, NODES.size, NODES.size))]
        starts, filled = dict[int, int](), 0  # by the identity of a table, which channels may share
        for k, key in enumerate(system.profiles):
            if key:
                table = weights[key].values
                if id(table) not in starts:
                    starts[id(table)], filled = filled, filled + len(table)
                    tables.append(table)
                nearest[k], blocks[k] = weights[key].nearest, weights[key].blocks
                offset[k] = weights[key].offset + starts[id(table)]
        lasting = np.array([int(bool(key and weights[key].lasting)) for key in system.profiles])
        self.layout = Layout(
            mesh.edges, mesh.origin, mesh.period, system.scaled, system.store_of, nearest, blocks, offset,
            np.concatenate(tables), lasting,
        )  # fmt: skip
        self.memory = int(max((nearest + blocks).max(), 1))  # elements
        shape = (len(system.names), mesh.size if periodic else self.memory + 1)
        self.history = History(
            np.zeros((*shape, NODES.size)), np.zeros(shape), np.zeros(shape), np.zeros(shape[1]), periodic
        )
        self.masses = np.zeros(shape[0])
        self.elements_done = 0
        self._point: Batch
        self._constants: Floats
        self._periodic_kicks: Kicks | None = None

    def set_point(self, point: Batch) -> None:
        self._point, self._constants, self._periodic_kicks = point, self.system.program.constants(point), None

    def _kicks(self, count: int) -> Kicks:
        """Those in the next elements."""
        pulses, mesh, rows = self.system.pulses, self.mesh, np.full(count, -1)
        if not pulses:
            return Kicks(self.system.program.tape, self._constants, rows, np.empty((0, 0)), np.empty((0, 0)))
        period, first = pulses.structure.period, self.elements_done
        begin, end = mesh.origin + mesh.start_of(np.array([first, first + count])) * mesh.period
        instants = pulses.times(self._point)[0]
        cycles = np.floor((begin - instants) / period) + np.arange((end - begin) // period + 3)[:, None]
        times = instants + period * cycles * ~pulses.once
        inside = (times - mesh.origin) / mesh.period + pulse_offset(self.system.backwards) + 0.37 * INSTANT
        elements = mesh.element_at(np.clip(inside, -1, 2**30)) - first
        turn, which = np.nonzero((elements >= 0) & (elements < count))
        acting, some, row = np.unique(elements[turn, which], return_index=True, return_inverse=True)
        given, when = np.zeros((acting.size, 2 + instants.size)), times[turn, which][some]
        given[:, 0], given[:, 1], given[row, 2 + which] = when, pulses.side(when), 1
        rows[acting], program = np.arange(acting.size), pulses.program
        found = np.zeros((acting.size, program.tape.outputs.size))
        return Kicks(program.tape, program.constants(self._point), rows, given, found)

    def restart(self) -> None:
        for part in self.history[:-1]:
            np.asarray(part)[...] = 0
        self.elements_done = 0

    def begin_with(self, amounts: Mapping[Hashable, float]) -> None:
        """Members of ordinary stores, and cohorts that enter the others in the first element."""
        for k, name in enumerate(self.system.names):
            if self.layout.nearest[np.argmax(self.system.store_of == k), 0] == ORDINARY:
                self.history.content[k, -1] = amounts.get(name, 0.0)
            else:
                self.masses[k] = amounts.get(name, 0.0)

    def advance(self, elements: int | None = None) -> Observed | None:
        """A period further, or so many elements; None where the mesh is too coarse to converge."""
        count = self.mesh.size if elements is None else elements
        observed = Observed(np.empty((self.system.observed, count, NODES.size)), np.empty(count))
        tape, first = self.system.program.tape, self.elements_done
        acting = self._periodic_kicks or self._kicks(count)
        self._periodic_kicks = acting if self.history.periodic else None
        converged = march(
            tape, self._point.curves, self._constants, self.layout, self.history, first, self.masses, acting,
            *observed,
        )  # fmt: skip
        if (pulses := self.system.pulses) and pulses.messages:
            for row, guard in np.argwhere(~(acting.found[:, -len(pulses.messages) :] >= 0))[:1]:
                raise pulses.refusal(guard, acting.given[row, 0], self._point)
        self.elements_done += 0 if self.history.periodic else count
        return observed if converged else None
