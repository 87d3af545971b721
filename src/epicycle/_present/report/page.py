"""The page itself, and its last part: what it takes to reproduce the answers."""

from typing import Any

from ... import __version__
from ..._analysis.report.findings import Findings, Headline, Missing, without_commands
from ..._model.setup import Setup
from ..._model.writing import toml_of
from ..text.layout import figure, percent
from .fit import POSTERIOR
from .sections import sections
from .templates import filled


def rendered(found: Findings, answers: dict[str, Headline], moving: dict[str, Any] | None) -> str:
    told = " ".join(words for x in answers.values() for words in (x.detail, *x.warnings))
    return filled(
        "page.html",
        name=found.model.name,
        description=found.model.structure.description,
        basis=_basis(found.fit is not None, bool(found.fit and found.fit.simulated)),
        answers=answers.values(),
        moving=moving,
        warnings=found.warnings,
        notes=[x for x in found.notes if without_commands(x) not in told and x not in found.warnings],
        sections=sections(found),
        folded=[POSTERIOR],
        accuracy=_accuracy(found),
        version=__version__,
        source=_model_text(found.model),
        options=_options(found),
    )


def _basis(fitted: bool, simulated: bool) -> str:
    if fitted:
        return f"The answers use the values fitted to {'SIMULATED' if simulated else 'the'} counts."
    return "The answers take the model and its values as true."


def _accuracy(found: Findings) -> list[tuple[str, str, str, str]]:
    rows = []
    if not isinstance(r0 := found.r0, Missing):
        method = f"Spectral radius of the next-generation operator on periodic functions ({r0.method})"
        rows.append(("R0", figure(r0.r0, 9), f"{r0.r0_error:.1g}", method))
        if r0.growth_rate is not None:
            method = "The discount at which that radius is 1"
            rows.append(("Growth rate", figure(r0.growth_rate, 7), f"{r0.growth_rate_error:.1g}", method))
    if not isinstance(risk := found.risk, Missing) and any(risk.outbreak_probability):
        method = "Backward equation of the branching process at the disease-free state"
        rows.append(("Peak risk", percent(max(risk.outbreak_probability)), "", method))
    if not isinstance(size := found.size, Missing):
        method = "The full equations, followed until later infections are negligible"
        value = "by species" if size.final_size is None else figure(size.final_size, 8)
        rows.append(("Final size", value, f"{size.final_size_error:.1g}", method))
    if not isinstance(slopes := found.sensitivity, Missing):
        rows.append(("Elasticities", "", f"about {slopes.elasticity_error:.1g}", "Differences of R0"))
    return rows


def _options(found: Findings) -> str:
    cases = {} if isinstance(found.risk, Missing) else found.risk.introduce
    options = [f"--introduce {name}={count}" for name, count in cases.items()]
    return " ".join(options + ([f"--reduce {found.reduce}"] if found.reduce else []))


def _model_text(model: Setup) -> str | None:
    """The file as written, unless values were changed or it needs other files. None for Python code."""
    source = model.source
    if model.text and not (source.get("forcing") and "file" in model.text):
        return model.text
    return toml_of(model)
