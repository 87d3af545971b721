"""The risk by date in words."""

import math

import numpy as np

from ..._analysis.risk import Risk
from ..._arrays import Floats
from ..._model.naming import explained, quantified
from .layout import beside_one, figure, page, paragraph, percent, table
from .season import by_year, counted, cycle_name, is_flat, many_years, record_summary, season

_ROWS = 12
_CASE_R = (
    "Case R, the case reproduction number, is the mean number of new cases one generation after each "
    "introduced one."
)
_MOST_KINDS = 3  # of expected cases, each in its own column


def arrival(result: Risk, index: int | np.intp) -> str:
    structure, time = result._model.structure, result.times[index]
    return structure.clock.moment(time) if many_years(result) else structure.clock.season(time)


def _on(year: Risk, index: np.intp) -> str:
    return f"{'on' if year._model.structure.clock.unit else 'at'} {arrival(year, index)}"


def introduced(result: Risk) -> str:
    structure = result._model.structure
    return " and ".join(
        f"{quantified(count, 'case')} in {explained(structure, name)}"
        for name, count in result.introduce.items()
    )


def question(result: Risk) -> str:
    structure = result._model.structure
    cases = introduced(result)
    span = None if result.within is None else structure.clock.duration(result.within)
    if result.cases:
        meaning = f"The risk is the chance of {at_least(result)}{f' within {span}' if span else ''}."
    elif span:
        meaning = f"The risk is the chance that someone is still infected after {span}."
    else:
        meaning = "An outbreak is a chain of infections that never dies out by chance."
    r0 = f" R0 = {beside_one(result.r0)}." if math.isfinite(result.r0) else ""
    return f"Introduced: {cases}.{r0} {meaning}"


def at_least(result: Risk) -> str:
    assert result.cases
    return f"at least {quantified(result.cases, 'more case')} (in {counted(result)})"


def extremes(year: Risk) -> str:
    """Of a result for the whole period."""
    risks = np.array(year.outbreak_probability)
    if not risks.any():
        certain = year.within is None and not year.cases and year.r0 <= 1
        return "The risk is 0 on every date" + (
            ": with R0 not above 1, every chain ends." if certain else "."
        )
    if is_flat(risks):
        return f"The risk is {percent(risks[0])} on every date."
    lowest = f"lowest {_on(year, risks.argmin())} ({percent(risks.min())})"
    return (
        f"The risk is highest for an arrival {_on(year, risks.argmax())} ({percent(risks.max())}) and "
        f"{lowest if risks.min() else 'falls to 0 on other dates'}. "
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


def beyond_the_season(result: Risk) -> str:
    """What reconciles a season with a risk of 0."""
    if not result._has_season or result.r0 > 1 or result.cases or result.within is not None:
        return ""
    return "A chain can still grow large before it ends: add --cases 10 for the chance of ten or more."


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


def _can_last(result: Risk) -> bool:
    """Only then is the risk about the long run, by which the reproductive value ranks the dates."""
    return result.within is None and not result.cases and any(result._over_period().outbreak_probability)


def by_date(result: Risk, daily: Floats, suggested: Floats) -> str:
    columns = {"arrival": [arrival(result, k) for k in range(len(result.times))]}
    if result._model.structure.clock.unit and not result._whole_period:
        columns["t"] = [figure(time) for time in result.times]
    kinds = {} if result.cases else cases_by_kind(result)
    if not kinds:
        columns["risk"] = [percent(chance) for chance in result.outbreak_probability]
    columns |= {f"cases {name}": [figure(x, 3) for x in cases] for name, cases in kinds.items()}
    columns["case R"] = [figure(value, 3) for value in result.case_r]
    columns["R(t)"] = [figure(value, 3) for value in daily]
    if result.within is None and not kinds and not result.cases:
        columns[shortcut_formula(result)] = [percent(chance) for chance in suggested]
    if _can_last(result):
        columns["reproductive value"] = [figure(value, 3) for value in result.reproductive_value]
    return table([list(columns), *([cells[k] for cells in columns.values()] for k in _shown(result))])


def _on_record(result: Risk) -> str:
    rows = [["arrival", "risk", "case R"]]
    for k, (chance, case_r) in enumerate(zip(result.outbreak_probability, result.case_r, strict=True)):
        rows += [] if result._whole_period else [[arrival(result, k), percent(chance), figure(case_r, 3)]]
    ends = not (any(result.outbreak_probability) or result.cases or result.within is not None)
    return page(
        result._model.name,
        paragraph(question(result)),
        paragraph(record_summary(result)),
        paragraph(
            "After the record the folded cycle ends every chain. "
            "Add --cases 10 for the chance of ten or more cases."
            if ends
            else ""
        ),
        table(by_year(result) if result._whole_period else rows),
        paragraph(_CASE_R),
        notes=result.notes,
    )


def _under_changes(result: Risk) -> str:
    count, risks = len(result.times), np.array(result.outbreak_probability)
    shown = range(0, count, max(count // (2 * _ROWS), 1) if result._whole_period else 1)
    rows = [[arrival(result, k), percent(risks[k]), figure(result.case_r[k], 3)] for k in shown]
    said = ""
    if not (risks.any() or result.cases or result.within is not None or result.r0 > 1):
        said = "After the changes every chain ends. Add --cases 10 for the chance of ten or more cases."
    elif result._whole_period and not is_flat(risks):
        said = f"The risk is highest for an arrival {_on(result, risks.argmax())} ({percent(risks.max())})."
    return page(
        result._model.name,
        paragraph(question(result)),
        paragraph(said),
        table([["arrival", "risk", "case R"], *rows]),
        paragraph(_CASE_R),
        notes=result.notes,
    )


def describe(result: Risk) -> str:
    if result._is_dated:
        return _under_changes(result) if result._one_off else _on_record(result)
    year = result._over_period()
    daily, suggested = year._shortcut()
    can_last = _can_last(year)
    return page(
        result._model.name,
        paragraph(question(result)),
        paragraph(season(year)),
        paragraph(extremes(year), beyond_the_season(year)),
        paragraph(shortcut(year, suggested) if can_last else "" if result.cases else expected(year)),
        by_date(result, *((daily, suggested) if year is result else result._shortcut())),
        paragraph(
            _CASE_R,
            "R(t) is the R0 of that day's rates held constant.",
            "The reproductive value compares the dates by the cases that follow in the long run: 2 means "
            "twice as many as for an average date. It can rank them otherwise than the risk does."
            if can_last
            else "",
            "Unlike R0, the risk depends on units: the infected compartments must count individuals, on one "
            "common scale.",
        ),
        notes=result.notes,
    )
