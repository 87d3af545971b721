"""Elasticities by parameter or by week, and Sobol indices."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.sensitivity import Sensitivity
from ..._model.naming import pictured
from ..text.sensitivity import measure
from . import canvas
from .canvas import BLUE, INK, RED
from .time_axis import interval_name, season_axis

_MOST_BARS, _MOST_WORDED = 12, 8


def draw(result: Sensitivity, ax: Axes) -> Axes:
    """What was asked for beyond the elasticities, or else those."""
    if result.sobol_total:
        return _indices(result, ax)
    return draw_weeks(result, ax) if result.weekly and result.week_starts else draw_elasticities(result, ax)


def draw_elasticities(result: Sensitivity, ax: Axes) -> Axes:
    known = result._ranked
    shown = dict(list(known.items())[: _MOST_WORDED if result._model.structure.labels else _MOST_BARS])
    values = list(shown.values())
    ax.barh(range(len(shown)), values, 0.65, color=[RED if x > 0 else BLUE for x in values])
    for row, x in enumerate(values):  # always on the right, where no name is in the way
        text = f"{x:+.2g}".replace("-", "−")
        ax.annotate(text, (max(x, 0), row), (3, 0), textcoords="offset points", va="center", fontsize=9)
    canvas.named_rows(ax, [pictured(result._model.structure, x) for x in shown])
    if values:
        low, high = min(0, *values), max(0, *values)
        ax.set_xlim(low - 0.03 * (high - low), high + 0.25 * (high - low))
        ax.axvline(0, color=INK, linewidth=0.9)
    else:
        canvas.remark(ax, f"No parameter changes {measure(result)}.")
    canvas.as_numbers(ax.xaxis)
    ax.set_xlabel(canvas.literal(f"% change in {measure(result)} for a rise of 1%", 80))
    subject = f"Elasticities of {measure(result)}" + (
        f", the largest {len(shown)} of {len(known)}" if len(known) > len(shown) else ""
    )
    return canvas.finish(ax, result._model.name, subject, grid="x")


def draw_weeks(result: Sensitivity, ax: Axes) -> Axes:
    structure, values = result._model.structure, np.array(result.weekly_elasticities, float)
    edges = [*result.week_starts, structure.period]
    ax.stairs(np.nan_to_num(values), edges, fill=True, color=BLUE, alpha=0.2, linewidth=0)
    ax.stairs(values, edges, baseline=None, color=BLUE, linewidth=1.5)
    if not (values < 0).any():
        canvas.from_zero(ax)
    season_axis(ax, structure)
    canvas.as_numbers(ax.yaxis)
    ax.set_ylabel(f"Elasticity per {interval_name(structure.clock, structure.period / values.size)}")
    return canvas.finish(
        ax, structure.name, f"When {measure(result)} is most sensitive to {result.weekly or 'transmission'}"
    )


def _indices(result: Sensitivity, ax: Axes) -> Axes:
    total, first = result.sobol_total or {}, result.sobol_first or {}
    names = sorted(total, key=lambda name: -total[name].value)[:_MOST_BARS]
    for shift, found, colour, label in (
        (-0.19, first, canvas.SKY, "Alone"),
        (0.19, total, BLUE, "With others"),
    ):
        heights = np.arange(len(names)) + shift
        ax.barh(heights, [found[name].value for name in names], 0.36, color=colour, label=label)
        ax.hlines(
            heights, [found[x].low for x in names], [found[x].high for x in names], color=INK, linewidth=1
        )
    canvas.named_rows(ax, [pictured(result._model.structure, x) for x in names])
    canvas.as_percent(ax.xaxis)
    ax.set_xlabel(canvas.literal(f"Share of the variance of {measure(result)}, with its 95% interval", 90))
    return canvas.finish(ax, result._model.name, "Sobol indices over the ranges", grid="x")
