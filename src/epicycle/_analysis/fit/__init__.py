"""Fitting a model to counts of cases."""

from .files import read_fit
from .fitting import fit
from .record import Fit

__all__ = ["Fit", "fit", "read_fit"]
