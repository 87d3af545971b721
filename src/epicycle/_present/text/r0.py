"""The threshold in words."""

import math

from ..._analysis.r0 import R0
from ..._threshold.answer import SCALAR_METHODS
from .layout import beside_one, figure, page, paragraph, table


def verdict(result: R0) -> str:
    if abs(result.r0 - 1) <= (result.r0_error or 0):
        return "This is the threshold itself, as far as can be told."
    if result.r0 > 1:
        return (
            "This is above 1: the infection can establish itself, "
            "and grows from one cycle of seasons to the next."
        )
    return (
        "This is below 1: the infection cannot establish itself, "
        "though it may still spread for a while in a favourable season."
    )


def growth(result: R0) -> str:
    clock, rate = result._model.structure.clock, result.growth_rate
    if rate is None:
        return "Every chain of infections ends within a limited time."
    if abs(rate) <= (result.growth_rate_error or 0):
        return "The growth rate over whole cycles is 0."
    change = f"cases {'double' if rate > 0 else 'halve'} every {clock.duration(math.log(2) / abs(rate))}"
    return (
        f"The growth rate is {figure(rate)} per {clock.unit or 'unit of time'}: over whole cycles, {change}."
    )


def shortcut(result: R0) -> str:
    averaged = result.r0_averaged
    if math.isclose(averaged, result.r0, rel_tol=1e-6):
        return "Averaging the rates over the seasons would give the same R0."
    said = f"Averaging the rates over the seasons would give {beside_one(averaged)}"
    if (averaged - 1) * (result.r0 - 1) < 0:
        return f"{said}, which is on the WRONG side of 1."
    if not 0 < averaged < 2 * result.r0:
        return f"{said}."
    return f"{said}, {abs(averaged / result.r0 - 1):.1%} too {'high' if averaged > result.r0 else 'low'}."


def steps(result: R0) -> str:
    if result.cycle_length == 1:
        return ""
    example = " (such as host to vector to host)" if result.cycle_length == 2 else ""
    return (
        f"Infection comes round in {result.cycle_length} steps{example}. R0 is for the whole cycle; "
        f"for each step it is {beside_one(result.r0_per_step)}."
    )


def coefficients(result: R0) -> str:
    if not result.coefficients:
        return ""
    rows = [(str(k), figure(x, 7)) for k, x in enumerate(result.coefficients[:13]) if k % 2 == 0]
    more = f"\n  ... to power {len(result.coefficients) - 1} with --json" * (len(result.coefficients) > 14)
    return f"The series in the amplitude:\n{table([('power', 'coefficient'), *rows], left=0)}{more}"


def comparison(result: R0) -> str:
    if not result.comparison:
        return ""
    rows = [
        (row.method, figure(row.r0, 10), figure(row.r0_error, 1), figure(row.growth_rate, 8))
        for row in result.comparison
    ]
    reasons = [paragraph(row.method, row.reason) for row in result.comparison if row.reason]
    return page(table([("method", "R0", "error", "growth rate"), *rows]), "\n".join(reasons))


def truncation(result: R0) -> str:
    cut = f"{result.method}, {SCALAR_METHODS[result.method].meaning}: {result.terms}"
    return page(
        result._model.name,
        f"R0 = {beside_one(result.r0, 7)}, truncated ({cut})",
        paragraph(
            "This is exactly that truncation. It has no error bound, and may be on the wrong side of 1; "
            "leave out --terms to converge.",
            growth(result),
        ),
        coefficients(result),
        comparison(result),
        notes=result.notes,
    )


def describe(result: R0) -> str:
    if result.terms is not None:
        return truncation(result)
    meaning = f"Dividing transmission by {beside_one(result.r0)} all year would reach the threshold."
    if result.cycle_length > 1:
        meaning = f"Dividing one step, say the vectors, by {beside_one(result.r0)} would reach the threshold."
    return page(
        result._model.name,
        f"R0 = {beside_one(result.r0)}",
        paragraph(verdict(result), growth(result)),
        paragraph(steps(result), meaning if result.r0 > 1 else ""),
        paragraph(shortcut(result)),
        f"Method: {result.method}. The error in R0 is at most {result.r0_error:.1g}.",
        coefficients(result),
        comparison(result),
        notes=result.notes,
    )
