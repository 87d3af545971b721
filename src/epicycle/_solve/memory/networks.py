"""A part of a linearised model with delays or a kernel, in the arrays that `_engine.renewal` reads."""

import numpy as np

from ..._engine.layouts import LEAVES, STAYS
from ..._engine.renewal import Network, survey
from ..._engine.volterra import ORDINARY
from ..._formulas.batch import Batch
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, prepared_once
from ..._networks import reachable, successors_of
from .delays import BatchOfDelays, Channel
from .linear import linear_rates, linear_timing


class Surveyed(BatchOfDelays):
    """A batch with its orbit curves, and the mean and the largest value of each of its `linear_rates`."""

    def __init__(self, structure: Structure, batch: Batch) -> None:
        super().__init__(structure, batch)
        self.schedule, rates = linear_timing(structure).schedule(batch), linear_rates(structure)
        self.constants = rates.constants(batch)
        self.breaks = self.schedule.breaks / self.period * np.ones((batch.size, 1))
        self.surveyed = max(8, round(self.period / self.schedule.longest_step / 2))  # elements
        found = np.empty((2, batch.size, rates.tape.outputs.size))
        survey(rates.tape, batch.curves, self.constants, self.breaks, self.period, self.surveyed, found)
        self.mean, self.largest = np.nan_to_num(found, posinf=0)


@prepared_once
def network_of(structure: Structure, members: tuple[str, ...]) -> tuple[Network, list[Channel]]:
    linear, inside = linearisation(structure), set(members)
    cells = [(cell, 1, 1) for cell in linear.F] + [(cell, 0, -1) for cell in linear.V]
    hazards = {j: k for k, ((i, j), new, _) in enumerate(cells) if i == j and not new}
    links = [
        (Channel(str(x.source), LEAVES), str(x.target), int(x.new_infection), -1, 1)
        for x in structure.delays.values()
    ]
    links += [
        (Channel(j, STAYS if j in structure.delays else ORDINARY), i, new, k, sign)
        for k, ((i, j), new, sign) in enumerate(cells)
        if new or i != j
    ]
    links += [(Channel(x.source, LEAVES, k), x.target, 1, k, 1) for k, x in enumerate(structure.kernel)]
    links = [link for link in links if {link[0].source, link[1]} <= inside]
    # Starting just after a delay, one pass takes an element all the way round.
    onward = successors_of((channel.source, target) for channel, target, *_ in links)
    order = {name: k for k, name in enumerate(reachable([links[0][1]], onward))}
    channels = sorted({link[0] for link in links}, key=lambda x: (order[x.source], x))
    place = {channel: k for k, channel in enumerate(channels)}
    network = Network(
        tape=linear_rates(structure).tape,
        hazards=np.array([hazards.get(name, -1) for name in order]),
        channels=np.array([(order[x.source], x.kind) for x in channels]),
        links=np.array(
            sorted(((place[x], order[i], *rest) for x, i, *rest in links), key=lambda row: row[1])
        ),
        period=structure.period,
        growth=False,
    )
    return network, channels
