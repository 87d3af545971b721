"""The state without infection: found for a batch of points, and read off at any time."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.curves import Curve, tabulate
from .._formulas.graph import (
    ONE,
    SIDE,
    TIME,
    ZERO,
    Node,
    apply,
    parameter,
    state,
    substitute,
)
from .._model.checks import check_for_threshold
from .._model.linearisation import linearisation
from .._model.structure import Structure, curve_parameter, prepared_once
from .orbits import ORBIT_TOLERANCE, carried, followed_orbit, orbit_system, settled_orbit
from .pulses import Pulses, guards_of


def _start_parameter(name: str) -> str:
    return f"#free {name}"


def disease_free(structure: Structure, batch: Batch) -> Batch:
    """The points that have a threshold, each with its disease-free state. The others are marked as failed."""
    if structure.constants.keys() - batch.values.keys():  # it was made for the model that this one comes from
        batch = batch.with_values({**structure.constants, **batch.values})
    check_for_threshold(structure, batch)
    batch = batch.take(batch.sound)
    moving = linearisation(structure).moving
    if not moving or not batch.size:
        return _with_possible_pulses(structure, batch)
    followed = structure.stretch if structure.stretch and not structure.stretch.alone else None
    if moving.keys() & structure.delays.keys():
        from .memory.orbit import with_delayed_orbit

        batch = with_delayed_orbit(structure, batch, followed)
    else:
        orbit = followed_orbit(followed, batch) if followed else settled_orbit(structure, batch)
        batch = with_orbit_start(structure, batch, orbit)
    return _with_possible_pulses(structure, batch.take(batch.sound))


def _with_possible_pulses(structure: Structure, batch: Batch) -> Batch:
    """The points at which, with few infected, no pulse is negative or takes more than there is."""
    if not structure.pulses or not batch.size:
        return batch
    pulses = _guarded(structure)
    times, orbit = pulses.times(batch) % structure.period, orbit_start(structure, batch)
    for time in np.where(times > pulses.margin(times), times, structure.period).T:
        before, stops = orbit, np.column_stack([0 * time, np.maximum(time - 10 * pulses.margin(time), 0)])
        if orbit.size:
            system, timing, _ = orbit_system(structure)
            before = system.solve(batch, timing.schedule(batch), orbit, stops, 1e-9)[:, 0]
        pulses.at(batch, time, pulses.acting(times, time), np.nan_to_num(before))
    return batch.take(batch.sound)


@prepared_once
def _guarded(structure: Structure) -> Pulses:
    linear, ones = linearisation(structure), {state(name): ONE for name in structure.infected}
    spread = substitute([x.amount for x in linear.inflows], ones)
    amounts = [(x.place, x.source if x.leaves else None, x.rate) for x in linear.singles]
    amounts += [(x.place, None, rate) for x, rate in zip(linear.inflows, spread, strict=True)]
    guards = guards_of(amounts, dict.fromkeys(structure.infected, ONE))
    # What would be taken from the infected while there are none.
    idle = [
        (x.place, x.source, linear.background[x.key])
        for x in structure.flows
        if x.source in structure.infected_set
    ]
    known = {state(name): x for name, x in linear.cases_put_back.items() if name not in linear.moving}
    idle = [(place, source, substitute([rate], known)[0]) for place, source, rate in idle if rate.has_pulse]
    guards += guards_of(idle, dict.fromkeys(structure.infected, ZERO))
    if not carried(structure):
        guards = [(on_orbit(structure, [formula])[0], text) for formula, text in guards]
    return Pulses(structure, [], list(carried(structure)), guards)


def with_orbit_start(structure: Structure, batch: Batch, states: Floats) -> Batch:
    """The points with the carried states at t = 0 given, as [point, state]."""
    names = (_start_parameter(node.name) for node in carried(structure))
    return batch.with_values({name: states[:, k].copy() for k, name in enumerate(names)})


def orbit_start(structure: Structure, batch: Batch) -> Floats:
    """The carried states at t = 0, as [point, state]."""
    columns = [batch.values[_start_parameter(node.name)] for node in carried(structure)]
    return np.array(columns, np.float64).reshape(len(columns), batch.size).T


def orbit_at(structure: Structure, batch: Batch, times: Floats, tolerance: float = ORBIT_TOLERANCE) -> Floats:
    """The carried states at ascending times from 0 on, as [point, time, state]."""
    if not carried(structure):
        return np.empty((batch.size, times.size, 0))
    system, timing, _ = orbit_system(structure)
    return system.solve(
        batch, timing.schedule(batch), orbit_start(structure, batch), np.append(0, times), tolerance
    )


def on_orbit(structure: Structure, formulas: Sequence[Node]) -> list[Node]:
    """The formulas as functions of time alone, for a batch from `with_orbit_curves`."""
    names = linearisation(structure).moving
    return substitute(
        formulas, {state(x): apply("curve", TIME, SIDE, parameter(curve_parameter(x))) for x in names}
    )


def with_orbit_curves(structure: Structure, batch: Batch) -> Batch:
    """A disease-free batch with its orbits tabulated, which a system running backwards needs."""
    names = list(linearisation(structure).moving)
    if not names or not batch.size or curve_parameter(names[0]) in batch.values:
        return batch
    curves = [_orbit_curves(structure, batch.point(k)) for k in range(batch.size)]
    return batch.with_curves({curve_parameter(x): [row[k] for row in curves] for k, x in enumerate(names)})


def _orbit_curves(structure: Structure, point: Batch) -> Sequence[Curve]:
    def sample(times: Floats) -> Floats:
        order = np.argsort(times)
        return np.asarray(orbit_at(structure, point, times[order])[0, np.argsort(order)].T)

    edges = np.union1d(
        np.linspace(0, structure.period, 9), orbit_system(structure)[1].schedule(point).breaks[0]
    )
    return tabulate(sample, edges, f"{structure.label}: the disease-free state", 1e-11)
