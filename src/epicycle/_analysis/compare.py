"""The model's scenarios side by side: what each gives, and what it averts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Floats
from .._batch.job import Chunk, Job
from .._batch.plan import model_notes, quantities_of, under_chance
from .._batch.quantities import Quantities, error_key
from .._batch.runners import answers_at
from .._batch.table import read_rows
from .._errors import InputError
from .._model.arguments import checked_threads
from .._model.factors import with_columns
from .._model.model import ModelLike, setup_of
from .._model.naming import in_words
from .._model.read.outcomes import BASELINE
from .._model.read.scope import at
from .._model.setup import Setup
from .._outbreak.outcomes.shown import Shown, shown_for
from .result import Result, finite_or_none

if TYPE_CHECKING:
    import pandas as pd

Figures = dict[str, float | None]  # value, averted and share_averted; with draws, each also _low and _high
_MOST_CURVES = 200  # draws behind a band
_BAND = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class Comparison(Result):
    scenarios: dict[str, dict[str, Figures]]  # by name, with the baseline first, and then by key
    by_group: dict[str, dict[str, Figures]] = field(
        repr=False
    )  # the same for each group's part of an outcome
    draws: int | None
    runs: int | None  # with them KEY_error holds the standard error of each figure of KEY
    notes: list[str]
    _keys: tuple[str, ...] = field(repr=False, compare=False)  # as asked for
    _model: Setup = field(repr=False, compare=False)
    _shown: Shown | None = field(repr=False, compare=False)
    _bands: dict[str, Floats] = field(repr=False, compare=False)  # of that curve: [low, middle or high, time]

    def to_frame(self) -> pd.DataFrame:
        """A row for each scenario and key."""
        import pandas as pd

        return pd.DataFrame(
            {"scenario": name, "key": key, **figures}
            for name, keys in self.scenarios.items()
            for key, figures in (keys | self.by_group.get(name, {})).items()
        )


def compare(
    model: ModelLike,
    *,
    get: str | Iterable[str] | None = None,
    draws: Any = None,
    introduce: Mapping[str, float | str] | None = None,
    cases: int | None = None,
    count: str | Iterable[str] | None = None,
    runs: int | None = None,
    step: float | str | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Comparison:
    """Each of the model's `[scenarios]` beside the baseline, which is the model as it is written.

    Args:
        get: The keys to compare; by default all the model's outcomes.
        draws: A file or DataFrame with a row of parameters for each draw of a fit. Each figure is then the
            median over the rows, with a 95% interval, and differences are taken row by row.
        introduce: With `cases` and `count`, as in `risk`, for the keys that need them.
        runs: Each outcome is then its mean over so many stochastic runs, with `step` and `seed` as in
            `simulate`.
    """
    model = setup_of(model)
    structure = model.structure
    if not structure.scenarios:
        example = f"{next(iter(model.numbers), 'beta')} = 0.5"
        raise structure.refusal(
            f"it has nothing to compare. Add [scenarios], with lines like mine = {{ {example} }}."
        )
    whole = [name for name, outcome in structure.outcomes.items() if not outcome.part_of]
    asked = quantities_of(model, get or whole or "r0", introduce, cases, count)
    parts = [name for name, outcome in structure.outcomes.items() if outcome.part_of in asked.keys]
    keys, asked = asked.keys, replace(asked, keys=tuple(dict.fromkeys([*asked.keys, *parts])))
    asked = under_chance(model, asked, runs, seed, step)
    notes = model_notes(model, asked)
    columns = {} if draws is None else _columns_of(model, draws, notes)
    shown = (
        shown_for(structure, model.batch(), keys) if structure.flows and asked.outcomes and not runs else None
    )
    values, bands = dict[str, Floats](), {}
    for name, settings in {BASELINE: {}, **structure.scenarios}.items():
        with at(f"[scenarios] {name}"):
            changed = model.with_values(**settings)
        set_here = {model.parameter_name(x) if x != "start" else x for x in settings}
        if both := sorted(set_here & columns.keys()):
            notes.append(f"{name} sets {in_words(both)}, so there the draws of that are not used.")
        notes += [note for note in model_notes(changed, asked) if note not in notes]
        own = {x: column for x, column in columns.items() if x not in set_here}
        changed = with_columns(changed, own)
        if asked.runs:  # scenarios that share no random numbers have independent errors
            asked = replace(asked, runs=asked.runs._replace(seed=seed + (len(values) << 64)))
        values[name] = _answers(changed, asked, own, name, checked_threads(threads))
        if shown and changed.structure.baked.isdisjoint(own):
            bands[name] = _band(changed, own, shown)

    def figures(names: Iterable[str]) -> dict[str, dict[str, Figures]]:
        rows = {key: asked.keys.index(key) for key in names}
        found = {
            name: {key: _figures(own[k], values[BASELINE][k]) for key, k in rows.items()}
            for name, own in values.items()
        }
        for key in (key for key in rows if runs and key in asked.outcomes):
            pair = slice(rows[key], rows[key] + 2)
            for name, own in values.items():
                found[name][error_key(key)] = _errors(own[pair], values[BASELINE][pair], name != BASELINE)
        return found

    size = values[BASELINE].shape[1] if columns else None
    return Comparison(
        figures(keys), figures(parts) if parts else {}, size, runs, notes, keys, model, shown, bands
    )


def _columns_of(model: Setup, draws: Any, notes: list[str]) -> dict[str, Floats]:
    rows = read_rows(model, draws, {})
    for fault in rows.faults.values():
        raise InputError(f"--draws: {fault}")
    if not (rows.parameters and rows.size):
        raise InputError(
            "--draws: no column is one of the model's parameters, or there is no row. "
            "`epicycle fit --posterior --draws FILE` writes such a file."
        )
    notes += [*rows.notes, *rows.doubts]
    if "reporting" in rows.shown and "reporting" not in rows.parameters and model.structure.outcomes:
        notes += _on_reporting(rows.shown["reporting"])
    return rows.parameters


def _on_reporting(column: Any) -> list[str]:
    import pandas as pd

    if not (share := float(pd.to_numeric(pd.Series(column), errors="coerce").median())) < 0.95:
        return []
    return [
        f"The fit found that about {100 * share:.2g}% of cases are reported, and the outcomes count all of "
        "them. For reported cases, add reporting = 1 to [parameters] and multiply an outcome by it: the "
        "draws then set it."
    ]


def _answers(
    model: Setup, asked: Quantities, columns: Mapping[str, Floats], name: str, threads: int
) -> Floats:
    """[key, draw]. Leaving out draws that fail would bias the rest, so one failure is a refusal."""
    if columns:
        answers = answers_at(Job(model, asked), columns, threads)
    else:
        answers = Job(model, asked).answer(Chunk(1, {}))
    for row, error in sorted(answers.failures.items()):
        where = f", at {len(answers.failures):,} of the draws, first in row {row + 1}" if columns else ""
        raise type(error)(
            f"in {'the baseline' if name == BASELINE else f'the scenario {name}'}{where}: {error}"
        )
    return answers.values


def _band(model: Setup, columns: Mapping[str, Floats], shown: Shown) -> Floats:
    size = max((column.size for column in columns.values()), default=1)
    rows = np.unique(np.linspace(0, size - 1, _MOST_CURVES).round().astype(np.int64))
    batch = model.batch({name: column[rows] for name, column in columns.items()}, rows.size)
    return np.asarray(np.quantile(shown.heights(model.structure, batch), _BAND, axis=0))


def _figures(values: Floats, baseline: Floats) -> Figures:
    with np.errstate(all="ignore"):
        each = {
            "value": values,
            "averted": baseline - values,
            "share_averted": (baseline - values) / baseline,
        }
        quantiles = {name: np.quantile(x, _BAND) for name, x in each.items()}
    found = {name: finite_or_none(middle) for name, (_, middle, _) in quantiles.items()}
    for name, (low, _, high) in quantiles.items() if baseline.size > 1 else ():
        found |= {f"{name}_low": finite_or_none(low), f"{name}_high": finite_or_none(high)}
    return found


def _errors(own: Floats, baseline: Floats, differs: bool) -> Figures:
    """From a mean and its standard error, as [2, draw]."""
    (mean, error), (base, base_error) = own, baseline
    with np.errstate(all="ignore"):
        differences = {
            "averted": np.hypot(error, base_error),
            "share_averted": np.hypot(error, base_error * mean / base) / np.abs(base),
        }
        if not differs:  # the errors cancel, and what has no value stays NaN
            differences = {name: 0 * x for name, x in differences.items()}
    return {name: finite_or_none(np.median(x)) for name, x in {"value": error, **differences}.items()}
