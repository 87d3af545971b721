"""The curves at a few values of a parameter, in words."""

from ..._analysis.simulate import Simulations
from .layout import figure, page, paragraph
from .simulate import summary


def describe(result: Simulations) -> str:
    each = zip(result.values, result.runs, strict=True)
    return page(
        result.runs[0]._model.name,
        *(paragraph(f"{result.parameter} = {figure(value, 6)}.", summary(run)) for value, run in each),
        "For the curves, add --plot FILE.png or --out FILE.csv.",
        notes=result.notes,
    )
