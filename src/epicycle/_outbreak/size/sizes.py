"""Final sizes for a batch of points: the checks, the choice of solver, and the control of the error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Flags, Floats, Ints
from ..._errors import AccuracyError, InputError
from ..._formulas.batch import Batch
from ..._model.checks import check_for_simulation, check_for_threshold
from ..._model.erlang import with_stages
from ..._model.species import advice_on_hosts, known_hosts
from ..._model.structure import Structure, prepared_once
from ..._model.variants import after_steps, periods_of_change, without_closed_flows
from ..._solve.epidemic import beginning, by_coordinates, groups, imported, places, set_off
from ..._solve.trajectory import Trajectory
from .ending import ACCURACY, ENDEMIC_ADVICE, Ending, EndSearch
from .error_budget import BudgetedRun, step_tolerance
from .populations import of_hosts, populations_of, summed
from .runs import LaneRun
from .tracing import Tracer

Trace = Callable[[Floats, Sequence[str]], Trajectory]  # every compartment and some flows, at some times
_STEP_TOLERANCES = (1e-10, 1e-12, 1e-13, 1e-14)
_FINEST_BUDGETED = 1e-12  # a point that needs a finer tolerance is sensitive, and gets it in every state
_BRANCHES = (2, 3, 4, 5, 6)  # chains of stages for a gamma delay
_SETTLING = 1 / 32  # of a period; a stage that starts empty cannot be seen to shrink until it has filled


def final_sizes(
    structure: Structure, batch: Batch, *, with_error: bool, needed: bool = True, accuracy: float = ACCURACY
) -> tuple[Floats, Floats]:
    """The pooled final sizes, and their errors if asked for. A point that fails is NaN and marked.

    Several species have no pooled size, which counts as a failure only if one is `needed`.
    A looser `accuracy`, as a share of the population, saves work where no error is asked for.
    """
    sizes, errors = np.full(batch.size, np.nan), np.full(batch.size, np.nan)
    for chosen, variant in sound_variants(structure, batch):
        part = batch.take(chosen)
        if known_hosts(structure):
            sizes[chosen], errors[chosen] = _pooled(variant, part, with_error, accuracy)
        elif needed:
            part.refuse(_several_species(structure))
    return np.where(batch.sound, sizes, np.nan), np.where(batch.sound, errors, np.nan)


def _pooled(structure: Structure, batch: Batch, with_error: bool, accuracy: float) -> tuple[Floats, Floats]:
    sizes, errors = np.full((2, batch.size), np.nan)
    rest, once = np.ones(batch.size, bool), all(x.once for x in populations_of(structure).populations)
    if structure.delays and once:
        sizes, errors = _by_fast_paths(structure, batch, with_error, accuracy)
        rest = np.isnan(sizes)
    elif once and not with_error:
        # A rough run can take a compartment below 0, which is for the checked runs to judge.
        trial = (
            batch
            if populations_of(structure).mass_action and not populations_of(structure).drifts
            else batch.alone()
        )
        ending = _ending(structure, trial, step_tolerance(accuracy), rest)
        sizes[:], rest = ending.pooled(ending.cases), (rest | ~trial.sound) & batch.sound
    if rest.any():
        ending, error = _checked_ending(structure, batch.take(rest))
        sizes[rest], errors[rest] = ending.pooled(ending.cases), ending.pooled(error)
    return sizes, errors


def _in_stages(
    structure: Structure, batch: Batch, with_error: bool, accuracy: float
) -> tuple[Floats, Floats]:
    """A fast path for gamma delays, with more and more chains of stages; NaN where it does not serve."""
    from .even_steps import applies

    sizes, errors, before, last_change = np.full((4, batch.size), np.nan)
    for branches in _BRANCHES:
        if not (active := np.flatnonzero(np.isnan(sizes))).size:
            break
        for chosen, staged, part, exact in with_stages(structure, batch.take(active), branches):
            if staged.delays and not applies(staged):
                continue
            points, trial, first = active[chosen], part.alone(), branches == _BRANCHES[0] and not exact
            found, error = _pooled(
                staged, trial, with_error and not first, 100 * accuracy if first else accuracy
            )
            change = np.zeros(points.size) if exact else np.abs(found - before[points])
            # The changes fall geometrically, and the next is about what is left.
            left = change * np.fmin(np.maximum(4 * change / (last_change[points] + 1e-300), 0.02), 1)
            done = trial.sound & (left <= accuracy / 2) & (exact | ~np.isnan(last_change[points]))
            before[points], last_change[points] = found, change
            sizes[points[done]], errors[points[done]] = found[done], (error + left)[done]
    return sizes, errors


def _by_fast_paths(
    structure: Structure, batch: Batch, with_error: bool, accuracy: float
) -> tuple[Floats, Floats]:
    """For a model with delays. NaN at the points that are left to the general method."""
    from . import even_steps

    sizes, errors = _in_stages(structure, batch, with_error, accuracy)
    if even_steps.applies(structure) and (points := np.flatnonzero(np.isnan(sizes))).size:
        ending, values, _ = _at_start(structure, part := batch.take(points))
        served, error = even_steps.complete(structure, part, ending, values)
        sizes[points[served]] = ending.pooled(ending.cases)[served]
        errors[points[served]] = ending.pooled(error)[served]
    return sizes, errors


@prepared_once
def _with_hosts(variant: Structure, hosts: tuple[str, ...]) -> Structure:
    """A variant could not tell its hosts by itself, once the flows between the species are closed."""
    named = set(hosts)
    if all(named.intersection(x.infected) for x in populations_of(variant).populations):
        return variant
    return replace(variant, hosts=hosts)


def _several_species(structure: Structure) -> InputError:
    return structure.refusal(
        "the infection passes between several species, so there is no single final size. "
        f"`epicycle final-size` gives that of each. {advice_on_hosts(structure)}"
    )


def sound_variants(structure: Structure, batch: Batch) -> Iterator[tuple[Ints, Structure]]:
    """The points that can have a final size, in sets with their variant of the model. The rest are marked."""
    if not structure.flows:
        cause = f"a [{structure.kind}] model never runs out of susceptibles, so it has no final size."
        advice = "Write it as [flows], which `epicycle simulate` can follow too."
        batch.refuse(structure.refusal(f"{cause} {advice}"))
        return
    for chosen, variant in without_closed_flows(structure, batch) if batch.size else ():
        part, variant = batch.take(chosen), _with_hosts(variant, known_hosts(structure) or structure.infected)
        _check(variant, part)
        if part.sound.any():
            yield chosen[part.sound], variant


def _check(structure: Structure, batch: Batch) -> None:
    after = after_steps(structure)
    check_for_simulation(after, batch)
    if after is not structure and (batch := batch.take(batch.sound)).size:
        start = beginning(structure, batch)[0]
        end = start + (periods_of_change(structure, batch, start) + 1) * structure.period
        check_for_simulation(structure, batch, (float(start.min()), float(end.max())))
    if not any(flow.source for flow in structure.flows if flow.new_infection):
        cause = "new infections come out of no compartment, so there is no population whose share they are."
        advice = 'If they are those of a closed one, give its susceptibles a compartment, as in "S -> I".'
        batch.refuse(structure.refusal(f"{cause} {advice} `epicycle simulate` follows the model as it is."))
    if not of_hosts(structure).any() and of_hosts(after).any():
        cause = "people arrive from outside for a time, so the population has no one size."
        advice = 'Write an imported case as a move within it, as in "S -> I", or use `epicycle simulate`.'
        batch.refuse(structure.refusal(f"{cause} {advice}"))
    if not of_hosts(structure).any():
        which = "the hosts are not a closed population" if structure.hosts else "no population is closed"
        cause = f"{which}: births or arrivals bring new susceptibles, so the infection can stay"
        batch.refuse(structure.refusal(f"{cause} endemic. {ENDEMIC_ADVICE}"))
    if not (batch := batch.take(batch.sound)).size:
        return
    cause = "infection keeps arriving from outside, so the epidemic never ends."
    fed = imported(after, batch, (0, structure.period)).any(axis=1)
    batch.fail(fed, lambda _: structure.refusal(f"{cause} {ENDEMIC_ADVICE}"))
    check_for_threshold(after, batch)
    sets = [population.members for population in populations_of(structure).populations]
    empty = ~(summed(structure, beginning(structure, batch)[1], sets) > 0).any(axis=1)
    batch.fail(empty, lambda _: structure.refusal("the population is empty. Give its size under [initial]."))


def traced_ending(structure: Structure, point: Batch, notes: list[str]) -> tuple[Ending, Floats, Trace]:
    """For one point: the ending, its error, and the epidemic's course, which may add to the `notes`."""
    if structure.delays:
        from .delayed import DelayedEndings

        delayed, (ending, _, lead) = DelayedEndings(structure, point), _at_start(structure, point)
        return ending, delayed.complete(ending, lead), delayed.trace

    return *_checked_ending(structure, point), Tracer(structure, point, notes)


def _checked_ending(structure: Structure, batch: Batch) -> tuple[Ending, Floats]:
    """The ending, and the error of its cases: what remains, plus the change from a looser tolerance."""
    if structure.delays:
        return _with_delays(structure, batch)
    ending = _ending(structure, batch, _STEP_TOLERANCES[0])
    error, active = np.full(ending.cases.shape, np.inf), np.flatnonzero(batch.sound)
    for tolerance in _STEP_TOLERANCES[1:]:
        if not active.size:
            break
        finer = _ending(structure, batch.take(active), tolerance)
        change = np.abs(finer.cases - ending.cases[active])
        error[active] = change + finer.remaining + 10 * tolerance * finer.sizes
        ending.put(active, finer)
        active = active[(finer.shares(error[active]) > ACCURACY).any(axis=1) & batch.sound[active]]

    def inaccurate(point: int) -> AccuracyError:
        size, spread = ending.pooled(ending.cases)[point], ending.pooled(error)[point]
        return AccuracyError(
            f"{structure.label}: the final size is too sensitive to be found to {ACCURACY:g}. "
            f"It is between {size - spread:.9g} and {size + spread:.9g}."
        )

    batch.fail(np.isin(np.arange(batch.size), active), inaccurate)
    return ending, error


def _at_start(structure: Structure, batch: Batch) -> tuple[Ending, Floats, Floats]:
    """The count at the start, the compartments then, and the periods until the rates repeat."""
    populations = populations_of(structure).populations
    start, values = beginning(structure, batch)
    cases = summed(structure, values, [population.infected for population in populations])
    sizes = summed(structure, values, [population.members for population in populations])
    return (
        Ending(cases, sizes, np.full(cases.shape, np.inf), start, of_hosts(structure)),
        values,
        periods_of_change(structure, batch, start),
    )


def _past_first_pulses(structure: Structure, batch: Batch, ending: Ending) -> Floats:
    """The compartments after any pulses at the start, whose infections are added to `ending`."""
    _, values, moved = set_off(structure, batch)
    column = {flow.key: k for k, flow in enumerate(structure.flows)}
    for k, population in enumerate(populations_of(structure).populations):
        ending.cases[:, k] += moved[:, [column[key] for key in population.infections]].sum(axis=1)
    return values


def _with_delays(structure: Structure, batch: Batch) -> tuple[Ending, Floats]:
    from .delayed import DelayedEndings

    ending, _, lead = _at_start(structure, batch)
    return ending, DelayedEndings(structure, batch).complete(ending, lead)


def _ending(structure: Structure, batch: Batch, tolerance: float, doubtful: Flags | None = None) -> Ending:
    """A run that is to stand alone writes where it is `doubtful`."""
    ending, _, lead = _at_start(structure, batch)
    values = _past_first_pulses(structure, batch, ending)
    if lead.any():
        _run_past_imports(structure, batch, ending, values, lead, tolerance)
    if doubtful is not None:
        unfilled = (values[:, places(structure, populations_of(structure).watched)] == 0).any(axis=1)
        lead = np.maximum(lead, _SETTLING * unfilled)
    unfed = np.zeros((batch.size, len(groups(structure))), bool)
    for chosen, empty in by_coordinates(structure, values, unfed):
        part, points = ending.take(chosen), batch.take(chosen)
        run = (BudgetedRun if tolerance >= _FINEST_BUDGETED else LaneRun)(
            structure, points, part.time, values[chosen], empty, tolerance
        )
        EndSearch(structure, points, part, frozenset().union(*empty)).follow(run, lead[chosen])
        ending.put(chosen, part)
        if doubtful is not None and isinstance(run, BudgetedRun):
            doubtful[chosen] = run.doubtful
    return ending


def _run_past_imports(
    structure: Structure, batch: Batch, ending: Ending, values: Floats, lead: Floats, tolerance: float
) -> None:
    """Bring `ending`, `values` and `lead` up to date where infection comes from outside until some step."""
    span = float(ending.time.min()), float((ending.time + lead * structure.period).max())
    fed = imported(structure, batch, span) & (lead > 0)[:, None]
    points = np.flatnonzero(fed.any(axis=1))
    for chosen, plain in by_coordinates(structure, values[points], fed[points]) if points.size else ():
        at = points[chosen]
        run = LaneRun(structure, batch.take(at), ending.time[at], values[at], plain, tolerance, whole=True)
        stretch = run.advance(np.arange(at.size), lead[at] - 1)
        ending.cases[at] += stretch.infections
        ending.time[at], values[at], lead[at] = run.time, stretch.values, 0
