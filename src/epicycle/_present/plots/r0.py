"""The true R0 beside the two shortcuts, or each method's answer."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._analysis.r0 import R0, Year
from ..text.layout import beside_one, figure
from . import canvas
from .canvas import BLUE, GREY, RED, finish
from .time_axis import mark_pulses, season_axis


def draw(result: R0, ax: Axes) -> Axes:
    if result.by_year:
        return _by_year(result, result.by_year, ax)
    return _methods(result, ax) if result.comparison else _against_shortcuts(result, ax)


def _against_shortcuts(result: R0, ax: Axes) -> Axes:
    structure = result._model.structure
    times, daily = result._frozen_r0
    averages = {"Averaged rates": result.r0_without_seasons}
    if not np.isclose(result.r0_averaged, result.r0_without_seasons or 0, rtol=1e-6, atol=0):
        averages["Averaged F and V"] = result.r0_averaged
    constants = [x for x in (1, result.r0, *averages.values()) if x is not None and np.isfinite(x)]
    # A spike of a few days would flatten all the rest, so it may leave the picture.
    usual = np.quantile(np.minimum(daily[:: max(1, times.size // 100)], 1e300), 0.9)
    highest = daily[np.isfinite(daily)].max(initial=0)
    top = max(*constants, min(highest, 3 * max(*constants, usual)))
    kind = "True R0" if result.terms is None else f"R0 truncated at {result.terms} terms"
    ax.axhline(result.r0, color=BLUE, linewidth=2.4, zorder=3, label=f"{kind}, {beside_one(result.r0)}")
    for k, (name, value) in enumerate(averages.items(), 1):
        if value is not None and np.isfinite(value):
            ax.axhline(value, zorder=4, label=f"{name}, {beside_one(value)}", **canvas.line_style(k))
    beyond = f", up to {figure(daily.max(), 3).replace('inf', '∞')}" if daily.max() > 1.06 * top else ""
    day = "Day by day" if structure.clock.unit else "Moment by moment"
    shown = np.minimum(daily, 2 * top)
    ax.plot(times, shown, color=GREY, linewidth=1.3, label=f"{day}{beyond}")
    ax.fill_between(times, 1, np.maximum(shown, 1), color=RED, alpha=0.08, linewidth=0)
    canvas.threshold(ax)
    season_axis(ax, structure)
    mark_pulses(ax, result._model)
    canvas.from_zero(ax, top)
    canvas.as_numbers(ax.yaxis)
    ax.set_ylabel("Reproduction number")
    return finish(ax, structure.name, "R0 under seasons, and the shortcuts")


def _by_year(result: R0, years: list[Year], ax: Axes) -> Axes:
    ax.plot(
        [x.year for x in years],
        np.array([x.r0 for x in years], float),
        "o-",
        color=GREY,
        lw=1,
        ms=4,
        label="Each year alone",
    )
    ax.axhline(result.r0, color=BLUE, linewidth=2.4, label=f"The whole record, {beside_one(result.r0)}")
    canvas.threshold(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="x", useOffset=False)
    canvas.as_numbers(ax.yaxis)
    ax.set(xlabel="Year", ylabel="R0")
    return finish(ax, result._model.name, "R0 by year of the record")


def _methods(result: R0, ax: Axes) -> Axes:
    """The methods agree to many digits, so it is their differences that are drawn."""
    rows = result.comparison or []
    base = next((row.r0 for row in rows if row.r0 is not None), result.r0)
    for k, row in enumerate(rows):
        if row.r0 is not None:
            ax.errorbar(row.r0 - base, k, xerr=row.r0_error, fmt="o", color=BLUE, capsize=3)
        said = "no answer" if row.r0 is None else figure(row.r0, 10)
        ax.text(1.02, k, said, transform=ax.get_yaxis_transform(), va="center", fontsize="small", color=GREY)
    canvas.named_rows(ax, [row.method for row in rows])
    ax.locator_params(axis="x", nbins=5)
    canvas.as_numbers(ax.xaxis)
    ax.set_xlabel(f"Difference from {figure(base, 10)}, with the estimated error")
    return finish(ax, result._model.name, "R0 by each method", grid="x")
