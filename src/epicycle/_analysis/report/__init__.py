"""One HTML file that answers the usual questions of a model, and shows the evidence."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from ..._batch.designs import Ranges
from ..._model.arguments import Progress
from ..._model.model import ModelLike, setup_of
from ..._model.setup import Setup
from ..._tables.writing import check_page, write_page
from ..r0 import R0, r0
from ..result import Result, display
from .findings import Headline, findings
from .positions import positions_of, sliders_of

if TYPE_CHECKING:
    from ..fit.record import Fit


@dataclass(frozen=True)
class Report(Result):
    path: str
    answers: dict[str, Headline]  # establish, timing, size, control; and others where they apply
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _html: str = field(repr=False, compare=False)

    @cached_property
    def _r0(self) -> R0:
        """For the picture."""
        return r0(self._model)

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 40rem; border: 0"
        sandbox = 'sandbox="allow-scripts allow-downloads"' if "<script>" in self._html else "sandbox"
        return f'<iframe {sandbox} title="Report" style="{style}" srcdoc="{escape(self._html)}"></iframe>'


def report(
    model: ModelLike,
    *,
    out: str | os.PathLike[str] | None = None,
    fit: "Fit | str | os.PathLike[str] | None" = None,
    introduce: Mapping[str, float | str] | None = None,
    reduce: str | None = None,
    vary: Ranges | None = None,
    progress: Progress | None = None,
) -> Report:
    """Write the report of a model, as one HTML file that needs no other file and no network.

    Args:
        out: The file; by default NAME-report.html in the working folder, after the model's file.
        fit: A fit of this model, or the file of its JSON. The whole report then uses its estimates.
        introduce: The cases that arrive, for the risk; by default one, where the model's first cases are.
        reduce: The parameter on which control acts; by default those to which R0 is most sensitive.
        vary: Up to three parameters, each with (LO, HI, N), that get a slider.
        progress: Called with the positions of those sliders that are done, and their number.
    """
    model = setup_of(model)
    path = _default_path(model) if out is None else Path(out)
    check_page(path, [*model.files, fit])
    if vary:  # what is refused wastes no work
        sliders_of(model, vary)
    found = findings(model, fit, introduce, reduce)
    sliders = sliders_of(found.model, vary) if vary else []
    positions = positions_of(found, sliders, progress) if sliders else []
    said, html = display().report_page(found, sliders, positions)
    write_page(html, path)
    return Report(str(path), said, found.notes, found.model, html)


def _default_path(model: Setup) -> Path:
    stem = re.sub(r"[^\w.-]+", "-", Path(model.structure.label).stem).strip("-.")
    return Path(f"{stem[:100] or 'model'}-report.html")
