"""The evidence: each section's sentences, tables and pictures."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._analysis.r0 import R0
from ..._analysis.report.findings import Findings, Missing, attempt, without_commands
from ..._model.groups import bare_names
from ..._model.naming import in_words, quantified, shortest_names
from ..plots import control, explain, final_size, risk, sensitivity
from ..plots.embedding import Drawing, inline_svg
from ..plots.groups import draw_shares
from ..plots.time_axis import interval_name
from ..text import control as control_text
from ..text import final_size as size_text
from ..text import r0 as r0_text
from ..text import risk as risk_text
from ..text import season as season_text
from ..text import sensitivity as sensitivity_text
from ..text.explain import on_indices
from ..text.layout import beside_one, figure, percent
from .answers import why_not
from .decisions import imports_section, outcomes_section
from .diagram import diagram
from .endemic import long_run_section
from .fit import fit_sections
from .section import Section

_MOST_WAVES = 8
_UNITS = "Unlike R0, the risk depends on units: the infected must be counted as individuals, on one scale."


def sections(found: Findings) -> dict[str, Section]:
    steady = isinstance(found.r0, R0) and not _has_seasons(found)
    makers: dict[str, Callable[[Findings], Section | Missing]] = {
        **({"The outcomes": outcomes_section} if found.outcomes else {}),
        **(fit_sections(found.fit) if found.fit else {}),
        **({"Imported cases": imports_section} if found.imports else {}),
        **(
            {"The chance of a local outbreak": _local, "When a case can spread": _season}
            if found.local
            else {}
        ),
        "The epidemic and its waves": _epidemic,
        **({} if isinstance(found.endemic, Missing) else {"The long run": _long_run}),
        **({} if found.local or steady else {"The risk calendar": _risk}),
        **({"Who is infected": _groups} if found.by_group else {}),
        "Control": _control,
        "What R0 depends on": _elasticities,
        **({} if steady else {"Final size by start date": _by_start}),
        "The true R0": _threshold,
        "The seasons": _seasons,
        "The model": _model,
    }
    made = {}
    for number, (title, make) in enumerate(makers.items()):
        section = attempt(found.model, partial(_drawn, make, found, number))
        if isinstance(section, Section):
            made[title] = section
        elif not section.refused or make in (outcomes_section, imports_section):  # those were asked for
            made[title] = Section(absent=why_not(section))
    return made


def _drawn(make: Callable[[Findings], Section | Missing], found: Findings, number: int) -> Section | Missing:
    if isinstance(section := make(found), Section):
        section.pictures.extend(inline_svg(x, f"{number}.{k}") for k, x in enumerate(section.drawings))
    return section


def _has_seasons(found: Findings) -> bool:
    return isinstance(found.r0, R0) and r0_text.is_seasonal(found.r0)


def _model(found: Findings) -> Section | Missing:
    if isinstance(equations := found.equations, Missing):
        return equations
    structure = found.model.structure
    markup, key = diagram(structure)
    count, named = len(structure.compartments), in_words(shortest_names(structure, structure.infected))
    groups = [f"{name} ({len(labels):,} labels)" for name, labels in structure.groups.labels.items()]
    bases = bare_names(structure.compartments)
    names = [f"{name}: {structure.labels[name]}" for name in bases if name in structure.labels]
    words = [
        f"It has {quantified(count, 'compartment')}. Infected: {named}."
        + (
            f" The seasons repeat every {interval_name(structure.clock, structure.period)}."
            if _has_seasons(found)
            else ""
        ),
        (f"{'; '.join(names)}." if names else ""),
        key,
        (f"The groups are by {in_words(groups)}. {on_indices(equations)}" if groups else ""),
    ]
    formulas = "\n".join(f"{name}' = {slope}" for name, slope in equations.items())
    return Section(words, pictures=[(markup, "Flow diagram")], formulas=formulas)


def _season(found: Findings) -> Section | Missing:
    if isinstance(result := found.risk, Missing):
        return result
    meaning = (
        "The case reproduction number is the mean number of new cases one generation after a case that "
        "arrives on that date. The season is when it is above 1."
    )
    if result._is_dated:
        return Section([meaning, season_text.record_summary(result)], drawings=[result.plot])
    return Section([meaning, season_text.season(result)], drawings=[partial(risk.draw_season, result)])


def _local(found: Findings) -> Section | Missing:
    assert found.local
    if isinstance(result := found.local, Missing):
        return result
    words = [
        risk_text.question(result),
        "" if result._is_dated else risk_text.extremes(result),
        "A case that arrives just before the season can still start an outbreak, and one near its end leaves "
        "too little time. " + _UNITS,
    ]
    return Section(words, drawings=[result.plot])


def _groups(found: Findings) -> Section | Missing:
    if isinstance(found.r0, Missing):
        return found.r0
    drawings: list[Drawing] = [
        partial(draw_shares, found.model.name, group, shares, f"Share of the new cases, by {group}")
        for group, shares in r0_text.burden_by_group(found.r0).items()
    ]
    words = (
        ["The bars show where the new cases fall while few are infected, once the pattern has settled."]
        if drawings
        else []
    )
    if (course := found.by_group) and not isinstance(course, Missing):
        words.append("The course over time follows the model's own first cases.")
        drawings.append(course.plot)
    return (
        Section(words, drawings=drawings) if drawings else Missing("no infections come round in its groups.")
    )


def _seasons(found: Findings) -> Section | Missing:
    if isinstance(found.seasons, Missing):
        return found.seasons
    times, rates = found.seasons
    if not rates:
        return Missing("no rate changes with the seasons.")
    season, period = found.model.structure.clock.season, found.model.period
    # The first time is just after 0, and a date is not to be split between lines.
    dates = [season(x if x > 1e-6 * period else 0).replace(" ", "\N{NO-BREAK SPACE}") for x in times]
    rows = [
        [explain.rate_name(x), *(f"{x.relative[k]:.2f} ({dates[k]})" for k in _extremes(x.relative))]
        for x in explain.strongest(rates)
    ]
    words = ["These change with the seasons while few are infected. Each is shown as a multiple of its mean."]
    words += ["This is the mean cycle, folded from the record."] if found.model.structure.records else []
    drawing = partial(explain.draw_rates, found.model, times, rates)
    return Section(words, [["Rate", "Lowest", "Highest"], *rows], [drawing])


def _extremes(values: np.ndarray) -> tuple[int, int]:
    """The first places of the least and the greatest value, whatever rounding does on a plateau."""
    rounded = values.round(9)
    return int(rounded.argmin()), int(rounded.argmax())


def _threshold(found: Findings) -> Section | Missing:
    if isinstance(result := found.r0, Missing):
        return result
    words = [
        f"R0 is {beside_one(result.r0)}. {r0_text.verdict(result)} {r0_text.growth(result)}",
        r0_text.steps(result),
        r0_text.shortcut(result),
    ]
    if not _has_seasons(found):
        return Section(words)
    curve = (
        "The grey curve is the R0 that the rates of one moment would give if they held for ever. "
        "It shows when conditions are favourable, but is no threshold."
    )
    return Section([*words, r0_text.years(result) or curve], drawings=[result.plot])


def _risk(found: Findings) -> Section | Missing:
    if isinstance(result := found.risk, Missing):
        return result
    if result._is_dated:
        return Section(
            [risk_text.question(result), season_text.record_summary(result), _UNITS], drawings=[result.plot]
        )
    suggested = result._shortcut()[1]
    words = [
        risk_text.question(result),
        f"{season_text.season(result)} {risk_text.extremes(result)}",
        risk_text.shortcut(result, suggested)
        if any(result.outbreak_probability)
        else risk_text.expected(result),
        _UNITS,
    ]
    return Section(words, drawings=[result.plot])


def _epidemic(found: Findings) -> Section | Missing:
    if isinstance(result := found.size, Missing):
        if isinstance(found.course, Missing):
            return found.course
        words = [
            "No final size was found, so this is the course from the model's first cases.",
            *found.course.notes,
        ]
        return Section(words, drawings=[found.course.plot])
    moment, more = found.model.structure.clock.moment, len(result.waves) - _MOST_WAVES
    rows = [[moment(x.peak_time), figure(x.peak, 3), percent(x.share)] for x in result.waves[:_MOST_WAVES]]
    table = [
        ["Peak", "Infected then", "Share infected"],
        *rows,
        *([[f"and {more} more", "", ""]] if more > 0 else []),
    ]
    drawings: list[Drawing] = [result.plot]
    if result.lowest_trough or len(rows) > 1:
        drawings.append(partial(final_size.draw_troughs, result))
    compared = result.classical_final_size is not None or result.lower_bound is not None
    words = [size_text.headline(result), (size_text.contrast(result) if compared else "")]
    return Section(words, table if rows else (), drawings)


def _long_run(found: Findings) -> Section | Missing:
    return found.endemic if isinstance(found.endemic, Missing) else long_run_section(found.endemic)


def _by_start(found: Findings) -> Section | Missing:
    if isinstance(found.by_start, Missing):
        return found.by_start
    assert not isinstance(found.size, Missing)
    (starts, sizes), season = found.by_start, found.model.structure.clock.season
    low, high = (
        f"{percent(sizes[k])} ({season(starts[k])})" for k in (np.nanargmin(sizes), np.nanargmax(sizes))
    )
    spread = f"The final size runs from {low} to {high}."
    if low.split()[0] == high.split()[0]:
        spread = f"The final size is {low.split()[0]} at all of them."
    failed = int(np.isnan(sizes[:-1]).sum())
    words = [
        f"The same first cases are tried at {starts.size - 1} evenly spaced times. {spread}",
        (f"For {failed} of those times no accurate final size was reached." if failed else ""),
    ]
    return Section(words, drawings=[partial(final_size.draw_by_start, found.size, starts, sizes)])


def _elasticities(found: Findings) -> Section | Missing:
    if isinstance(result := found.sensitivity, Missing):
        return result
    drawings: list[Drawing] = (
        [partial(sensitivity.draw_elasticities, result)] if any(result.elasticities.values()) else []
    )
    weeks = sensitivity_text.by_week(result)
    if weeks and "equally" not in weeks:
        drawings.append(partial(sensitivity.draw_weeks, result))
    words = [
        "An elasticity is the % change in R0 when a parameter rises by 1%. "
        "A derived parameter is scaled as a whole.",
        weeks,
        *(without_commands(note) for note in result.notes if note not in found.notes),
    ]
    return Section(words, drawings=drawings)


def _control(found: Findings) -> Section | Missing:
    if isinstance(results := found.controls, Missing):
        return results
    chosen = "" if found.reduce else "Each parameter is taken alone, and not all can be changed in practice."
    said = []
    for result in results:
        notes = result.notes if found.reduce or result.factor is not None else []
        said.append(" ".join([control_text.constant(result), *(x for x in notes if x not in found.notes)]))
    words = [f"{control_text.already_below(results[0])} {chosen}", *said]
    return Section(words, drawings=[partial(control.draw, results[0])])
