"""The section on the long run, for an infection that has no final size because it stays."""

from ..._analysis.endemic import Endemic
from ..text import endemic as text
from .section import Section


def long_run_section(result: Endemic) -> Section:
    words = [
        f"{text.headline(result)} {text.details(result)}",
        text.natural(result),
        text.others(result),
        *(note for note in result.notes if note not in result._model.notes),
    ]
    return Section(words, text.attractor_rows(result) or text.cycle_rows(result), [result.plot])
