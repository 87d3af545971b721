"""Each attractor over its cycle."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.endemic import Endemic
from ..._dynamics.attractors import DIES_OUT
from ..text.endemic import name_of
from . import canvas
from .time_axis import mark_pulses, time_axis
from .view import draw_view

_IRREGULAR, _MOST_PERIODS = 20, 24  # periods shown
_DEEPEST = 1e-100  # of the highest peak


def draw(result: Endemic, ax: Axes) -> Axes:
    model = result._model
    if result._view:
        names = [f"{k}: {name_of(model, x)}" for k, x in enumerate(result.attractors)][: canvas.MOST_LINES]
        runs = dict(zip(names if len(names) > 1 else [""], result._courses, strict=False))
        return draw_view(model, result._view, runs, "The long run", ax)
    shown = [(k, x) for k, x in enumerate(result.attractors) if x.kind != DIES_OUT][: canvas.MOST_LINES]
    if not shown:
        canvas.remark(ax, "The infection dies out.")
        ax.set(xticks=[], yticks=[])
        return canvas.finish(ax, model.name, "The long run", grid="")
    # Without seasons, one period of the samples may be several of the model's.
    lengths = [model.period * np.ceil(x._times[-1] / model.period) for _, x in shown]
    spans = [
        2 * x if y.cycle else x * min(1, _IRREGULAR / y._each.size)
        for x, (_, y) in zip(lengths, shown, strict=True)
    ]
    span = min(
        max(spans), _MOST_PERIODS * max(x / y._each.size for x, (_, y) in zip(lengths, shown, strict=True))
    )
    for line, ((k, x), length) in enumerate(zip(shown, lengths, strict=True)):
        laps = int(span / length) + 1 if x.cycle else 1
        times = (x._times + length * np.arange(laps)[:, None]).ravel()
        label = (
            f"{k}: {name_of(model, x)}" + (", from [initial]" if k == 0 else "")
            if len(result.attractors) > 1
            else None
        )
        style = canvas.line_style(line)
        style.update(linewidth=1.2 if line else 2, zorder=3 - line / 10)
        ax.plot(times[times <= span], np.tile(np.exp(x._logs), laps)[times <= span], label=label, **style)
    low, high = ax.dataLim.intervaly
    if high > 30 * low:
        ax.set_yscale("log")
        ax.set_ylim(
            bottom=max(ax.get_ylim()[0], high * _DEEPEST),
            top=2 * high * max(high / max(low, high * _DEEPEST), 1) ** 0.02,
        )
        ax.minorticks_off()
        if low < 1 and canvas.unit_of(result._everyone) == "number":
            ax.axhline(1, color=canvas.INK, linewidth=1, linestyle=":", label="One person")
    else:
        canvas.from_zero(ax)
    canvas.as_numbers(ax.yaxis)
    ax.set_ylabel(f"Infected at one time ({canvas.unit_of(result._everyone)})")
    time_axis(ax, model.structure.clock, 0, span)
    mark_pulses(ax, model)
    subject = name_of(model, shown[0][1]) if len(result.attractors) == 1 else "the attractors that were found"
    return canvas.finish(ax, model.name, f"The long run: {subject}")
