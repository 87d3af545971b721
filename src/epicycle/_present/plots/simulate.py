"""The infected compartments over time."""

from matplotlib.axes import Axes

from ..._analysis.simulate import Simulation
from ..._model.naming import pictured
from . import canvas
from .groups import draw_by_group, main_group
from .time_axis import mark_pulses, time_axis
from .view import draw_view

_WIDEST_RATIO = 30  # of two peaks that can share a linear axis


def draw(result: Simulation, ax: Axes) -> Axes:
    structure, columns = result._model.structure, result._columns
    if result._view:
        return draw_view(result._model, result._view, {"": columns}, "Simulated course of the infection", ax)
    times, curves = columns["t"], {name: columns[name] for name in structure.infected}
    if group := main_group(structure):
        return draw_by_group(result._model, group, times, columns, ax)
    if len(curves) > canvas.MOST_LINES:
        curves = {f"Sum of the {len(curves)} infected compartments": sum(curves.values(), 0 * times)}
    for k, (name, values) in enumerate(curves.items()):
        ax.plot(times, values, label=canvas.literal(pictured(structure, name)), **canvas.line_style(k))
    peaks = [values.max() for values in curves.values() if values.any()] or [1]
    if logarithmic := max(peaks) > _WIDEST_RATIO * min(peaks):
        ax.set_yscale("log")
        ax.minorticks_off()
        ax.set_ylim(min(peaks) / 1e3, 2 * max(peaks))
    else:
        canvas.from_zero(ax)
    everyone = sum(columns[name][0] for name in structure.compartments)
    ax.set_ylabel(f"Infected ({canvas.unit_of(everyone)}{', log scale' if logarithmic else ''})")
    canvas.as_numbers(ax.yaxis)
    time_axis(ax, structure.clock, times[0], times[-1])
    mark_pulses(ax, result._model)
    return canvas.finish(ax, structure.name, "Simulated course of the infection")
