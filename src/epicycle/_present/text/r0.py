"""The threshold in words."""

import math

from ..._analysis.r0 import R0
from .layout import beside_one, figure, page, paragraph


def verdict(result: R0) -> str:
    if abs(result.r0 - 1) <= (result.r0_error or 0):
        return "This is the threshold itself, as far as can be told."
    if result.r0 > 1:
        return "This is above 1: the infection can establish itself, and grows from one cycle of seasons to the next."
    return (
        "This is below 1: the infection cannot establish itself, "
        "though it may still spread for a while in a favourable season."
    )


def growth(result: R0) -> str:
    clock, rate = result._model._structure.clock, result.growth_rate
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


def describe(result: R0) -> str:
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
        notes=result.notes,
    )
