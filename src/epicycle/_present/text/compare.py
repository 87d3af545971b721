"""Scenarios side by side, in words and tables."""

from collections.abc import Callable, Mapping

from ..._analysis.compare import Comparison, Figures
from ..._batch.meanings import heading_of
from ..._batch.quantities import error_key
from ..._model.naming import worded
from ..._model.read.outcomes import BASELINE
from ..._model.structure import Structure
from .keys import amount, is_a_time
from .layout import page, paragraph, rounded, table

_MOST_PARTS = 24


def _with_interval(figures: Figures, name: str, show: Callable[[float], str]) -> str:
    value, low, high = (figures.get(name + end) for end in ("", "_low", "_high"))
    if value is None:
        return "-"
    if low is None or high is None or show(low) == show(high):
        return show(value)
    return f"{show(value)} ({show(low)} to {show(high)})"


def _share(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.3g}%" if abs(share) < 10 else f"{100 * share:,.0f}%"


def _two_digits(error: float) -> str:
    return f"{float(f'{error:.2g}'):,.12g}"


def rows_for(result: Comparison, key: str) -> list[list[str]]:
    """A table of one key, with its header."""
    structure = result._model.structure
    timed = is_a_time(structure, key)
    rows = [
        [heading_of(key, structure), "value", *(["earlier by"] if timed else ["averted", "share averted"])]
    ]
    for name, keys in result.scenarios.items():
        cells = [_with_interval(keys[key], "value", lambda x: amount(structure, key, x))]
        cells += [_with_interval(keys[key], "averted", structure.clock.duration if timed else rounded)]
        cells += [] if timed else [_with_interval(keys[key], "share_averted", _share)]
        if errors := keys.get(error_key(key)) if result.runs else None:
            shows = [("value", _two_digits), ("averted", _two_digits), ("share_averted", _share)]
            cells = [
                f"{cell} ± {show(errors[x] or 0)}" for cell, (x, show) in zip(cells, shows, strict=False)
            ]
        rows.append(
            [worded(structure, name), *(cells if name != BASELINE else [cells[0], "", ""][: len(cells)])]
        )
    return rows


def first_key(result: Comparison) -> str | None:
    return next((key for key in result._keys if not is_a_time(result._model.structure, key)), None)


def best_scenario(result: Comparison) -> str | None:
    """The one that makes the first key least, if any lowers it."""
    if (key := first_key(result)) is None:
        return None
    averted = {name: keys[key]["averted"] or 0.0 for name, keys in result.scenarios.items()}
    best = max(averted, key=averted.__getitem__)
    return best if averted[best] > 1e-7 * abs(result.scenarios[BASELINE][key]["value"] or 0) else None


def headline(result: Comparison) -> str:
    structure, baseline = result._model.structure, result.scenarios[BASELINE]
    if (key := first_key(result)) is None:
        return ""
    subject = heading_of(key, structure)
    if not (best := best_scenario(result)):
        return f'No scenario lowers "{subject}" below the baseline.'
    errors = result.scenarios[best].get(error_key(key)) if result.runs else None
    if errors and (result.scenarios[best][key]["averted"] or 0) < 2 * (errors["averted"] or 0):
        return (
            f'No scenario lowers "{subject}" by more than the chance in these runs could. Give more --runs.'
        )
    before, after = (amount(structure, key, x[key]["value"] or 0) for x in (baseline, result.scenarios[best]))
    share = _with_interval(result.scenarios[best][key], "share_averted", _share)
    return (
        f'The scenario "{worded(structure, best)}" lowers "{subject}" most: from {before} to {after}, by '
        f"{share}."
    )


def intervals(result: Comparison) -> str:
    means = f"An outcome is its mean over {result.runs:,} runs, ± its standard error." if result.runs else ""
    if not result.draws:
        return means
    return (
        f"Each figure is the median over {result.draws:,} draws, with a 95% interval. "
        f"What is averted is taken draw by draw. {means}"
    ).strip()


def _by_group(structure: Structure, found: Mapping[str, Mapping[str, Figures]]) -> str:
    keys = list(found[BASELINE])
    rows = [["by group", *(worded(structure, name) for name in found)]]
    rows += [[key, *(amount(structure, key, x[key]["value"] or 0) for x in found.values())] for key in keys]
    more = f"\n  {len(keys) - _MOST_PARTS:,} more are in --out and --json." if len(keys) > _MOST_PARTS else ""
    return table(rows[: _MOST_PARTS + 1]) + more


def describe(result: Comparison) -> str:
    return page(
        result._model.name,
        paragraph(headline(result), intervals(result)),
        *(table(rows_for(result, key)) for key in result._keys),
        _by_group(result._model.structure, result.by_group) if result.by_group else "",
        notes=result.notes,
    )
