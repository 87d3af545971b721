"""The attractors along a parameter, in words."""

from itertools import groupby

from ..._analysis.endemic import Bifurcations
from .endemic import name_of, period_name
from .layout import figure, page, paragraph, table

_MOST_ROWS = 24


def describe(result: Bifurcations) -> str:
    model, name, rows = result._model, result.parameter, []
    for reached, run in groupby(result._found, lambda found: name_of(model, found[1][0])):
        values, attractors = zip(*run, strict=True)
        others = sorted((x for some in attractors for x in some[1:]), key=lambda x: x.cycle or 1000)
        names = list(dict.fromkeys(name_of(model, x) for x in others))
        lengths = [x.partition("-")[0] for x in names if x.endswith(" cycle")]
        beside = (
            [f"cycles of {', '.join(lengths[:6])}{', ...' if len(lengths) > 6 else ''}"] if lengths else []
        )
        span = " to ".join(dict.fromkeys(figure(x) for x in (values[0], values[-1])))
        rows.append([span, reached, "; ".join(beside + [x for x in names if not x.endswith(" cycle")])])
    more = f"\n  and {len(rows) - _MOST_ROWS} more stretches" if len(rows) > _MOST_ROWS else ""
    unit = period_name(model)
    doublings = [[figure(x.value, 5), f"{x.cycle} to {2 * x.cycle}"] for x in result.doublings]
    head = [name, "Reached from [initial]", ("Also found there" if any(row[2] for row in rows) else "")]
    return page(
        paragraph(f"Where the infection settles, at {len(result._found):,} values of {name}:"),
        table([head, *rows[:_MOST_ROWS]], left=3) + more,
        f"Period doublings:\n{table([[name, f'Cycle, in {unit}s'], *doublings], left=2)}"
        if doublings
        else ("No period doubling was found." if not model.structure.delays else ""),
        notes=result.notes,
    )
