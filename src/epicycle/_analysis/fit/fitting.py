"""The public `fit`: from a model and a table to a `Fit`."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError
from ..._formulas.program import Program
from ..._model.arguments import Progress, Time, checked_seed, checked_threads, whole_number
from ..._model.dependence import names_in
from ..._model.model import ModelLike, setup_of
from ..._model.observed import Observe, cautions_on, read_observe
from ..._model.setup import Setup
from ..._solve.chance.runs import checked_step
from ..._tables.options import ReadOptions
from ..._tables.writing import check_tables, write_table
from ..examples import table_or_example
from .chance.estimation import ChanceFit
from .counts import ObservedSeries, columns_to_fit, fitted_counts, with_calendar
from .curve import CurveFit
from .estimation import Estimation
from .forecast import columns_ahead, forecast_rows, scores_of
from .hub import Hub, Words, check_hub_options, place_among
from .laws import law_named
from .likelihood import Likelihood
from .posterior.summary import summary
from .reading import By, notes_on, read_observed
from .record import FORMAT, Fit, FittedRows, written_values
from .unknowns import (
    POISSON,
    Range,
    Unknowns,
    is_own,
    kind_of,
    own_ranges,
    read_ranges,
    unknowns_of,
    usual_ranges,
    with_fitted_values,
    with_free_numbers,
)

if TYPE_CHECKING:
    import pandas as pd

_USUAL_STAGES, _SAMPLING_STAGES = 5, 8
Fixed = float | str | Mapping[str, float | str] | None


def fit(
    model: ModelLike,
    source: str | Path | pd.DataFrame,
    *,
    observe: Observe,
    free: Mapping[str, Sequence[Time]] | None = None,
    by: By = None,
    likelihood: str = "negative-binomial",
    reporting: Fixed = None,
    dispersion: Fixed = None,
    until: Time | None = None,
    skip_negative: bool = False,
    chance: bool = False,
    particles: int | None = None,
    step: float | str | None = None,
    posterior: bool = False,
    effective: int | None = None,
    draws: str | os.PathLike[str] | None = None,
    forecast: Time | None = None,
    hub: str | os.PathLike[str] | None = None,
    target: Words = None,
    location: Words = None,
    reference_date: str | date | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Fit a model to counts, with 95% intervals for each unknown and for R0, and forecast those to come.

    Args:
        observe: The flow whose total over each interval is counted, such as "E -> I", or the compartment
            whose level is. For several series, one for each column: {"cases": "E -> I", "beds": "H"}.
        free: The lowest and highest value of each parameter to estimate, or of "start".
        by: The column of a long table that holds each group's labels, as in {"age": "Age group"}.
        likelihood: "negative-binomial", "poisson" or "rounded-normal"; for rates, "lognormal" or
            "least-squares".
        reporting: The share that is counted, for all series or by name. It is estimated unless given.
        dispersion: The k in the variance m + m² / k, likewise.
        until: Fit only the intervals that end by this time or date.
        skip_negative: Treat negative counts as missing.
        chance: Let chance act in the epidemic too, by a particle filter. A model's noise implies it, and so
            do `particles` and `step`.
        particles: How many the filter has. By default, as many as the counts need.
        step: The longest step of the particles, such as "1 day".
        posterior: Also sample the posterior. `effective`, `draws` and `forecast` imply it.
        effective: Sample until the draws are worth so many independent ones.
        draws: A file for the draws, which are also in the result.
        forecast: How far to look beyond the last fitted count, such as "4 weeks".
        hub: A file for the forecast in the hubverse's layout.
        target: What that file calls the counts, for all series or by name.
        location: Their place in that file, likewise.
        reference_date: From which that file counts its horizons; by default the last fitted day, or a
            week later for weeks that end on a Saturday.
        seed: Of the search and of the sampling.
        threads: All cores by default. The result does not depend on it.
        progress: Called with the stages done and the stages expected.
        reading: The options of `epicycle.data`.
    """
    model, law, free = setup_of(model), law_named(likelihood), {} if free is None else free
    dispersion, length = _checked_dispersion(likelihood, dispersion, free), checked_step(model, step)
    particles = None if particles is None else whole_number(particles, "--particles", 32)
    chance = bool(chance or particles or length or model.structure.noise)
    asked, source = read_observe(model.structure, observe), table_or_example(source)
    seed, threads = checked_seed(seed), checked_threads(threads)
    effective = None if effective is None else whole_number(effective, "--effective", 100, 200_000)
    posterior = bool(posterior or effective or draws or forecast is not None)
    if hub and forecast is None:
        raise InputError('--hub writes a forecast. Say how far ahead, as in --forecast "4 weeks".')
    check_hub_options(hub, target, location, reference_date)
    check_tables([draws, hub], [*model.files, source])

    notes: list[str] = []  # the warnings, which come first
    remarks: list[str] = []
    options = ReadOptions(**reading)
    read = read_observed(model.structure, source, asked, by, options, remarks)
    observed, series = [x for x, _ in read], [x for _, x in read]
    of_reader, routine = notes_on(read)
    remarks += [*of_reader, *model.notes_under_chance]
    notes += [note for each in observed for note in cautions_on(model.structure, each)]
    model = with_calendar(model, min(series, key=lambda x: x.starts[0]), remarks)
    ranges = read_ranges(model, free)
    searched = with_free_numbers(model, ranges, remarks)
    span = _earliest_start(searched, ranges), np.inf if until is None else model.time(until, "--until")
    columns = columns_to_fit(model.structure, read, span, skip_negative, law, notes, remarks)
    largest = [x.fitted.values.max(initial=0) for x in columns]
    usual = usual_ranges(law, [x or 1 for x in largest])
    shares = own_ranges(model, "reporting", observed, ranges, reporting, usual[0])
    scatters = own_ranges(model, "dispersion", observed, ranges, dispersion, usual[1])
    unknowns = unknowns_of(searched, ranges, observed, shares, scatters, largest, law)
    _check_enough(columns, unknowns)
    if posterior and not unknowns.free and not (chance and (unknowns.varied.any() or forecast is not None)):
        raise InputError("a posterior needs a parameter to estimate. Name one: --free NAME=LO:HI.")
    ahead = None if forecast is None else columns_ahead(model, columns, forecast, remarks)
    layout = None
    if hub:
        lasts = [(x.series, int(np.flatnonzero(x.used)[-1])) for x in columns]
        layout = Hub.of(
            Path(hub),
            observed,
            [place_among({**x.labels, **(options.where or {})}) for x in observed],
            max(((x.starts[row], x.ends[row]) for x, row in lasts), key=lambda span: span[1]),
            series[0].source,
            target=target,
            location=location,
            reference=reference_date,
        )

    stages = _USUAL_STAGES + _SAMPLING_STAGES if posterior else _USUAL_STAGES
    advance = _stages(progress, 10 * stages if chance else stages)
    with ThreadPoolExecutor(threads) as pool, np.errstate(all="ignore"):
        problem = Likelihood(searched, observed, fitted_counts(columns), unknowns, pool, law)
        method: CurveFit | ChanceFit
        if chance:
            method = ChanceFit(
                problem,
                columns,
                notes,
                span[0],
                step=length,
                particles=particles,
                threads=threads,
                seed=seed,
                advance=advance,
            )
        else:
            method = CurveFit(problem, columns, notes, seed, advance)
        found, sampled = method.estimate(), None
        if posterior and unknowns.varied.any():
            sampled = summary(problem, method.walk(effective), found.r0 is not None, seed, notes)
        shown = method.shown(sampled.cube if sampled else None)
        result = _record(model, columns, found, likelihood.lower(), shown)
        if sampled:
            result = replace(
                result, posterior=sampled.intervals, sampling=sampled.sampling, _draws=sampled.table
            )
        if ahead:
            moments = method.ahead(ahead, sampled.cube if sampled else found.cube[:1])
            rows = forecast_rows(law, ahead, moments, seed)
            result = replace(result, forecast=rows, scores=scores_of(columns, rows, seed))
    if draws and (table := result.draws) is not None:
        write_table([table], Path(draws))
    if layout:
        layout.write(rows)
        notes += layout.cautions(rows)
    warnings = list(dict.fromkeys([*notes, *(x.doubt for x in series if x.doubt in remarks and x.doubt)]))
    return replace(result, warnings=warnings, notes=list(dict.fromkeys([*notes, *remarks, *routine])))


def labelled(model: Setup, simulated: bool) -> Setup:
    """Every output shows the model's name, so the name carries the label."""
    label = " (fitted to simulated counts)"
    return model.edited(name=model.name.removesuffix(label) + (label if simulated else ""))


def _record(
    model: Setup,
    columns: Sequence[ObservedSeries],
    found: Estimation,
    likelihood: str,
    shown: FittedRows,
) -> Fit:
    values, series = {name: x.value for name, x in found.estimates.items()}, columns[0].series
    observed = [column.observed for column in columns]
    model = labelled(with_fitted_values(model, values), series.simulated)
    origin, (parameters, start) = model.structure.clock.origin, written_values(model)
    return Fit(
        format=FORMAT,
        estimates=found.estimates,
        r0=found.r0,
        log_likelihood=found.log_likelihood,
        likelihood=likelihood,
        observe="; ".join(dict.fromkeys(x.observe for x in observed)),
        series=observed,
        alternatives=found.alternatives,
        source=Path(series.source).name,
        simulated=series.simulated,
        origin=origin.isoformat() if origin else None,
        parameters=parameters,
        start=start,
        rows=shown.rows,
        rt=shown.rt,
        chance=shown.chance,
        log_likelihood_error=shown.error,
        notes=[],
        _model=model,
    )


def _checked_dispersion(likelihood: str, dispersion: Fixed, free: Mapping[str, object]) -> Fixed:
    if likelihood.lower() != "poisson":
        return dispersion
    if dispersion is not None or any(kind_of(str(name)) == "dispersion" for name in free or ()):
        raise InputError("the Poisson likelihood has no dispersion. Leave out one of the two.")
    return POISSON


def _check_enough(columns: Sequence[ObservedSeries], unknowns: Unknowns) -> None:
    """Counts of 0 alone tell something only beside other counts, and under a known reporting share."""
    source, cases = columns[0].series.source, [x.fitted.values.sum() for x in columns]
    for column, total, place in zip(columns, cases, unknowns.reporting, strict=True):
        each = column.observed
        if not column.used.any():
            raise InputError(f"{source}: there are no counts{each.within} in the rows to fit.")
        if not total and (unknowns.varied[place] or not any(cases)):
            fix = (
                f' Leave out that series, or fix its share: --reporting "{each.name}=SHARE".'
                if any(cases)
                else ""
            )
            raise InputError(f"{source}: there are no cases{each.within} in the rows to fit.{fix}")
    if (count := sum(x.used.sum() for x in columns)) <= unknowns.varied.sum():
        raise InputError(
            f"{source}: {unknowns.varied.sum()} unknowns need more than {count} counts. "
            "Fit more rows, or fix some of the unknowns."
        )


def _stages(progress: Progress | None, usual: int) -> Callable[[], None]:
    stages = itertools.count(1)

    def advance() -> None:
        if progress:
            progress(done := next(stages), max(done + 1, usual))

    return advance


def _earliest_start(model: Setup, ranges: Mapping[str, Range]) -> float:
    """The least `start` at the corners of the ranges that it depends on."""
    start = model.structure.start
    names = [name for name in ranges if not is_own(name) and name in names_in([start])]
    corners = np.array(list(itertools.product(*(ranges[name] for name in names))))
    batch = model.batch(dict(zip(names, corners.T.copy(), strict=True)), len(corners))
    return float(np.nan_to_num(Program([start]).values(batch), nan=-np.inf).min())
