"""What a report says of scenarios, outcomes and imported cases."""

from ..._analysis.compare import Comparison
from ..._analysis.import_risk import ImportRisk
from ..._analysis.report.findings import Findings, Headline, Missing
from ..._batch.meanings import heading_of
from ..._model.naming import capitalised, worded
from ..._model.read.outcomes import BASELINE
from ..text import compare as compare_text
from ..text import import_risk as import_text
from ..text.keys import amount, is_a_time
from ..text.layout import percent
from .section import Section


def decision_answers(found: Findings) -> dict[str, Headline]:
    said = {}
    if isinstance(compared := found.scenarios, Comparison) and (headline := compare_text.headline(compared)):
        best = compare_text.best_scenario(compared)
        choice = worded(found.model.structure, best) if best else "none of them"
        subject = heading_of(str(compare_text.first_key(compared)), found.model.structure)
        question = f'Which choice lowers "{subject}" most?'
        detail = f"{headline} {compare_text.intervals(compared)}".strip()
        said["scenarios"] = Headline(question, f"{capitalised(choice)}.", detail)
    if isinstance(imports := found.imports, ImportRisk):
        detail = f"{import_text.headline(imports)} {import_text.worst_month(imports)}".strip()
        said["imports"] = Headline(
            "What risk do imported cases bring?", f"{percent(imports.import_risk)}.", detail
        )
    return said


def outcome_table(found: Findings) -> list[list[str]]:
    """A row for each outcome and a column for each scenario, with its change from the baseline."""
    structure = found.model.structure
    if not isinstance(found.outcomes, dict):
        return []
    rows = [["", *(worded(structure, name) for name in found.outcomes)]]
    for key, usual in found.outcomes[BASELINE].items():
        cells = [heading_of(key, structure)]
        for name, own in found.outcomes.items():
            change = (
                own[key] / usual - 1 if usual and name != BASELINE and not is_a_time(structure, key) else 0
            )
            shown = f" ({change:+.0%})".replace("-", "−") if abs(change) >= 0.005 else ""
            cells.append(amount(structure, key, own[key]) + shown)
        rows.append(cells)
    return rows


def outcomes_section(found: Findings) -> Section | Missing:
    if isinstance(found.outcomes, Missing):
        return found.outcomes
    if not isinstance(compared := found.scenarios, Comparison):
        return Section(["They follow from the model's own first cases."], outcome_table(found))
    words = ["The baseline is the model as it is written. In brackets is the change from it."]
    return Section(words, outcome_table(found), [compared.plot], wide=True)


def imports_section(found: Findings) -> Section | Missing:
    assert found.imports
    if isinstance(result := found.imports, Missing):
        return result
    return Section([import_text.headline(result), import_text.worst_month(result)], drawings=[result.plot])
