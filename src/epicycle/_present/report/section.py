"""One part of a report's evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..plots.embedding import Drawing


@dataclass(frozen=True)
class Section:
    words: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()  # the first row is the head
    drawings: Sequence[Drawing] = ()
    pictures: list[tuple[str, str]] = field(default_factory=list)  # markup, and a caption
    formulas: str = ""
    wide: bool = False  # whether its table needs the whole width
    absent: str = ""  # why no accurate answer was reached
