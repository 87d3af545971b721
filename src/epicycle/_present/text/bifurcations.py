"""The attractors along a parameter, in words."""

from collections.abc import Sequence
from itertools import groupby

from ..._analysis.endemic import Bifurcations
from .endemic import name_of, period_name
from .layout import figure, page, paragraph, table

_MOST_ROWS, _MOST_OTHERS = 24, 4


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(figure(x) for x in (values[0], values[-1])))


def _where(values: Sequence[float], found: list[bool]) -> str:
    """For an attractor that is at only some of a row's values."""
    if all(found):
        return ""
    places = [k for k, there in enumerate(found) if there]
    whole = all(found[places[0] : places[-1]])
    return f" ({'at' if whole else 'in parts of'} {_span([values[k] for k in places])})"


def _turns(result: Bifurcations) -> list[str]:
    name, unit = result.parameter, period_name(result._model)
    said = [f"R0 is 1 at {name} = {figure(value, 5)}." for value in result.thresholds]
    said += [
        f"A {x.cycle}-{unit} cycle turns back at {name} = {figure(x.value, 5)} (a fold)."
        for x in result.folds
    ]
    if count := sum(row["stable"] is False for row in result.rows):
        return [*said, f"The rows also have {count:,} unstable cycles."]
    return (
        [*said, "--unstable follows the cycles round their folds."]
        if result.folds and not result._paths
        else said
    )


def describe(result: Bifurcations) -> str:
    model, name, rows = result._model, result.parameter, []
    for reached, run in groupby(result._found, lambda found: name_of(model, found[1][0])):
        values, attractors = zip(*run, strict=True)
        others = sorted((x for some in attractors for x in some[1:]), key=lambda x: x.cycle or 1000)
        names = list(dict.fromkeys(name_of(model, x) for x in others))
        seen = [{name_of(model, x) for x in some[1:]} for some in attractors]
        beside = [x + _where(values, [x in found for found in seen]) for x in names[:_MOST_OTHERS]]
        if len(names) > _MOST_OTHERS:
            beside.append("...")
        rows.append([_span(values), reached, "; ".join(beside)])
    more = f"\n  and {len(rows) - _MOST_ROWS} more stretches" if len(rows) > _MOST_ROWS else ""
    unit = period_name(model)
    doublings = [[figure(x.value, 5), f"{x.cycle} to {2 * x.cycle}"] for x in result.doublings]
    head = [name, "Reached from [initial]", ("Also found there" if any(row[2] for row in rows) else "")]
    return page(
        paragraph(f"Where the infection settles, at {len(result._found):,} values of {name}:"),
        table([head, *rows[:_MOST_ROWS]], left=3) + more,
        f"Period doublings:\n{table([[name, f'Cycle, in {unit}s'], *doublings], left=2)}"
        if doublings
        else ("No period doubling was found." if result._sought_doublings else ""),
        paragraph(*_turns(result)),
        notes=result.notes,
    )
