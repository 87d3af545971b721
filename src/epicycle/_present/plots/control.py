"""R0 by the factor on a parameter, or by the start of a campaign."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.control import Control
from ..._arrays import Floats
from ..._model.naming import explained
from ..text.control import change_in_words
from ..text.layout import beside_one, figure
from . import canvas
from .canvas import BLUE, INK, RED, line_style
from .time_axis import season_axis


def draw(result: Control, ax: Axes) -> Axes:
    subject = _by_start(result, ax) if result.starts else _by_factor(result, ax)
    canvas.threshold(ax)
    canvas.as_numbers(ax.yaxis)
    ax.set_ylabel(_measure(result))
    return canvas.finish(ax, result._model.name, subject)


def _measure(result: Control) -> str:
    return "R0" if result._key == "r0" else "Peak case reproduction number"


def _by_start(result: Control, ax: Axes) -> str:
    structure, before = result._model.structure, result.r0_before
    reached = np.array([*result.r0_by_start, result.r0_by_start[0]], float)
    ax.plot([*result.starts, structure.period], reached, label="With the campaign", **line_style(0))
    ax.axhline(before, label=f"Without, {beside_one(before)}", **line_style(1))
    if result._timing_matters and result.best_start is not None and result.r0 is not None:
        label = f"Best: {structure.clock.season(result.best_start)}, {beside_one(result.r0)}"
        ax.plot(
            result.best_start, result.r0, "D", color=BLUE, mec="white", clip_on=False, zorder=4, label=label
        )
    canvas.from_zero(ax, max(1, before, np.nanmax(reached)))
    season_axis(ax, structure, "Date on which the campaign starts")
    length = structure.clock.duration(result.length or 0)
    return f"R0 with {change_in_words(1 - (result.by or 0))} in {result.reduce} for {length}"


def _by_value(result: Control, ax: Axes, values: Floats, r0: Floats) -> str:
    shown = (values >= 0) & (values <= 1.5 * (result.value or 1))
    ax.plot(values[shown], r0[shown], **line_style(0))
    if result.value is not None:
        ax.plot(
            result.value, 1, "D", color=RED, zorder=4, clip_on=False, label=f"1 at {figure(result.value)}"
        )
    canvas.from_zero(ax, max(1, *r0[shown]))
    ax.set_xlabel(canvas.literal(explained(result._model.structure, result.reduce), 70))
    return f"{_measure(result)} by {result.reduce}"


def _by_factor(result: Control, ax: Axes) -> str:
    factors, r0 = np.array(list(result._response.items())).T
    if result._from_zero:
        return _by_value(result, ax, factors - 1, r0)
    factor, before = result.factor, result._before
    ax.plot(factors, r0, marker="." if factors.size < 30 else "", **line_style(0))
    ax.plot(1, before, "o", color=INK, zorder=4, label=f"Now, {beside_one(before)}")
    if factor is not None:
        ax.plot(
            factor,
            1,
            "D",
            color=RED,
            zorder=4,
            clip_on=False,
            label=f"{'R0' if result._key == 'r0' else 'Peak'} = 1 at {beside_one(factor)}",
        )
    low, high = (0, 2) if factor is None else sorted((factor, 1))
    if wide := min(low, before) > 0 and high > 8 * low and not 1 / 8 < before < 8:
        ax.set(xscale="log", yscale="log", xlim=(low / 1.5, 1.5 * high))
        ax.set_ylim(min(1, before) / 2, 2 * max(1, before))
    else:
        margin = max(0.3 * (high - low), 0.1)
        low, high = max(low - min(margin, low / 2), factors[0]), min(high + margin, factors[-1])
        if high > low:
            ax.set_xlim(low, high)
        canvas.from_zero(ax, max(1, before, *np.interp(np.linspace(low, high, 50), factors, r0)))
    canvas.as_numbers(ax.xaxis)
    ax.set_xlabel(
        canvas.literal(f"Factor on {explained(result._model.structure, result.reduce)}", 70)
        + (" (log scales)" if wide else "")
    )
    return f"{_measure(result)} with {result.reduce} scaled at all times"
