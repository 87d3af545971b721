"""A grid's values as the model needs them: without those that it marks as invalid, and in °C."""

import math
import re
from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._model.factors import mean_of_forcing
from .._model.read.slips import too_hot
from .._model.setup import Setup
from .._tables.grids.field import FileSpan, values_of
from .table import Rows

_DEGREES = r"(?i)(°|º|deg(rees?)?)?[ _.]*"
_KELVIN, _CELSIUS, _FAHRENHEIT = (
    re.compile(f"{_DEGREES}({x})") for x in ("k|kelvins?", "c|celsius", "f|fahrenheit")
)
_DIFFERENCE = re.compile(r"(?i)anom|differen|range|change")
_FREEZING = 273.15
_SURELY_KELVIN = 150  # no weather is colder in kelvin, or warmer in degrees
_SURELY_FAHRENHEIT = 35  # no place has such a mean in °C
_STEPS_SAMPLED, _CELLS_SAMPLED = 6, 100_000


def in_the_models_unit(model: Setup, name: str, parts: Sequence[FileSpan], rows: Rows) -> list[FileSpan]:
    own, found = mean_of_forcing(model, name), []
    notes, doubts, highest = list[str](), list[str](), 0.0
    for part in parts:
        unlimited = part._replace(validity=part.validity._replace(low=-math.inf, high=math.inf))
        sample = _sample(unlimited, max(1, _STEPS_SAMPLED // len(parts)))
        if math.isfinite(part.validity.low) or math.isfinite(part.validity.high):
            limits = f"its valid range, {part.validity.low:.6g} to {part.validity.high:.6g}"
            # A range in kelvin is sometimes left on values that were converted.
            if sample.size and np.ptp(sample) and part.validity.excludes(sample).all():
                doubts.append(f"{part.variable.name!r} lies outside {limits}, so that range is ignored.")
                part = unlimited
            else:
                notes.append(f"Any value of {part.variable.name!r} outside {limits}, counts as missing.")
        sample = sample[~part.validity.excludes(sample)]
        part = _converted(
            part, float(np.median(sample)) if sample.size else _FREEZING, own, name, notes, doubts
        )
        highest = max(highest, float((sample * part.scale + part.shift).max(initial=0)))
        found.append(part)
    rows.notes += dict.fromkeys(notes)
    rows.doubts += list(dict.fromkeys(doubts)) or [
        note for _, note in too_hot(model.structure, {name: highest})
    ]
    return found


def _sample(part: FileSpan, count: int) -> Floats:
    """The known values of a few steps from all along the file, or else of the first that has any."""
    steps, found = len(part.steps.starts), list[Floats]()
    spread = np.unique(np.linspace(0, steps - 1, count + 2)[1:-1].astype(int)).tolist()
    for k, step in enumerate([*spread, *range(min(steps, 400))]):
        if k >= len(spread) and any(map(len, found)):
            break
        values = values_of(part, (slice(step, step + 1),)).ravel()
        values = values[~np.isnan(values)]
        found.append(values[:: values.size // _CELLS_SAMPLED + 1])
    return np.concatenate(found)


def _converted(
    part: FileSpan, usual: float, own: float, name: str, notes: list[str], doubts: list[str]
) -> FileSpan:
    """Unless the values are differences, or the model's own mean shows that it has their unit."""
    attrs, said = part.variable.attrs, repr(part.variable.name)
    units = str(attrs.get("units", "")).strip()
    if _KELVIN.fullmatch(units):
        if usual < _SURELY_KELVIN:
            notes.append(f"{said} is in kelvin but near {usual:.3g}, so it was taken as a difference.")
        elif own > _SURELY_KELVIN:
            notes.append(f"{said} stays in kelvin, as the model's own {name} seems to be.")
        else:
            notes.append(f"{said} was converted from kelvin to °C.")
            return part._replace(shift=-_FREEZING)
    elif _FAHRENHEIT.fullmatch(units) and not _DIFFERENCE.search(f"{said} {attrs.get('long_name')}"):
        if own > _SURELY_FAHRENHEIT:
            notes.append(f"{said} stays in °F, as the model's own {name} seems not to be in °C.")
        else:
            notes.append(f"{said} was converted from °F to °C.")
            return part._replace(scale=1 / 1.8, shift=-32 / 1.8)
    elif not units and 220 < usual < 320 and abs(own) < 50:
        doubts.append(f"{said} has no units, and is near {usual:.0f}. If it is in kelvin, add units = K.")
    elif units and not _CELSIUS.fullmatch(units):
        notes.append(f"{said} is in {units}, and is used as {name} without conversion.")
    return part
