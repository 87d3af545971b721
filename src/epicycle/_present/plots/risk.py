"""The risk calendar."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.risk import Risk
from ..._arrays import Floats
from ..text.layout import percent
from ..text.risk import cases_by_kind, introduced, shortcut_formula
from ..text.season import is_flat, season_dates
from . import canvas
from .canvas import BLUE, line_style, literal
from .time_axis import mark_pulses, season_axis, time_axis


def draw(result: Risk, ax: Axes) -> Axes:
    """The whole period, with dots at the times that were asked for."""
    if result._is_dated:
        return _on_record(result, ax)
    year, structure = result._over_period(), result._model.structure
    asked = np.array(result.times) % structure.period
    if not year.cases and year.seasons and not any(year.outbreak_probability):
        _case_r(year, ax)
        marked, subject = [np.array(result.case_r)], "The season for an introduction"
    elif not year.cases and (kinds := cases_by_kind(year)):
        for k, (name, cases) in enumerate(kinds.items()):
            ax.plot(*_closed(year, cases), label=literal(f"New cases {name}"), **line_style(k))
        marked, subject = list(cases_by_kind(result).values()), "Infections expected (R0 is below 1)"
        ax.set_ylabel("Infections until the chain ends")
        canvas.as_numbers(ax.yaxis)
    else:
        _chances(year, ax)
        marked, subject = [np.array(result.outbreak_probability)], "Risk by date of arrival"
    _shade_seasons(year, ax)
    for k, values in enumerate(marked if year is not result else ()):
        ax.plot(asked, values, "o", color=canvas.INK, markersize=4, label=None if k else "Dates asked for")
    season_axis(ax, structure, "Date of arrival")
    mark_pulses(ax, result._model)
    canvas.from_zero(ax)
    arriving = introduced(result)
    return canvas.finish(ax, structure.name, f"{subject}, from {arriving}")


def _on_record(result: Risk, ax: Axes) -> Axes:
    style = (
        {"color": BLUE, "linewidth": 1} if result._whole_period else {"color": BLUE, "marker": "o", "ls": ""}
    )
    if any(result.outbreak_probability):
        ax.plot(result.times, result.outbreak_probability, **style)
        ax.set_ylabel(f"Chance of {result.cases:,} or more cases" if result.cases else "Risk")
        canvas.as_percent(ax.yaxis)
    else:
        ax.plot(result.times, result.case_r, label="Case reproduction number", **style)
        ax.set_ylabel("New cases from each introduced case")
        canvas.threshold(ax)
    canvas.from_zero(ax)
    margin = 0.02 * max(np.ptp(result.times), result._model.period)
    time_axis(
        ax,
        result._model.structure.clock,
        min(result.times) - margin,
        max(result.times) + margin,
        label="Date of arrival",
    )
    when = "under one-off changes" if result._one_off else "in the record"
    return canvas.finish(ax, result._model.name, f"Risk by date of arrival, {when}")


def _closed(year: Risk, values: Floats) -> tuple[Floats, Floats]:
    return np.append(year.times, year._model.period), np.append(values, values[0])


def draw_season(year: Risk, ax: Axes) -> Axes:
    _case_r(year, ax)
    _shade_seasons(year, ax)
    season_axis(ax, year._model.structure, "Date of arrival")
    canvas.from_zero(ax)
    return canvas.finish(ax, year._model.name, "The season for an introduction")


def _case_r(year: Risk, ax: Axes) -> None:
    ax.plot(
        *_closed(year, np.array(year.case_r)), color=BLUE, linewidth=2.2, label="Case reproduction number"
    )
    canvas.threshold(ax)
    ax.set_ylabel("New cases from each introduced case")
    canvas.as_numbers(ax.yaxis)


def _shade_seasons(year: Risk, ax: Axes) -> None:
    label = f"Season, {season_dates(year)}" if len(year.seasons) == 1 else "Seasons"
    for span in year.seasons if year._has_season else ():
        for shift in (0, year._model.period) if span.end > year._model.period else (0,):
            ax.axvspan(
                span.start - shift, span.end - shift, color=canvas.ORANGE, alpha=0.14, lw=0, label=label
            )
            label = ""


def _chances(year: Risk, ax: Axes) -> None:
    clock, risks = year._model.structure.clock, np.array(year.outbreak_probability)
    ax.plot(
        *_closed(year, risks),
        color=BLUE,
        linewidth=2.2,
        zorder=3,
        label="Risk" if year.cases else "True risk",
    )
    ax.fill_between(*_closed(year, risks), color=BLUE, alpha=0.12, linewidth=0)
    if year.cases:
        within = "" if year.within is None else f" in {clock.duration(year.within)}"
        ax.set_ylabel(f"Chance of {year.cases:,} or more cases{within}")
    elif year.within is None:
        ax.plot(
            *_closed(year, year._shortcut()[1]), label=f"Shortcut {shortcut_formula(year)}", **line_style(1)
        )
        ax.set_ylabel("Chance of an outbreak")
    else:
        ax.set_ylabel(f"Chance of lasting {clock.duration(year.within)}")
    if not is_flat(risks):
        time, top = year.times[int(risks.argmax())], risks.max()
        label = f"Peak: {clock.season(time)}, {percent(top)}"
        ax.plot(time, top, "D", color=BLUE, markeredgecolor="white", zorder=4, clip_on=False, label=label)
    canvas.as_percent(ax.yaxis)
