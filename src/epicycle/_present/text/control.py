"""Control in words."""

from ..._analysis.control import Control
from ..._analysis.control.factor import MEASURES
from ..._model.naming import explained, in_words
from .layout import beside_one, figure, page, paragraph, percent


def change_in_words(factor: float) -> str:
    if factor > 2:
        return f"a {figure(factor, 3)}-fold rise"
    return f"a cut of {percent(1 - factor)}" if factor < 1 else f"a rise of {percent(factor - 1)}"


def constant(result: Control) -> str:
    name, factor = explained(result._model.structure, result.reduce), result.factor
    measure = MEASURES[result._key]
    subject = measure[0].upper() + measure[1:]
    if factor == 1:
        return f"{subject} is at the threshold already, as far as can be told."
    so = "so no control is needed" if result._key == "r0" else "so there is no season to close"
    below = f"{subject} is already below 1, {so}." if result._before < 1 else ""
    if factor is None:
        return f"{below} No factor on {name} alone brings {measure} to 1.".strip()
    scaled = f"{name} by {beside_one(factor)} at all times ({change_in_words(factor)})"
    if below:
        return f"{below} Multiplying {scaled} would take it up to 1."
    if result._key == "r0":
        return f"Multiplying {scaled} brings R0 to 1."
    return f"Multiplying {scaled} closes the season: on no date does a case then lead to more than one."


def timed(result: Control) -> str:
    if result.by is None or result.length is None or result.best_start is None or result.r0 is None:
        return ""
    clock, reached = result._model.structure.clock, beside_one(result.r0)
    span = clock.duration(result.length)
    what = f"A campaign with {change_in_words(1 - result.by)} in {result.reduce} for {span} of every cycle"
    enough = "That is enough: R0 is below 1." if result.r0 < 1 else "That is not enough: R0 stays above 1."
    enough *= result.r0_before > 1
    if not result._timing_matters:
        return paragraph(f"{what} gives R0 = {reached} whenever it starts.", enough)
    pairs = zip(result.r0_by_start, result.starts, strict=True)
    worst, worst_start = max((pair for pair in pairs if pair[0] is not None), default=(None, 0))
    when = f"at t = {figure(result.best_start)}"
    when = f"on {clock.season(result.best_start)} ({when[3:]})" if clock.unit else when
    return paragraph(
        f"{what} does best if it starts {when}: R0 is then {reached}.",
        enough,
        f"The worst start, {clock.season(worst_start)}, gives {beside_one(worst)}." if worst else "",
    )


def _peak(result: Control) -> str:
    if not result.introduce:
        return ""
    return (
        f"A case introduced in {in_words(list(result.introduce), 'or')} on the worst date leads directly to "
        f"{beside_one(result._before)} new ones, on average. That is the peak case reproduction number."
    )


def describe(result: Control) -> str:
    return page(
        result._model.name,
        f"R0 = {beside_one(result.r0_before)} without control",
        paragraph(_peak(result)),
        paragraph(constant(result)),
        timed(result),
        notes=result.notes,
    )
