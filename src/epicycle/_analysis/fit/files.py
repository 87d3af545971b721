"""A fit read back from its JSON."""

import json
import math
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..._errors import InputError
from ..._model.model import ModelLike, setup_of
from ..._model.observed import Observed, read_observe
from ..._model.setup import Setup
from ..._tables.decoding import read_text
from ..result import Estimate
from .counts import Observations
from .fitting import labelled
from .likelihood import periodic_r0, true_totals
from .record import (
    FORMAT,
    LEVELS,
    Alternative,
    Band,
    Chance,
    Credible,
    Fit,
    ForecastRow,
    Miss,
    Row,
    Sampling,
    Score,
    Skill,
    written_values,
)
from .unknowns import kind_of, with_fitted_values

_LARGEST_FILE = 100_000_000


def read_fit(path: str | os.PathLike[str], model: ModelLike) -> Fit:
    """The fit that `epicycle fit --json` printed. `model` is the one that was fitted, or the one saved."""
    model, stored = setup_of(model), _stored(Path(path))
    try:
        result = _fit_of(stored, model)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is damaged: {cause}. Run `epicycle fit --json` again.") from None
    try:
        return with_its_model(result)
    except InputError as error:
        raise InputError(f"{path} is not a fit of this model. {error}") from None


def _stored(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=_LARGEST_FILE)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or not {"format", "estimates"} <= stored.keys():
        raise InputError(f"{path} is not the output of a fit. Make it with `epicycle fit ... --json > FILE`.")
    if stored["format"] != FORMAT:
        raise InputError(
            f"{path} has format {stored['format']!r:.20}, and this version reads format {FORMAT}. "
            "Update epicycle, or fit again."
        )
    return stored


def _typed(value: Any, *kinds: type | None) -> Any:
    """The value, if it is of one of the kinds; a float is any finite number."""
    if float in kinds and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, float) or (None if value is None else type(value)) not in kinds:
        raise ValueError(f"{value!r:.40} is out of place")
    return value


def _value(name: str, value: Any) -> float:
    return math.inf if value is None and kind_of(name) == "dispersion" else float(_typed(value, float))


def _estimate(name: str, stored: dict[str, Any]) -> Estimate:
    return Estimate(*(_value(name, stored[key]) for key in ("value", "low", "high")))


def _interval(stored: dict[str, Any]) -> dict[str, Any]:
    row = {key: _typed(stored[key], str, float) for key in ("start", "end")}
    row |= {key: _typed(stored[key], float) for key in ("t_start", "t_end")}
    return row | {"count": _typed(stored["count"], float, None)}


def _row(stored: dict[str, Any]) -> Row:
    row = {"series": _typed(stored["series"], str)} if "series" in stored else {}
    row |= _interval(stored) | {key: _typed(stored[key], float, None) for key in ("mean", "low", "high")}
    return cast(Row, row | {"used": _typed(stored["used"], bool)})


def _forecast_row(stored: dict[str, Any]) -> ForecastRow:
    levels = {str(level): _typed(stored["quantiles"][str(level)], float) for level in LEVELS}
    quantiles = {level: int(x) if x == int(x) else x for level, x in levels.items()}
    return cast(
        ForecastRow,
        {"series": _typed(stored["series"], str, None), **_interval(stored), "quantiles": quantiles},
    )


def _numbers(kind: Any, stored: dict[str, Any]) -> Any:
    """A record whose fields are all numbers."""
    return kind(*(_typed(stored[x.name], int if x.type == "int" else float) for x in fields(kind)))


def _observed(stored: dict[str, Any]) -> Observed:
    labels = {_typed(group, str): _typed(label, str) for group, label in stored["labels"].items()}
    return Observed(_typed(stored["name"], str, None), _typed(stored["observe"], str), labels)


def _sampled(stored: dict[str, Any]) -> dict[str, Any]:
    """The keys that only a fit with a posterior has."""
    found: dict[str, Any] = {}
    if stored.get("posterior"):
        found["posterior"] = {name: _numbers(Credible, x) for name, x in stored["posterior"].items()}
        found["sampling"] = _numbers(Sampling, stored["sampling"])
    if stored.get("forecast"):
        found["forecast"] = [_forecast_row(row) for row in stored["forecast"]]
        found["scores"] = [
            Score(
                _typed(x["series"], str, None),
                _typed(x["counts"], int),
                _numbers(Skill, x["forecast"]),
                _numbers(Skill, x["flat"]),
            )
            for x in stored["scores"]
        ]
    return found


def _bands(stored: list[dict[str, Any]]) -> list[Band]:
    return [Band(*(_typed(x[key], float, None) for key in ("t", "low", "median", "high"))) for x in stored]


def _through_time(stored: dict[str, Any]) -> dict[str, Any]:
    """The keys of Rt and of the particle filter, which earlier releases did not write."""
    found: dict[str, Any] = {"rt": _bands(stored["rt"])} if stored.get("rt") else {}
    if chance := stored.get("chance"):
        found["log_likelihood_error"] = _typed(stored["log_likelihood_error"], float)
        found["chance"] = Chance(
            _typed(chance["particles"], int),
            _typed(chance["step"], float),
            _typed(chance["filters"], int),
            [_numbers(Miss, x) for x in chance["worst_rows"]],
            {name: _bands(x) for name, x in chance["drift"].items()},
            _bands(chance["season"]),
        )
    return found


def _fit_of(stored: dict[str, Any], model: Setup) -> Fit:
    rows = [_row(row) for row in stored["rows"]]
    used = [row for row in rows if row["used"]]
    series = [
        _observed(x)
        for x in stored.get("series") or [{"name": None, "observe": stored["observe"], "labels": {}}]
    ]
    unmatched = {row.get("series") for row in used} ^ {x.name for x in series}
    if unmatched or any(row["count"] is None or row["mean"] is None for row in used):
        raise ValueError("fitted rows are missing")
    names = dict.fromkeys(
        [*stored["estimates"], *(x.own(kind) for kind in ("reporting", "dispersion") for x in series)]
    )
    return Fit(
        format=FORMAT,
        estimates={name: _estimate(name, stored["estimates"][name]) for name in names},
        r0=None if stored["r0"] is None else _estimate("r0", stored["r0"]),
        log_likelihood=_typed(stored["log_likelihood"], float),
        likelihood=_typed(stored["likelihood"], str),
        observe=_typed(stored["observe"], str),
        series=series,
        alternatives=[
            Alternative(
                {name: _value(name, other["values"][name]) for name in names},
                _typed(other["r0"], float, None),
                _typed(other["log_likelihood"], float),
            )
            for other in stored["alternatives"]
        ],
        source=_typed(stored["source"], str),
        simulated=_typed(stored["simulated"], bool),
        origin=_typed(stored["origin"], str, None),
        parameters={name: _typed(x, str, float) for name, x in stored["parameters"].items()},
        start=_typed(stored["start"], str, float),
        rows=rows,
        notes=[_typed(note, str) for note in _typed(stored["notes"], list)],
        # An earlier release did not tell warnings apart, so any of its notes may be one.
        warnings=[_typed(note, str) for note in _typed(stored.get("warnings", stored["notes"]), list)],
        _model=model,
        **_sampled(stored),
        **_through_time(stored),
    )


def with_its_model(result: Fit) -> Fit:
    """Put the fit's values into the model, and see whether it then gives the stored curve and R0."""
    model, r0 = result._model, result.r0
    if result.origin and not model.structure.clock.origin:
        model = model.edited(origin=result.origin)
    model, notes = _with_fixed_values(model, result)
    values = {name: estimate.value for name, estimate in result.estimates.items()}
    model = labelled(with_fitted_values(model, values), result.simulated)
    # With chance the rows are filtered, and so on no one curve.
    if not result.chance and not all(
        _gives_curve(model, each, values[each.own("reporting")], result.rows) for each in result.series
    ):
        notes.insert(0, "The model has changed since this fit: with the estimates it gives another curve.")
    if r0 and not math.isclose(periodic_r0(model.structure, model.batch())[0], r0.value, rel_tol=1e-3):
        notes.insert(
            0,
            f"The fit found R0 = {r0.value:.4g}, which this model no longer gives, so the fit's interval "
            "for R0 is left out. Fit the model again.",
        )
        r0 = None
        result = replace(
            result, posterior={x: y for x, y in (result.posterior or {}).items() if x != "r0"} or None
        )
    return replace(
        result, r0=r0, notes=[*notes, *result.notes], warnings=[*notes, *result.warnings], _model=model
    )


def _gives_curve(model: Setup, observed: Observed, reporting: float, rows: list[Row]) -> bool:
    read_observe(model.structure, {"series": observed.observe})
    own = [
        (x["t_start"], x["t_end"], x["mean"]) for x in rows if x["used"] and x.get("series") == observed.name
    ]
    starts, ends, means = np.array(own).T
    curve = Observations(starts, ends, means, np.zeros(len(own), np.int64))
    totals = true_totals(model, model.batch(), [observed], curve)[0]
    return bool(np.allclose(reporting * totals, means, rtol=1e-4, atol=1e-6))


def _with_fixed_values(model: Setup, result: Fit) -> tuple[Setup, list[str]]:
    """The estimates hold only beside the other values of their fit, which --set may have given."""
    own, own_start = written_values(model)
    fixed = {name: x for name, x in result.parameters.items() if name not in result.estimates}
    tables = set(map(kind_of, model.parameters)).intersection(model.structure.groups.shapes)
    changed = {
        name: x for name, x in fixed.items() if own.get(name, None if kind_of(name) in tables else x) != x
    }
    said = [f"{name} = {x}" + (f" (not {own[name]})" if name in own else "") for name, x in changed.items()]
    if changed:
        model = model.with_values(**changed)
    if "start" not in result.estimates and result.start != own_start:
        model = model.edited(start=result.start)
        said.append(f"start = {result.start} (not {own_start})")
    return model, ([f"As in the fit, the model is used with {', '.join(said)}."] if said else [])
