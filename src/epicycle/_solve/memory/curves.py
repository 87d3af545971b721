"""The curves of a model with delays for a whole batch, in compiled code (`_engine.epidemics`).

What that does not solve is left to `epidemic`: pulses, delays that do not repeat, and meshes that need care.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._engine.epidemics import SOLVED, TOO_SHORT, Epidemics, solve
from ..._engine.layouts import LEAVES, STAYS
from ..._engine.volterra import ORDINARY
from ..._formulas.batch import Batch
from ..._model.checks import imports_infection
from ..._model.structure import Structure
from ..._model.timing import beside, flow_timing
from ..._model.transmission import links
from ..._networks import strong_parts
from ..epidemic import beginning, places
from .courses import course_rates
from .delays import BatchOfDelays, Channel
from .epidemic import epidemic_system, initial_hazards

_DEPTHS = (1e-16, 1e-45)  # the share that outlasts a table; the second is for a steep fall


def batched_trajectories(
    structure: Structure,
    batch: Batch,
    times: Floats,
    compartments: Sequence[str],
    flows: Sequence[str],
    tolerance: float,
) -> tuple[Floats, Floats, Flags]:
    """States [point, time, compartment], totals [point, time, flow], and which points have them."""
    row = {flow.key: k for k, flow in enumerate(structure.flows, len(structure.compartments))}
    outputs = np.array([*places(structure, compartments), *(row[key] for key in flows)], np.int64)
    found, levels = np.full((batch.size, times.size, outputs.size), np.nan), len(compartments)
    solved = np.zeros(batch.size, np.int64)
    steps = [(name, str(flow.target)) for name, flow in structure.delays.items()]
    if not (structure.pulses or any(len(x) > 1 for x in strong_parts(structure.compartments, steps))):
        runs = _Runs(structure, replace(batch, failures={}), float(times[-1]))
        points = runs.usual()
        for depth in _DEPTHS:
            if points.size:
                some, done, allowed = found[points], 0 * points, max(1e3 * tolerance, 1e-7)
                solve(
                    runs.at(points, depth), np.array(times, np.float64), outputs, levels, allowed, some, done
                )
                found[points], solved[points], points = some, done, points[done == TOO_SHORT]
        waiting = (times <= runs.starts[:, None] + 1e-12 * structure.period)[:, :, None]
        found[:, :, :levels] = np.where(
            waiting, runs.initial[:, None, outputs[:levels]], found[:, :, :levels]
        )
    return found[:, :, :levels], found[:, :, levels:], solved == SOLVED


class _Runs(BatchOfDelays):
    def __init__(self, structure: Structure, batch: Batch, until: float) -> None:
        super().__init__(structure, batch)
        for name in structure.courses:
            course_rates(structure, name).check_period(batch)
        timing, (self.starts, self.initial) = flow_timing(structure), beginning(structure, batch)
        schedule = timing.schedule(batch, (float(self.starts.min()), max(until, float(self.starts.max()))))
        once = schedule.once[:, ((schedule.once >= self.starts.min()) & (schedule.once <= until)).any(axis=0)]
        self.breaks = beside(schedule.breaks, once) * np.ones((batch.size, 1))
        hazards = np.nan_to_num(initial_hazards(structure).at(batch, timing.samples(batch)), posinf=0)
        infecting = [self.delay[name] for name, _, new in links(structure) if new and name in self.delay]
        with np.errstate(divide="ignore"):
            fastest = np.maximum(
                hazards.max(axis=(0, 2)), (1 / self.durations[:, infecting]).max(axis=1, initial=0)
            )
        fastest = np.maximum(fastest, max(1 / schedule.longest_step, 16 / self.period)) / 2
        # Even elements share their weights, so they may as well be short enough for a spread.
        narrowest = np.where(self.sds > 0, self.sds, np.inf).min(axis=1)
        self.elements = self.period * np.clip(0.6 / narrowest, fastest, 3 * fastest)

    def usual(self) -> Ints:
        lasting = ((self.durations > 0) & (self.durations < 100 * self.period)).all(axis=1)
        return np.flatnonzero(self.batch.sound & lasting & (self.elements < 5000))

    def at(self, points: Ints, depth: float) -> Epidemics:
        structure = self.structure
        system = epidemic_system(structure, not imports_infection(structure, self.batch))
        channels = [
            Channel(name, kind)
            for name in structure.compartments
            for kind in ((STAYS, LEAVES) if name in structure.delays else (ORDINARY,))
        ]
        return Epidemics(
            tape=system.program.tape,
            scaled=system.scaled,
            channels=np.array([(structure.place[x.source], x.kind) for x in channels]),
            period=self.period,
            curves=self.batch.curves,
            constants=system.program.constants(self.batch)[points],
            delays=self.read_by(channels, points, depth),
            depth=depth,
            starts=self.starts[points],
            initial=np.ascontiguousarray(self.initial[points]),
            breaks=self.breaks[points],
            elements=self.elements[points],
        )
