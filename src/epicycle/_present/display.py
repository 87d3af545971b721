"""Showing a result. That of `_analysis.NAME` is put in words by `text.NAME` and drawn by `plots.NAME`."""

from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .._analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _presenter(package: str, result: Result) -> Any:
    analysis = type(result).__module__.split(".")[2]
    return import_module(f".{package}.{analysis}", __package__)


def text(result: Result) -> str:
    return str(_presenter("text", result).describe(result))


def html(result: Result) -> str:
    return f"<pre>{escape(text(result))}</pre>"


def plot(result: Result, ax: "Axes | None") -> "Axes":
    axes: Axes = _presenter("plots", result).draw(result, ax)
    return axes
