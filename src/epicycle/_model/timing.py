"""Where in time some formulas jump, kink or have a narrow peak, so that no solver steps across it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import AnyArray, Flags, Floats
from .._engine.crossings import crossings
from .._formulas.batch import Batch
from .._formulas.earlier import lag_of_curve
from .._formulas.graph import PARAMETERS, SIDE, TIME, TIME_OF_YEAR, ZERO, Node, substitute, symbols, walk
from .._formulas.impulses import impulses_in, steady
from .._formulas.program import Program, TimeProgram
from .._formulas.sinusoid import phase_and_frequency
from .._networks import successors_of
from .drift import Drift
from .narrow_peaks import narrow_peaks, sharpening
from .stretches import dated_times
from .structure import STRETCH_START, Structure, prepared_once

FOUND_BREAK = "#break "  # with a number, a value of a batch: where its disease-free orbit was found to jump
_SAMPLES = 128
_MOST_WAVES = 200  # whose extremes are sampled; with one for each place, the work would grow as their square
_HAIR = 1e-11  # of a period: how near to a jump its two sides are sampled


@dataclass(frozen=True)
class Schedule:
    """Each array has a row for each point, or one row for all."""

    period: float
    breaks: Floats  # ascending times in [0, period)
    once: Floats  # times that do not repeat
    longest_step: float

    def take(self, chosen: AnyArray) -> Self:
        breaks, once = (times if len(times) == 1 else times[chosen] for times in (self.breaks, self.once))
        return replace(self, breaks=breaks, once=once)

    def backwards(self) -> Self:
        """The schedule for the time -t."""
        return replace(self, breaks=np.sort(-self.breaks % self.period), once=-self.once)


class _Knots:
    """The breaks of some forcings, each of which may be read with a lag."""

    def __init__(self, breaks_and_lags: Sequence[tuple[Floats, Node]]) -> None:
        by_lag = successors_of((lag, breaks) for breaks, lag in breaks_and_lags)
        self._own = np.unique(np.concatenate([[], *by_lag.pop(ZERO, ())]))[None]
        self._later = [np.unique(np.concatenate(breaks)) for breaks in by_lag.values()]
        self.lags, self.exist = list(by_lag), bool(self._own.size or by_lag)
        self._lags = Program(self.lags) if by_lag else None

    def at(self, batch: Batch) -> Floats:
        """As [point or 1, break]."""
        if not self._lags or not batch.size:
            return self._own
        lags = self._lags.values(batch)
        lags = lags[:, :1] if (lags == lags[:, :1]).all() else lags
        later = [lag[:, None] + breaks for lag, breaks in zip(lags, self._later, strict=True)]
        return beside(self._own, np.hstack(later))


class Timing:
    def __init__(self, structure: Structure, roots: Sequence[Node]) -> None:
        self.period, self._dated, self._samples = structure.period, None, _SAMPLES
        if structure.stretch:
            own = {dated: plain for plain, dated in dated_times(self.period).items()}
            self._dated = Timing(structure.stretch.dated, substitute(steady(roots), own))
            roots, self._samples = (
                list(impulses_in(roots)),
                round(_SAMPLES * self.period / self._dated.period) + 1,
            )
        nodes = [node for node in walk(roots, _timed) if _timed(node)]
        instants = impulses_in(roots).values()
        # Whether the formulas are constant between their breaks.
        self.is_stepwise = not structure.stretch and not any(
            TIME in (node, *node.args) or (SIDE in node.args and node.op != "window") for node in nodes
        )
        self._edges = Program(
            [
                *(x for node in nodes if node.op == "window" for x in node.args[1:3]),
                *(x.time for x in instants if not x.once),
            ]
        )
        self._steps = Program(
            [*(node.args[1] for node in nodes if node.op == "step"), *(x.time for x in instants if x.once)]
        )
        curves = [
            (structure.forcings[node.args[2].name], lag_of_curve(node))
            for node in nodes
            if node.op == "curve" and node.args[2].name in structure.forcings
        ]
        self._knots, self._dated_knots = (
            _Knots([(x.breaks, lag) for x, lag in curves if bool(x.record) == dated])
            for dated in (False, True)
        )
        waves = {node: wave for node in nodes if (wave := phase_and_frequency(node))}
        self._waves = Program([part for wave in waves.values() for part in wave])
        seasonal = [node for node in nodes if node.uses & ~PARAMETERS == TIME_OF_YEAR]
        switches = [node.args[0] - node.args[1] for node in seasonal if node.op in ("min", "max")]
        switches += [node.args[0] for node in seasonal if node.op in ("abs", "if_positive")]
        self._switches = TimeProgram(switches) if switches else None
        jumps = [node for node in nodes if node.op in ("window", "step", "impulse")] + self._knots.lags
        self._placing = symbols([*waves, *jumps], PARAMETERS)  # these move the samples
        self._breaking = symbols([*switches, *jumps], PARAMETERS)  # and these the breaks
        # These can shape a pulse so narrow that a long step would not notice it.
        pulsed = any(node.op in ("exp", "pow", "tanh", "tan") for node in seasonal)
        pulsed |= any(node.op == "div" and _timed(node.args[1]) for node in seasonal)
        self._longest_step = self.period / (64 if pulsed else 4)
        outside = walk(roots, lambda node: _timed(node) and node not in waves and node.op != "curve")
        self._may_drift = TIME in outside or any(node.op == "step" for node in outside)
        self._may_drift |= self._dated_knots.exist
        sharp = () if self.is_stepwise else sharpening(seasonal)
        self._narrows = narrow_peaks(structure, sharp) if sharp else None
        self._start = structure.start

    def _deciding(self, batch: Batch, parameters: Sequence[Node]) -> Batch:
        """The batch, or one point of it where all have the same seasons."""
        alike = not any(isinstance(batch.values[node.name], np.ndarray) for node in parameters)
        return batch.point(0) if alike and batch.size > 1 else batch

    def schedule(self, batch: Batch, span: tuple[float, float] | None = None) -> Schedule:
        """The breaks. Give a `span` to find kinks that do not repeat as well."""
        found = self._jumps_and_kinks(batch, span)
        if self._dated:
            found = batch.remembered((Timing, self), lambda: self._unfolded(batch, found.breaks))
        if self._dated_knots.exist:
            found = replace(found, once=beside(found.once, self._dated_knots.at(batch)))
        if f"{FOUND_BREAK}0" in batch.values:
            more = np.column_stack([x for name, x in batch.values.items() if name.startswith(FOUND_BREAK)])
            found = replace(found, breaks=np.sort(beside(found.breaks, more)))
        if not self._narrows or not batch.size:
            return found
        if (cuts := self._narrows.cuts(batch, 0, self.period)) is not None:
            found = replace(found, breaks=np.sort(beside(found.breaks, cuts % self.period)))
        if self._may_drift:
            # A change is judged by its whole range, which a late span alone would not show.
            start = np.nan_to_num(self._drift[1].values(batch), posinf=0, neginf=0).min()
            span = (min(float(start), span[0]), span[1]) if span else self._span_of_change(batch)
        elif span and self._waves_fit(batch, np.pi).all():
            span = None
        if span and (cuts := self._narrows.cuts(batch, *span)) is not None:
            found = replace(found, once=beside(found.once, cuts))
        return found

    def _unfolded(self, batch: Batch, pulses: Floats) -> Schedule:
        """For a stretch: the breaks of the model on its own dates, as breaks of the one long period."""
        assert self._dated
        first, period = float(batch.values[STRETCH_START.name]), self._dated.period
        dated = self._dated.schedule(batch, (first, first + self.period))
        cycles = np.arange(first // period, (first + self.period) / period) * period
        times = (
            beside((dated.breaks[:, None] + cycles[:, None]).reshape(len(dated.breaks), -1), dated.once)
            - first
        )
        inside = (times > 0) & (times < self.period)
        times = np.where(inside, times, 0)[:, inside.any(axis=0)]
        breaks = np.sort(beside(beside(np.zeros((1, 1)), times), pulses))
        return Schedule(self.period, breaks, np.empty((1, 0)), dated.longest_step)

    @cached_property
    def _drift(self) -> tuple[Drift, Program]:
        assert self._narrows
        return Drift(self._narrows.nodes, self.period), Program([self._start])

    def _span_of_change(self, batch: Batch) -> tuple[float, float] | None:
        """From the start until the narrow parts are at rest; None if they only repeat."""
        drift, program = self._drift
        if not drift.parts:
            return None
        start = np.nan_to_num(program.values(batch)[0], posinf=0, neginf=0)
        periods = np.nan_to_num(drift.periods(batch, start), posinf=1)
        return float(start.min()), float((start + periods * self.period).max())

    def _jumps_and_kinks(self, batch: Batch, span: tuple[float, float] | None) -> Schedule:
        moving = self._switches or self._knots.lags
        if not (moving or self._edges.tape.outputs.size or self._steps.tape.outputs.size):
            return Schedule(self.period, self._knots.at(batch), np.empty((1, 0)), self._longest_step)
        batch = self._deciding(batch, self._breaking)
        breaks, once = self._jumps(batch), self.steps(batch)
        if self._switches:
            samples = self._landmarks(self._deciding(batch, self._placing))
            breaks = np.hstack([breaks, self._kinks(batch, samples) % self.period])
            if span and self._may_drift:
                count = int(min(8 * _SAMPLES * (span[1] - span[0]) / self.period, 1e6)) + _SAMPLES
                once = np.hstack([once, self._kinks(batch, np.linspace(*span, count)[None])])
        return Schedule(self.period, np.sort(np.nan_to_num(breaks)), once, self._longest_step)

    def steps(self, batch: Batch) -> Floats:
        """The time of each `step`, as [point, step]."""
        return np.ascontiguousarray(self._steps.values(batch).T)

    def samples(self, batch: Batch) -> Floats:
        """Times [point or 1, sample] over a period: in every smooth piece, and at each sine's extremes."""
        breaks = self.schedule(batch).breaks
        return self._landmarks(batch if len(breaks) > 1 else self._deciding(batch, self._placing), breaks)

    def times_of_change(self, batch: Batch) -> Floats:
        """Times [point or 1, sample] that meet every smooth one-off change, in whichever period it falls."""
        span = self._span_of_change(batch) if self._narrows and self._may_drift else None
        if not span:
            return np.empty((1, 0))
        even = np.linspace(*span, int(min(4 * _SAMPLES * (span[1] - span[0]) / self.period, 20_000)) + 2)
        times = np.sort(beside(even[None], self.schedule(batch, span).once))
        return times[:, :-1] + 0.382 * np.diff(times)

    def evidently_periodic(self, batch: Batch) -> Flags:
        """Where the form of the formulas shows that they repeat."""
        return self._waves_fit(batch, 2 * np.pi) & (not self._may_drift)

    def _waves_fit(self, batch: Batch, turn: float) -> Flags:
        turns = self._waves.values(batch)[1::2] * (self.period / turn)
        return np.asarray(np.all(np.abs(turns - np.rint(turns)) < 1e-11, axis=0))

    def _jumps(self, batch: Batch) -> Floats:
        knots = self._knots.at(batch)
        knots = np.broadcast_to(knots, (batch.size, knots.shape[1]))
        return np.hstack([knots, self._edges.values(batch).T]) % self.period

    def _landmarks(self, batch: Batch, breaks: Floats | None = None) -> Floats:
        breaks = self._jumps(batch) if breaks is None else breaks
        waves = self._waves.values(batch)[: 2 * _MOST_WAVES]
        phases, frequencies = waves[0::2].T[:, :, None], waves[1::2].T[:, :, None]
        with np.errstate(all="ignore"):
            extremes = (np.arange(4) * (np.pi / 2) - phases) / frequencies % self.period
        even = np.linspace(0, self.period, self._samples + 1)[None]
        hair = _HAIR * self.period
        parts = [even, extremes.reshape(batch.size, -1), (breaks - hair) % self.period, breaks + hair]
        times = np.hstack([np.broadcast_to(part, (batch.size, part.shape[1])) for part in parts])
        return np.sort(np.nan_to_num(times, posinf=0, neginf=0))

    def _kinks(self, batch: Batch, times: Floats) -> Floats:
        """The times at which a switch changes sign between two samples, and the first sample."""
        assert self._switches
        tape, constants, room = self._switches.tape, self._switches.constants(batch), 32
        while True:
            roots = np.empty((batch.size, room + 1))
            roots[:] = times[:, :1]
            needed = crossings(tape, batch.curves, constants, times, _HAIR * self.period, roots)
            if needed <= room:
                return roots[:, : needed + 1]
            room = needed


def beside(first: Floats, second: Floats) -> Floats:
    rows = max(len(first), len(second))
    return np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in (first, second)])


def _timed(node: Node) -> bool:
    return bool(node.uses & TIME_OF_YEAR)


@prepared_once
def flow_timing(structure: Structure) -> Timing:
    return Timing(structure, [*(flow.rate for flow in structure.flows), *structure.courses.values()])


def has_seasons(structure: Structure) -> bool:
    rates = [*(flow.rate for flow in structure.flows), *structure.courses.values()]
    return bool(structure.pulses) or any(rate.uses & TIME_OF_YEAR for rate in rates)
