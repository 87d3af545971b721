"""What R0 says of the final size: a lower bound under seasons, and the classical value without them.

Bacaër and Gomes (2009) prove that the epidemic divides the susceptibles by at least R0, in SIR, SEIR and
one-host vector-borne models under mass action. It is claimed here for those forms alone.
"""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._dynamics.populations import populations_of, summed
from ..._formulas.batch import Batch
from ..._formulas.graph import ZERO, state
from ..._formulas.program import TimeProgram
from ..._model.linearisation import symbolic_transfers
from ..._model.structure import Structure
from ..._model.timing import flow_timing
from ..._model.transmission import parts
from ..._model.variants import after_steps
from ..._solve.disease_free import disease_free
from ..._solve.epidemic import beginning
from ..._threshold import auto


def r0_if_any(structure: Structure, point: Batch) -> float | None:
    """None where the rates do not repeat, or there is no disease-free state."""
    if after_steps(structure) is not structure:
        return None
    free = disease_free(structure, replace(point, failures={}))
    r0 = float(auto.thresholds(structure, free).r0[0]) if free.size else math.nan
    return r0 if math.isfinite(r0) else None


def shares_at_start(structure: Structure, point: Batch) -> tuple[float, float] | None:
    """The shares susceptible and infected, if there is one population with one kind of susceptibles."""
    population, *others = populations_of(structure).populations
    if others or not population.once or len(population.at_risk) > 1:
        return None
    sets = [population.at_risk, population.infected, population.members]
    susceptible, infected, size = summed(structure, beginning(structure, point)[1], sets)[0].tolist()
    return susceptible / size, infected / size


def not_immune_if_proved(structure: Structure, point: Batch) -> float | None:
    """1 - r, the share that is not immune at the start, if the theorem holds for this model."""
    shares = shares_at_start(structure, point)
    if not shares or not _has_proved_form(structure):
        return None
    values = beginning(structure, point)[1]
    seeded = summed(structure, values, [structure.infected])[0, 0] > 0
    return sum(shares) if seeded and _only_susceptibles_matter(structure, point) else None


def _has_proved_form(structure: Structure) -> bool:
    part, *others = parts(structure)
    if structure.delays or structure.pulses or after_steps(structure) is not structure:
        return False
    return (
        not (others or part.mixed)
        and len(structure.infected) <= 2
        and len(structure.compartments) - len(structure.infected) <= 2
        and populations_of(structure).populations[0].depleted
        and all(rate is ZERO for rate in symbolic_transfers(structure)[1].values())
    )


def _only_susceptibles_matter(structure: Structure, point: Batch) -> bool:
    """Whether, as susceptibles become immune, their infections fall in proportion and nothing else does."""
    population, transfers = populations_of(structure).populations[0], symbolic_transfers(structure)[0]
    values = dict(zip(structure.compartments, beginning(structure, point)[1][0], strict=True))
    susceptible, names = population.at_risk[0], [x for x in values if x not in structure.infected]
    first = values[susceptible] + sum(values[name] for name in population.infected)
    program = TimeProgram([transfer.rate for transfer in transfers], [state(name) for name in names])
    falls = [transfer.new_infection and transfer.target in population.infected for transfer in transfers]
    # Otherwise R0 is not in proportion to the susceptibles.
    if (
        sum(falls) != sum(transfer.new_infection for transfer in transfers)
        and parts(structure)[0].cycle_length < 2
    ):
        return False

    dies = any(flow.source in population.infected and not flow.target for flow in structure.flows)

    def rates(left: float, surviving: float = 1) -> Floats:
        gained = dict.fromkeys(population.members, first * (1 - left) * surviving)
        later = [first * left if x == susceptible else values[x] + gained.get(x, 0) for x in names]
        found = program.at(point, flow_timing(structure).samples(point), *later)
        return np.asarray(found / np.where(falls, left, 1)[:, None, None])

    later = [
        rates(left, surviving) for left in (0.7, 0.3, 0.01) for surviving in ((1, 0.2) if dies else (1,))
    ]
    return all(np.allclose(found, rates(1), rtol=1e-10, atol=0) for found in later)


def classical_final_size(r0: float, susceptible: float, infected: float) -> float:
    """Kermack and McKendrick's z = i + s (1 - exp(-R0 z / (s + i))), by Newton's method from above."""
    size = reach = susceptible + infected
    for _ in range(200 if infected else 0):
        excess = size - infected + susceptible * math.expm1(-r0 * size / reach)
        if excess <= 1e-16 * size:
            return size
        size -= excess / (1 - susceptible * r0 / reach * math.exp(-r0 * size / reach))
    return size if infected else 0.0
