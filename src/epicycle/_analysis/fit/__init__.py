"""Fitting a model to counts of cases."""

from .files import read_fit
from .fitting import fit
from .record import Estimate, Fit

__all__ = ["Estimate", "Fit", "fit", "read_fit"]
