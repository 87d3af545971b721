"""The chance of an outbreak, by the date on which cases are introduced."""

from .by_date import Risk, risk
from .introduction import checked_introduction
from .summaries import risk_summaries

__all__ = ["Risk", "checked_introduction", "risk", "risk_summaries"]
