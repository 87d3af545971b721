"""The sections on a fit: the counts, the posterior and the forecast."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING

from ..._analysis.report.findings import Headline, without_commands
from ..._model.naming import label_of, worded
from ..._tables.series import ROUTINE
from ..text.layout import percent
from .section import Section

if TYPE_CHECKING:
    from ..._analysis.fit.record import Fit

POSTERIOR = "The posterior"


def fit_answers(fit: Fit) -> dict[str, Headline]:
    from ..text import fit as text
    from ..text import fit_forecast as forecast

    used = [row for row in fit.rows if row["used"]]
    inside = sum((x["low"] or 0) <= (x["count"] or 0) <= (x["high"] or 0) for x in used)
    total = sum(x["count"] or 0 for x in used)
    missed = sum(abs((x["count"] or 0) - (x["mean"] or 0)) for x in used) / max(total, 1)
    found = {
        "fit": Headline(
            "How closely does it follow the counts?",
            f"It is {percent(missed)} off, on average.",
            f"{_in_labels(fit, text.what_was_fitted(_without_folder(fit)))} "
            f"The band for 95% of counts holds {inside:,} of them. {text.share_counted(fit)}".strip(),
            [without_commands(x) for x in fit.warnings if not x.startswith(ROUTINE)],
        )
    }
    if fit.forecast:
        found["forecast"] = Headline("What comes next?", *forecast.in_short(fit))
    return found


def _in_labels(fit: Fit, sentence: str) -> str:
    """A reader knows the compartments by their words, if they have any."""
    structure = fit._model.structure

    def flow(match: re.Match[str]) -> str:
        source, target = (label_of(structure, name) for name in match.groups())
        return f'The flow from "{source}" to "{target}"' if source and target else match[0]

    sentence = re.sub(r"(?<=^The level of )\S+", lambda match: worded(structure, match[0]), sentence)
    return re.sub(r'^The flow "(\S+) -> (\S+)"', flow, sentence)


def _without_folder(fit: Fit) -> Fit:
    return replace(fit, source=PureWindowsPath(fit.source).name)


def fit_sections(fit: Fit) -> dict[str, Callable[[object], Section]]:
    # Imported only now, so that a report without a fit loads none of the fitting.
    from ..plots import fit as plots
    from ..text import fit as text
    from ..text import fit_forecast as forecast

    words = [
        _in_labels(fit, text.what_was_fitted(_without_folder(fit))),
        f"{text.r0_with_interval(fit.r0)}. {text.verdict(fit.r0)}" if fit.r0 else "",
        "The intervals take the model and its fixed values as true.",
    ]
    head, *rows = text.estimate_rows(fit)
    rows = [head, *([worded(fit._model.structure, name), *cells] for name, *cells in rows)]
    curves = [partial(plots.draw_series, replace(fit, forecast=None), each) for each in fit.series]
    found = {"The counts and the fit": Section(words, rows, curves)}
    if fit.posterior:
        least = min(x.effective_sample for x in fit.posterior.values())
        most = max(x.r_hat for x in fit.posterior.values())
        evidence = (
            f"Here it is at most {most:.3f}, and the draws are worth at least {least:,} independent ones."
        )
        words = [f"{text.how_it_was_sampled(fit)} {evidence}"]
        rows = [row[:3] for row in text.posterior_rows(fit)]
        found[POSTERIOR] = Section(words, rows, [partial(plots.draw_posterior, fit)])
    if fit.forecast:
        fans = [partial(plots.draw_series, fit, each) for each in fit.series]
        # The page has room for four columns.
        rows = forecast.forecast_rows(fit)
        median = rows[0].index("median")
        rows = [[", ".join(row[:median]), row[median], *row[median + 2 :]] for row in rows]
        found["The forecast"] = Section([forecast.caution(fit), forecast.rows_left_off(fit)], rows, fans)
    if fit.scores:
        found["How the forecast did"] = Section([forecast.how_it_did(fit)], forecast.score_rows(fit))
    return {title: partial(_given, section) for title, section in found.items()}


def _given(section: Section, _: object) -> Section:
    return section
