"""Which models can afford many solutions, or one that was not asked for."""

from .._batch.cost import is_pointwise
from .._model.structure import MOST_INFECTED_IN_LANES, Structure


def is_costly(structure: Structure) -> bool:
    """With delays or many groups the points are solved one by one, and a search must do with fewer."""
    return is_pointwise(structure) or structure.is_large


def is_small(structure: Structure) -> bool:
    return len(structure.infected) <= MOST_INFECTED_IN_LANES and not structure.is_large
