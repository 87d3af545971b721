"""The final size of an epidemic under seasons (Bacaër and Gomes 2009)."""

from .sizes import final_sizes
from .summary import FinalSize, final_size

__all__ = ["FinalSize", "final_size", "final_sizes"]
