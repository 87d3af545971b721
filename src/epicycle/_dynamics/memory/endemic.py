"""The attractor that [initial] reaches in a model with delays.

The state is then a whole history, so there is no Newton's method here. A cycle must be seen to repeat, and
chaos is shown by a twin that parts from the run and stays apart.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from ..._arrays import AnyArray, Floats
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.timing import flow_timing
from ..._solve.epidemic import beginning, places
from ..._solve.memory.epidemic import DelayedEpidemics, DelayedRun
from ..._solve.memory.mesh import Mesh
from ..._solve.memory.refining import refined
from ..._solve.peaks import quadrature
from ..attractors import (
    CHAOS,
    CYCLE,
    DIES_OUT,
    LONGEST_CYCLE,
    QUASI_PERIODIC,
    UNSETTLED,
    Attractor,
    LongRun,
    Search,
    attractor,
    local_peaks,
)
from ..interface import Growth
from ..irregular import drifts, is_regular
from ..populations import infection_keys

STEP_TOLERANCE, ACCURACY = 1e-8, 1e-4
MOST_FOR_UNSTABLE = MOST_FOR_MODE = 0
RESUMES = False
_REPEATS, _APART = 1e-6, 1e-9
_SHOWN = 64


def add_attractors(
    found: LongRun, structure: Structure, batch: Batch, search: Search, growth: Growth
) -> None:
    for k in np.flatnonzero(batch.sound):
        try:
            point, most = batch.point(k), search.allowed.with_delays
            found.attractors[k] = [_reached(structure, point, found.infected, most, growth)]
        except EpicycleError as error:
            batch.point(k).refuse(error)
    found.notes.append(
        "With delays only [initial] is followed, so there may be other attractors, and a cycle is "
        "recognised by its repeating and not by its multipliers."
    )


def _reached(
    structure: Structure, point: Batch, infected: tuple[str, ...], most: int, growth_of: Growth
) -> Attractor:
    """Within `most` periods."""
    period, ((start,), (initial,)) = structure.period, beginning(structure, point)
    first, entering = math.floor(start / period) + 1, infection_keys(structure)
    keys = [key for name in infected for key in entering.get(name, ())]
    end = (first + most) * period
    epidemics, growth = DelayedEpidemics(structure, point, end), growth_of(structure, point)

    def states(run: DelayedRun, times: Floats) -> Floats:
        return np.asarray(run.read(run.mesh.jobs, times[None], structure.compartments, ())[0])

    def totals(run: DelayedRun, flows: Sequence[str], edges: Floats) -> Floats:
        """Of the flows together, between each two edges."""
        return np.asarray(run.read(run.mesh.jobs, edges[None], (), flows)[0, 1:].sum(axis=1))

    def each_period(run: DelayedRun, count: int) -> Floats:
        """The logarithm of the infections in it."""
        edges = period * (first + np.arange(count + 1))
        run.reach(edges[-1])
        return np.asarray(np.log(np.maximum(totals(run, keys, edges), 1e-300)))

    def solve(mesh: Mesh) -> Attractor:
        run, count = DelayedRun(epidemics, mesh, end), min(32, most)
        while True:
            logs = each_period(run, count)
            kind, length, rate = _classified(logs, growth * period)
            if kind != UNSETTLED or count == most:
                break
            count = min(2 * count, most)
        if kind == UNSETTLED:
            nudged = initial * np.where(np.isin(structure.compartments, structure.infected), 1 + _APART, 1)
            twin = DelayedRun(DelayedEpidemics(structure, point, end, nudged[None]), mesh, end)
            kind, rate = _by_twin(logs, np.abs(each_period(twin, count) - logs))
        within, weights = quadrature(structure, point, flow_timing(structure).schedule(point), 1e-8)
        times = np.repeat(within, length, axis=0)
        edges = period * (first + np.arange(count - length, count))
        values = states(run, (times + edges[:, None]).ravel()).reshape(*times.shape, -1)
        course = np.log(np.maximum(values[:, :, places(structure, infected)].sum(axis=2), 1e-300))
        means = (values * weights[:, :, None]).sum(axis=1)
        before = weights[0] @ states(run, within[0] + edges[0] - period * length)
        # A compartment that no infection depends on may be slower than the infection, or never settle.
        steady = (np.abs(means[0] - before) <= ACCURACY / 10 * means[0]) | (kind not in (CYCLE, DIES_OUT))
        mean = {
            x: float(y) if z else None
            for x, y, z in zip(structure.compartments, means.mean(axis=0), steady, strict=True)
        }
        fading = ~steady & (means[0] < np.minimum(before, ACCURACY * np.exp(course.max())))
        mean |= {x: 0.0 for x in structure.infected if kind == DIES_OUT or fading[structure.place[x]]}
        peaks = local_peaks(times, course, period)[1][1, 1:] if np.ptp(course) > ACCURACY else np.empty(0)
        span = np.array([edges[0], edges[-1] + period])
        return attractor(
            kind,
            period,
            np.exp(logs[-length:]),
            times,
            course,
            peaks,
            float(course.min()),
            into={x: totals(run, some, span).item() / length for x, some in entering.items()},
            lyapunov=rate / period,
            error=math.nan,
            mean=mean,
            share=None,
            periods=count,
            infected=structure.infected,
            reached=(float(edges[0]), states(run, edges[:1])[0]),
        )

    answers, _ = refined(epidemics.meshes, lambda mesh: np.array([solve(mesh)]), _differ, ACCURACY)
    return cast(Attractor, answers[0])


def _classified(logs: Floats, growth: float) -> tuple[str, int, float]:
    """The kind, the periods to look at, and the exponent for one period."""
    if growth < 0 and (logs[-1] < -600 or (logs[-1] < logs.max() - 16 and logs[-1] < logs[-2])):
        return DIES_OUT, 1, math.nan
    for lag in range(1, min(logs.size // 4, LONGEST_CYCLE) + 1):
        gaps, recent = np.abs(logs[lag:] - logs[:-lag]), logs[-2 * max(lag, 4) :]
        if gaps[-max(lag, 8) :].max() < _REPEATS and recent.min() > -600:
            # A swing that is still dying down repeats first at a multiple of the true length.
            shorter = (np.abs(recent[k:] - recent[:-k]).max() for k in range(1, lag) if lag % k == 0)
            if min(shorter, default=1) > 1e-2:
                return CYCLE, lag, math.nan
    return UNSETTLED, min(_SHOWN, logs.size // 2), math.nan


def _by_twin(logs: Floats, distances: Floats) -> tuple[str, float]:
    late = distances[-distances.size // 4 :]
    if drifts(logs[logs.size // 3 :, None]):
        return UNSETTLED, math.nan
    if (
        np.median(late) > 1e-2
        and logs[-late.size :].min() > -600
        and not is_regular(logs[-2 * late.size :, None])
    ):
        parted = int(np.argmax(distances > 1e-2))
        return CHAOS, math.log(distances[parted] / _APART) / (parted + 1)
    return (QUASI_PERIODIC, 0.0) if is_regular(logs[logs.size // 3 :, None]) else (UNSETTLED, math.nan)


def _differ(coarse: AnyArray, fine: AnyArray) -> Floats:
    return np.array([_gap(first, second) for first, second in zip(coarse, fine, strict=True)])


def _gap(first: Attractor, second: Attractor) -> float:
    if (first.kind, first.cycle) != (second.kind, second.cycle):
        return 1.0
    return float(np.abs(first._each - second._each).max() / second._each.max()) if first.cycle else 0.0
