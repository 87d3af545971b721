"""A part of a linearised model with delays or a kernel, in the arrays that `_engine.renewal` reads."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Flags, Floats
from ..._engine.elements import NODE_WEIGHTS, NODES
from ..._engine.renewal import Network
from ..._formulas.impulses import kicks
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._networks import reachable, successors_of
from ..disease_free import on_orbit
from ..matrices import entries
from ..pulses import Pulses
from .linear import RenewalModel
from .linear_systems import linear_rates
from .marching import pulsed_elements
from .mesh import Mesh
from .system import KERNEL, LEAVING, STAYING, Channels, ProfileKey


class Channel(NamedTuple):
    source: str
    key: ProfileKey | None


class LinearPart(NamedTuple):
    network: Network
    channels: Channels
    sources: list[str]  # [channel]


@prepared_once
def linear_part(structure: Structure, members: tuple[str, ...]) -> LinearPart:
    linear, inside = linearisation(structure), set(members)
    cells = [(cell, 1, 1) for cell in linear.F] + [(cell, 0, -1) for cell in linear.V]
    hazards = {j: k for k, ((i, j), new, _) in enumerate(cells) if i == j and not new}
    links = [
        (Channel(name, (LEAVING, name)), str(x.target), int(x.new_infection), -1, 1)
        for name, x in structure.delays.items()
    ]
    links += [
        (Channel(j, (STAYING, j) if j in structure.delays else None), i, new, k, sign)
        for k, ((i, j), new, sign) in enumerate(cells)
        if new or i != j
    ]
    links += [(Channel(x.source, (KERNEL, k)), x.target, 1, k, 1) for k, x in enumerate(structure.kernel)]
    links = [link for link in links if {link[0].source, link[1]} <= inside]
    # Starting just after a delay, one pass takes an element all the way round.
    onward = successors_of((channel.source, target) for channel, target, *_ in links)
    order = {name: k for k, name in enumerate(reachable([links[0][1]], onward))}
    channels = sorted(dict.fromkeys(link[0] for link in links), key=lambda x: order[x.source])
    place = {channel: k for k, channel in enumerate(channels)}
    rows = sorted(((place[x], order[i], *rest) for x, i, *rest in links), key=lambda row: row[1])
    stores, scaled = np.array([order[x.source] for x in channels]), np.zeros(len(order), np.int64)
    return LinearPart(
        Network(np.array([hazards.get(name, -1) for name in order]), np.array(rows), growth=False),
        Channels([x.key for x in channels], stores, scaled),
        [x.source for x in channels],
    )


@prepared_once
def _pulses(structure: Structure) -> Pulses:
    return Pulses(structure, kicks(on_orbit(structure, entries(structure))), [])


def sampled_rates(model: RenewalModel, constants: Floats, mesh: Mesh) -> tuple[Floats, Flags]:
    """The `linear_rates` as [job, rate, element, node], and where [job, element] pulses act."""
    structure, curves, lengths = model.structure, model.batch.curves, mesh.lengths * mesh.period
    times = np.empty((2, *lengths.shape, NODES.size))
    starts = mesh.edges[:, :-1, None] * mesh.period
    times[0], times[1] = starts + lengths[:, :, None] * NODES, starts + lengths[:, :, None] / 2
    rates = linear_rates(structure).of_arrays(
        curves, constants[mesh.points], times.reshape(2, len(lengths), -1)
    )
    rates = np.ascontiguousarray(rates.reshape(-1, *times.shape[1:]).swapaxes(0, 1))
    pulsed, pulses = np.zeros(lengths.shape, bool), _pulses(structure)
    if pulses.instants:
        batch, spans = model.batch.take(mesh.points), np.column_stack([mesh.jobs, 0 * mesh.sizes, mesh.sizes])
        jobs, elements, given = pulsed_elements(pulses, batch, mesh, spans, backwards=False)
        moved = pulses.program.of_arrays(curves, pulses.program.constants(batch)[jobs], given.T[:, :, None])
        rates[jobs, :, elements] = moved.swapaxes(0, 1) / lengths[jobs, elements, None, None]
        pulsed[jobs, elements] = True
    return rates, pulsed


def mean_rates(rates: Floats, mesh: Mesh) -> Floats:
    """Of `sampled_rates`, as [job, rate]."""
    in_elements = (rates.reshape(-1, NODES.size) @ NODE_WEIGHTS).reshape(rates.shape[:-1])
    return np.asarray(np.where(mesh.lengths[:, None] > 0, in_elements, 0) @ mesh.lengths[:, :, None])[:, :, 0]
