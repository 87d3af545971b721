"""From an observed final size or early growth rate back to a parameter, and to R0."""

from .solutions import Inversion, invert

__all__ = ["Inversion", "invert"]
