"""A model as one of the methods. It is fitted with chance, and its particles run ahead from each step."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..._errors import InputError
from ..._forecast.methods import Methods
from ..._model.arguments import Time
from ..._model.observed import Observed
from ..._model.setup import Setup
from ..._solve.chance.particles import Particles
from ..._solve.chance.steps import Stepper, step_edges
from ..._solve.epidemic import beginning
from ..._tables.intervals import Times
from ..fit import fit
from ..fit.chance.filtering import counted_compartments, tallied_flows
from ..fit.laws import Moments, ObservationLaw, law_named
from ..fit.likelihood import NO_CASES
from ..fit.record import Fit
from .calendar import Calendar
from .reading import Reports


@dataclass(frozen=True)
class FitOptions:
    """What `fit` is asked of each series."""

    model: Setup
    observe: str
    free: Mapping[str, Sequence[Time]] | None
    seed: int
    threads: int


@dataclass(frozen=True)
class Mechanism:
    """A model with all its values, and how its counts come about."""

    model: Setup
    observed: Observed
    law: ObservationLaw
    reporting: float
    dispersion: float
    step: float
    particles: int
    times: Floats  # at which the intervals start, in model time


class ModelMethod:
    def __init__(self, options: FitOptions, known: Reports, series: Ints) -> None:
        self.options, self.calendar, self.values = options, known.calendar, known.latest()[series]
        self.times = _starts(known, options.model.structure.clock.unit)
        names = [known.names[k] for k in series.tolist()]
        self.fits = [self._fitted(name, own) for name, own in zip(names, self.values, strict=True)]

    def _fitted(self, name: str | None, values: Floats) -> Fit:
        import pandas as pd

        asked, whole = self.options, not np.nansum(values % 1)
        table = pd.DataFrame({"time": self.times, "value": values})
        try:
            return fit(
                asked.model,
                table,
                observe=asked.observe,
                free=asked.free,
                likelihood="negative-binomial" if whole else "least-squares",
                chance=True,
                seed=asked.seed,
                threads=asked.threads,
                date_marks="start",
            )
        except InputError as error:
            cause = str(error).replace("the DataFrame", "the table")
            raise InputError(f"--model{f', for {name}' if name else ''}: {cause}") from None

    def rt(self) -> Floats | None:
        """Of each series at its end, with its interval."""
        bands = [x.rt[-1] for x in self.fits if x.rt]
        return np.array([(x.median, x.low, x.high) for x in bands], float) if bands else None

    def __call__(self, methods: Methods, horizons: Sequence[int]) -> list[dict[str, Floats]]:
        history = methods.history
        origins = methods.recent(np.arange(history.size, dtype=float))[0].astype(np.int64)
        seed, threads, medians = self.options.seed, self.options.threads, []
        with ThreadPoolExecutor(threads) as pool:
            for found, own in zip(self.fits, self.values, strict=True):
                mechanism = _mechanism_of(found, self.calendar)
                medians.append(medians_ahead(mechanism, own, origins, horizons, seed, pool, threads))
        return [{"model": np.log1p(x / history.units)} for x in np.swapaxes(medians, 0, 1)]


def _starts(known: Reports, unit: str | None) -> Times:
    """Of the intervals. Plain times are put in the model's `unit`, since the fit sees no header."""
    starts: Any = tuple(map(known.calendar.time, range(known.size)))
    series = replace(known.read, starts=starts)
    return series.starts if series.has_decimal_years(unit) else series.in_unit(unit).starts


def _mechanism_of(found: Fit, calendar: Calendar) -> Mechanism:
    assert found.chance
    observed, (first, last) = found.series[0], (found.rows[k]["t_start"] for k in (0, -1))
    reporting, dispersion = (found.estimates[observed.own(x)].value for x in ("reporting", "dispersion"))
    since = calendar.starts - calendar.starts[0]
    times = first + since * (last - first) / since[len(found.rows) - 1]
    law, chance = law_named(found.likelihood), found.chance
    return Mechanism(found._model, observed, law, reporting, dispersion, chance.step, chance.particles, times)


def medians_ahead(
    mechanism: Mechanism,
    values: Floats,
    origins: Ints,
    horizons: Sequence[int],
    seed: int,
    pool: ThreadPoolExecutor,
    threads: int,
) -> Floats:
    """Of the counts, as [horizon, origin]; NaN from an origin before the model starts."""
    model, observed, law, reporting = mechanism.model, mechanism.observed, mechanism.law, mechanism.reporting
    structure, batch, random = model.structure, model.batch(), np.random.default_rng([seed, 7])
    times = mechanism.times[: values.size + horizons[-1] + 1]
    start = float(beginning(structure, batch)[0][0])
    first = int(np.searchsorted(times, start - 1e-6 * mechanism.step))
    edges, places = step_edges(structure, np.append(min(start, times[first]), times[first:]), mechanism.step)
    tallies, levels = [tallied_flows(structure, observed)], counted_compartments(structure, observed)
    cloud = Particles(Stepper(model), batch, edges, tallies, mechanism.particles, random)
    cloud.advance(places[1], pool, threads)

    def next_means(cloud: Particles, interval: int) -> Floats:
        cloud.tallies[:] = 0
        cloud.advance(places[interval - first + (1 if observed.is_level else 2)], pool, threads)
        totals: Floats = cloud.compartments[levels].sum(axis=0) if levels else cloud.tallies[0]
        return reporting * np.maximum(totals, NO_CASES)

    medians = np.full((len(horizons), origins.size), np.nan)
    for interval in range(first, values.size):
        means = next_means(cloud, interval)
        if not np.isnan(values[interval]):
            moments = Moments(means, np.array(1 / mechanism.dispersion), np.array(reporting))
            logs = np.maximum(law.log_probabilities(values[interval], moments), -1e100)
            weights = np.exp(logs - logs.max())
            cloud.resample(weights / weights.mean(), random)
        if interval in origins:
            branch = cloud.branched(random)
            ahead = [np.median(next_means(branch, interval + k)) for k in range(1, horizons[-1] + 1)]
            medians[:, np.searchsorted(origins, interval)] = [ahead[k - 1] for k in horizons]
    return medians
