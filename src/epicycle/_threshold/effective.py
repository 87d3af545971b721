"""Rt: the R0 that the rates and the susceptibles of one moment would give if they were held."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats
from .._formulas.batch import Batch
from .._formulas.graph import ZERO, Node, state
from .._formulas.impulses import steady
from .._formulas.program import TimeProgram
from .._model.factors import with_noise
from .._model.importation import without_imports
from .._model.linearisation import matrices_of, symbolic_transfers
from .._model.setup import Setup
from .._model.structure import Structure, noise_factor
from .._model.transmission import parts
from .._solve.matrices import Means

MOST_INFECTED = 64
_MOST_CELLS = 2_000_000


class Effective:
    """F is scaled so that it gives the new infections of that very state, whatever the form of incidence."""

    def __init__(self, model: Setup) -> None:
        self.structure = structure = model.structure
        self._cells = [list(matrix) for matrix in matrices_of(structure, symbolic_transfers(structure)[0])]
        inputs = [*map(state, structure.compartments), *map(noise_factor, structure.noise)]
        self._program = TimeProgram(with_noise(model, self._formulas), inputs)

    def _formulas(self, structure: Structure) -> list[Node]:
        matrices = matrices_of(structure, symbolic_transfers(structure)[0])
        entries = [
            x.get(cell, ZERO) for x, cells in zip(matrices, self._cells, strict=True) for cell in cells
        ]
        infections = dict.fromkeys(structure.infected, ZERO)
        for flow in without_imports(structure).flows:
            if flow.new_infection and flow.target in infections:
                infections[flow.target] += flow.rate
        laws = [
            x for flow in structure.delays.values() if flow.delay for x in (flow.delay.mean, flow.delay.sd)
        ]
        return steady([*entries, *infections.values(), *laws])

    def at(self, batch: Batch, times: Floats, sizes: Floats, drifts: Sequence[Floats] | Floats) -> Floats:
        """[point, sample], from the compartments and the logarithms of the noise, each as [point, sample]."""
        found: Floats = np.empty(sizes.shape[1:])
        pieces = 1 + found.size * len(self.structure.infected) ** 2 // _MOST_CELLS
        for some in np.array_split(np.arange(found.shape[1]), min(pieces, found.shape[1])):
            factors = (np.exp(x[:, some]) for x in drifts)
            values = self._program.at(batch, times[some], *sizes[:, :, some], *factors)
            infected = sizes[[self.structure.place[x] for x in self.structure.infected]][:, :, some]
            rates = self._rates(
                np.nan_to_num(values.reshape(len(values), -1)), infected.reshape(len(infected), -1)
            )
            found[:, some] = self._radius(rates).reshape(batch.size, -1)
        return found

    def _rates(self, values: Floats, infected: Floats) -> Means:
        structure, rows = self.structure, iter(values)
        place = {name: k for k, name in enumerate(structure.infected)}
        F, V = matrices = np.zeros((2, values.shape[1], len(place), len(place)))
        for matrix, cells in zip(matrices, self._cells, strict=True):
            for target, source in cells:
                matrix[:, place[target], place[source]] = next(rows)
        actual, linear = np.array([next(rows) for _ in place]).T, np.einsum("pij,jp->pi", F, infected)
        F *= np.divide(actual, linear, out=np.ones_like(linear), where=linear > 1e-6 * np.abs(F).sum(axis=2))[
            :, :, None
        ]
        for name, flow in structure.delays.items():
            mean, sd = next(rows), next(rows)
            if name in place:
                rate = _rate_like_delay(mean, sd, V[:, place[name], place[name]])
                V[:, place[name], place[name]] += rate
                if flow.target in place:
                    matrices[int(not flow.new_infection), :, place[flow.target], place[name]] += (
                        rate if flow.new_infection else -rate
                    )
        return Means(F, V + 1e-13 / structure.period * np.eye(len(place)))

    def _radius(self, rates: Means) -> Floats:
        everyone, found, steps = np.arange(len(rates.F)), np.zeros(len(rates.F)), np.zeros(len(rates.F))
        for part in parts(self.structure):
            if part.cycle_length:
                radius = rates.within(
                    everyone, [self.structure.infected.index(x) for x in part.members]
                ).per_step()
                found, steps = (
                    np.where(radius > steps, radius**part.cycle_length, found),
                    np.maximum(steps, radius),
                )
        return np.where(found > 1e9, np.nan, found)


def _rate_like_delay(mean: Floats, sd: Floats, loss: Floats) -> Floats:
    """The rate of leaving that lets as many survive a loss as the delay does. Its law is taken as gamma."""
    mean = np.clip(mean, 1e-100, 1e100)
    loss, scale = loss + 1e-9 / mean, sd**2 / mean + 1e-9 * mean
    return np.asarray(loss / np.expm1(np.minimum(mean / scale * np.log1p(loss * scale), 700)))
