"""The counts against the fitted curve and its band, a forecast as a fan, and the posterior's intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._analysis.fit.record import Band, Fit, posterior_key
from ..._arrays import Floats
from ..._model.observed import Observed
from ..text.fit import what_is_observed
from ..text.layout import beside_one, figure
from . import canvas
from .canvas import BLUE, GREY, INK, RED
from .time_axis import interval_name, season_axis, time_axis

_FAN = {"95%": ("0.025", "0.975", 0.16), "80%": ("0.1", "0.9", 0.2), "50%": ("0.25", "0.75", 0.3)}
_MOST_PANELS = 24


def draw(result: Fit, ax: Axes) -> Axes:
    """Several series share the place of the axes, each in a panel of its own."""
    if len(result.series) == 1 and result.chance:
        return _with_filtered_states(result, ax)
    if len(result.series) == 1:
        return draw_series(result, result.series[0], ax)
    shown = result.series[:_MOST_PANELS]
    first, *others = _panels(ax, len(shown))
    subject = f"Fit of {len(result.series)} series" + (
        f" (the first {len(shown)})" if shown != result.series else ""
    )
    subject, whole = _subject(result, subject), ax.figure
    is_alone = len(whole.axes) == len(shown)
    for panel, each in zip([first, *others], shown, strict=True):
        _curves(result, each, panel)
        if is_alone and panel is first:
            title = f"{canvas.wrapped(result.model.name, 70)}\n{subject}"
            whole.suptitle(title, x=0.02, ha="left", fontsize="medium", fontweight="bold")
            place: Any = "outside lower center" if whole.get_constrained_layout() else "lower center"
            whole.legend(
                *first.get_legend_handles_labels(), loc=place, ncols=4, frameon=False, fontsize="small"
            )
        if is_alone or panel is not first:
            for drawn in [*panel.lines, *panel.collections]:
                drawn.set_label("_")
            canvas.finish(panel, "", "")
        else:
            canvas.finish(panel, result.model.name, subject)
        panel.set_xlabel("")
        panel.text(1, 1, canvas.literal(each.name, 30), transform=panel.transAxes, ha="right", va="bottom")
    return first


def _with_filtered_states(result: Fit, ax: Axes) -> Axes:
    """The counts, and under them Rt, each drifting parameter and the season."""
    assert result.chance
    structure, season, whole = result._model.structure, result.chance.season, ax.figure
    below = {"Rt": result.rt} | {f"Factor on {name}": x for name, x in result.chance.drift.items()}
    shown = {label: bands for label, bands in below.items() if bands}
    if isinstance(whole, Figure) and len(whole.axes) == 1:
        whole.set_figheight(whole.get_figheight() + 1.3 * (len(shown) + 1 if season else len(shown)))
    if season:
        _, lowest = canvas.tiles(ax, 2, 1, 2, height_ratios=[2 + len(shown), 1])
        _band(lowest, "Season's factor", season)
        season_axis(lowest, structure)
    first, *others = canvas.panels(ax, [2, *(1 for _ in shown)])
    draw_series(result, result.series[0], first)
    view = first.get_xlim()
    for panel, (label, bands) in zip(others, shown.items(), strict=True):
        _band(panel, label, bands)
        time_axis(panel, structure.clock, *view)
    for panel in [first, *others][:-1]:
        panel.set_xlabel("")
    return first


def _band(ax: Axes, label: str, bands: Sequence[Band]) -> None:
    times, low, median, high = np.array([astuple(x) for x in bands], float).T
    ax.plot(times, median, color=BLUE, linewidth=1.5)
    ax.fill_between(times, low, high, color=BLUE, alpha=0.18, linewidth=0)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_ylabel(canvas.literal(label, 24))
    canvas.finish(ax, "", "")


def _panels(ax: Axes, count: int) -> list[Axes]:
    """The axes themselves become the first."""
    columns = 1 if count <= 3 else 2 if count <= 8 else 3
    rows, whole = math.ceil(count / columns), ax.figure
    if isinstance(whole, Figure) and len(whole.axes) == 1:
        width, height = whole.get_size_inches()
        whole.set_size_inches(max(width, 3.4 * columns), max(height, 1.2 + 1.8 * rows))
    ax.set_subplotspec(ax.get_subplotspec() or whole.add_gridspec()[0])
    return canvas.tiles(ax, rows, columns, count)


def draw_series(result: Fit, observed: Observed, ax: Axes) -> Axes:
    _curves(result, observed, ax)
    what = canvas.arrows(what_is_observed(result, observed))
    if len(result.series) > 1:
        what = f"{observed.name} ({what})"
    return canvas.finish(
        ax, result.model.name, _subject(result, f"{'Forecast' if result.forecast else 'Fit'} of {what}")
    )


def _subject(result: Fit, subject: str) -> str:
    subject += (
        f" {'from' if subject.startswith('Forecast') else 'to'} simulated counts" if result.simulated else ""
    )
    if r0 := result.r0:
        subject += f": R0 = {beside_one(r0.value, 3)} ({beside_one(r0.low, 3)} to {beside_one(r0.high, 3)})"
    return subject


def _columns(rows: Sequence[Mapping[str, Any]], *keys: str) -> list[Floats]:
    return [np.array([row[key] for row in rows], float) for key in keys]


def _curves(result: Fit, observed: Observed, ax: Axes) -> None:
    clock, rows = result._model.structure.clock, [x for x in result.rows if x.get("series") == observed.name]
    ahead = [row for row in result.forecast or () if row["series"] == observed.name]
    fitted = [row for row in result.rows if row["used"]]
    first, last = min(row["t_start"] for row in fitted), max(row["t_end"] for row in fitted)
    # One winter of a long record is not to be squeezed by the others.
    view = (first, ahead[-1]["t_end"]) if ahead else (1.25 * first - 0.25 * last, 2 * last - first)
    rows = [row for row in rows if view[0] <= row["t_start"] < view[1]]
    starts, ends, counts, mean, low, high, used = _columns(
        rows, "t_start", "t_end", "count", "mean", "low", "high", "used"
    )
    share = 0 if observed.is_level else 0.5  # a level is that at the start
    times, unused = starts + share * (ends - starts), (used == 0) & ~np.isnan(counts)
    name, size = "Simulated counts" if result.simulated else "Counts", 3.5 if counts.size < 200 else 2
    ax.plot(times[used > 0], counts[used > 0], "o", color=INK, markersize=size, zorder=4, label=name)
    if unused.any():
        ax.plot(
            times[unused],
            counts[unused],
            "o",
            color=INK,
            mfc="white",
            markersize=size,
            zorder=4,
            label="Not fitted",
        )
    past = starts < (last if ahead else math.inf)
    ax.plot(
        times[past], mean[past], color=BLUE, linewidth=2, label="Filtered" if result.chance else "Best fit"
    )
    ax.fill_between(
        times[past], low[past], high[past], color=BLUE, alpha=0.18, linewidth=0, label="95% of counts"
    )
    if ahead:
        _fan(ax, ahead, share)
    widths = ends - starts
    even = np.ptp(widths) < 0.12 * widths.max()
    per = f" per {interval_name(clock, float(widths.mean())) if even else 'interval'}"
    ax.set_ylabel(("Counts" if len(result.series) > 1 else name) + ("" if observed.is_level else per))
    canvas.from_zero(ax)
    canvas.as_numbers(ax.yaxis)
    time_axis(
        ax,
        clock,
        min(first, starts[0]) - (0.5 - share) * widths[0],
        view[1] if ahead else max(last, ends[-1]),
    )


def _fan(ax: Axes, rows: Sequence[Mapping[str, Any]], share: float) -> None:
    starts, ends = _columns(rows, "t_start", "t_end")
    quantiles = [row["quantiles"] for row in rows]
    # The first and the last are drawn a little wide, so that a single interval shows too.
    times, margin = starts + share * (ends - starts), 0.3 * (ends - starts)
    times = np.concatenate([times[:1] - margin[:1], times, times[-1:] + margin[-1:]])

    def curve(level: str) -> Floats:
        return np.pad(_columns(quantiles, level)[0], 1, "edge")

    ax.plot(times, curve("0.5"), color=RED, linewidth=2, label="Forecast")
    for name, (low, high, alpha) in _FAN.items():
        label = f"{', '.join(reversed(_FAN))} intervals" if name == "50%" else "_"
        ax.fill_between(times, curve(low), curve(high), color=RED, alpha=alpha, linewidth=0, label=label)


def draw_posterior(result: Fit, ax: Axes) -> Axes:
    """Each unknown on a scale of its own, which just holds both of its intervals."""
    posterior = result.posterior or {}
    estimates = {posterior_key(name): x for name, x in result.estimates.items()} | {"r0": result.r0}
    pairs = {name: (x, best) for name, x in posterior.items() if (best := estimates.get(name))}
    for row, (name, (x, best)) in enumerate(pairs.items()):
        values = np.array([[x.low, x.median, x.high], [best.low, best.value, best.high]])
        ends = values.min(), values.max()
        values = np.log(values) if name.startswith("dispersion") else values
        places = (values - values.min()) / (np.ptp(values) or 1)
        for place, height, colour, label in zip(
            places, (-0.13, 0.13), (RED, BLUE), ("Posterior", "Likelihood alone"), strict=True
        ):
            ax.plot(
                place,
                [row + height] * 3,
                "o-",
                color=colour,
                markevery=[1],
                markersize=4,
                label="_" if row else label,
            )
        for place, end, side in zip((-0.03, 1.03), ends, ("right", "left"), strict=True):
            ax.text(place, row, figure(end, 3), ha=side, va="center", color=GREY, fontsize="small")
    canvas.named_rows(ax, ["R0" if name == "r0" else name for name in pairs])
    ax.set(xlim=(-0.35, 1.35), xticks=[])
    return canvas.finish(ax, result.model.name, "The 95% intervals, each on its own scale", grid="")
