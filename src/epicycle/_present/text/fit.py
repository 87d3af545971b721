"""A fit in words."""

import math

from ..._analysis.fit.record import Fit
from ..._analysis.result import Estimate
from ..._model.dependence import names_in
from .layout import beside_one, figure, page, paragraph, percent, table


def shown(result: Fit, name: str, value: float) -> str:
    """A value of an unknown; the start as a date."""
    structure = result._model.structure
    is_start = name == "start" or (structure.start.op == "symbol" and name in names_in([structure.start]))
    if is_start and structure.clock.origin:
        return f"{figure(value)} ({structure.clock.moment(value)})"
    return figure(value)


def what_was_fitted(result: Fit) -> str:
    used = [row for row in result.rows if row["used"]]
    first, last = (x if isinstance(x, str) else f"{x:g}" for x in (used[0]["start"], used[-1]["end"]))
    cases = sum(row["count"] or 0 for row in used)
    return (
        f'The flow "{result.observe}" was fitted to {len(used):,} {"SIMULATED " * result.simulated}counts in '
        f"{result.source}, with {cases:,.0f} cases from {first} until {last}."
    )


def verdict(r0: Estimate) -> str:
    if r0.low == r0.high:
        return "R0 does not depend on what was estimated: the model's fixed values set it."
    if r0.low > 1:
        return "The whole interval is above 1: the infection can establish itself."
    if r0.high < 1:
        return "The whole interval is below 1: the infection cannot establish itself."
    return "The interval includes 1: these counts do not settle whether the infection can establish itself."


def estimate_rows(result: Fit) -> list[list[str]]:
    rows = [["", "estimate", "95% interval"]]
    for name, x in result.estimates.items():
        interval = (
            "fixed" if x.low == x.high else " to ".join(shown(result, name, y) for y in (x.low, x.high))
        )
        if math.isfinite(x.value):
            rows.append([name, shown(result, name, x.value), interval])
    return rows


def _alternatives(result: Fit) -> str:
    others = result.alternatives
    if not others:
        return ""
    names = [name for name, x in result.estimates.items() if x.low < x.high]
    rows = [[name, *(shown(result, name, other.values[name]) for other in others)] for name in names]
    rows += [["R0", *(figure(other.r0) for other in others)]] * bool(result.r0)
    rows += [["log-likelihood", *(f"{other.log_likelihood:.2f}" for other in others)]]
    return f"Other values that fit about as well:\n{table(rows)}"


def describe(result: Fit) -> str:
    r0, law = result.r0, "Poisson" if result.likelihood == "poisson" else "negative binomial"
    return page(
        result.model.name,
        paragraph(what_was_fitted(result)),
        f"R0 = {beside_one(r0.value)} (95% interval {beside_one(r0.low)} to {beside_one(r0.high)})"
        if r0
        else "",
        paragraph(verdict(r0)) if r0 else "",
        table(estimate_rows(result)),
        paragraph(
            f"The counts hold {percent(result.estimates['reporting'].value)} of the flow.",
            "" if law == "Poisson" else "The lower the dispersion, the more they scatter round the curve.",
            f"The log-likelihood ({law}) is {result.log_likelihood:.2f}.",
            "The intervals take the model and its fixed values as true.",
        ),
        _alternatives(result),
        notes=result.notes,
    )
