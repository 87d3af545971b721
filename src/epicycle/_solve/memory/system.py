"""A system of stores and channels in formulas (see `_engine.volterra`), and its solution on one mesh."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.volterra import NODES, ORDINARY, History, Layout, march
from ..._formulas.batch import Batch
from ..._formulas.graph import Node, state
from ..._formulas.program import TimeProgram
from .mesh import Mesh, lagrange
from .weights import Weights

UNIT = state("#unit")  # the factor that the scaled stores are in units of
STAYING, LEAVING = "staying", "leaving"
ProfileKey = tuple[str, Hashable]  # (STAYING or LEAVING, compartment), or ("kernel", index)


@dataclass(frozen=True)
class Store:
    entry: Node
    hazard: Node
    scaled: bool
    channels: Mapping[Node, ProfileKey | None]  # the symbols that read it; None as an ordinary compartment


def channel(key: ProfileKey) -> Node:
    return state(f"#{key[0]} {key[1]}")


class MemorySystem:
    def __init__(
        self, stores: Mapping[Hashable, Store], observed: Sequence[Node], *, backwards: bool = False
    ) -> None:
        self.names, self.backwards, self.observed = list(stores), backwards, len(observed)
        listed = list(stores.values())
        self.scaled = np.array([int(store.scaled) for store in listed])
        self.store_of = np.array([k for k, store in enumerate(listed) for _ in store.channels])
        self.profiles = [key for store in listed for key in store.channels.values()]
        formulas = [*(store.entry for store in listed), *(store.hazard for store in listed), *observed]
        self.program = TimeProgram(formulas, [UNIT, *(x for store in listed for x in store.channels)])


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
        for k, key in enumerate(system.profiles):
            if key:
                nearest[k], blocks[k] = weights[key].nearest, weights[key].blocks
                offset[k] = weights[key].offset + sum(map(len, tables))
                tables.append(weights[key].values)
        self.layout = Layout(
            mesh.edges, mesh.origin, mesh.period, system.scaled, system.store_of, nearest, blocks, offset,
            np.concatenate(tables),
        )  # fmt: skip
        self.memory = int(max((nearest + blocks).max(), 1))  # elements
        shape = (len(system.names), mesh.size if periodic else self.memory + 1)
        self.history = History(
            np.zeros((*shape, NODES.size)), np.zeros(shape), np.zeros(shape), np.zeros(shape[1]), periodic
        )
        self.masses = np.zeros(shape[0])
        self.elements_done = 0
        self._curves: Floats = np.empty(0)
        self._constants: Floats = np.empty(0)

    def set_point(self, point: Batch) -> None:
        self._curves, self._constants = point.curves, self.system.program.constants(point)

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
        converged = march(
            tape, self._curves, self._constants, self.layout, self.history, first, self.masses, *observed
        )
        self.elements_done += 0 if self.history.periodic else count
        return observed if converged else None
