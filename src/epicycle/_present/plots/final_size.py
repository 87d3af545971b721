"""The epidemic curve with its waves, and the final size by the date of the start."""

from matplotlib.axes import Axes

from ..._analysis.final_size import FinalSize
from ..._arrays import Floats
from ..text.final_size import only_falls
from ..text.layout import figure, percent
from . import canvas
from .canvas import BLUE, RED
from .time_axis import mark_pulses, season_axis, time_axis

_MOST_LABELS = 4
_DEEPEST = 1e-100


def _unit(result: FinalSize) -> str:
    course = result._course
    return canvas.unit_of(course.infected[0] / course.cases[0] if course.cases[0] else 0)


def draw(result: FinalSize, ax: Axes) -> Axes:
    model, course = result._model, result._shown_course
    ax.plot(course.times, course.infected, color=BLUE, linewidth=1.8)
    ax.fill_between(course.times, course.infected, color=BLUE, alpha=0.12, linewidth=0)
    time_axis(ax, model.structure.clock, course.times[0], course.times[-1])
    mark_pulses(ax, model)
    largest = sorted(result.waves, key=lambda wave: -wave.share)[:_MOST_LABELS]
    for k, wave in enumerate([] if only_falls(result) else sorted(largest, key=lambda wave: wave.peak_time)):
        label = f"{model.structure.clock.moment(wave.peak_time)}: wave of {percent(wave.share)}"
        style = {"color": RED, "markeredgecolor": "white", "markersize": 7, "clip_on": False, "zorder": 4}
        ax.plot(wave.peak_time, wave.peak, "oDs^"[k], label=label, **style)  # type: ignore[arg-type]
    ax.set_ylabel(f"Infected at one time ({_unit(result)})")
    canvas.from_zero(ax)
    canvas.as_numbers(ax.yaxis)
    size = (
        "of all species"
        if result.final_size is None
        else f"with a final size of {percent(result.final_size)}"
    )
    return canvas.finish(ax, model.name, f"Simulated epidemic {size}")


def draw_troughs(result: FinalSize, ax: Axes) -> Axes:
    """On a log scale, where small waves and the troughs between waves can be seen."""
    structure, course = result._model.structure, result._shown_course
    ax.plot(course.times, course.carriers, color=BLUE, linewidth=1.8)
    ax.set_yscale("log", nonpositive="mask")
    ax.set_ylim(max(ax.get_ylim()[0], _DEEPEST), 3 * max(course.carriers.max(), _DEEPEST))
    if (trough := result.lowest_trough) and trough.infected > _DEEPEST:
        label = f"Lowest trough: {figure(trough.infected, 2)} ({structure.clock.moment(trough.time)})"
        ax.plot(trough.time, trough.infected, "v", color=RED, markersize=7, label=label)
    time_axis(ax, structure.clock, course.times[0], course.times[-1])
    ax.set_ylabel(f"All who carry it ({_unit(result)})")
    canvas.as_numbers(ax.yaxis)
    ax.minorticks_off()
    return canvas.finish(ax, structure.name, "The same epidemic on a log scale")


def draw_by_start(result: FinalSize, starts: Floats, sizes: Floats, ax: Axes) -> Axes:
    structure = result._model.structure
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
