"""What one point of a model costs, and so how many a chunk holds and a search may ask for."""

from collections.abc import Iterable

from .._dynamics.choice import dynamics_of
from .._dynamics.interface import Sweep
from .._model.keys import ATTRACTOR_KEYS, IMPORT_KEYS, RISK_KEYS, THRESHOLD_KEYS
from .._model.structure import MOST_INFECTED_IN_LANES, Structure
from .._threshold import sinusoidal
from .quantities import Quantities

LONG_SWEEP = 8192  # points with one infected compartment
_QUICK = 0.1  # milliseconds for R0 at a point


def is_long(structure: Structure, rows: int) -> bool:
    """Whether a sweep takes about as long as it does to compile a solver for its model, or longer."""
    return rows * min(len(structure.infected), 4) >= LONG_SWEEP


def is_costly(structure: Structure) -> bool:
    """Delays and many groups cannot share lanes, so a search must do with fewer."""
    return not dynamics_of(structure).cost.shares_lanes(structure)


def is_small(structure: Structure) -> bool:
    return len(structure.infected) <= MOST_INFECTED_IN_LANES and not structure.is_large


def is_slow(structure: Structure, asked: Quantities | None = None, *, by_week: bool = False) -> bool:
    """Whether its R0, or what is asked, costs so much that a search should ask for few.

    A rate that is changed `by_week` is no sinusoid any more.
    """
    if structure.records or (asked and asked.any_of((*RISK_KEYS, *IMPORT_KEYS, *ATTRACTOR_KEYS))):
        return True
    if len(structure.infected) > MOST_INFECTED_IN_LANES:
        return True
    return dynamics_of(structure).cost.THRESHOLD > _QUICK and (by_week or not sinusoidal.applies(structure))


def chunk_size(structure: Structure, asked: Quantities, columns: Iterable[str], rows: int) -> int:
    """Only the work decides it, so chunks are the same everywhere."""
    keys, rebuilds = set(asked.keys), not structure.baked.isdisjoint(columns)
    closed_form = keys <= set(THRESHOLD_KEYS) and sinusoidal.applies(structure)
    sweep = Sweep(keys, set(asked.outcomes), rows, rebuilds, closed_form)
    return dynamics_of(structure).cost.chunk_size(structure, sweep)
