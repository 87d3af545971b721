"""R0 and the growth rate of any model with delays or a kernel (Bacaër 2007, sections 2 and 3).

R0 for each step is the number by which new infections must be divided, and the growth rate the rate at
which ages must be discounted, for the renewal equation to have a periodic solution. The equation is solved
by collocation on meshes that hold its breaks; the error comes from the change between two meshes. It fails,
and says so, where a rate is 10,000 times faster than the seasons, or a tail thousands of periods long.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Flags, Floats, Ints
from .._errors import AccuracyError, EpicycleError
from .._formulas.batch import Batch
from .._model.structure import Structure
from .._model.transmission import Part, part_with
from .._roots import increasing_root
from .._solve.matrices import Means
from .._solve.memory.linear import Eigenproblem, WithAges, forward_system
from .._solve.memory.mesh import SPLITS
from .._solve.memory.periodic import TooCoarse
from .._solve.memory.refining import refined, relative_gap
from .._solve.memory.system import STAYING, MemorySystem
from . import renewal_batch
from .estimates import Thresholds
from .floquet.method import default_cycle_length

_CUT_OFF = 3e-13  # what the ages that are left out can weigh


def _each_point(
    structure: Structure, batch: Batch, left: Flags, solve: Callable[[Ints, WithAges], None]
) -> None:
    for k in np.flatnonzero(left & batch.sound):
        point = batch.point(k)
        try:
            solve(np.array([k]), WithAges(structure, point))
        except EpicycleError as error:
            point.refuse(type(error)(f"{structure.label}: {structure.cause(error)}"))


def _root(
    model: WithAges,
    system: MemorySystem,
    setting: Callable[[float], tuple[float, float] | None],
    guess: float,
    scale: float,
    allowed: Callable[[Floats], Floats],
) -> tuple[float, float]:
    """The x at which the multiplier for `setting(x)` = (scale, discount) is 1; None stands for infinite."""
    for elements in (model.elements, 4 * model.elements, 16 * model.elements):
        problem = Eigenproblem(model, system, elements)

        def evaluate(
            _: Ints, x: Floats, level: int, problem: Eigenproblem = problem
        ) -> tuple[Floats, Floats]:
            values = setting(float(x[0]))
            found = (
                problem.log_multiplier(*values, max(level - 1, 0), 1e-12 if level else 1e-8)
                if values
                else (math.inf, 0)
            )
            return np.array(found[:1]), np.array(found[1:])

        (root,), (error,) = increasing_root(
            evaluate, np.array([guess]), np.array([scale]), allowed, len(SPLITS)
        )
        if math.isfinite(root):
            break
    return float(root), float(error)


def _never_comes_round(model: WithAges, system: MemorySystem) -> bool:
    """Whether some season ends every chain of infections, which makes the operator nilpotent."""
    ends = Eigenproblem(model, system, model.elements).log_multiplier(1e-3, 0, 0, 0.1)[0] == -math.inf
    if ends and any(whole < math.inf for whole, _ in model.tails(system)):
        raise AccuracyError(
            "under 1e-300 of the infected outlast the dead season, so R0 is too small to find."
        )
    return ends


def part_thresholds(model: WithAges, tolerance: float) -> Iterator[tuple[Part, float, float]]:
    """For each part that transmits: R0 for each step, and the error of its logarithm."""
    for part, averages in model.parts():
        system = forward_system(model.structure, part.members)
        if part.cycle_length and not _never_comes_round(model, system):
            allowed = 0.99 * tolerance / part_with(model.structure, part.members[0]).cycle_length
            guess = -math.log(averages.per_step()[0])
            log_scale, error = _root(
                model,
                system,
                lambda x: (math.exp(min(x, 700)), 0.0),
                guess,
                1.0,
                lambda x, a=allowed: 0 * x + a,  # type: ignore[misc]
            )
            yield part, math.exp(-log_scale), error + _CUT_OFF


def thresholds(structure: Structure, batch: Batch, tolerance: float) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), "renewal")
    left = np.ones(batch.size, bool)
    if renewal_batch.applies(structure):
        renewal_batch.offer_thresholds(structure, batch, tolerance, found)
        left = np.isnan(found.per_step)
        found.put(left, Thresholds.zeros(int(left.sum()), default_cycle_length(structure), "renewal"))

    def solve(at: Ints, model: WithAges) -> None:
        for part, per_step, error in part_thresholds(model, tolerance):
            length = part_with(structure, part.members[0]).cycle_length
            found.offer(at, np.array([per_step]), np.array([error]), length, part.members)

    _each_point(structure, batch, left, solve)
    return found


def averaged_thresholds(structure: Structure, batch: Batch) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), "averaged")
    closed = all(x.delay and x.delay.law not in ("lognormal", "weibull") for x in structure.delays.values())
    if closed and not (structure.kernel or structure.is_matrix_free):
        renewal_batch.offer_thresholds(structure, batch, None, found)
        return found

    def solve(at: Ints, model: WithAges) -> None:
        for part, averages in model.parts():
            if part.cycle_length:
                length = part_with(structure, part.members[0]).cycle_length
                found.offer(at, averages.per_step(), np.zeros(1), length, part.members)

    _each_point(structure, batch, np.ones(batch.size, bool), solve)
    return found


def growth_rates(structure: Structure, batch: Batch, tolerance: float) -> tuple[Floats, Floats]:
    rates: Floats = np.full(batch.size, np.nan)
    errors: Floats = np.zeros(batch.size)
    if renewal_batch.applies(structure):
        rates, errors = renewal_batch.growth_rates(structure, batch, tolerance)

    def solve(at: Ints, model: WithAges) -> None:
        found = [_growth_of_part(model, part, averages, tolerance) for part, averages in model.parts()]
        rate, error = max(found, key=lambda pair: math.inf if math.isnan(pair[0]) else pair[0])
        rates[at], errors[at] = rate, error

    _each_point(structure, batch, np.isnan(rates), solve)
    return rates, errors


def _growth_of_part(model: WithAges, part: Part, averages: Means, tolerance: float) -> tuple[float, float]:
    structure, (name, *others) = model.structure, part.members
    if not others and not part.cycle_length:
        if structure.kernel:
            return -math.inf, 0.0
        tail_rate = model.ages.tail_rate((STAYING, name)) if name in structure.delays else 0
        return -model.mean_hazard(name) - tail_rate, 0.0
    system = forward_system(structure, part.members)
    # Discounting by less than this makes a tail diverge. A heavy tail is still finite at that very rate.
    fastest_decay, tail_rate = min(model.tails(system), default=(math.inf, math.inf))
    if _never_comes_round(model, system):
        return -fastest_decay, 0.0
    if tail_rate == 0 and _falls_at(model, system, -fastest_decay):
        return 0.0 - fastest_decay, 0.0
    scale = min(model.elements / model.period, fastest_decay or math.inf, _turnover(model, system, averages))
    decay, error = _root(
        model,
        system,
        lambda x: (1.0, -x) if x < fastest_decay else None,
        -0.1 * scale,
        scale,
        lambda x: 0.99 * tolerance * np.maximum(np.abs(x), 1 / model.period),
    )
    return -decay, error


def _turnover(model: WithAges, system: MemorySystem, averages: Means) -> float:
    """Roughly one over the longest time from one infection to the next."""
    if not model.structure.kernel:
        return float(np.diagonal(averages.V[0]).min())
    return 1 / max(model.mean_age(key) for key in filter(None, system.profiles))


def _falls_at(model: WithAges, system: MemorySystem, discount: float) -> bool:
    problem = Eigenproblem(model, system, model.elements)
    coarse = math.inf
    for level in range(4):
        fine = problem.log_multiplier(1.0, discount, level, 1e-11)[0]
        if abs(fine - coarse) < abs(fine) / 10:
            break
        coarse = fine
    return fine <= 0


def eigenfunction(
    model: WithAges, system: MemorySystem, scale: float, discount: float, times: Floats, tolerance: float
) -> Floats:
    """The observed formulas [formula, time] of the periodic solution, scaled to a largest value of 1."""
    problem = Eigenproblem(model, system, model.elements)

    def solve(level: int) -> Floats:
        if not abs(problem.log_multiplier(scale, discount, level, 1e-12)[0]) < 0.1:
            raise TooCoarse
        values = problem.observed(np.append(times, model.period * (np.arange(64) + 0.382) / 64))
        return np.asarray(values[:, : times.size].T / values[:, times.size :].max())

    def differ(first: Floats, second: Floats) -> float:
        # Types that cannot reach the leading part are zero but for noise.
        floor = 1e-4 * second.max(axis=1, keepdims=True)
        return relative_gap(first + floor, second + floor)

    return refined(model.ages, solve, differ, tolerance)[0].T


def new_cases(
    structure: Structure, point: Batch, members: tuple[str, ...], per_step: float, times: Floats
) -> dict[str, Floats]:
    try:
        cases = eigenfunction(
            WithAges(structure, point), forward_system(structure, members), 1 / per_step, 0, times, 1e-4
        )
    except AccuracyError:
        return {}  # R0 stands without its profile
    return dict(zip(members, cases, strict=True))
