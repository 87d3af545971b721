"""R0 and the growth rate of any model with delays or a kernel (Bacaër 2007, sections 2 and 3).

R0 for each step is the number by which new infections must be divided, and the growth rate the rate at
which ages must be discounted, for the renewal equation to have a periodic solution. The equation is solved
by collocation on meshes that hold its breaks; the error comes from the change between two meshes. It fails,
and says so, where a rate is 10,000 times faster than the seasons, or a tail thousands of periods long.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._errors import AccuracyError, EpicycleError
from ..._formulas.batch import Batch
from ..._model.structure import Structure
from ..._model.transmission import Part, part_with
from ..._roots import increasing_root
from ..._solve.large_means import held_r0
from ..._solve.matrices import Means
from ..._solve.memory.delays import points_at_once
from ..._solve.memory.eigenproblem import Eigenproblem
from ..._solve.memory.linear import DelayModel, RenewalModel, renewal_model
from ..._solve.memory.linear_systems import forward_system
from ..._solve.memory.marching import TooCoarse
from ..._solve.memory.mesh import Mesh
from ..._solve.memory.meshing import SPLITS
from ..._solve.memory.refining import refined, relative_gap
from ..._solve.memory.system import MemorySystem
from ..estimates import Thresholds, default_cycle_length
from . import renewal_batch

METHOD = "renewal"
_SMALL = 8  # infected compartments
_CUT_OFF = 3e-13  # what the ages that are left out can weigh


def _is_small(structure: Structure, batch: Batch) -> bool:
    """Whether to try without the fast path first: one small problem takes less time than compiling that."""
    small = batch.size == 1 and len(structure.infected) <= _SMALL and not structure.stretch
    return small and renewal_batch.applies(structure)


def _in_parts(
    structure: Structure, batch: Batch, left: Flags, size: int, solve: Callable[[Ints, RenewalModel], None]
) -> None:
    """For the points that are `left`, so many at a time."""
    rows = np.flatnonzero(left)

    def of_part(points: Ints, part: Batch) -> None:
        try:
            solve(rows[points], renewal_model(structure, part))
        except EpicycleError as error:
            raise type(error)(f"{structure.label}: {structure.cause(error)}") from None

    batch.take(left).in_parts(size, of_part)


def _root(
    model: RenewalModel,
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


def _never_comes_round(model: RenewalModel, system: MemorySystem) -> bool:
    """Whether some season ends every chain of infections, which makes the operator nilpotent."""
    ends = model.batch.remembered(
        (_never_comes_round, system),
        lambda: Eigenproblem(model, system).log_multiplier(1e-3, 0, 0, 0.1)[0] == -math.inf,
    )
    if ends and any(whole < math.inf for whole, _ in model.tail_rates(system)):
        raise AccuracyError(
            "under 1e-300 of the infected outlast the dead season, so R0 is too small to find."
        )
    return ends


def part_thresholds(model: RenewalModel, tolerance: float) -> Iterator[tuple[Part, float, float]]:
    """For each part that transmits: R0 for each step, and the error of its logarithm."""
    for _, part, averages in model.parts():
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
    if _is_small(structure, batch):
        found = _thresholds(structure, trial := batch.alone(), tolerance, fast=False)
        if trial.sound[0] and found.r0_error[0] <= tolerance * found.r0[0]:
            return found
    return _thresholds(structure, batch, tolerance, fast=renewal_batch.applies(structure))


def _thresholds(structure: Structure, batch: Batch, tolerance: float, *, fast: bool) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), METHOD)
    left = np.ones(batch.size, bool)
    if fast:
        offer = partial(renewal_batch.offer_thresholds, tolerance=tolerance, found=found)
        _in_parts(structure, batch, left, renewal_batch.points_at_once(structure), offer)
        left = np.isnan(found.per_step)
        found.put(left, Thresholds.zeros(int(left.sum()), default_cycle_length(structure), METHOD))

    def solve(at: Ints, model: RenewalModel) -> None:
        for part, per_step, error in part_thresholds(model, tolerance):
            length = part_with(structure, part.members[0]).cycle_length
            found.offer(at, np.array([per_step]), np.array([error]), length, part.members)

    _in_parts(structure, batch, left, 1, solve)
    return found


def averaged_thresholds(structure: Structure, batch: Batch) -> Thresholds:
    found = Thresholds.zeros(batch.size, default_cycle_length(structure), "averaged")

    def solve(at: Ints, model: RenewalModel) -> None:
        for points, part, averages in model.parts():
            if part.cycle_length:
                length = part_with(structure, part.members[0]).cycle_length
                found.offer(at[points], averages.per_step(), np.zeros(points.size), length, part.members)

    _in_parts(structure, batch, np.ones(batch.size, bool), points_at_once(structure), solve)
    return found


def growth_rates(structure: Structure, batch: Batch, tolerance: float) -> tuple[Floats, Floats]:
    if _is_small(structure, batch):
        rates, errors = _growth_rates(structure, trial := batch.alone(), tolerance, fast=False)
        if trial.sound[0] and errors[0] <= tolerance * max(abs(rates[0]), 1 / structure.period):
            return rates, errors
    return _growth_rates(structure, batch, tolerance, fast=renewal_batch.applies(structure))


def _growth_rates(
    structure: Structure, batch: Batch, tolerance: float, *, fast: bool
) -> tuple[Floats, Floats]:
    rates: Floats = np.full(batch.size, np.nan)
    errors: Floats = np.zeros(batch.size)

    def compiled(at: Ints, model: RenewalModel) -> None:
        rates[at], errors[at] = renewal_batch.growth_rates(model, tolerance)

    if fast:
        _in_parts(structure, batch, np.isnan(rates), renewal_batch.points_at_once(structure), compiled)

    def solve(at: Ints, model: RenewalModel) -> None:
        found = [_growth_of_part(model, part, averages, tolerance) for _, part, averages in model.parts()]
        rate, error = max(found, key=lambda pair: math.inf if math.isnan(pair[0]) else pair[0])
        rates[at], errors[at] = rate, error

    _in_parts(structure, batch, np.isnan(rates), 1, solve)
    return rates, errors


def _growth_of_part(
    model: RenewalModel, part: Part, averages: Means, tolerance: float
) -> tuple[float, float]:
    structure, (name, *others) = model.structure, part.members
    if not others and not part.cycle_length:
        return 0.0 - model.lone_decay(name).item(), 0.0
    system = forward_system(structure, part.members)
    # Discounting by less than this makes a tail diverge. A heavy tail is still finite at that very rate.
    fastest_decay, tail_rate = min(model.tail_rates(system), default=(math.inf, math.inf))
    if _never_comes_round(model, system):
        return -fastest_decay, 0.0
    if tail_rate == 0 and _falls_at(model, system, -fastest_decay):
        return 0.0 - fastest_decay, 0.0
    scale = min(
        model.elements.item() / model.period, fastest_decay or math.inf, model.slowest_pace(system, averages)
    )
    decay, error = _root(
        model,
        system,
        lambda x: (1.0, -x) if x < fastest_decay else None,
        -0.1 * scale,
        scale,
        lambda x: 0.99 * tolerance * np.maximum(np.abs(x), 1 / model.period),
    )
    return -decay, error


def _falls_at(model: RenewalModel, system: MemorySystem, discount: float) -> bool:
    problem = Eigenproblem(model, system)
    coarse = math.inf
    for level in range(4):
        fine = problem.log_multiplier(1.0, discount, level, 1e-11)[0]
        if abs(fine - coarse) < abs(fine) / 10:
            break
        coarse = fine
    return fine <= 0


def eigenfunction(
    model: RenewalModel, system: MemorySystem, scale: float, discount: float, times: Floats, tolerance: float
) -> Floats:
    """The observed formulas [formula, time] of the periodic solution, scaled to a largest value of 1."""
    problem = Eigenproblem(model, system)

    def solve(mesh: Mesh) -> Floats:
        if not abs(problem.log_multiplier(scale, discount, mesh.level, 1e-5 * tolerance)[0]) < 0.1:
            raise TooCoarse
        values = problem.observed(np.append(times, model.period * (np.arange(64) + 0.382) / 64))
        return np.asarray(values[None, : times.size] / values[times.size :].max())

    def differ(first: Floats, second: Floats) -> Floats:
        # Types that cannot reach the leading part are zero but for noise.
        floor = 1e-4 * second.max(axis=2, keepdims=True)
        return relative_gap(first + floor, second + floor)

    return np.asarray(refined(problem.meshes, solve, differ, tolerance)[0][0].T)


def new_cases(
    structure: Structure, point: Batch, members: tuple[str, ...], per_step: float, times: Floats
) -> dict[str, Floats]:
    try:
        cases = eigenfunction(
            renewal_model(structure, point),
            forward_system(structure, members),
            1 / per_step,
            0,
            times,
            1e-4,
        )
    except AccuracyError:
        return {}  # R0 stands without its profile
    return dict(zip(members, cases, strict=True))


def frozen_r0(structure: Structure, point: Batch, times: Floats) -> Floats:
    model = renewal_model(structure, point)
    delayed_infections = any(flow.new_infection for flow in structure.delays.values())
    if structure.is_matrix_free and isinstance(model, DelayModel) and not delayed_infections:
        stays = model.frozen_stays(times)
        each = (
            {name: (stay[k], share[k]) for name, (stay, share) in stays.items()} for k in range(times.size)
        )
        return np.array([held_r0(structure, model.batch, *pair) for pair in zip(times, each, strict=True)])
    daily, values = model.frozen(times), np.full(times.size, np.inf)
    if (leaving := np.flatnonzero((np.diagonal(daily.V, axis1=1, axis2=2) > 0).all(axis=1))).size:
        values[leaving] = daily.within(leaving, range(len(structure.infected))).r0(structure)
    return values
