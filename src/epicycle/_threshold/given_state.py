"""A threshold about a state that was found by other means than `disease_free`."""

from .._arrays import Floats
from .._formulas.batch import Batch
from .._model.structure import Structure
from .._solve.disease_free import _start_parameter
from .._solve.orbits import carried


def starting_from(structure: Structure, batch: Batch, states: Floats) -> Batch:
    """The points with the carried states at t = 0 given, as [point, state]."""
    names = (_start_parameter(node.name) for node in carried(structure))
    return batch.with_values({name: states[:, k].copy() for k, name in enumerate(names)})
