"""The chance that imported cases start an outbreak or a cluster.

Arrivals are a Poisson process with the rate λ(t), and each starts one with the chance p(t), independently.
So those that do are Poisson too, and the risk is 1 - exp(-∫ λ p dt).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._formulas.batch import Batch
from ..._formulas.graph import ONE, STATES, ZERO, Node, state, substitute, symbols, total
from ..._formulas.impulses import impulses_in, steady, with_impulses
from ..._formulas.program import Program, TimeProgram
from ..._model.importation import importation, without_imports
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Timing, beside
from ..._networks import successors_of
from ..._solve.averaged import timing
from ..._solve.disease_free import disease_free, on_orbit, with_orbit_curves
from ..._solve.peaks import quadrature
from .introduction import check_deaths
from .on_record import OnRecord
from .season import Counting
from .summaries import risks_of_each

_MOST_PERIODS = 1000


class Arrivals(NamedTuple):
    """Quadrature nodes over a span, each array as [point, node]."""

    times: Floats
    expected: Floats  # the imported cases that a node stands for
    dangerous: Floats  # those of them that start an outbreak or a cluster

    @property
    def risk(self) -> Floats:
        return np.asarray(-np.expm1(-self.dangerous.sum(axis=1)))


class _Rates:
    """Of importation into each compartment, as formulas of time."""

    def __init__(self, structure: Structure) -> None:
        into = successors_of((str(flow.target), rate) for flow, rate in importation(structure).items())
        if not into:
            raise structure.refusal(
                'no case is imported. Add a flow such as "-> I" = "2 / month", or say which cases arrive, as '
                f"in `epicycle risk --introduce {structure.infected[0]}=1`."
            )
        rates = [total(parts) for parts in into.values()]
        self.targets, self.timing = list(into), Timing(structure, rates)
        rates = _without_infection(without_imports(structure), rates)
        self.steady = TimeProgram(steady(rates))
        self.instants = list(dict.fromkeys(impulses_in(rates).values()))
        self.times = Program([instant.time for instant in self.instants])
        self.amounts = [TimeProgram(_moved_at(rates, instant)) for instant in self.instants]


def _moved_at(rates: Sequence[Node], instant: object) -> list[Node]:
    acting = with_impulses(rates, lambda x: ONE if x == instant else ZERO)
    return [x - y for x, y in zip(acting, steady(rates), strict=True)]


def _without_infection(structure: Structure, rates: Sequence[Node]) -> list[Node]:
    linear, still = linearisation(structure), {}
    for name in (node.name for node in symbols(rates, STATES)):
        changes = any(linear.background[flow.key] is not ZERO for flow in structure.flows_of([name]))
        if changes and (structure.records or name not in linear.moving):
            raise structure.refusal(
                f"the imported cases depend on {name}, which changes by itself. For their risk, write them "
                "as a number in a unit of time."
            )
        if not changes:
            still[state(name)] = linear.cases_put_back[name]
    return on_orbit(structure, substitute(rates, still))


_rates = prepared_once(_Rates)


@dataclass(frozen=True)
class Imports:
    """The question: of an outbreak, or with `cases` of so many more cases."""

    structure: Structure
    cases: int | None
    count: tuple[str, ...]
    tolerance: float

    def arrivals(self, batch: Batch, first: Floats, last: Floats, cuts: Sequence[float] = ()) -> Arrivals:
        """Between two times at each point. No node's interval holds one of the `cuts`. Failures are
        marked."""
        structure, local = self.structure, without_imports(self.structure)
        if np.max(last - first) > _MOST_PERIODS * structure.period:
            raise structure.refusal(f"arrivals can be counted over at most {_MOST_PERIODS:,} periods.")
        schedule = _rates(structure).timing.schedule(batch, (float(first.min()), float(last.max())))
        edges = beside(beside(np.column_stack([first, last]), schedule.once), np.array([cuts]))
        edges = edges[:1] if (edges == edges[0]).all() else edges
        if structure.records:
            return self._on_record(local, batch, first, last, edges, schedule.breaks)
        free = with_orbit_curves(local, disease_free(local, batch))
        check_deaths(local, free)
        kept = np.isin(batch.rows, free.rows)
        if not free.size:
            return Arrivals(*np.full((3, batch.size, 1), np.nan))
        own = timing(local).schedule(free)
        more = beside(edges % structure.period, schedule.breaks)
        breaks = np.sort(beside(own.breaks, more[kept] if len(more) > 1 else more))
        phases, weights = quadrature(local, free, replace(own, breaks=breaks), self.tolerance)

        def chances(counting: Counting, at: Floats) -> Floats:
            order = np.argsort(at := at % structure.period, axis=1)
            ascending = np.take_along_axis(at, order, axis=1)
            if self.cases:
                found = counting.chances_of_each(free, self.cases, ascending)
            else:
                found = risks_of_each(local, free, counting.introduce, ascending)
            return np.take_along_axis(found, np.argsort(order), axis=1)

        found = self._summed(free, first[kept], last[kept], phases, weights * structure.period, chances)
        whole = np.full((3, batch.size, found.times.shape[1]), np.nan)
        whole[:, kept] = found
        return Arrivals(*whole)

    def _summed(
        self,
        batch: Batch,
        first: Floats,
        last: Floats,
        phases: Floats,
        weights: Floats,
        chances: Callable[[Counting, Floats], Floats],
    ) -> Arrivals:
        """Nodes [point or 1, node] of one period, and the pulses, in each period that the span touches."""
        rates, period = _rates(self.structure), self.structure.period
        instants = rates.times.values(batch).T
        phases, count = beside(phases, instants % period) if instants.size else phases, phases.shape[1]
        laps = period * np.arange(first.min() // period, last.max() / period)
        times = np.broadcast_to(phases[:, None] + laps[:, None], (batch.size, laps.size, phases.shape[1]))
        expected = self._at(rates.steady, batch, times)
        expected[..., :count] *= weights[:, None]
        for k, (instant, amount) in enumerate(zip(rates.instants, rates.amounts, strict=True)):
            when = times[:, :, count + k]
            acts = np.abs(when - instants[:, k, None]) < period / 2 if instant.once else True
            expected[..., count + k] = self._at(amount, batch, when) * acts
        expected *= (times >= first[:, None, None]) & (times < last[:, None, None])
        negative = self.structure.refusal("the number of imported cases is negative or undefined at times.")
        batch.fail(~(expected >= 0).all(axis=(0, 2, 3)), lambda _: negative)
        dangerous = sum(
            arriving * chances(self._counting(target), phases)[:, None]
            for target, arriving in zip(rates.targets, expected, strict=True)
        )
        return Arrivals(*(np.reshape(x, (batch.size, -1)) for x in (times, expected.sum(axis=0), dangerous)))

    def _at(self, program: TimeProgram, batch: Batch, times: Floats) -> Floats:
        return np.array(program.at(batch, times.reshape(batch.size, -1))).reshape(-1, *times.shape)

    def _counting(self, target: str) -> Counting:
        return Counting(without_imports(self.structure), {target: 1}, self.count, self.tolerance)

    def _on_record(
        self, local: Structure, batch: Batch, first: Floats, last: Floats, edges: Floats, breaks: Floats
    ) -> Arrivals:
        """One point at a time, on nodes that every period shares: three in each day."""
        period, points = local.period, []
        nodes, shares = np.polynomial.legendre.leggauss(3)
        days = np.arange(0, period, local.clock.length("day") if local.clock.unit else period / 360)
        cuts = np.broadcast_to(more := beside(edges % period, breaks), (batch.size, more.shape[1]))
        for k in range(batch.size):
            ends = np.unique([*days, *cuts[k], period])
            halves = np.diff(ends)[:, None] / 2
            phases, weights = (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * shares).ravel()
            point, span = batch.point(k), (first[k : k + 1], last[k : k + 1])
            points.append(self._of_dates(point, *span, phases[None], weights[None]))
        width = max(x.times.size for x in points)
        return Arrivals(*np.hstack([np.pad(x, ((0, 0), (0, 0), (0, width - x.times.size))) for x in points]))

    def _of_dates(
        self, point: Batch, first: Floats, last: Floats, phases: Floats, weights: Floats
    ) -> Arrivals:
        dangerous: Floats = np.zeros(1)
        for target in _rates(self.structure).targets:

            def only(counting: Counting, at: Floats, target: str = target) -> Floats:
                return np.full(at.shape, float(target in counting.introduce))

            times, expected, arriving = self._summed(point, first, last, phases, weights, only)
            if (some := arriving > 0).any():
                arriving[some] *= OnRecord(self._counting(target), point).chances(
                    times[some], None, self.cases
                )
            dangerous = dangerous + arriving
        return Arrivals(times, expected, dangerous)
