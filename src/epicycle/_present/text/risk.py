"""The risk by date in words."""

import math

import numpy as np

from ..._analysis.risk import Risk
from ..._arrays import Floats
from .layout import beside_one, figure, page, paragraph, percent, table

_ROWS = 12
_MOST_KINDS = 3  # of expected cases, each in its own column


def arrival(result: Risk, index: int | np.intp) -> str:
    structure, time = result._model.structure, result.times[index]
    return structure.clock.moment(time) if _many_years(result) else structure.clock.season(time)


def _many_years(result: Risk) -> bool:
    structure = result._model.structure
    return bool(structure.clock.unit) and structure.period > 1.1 * structure.clock.length("year")


def cycle_name(result: Risk) -> str:
    structure = result._model.structure
    yearly = structure.clock.unit and abs(structure.period / structure.clock.length("year") - 1) < 0.02
    return "year" if yearly else "period"


def _on(year: Risk, index: np.intp) -> str:
    return f"{'on' if year._model.structure.clock.unit else 'at'} {arrival(year, index)}"


def is_flat(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-6 * values.max())


def question(result: Risk) -> str:
    cases = " and ".join(f"{count:,} in {name}" for name, count in result.introduce.items())
    if result.within is None:
        meaning = "An outbreak is a chain of infections that never dies out by chance."
    else:
        span = result._model.structure.clock.duration(result.within)
        meaning = f"The risk is the chance that someone is still infected after {span}."
    return f"Cases introduced: {cases}. R0 = {beside_one(result.r0)}. {meaning}"


def extremes(year: Risk) -> str:
    """Of a result for the whole period."""
    risks = np.array(year.outbreak_probability)
    if not risks.any():
        certain = year.within is None and year.r0 <= 1
        return "The risk is 0 on every date" + (
            ": with R0 not above 1, every chain ends." if certain else "."
        )
    if is_flat(risks):
        return f"The risk is {percent(risks[0])} on every date."
    return (
        f"The risk is highest for an arrival {_on(year, risks.argmax())} ({percent(risks.max())}) and lowest "
        f"{_on(year, risks.argmin())} ({percent(risks.min())}). "
        f"Its mean over the {cycle_name(year)} is {percent(risks.mean())}."
    )


def shortcut_formula(result: Risk) -> str:
    count = sum(result.introduce.values())
    return "1 - 1/R(t)" + (f"^{count}" if count > 1 else "")


def shortcut(year: Risk, suggested: Floats) -> str:
    risks = np.array(year.outbreak_probability)
    name = f"The shortcut {shortcut_formula(year)}, from each day's rates alone,"
    if np.allclose(suggested, risks, rtol=1e-4, atol=0):
        return f"{name} gives the same."
    if not suggested.any():
        return f"{name} gives 0 on every date."
    if is_flat(suggested):
        return f"{name} gives {percent(suggested[0])}."
    return (
        f"{name} would put the peak {_on(year, suggested.argmax())} ({percent(suggested.max())}) and the "
        f"mean at {percent(suggested.mean())}. It ignores the seasons that the chain has to get through."
    )


def growing_season(year: Risk, daily: Floats) -> str:
    grows = daily > 1
    if not grows.any():
        return "On no date do the rates of that day support growth."
    if grows.all():
        return "The rates of each day alone would support growth, but not as they follow one another."
    firsts, lasts = (np.flatnonzero(grows & ~np.roll(grows, shift)) for shift in (1, -1))
    lasts = np.roll(lasts, -int(lasts[0] < firsts[0]))
    spells = [f"from {arrival(year, a)} to {arrival(year, b)}" for a, b in zip(firsts, lasts, strict=True)]
    listed = " and ".join(spells[:4]) + (f" and in {len(spells) - 4} more spells" if spells[4:] else "")
    top = f"reaches {figure(daily.max(), 3)}" if math.isfinite(daily.max()) else "is above 1"
    return f"Infection can still spread for a season, {listed}, when that day's R(t) {top}."


def cases_by_kind(result: Risk) -> dict[str, Floats]:
    cases = {f"in {name}": np.array(column) for name, column in (result.expected_cases or {}).items()}
    return cases if len(cases) <= _MOST_KINDS else {"in all": np.sum(list(cases.values()), axis=0)}


def expected(year: Risk) -> str:
    said = [
        f"{figure(cases.max(), 3)} {name}"
        + (" (on any date)" if is_flat(cases) else f" (for an arrival {_on(year, cases.argmax())})")
        for name, cases in cases_by_kind(year).items()
    ]
    if not said:
        return ""
    return (
        f"The new infections expected before the chain ends are at most {' and '.join(said)}. "
        "These are means, in which a few long chains weigh heavily, and assume no lack of susceptibles."
    )


def _shown(result: Risk) -> list[int]:
    """Every time that was asked for, or of a whole period the first of each month."""
    everything = range(len(result.times))
    if not result._whole_period:
        return list(everything)
    if cycle_name(result) == "year":
        return [k for k in everything if arrival(result, k).startswith("1 ")]
    return [k * len(everything) // _ROWS for k in range(_ROWS)]


def by_date(result: Risk, daily: Floats, suggested: Floats) -> str:
    columns = {"arrival": [arrival(result, k) for k in range(len(result.times))]}
    if result._model.structure.clock.unit and not result._whole_period:
        columns["t"] = [figure(time) for time in result.times]
    if kinds := cases_by_kind(result):
        columns |= {f"cases {name}": [figure(x, 3) for x in cases] for name, cases in kinds.items()}
    else:
        columns["risk"] = [percent(chance) for chance in result.outbreak_probability]
    columns["R(t)"] = [figure(value, 3) for value in daily]
    if result.within is None and not kinds:
        columns[shortcut_formula(result)] = [percent(chance) for chance in suggested]
    columns["reproductive value"] = [figure(value, 3) for value in result.reproductive_value]
    return table([list(columns), *([cells[k] for cells in columns.values()] for k in _shown(result))])


def describe(result: Risk) -> str:
    year = result._over_period()
    daily, suggested = year._shortcut()
    can_last = result.within is None and any(year.outbreak_probability)
    return page(
        result._model.name,
        paragraph(question(result)),
        paragraph(extremes(year), growing_season(year, daily) if result.r0 < 1 else ""),
        paragraph(shortcut(year, suggested) if can_last else expected(year)),
        by_date(result, *((daily, suggested) if year is result else result._shortcut())),
        paragraph(
            "R(t) is the R0 of that day's rates held constant. The reproductive value is the weight of an "
            "arrival in the number of cases long after, with mean 1. Unlike R0, the risk depends on units: "
            "the infected compartments must count individuals, on one common scale."
        ),
        notes=result.notes,
    )
