"""The size of each uninfected compartment at the disease-free state."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Floats
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.graph import ZERO, state, total
from ..._formulas.program import Program, TimeProgram
from ..._model.linearisation import linearisation
from ..._model.structure import Flow, Structure
from ..._solve.averaged import timing
from ..._solve.disease_free import disease_free, on_orbit, with_orbit_curves
from ..._threshold.papers.scalar import SAME

_FINE = 4096


@dataclass(frozen=True)
class Level:
    mean: float
    low: float
    high: float
    samples: list[float] | None = field(default=None, repr=False)  # None for a constant


def levels(structure: Structure, point: Batch, start: Batch, times: Floats) -> dict[str, Level | None]:
    """None for a compartment that does not settle and plays no part, such as a running count.

    `point` is from `disease_free`, and `start` is what that was given.
    """
    linear = linearisation(structure)
    running = [flow for flow in structure.flows if linear.background[flow.key] is not ZERO or flow.delay]
    changing = {
        end for flow in running if flow.source not in structure.infected for end in (flow.source, flow.target)
    }
    values = Program(list(linear.cases_put_back.values())).values(point)[:, 0].tolist()
    found = {
        name: None if name in changing else Level(value, value, value)
        for name, value in zip(linear.cases_put_back, values, strict=True)
    }
    found |= _orbit(structure, point, times)
    if others := [state(name) for name, level in found.items() if level is None]:
        # Only what F and V need is solved for, so ask of a model in which they need the others too.
        case = structure.infected[0]
        needing = Flow("#all", None, case, state(case) * total(others), new_infection=True)
        wider = replace(structure, flows=(*structure.flows, needing))
        try:
            settled = disease_free(wider, replace(start, failures={}))
            settled.raise_failure()
            found |= {name: x for name, x in _orbit(wider, settled, times).items() if found[name] is None}
        except EpicycleError:
            return found
    return found


def _orbit(structure: Structure, point: Batch, times: Floats) -> dict[str, Level]:
    if not (names := list(linearisation(structure).moving)):
        return {}
    point = with_orbit_curves(structure, point)
    program = TimeProgram(on_orbit(structure, [state(name) for name in names]))
    even = np.arange(_FINE) * (structure.period / _FINE)
    fine = program.at(point, np.append(even, timing(structure).samples(point)))[:, 0]
    found = {}
    for name, row, samples in zip(names, fine, program.at(point, times)[:, 0], strict=True):
        mean, low, high = float(row[:_FINE].mean()), float(row.min()), float(row.max())
        found[name] = (
            Level(mean, mean, mean) if high - low <= SAME * high else Level(mean, low, high, samples.tolist())
        )
    return found
