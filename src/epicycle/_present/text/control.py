"""Control in words."""

from ..._analysis.control import Control
from ..._analysis.control.factor import MEASURES
from ..._model.naming import capitalised, explained, in_words
from .layout import beside_one, figure, page, paragraph, percent


def change_in_words(factor: float) -> str:
    if factor > 2:
        return f"a {figure(factor, 3)}-fold rise"
    return f"a cut of {percent(1 - factor)}" if factor < 1 else f"a rise of {percent(factor - 1)}"


def change_of(result: Control) -> str | None:
    """In a few words, what it takes for the infection to end; None where nothing was found."""
    factor = result._ending.factor if result._ending.stays else _threshold(result)
    if factor is None:
        return None
    if result._from_zero:
        return f"raising {result.reduce} to {figure(factor - 1)}"
    return f"{change_in_words(factor)} in {result.reduce}"


def _threshold(result: Control) -> float | None:
    return result.value + 1 if result._from_zero and result.value is not None else result.factor


def _scaling(result: Control, factor: float) -> str:
    name = explained(result._model.structure, result.reduce)
    if result._from_zero:
        return f"Raising {name} from 0 to {figure(factor - 1)}"
    return f"Multiplying {name} by {beside_one(factor)} at all times ({change_in_words(factor)})"


def already_below(result: Control) -> str:
    if result._before >= 1 or _threshold(result) == 1:
        return ""
    if result._key != "r0":
        return "The peak case reproduction number is already below 1, so there is no season to close."
    return "R0 is already below 1, so a few imported cases cannot establish the infection for good."


def constant(result: Control) -> str:
    name, factor = explained(result._model.structure, result.reduce), _threshold(result)
    measure = MEASURES[result._key]
    if factor == 1:
        said = f"{capitalised(measure)} is at the threshold already, as far as can be told."
    elif factor is None:
        said = f"No {'value of' if result._from_zero else 'factor on'} {name} alone brings {measure} to 1."
    elif result._before < 1:
        said = f"{_scaling(result, factor)} would take {measure} up to 1."
    elif result._key == "r0":
        said = f"{_scaling(result, factor)} brings R0 to 1."
    else:
        said = f"{_scaling(result, factor)} closes the season: on no date does a case then lead to more "
        said += "than one."
    return " ".join(filter(None, [said, ending(result)]))


def ending(result: Control) -> str:
    """Keeping an infection out and ending it are two answers."""
    found = result._ending
    if found.stays is None:
        return "Whether an infection that is already there ends whenever R0 is below 1 was not worked out."
    if not found.stays:
        return ""
    stays = "But once it is common, this infection can stay although R0 is below 1."
    if found.factor is None:
        return f"{stays} No change in {result.reduce} was found that would end it."
    if result._before < 1 and not can_stay_now(result):
        return f"{stays} It cannot at the present values, but can after {change_of(result)}."
    return f"{stays} {_scaling(result, found.factor)} ends it."


def can_stay_now(result: Control) -> bool:
    """With R0 below 1: whether the present values may be among those at which it can stay."""
    end, threshold = result._ending.factor, _threshold(result)
    if not result._ending.stays:
        return False
    return end is None or threshold is None or min(end, threshold) <= 1 <= max(end, threshold)


def season_left(result: Control) -> str:
    if not result._season:
        return ""
    first, peak = result._season
    return (
        f"It still has a season: on the worst date a case in {first} leads directly to {beside_one(peak)} "
        f'new ones, on average, and can start an outbreak. Add --season --introduce "{first}=1" for the '
        "change that closes that season."
    )


def timed(result: Control) -> str:
    if result.by is None or result.length is None or result.best_start is None or result.r0 is None:
        return ""
    clock, reached = result._model.structure.clock, beside_one(result.r0)
    span = clock.duration(result.length)
    what = f"A campaign with {change_in_words(1 - result.by)} in {result.reduce} for {span} of every cycle"
    enough = _enough(result, result.r0) if result.r0_before > 1 else ""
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


def _enough(result: Control, r0: float) -> str:
    if r0 >= 1:
        return "That is not enough: R0 stays above 1."
    if result._ending.stays is False:
        return "That is enough: R0 is below 1."
    return "That keeps it out, since R0 is below 1, but may not end it where it is common."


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
        paragraph(already_below(result), season_left(result)),
        paragraph(constant(result)),
        timed(result),
        notes=result.notes,
    )
