"""A linearised model with delays or a kernel, in formulas."""

from collections.abc import Hashable

from ..._formulas.graph import (
    AGE,
    ONE,
    STATES,
    ZERO,
    Node,
    apply,
    number,
    parameter,
    state,
    substitute,
    symbols,
)
from ..._formulas.program import TimeProgram
from ..._model.age_kernels import time_and_age_factors
from ..._model.linear_system import new_infections
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._model.timing import Timing
from ..disease_free import on_orbit
from ..matrices import entries
from .system import KERNEL, LEAVING, STAYING, MemorySystem, ProfileKey, Store, channel

SCALE, DISCOUNT = parameter("#scale"), parameter("#discount")


def kernel_factors(structure: Structure) -> list[Node]:
    """For each entry of the kernel, the factor that its profile leaves out; any sign is the profile's."""
    return [apply("abs", time_and_age_factors(entry.rate)[0]) for entry in structure.kernel]


@prepared_once
def linear_timing(structure: Structure) -> Timing:
    rates = substitute([entry.rate for entry in structure.kernel], {AGE: number(0.382 * structure.period)})
    return Timing(
        structure,
        [
            *linearisation(structure).formulas,
            *rates,
            *structure.courses.values(),
            *structure.delayed_gains.values(),
        ],
    )


@prepared_once
def linear_rates(structure: Structure) -> TimeProgram:
    """The entries of F and V, or of a kernel. Where F is not formed, its row sums stand for it."""
    if structure.is_matrix_free:
        sums = new_infections(structure, dict.fromkeys(structure.infected, ONE))
        rates = [*dict.fromkeys(sums.values()), *linearisation(structure).V.values()]
    else:
        rates = entries(structure)
    return TimeProgram([*on_orbit(structure, rates), *kernel_factors(structure)])


@prepared_once
def forward_system(structure: Structure, members: tuple[str, ...]) -> MemorySystem:
    """New infections times SCALE, and ages discounted at DISCOUNT. It observes each member's new cases."""
    infections = new_infections(structure, {name: state(name) for name in members})
    new = dict(zip(members, on_orbit(structure, list(infections.values())), strict=True))
    moved, hazards = dict.fromkeys(members, ZERO), dict.fromkeys(members, ZERO)
    transfers = [x for x in linearisation(structure).singles if x.source in hazards]
    for transfer, rate in zip(transfers, on_orbit(structure, [x.rate for x in transfers]), strict=True):
        if transfer.leaves:
            hazards[transfer.source] += rate
        if transfer.target in hazards and not transfer.new_infection:
            moved[transfer.target] += rate * state(transfer.source)
    channels: dict[str, dict[Node, ProfileKey | None]] = {name: {} for name in members}
    acting = {x.name for x in symbols([*new.values(), *moved.values()], STATES)}
    for name in members:
        if flow := structure.delays.get(name):
            if name in acting or flow.target not in hazards:
                channels[name][state(name)] = STAYING, name
            if flow.target in hazards:
                channels[name][channel((LEAVING, name))] = LEAVING, name
                (new if flow.new_infection else moved)[flow.target] += flow.gain * channel((LEAVING, name))
        elif not structure.kernel:
            channels[name][state(name)] = None
    for index, (entry, factor) in enumerate(zip(structure.kernel, kernel_factors(structure), strict=True)):
        if entry.source in hazards and entry.target in hazards:
            channels[entry.source][channel((KERNEL, index))] = KERNEL, index
            new[entry.target] += factor * channel((KERNEL, index))
    stores: dict[Hashable, Store] = {
        name: Store(SCALE * new[name] + moved[name], hazards[name] + DISCOUNT, True, channels[name])
        for name in members
    }
    return MemorySystem(structure, stores, list(new.values()))
