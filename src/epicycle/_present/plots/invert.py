"""Where the model's curve meets what was observed."""

from matplotlib.axes import Axes

from ..._analysis.invert import Inversion
from ..._batch.meanings import heading_of
from ..text.layout import figure, percent
from . import canvas


def draw(result: Inversion, ax: Axes) -> Axes:
    (values, found), observed, count = result._curve, result._observed, len(result.solutions)
    is_size = result._quantity == "final size"
    ax.plot(values, found, label="Model", **canvas.line_style(0))
    ax.axhline(
        observed, label=f"Observed, {(percent if is_size else figure)(observed)}", **canvas.line_style(1)
    )
    if count:
        label = ", ".join(map(figure, result.solutions)) if count <= 4 else "Solutions"
        ax.plot(result.solutions, [observed] * count, "o", color=canvas.INK, zorder=4, label=label)
    if values[0] > 0 and values[-1] > 100 * values[0]:
        ax.set_xscale("log")
    ax.set_xlim(values[0], values[-1])
    ax.set_xlabel(canvas.literal(result.parameter))
    unit = result._model.structure.clock.unit or "unit of time"
    labels = {
        "final size": "Share infected by the end",
        "early growth rate": f"Early growth rate (per {unit})",
    }
    ax.set_ylabel(
        labels.get(result._quantity) or canvas.literal(heading_of(result._quantity, result._model.structure))
    )
    canvas.as_numbers(ax.xaxis)
    (canvas.as_percent if is_size else canvas.as_numbers)(ax.yaxis)
    noun = "values" if count > 1 else "value"
    subject = f"{count or 'No'} {noun} of {result.parameter} with the observed {result._quantity}"
    return canvas.finish(ax, result._model.name, subject)
