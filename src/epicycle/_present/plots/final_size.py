"""The epidemic curve with its waves, and the final size by the date of the start."""

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.final_size import FinalSize
from ..._analysis.final_size.sizes import sound_variants
from ..._analysis.final_size.waves import WaveFinder
from ..._arrays import Floats
from ..text.layout import percent
from . import canvas
from .canvas import BLUE, RED
from .time_axis import season_axis, time_axis

_MOST_LABELS = 4
_SHOWN = 0.999  # of all infections


def draw(result: FinalSize, ax: Axes) -> Axes:
    model, course = result._model, result._course
    point = model._batch()
    finder = WaveFinder(next(sound_variants(model._structure, point))[1], point)
    over = int(np.searchsorted(course.cases, _SHOWN * course.cases[-1]))
    over = max(over, int(np.flatnonzero(course.infected >= 0.02 * course.infected.max())[-1]), 1)
    start, peaks = course.times[0], [wave.peak_time for wave in result.waves]
    end = min(start + 1.1 * (max([course.times[over], *peaks]) - start), course.times[-1])
    course = finder.course(np.union1d(np.linspace(start, end, 600), peaks))
    ax.plot(course.times, course.infected, color=BLUE, linewidth=1.8)
    ax.fill_between(course.times, course.infected, color=BLUE, alpha=0.12, linewidth=0)
    time_axis(ax, model._structure.clock, start, end)
    largest = sorted(result.waves, key=lambda wave: -wave.share)[:_MOST_LABELS]
    for k, wave in enumerate(sorted(largest, key=lambda wave: wave.peak_time)):
        label = f"{model._structure.clock.moment(wave.peak_time)}: wave of {percent(wave.share)}"
        style = {"color": RED, "markeredgecolor": "white", "markersize": 7, "clip_on": False, "zorder": 4}
        ax.plot(wave.peak_time, wave.peak, "oDs^"[k], label=label, **style)  # type: ignore[arg-type]
    ax.set_ylabel(f"Infected at one time ({canvas.unit_of(finder.size)})")
    canvas.from_zero(ax)
    canvas.as_numbers(ax.yaxis)
    size = (
        "of all species"
        if result.final_size is None
        else f"with a final size of {percent(result.final_size)}"
    )
    return canvas.finish(ax, model.name, f"Simulated epidemic {size}")


def draw_by_start(result: FinalSize, starts: Floats, sizes: Floats, ax: Axes) -> Axes:
    structure = result._model._structure
    dots = "." if starts.size < 40 else ""
    ax.plot(starts, sizes, marker=dots, label="With seasons", **canvas.line_style(0))
    if (classical := result.classical_final_size) is not None:
        ax.axhline(classical, label="Same R0, no seasons", **canvas.line_style(1))
    if result.final_size is not None:
        own = result._course.times[0] % structure.period
        ax.plot(
            own, result.final_size, "o", color=canvas.INK, clip_on=False, zorder=4, label="The model's start"
        )
    season_axis(ax, structure, "Date of the first cases")
    ax.set_ylabel("Share infected by the end")
    canvas.from_zero(ax)
    canvas.as_percent(ax.yaxis)
    return canvas.finish(ax, structure.name, "Final size by the date of the first cases")
