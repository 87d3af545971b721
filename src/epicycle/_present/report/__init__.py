"""The pages of a report and of a forecast."""

from ..._analysis.report import report as report
