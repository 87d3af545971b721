"""Spans and shares as people type them: "8 weeks" and "80%"."""

import re

from .clock import DAYS_IN

_SPAN = re.compile(rf"(.*\d)\s*({'|'.join(DAYS_IN)})s?")


def split_span(text: str) -> tuple[str, str] | None:
    """The amount and the unit of a span."""
    match = _SPAN.fullmatch(text.strip())
    return (match[1], match[2]) if match else None


def percentage(text: str) -> str | None:
    """What stands before the sign."""
    return text.strip()[:-1].strip() if text.strip().endswith("%") else None
