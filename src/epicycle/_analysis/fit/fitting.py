"""The public `fit`: from a model and a table to a `Fit`."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import nbinom, poisson

from ..._arrays import Flags
from ..._errors import InputError, suggestion
from ..._formulas.program import Program
from ..._model.arguments import Progress, Time, checked_seed, checked_threads, share_of
from ..._model.dependence import names_in
from ..._model.model import ModelLike, setup_of
from ..._model.read import flows
from ..._model.setup import Setup
from ..._model.structure import flow_key
from ..._tables.options import ReadOptions
from ..._tables.series import Series, read_series
from ..data import shown_time
from ..examples import table_or_example
from ..result import finite_or_none
from .counts import Counts, checked_counts, in_model_time, rows_to_fit, with_calendar, without_first_total
from .estimation import estimate
from .likelihood import Likelihood, interval_totals
from .record import FORMAT, Fit, Row, written_values
from .unknowns import (
    OWN_RANGES,
    POISSON,
    Range,
    own_range,
    read_ranges,
    unknowns_of,
    with_fitted_values,
    with_free_numbers,
)

if TYPE_CHECKING:
    import pandas as pd

LIKELIHOODS = ("negative-binomial", "poisson")
_USUAL_STAGES = 5


def fit(
    model: ModelLike,
    source: str | Path | pd.DataFrame,
    *,
    observe: str,
    free: Mapping[str, Sequence[Time]],
    likelihood: str = "negative-binomial",
    reporting: float | str | None = None,
    dispersion: float | None = None,
    until: Time | None = None,
    skip_negative: bool = False,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Fit a model to counts by maximum likelihood, with 95% intervals for each unknown and for R0.

    Args:
        observe: The flow whose total over each interval is counted, such as "E -> I".
        free: The lowest and highest value of each parameter to estimate, or of "start".
        likelihood: "negative-binomial" or "poisson".
        reporting: The share of the flow that is counted. It is estimated unless given.
        dispersion: The k in the variance m + m² / k. It is estimated unless given.
        until: Fit only the intervals that end by this time or date.
        skip_negative: Treat negative counts as missing.
        seed: Of the search.
        threads: All cores by default. The result does not depend on it.
        progress: Called with the stages done and the stages expected.
        reading: The options of `epicycle.data`.
    """
    model, dispersion = setup_of(model), _checked_dispersion(likelihood, dispersion, free)
    flow, seed = observed_flow(model, observe), checked_seed(seed)
    threads = checked_threads(threads)
    series = read_series(table_or_example(source), ReadOptions(**reading))
    if series.doubt:
        raise InputError(f"{series.source}: {series.doubt}")
    notes: list[str] = []  # the warnings, which come first
    remarks = [*(note for note in series.notes if note not in series.routine), *model.notes]
    model = with_calendar(model, series, remarks)
    if isinstance(reporting, str):
        reporting = share_of(model, reporting, "--reporting")
    ranges = read_ranges(model, free)
    own = own_range("reporting", ranges, reporting), own_range("dispersion", ranges, dispersion)
    searched = with_free_numbers(model, ranges, remarks)

    counts = in_model_time(model.structure, series, remarks)
    span = _earliest_start(searched, ranges), np.inf if until is None else model.time(until, "--until")
    series, counts = without_first_total(series, counts, span[0], remarks)
    used = rows_to_fit(model.structure, series, counts, span, notes)
    used = checked_counts(series, used, skip_negative, notes)
    fitted = replace(counts, values=np.rint(counts.values)).take(used)
    unknowns = unknowns_of(searched, ranges, *own, float(fitted.values.max()))
    if used.sum() <= unknowns.varied.sum():
        raise InputError(
            f"{series.source}: {unknowns.varied.sum()} unknowns need more than {used.sum()} counts. "
            "Fit more rows, or fix some of the unknowns."
        )
    with ThreadPoolExecutor(threads) as pool, np.errstate(all="ignore"):
        found = estimate(Likelihood(searched, flow, fitted, unknowns, pool), seed, _stages(progress), notes)
    values = {name: x.value for name, x in found.estimates.items()}
    model = labelled(with_fitted_values(model, values), series.simulated)
    origin = model.structure.clock.origin
    parameters, start = written_values(model)
    return Fit(
        format=FORMAT,
        estimates=found.estimates,
        r0=found.r0,
        log_likelihood=found.log_likelihood,
        likelihood=likelihood.lower(),
        observe=flow,
        alternatives=found.alternatives,
        source=Path(series.source).name,
        simulated=series.simulated,
        origin=origin.isoformat() if origin else None,
        parameters=parameters,
        start=start,
        rows=_rows(model, flow, values, series, counts, used),
        notes=[*notes, *remarks, *series.routine],
        _model=model,
    )


def labelled(model: Setup, simulated: bool) -> Setup:
    """Every output shows the model's name, so the name carries the label."""
    label = " (fitted to simulated counts)"
    return model.edited(name=model.name.removesuffix(label) + label * simulated)


def observed_flow(model: Setup, observe: str) -> str:
    structure = model.structure
    keys = [flow.key for flow in structure.flows]
    if not keys:
        raise structure.refusal(f"a [{structure.kind}] model has no flows to count. Write it as [flows].")
    try:
        key = flow_key(*flows.ends(observe))
    except InputError:
        key = ""
    if key not in keys:
        raise structure.refusal(
            f"--observe {observe!r} is not a flow. Put it in quotes, since a shell takes > for itself. "
            f"The flows are: {', '.join(map(repr, keys[:30]))}."
        )
    return key


def _checked_dispersion(
    likelihood: str, dispersion: float | None, free: Mapping[str, object]
) -> float | None:
    if str(likelihood).lower() not in LIKELIHOODS:
        raise InputError(f"unknown --likelihood {likelihood!r}. {suggestion(str(likelihood), LIKELIHOODS)}")
    if likelihood.lower() != "poisson":
        return dispersion
    if dispersion is not None or "dispersion" in (free or ()):
        raise InputError("the Poisson likelihood has no dispersion. Leave out one of the two.")
    return POISSON


def _stages(progress: Progress | None) -> Callable[[], None]:
    stages = itertools.count(1)

    def advance() -> None:
        if progress:
            progress(done := next(stages), max(done + 1, _USUAL_STAGES))

    return advance


def _earliest_start(model: Setup, ranges: Mapping[str, Range]) -> float:
    """The least `start` at the corners of the ranges that it depends on."""
    start = model.structure.start
    names = [name for name in ranges if name not in OWN_RANGES and name in names_in([start])]
    corners = np.array(list(itertools.product(*(ranges[name] for name in names))))
    batch = model.batch(dict(zip(names, corners.T.copy(), strict=True)), len(corners))
    return float(np.nan_to_num(Program([start]).values(batch), nan=-np.inf).min())


def _rows(
    model: Setup, flow: str, values: Mapping[str, float], series: Series, counts: Counts, used: Flags
) -> list[Row]:
    """Rows after --until get a forecast; those before the start get no mean."""
    means = np.full(used.size, np.nan)
    for chosen in (np.arange(used.size) >= used.argmax(), used):
        totals = interval_totals(model, model.batch(), flow, counts.take(chosen))[0]
        means[chosen] = values["reporting"] * np.maximum(totals, 0)
        if np.isfinite(totals).all():
            break
    k, shares, bounded = values["dispersion"], [[0.025], [0.975]], np.where(means < 1e10, means, np.nan)
    with np.errstate(all="ignore"):
        lows, highs = poisson.ppf(shares, bounded) if k > 1e12 else nbinom.ppf(shares, k, k / (k + bounded))
    return [
        Row(
            start=shown_time(series.starts[row]),
            end=shown_time(series.ends[row]),
            t_start=float(counts.starts[row]),
            t_end=float(counts.ends[row]),
            count=finite_or_none(counts.values[row]),
            mean=finite_or_none(means[row]),
            low=finite_or_none(lows[row]),
            high=finite_or_none(highs[row]),
            used=bool(used[row]),
        )
        for row in range(used.size)
    ]
