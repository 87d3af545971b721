"""The solutions of an inversion in words."""

from ..._analysis.invert import Inversion
from ..._batch.meanings import subject_of
from .keys import amount
from .layout import beside_one, figure, page, paragraph, percent, table


def headline(result: Inversion) -> str:
    count, name, values = len(result.solutions), result.parameter, result._curve[0]
    observed = f"a final size of {percent(result._observed)}"
    if result._quantity not in ("final size", "early growth rate"):
        structure, key = result._model.structure, result._quantity
        observed = f"{subject_of(key, structure)} = {amount(structure, key, result._observed)}"
    elif result._quantity != "final size":
        unit = result._model.structure.clock.unit or "unit of time"
        observed = f"an early growth rate of {figure(result._observed)} per {unit}"
    subject, verb = {0: ("No value", "gives"), 1: ("One value", "gives")}.get(
        count, (f"{count} values", "give")
    )
    searched = f"{name} from {figure(values[0])} to {figure(values[-1])}"
    return f"{subject} of {searched} {verb} {observed}{':' if count else '.'}"


def meaning(result: Inversion) -> str:
    if result.r0_upper_bound is not None:
        return f"Whatever the seasons, R0 is then at most {beside_one(result.r0_upper_bound)}."
    if result._quantity != "early growth rate" or not result.solutions:
        return ""
    return (
        "The early growth is matched with the rates of the day on which the outbreak starts. "
        "The true R0 is for the whole cycle of seasons, and so is corrected for that season."
    )


def describe(result: Inversion) -> str:
    pairs = zip(result.solutions, result.r0, strict=True)
    rows = [(figure(value, 7), "-" if r0 is None else beside_one(r0)) for value, r0 in pairs]
    return page(
        result._model.name,
        paragraph(headline(result)),
        table([(result.parameter, "True R0"), *rows], left=0) if rows else "",
        paragraph(meaning(result)),
        notes=result.notes,
    )
