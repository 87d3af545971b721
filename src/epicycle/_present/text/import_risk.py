"""The risk from imported cases in words."""

from ..._analysis.import_risk import ImportRisk
from ..._model.naming import quantified
from .layout import figure, page, paragraph, percent, table


def danger(result: ImportRisk) -> str:
    if not result.cases:
        return "an outbreak that does not die out by chance"
    return f"a cluster of at least {quantified(result.cases, 'more case')}"


def headline(result: ImportRisk) -> str:
    clock = result._model.structure.clock
    when = clock.moment if clock.origin else clock.season
    span = f"From {when(result.start)} to {when(result.end)}"
    if not clock.origin and result.end - result.start >= result._model.period * (1 - 1e-9):
        span = f"In the {clock.duration(result.end - result.start)} from {when(result.start)}"
    return (
        f"{span}, {figure(result.expected_imports, 3)} imported cases are expected. "
        f"The chance that at least one starts {danger(result)} is {percent(result.import_risk)}."
    )


def worst_month(result: ImportRisk) -> str:
    worst = max(result.months, key=lambda month: month.share)
    if not worst.share or len(result.months) < 2:
        return ""
    return f"The arrivals of {worst.month} bring the most risk: {percent(worst.share)} of it."


def describe(result: ImportRisk) -> str:
    months = [[x.month, figure(x.expected_imports, 3), f"{x.share:.1%}"] for x in result.months]
    years = [
        [str(x.year), figure(x.expected_imports, 3), percent(x.import_risk)] for x in result.by_year or ()
    ]
    return page(
        result._model.name,
        paragraph(headline(result), worst_month(result)),
        table([["arrival", "imported cases", "share of the risk"], *months]),
        table([["year of the record", "imported cases", "risk"], *years]) if years else "",
        notes=result.notes,
    )
