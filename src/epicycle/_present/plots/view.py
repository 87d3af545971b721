"""Chosen compartments of some runs: in panels over time, or against another one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.view import View
from ..._arrays import Floats
from ..._model.naming import pictured
from ..._model.setup import Setup
from . import canvas
from .time_axis import mark_pulses, time_axis


def draw_view(
    model: Setup, view: View, runs: Mapping[str, Mapping[str, Floats]], subject: str, ax: Axes
) -> Axes:
    """Each run has its compartments and `t`, and is named in the legend unless its name is empty."""
    structure, panels = model.structure, canvas.panels(ax, [1] * len(view.show))
    for name, panel in zip(view.show, panels, strict=True):
        for k, (label, columns) in enumerate(runs.items()):
            across, up = (
                np.sum([columns[y] for y in view.parts.get(x or "t", ["t"])], axis=0)
                for x in (view.against, name)
            )
            style: dict[str, Any] = canvas.line_style(k) | ({"linewidth": 1.1} if view.against else {})
            panel.plot(across, up, label=canvas.literal(label) if panel is ax else None, **style)
        panel.set_ylabel(canvas.wrapped(pictured(structure, name), 48 // len(panels) + 4))
        canvas.as_numbers(panel.yaxis)
        if panel.dataLim.y0 < 0.3 * panel.dataLim.y1:
            canvas.from_zero(panel)
        canvas.finish(panel, *((model.name, subject) if panel is ax else ("", "")))
    if view.against:
        panels[-1].set_xlabel(canvas.literal(pictured(structure, view.against)))
        canvas.as_numbers(panels[-1].xaxis)
        return ax
    time_axis(panels[-1], structure.clock, *ax.dataLim.intervalx)
    for panel in panels:
        mark_pulses(panel, model)
    return ax
