"""One-off changes, such as a closure or a single campaign: whether a model has any, and when."""

from dataclasses import replace

import numpy as np

from .._formulas.batch import Batch
from .._formulas.graph import TIME_OF_YEAR, ZERO, substitute, walk
from .._formulas.impulses import with_impulses
from .._formulas.program import Program
from .checks import check_repeating
from .rewriting import rates_of, with_rates
from .stretches import folded
from .structure import Structure, prepared_once
from .timing import flow_timing
from .variants import after_steps, periods_of_change


def dates_of_change(structure: Structure, point: Batch) -> tuple[float, float] | None:
    """Whole periods from the start until the rates repeat; None if they do all along, records apart."""
    cycle = folded(structure)
    if not structure.flows or after_steps(cycle) is cycle:
        return None
    # A change of size 0 is none.
    check_repeating(cycle, trial := point.alone())
    if trial.sound.all():
        return None
    start = Program([structure.start]).values(point)[0]
    periods = periods_of_change(cycle, point, start)
    point.raise_failure()
    return float(start[0]), float(start[0] + max(periods[0], 1) * structure.period)


@prepared_once
def before_steps(structure: Structure) -> Structure:
    """The model before every `step` and single pulse."""
    rates = with_impulses(rates_of(structure), lambda x: ZERO if x.once else x.impulse)
    steps = [x for x in walk(rates, lambda node: node.uses & TIME_OF_YEAR) if x.op == "step"]
    return with_rates(structure, substitute(rates, dict.fromkeys(steps, ZERO)))


def repeating(structure: Structure, point: Batch) -> Structure:
    """The model itself if its rates repeat, and else as it is before its steps and single pulses."""
    check_repeating(folded(structure), trial := point.alone())
    if trial.sound.all() or structure.records or before_steps(structure) is structure:
        return structure
    return replace(
        before_steps(structure), pulses=tuple(x for x in structure.pulses if not x.instants[0].once)
    )


def first_step(structure: Structure, point: Batch) -> float:
    return float(flow_timing(structure).steps(point).min(initial=np.inf))
