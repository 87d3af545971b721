"""A report's answers in words."""

import textwrap

from ..._analysis.report import Report
from .layout import WIDTH, page, paragraph


def describe(result: Report) -> str:
    indented = textwrap.TextWrapper(
        WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
    return page(
        result._model.name,
        paragraph(result._model.structure.description),
        *(f"{x.question} {x.answer}\n{indented.fill(x.detail)}" for x in result.answers.values()),
        page(notes=result.notes),
        f"The evidence is in {result.path}. Open it in a browser.",
    )
