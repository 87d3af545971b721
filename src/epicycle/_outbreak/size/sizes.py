"""Final sizes for a batch of points: the checks, the choice of solver, and the control of the error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints
from ..._dynamics.choice import dynamics_of
from ..._dynamics.endings import ACCURACY, Ending
from ..._dynamics.interface import Trace
from ..._dynamics.populations import of_hosts, populations_of, summed
from ..._errors import InputError
from ..._formulas.batch import Batch
from ..._model.checks import check_for_simulation, check_for_threshold
from ..._model.erlang import gamma_delays, with_stages
from ..._model.species import advice_on_hosts, known_hosts
from ..._model.stretches import on_calendar
from ..._model.structure import Structure, prepared_once
from ..._model.variants import after_steps, periods_of_change, without_closed_flows
from ..._solve.epidemic import beginning, imported
from .ending import ENDEMIC_ADVICE, follow_to_end

_BRANCHES = (2, 3, 4, 5, 6)  # chains of stages for a gamma delay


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
    sizes, errors = _in_stages(structure, batch, with_error, accuracy)
    if (rest := np.isnan(sizes)).any():
        solve = dynamics_of(structure).forward.endings
        ending, error = solve(
            on_calendar(structure), batch.take(rest), follow_to_end, None if with_error else accuracy
        )
        sizes[rest], errors[rest] = ending.pooled(ending.cases), ending.pooled(error)
    return sizes, errors


def _in_stages(
    structure: Structure, batch: Batch, with_error: bool, accuracy: float
) -> tuple[Floats, Floats]:
    """A fast path for gamma delays, with more and more chains of stages; NaN where it does not serve."""
    sizes, errors, before, last_change = np.full((4, batch.size), np.nan)
    once = all(population.once for population in populations_of(structure).populations)
    for branches in _BRANCHES if once and gamma_delays(structure) else ():
        if not (active := np.flatnonzero(np.isnan(sizes))).size:
            break
        for chosen, staged, part, exact in with_stages(structure, batch.take(active), branches):
            if exact and branches != _BRANCHES[0]:
                continue  # its single chain has been tried, and failed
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
    return dynamics_of(structure).forward.traced_ending(on_calendar(structure), point, follow_to_end, notes)
