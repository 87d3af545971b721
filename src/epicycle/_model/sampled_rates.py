"""Rates sampled over a period, to find where they are negative, are not zero, or do not repeat."""

import contextlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._formulas.batch import Batch
from .._formulas.graph import STATES, TIME_OF_YEAR, ZERO, Node, apply, walk
from .._formulas.program import Program, TimeProgram
from .._formulas.sinusoid import sinusoids
from .rate_bounds import RateBounds
from .structure import Structure
from .timing import Timing, beside

ROUNDING = 1e-13
_MOST_SAMPLES = 4_000_000  # held at once
_MANY_POINTS = 128


class Rates:
    """Formulas of time, by their place in the model."""

    def __init__(
        self, structure: Structure, formulas: Mapping[str, Node] | Sequence[tuple[str, Node]]
    ) -> None:
        self.structure = structure
        pairs = [*formulas.items()] if isinstance(formulas, Mapping) else formulas
        by_node = {node: place for place, node in reversed(pairs) if node is not ZERO}
        self.nodes, self.places = list(by_node)[::-1], list(by_node.values())[::-1]
        self.program = TimeProgram(self.nodes)
        self.timing = Timing(structure, self.nodes)
        self._bounds_by_varying: dict[frozenset[str], RateBounds | None] = {}
        few_samples = structure.is_large and self.timing.is_stepwise
        forms = [] if few_samples else [form for form in sinusoids(self.nodes) if form]
        swings = [apply("sqrt", form.cosine * form.cosine + form.sine * form.sine) for form in forms]
        lows = [form.mean * (1 + ROUNDING) - swing for form, swing in zip(forms, swings, strict=True)]
        self._lows = Program(lows) if len(forms) == len(self.nodes) else None

    def _in_pieces(self, batch: Batch) -> list[Batch]:
        size = max(1, _MOST_SAMPLES // (200 * len(self.nodes)))
        return [batch.take(np.arange(k, min(k + size, batch.size))) for k in range(0, batch.size, size)]

    def _refuse(
        self, batch: Batch, excess: Floats, times: Floats, message: Callable[[int, int, int, str], str]
    ) -> None:
        """Fail each point at its first formula with an `excess` [formula, point, sample] above 0."""
        wrong = np.asarray((excess > 0).any(axis=2))

        def error(point: int) -> InputError:
            formula = int(np.argmax(wrong[:, point]))
            sample = int(np.argmax(excess[formula, point]))
            when = self.structure.when(times[min(point, len(times) - 1), sample])
            return self.structure.refusal(message(formula, point, sample, when))

        batch.fail(wrong.any(axis=0), error)

    def check_sign(self, batch: Batch, span: tuple[float, float] | None) -> None:
        if self._lows:
            lows = self._lows.values(batch)
            batch = batch.take(~np.all((lows >= 0) & np.isfinite(lows), axis=0))
        if batch.size >= _MANY_POINTS and (bounds := self._bounds(batch)):
            batch = batch.take(~bounds.cleared(batch, self._sample_times(batch.point(0), span)))
        for part in self._in_pieces(batch) if self.nodes else ():
            self._check_sampled_sign(part, span)

    def _bounds(self, batch: Batch) -> RateBounds | None:
        varying = frozenset(name for name, x in batch.values.items() if isinstance(x, np.ndarray))
        if varying not in self._bounds_by_varying:
            bounds = None
            with contextlib.suppress(NotImplementedError):
                bounds = None if self.structure.is_large else RateBounds(self.nodes, varying)
            self._bounds_by_varying[varying] = bounds
        return self._bounds_by_varying[varying]

    def _sample_times(self, batch: Batch, span: tuple[float, float] | None) -> Floats:
        times = self.timing.samples(batch)
        if self.timing.is_stepwise and len(times) == 1:
            pieces = np.searchsorted(self.timing.schedule(batch).breaks[0], times[0], side="right")
            times = times[:, np.unique(pieces, return_index=True)[1]]
        if span and not self.timing.evidently_periodic(batch).all():
            period = self.structure.period
            cycles = np.unique(np.floor(np.linspace(*span, 200) / period)) * period
            times = np.clip((times[:, None] + cycles[:, None]).reshape(len(times), -1), *span)
        return times

    def _check_sampled_sign(self, batch: Batch, span: tuple[float, float] | None) -> None:
        times = self._sample_times(batch, span)
        values = self.program.at(batch, times)
        finite = np.isfinite(values)
        sizes = np.max(np.abs(values), axis=2, keepdims=True, where=finite, initial=0)

        def message(formula: int, point: int, sample: int, when: str) -> str:
            place = self.places[formula]
            if not finite[formula, point, sample]:
                return (
                    f"{place} is infinite or undefined at {when}, with few infected. Look for a division "
                    "by zero, an empty [initial], or a power of the infected below 1."
                )
            names = self._negative_parameters(
                batch.point(point), formula, times[min(point, len(times) - 1), sample]
            )
            if not names and (entry := self.structure.groups.negative_entry(place)):
                return f"{place} goes negative at {when}. Check the entry {entry}, which is below 0."
            culprit = f", where {' and '.join(names[:3])} is below 0" if names else ""
            return (
                f"{place} goes negative at {when}{culprit}. "
                "Lower the seasonal amplitude, or put max(0, ...) round the rate."
            )

        self._refuse(batch, np.where(finite, -values - ROUNDING * sizes, np.inf), times, message)

    def _negative_parameters(self, point: Batch, formula: int, time: float) -> list[str]:
        below = set(walk([self.nodes[formula]]))
        named = {
            name: x for name, x in self.structure.definitions.items() if x in below and not x.uses & STATES
        }
        values = TimeProgram(list(named.values())).at(point, time)[:, 0, 0]
        return [name for name, value in zip(named, values, strict=True) if value < 0]

    def check_zero(self, batch: Batch, message: Callable[[str, str], str]) -> None:
        for part in self._in_pieces(batch) if self.nodes else ():
            times = self.timing.samples(part)
            sizes = np.abs(np.nan_to_num(self.program.at(part, times)))
            self._refuse(part, sizes - 1e-200, times, lambda k, _, __, when: message(self.places[k], when))

    def check_period(self, batch: Batch) -> None:
        if not any(node.uses & TIME_OF_YEAR for node in self.nodes):
            return
        period = self.structure.period
        for part in self._in_pieces(batch.take(~self.timing.evidently_periodic(batch))):
            samples = self.timing.samples(part)
            apart = np.diff(samples) > 1e-9 * period
            times = np.where(apart, samples[:, :-1] + 0.382 * np.diff(samples), 0.123456789 * period)
            times = beside(times, self.timing.times_of_change(part))
            now = self.program.at(part, times)
            beyond = np.ceil(np.abs(self.timing.steps(part)).max(axis=1, initial=0) / period)[:, None]
            shifts = [np.ones((1, 1)), beyond + 11, *([-beyond - 1] if beyond.any() else [])]
            gaps = np.max([np.abs(self.program.at(part, times + k * period) - now) for k in shifts], axis=0)
            self._refuse(
                part,
                np.nan_to_num(gaps, nan=np.inf) - 1e-9 * np.abs(now).max(axis=2, keepdims=True),
                times,
                lambda k, _, __, when: (
                    f"{self.places[k]} does not repeat with the period {period:g}: at "
                    f"{when} it differs between cycles. Write a season as cos(2 * pi * t / period), "
                    "or set `period`. One-off changes, such as step(T), are for simulate, final-size, fit, "
                    "risk --introduce and [outcomes]."
                ),
            )
