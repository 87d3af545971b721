"""The introduced cases, and whether the model's infected compartments count individuals at all."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ..._errors import InputError, listed, near_name
from ..._formulas.batch import Batch
from ..._formulas.expression import as_typed
from ..._formulas.graph import STATES, symbols
from ..._formulas.program import Program, TimeProgram
from ..._model.arguments import checked_entered, whole_number
from ..._model.groups import element_name, split_name
from ..._model.linearisation import linearisation
from ..._model.naming import in_words, shortest_names
from ..._model.structure import Structure, prepared_once
from ..._solve.averaged import timing

_MOST_CASES = 1e15
_MOST_COUNTED = 1_000_000


def checked_introduction(structure: Structure, introduce: object) -> dict[str, int]:
    """Whole counts above 0 by infected compartment, or the refusal. A count may be given as text."""
    infected = structure.infected
    choices = f"The infected compartments are: {listed(infected, 20)}."
    example = f"as in --introduce {infected[0]}=1"
    if not isinstance(introduce, Mapping) or not introduce:
        raise structure.refusal(f"say which cases arrive, by compartment, {example}. {choices}")
    counts: dict[str, int] = {}
    for given, value in introduce.items():
        name = element_name(*split_name(as_typed(str(given)).strip()))
        if name not in infected:
            known = name in structure.compartments
            near = None if known else near_name(name, infected)
            cause = "is not infected" if known else "is not a compartment"
            if name in structure.groups.shapes:
                cause = f"has groups, so say in which, as in {structure.groups.elements(name)[0]}"
                near = None
            hint = f"Did you mean {near!r}? " if near else ""
            raise structure.refusal(f"--introduce {given}: {given} {cause}. {hint}{choices}")
        try:
            count = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            count = math.nan
        if not (0 <= count <= _MOST_CASES and count.is_integer()):
            raise structure.refusal(
                f"--introduce {given}={value}: a count is a whole number of individuals, 0 or more, "
                f"{example}, also in a model written in fractions. {choices}"
            )
        if count:
            counts[name] = counts.get(name, 0) + int(count)
    if not counts:
        raise structure.refusal(f"--introduce: at least one case must arrive, {example}. {choices}")
    return counts


def checked_counting(
    structure: Structure, cases: object, count: str | Iterable[str] | None
) -> tuple[int | None, tuple[str, ...]]:
    """--cases and --count."""
    number = None if cases is None else whole_number(cases, "--cases", 1, _MOST_COUNTED)
    return number, () if count is None else tuple(checked_entered(structure, count, "--count"))


@prepared_once
def _column_sums(structure: Structure) -> TimeProgram:
    linear = linearisation(structure)
    sums = {transfer.source: transfer.rate for transfer in linear.singles if transfer.target is None}
    return TimeProgram([rate + 1e-12 * linear.V.get((x, x), rate) for x, rate in sums.items()])


def check_deaths(structure: Structure, batch: Batch) -> None:
    """Mark the points of a [linear] model at which V makes individuals, which no rate of death can."""
    if not structure.matrices or not batch.size:
        return
    times = timing(structure).samples(batch)
    sums = _column_sums(structure).at(batch, times)

    def error(point: int) -> InputError:
        column, sample = np.unravel_index(np.argmin(sums[:, point]), sums[:, point].shape)
        name, when = structure.infected[column], structure.when(times[min(point, len(times) - 1), sample])
        return structure.refusal(
            f"the sum of column {name} of V is negative ({sums[column, point, sample]:.6g} at {when}). "
            f"For the risk it is the rate at which {name} die or recover, so it must be 0 or more. "
            f"If {name} make others without leaving, move that entry from V to F."
        )

    batch.fail((sums < 0).any(axis=(0, 2)), error)


@prepared_once
def _populations(structure: Structure) -> list[tuple[str, ...]]:
    """The sets of compartments joined by flows that have an infected one."""
    groups = structure.populations
    return (
        [group for group in groups if not structure.infected_set.isdisjoint(group)] if structure.flows else []
    )


@prepared_once
def _reservoirs(structure: Structure) -> list[str]:
    """Infected compartments into which another population sheds, with nobody there to be infected."""
    found = []
    for group in _populations(structure):
        for flow in structure.flows_of(group) if structure.infected_set.issuperset(group) else ():
            if flow.source is None and flow.target in group:
                causes = {node.name for node in symbols([flow.rate], STATES)}
                if causes - set(group) and not (flow.new_infection and causes & set(group)):
                    found.append(str(flow.target))
    return found


@prepared_once
def _sizes(structure: Structure) -> Program:
    groups = [group for group in _populations(structure) if not structure.infected_set.issuperset(group)]
    return Program([sum((structure.initial[x] for x in rest), structure.initial[y]) for y, *rest in groups])


def unit_warnings(structure: Structure, point: Batch) -> list[str]:
    if len(_populations(structure)) < 2:
        return []
    warnings = []
    if shed := _reservoirs(structure):
        warnings.append(
            f"What is in {in_words(shortest_names(structure, shed))} is produced by the infected, "
            "and may be a concentration or a dose rather "
            "than a head count. The risk treats each unit of it as one individual, so it changes with the "
            "unit chosen. R0 does not."
        )
    sizes = _sizes(structure).values(point)[:, 0]
    one_whole = abs(sizes.sum() - 1) < 1e-3 and sizes.size + len(shed) == len(_populations(structure))
    if ((sizes > 0) & (sizes < 2)).any() and not one_whole:
        warnings.append(
            "The compartments look like fractions of different populations. The risk depends on how large "
            "those are beside one another, and holds only if all are on one scale. Write the model in head "
            "counts to be sure."
        )
    return warnings
