"""The recent values and their forecast, with earlier years behind them."""

import math
from datetime import date

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.fit.record import ForecastRow
from ..._analysis.forecast.result import Forecast
from ..._calendar.clock import DAYS_IN, Clock
from ..text.forecast import direction, period, ranked, rows_of
from . import canvas
from .time_axis import time_axis

_MOST_PANELS = 9
_EARLIER_YEARS = 5
_STEPS_BEFORE, _STEPS_AFTER = 26, 9  # that are in view, round the forecast


def draw(result: Forecast, ax: Axes) -> Axes:
    trends, rows = ranked(result), rows_of(result)
    if len(trends) == 1:
        return draw_series(result, trends[0].series, rows[trends[0].series], ax)
    shown = trends[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(shown)))
    panels = canvas.tiles(ax, math.ceil(len(shown) / columns), columns, len(shown))
    for trend, panel in zip(shown, panels, strict=True):
        draw_series(result, trend.series, rows[trend.series], panel, small=True)
        canvas.finish(panel, f"{trend.series}: {direction(trend)}", "")
    which = f": the {len(shown)} of {len(trends)} most surely rising" if len(shown) < len(trends) else ""
    ax.figure.suptitle(canvas.wrapped(_quantity(result) + which, 80), x=0.01, ha="left", fontsize="medium")
    return ax


def _quantity(result: Forecast) -> str:
    return f"{result.column}{' (simulated)' if result.simulated else ''}, by {period(result)}"


def draw_series(
    result: Forecast, name: str | None, rows: list[ForecastRow], ax: Axes, *, small: bool = False
) -> Axes:
    """A `small` one has no words but its ticks."""
    calendar, values = result._calendar, result._past[name]
    origin = calendar.starts[0] if calendar.dated else 0
    middles = calendar.starts[: values.size] + calendar.length / 2 - origin
    times = np.array([row["t_start"] for row in rows]) + calendar.length / 2
    at = {level: np.array([row["quantiles"][level] for row in rows], float) for level in rows[0]["quantiles"]}
    step = calendar.stride * calendar.length
    year = DAYS_IN["year"] * calendar.length / (calendar.days or math.inf)
    years = (
        range(1, min(_EARLIER_YEARS, int(middles[-1] - middles[0] + 1) // max(int(year), 1)) + 1)
        if year >= 4 * calendar.length
        else range(0)
    )
    first = max(middles[-1] - _STEPS_BEFORE * step, middles[0] - step / 2)
    last = times[-1] + (min(_STEPS_AFTER * step, year / 4) if years else step / 2)

    def label(words: str) -> str | None:
        return None if small else words

    tops = [np.nanmax(values[middles >= first], initial=0), at["0.75"].max()]
    for k in years:
        seen = (middles + k * year >= first - step) & (middles + k * year <= last + step)
        named = label("Earlier years") if k == 1 else None
        ax.plot(middles[seen] + k * year, values[seen], color="#B8C0C8", linewidth=1, zorder=1, label=named)
        tops.append(np.nanmax(values[seen], initial=0))
    seen = middles >= first - step
    ax.plot(
        middles[seen],
        values[seen],
        ".-",
        color=canvas.INK,
        markersize=3,
        linewidth=1.3,
        label=label("Counted"),
    )
    now = np.flatnonzero(~np.isnan(values))[-1]
    x, fan = np.append(middles[now], times), {level: np.append(values[now], y) for level, y in at.items()}
    ax.plot(x, fan["0.5"], color=canvas.BLUE, linewidth=1.8, label=label("Forecast"))
    for low, high, alpha, words in (("0.25", "0.75", 0.35, "50%"), ("0.025", "0.975", 0.15, "95%")):
        ax.fill_between(
            x, fan[low], fan[high], color=canvas.BLUE, alpha=alpha, linewidth=0, label=label(words)
        )
    if not np.isnan(came := np.array([row["count"] for row in rows], float)).all():
        ax.plot(times, came, "x", color=canvas.RED, markersize=5, label=label("Came later"))
        tops.append(np.nanmax(came))
    # A long upper tail would flatten all else.
    canvas.from_zero(ax, max(*tops, min(at["0.975"].max(), 1.5 * max(tops))))
    time_axis(ax, Clock("day", date.fromordinal(int(origin))) if calendar.dated else Clock(), first, last)
    canvas.as_numbers(ax.yaxis)
    if small:
        ax.set_xlabel("")
        ax.locator_params(axis="y", nbins=4)
        return ax
    return canvas.finish(ax, name or result.source, _quantity(result))
