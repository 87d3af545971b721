"""The positions of a page's sliders, and what each of them shows."""

import itertools
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ..._arrays import Floats
from ..._batch.designs import Ranges, checked_ranges
from ..._errors import InputError
from ..._model.arguments import Progress, usable_cores
from ..._model.factors import as_numbers
from ..._model.naming import worded
from ..._model.read.outcomes import BASELINE
from ..._model.setup import Setup
from ..._model.species import hosts
from ..compare import Comparison
from ..final_size import FinalSize
from ..import_risk import ImportRisk
from ..r0 import R0
from ..result import display
from ..risk import Risk
from ..simulate import Simulation
from .findings import Findings, Headline, Missing, attempt, findings_beside, local_risk

MOST_SLIDERS, MOST_POSITIONS = 3, 1000
_MOST_THREADS = 3  # much of the work is Python's own
COURSE, RISK = "course", "risk"  # the charts
Lines = dict[str, tuple[Floats, Floats]]  # by scenario, the times and the heights


@dataclass(frozen=True)
class Slider:
    name: str
    label: str
    values: list[float]
    start: int  # the place of the model's own value
    is_date: bool  # whether its range was given as dates


@dataclass(frozen=True)
class Position:
    values: dict[str, float]
    reason: str = ""  # why it has no answers
    answers: list[Headline] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    charts: dict[str, Lines] = field(default_factory=dict)
    numbers: dict[str, float | None] = field(default_factory=dict)  # for the page's CSV


def _is_date(model: Setup, typed: object) -> bool:
    return isinstance(typed, date) or (
        isinstance(typed, str) and bool(model.structure.clock.read_date(typed))
    )


def sliders_of(model: Setup, vary: Ranges) -> list[Slider]:
    """The model's own value is always among a slider's."""
    ranges, found = checked_ranges(model, vary, "LO:HI:N"), []
    if len(ranges) > MOST_SLIDERS:
        raise InputError(f"a page has at most {MOST_SLIDERS} sliders, and --vary names {len(ranges)}.")
    if (count := math.prod(int(x[2]) for x in ranges.values())) > MOST_POSITIONS:
        raise InputError(
            f"these sliders have {count:,} positions, and the most is {MOST_POSITIONS:,}. Lower an N."
        )
    dated = {model.parameter_name(name) for name, parts in vary.items() if _is_date(model, parts[0])}
    for name, (low, high, size) in ranges.items():
        if name not in model.numbers:
            as_numbers(model, {name: low}, "--vary")  # it has the better advice, where it refuses
            raise model.structure.refusal(
                f"--vary {name}: it is a formula, so its slider has no value to start from. Vary a number in "
                f"it, or add --set {name}=VALUE."
            )
        own, even = model.numbers[name], np.linspace(low, high, int(size))
        others = even[np.abs(even - own) > 1e-9 * abs(high - low)].tolist()
        values = sorted({own, *(float(f"{x:.12g}") for x in others)})
        found.append(Slider(name, worded(model.structure, name), values, values.index(own), name in dated))
    return found


def positions_of(start: Findings, sliders: list[Slider], progress: Progress | None) -> list[Position]:
    """The last slider changes fastest."""
    every, found = list(itertools.product(*(x.values for x in sliders))), []

    def at(point: tuple[float, ...]) -> Position:
        values = {slider.name: x for slider, x in zip(sliders, point, strict=True)}
        if isinstance(position := attempt(start.model, lambda: _position(start, values)), Missing):
            return Position(values, f"There are no answers for these values: {position.reason}")
        return position

    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as pool:
        for position in pool.map(at, every):
            found.append(position)
            if progress:
                progress(len(found), len(every))
    return found


def _position(start: Findings, values: Mapping[str, float]) -> Position:
    is_start = all(start.model.numbers[name] == x for name, x in values.items())
    found = start if is_start else findings_beside(start, start.model.with_values(**values))
    if isinstance(found.outcomes, Missing) and not isinstance(start.outcomes, Missing):
        raise InputError(found.outcomes.reason)
    # Put in words at once, since the findings of a thousand positions would fill the memory.
    answers, table = display().report_summary(found)
    return Position(dict(values), "", answers, table, _charts(found, bool(start.local)), _numbers(found))


def _charts(found: Findings, of_clusters: bool) -> dict[str, Lines]:
    """The risk means the same at every position: what it does at the start."""
    charts: dict[str, Lines] = {}
    if isinstance(compared := found.scenarios, Comparison) and compared._shown:
        charts[COURSE] = {name: (compared._shown.times, band[1]) for name, band in compared._bands.items()}
    elif isinstance(found.size, FinalSize):
        course = found.size._shown_course
        charts[COURSE] = {BASELINE: (course.times, course.infected)}
    elif isinstance(found.course, Simulation):
        columns = found.course._columns
        charts[COURSE] = {
            BASELINE: (columns["t"], np.sum([columns[x] for x in hosts(found.model.structure)], axis=0))
        }
    result = (found.local or local_risk(found.model, found.cases)) if of_clusters else found.risk
    if isinstance(result, Risk):
        charts[RISK] = {BASELINE: (np.array(result.times), np.array(result.outbreak_probability))}
    return charts


def _numbers(found: Findings) -> dict[str, float | None]:
    numbers: dict[str, float | None] = {}
    if isinstance(found.r0, R0):
        numbers["r0"] = found.r0.r0
    if isinstance(found.size, FinalSize):
        numbers["final_size"] = found.size.final_size
    if isinstance(found.risk, Risk):
        numbers |= {
            "peak_risk": max(found.risk.outbreak_probability),
            "season_length": found.risk.season_length,
        }
    if isinstance(found.local, Risk):
        numbers[f"peak_risk of {found.local.cases} cases"] = max(found.local.outbreak_probability)
    if isinstance(imports := found.imports, ImportRisk):
        numbers["import_risk" + (f" of {imports.cases} cases" if imports.cases else "")] = imports.import_risk
    for name, own in found.outcomes.items() if isinstance(found.outcomes, dict) else ():
        numbers |= {key if name == BASELINE else f"{key} ({name})": x for key, x in own.items()}
    return numbers
