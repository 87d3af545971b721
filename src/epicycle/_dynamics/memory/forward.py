"""The whole model with delays: its curves, and its epidemics to their end.

The error is the change from a coarser mesh.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._engine.elements import NODE_WEIGHTS
from ..._errors import AccuracyError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.transmission import transmitting
from ..._solve.memory.delays import points_at_once
from ..._solve.memory.epidemic import DelayedEpidemics, DelayedRun, curves_with_delays
from ..._solve.memory.mesh import Mesh
from ..._solve.memory.refining import refined
from ..endings import ACCURACY, REMAINDER, Advance, Ending, Follow, at_start
from ..interface import Trace, Trajectory
from ..populations import populations_of
from . import even_steps

STEP_TOLERANCES = (1e-8, 1e-10)
_MOST_WORK = 4e5  # elements of the mesh times compartments
_MOST_COUNTED = 120  # compartments; a larger model needs no fewer years to end
_TOO_COARSE = AccuracyError("the rates became too fast for the delays.")


class _Run:
    """A job whose mesh is too coarse is marked with `_TOO_COARSE` in its own `batch`."""

    def __init__(self, epidemics: DelayedEpidemics, mesh: Mesh) -> None:
        self.structure, self.batch = epidemics.structure, epidemics.batch.take(mesh.points).alone()
        self.starts, self.ends = epidemics.starts[mesh.points], mesh.origins.copy()
        self.run = DelayedRun(epidemics, mesh, epidemics.delays.cycle.needed_until)
        self.counted = np.zeros((mesh.points.size, len(populations_of(self.structure).populations)))

    def reaching(self, jobs: Ints, times: Floats) -> DelayedRun:
        """Delays that do not repeat were laid out for a span, and beyond it the run begins anew."""
        if (times > self.run.until[jobs]).any():
            epidemics = DelayedEpidemics(
                self.structure, self.batch, float(2 * times.max() - self.starts.min())
            )
            mesh = epidemics.meshes.whole(self.run.mesh.level)
            self.run = DelayedRun(epidemics, mesh, epidemics.delays.cycle.needed_until)
        self.run.advance(jobs, times)
        self.batch.fail(~self.run.converged, lambda _: _TOO_COARSE)
        return self.run

    def advance(self, points: Ints, skipped: Floats) -> Advance:
        structure, period = self.structure, self.structure.period
        self.ends[points] += (np.floor(skipped) + 1) * period
        run = self.reaching(points, self.ends[points] - 2e-9 * period)
        sound, populations = run.converged[points], populations_of(structure).populations
        jobs, ends = points[sound], self.ends[points[sound]]
        times = np.column_stack([np.maximum(ends - period, self.starts[jobs]), ends - 1e-12 * period])
        totals, values = (
            np.zeros((2, points.size, len(populations))),
            np.zeros((points.size, len(structure.compartments))),
        )
        for k, population in enumerate(populations):
            totals[:, sound, k] = run.read(jobs, times, (), population.infections).sum(axis=2).T
        values[sound] = run.read(jobs, times[:, 1:], structure.compartments, ())[:, 0]
        infections, self.counted[points] = totals.sum(axis=0) - self.counted[points], totals.sum(axis=0)
        log_shrink, steps = (
            np.full(points.size, math.inf),
            run.marcher.elements_done[points].astype(np.float64),
        )
        if math.isinf(run.until[0]):
            log_shrink[sound] = _log_shrink(run, jobs)
        else:
            pairs = zip(jobs[:, None], self.starts[jobs], times[:, 1], strict=True)
            log_shrink[sound] = [_log_shrink_in_spans(run, *pair) for pair in pairs]
            steps /= 20  # such a mesh is as long as its record, which is no sign of lingering
        work = steps * min(len(structure.compartments), _MOST_COUNTED)
        return Advance(infections, totals[1], log_shrink, values, work / _MOST_WORK)


def _log_shrink(run: DelayedRun, jobs: Ints) -> Floats:
    """Of the factor q: over all that the model remembers, every infected compartment that can lead to an
    infection, and what entered it, was at most q times what it was a period before. May be inf."""
    structure, mesh, found = run.structure, run.mesh, np.full(jobs.size, math.inf)
    infecting, first_entry = set(transmitting(structure)), len(structure.compartments) + len(structure.flows)
    rows = [first_entry + k for k, name in enumerate(structure.infected) if name in infecting]
    # An ordinary compartment also holds what entered long ago, which it loses at its own rate.
    ordinary = np.array([structure.place[name] for name in infecting - structure.delays.keys()], np.int64)
    memories = -(-run.marcher.memory[jobs] // mesh.sizes[jobs])
    for remembered in np.unique(memories):
        chosen = (memories == remembered) & (run.periods[jobs] > remembered)
        some = jobs[chosen, None]
        slabs, lengths = (
            run.slabs[some, run.periods[some] + np.arange(-remembered - 1, 0)],
            mesh.lengths[some, None],
        )
        with np.errstate(all="ignore"):
            entered = run.observed[slabs[:, :, None], rows] @ NODE_WEIGHTS  # [job, period, row, element]
            logs = np.log(np.abs(entered)) + run.log_scales[slabs, None]
            masses = (logs + np.log(lengths))[:, 1:]
            counts = (lengths > 1e-9) | (masses > masses.max(axis=3, keepdims=True) - 15)
            rises = np.diff(logs, axis=1)
            rises = np.max(rises, axis=(1, 2, 3), where=counts & ~np.isnan(rises), initial=-np.inf)
            before, now = (
                run.observed[slabs[:, k, None], ordinary, mesh.sizes[some] - 1, -1] for k in (-2, -1)
            )
            held = np.max(np.log(now / before), axis=1, where=before > 1e-280, initial=-np.inf)
        found[chosen] = np.fmax(rises, held)
    return found


def _log_shrink_in_spans(run: DelayedRun, job: Ints, start: float, time: float) -> float:
    """As `_log_shrink`, up to a time, on a mesh that does not repeat: from totals over short spans."""
    structure, mesh, layouts = run.structure, run.mesh, run.marcher.layouts
    recent = np.arange(*mesh.locate(job, np.array([max(time - structure.period, start), time])))
    reach = np.maximum(layouts.nearest[job[0]] + layouts.blocks[job[0]], 1)[:, recent].max(axis=0)
    remembered = (mesh.start_of(job, recent) - mesh.start_of(job, recent + 1 - reach)).max() * mesh.period
    periods = math.ceil(remembered / structure.period + 1e-9) + 1
    if time - periods * structure.period < start:
        return math.inf
    times, names = (
        time + structure.period * np.linspace(-periods, 0, 32 * periods + 1),
        transmitting(structure),
    )
    entering = [flow.key for flow in structure.flows if flow.target in names]
    values = np.abs(run.read(job, times[None], names, entering)[0, 1:])
    shrink = float(np.max(values[32:] / np.maximum(values[:-32], 1e-280), initial=0))
    return math.log(shrink) if shrink else -math.inf


class DelayedEndings:
    """Keeps the latest run, so that a single point's course needs no second solution."""

    def __init__(self, structure: Structure, batch: Batch, follow: Follow) -> None:
        self.structure, self.batch, self.follow = structure, batch, follow

    def complete(self, ending: Ending, lead: Floats) -> Floats:
        """Bring `ending` from the count at the start to the end. Gives the error of its cases."""
        errors = np.full(ending.cases.shape, math.inf)

        def solve(points: Ints, part: Batch) -> None:
            found, errors[points] = self._refined(part, ending.take(points), lead[points])
            ending.put(points, found)

        self.batch.in_parts(points_at_once(self.structure), solve)
        return errors

    def _refined(self, batch: Batch, first: Ending, lead: Floats) -> tuple[Ending, Floats]:
        structure, latest = self.structure, first.take(np.arange(batch.size))
        epidemics = DelayedEpidemics(
            structure, batch, float((first.time + (lead + 4) * structure.period).max())
        )

        def solve(mesh: Mesh) -> Floats:
            ending, run = first.take(mesh.points), _Run(epidemics, mesh)
            self.follow(structure, run.batch, ending, run, lead[mesh.points])
            batch.failures.update({row: x for row, x in run.batch.failures.items() if x is not _TOO_COARSE})
            latest.put(mesh.points, ending)
            self._latest = run
            return np.where(run.batch.sound[:, None], ending.shares(ending.cases), np.nan)

        _, change = refined(
            epidemics.meshes,
            solve,
            lambda coarse, fine: np.abs(fine - coarse).max(axis=1),
            ACCURACY - 2 * REMAINDER,
        )
        return latest, latest.remaining + (np.where(batch.sound, change, 0)[:, None] + 1e-12) * latest.sizes

    def trace(self, times: Floats, flows: Sequence[str]) -> Trajectory:
        """Every compartment and some flows of a single point, once `complete` has succeeded."""
        names, job = self.structure.compartments, np.arange(1)
        run = self._latest.reaching(job, times[-1:])
        if not run.converged[0]:
            raise AccuracyError(f"{self.structure.label}: {_TOO_COARSE}")
        return Trajectory(*np.split(run.read(job, times[None], names, flows), [len(names)], axis=2))


def advance(
    structure: Structure,
    batch: Batch,
    times: Floats,
    compartments: tuple[str, ...],
    flows: Sequence[str],
    tolerance: float,
    spared: Collection[str],
    since: tuple[Floats, Floats] | None,
) -> tuple[Floats, Floats]:
    """Always from the start, since the compartments at a later time are not the whole state."""
    table = np.full((*times.shape, len(compartments) + len(flows)), np.nan)
    allowed = max(1e3 * tolerance, 1e-7)  # the coarser mesh's error is far above that of the result

    def solve(points: Ints, part: Batch) -> None:
        table[points] = curves_with_delays(structure, part, times[points], compartments, flows, allowed)

    batch.in_parts(points_at_once(structure), solve)
    return table[:, :, : len(compartments)], table[:, :, len(compartments) :]


def endings(
    structure: Structure, batch: Batch, follow: Follow, accuracy: float | None
) -> tuple[Ending, Floats]:
    ending, values, lead = at_start(structure, batch)
    served, errors = even_steps.complete(structure, batch, ending, values, follow)
    if (rest := np.flatnonzero(~served)).size:
        found = ending.take(rest)
        errors[rest] = DelayedEndings(structure, batch.take(rest), follow).complete(found, lead[rest])
        ending.put(rest, found)
    return ending, errors


def traced_ending(
    structure: Structure, point: Batch, follow: Follow, notes: list[str]
) -> tuple[Ending, Floats, Trace]:
    solver, (ending, _, lead) = DelayedEndings(structure, point, follow), at_start(structure, point)
    return ending, solver.complete(ending, lead), solver.trace
