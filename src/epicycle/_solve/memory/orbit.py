"""The disease-free orbit where an uninfected compartment has a delay, as when a vaccine lasts a set time."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from ..._arrays import Floats
from ..._engine.elements import NODES
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.curves import Curve
from ..._formulas.graph import ZERO
from ..._formulas.program import Program
from ..._model.linearisation import linearisation
from ..._model.structure import Structure, curve_parameter, prepared_once
from ..._model.timing import FOUND_BREAK
from ..._networks import reachable, successors_of
from .epidemic import DelayedEpidemics
from .mesh import Mesh
from .refining import refined

_MOST_PERIODS = 20_000
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, NODES.size - 1)).T


def with_delayed_orbit(structure: Structure, batch: Batch) -> Batch:
    """The batch with a curve for each moving compartment."""
    names, curves, jumps = list(linearisation(structure).moving), [], []
    for k in range(batch.size):
        try:
            found, times = _orbit(structure, batch.point(k), names)
        except EpicycleError as error:
            batch.point(k).refuse(error)
            found, times = (
                [Curve(np.array([0, structure.period]), np.zeros((1, 1)))] * len(names),
                np.empty(0),
            )
        curves.append(found)
        jumps.append(times % structure.period)
    most = max(map(len, jumps))
    padded = np.array([np.pad(times, (0, most - times.size)) for times in jumps])
    batch = batch.with_values({f"{FOUND_BREAK}{k}": column.copy() for k, column in enumerate(padded.T)})
    return batch.with_curves({curve_parameter(x): [row[k] for row in curves] for k, x in enumerate(names)})


@prepared_once
def _without_idle_delays(structure: Structure) -> Structure:
    """No one passes those that only the infected can reach, so they need not shape the mesh."""
    linear = linearisation(structure)
    running = [x for x in structure.flows if x.target and (x.delay or linear.background[x.key] is not ZERO)]
    filled = ["", *(name for name, size in linear.cases_put_back.items() if size is not ZERO)]
    used = reachable(filled, successors_of((x.source or "", str(x.target)) for x in running))
    flows = tuple(x for x in structure.flows if not x.delay or x.source in used)
    return replace(structure, flows=flows) if any(x.delay for x in flows) else structure


def _orbit(structure: Structure, point: Batch, names: list[str]) -> tuple[list[Curve], Floats]:
    """The curves, and the times at which they jump."""
    put_back = linearisation(structure).cases_put_back
    amounts = dict(zip(put_back, Program(list(put_back.values())).values(point)[:, 0].tolist(), strict=True))
    initial = np.array([[amounts.get(name, 0.0) for name in structure.compartments]])
    epidemics, rows = (
        DelayedEpidemics(_without_idle_delays(structure), point, None, initial),
        [structure.place[x] for x in names],
    )
    probes, orbits = structure.period * (np.arange(97) + 0.382) / 97, []

    def solve(mesh: Mesh) -> Floats:
        marcher, (brief,), (origin,), changes, largest = (
            epidemics.marcher(mesh),
            mesh.brief,
            mesh.origins,
            [],
            0.0,
        )
        waiting = int(marcher.memory[0] // mesh.sizes[0]) + 3
        now = marcher.advance().checked().values[0, rows][:, ~brief]
        for _ in range(_MOST_PERIODS):
            observed = marcher.advance().checked()
            before, now = now, observed.values[0, rows][:, ~brief]
            largest = max(largest, np.abs(now).max())
            sizes = np.abs(now).max(axis=(1, 2), keepdims=True) + 1e-3 * largest + 1e-300
            changes.append(np.max(np.abs(now - before) / sizes))
            latest, earlier = max(changes[-waiting:]), max(changes[-2 * waiting : -waiting], default=np.inf)
            # Rounding in the weights lets a closed population drift for ever, by a little in each period.
            if len(changes) >= waiting and (latest < 1e-13 or 0.999 * earlier < latest < 1e-11):
                starts = mesh.edges[0, :-1][~brief]
                edges, series = origin + np.append(starts, starts[0] + 1) * mesh.period, now @ _TO_SERIES
                steps = series @ (-1.0) ** np.arange(NODES.size) - np.roll(series.sum(axis=2), 1, axis=1)
                sudden = (np.abs(steps) > 1e-9 * largest).any(axis=0) & np.roll(brief, 1)[~brief]
                orbits.append(([Curve(edges, terms) for terms in series], edges[:-1][sudden]))
                samples = observed.at(mesh.jobs, origin + probes[None], rows)
                return np.asarray(samples / (samples.max() + 1e-3 * initial.sum() + 1e-300))
        raise structure.refusal(
            f"the disease-free state does not exist: with no one infected, {', '.join(names[:5])} did not "
            f"settle on a cycle within {_MOST_PERIODS:,} periods."
        )

    refined(epidemics.meshes, solve, lambda first, second: np.abs(first - second).max(axis=(1, 2)), 1e-9)
    return orbits[-1]
