"""The scenarios' curves on one pair of axes, each with its band."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.compare import Comparison
from ..._arrays import Floats
from ..._batch.meanings import heading_of
from ..._model.naming import pictured
from ..._model.read.outcomes import BASELINE
from ..._model.structure import Structure
from ..._outbreak.outcomes.shown import Shown
from . import canvas
from .time_axis import time_axis


def draw(result: Comparison, ax: Axes) -> Axes:
    structure = result._model.structure
    if not (result._shown and result._bands):
        return _bars(result, ax)
    draw_curves(structure, result._shown, {pictured(structure, x): y for x, y in result._bands.items()}, ax)
    return canvas.finish(ax, structure.name, "The scenarios" + (", with 95% bands" if result.draws else ""))


def draw_curves(structure: Structure, shown: Shown, bands: Mapping[str, Floats], ax: Axes) -> None:
    """Each band is [low, middle or high, time]. The first is the one that the others are compared with."""
    for k, (name, (low, middle, high)) in enumerate(bands.items()):
        style = canvas.line_style(k - 1) if k else {"color": canvas.GREY, "linewidth": 1.8}
        ax.fill_between(shown.times, low, high, color=style["color"], alpha=0.16, linewidth=0)
        ax.plot(shown.times, middle, label=canvas.literal(name), **style)
    if not np.nanmin([0, *(np.nanmin(band) for band in bands.values())]) < 0:
        canvas.from_zero(ax)
    ax.set_ylabel(canvas.literal(measured(structure, shown)))
    canvas.as_numbers(ax.yaxis)
    time_axis(ax, structure.clock, shown.times[0], shown.times[-1])


def measured(structure: Structure, shown: Shown) -> str:
    what = canvas.arrows(pictured(structure, shown.outcome.written)) or "Infected"
    return what + (f" per {structure.clock.unit or 'unit of time'}" if shown.outcome.flows else "")


def _bars(result: Comparison, ax: Axes) -> Axes:
    structure, key = result._model.structure, next(iter(result.scenarios[BASELINE]))
    figures = [keys[key] for keys in result.scenarios.values()]
    value, low, high = (
        np.array([x.get(f"value{end}") for x in figures], float) for end in ("", "_low", "_high")
    )
    ax.barh(range(value.size), value, 0.6, color=[canvas.GREY, *[canvas.BLUE] * (value.size - 1)])
    ax.hlines(range(value.size), low, high, color=canvas.INK)
    canvas.named_rows(ax, [pictured(structure, name) for name in result.scenarios])
    canvas.as_numbers(ax.xaxis)
    ax.set_xlabel(canvas.literal(heading_of(key, structure)))
    return canvas.finish(ax, structure.name, "The scenarios", grid="x")
