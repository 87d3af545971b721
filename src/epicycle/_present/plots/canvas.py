"""What the drawings share: colours, titles, legends, and users' text kept as text."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..._errors import InputError
from ..._model.species import HEAD_COUNT
from ..text.layout import figure

# Okabe and Ito's colours, without the yellow. Lines differ in their dashes too, for print in grey.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY, FAINT = "#1F2933", "#5F6B76", "#E4E8EC"
_COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)
_DASHES = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.5, 1, 1.5)), "-", (0, (2.5, 1.5)))
MOST_LINES = len(_COLOURS)
THRESHOLD: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": (0, (1, 2)), "label": "Threshold, 1"}
SIZE = (7.0, 4.2)  # inches
_LETTER = 0.56  # the mean width of a letter, in units of the font's size


def literal(text: object, longest: int = 48) -> str:
    """Text that Matplotlib neither reads as a formula nor hides from a legend."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    shown = shown if len(shown) <= longest else f"{shown[: longest - 1]}…"
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """On as many lines as it takes."""
    return "\n".join(literal(line, width) for line in textwrap.wrap(text, width))


def without_title(whole: Figure | SubFigure) -> None:
    """Where a picture has a title over its panels, their own are labels, and stay."""
    parts = [x for x in (whole, *whole.subfigs) if x.get_suptitle()]
    for part in parts:
        part.suptitle("")
    for ax in () if parts else whole.get_axes():
        ax.set_title("", loc="left")


def arrows(key: str) -> str:
    return key.replace("->", "→")


def line_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % MOST_LINES], "linestyle": _DASHES[index % MOST_LINES], "linewidth": 1.8}


def new_axes() -> Axes:
    """Axes that a notebook or `pyplot.show` will show."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def panels(ax: Axes, heights: Sequence[float]) -> list[Axes]:
    """Axes one above the other in the place of `ax`, which becomes the first. They share their time axis."""
    found = tiles(ax, len(heights), 1, len(heights), height_ratios=heights)
    for upper, lower in pairwise(found):
        lower.sharex(ax)
        upper.tick_params(labelbottom=False)
    return found


def tiles(ax: Axes, rows: int, columns: int, count: int, **ratios: Sequence[float]) -> list[Axes]:
    """So many axes on a grid in the place of `ax`, which becomes the first."""
    if (place := ax.get_subplotspec()) is None:
        raise InputError("this picture has several panels, so it needs axes from subplots.")
    grid = place.subgridspec(rows, columns, **ratios)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[k]) for k in range(1, count))]


def width_in_letters(ax: Axes) -> float:
    return float(ax.bbox.width * 72 / ax.figure.dpi / (_LETTER * mpl.rcParams["font.size"]))


def finish(ax: Axes, name: str, subject: str, *, grid: str = "y") -> Axes:
    """The frame, the title of a `name` and a `subject`, and under it a legend of what has a label."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize="small" if width_in_letters(ax) > 60 else 9)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis="x" if grid == "x" else "y", color=FAINT, linewidth=0.8)
    width = max(20, int(width_in_letters(ax) / 1.1))
    lines = [wrapped(name, width), wrapped(subject, width)]
    pad = 8 + 1.35 * mpl.rcParams["font.size"] * _legend(ax)
    ax.set_label(subject)
    ax.set_title("\n".join(filter(None, lines)), loc="left", fontsize="medium", fontweight="bold", pad=pad)
    return ax


def _legend(ax: Axes) -> int:
    """Above the axes, where it hides nothing. Gives its number of rows."""
    labels = ax.get_legend_handles_labels()[1]
    if not labels:
        return 0

    def width(rows: int) -> int:
        return sum(max(map(len, labels[k : k + rows])) + 6 for k in range(0, len(labels), rows))

    rows = next((k for k in range(1, len(labels)) if width(k) <= 1.15 * width_in_letters(ax)), len(labels))
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=math.ceil(len(labels) / rows),
        frameon=False,
        fontsize=0.9 * mpl.rcParams["font.size"],
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.2,
        handletextpad=0.5,
        labelspacing=0.35,
    )
    return rows


def as_numbers(axis: Axis) -> None:
    """Ticks such as 20,000 and 1e-06, with no multiplier in the corner to overlook."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(axis, value)))
    axis.set_minor_formatter(NullFormatter())


def as_percent(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{_tick(axis, value, 100)}%"))


def _tick(axis: Axis, value: float, scale: float = 1) -> str:
    low, high = axis.get_view_interval()
    if axis.get_scale() == "linear" and abs(value) < 1e-9 * abs(high - low):
        return "0"
    digits = 3 + max(0, round(math.log10(max(abs(low), abs(high)) / abs(high - low))))
    text = figure(scale * value, max(digits, 4))
    if text.isdigit() and scale * max(low, high) >= 10_000:
        return f"{int(text):,}"  # 5,000 beside 10,000
    return text.replace("-", "−")


def from_zero(ax: Axes, top: float | None = None) -> None:
    """Start the vertical axis at 0, and end it a little above `top` or what is drawn."""
    top = ax.dataLim.y1 if top is None else top
    ax.set_ylim(0, 1.06 * top if 1e-280 < top < math.inf else 1)


def threshold(ax: Axes) -> None:
    ax.axhline(1, **THRESHOLD)


def named_rows(ax: Axes, names: Iterable[str]) -> None:
    """Label the heights 0, 1, ... from the top down."""
    names = list(names)
    lines = [textwrap.wrap(x, 22, max_lines=2 if len(names) < 9 else 1, placeholder="…") for x in names]
    labels = ["\n".join(map(literal, each)) for each in lines]
    ax.set_yticks(range(len(labels)), labels)
    spare = 0.6 + max(0, 5 - len(labels)) / 2  # keeps a few bars from growing thick
    ax.set_ylim(len(labels) - 1 + spare, -spare)
    ax.tick_params(axis="y", length=0)


def remark(ax: Axes, text: str) -> None:
    """Words in the middle of axes that have nothing else to show."""
    lines = textwrap.fill(text, max(20, int(0.9 * width_in_letters(ax))))
    ax.text(0.5, 0.6, lines, transform=ax.transAxes, ha="center", va="center", color=GREY, parse_math=False)


def unit_of(everyone: float) -> str:
    """What a model counts in, to judge by the size of its population."""
    return "share" if abs(everyone - 1) < 0.01 else "number" if everyone >= HEAD_COUNT else "model units"
