"""A model with flows as a jump process: each flow moves one individual at a time.

The parts of the rates that depend on time alone are enclosed once for each cell of time. With those
ranges, interval arithmetic bounds the total rate in that cell for any state.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._engine import randomness
from ..._engine.thinning import Jumps
from ..._formulas.batch import Batch
from ..._formulas.curves import Curve
from ..._formulas.earlier import lag_of_curve
from ..._formulas.graph import SIDE, STATES, TIME, TIME_OF_YEAR, Node, apply, state, symbol, total, walk
from ..._formulas.impulses import kicks, steady
from ..._formulas.intervals import Interval, enclosures
from ..._formulas.program import Program, TimeProgram
from ..._model.age_profiles import laws_at
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Timing
from ..memory.courses import courses_of, cycle_of
from ..pulses import Pulses

_CELLS_A_PERIOD = 128
_MOST_CELLS = 4_000_000
_MOST_INSTRUCTIONS = 20_000_000_000  # in one run; every event works out all the rates
_LAWS = {"gamma": randomness.GAMMA, "lognormal": randomness.LOGNORMAL, "weibull": randomness.WEIBULL}


class _Programs(NamedTuple):
    rates: TimeProgram
    bound: Program
    ranges: Program  # of the ends of a cell, its middle, and the range of each curve
    curves: list[Node]
    curve_values: TimeProgram
    timing: Timing
    pulses: Pulses


def _unknown_ranges(nodes: list[Node]) -> dict[Node, Interval]:
    return {
        node: (symbol(f"#low {k}", TIME_OF_YEAR), symbol(f"#high {k}", TIME_OF_YEAR))
        for k, node in enumerate(nodes)
    }


@prepared_once
def _programs(structure: Structure) -> _Programs:
    states, rates = [state(name) for name in structure.compartments], []
    for flow in structure.flows:
        rate = apply("max", steady([flow.rate])[0], 0)
        rates.append(apply("if_positive", state(flow.source), rate, 0) if flow.source else rate)
    outermost = walk(rates, lambda node: node.uses & STATES)
    seasonal = [node for node in outermost if node.uses & TIME_OF_YEAR and not node.uses & STATES]
    curves = [node for node in walk(seasonal) if node.op == "curve"]
    of_seasonal, of_time = _unknown_ranges(seasonal), _unknown_ranges([TIME, *curves])
    bound = total(high for _, high in enclosures(rates, of_seasonal)) * (1 + 1e-9)
    ranges = [end for ends in enclosures(seasonal, of_time) for end in ends]
    return _Programs(
        rates=TimeProgram(rates, states),
        bound=Program([bound], [*(end for ends in of_seasonal.values() for end in ends), *states]),
        ranges=Program(ranges, [SIDE, *(end for ends in of_time.values() for end in ends)]),
        curves=curves,
        curve_values=TimeProgram(curves),
        timing=Timing(structure, rates),
        pulses=Pulses(structure, kicks([flow.rate for flow in structure.flows]), states),
    )


def _edges(structure: Structure, point: Batch, times: Floats, knots: list[Floats]) -> Floats:
    """The cells end at the given times, at jumps in the rates, and where the pieces of curves do."""
    programs, period = _programs(structure), structure.period
    if not programs.ranges.tape.outputs.size:
        return times
    schedule, even = programs.timing.schedule(point), np.arange(_CELLS_A_PERIOD) * (period / _CELLS_A_PERIOD)
    cuts = np.unique(np.concatenate([even, schedule.breaks[0], *(x % period for x in knots)]))
    first, last = math.floor(times[0] / period), math.ceil(times[-1] / period)
    if (last - first) * cuts.size > _MOST_CELLS:
        raise structure.refusal(
            f"--until is {last - first:,} periods away, and stochastic runs of this model can cover "
            f"{_MOST_CELLS // cuts.size:,}. Shorten it, or check its unit."
        )
    cuts = np.append(np.arange(first, last)[:, None] * period + cuts, schedule.once[0])
    return np.union1d(times, cuts[(cuts > times[0]) & (cuts < times[-1])])


def _steepest(curve: Curve, times: Floats) -> Floats:
    """A bound on the slope in the piece that holds each time (Markov's inequality)."""
    slopes = 2 * (np.abs(curve.series) @ np.arange(curve.series.shape[1]) ** 2) / np.diff(curve.edges)
    inside = (times - curve.edges[0]) % (curve.edges[-1] - curve.edges[0]) + curve.edges[0]
    return np.asarray(slopes[np.searchsorted(curve.edges[1:-1], inside, side="right")])


def _pulse_times(structure: Structure, point: Batch, times: Floats) -> Floats:
    """Those from the first time to the last; one that all but falls on any of the times is that time."""
    pulses = _programs(structure).pulses
    instants, passed, found = pulses.times(point), times[:1] - pulses.margin(times[:1]), []
    while instants.size and (time := pulses.following(instants, passed).min(axis=1)) <= times[
        -1
    ] + pulses.margin(times[-1:]):
        near = times[np.argmin(np.abs(times - time))]
        found.append(near if abs(near - time) <= pulses.margin(time) else time[0])
        passed = time + pulses.margin(time)
    return np.array(found)


def _cells(structure: Structure, point: Batch, times: Floats) -> tuple[Floats, Floats]:
    """The edges of the cells, and the ranges of the seasonal parts as [cell, low and high of each]."""
    programs = _programs(structure)
    curves = [structure.forcings[node.args[2].name].curve for node in programs.curves]
    lags = Program([lag_of_curve(x) for x in programs.curves]).values(point)[:, 0] if curves else np.empty(0)
    edges = _edges(structure, point, times, [x.edges + lag for x, lag in zip(curves, lags, strict=True)])
    middles, inputs = (edges[:-1] + edges[1:]) / 2, [edges[:-1], edges[1:]]
    for curve, lag, values in zip(curves, lags, programs.curve_values.at(point, middles)[:, 0], strict=True):
        reach = _steepest(curve, middles - lag) * np.diff(edges) / 2
        inputs += [values - reach, values + reach]
    return edges, np.ascontiguousarray(programs.ranges(point, middles, *inputs)[:, 0].T)


def jump_process(
    structure: Structure, point: Batch, initial: Floats, times: Floats, most_steps: int
) -> Jumps:
    """The process from `initial` at the first of some strictly ascending times, with a row for each."""
    programs, outside = _programs(structure), len(structure.compartments)
    place: dict[str | None, int] = {None: outside} | {x: k for k, x in enumerate(structure.compartments)}
    pulses, at = programs.pulses, _pulse_times(structure, point, times)
    edges, ranges = _cells(structure, point, np.union1d(times, at))
    pulse_at = np.full(edges.size, -1)
    pulse_at[np.searchsorted(edges, at)] = np.arange(at.size)
    row_after = np.zeros(edges.size - 1, np.int64)
    row_after[np.searchsorted(edges, times[1:]) - 1] = np.arange(1, times.size)
    timed = [k for k, flow in enumerate(structure.flows) if flow.delay]
    delay_of, delays, shapes = np.full(outside + 1, -1), np.empty((len(timed), 2), np.int64), []
    cycle = cycle_of(structure, point, float(times[0]), float(times[-1]))
    passages, _ = courses_of(structure, point, cycle)
    point.raise_failure()
    for which, (source, law) in enumerate(laws_at(structure, point).items()):
        delay_of[place[source]] = which
        delays[which] = timed[which], randomness.FIXED if law.is_fixed else _LAWS[law.name]
        shapes.append((0.0, law.mean) if law.is_fixed else law.shape_and_scale)
        if source in structure.courses or (law.is_fixed and structure.pulses):
            delays[which, 1], shapes[-1] = randomness.PASSAGE, (which, cycle.length)
    return Jumps(
        rates=programs.rates.tape,
        bound=programs.bound.tape,
        rate_constants=programs.rates.constants(point),
        bound_constants=programs.bound.constants(point),
        curves=point.curves,
        initial=initial,
        ends=np.array([(place[flow.source], place[flow.target]) for flow in structure.flows]).reshape(-1, 2),
        edges=edges,
        ranges=ranges,
        row_after=row_after,
        delay_of=delay_of,
        delays=delays,
        shapes=np.array(shapes, np.float64).reshape(-1, 2),
        passages=passages,
        kicks=pulses.program.tape,
        kick_constants=pulses.program.constants(point),
        pulse_at=pulse_at,
        pulses=np.column_stack([at, pulses.side(at), pulses.acting(pulses.times(point), at)]),
        most_steps=min(most_steps, _MOST_INSTRUCTIONS // (1 + len(programs.rates.tape.code))),
    )
