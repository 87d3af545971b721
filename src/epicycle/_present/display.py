"""Showing a result. It is put in words by `text.NAME.describe` and drawn by `plots.NAME.draw`."""

from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .._analysis.result import Result
from .._errors import EpicycleError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._analysis.report.findings import Findings, Headline
    from .._analysis.report.positions import Position, Slider


PRESENTERS = {  # NAME, by the class of the result
    "Bifurcations": "bifurcations",
    "BestStart": "best_start",
    "Comparison": "compare",
    "Control": "control",
    "ControlPlan": "control_plan",
    "ImportRisk": "import_risk",
    "Data": "data",
    "Endemic": "endemic",
    "Explanation": "explain",
    "FinalSize": "final_size",
    "Fit": "fit",
    "Forecast": "forecast",
    "Inversion": "invert",
    "R0": "r0",
    "Report": "report",
    "Risk": "risk",
    "Sensitivity": "sensitivity",
    "Simulation": "simulate",
    "Simulations": "simulations",
    "StochasticRuns": "stochastic",
}


def _presenter(package: str, result: Result) -> Any:
    """Imported only now, so that text loads no Matplotlib."""
    return import_module(f".{package}.{PRESENTERS[type(result).__name__]}", __package__)


def text(result: Result) -> str:
    return str(_presenter("text", result).describe(result))


def html(result: Result) -> str:
    """For a notebook: the words, and the picture if it can be drawn."""
    from .plots.embedding import png_address

    # The classes keep a notebook from reading what lies between two dollar signs as a formula.
    words = f'<pre class="tex2jax_ignore mathjax_ignore">{escape(text(result))}</pre>'
    try:
        address = png_address(result.plot)
    except EpicycleError:
        return words
    return f'{words}<img src="{address}" alt="A picture of the result" width="640" style="max-width: 100%">'


def page(result: Result) -> str:
    return str(_presenter("report", result).rendered(result))


def report_page(
    found: "Findings", sliders: "list[Slider]", positions: "list[Position]"
) -> "tuple[dict[str, Headline], str]":
    """The answers with which a report opens, and its HTML."""
    from .report.answers import answers
    from .report.page import rendered
    from .report.sliders import moving_part

    said = answers(found)
    return said, rendered(found, said, moving_part(found, sliders, positions) if sliders else None)


def report_summary(found: "Findings") -> "tuple[list[Headline], list[list[str]]]":
    """The answers and the table of outcomes, for one position of a report's sliders."""
    from .report.answers import answers
    from .report.decisions import outcome_table

    return list(answers(found).values()), outcome_table(found)


def plot(result: Result, ax: "Axes | None", title: bool) -> "Axes":
    from matplotlib.axes import Axes

    from .plots.canvas import new_axes, without_title

    if not isinstance(ax, Axes | None):
        raise InputError(
            f"plot takes Matplotlib axes to draw on, not {ax!r:.60}. "
            'To save the picture, write result.plot().figure.savefig("picture.png").'
        )
    axes: Axes = _presenter("plots", result).draw(result, ax or new_axes())
    if not title and ax is None:
        without_title(axes.figure)
    elif not title:
        axes.set_title("", loc="left")
    return axes
