"""A key by the start of a campaign."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.control.best_start import BestStart
from ..._batch.meanings import SHARES, heading_of
from ..text.control import change_in_words
from ..text.keys import amount
from . import canvas
from .time_axis import time_axis


def draw(result: BestStart, ax: Axes) -> Axes:
    structure, key, values = result._model.structure, result.minimize, np.array(result.value_by_start, float)
    ax.plot(result.starts, values, label="With the campaign", **canvas.line_style(0))
    before = f"Without, {amount(structure, key, result.value_before)}"
    ax.axhline(result.value_before, label=before, **canvas.line_style(1))
    if result._timing_matters:
        label = (
            f"Best: {structure.clock.season(result.best_start)}, {amount(structure, key, result.best_value)}"
        )
        ax.plot(
            result.best_start, result.best_value, "D", color=canvas.BLUE, mec="white", zorder=4, label=label
        )
    if np.nanmin(values) >= 0:
        canvas.from_zero(ax, max(result.value_before, np.nanmax(values)))
    (canvas.as_percent if key in SHARES else canvas.as_numbers)(ax.yaxis)
    ax.set_ylabel(canvas.literal(heading_of(key, structure)))
    label = "Date on which the campaign starts"
    time_axis(ax, structure.clock, result.starts[0], result.starts[-1], label=label, years=False)
    change, length = change_in_words(1 - result.by), structure.clock.duration(result.length)
    return canvas.finish(ax, structure.name, f"With {change} in {result.reduce} for {length}")
