"""The part of a page that moves. Its words and its lines are all made here; the script only picks them."""

import base64
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._analysis.compare import Comparison
from ..._analysis.report.findings import LOCAL_CASES, Findings
from ..._analysis.report.positions import COURSE, RISK, Lines, Position, Slider
from ..._arrays import Floats
from ..._model.naming import worded
from ..._model.read.outcomes import BASELINE
from ..._model.structure import Structure
from ..._tables.writing import csv_text
from ..plots import canvas
from ..plots.compare import measured
from ..plots.embedding import inline_svg
from ..plots.time_axis import season_axis, time_axis
from ..text.layout import figure, percent

_DASHES = ("", "7 3", "2 2", "7 3 2 3")
_FINEST = 0.7  # points of the picture; a step shorter than this is not drawn


@dataclass(frozen=True)
class Scenario:
    name: str
    label: str
    colour: str
    dashes: str


class _Chart:
    """Axes that hold the lines of every position, so that they stay still."""

    def __init__(self, found: Findings, kind: str, every: list[Lines]) -> None:
        self.found, self.kind = found, kind
        self.lines = [line for lines in every for line in lines.values()]
        self.frame, self.caption = inline_svg(self._draw, f"moving {kind}")

    def _draw(self, ax: Axes) -> None:
        structure, self.ax = self.found.model.structure, ax
        times, heights = (np.concatenate(x) for x in zip(*self.lines, strict=True))
        canvas.from_zero(ax, float(np.nanmax(heights)))
        ax.set_ylim(bottom=1.06 * min(0, float(np.nanmin(heights))))
        if self.kind == COURSE:
            compared = self.found.scenarios
            shown = compared._shown if isinstance(compared, Comparison) else None
            ax.set_ylabel(canvas.wrapped(measured(structure, shown) if shown else "Infected at one time", 30))
            canvas.as_numbers(ax.yaxis)
        else:
            ax.set_ylabel("Chance")
            canvas.as_percent(ax.yaxis)
        label = "Date" if self.kind == COURSE else "Date of arrival"
        if self.kind == COURSE or structure.records:
            time_axis(ax, structure.clock, times.min(), times.max(), label=label)
        else:
            season_axis(ax, structure, label)
        danger = f"leads to {LOCAL_CASES} or more cases" if self.found.local else "starts a lasting outbreak"
        subject = (
            "The course of the infection"
            if self.kind == COURSE
            else f"The chance that an introduction {danger}"
        )
        canvas.finish(ax, structure.name, subject)

    def path(self, times: Floats, heights: Floats) -> str:
        points = self.ax.transData.transform(np.column_stack([times, heights])[np.isfinite(heights)])
        points[:, 1] = self.ax.figure.bbox.height - points[:, 1]
        lengths = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        kept = np.union1d(np.unique(lengths // _FINEST, return_index=True)[1], points[:, 1].argmin())
        return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points[kept])


def moving_part(found: Findings, sliders: list[Slider], positions: list[Position]) -> dict[str, Any]:
    """What `sliders.html` needs."""
    structure = found.model.structure
    scenarios = [
        Scenario(name, worded(structure, name), canvas.line_style(k)["color"], _DASHES[k % len(_DASHES)])
        for k, name in enumerate([BASELINE, *structure.scenarios])
    ]
    charts = {}
    for kind in (RISK, COURSE) if found.local else (COURSE, RISK):
        every = [x.charts[kind] for x in positions if kind in x.charts]
        if any(np.nan_to_num(heights).any() for lines in every for _, heights in lines.values()):
            charts[kind] = _Chart(found, kind, every)

    start = int(np.ravel_multi_index([x.start for x in sliders], [len(x.values) for x in sliders]))
    best_dates = _best_dates(found, sliders, positions, start)

    def shown(place: int) -> dict[str, Any]:
        position = positions[place]
        paths = {
            kind: [chart.path(*lines[x.name]) if x.name in lines else "" for x in scenarios]
            for kind, chart in charts.items()
            for lines in [position.charts.get(kind, {})]
        }
        cards = [[x.question, x.answer.removesuffix("."), x.detail, *x.warnings] for x in position.answers]
        return {
            "reason": position.reason,
            "answers": [*best_dates[place], *cards],
            "table": position.table,
            "paths": paths,
        }

    data = {
        "sliders": [{"name": x.name, "texts": _texts(structure, x)} for x in sliders],
        "scenarios": [x.name for x in scenarios],
        "start": start,
        "positions": [shown(place) for place in range(len(positions))],
    }
    script = files(__package__).joinpath("sliders.js").read_text("utf-8")
    return {
        "sliders": sliders,
        "scenarios": scenarios,
        "charts": charts,
        "start": shown(start),
        "data": data,
        "csv": _as_base64(_table(positions).encode("utf-8-sig")),
        "script": script,
        "digest": _as_base64(hashlib.sha256(script.encode()).digest()),
    }


def _texts(structure: Structure, slider: Slider) -> list[str]:
    """Its values, with digits enough to tell them apart."""
    each = [[figure(x, digits) for x in slider.values] for digits in range(4, 18)]
    if slider.is_date:
        clock = structure.clock
        days = [clock.season(x) if 0 <= x < structure.period else clock.moment(x) for x in slider.values]
        each = [days, *([f"{day} (t = {x})" for day, x in zip(days, texts, strict=True)] for texts in each)]
    return next(texts for texts in each if len(set(texts)) == len(texts))


def _aim(found: Findings, start: Position) -> tuple[str, str, Callable[[float], str]] | None:
    """The number that a date should make small: its key, its name, and how to write it."""
    structure = found.model.structure
    for key in start.numbers:
        if key.startswith("import_risk"):
            return key, "the risk from imported cases", percent
    for key, outcome in structure.outcomes.items():
        if key in start.numbers and outcome.kind in ("total", "peak") and not outcome.part_of:
            return key, worded(structure, key), figure
    if start.numbers.get("final_size") is not None:
        return "final_size", "the final size", percent
    return ("r0", "R0", figure) if "r0" in start.numbers else None


def _best_dates(
    found: Findings, sliders: list[Slider], positions: list[Position], start: int
) -> list[list[list[str]]]:
    """For each position, a card for each slider of dates: its best, with the other sliders as they are."""
    cards: list[list[list[str]]] = [[] for _ in positions]
    if not (aim := _aim(found, positions[start])):
        return cards
    (key, name, written), places = aim, np.arange(len(positions)).reshape([len(x.values) for x in sliders])
    numbers = np.array([x.numbers.get(key) for x in positions], np.float64)
    for axis, slider in enumerate(sliders):
        question, texts = f"Which date is best for {slider.label}?", _texts(found.model.structure, slider)
        for row in np.moveaxis(places, axis, -1).reshape(-1, len(texts)) if slider.is_date else ():
            if np.isnan(values := numbers[row]).any():
                continue
            answer = texts[int(values.argmin())]
            least, most = written(values.min()), written(values.max())
            detail = f"Of the dates on the slider, it makes {name} least: {least}, against {most} at worst."
            if np.ptp(values) <= 1e-6 * values.max():
                answer, detail = "None", f"The dates on the slider make no difference to {name}."
            for place in row:
                cards[place].append([question, answer, detail])
    return cards


def _table(positions: list[Position]) -> str:
    import pandas as pd

    frame = pd.DataFrame([{**x.numbers, **x.values} for x in positions])
    first = list(positions[0].values)
    frame = frame[[*first, *(x for x in frame if x not in first)]].assign(error=[x.reason for x in positions])
    return csv_text(frame)


def _as_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
