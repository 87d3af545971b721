"""The bifurcation diagram: the infections in each period of each attractor, along the parameter."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.endemic import Bifurcations
from ..._dynamics.attractors import CHAOS, CYCLE, DIES_OUT, QUASI_PERIODIC, UNSETTLED
from ..._model.naming import capitalised, pictured
from ..text.endemic import period_name
from . import canvas

_OWN, _OTHER = "Cycle from [initial]", "Other cycles"
_COLOURS = {
    _OWN: canvas.BLUE,
    _OTHER: canvas.RED,
    CHAOS: canvas.INK,
    QUASI_PERIODIC: canvas.GREEN,
    UNSETTLED: canvas.ORANGE,
    DIES_OUT: canvas.PURPLE,
}
_DEEPEST = 1e-8  # of the largest


def draw(result: Bifurcations, ax: Axes) -> Axes:
    dots = defaultdict[str, list[tuple[float, float]]](list)
    for value, attractors in result._found:
        for k, x in enumerate(attractors):
            dots[x.kind if x.kind != CYCLE else _OTHER if k else _OWN] += [(value, y) for y in x._each]
    heights = np.array([y for some in dots.values() for _, y in some])
    logarithmic = DIES_OUT not in dots and heights.max() > 100 * np.quantile(heights, 0.02)
    size = float(np.clip(400 / len(result._found), 1.6, 5))
    for kind, colour in _COLOURS.items():
        if kind in dots:
            cloud = kind in (CHAOS, QUASI_PERIODIC, UNSETTLED)
            style: dict[str, Any] = {"color": colour, "markeredgewidth": 0, "linestyle": "", "marker": "o"}
            across, up = np.transpose(dots[kind])
            order = 2 if cloud else 4 if kind == _OWN else 3
            ax.plot(
                across,
                up,
                markersize=size / 2 if cloud else size,
                alpha=0.6 if cloud else 1.0,
                zorder=order,
                rasterized=cloud,
                **style,
            )
            ax.plot([], [], markersize=5, label=capitalised(kind), **style)
    if values := [x.value for x in result.doublings]:
        edge = ax.get_xaxis_transform()
        ax.plot(
            values,
            [0] * len(values),
            "^",
            color=canvas.GREY,
            markersize=5,
            transform=edge,
            clip_on=False,
            label="Period doubling",
        )
    for k, path in enumerate(result._paths):
        # Sorted, so that each line keeps to one of a cycle's periods.
        levels = [sorted(x._each) for _, x in path]
        lines = ax.plot(
            [value for value, _ in path], levels, "--", color=canvas.GREY, linewidth=1.2, zorder=1.5
        )
        lines[0].set_label("" if k else "Unstable cycle")
    for k, value in enumerate(result.thresholds):
        ax.axvline(value, **canvas.THRESHOLD).set_label("" if k else "R0 = 1")
    across = [value for value, _ in result._found]
    if margin := 0.03 * (max(across) - min(across)):
        ax.set_xlim(min(across) - margin, max(across) + margin)
    if logarithmic:
        ax.set_yscale("log")
        ax.set_ylim(max(heights.min() / 2, heights.max() * _DEEPEST), 2 * heights.max())
        ax.minorticks_off()
    else:
        canvas.from_zero(ax)
        ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    canvas.as_numbers(ax.xaxis)
    canvas.as_numbers(ax.yaxis)
    name = pictured(result._model.structure, result.parameter)
    ax.set_xlabel(canvas.literal(name))
    ax.set_ylabel(f"New infections in a {period_name(result._model)} ({canvas.unit_of(result._everyone)})")
    return canvas.finish(ax, result._model.name, f"The long run, by {name}")
