"""The solution of a system with memory on a mesh for each of some points, element by element."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._engine.elements import INSTANT, NODES
from ..._engine.layouts import ORDINARY
from ..._engine.volterra import History, Kicks, Output, StoreRates, march
from ..._formulas.batch import Batch
from ..pulses import Pulses
from .delays import Delays
from .mesh import Mesh
from .meshing import SPLITS
from .system import MemorySystem, pulse_offset
from .weights import Tails, layouts_of

_POOLING = 5e-8  # what a law's highest terms may weigh over a pool; its relative error is below that


class TooCoarse(Exception):
    """An element's iteration did not converge."""


class Marched(NamedTuple):
    """The observed formulas over the consecutive elements of one march."""

    mesh: Mesh  # of the jobs that marched
    values: Floats  # [job, formula, element, node]; scaled ones in units of exp(log_scales)
    log_scales: Floats  # [job, element]
    converged: Flags  # [job]

    def checked(self) -> "Marched":
        if not self.converged.all():
            raise TooCoarse
        return self

    def on_one_scale(self) -> "Marched":
        """For a linear solution, whose own scale means nothing."""
        logs = np.where(self.mesh.lengths > 0, self.log_scales, -np.inf)
        units = np.exp(logs - logs.max(axis=1, keepdims=True))
        return self._replace(values=self.values * units[:, None, :, None], log_scales=0 * self.log_scales)

    def at(self, jobs: Ints, times: Floats, formulas: Sequence[int]) -> Floats:
        """[job, time, formula] of a march through one period, taken to repeat."""
        return self.mesh.read(self.values, self.mesh.jobs[:, None], jobs, times, formulas, ())


class Instants(NamedTuple):
    """The elements in which pulses act."""

    spans: Ints  # [instant] of which of the spans asked for
    elements: Ints  # [instant] counted from that span's first
    given: Floats  # [instant, the two times and then the flags]


def pulsed_elements(pulses: Pulses, batch: Batch, mesh: Mesh, spans: Ints, backwards: bool) -> Instants:
    """For `spans` of a job, its first element and their number. The batch has a point for each job."""
    (jobs, first, count), period = spans.T, pulses.structure.period
    begin, end = (mesh.origins[jobs] + mesh.start_of(jobs, x) * mesh.period for x in (first, first + count))
    instants = pulses.times(batch)[jobs, None]
    turns = np.arange((end - begin).max() // period + 3)[:, None]
    times = instants + np.where(
        pulses.once, 0, period * (np.floor((begin[:, None, None] - instants) / period) + turns)
    )
    inside = (times - mesh.origins[jobs, None, None]) / mesh.period + pulse_offset(backwards) + 0.37 * INSTANT
    elements = mesh.element_at(jobs[:, None, None], np.clip(inside, -1, 2**30)) - first[:, None, None]
    span, _, which = acts = np.nonzero((elements >= 0) & (elements < count[:, None, None]))
    _, some, row = np.unique(span * count.max() + elements[acts], return_index=True, return_inverse=True)
    given, when = np.zeros((some.size, 2 + instants.shape[2])), times[acts][some]
    given[:, 0], given[:, 1], given[row, 2 + which] = when, pulses.side(when), 1
    return Instants(span[some], elements[acts][some], given)


class Marcher:
    """A job for each row of the mesh. One that is not periodic is good up to its time `until`."""

    def __init__(
        self,
        system: MemorySystem,
        delays: Delays,
        mesh: Mesh,
        tails: Tails,
        *,
        periodic: bool,
        until: Floats | float = math.inf,
        pools: bool = True,
    ) -> None:
        self.system, self.mesh, jobs = system, mesh, mesh.points.size
        # Finer meshes have finer pools too, so that the change between two shows the error of both.
        pooling = _POOLING / SPLITS[mesh.level] if pools else 0.0
        self.layouts = layouts_of(system.channels, delays, mesh, tails, until, pooling=pooling)
        self.memory = np.maximum((self.layouts.nearest + self.layouts.blocks).max(axis=(1, 2)), 1)  # elements
        shape = (jobs, len(system.names), mesh.sizes.max() if periodic else self.memory.max() + 1)
        self.history = History(
            np.zeros((*shape, NODES.size)), np.zeros(shape), np.zeros(shape), np.zeros(shape[::2]), periodic
        )
        self.masses, self.elements_done = np.zeros(shape[:2]), np.zeros(jobs, np.int64)
        self._points = delays.batch.take(mesh.points)
        self._periodic_kicks: Kicks | None = None
        self.set_values({})

    def set_values(self, values: Mapping[str, float | Floats]) -> None:
        """Of parameters on which neither the delays nor the mesh depend."""
        self.batch = self._points.with_values(values)
        self._constants, self._periodic_kicks = self.system.program.constants(self.batch), None

    def _kicks(self, spans: Ints, width: int) -> Kicks:
        pulses, rows = self.system.pulses, np.full((len(spans), width), -1)
        if not pulses:
            return Kicks(self.system.program.tape, self._constants, rows, np.empty((0, 0)), np.empty((0, 0)))
        instants = pulsed_elements(pulses, self.batch, self.mesh, spans, self.system.channels.backwards)
        rows[instants.spans, instants.elements] = np.arange(instants.spans.size)
        program = pulses.program
        found = np.zeros((instants.spans.size, program.tape.outputs.size))
        return Kicks(program.tape, program.constants(self.batch), rows, instants.given, found)

    def restart(self) -> None:
        for part in self.history[:-1]:
            np.asarray(part)[...] = 0
        self.elements_done[:] = 0

    def begin_with(self, amounts: Mapping[Hashable, Floats | float]) -> None:
        """Members of ordinary stores, and cohorts that enter the others in the first element."""
        first_channels = np.searchsorted(self.system.channels.stores, np.arange(len(self.system.names)))
        ordinary = (
            self.layouts.nearest[:, np.minimum(first_channels, self.layouts.store.size - 1), 0] == ORDINARY
        )
        for k, name in enumerate(self.system.names):
            self.masses[:, k] = amounts.get(name, 0.0)
        self.history.content[:, :, -1] = np.where(ordinary, self.masses, 0)
        self.masses[ordinary] = 0

    def at_end(self, time: float, formulas: Sequence[int]) -> Floats:
        """March a single job on to a time, and give some formulas then, as [1, 1, formula]."""
        jobs, times = self.mesh.jobs, np.array([time])
        end = self.mesh.locate(jobs, times) + 1
        while True:
            observed = self.advance(jobs, np.minimum(end - self.elements_done, self.mesh.sizes)).checked()
            if self.elements_done[0] == end[0]:
                return observed.at(jobs, times[None], formulas)

    def advance(self, jobs: Ints | None = None, counts: Ints | None = None) -> Marched:
        """Some jobs, or all, by a period or by at most as many elements."""
        mesh = self.mesh
        jobs, width = mesh.jobs if jobs is None else jobs, mesh.lengths.shape[1]
        spans = np.column_stack(
            [jobs, self.elements_done[jobs], mesh.sizes[jobs] if counts is None else counts]
        )
        if self.history.periodic:
            every = np.column_stack([mesh.jobs, self.elements_done, mesh.sizes])
            self._periodic_kicks = self._periodic_kicks or self._kicks(every, width)
            kicks = self._periodic_kicks._replace(row=self._periodic_kicks.row[jobs])
        else:
            kicks = self._kicks(spans, width)
            self.elements_done[jobs] += spans[:, 2]
        values = np.zeros((jobs.size, self.system.observed, width, NODES.size))
        output = Output(values, np.zeros((jobs.size, width)), np.ones(jobs.size, bool))
        rates = StoreRates(self.system.program.tape, self.batch.curves, self.system.turns)
        march(rates, self._constants, self.layouts, self.history, self.masses, spans, kicks, output)
        if (pulses := self.system.pulses) and pulses.messages:
            for row, guard in np.argwhere(~(kicks.found[:, -len(pulses.messages) :] >= 0))[:1]:
                job = jobs[np.nonzero(kicks.row == row)[0][0]]
                raise pulses.refusal(guard, kicks.given[row, 0], self.batch.point(job))
        return Marched(mesh if jobs.size == mesh.points.size else mesh.take(jobs), *output)
