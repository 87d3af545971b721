"""A fit in words."""

import math

from ..._analysis.fit.laws import LAWS
from ..._analysis.fit.record import Fit
from ..._analysis.fit.unknowns import times_in
from ..._analysis.result import Estimate
from ..._errors import listed
from ..._model.observed import Observed
from . import fit_forecast
from .layout import beside_one, figure, page, paragraph, percent, rounded, table


def shown(result: Fit, name: str, value: float) -> str:
    """A value of an unknown; the start, or the time of a pulse, as a date."""
    structure = result._model.structure
    if (name == "start" or name in times_in(structure)) and structure.clock.origin:
        return f"{figure(value)} ({structure.clock.moment(value)})"
    return figure(value)


def what_is_observed(result: Fit, observed: Observed) -> str:
    """The flow or compartment itself, where the series has only one."""
    parts = observed.parts(result._model.structure)
    return parts[0] if len(parts) == 1 else observed.observe


def what_was_fitted(result: Fit) -> str:
    used = sorted((row for row in result.rows if row["used"]), key=lambda row: row["t_start"])
    first, last = (x if isinstance(x, str) else f"{x:g}" for x in (used[0]["start"], used[-1]["end"]))
    counts = f"{len(used):,} {'SIMULATED ' if result.simulated else ''}counts in {result.source}"
    if len(result.series) > 1:
        names = listed([str(x.name) for x in result.series], 6)
        return f"{len(result.series)} series ({names}) were fitted: {counts}, from {first} until {last}."
    (observed,), cases = result.series, sum(row["count"] or 0 for row in used)
    what = what_is_observed(result, observed)
    whole = ", added up over its groups," if len(observed.parts(result._model.structure)) > 1 else ""
    if observed.is_level:
        return f"The level of {what}{whole} was fitted to {counts}, from {first} until {last}."
    return (
        f'The flow "{what}"{whole} was fitted to {counts}, with {cases:,.0f} cases from {first} until {last}.'
    )


def series_rows(result: Fit) -> list[list[str]]:
    rows = [["series", "observes", "counts", "reported"]]
    for each in result.series:
        count = sum(row["used"] for row in result.rows if row.get("series") == each.name)
        what = ("level of " if each.is_level else "") + what_is_observed(result, each)
        rows.append(
            [str(each.name), what, f"{count:,}", percent(result.estimates[each.own("reporting")].value)]
        )
    return rows


def r0_with_interval(r0: Estimate) -> str:
    return f"R0 = {beside_one(r0.value)} (95% interval {beside_one(r0.low)} to {beside_one(r0.high)})"


def verdict(r0: Estimate) -> str:
    if r0.low == r0.high:
        return "R0 does not depend on what was estimated: the model's fixed values set it."
    if r0.low > 1:
        return "The whole interval is above 1: the infection can establish itself."
    if r0.high < 1:
        return "The whole interval is below 1: the infection cannot establish itself."
    return "The interval includes 1: these counts do not settle whether the infection can establish itself."


def estimate_rows(result: Fit) -> list[list[str]]:
    rows = [["", "estimate", "95% interval"]]
    for name, x in result.estimates.items():
        interval = (
            "fixed" if x.low == x.high else " to ".join(shown(result, name, y) for y in (x.low, x.high))
        )
        if math.isfinite(x.value):
            rows.append([name, shown(result, name, x.value), interval])
    return rows


def posterior_rows(result: Fit) -> list[list[str]]:
    rows = [["", "median", "95% interval", "effective sample", "R-hat"]]
    for name, x in (result.posterior or {}).items():
        interval = " to ".join(shown(result, name, y) for y in (x.low, x.high))
        evidence = f"{x.effective_sample:,}", f"{x.r_hat:.3f}"
        rows.append(["R0" if name == "r0" else name, shown(result, name, x.median), interval, *evidence])
    return rows


def how_it_was_sampled(result: Fit) -> str:
    assert result.sampling
    return (
        "The posterior takes all values in a range as equally likely beforehand (for a dispersion, its "
        "logarithm), so the ranges shape it where the counts say little. "
        f"The chains have mixed: {result.sampling.walkers:,} walkers took {result.sampling.steps:,} "
        f"steps each, and {result.sampling.draws:,} draws were kept. An R-hat near 1 means that the "
        "walkers agree."
    )


def _alternatives(result: Fit) -> str:
    others = result.alternatives
    if not others:
        return ""
    names = [name for name, x in result.estimates.items() if x.low < x.high]
    rows = [[name, *(shown(result, name, other.values[name]) for other in others)] for name in names]
    rows += [["R0", *(figure(other.r0) for other in others)]] if result.r0 else []
    rows += [["log-likelihood", *(f"{other.log_likelihood:.2f}" for other in others)]]
    return f"Other values that fit about as well:\n{table(rows)}"


def share_counted(result: Fit) -> str:
    first, *others = result.series
    reporting = result.estimates[first.own("reporting")]
    share = " to ".join(dict.fromkeys(map(percent, (reporting.low, reporting.high))))
    return (
        ""
        if others or not LAWS[result.likelihood].whole
        else f"The counts hold {share} of the {'level' if first.is_level else 'flow'}."
    )


def law_name(result: Fit) -> str:
    return result.likelihood.replace("-", " ").replace("poisson", "Poisson")


def latest_rt(result: Fit) -> str:
    used = [band for band, row in zip(result.rt or (), result.rows, strict=False) if row["used"]]
    last = max(used, key=lambda band: band.t, default=None)
    if not last or last.median is None or last.low is None or last.high is None:
        return ""
    return (
        f"At the end of the fitted counts, Rt is {beside_one(last.median)} "
        f"(95% interval {beside_one(last.low)} to {beside_one(last.high)})."
    )


def how_it_was_filtered(result: Fit) -> str:
    assert result.chance
    chance, duration = result.chance, result._model.structure.clock.duration
    ran = f" It was run {chance.filters:,} times." if chance.filters > 1 else ""
    return (
        f"The particle filter had {chance.particles:,} particles, in steps of {duration(chance.step)}.{ran}"
    )


def worst_rows(result: Fit) -> list[list[str]]:
    rows = [["from", "count", "expected", "standard deviations"]]
    for miss in result.chance.worst_rows if result.chance else ():
        row = result.rows[miss.row]
        start = row["start"] if isinstance(row["start"], str) else f"{row['start']:g}"
        start += f" ({row['series']})" if "series" in row else ""
        rows.append([start, f"{row['count']:,.10g}", rounded(miss.expected), f"{miss.deviations:+.1f}"])
    return rows


def _chance_blocks(result: Fit) -> list[str]:
    if not result.chance:
        return []
    blocks = [paragraph(latest_rt(result), how_it_was_filtered(result))]
    if result.chance.worst_rows:
        blocks.append(f"The counts that the earlier ones foretold worst:\n{table(worst_rows(result))}")
    return blocks


def describe(result: Fit) -> str:
    r0, law, error = result.r0, law_name(result), result.log_likelihood_error
    return page(
        result.model.name,
        paragraph(what_was_fitted(result)),
        r0_with_interval(r0) if r0 else "",
        paragraph(verdict(r0)) if r0 else "",
        table(series_rows(result), left=2) if len(result.series) > 1 else "",
        table(estimate_rows(result)),
        paragraph(
            share_counted(result),
            "" if law == "Poisson" else "The lower the dispersion, the more they scatter round the curve.",
            f"The log-likelihood ({law}) is {result.log_likelihood:.2f}"
            + ("." if error is None else f", with a standard error of {error:.2g}."),
            "The intervals take the model and its fixed values as true.",
        ),
        _alternatives(result),
        *_chance_blocks(result),
        *([paragraph(how_it_was_sampled(result)), table(posterior_rows(result))] if result.posterior else []),
        *fit_forecast.blocks(result),
        notes=result.notes,
    )
