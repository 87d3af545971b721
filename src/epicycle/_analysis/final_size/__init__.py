"""The final size of an epidemic under seasons (Bacaër and Gomes 2009)."""

from .sizes import final_sizes

__all__ = ["final_sizes"]
