"""The best start of a campaign in words."""

from ..._analysis.control.best_start import BestStart
from ..._batch.meanings import subject_of
from .control import change_in_words
from .keys import amount
from .layout import figure, page, paragraph


def describe(result: BestStart) -> str:
    structure, key, clock = result._model.structure, result.minimize, result._model.structure.clock
    subject, change = subject_of(key, structure), change_in_words(1 - result.by)
    what = f"A campaign with {change} in {result.reduce} for {clock.duration(result.length)} of every cycle"
    effect = (
        f"{amount(structure, key, result.best_value)}, against {amount(structure, key, result.value_before)}"
    )
    if not result._timing_matters:
        said = [f"{what} brings {subject} to {effect} without it, whenever it starts."]
    else:
        pairs = zip(result.value_by_start, result.starts, strict=True)
        worst, worst_start = max((value, start) for value, start in pairs if value is not None)
        when = f"t = {figure(result.best_start)}"
        when = f"on {clock.season(result.best_start)} ({when})" if clock.unit else f"at {when}"
        said = [
            f"{what} does best if it starts {when}. That brings {subject} to {effect} without it.",
        ]
        if (least := amount(structure, key, worst)) == amount(structure, key, result.value_before):
            # Rounding errors would choose among the dates on which a campaign does nothing.
            said.append("At the worst start it makes next to no difference.")
        else:
            said.append(f"The worst start, {clock.season(worst_start)}, gives {least}.")
    return page(result._model.name, paragraph(*said), notes=result.notes)
