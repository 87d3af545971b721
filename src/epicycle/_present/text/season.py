"""The season of a risk in words."""

import numpy as np

from ..._analysis.risk import Risk
from ..._arrays import Floats
from ..._model.naming import in_words, label_of
from .layout import beside_one, figure, percent


def many_years(result: Risk) -> bool:
    structure = result._model.structure
    long = bool(structure.clock.unit) and structure.period > 1.1 * structure.clock.length("year")
    return long or result._is_dated


def cycle_name(result: Risk) -> str:
    structure = result._model.structure
    return "year" if structure.clock.is_a_year(structure.period) else "period"


def is_flat(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-6 * values.max())


def counted(result: Risk) -> str:
    structure = result._model.structure
    return in_words(
        [
            f"{x}, {words}" if (words := label_of(structure, x)) and len(result.counted) == 1 else x
            for x in result.counted
        ]
    )


def season_dates(result: Risk) -> str:
    clock = result._model.structure.clock
    date = clock.moment if many_years(result) else clock.season
    spells = [f"from {date(x.start)} to {date(x.end)}" for x in result.seasons]
    return " and ".join(spells[:4]) + (f" and in {len(spells) - 4} more spells" if spells[4:] else "")


def season(result: Risk) -> str:
    weak = result.r0 > 1 and (result.peak_case_r or 1) < 1
    return _season(result) + (
        " R0 is above 1 all the same, as later generations reach others who spread more." if weak else ""
    )


def _season(result: Risk) -> str:
    if result.peak_case_r is None or result.peak_time is None:
        return ""
    clock, peak = result._model.structure.clock, beside_one(result.peak_case_r, 3)
    opening = f"On average an introduced case leads directly to {{}} (in {counted(result)})"
    if is_flat(np.append(result.case_r, result.peak_case_r)) and result._whole_period:
        return f"{opening.format(f'{peak} new cases')}, on any date."
    when = clock.moment(result.peak_time) if many_years(result) else clock.season(result.peak_time)
    most = f"The most is {peak}, for an arrival {'on' if clock.unit else 'at'} {when}."
    if not result.seasons:
        return f"{opening.format('fewer than one new case')} on every date, so there is no season. {most}"
    if not result._has_season:
        return f"{opening.format('more than one new case')} on every date. {most}"
    length = clock.duration(result.season_length or 0, most_days=367)
    return (
        f"{opening.format('more than one new case')} if it arrives {season_dates(result)}: "
        f"a season of {length}{' in all' if len(result.seasons) > 1 else ''}. {most}"
    )


def record_summary(result: Risk) -> str:
    if result.peak_case_r is None or result.peak_time is None:
        return ""
    clock, length = result._model.structure.clock, result.season_length or 0
    mean = (
        f"for {clock.duration(length, most_days=367)} of a {cycle_name(result)} on average"
        if length
        else "on no date"
    )
    return (
        f"In the record, an introduced case leads directly to more than one new case (in {counted(result)}) "
        f"{mean}. The most is {beside_one(result.peak_case_r, 3)}, "
        f"for an arrival on {clock.moment(result.peak_time)}."
    )


def by_year(result: Risk) -> list[list[str]]:
    """For every day of a record. The first row is the head."""
    structure, times = result._model.structure, np.array(result.times)
    clock, risks, case_r = structure.clock, np.array(result.outbreak_probability), np.array(result.case_r)
    years = np.array(
        [x.year if (x := clock.date_at(t)) else int(t // structure.period) + 1 for t in times.tolist()]
    )
    rows = [["year", "days with case R above 1", "first", "last", "highest case R", "highest risk"]]
    for year in np.unique(years):
        own = years == year
        days = times[own & (case_r > 1)]
        ends = [clock.season(x) for x in days[[0, -1]]] if days.size else ["-", "-"]
        rows.append(
            [str(year), str(days.size), *ends, figure(case_r[own].max(), 3), percent(risks[own].max())]
        )
    return rows
