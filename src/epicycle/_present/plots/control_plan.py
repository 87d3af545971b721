"""A plan of control, above the curves with and without it."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.control.plan import ControlPlan
from ..._batch.meanings import heading_of
from ..._model.naming import pictured
from ..text.keys import amount
from . import canvas
from .compare import draw_curves
from .time_axis import season_axis


def draw(result: ControlPlan, ax: Axes) -> Axes:
    structure, key = result._model.structure, result.minimize
    if result._shown:
        ax, below = canvas.panels(ax, [2, 3])
        without, planned = (np.array([curve] * 3) for curve in result._curves)
        draw_curves(structure, result._shown, {"Without the plan": without, "With it": planned}, below)
        canvas.finish(below, "", "")
    else:
        season_axis(ax, structure)
    values, edges = (
        [x.value for x in result.schedule],
        [result.schedule[0].start, *(x.end for x in result.schedule)],
    )
    ax.stairs(values, edges, fill=True, color=canvas.GREEN, alpha=0.2, linewidth=0)
    ax.stairs(values, edges, baseline=None, color=canvas.GREEN, linewidth=1.8)
    low, high = result._bounds
    ax.set_ylim(low, high + 0.06 * (high - low))
    ax.set_ylabel(canvas.literal(pictured(structure, result.parameter), 24))
    canvas.as_numbers(ax.yaxis)
    before, after = (amount(structure, key, x) for x in (result.value_before, result.best_value))
    return canvas.finish(
        ax, structure.name, f"The best plan: {heading_of(key, structure)} from {before} to {after}"
    )
