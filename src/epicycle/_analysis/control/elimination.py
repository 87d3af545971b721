"""How far a factor must go to end an infection that is already there, which can be beyond R0 = 1.

Just past that threshold, large outbreaks are started. If one lasts, its attractor is followed outwards in
steps, each from the last state that lasted, and the steps shrink round the factor at which it is lost.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Floats
from ..._dynamics.attractors import DIES_OUT, UNSETTLED, Search
from ..._dynamics.choice import dynamics_of
from ..._dynamics.populations import summed
from ..._formulas.graph import ZERO
from ..._model.structure import Structure, prepared_once
from ..._model.variants import later_value, restarted, without_closed_flows
from ..._outbreak.endemic.allowances import QUICK
from ..._outbreak.endemic.long_run import long_run
from ..._outbreak.endemic.scope import renews
from ..._solve.epidemic import beginning, places
from .factor import Response

_PAST = 0.01  # in the logarithm of the factor
_STEPS = 8  # tried at once
_FINEST = 5e-5
_FARTHEST = 14.0
_SEEDED = 0.2  # the share of the susceptibles that a large outbreak starts with


@dataclass(frozen=True)
class Elimination:
    stays: bool | None = False  # whether it can stay below R0 = 1; None if that is not known
    factor: float | None = None  # None for a single epidemic, or where none was found


def elimination(response: Response, threshold: float | None) -> Elimination:
    """`threshold` is the factor at which R0 is 1, if there is one."""
    structure, point = response.points_at(np.ones(1))
    if not (structure.flows and renews(next(without_closed_flows(structure, point))[1])):
        return Elimination()
    if threshold is None and response.known[1.0] > 1:
        return Elimination()
    if structure.is_large or structure.records or threshold == 0:
        return Elimination(None)
    near = threshold or 1.0
    lower, higher = response.at(near * np.exp([-_PAST, _PAST]))
    way = 1 if higher < lower or np.isnan(lower) else -1
    near *= np.exp(way * _PAST) if threshold else 1
    (lasts,), (state,) = _lasting(response, np.array([near]), None, QUICK.starts)
    if lasts != 1:
        return Elimination(None) if np.isnan(lasts) else Elimination(False, threshold)
    # A restart forgets how long each has waited in a delay, which could lose the attractor too soon.
    resumes = dynamics_of(structure).endemic.RESUMES
    return Elimination(True, _edge(response, near, way, state) if resumes else None)


def _edge(response: Response, factor: float, way: int, state: Floats) -> float | None:
    step = 4 * _PAST
    while abs(np.log(factor)) < _FARTHEST:
        factors = factor * np.exp(way * step * np.arange(1, _STEPS + 1))
        lasts, states = _lasting(response, factors, state, 0)
        kept = int(np.argmin(np.append(lasts == 1, False)))
        if kept:
            factor, state = factors[kept - 1], states[kept - 1]
        if kept == _STEPS:
            step *= 2
        elif step > _FINEST:
            step /= _STEPS
        else:
            return None if np.isnan(lasts[kept]) else float(factors[kept])
    return None


def _lasting(response: Response, factors: Floats, state: Floats | None, starts: int) -> tuple[Floats, Floats]:
    """1 where the infection lasts, 0 where it ends, or NaN; and the state, in shares of its population."""
    structure, batch = response.points_at(factors)
    first = beginning(structure, batch)[1]
    sizes = _population_sizes(structure, first)
    values = _with_outbreak(structure, first) if state is None else state * sizes
    later = {later_value(name): values[:, k] for k, name in enumerate(structure.compartments)}
    found = long_run(_from_new_year(structure), batch.with_values(later), Search(QUICK, starts))
    lasts, states = np.full(factors.size, np.nan), np.zeros_like(first)
    for k, attractors in enumerate(found.attractors):
        alive = [x for x in attractors if x.kind != DIES_OUT]
        # Beside a fold a run lingers for long. Elsewhere one that does not settle shows nothing.
        sure = [x for x in alive if x.kind != UNSETTLED or state is not None]
        if sure:
            lasts[k], states[k] = 1, max(sure, key=lambda x: x.mean_infections)._reached[1] / sizes[k]
        elif attractors and not alive:
            lasts[k] = 0
    return lasts, states


@prepared_once
def _from_new_year(structure: Structure) -> Structure:
    return replace(restarted(structure, frozenset()), start=ZERO)


def _population_sizes(structure: Structure, first: Floats) -> Floats:
    """For each compartment, that of its population at the start. The factor may change these too."""
    sizes = summed(structure, first, structure.populations)
    each = [structure.population_of[name] for name in structure.compartments]
    return np.asarray(np.where(sizes > 0, sizes, 1)[:, each])


def _with_outbreak(structure: Structure, first: Floats) -> Floats:
    values = first.copy()
    for flow in structure.flows:
        if flow.new_infection and flow.source and flow.target:
            source, target = places(structure, [flow.source, flow.target])
            values[:, target] += _SEEDED * values[:, source]
            values[:, source] *= 1 - _SEEDED
    return values
