"""The disease-free orbit where an uninfected compartment has a delay, as when a vaccine lasts a set time."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._arrays import Flags, Floats
from ..._engine.elements import BRIEF, NODES
from ..._errors import EpicycleError
from ..._formulas.batch import Batch
from ..._formulas.curves import Curve
from ..._formulas.graph import ZERO, parameter
from ..._formulas.program import Program
from ..._model.linearisation import linearisation
from ..._model.stretches import on_calendar
from ..._model.structure import STRETCH_START, Stretch, Structure, curve_parameter, prepared_once
from ..._model.timing import FOUND_BREAK
from ..._networks import reachable, successors_of
from ..orbits import before_stretch
from .epidemic import DelayedEpidemics
from .mesh import Mesh
from .refining import refined

_MOST_PERIODS = 20_000
_MOST_KINKS = 200  # more are each too slight to need an edge in later meshes
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, NODES.size - 1)).T
_PROBES = (np.arange(97) + 0.382) / 97
_EARLY_START = parameter("#early start")


class _Orbit(NamedTuple):
    curves: list[Curve]  # of the moving compartments
    breaks: Floats  # the times at which they jump or turn sharply


def with_delayed_orbit(structure: Structure, batch: Batch, stretch: Stretch | None) -> Batch:
    """The batch with a curve for each moving compartment: along a stretch, or else one that repeats."""
    names, curves, jumps = list(linearisation(structure).moving), [], []
    for k in range(batch.size):
        try:
            point = batch.point(k)
            found, times = (
                _followed(structure, stretch, point) if stretch else _settled(structure, point, names)[0]
            )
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


def _epidemics(structure: Structure, point: Batch, until: float | None = None) -> DelayedEpidemics:
    """With no one infected."""
    put_back = linearisation(structure).cases_put_back
    amounts = dict(zip(put_back, Program(list(put_back.values())).values(point)[:, 0].tolist(), strict=True))
    initial = np.array([[amounts.get(name, 0.0) for name in structure.compartments]])
    return DelayedEpidemics(_without_idle_delays(structure), point, until, initial)


def _refined(epidemics: DelayedEpidemics, solve: Callable[[Mesh], _Orbit]) -> _Orbit:
    found: list[_Orbit] = []

    def sampled(mesh: Mesh) -> Floats:
        found.append(solve(mesh))
        samples = np.array([_at(curve, _PROBES) for curve in found[-1].curves])
        return np.asarray(samples[None] / (samples.max() + 1e-3 * epidemics.initial.sum() + 1e-300))

    refined(epidemics.meshes, sampled, lambda first, second: np.abs(first - second).max(axis=(1, 2)), 1e-9)
    return found[-1]


def _at(curve: Curve, shares: Floats) -> Floats:
    """At some shares of its period."""
    edges = curve.edges
    times = edges[0] + shares * (edges[-1] - edges[0])
    pieces = np.searchsorted(edges, times) - 1
    places = 2 * (times - edges[pieces]) / np.diff(edges)[pieces] - 1
    return np.asarray(chebyshev.chebval(places, curve.series[pieces].T, tensor=False))


def _steps(series: Floats) -> Floats:
    """The largest at the start of each element, for [compartment, element, term]."""
    starts = series @ (-1.0) ** np.arange(series.shape[2])
    return np.asarray(np.abs(starts - np.roll(series.sum(axis=2), 1, axis=1)).max(axis=0))


def _through(edges: Floats, values: Floats, after_instants: Flags) -> _Orbit:
    """From the values [compartment, element, node] of the elements that last."""
    series, size = values @ _TO_SERIES, np.abs(values).max()
    slopes = chebyshev.chebder(series, axis=2) * (2 * (edges[-1] - edges[0]) / np.diff(edges))[:, None]
    sudden, kinked = (_steps(series) > 1e-9 * size) & after_instants, _steps(slopes) > 1e-3 * size
    sudden |= kinked & (kinked.sum() <= _MOST_KINKS)
    return _Orbit([Curve(edges, terms) for terms in series], edges[:-1][sudden])


def _settled(structure: Structure, point: Batch, names: list[str]) -> tuple[_Orbit, int]:
    """The orbit that repeats, and the periods that it took to get there."""
    epidemics, rows, taken = _epidemics(structure, point), [structure.place[x] for x in names], []

    def solve(mesh: Mesh) -> _Orbit:
        # Pools would let a closed population drift by more than rounding does.
        marcher, (brief,), changes, largest = epidemics.marcher(mesh, pools=False), mesh.brief, [], 0.0
        waiting = int(marcher.memory[0] // mesh.sizes[0]) + 3
        now = marcher.advance().checked().values[0, rows][:, ~brief]
        for _ in range(_MOST_PERIODS):
            before, now = now, marcher.advance().checked().values[0, rows][:, ~brief]
            largest = max(largest, np.abs(now).max())
            sizes = np.abs(now).max(axis=(1, 2), keepdims=True) + 1e-3 * largest + 1e-300
            changes.append(np.max(np.abs(now - before) / sizes))
            latest, earlier = max(changes[-waiting:]), max(changes[-2 * waiting : -waiting], default=np.inf)
            # Rounding in the weights lets a closed population drift for ever, by a little in each period.
            if len(changes) >= waiting and (latest < 1e-13 or 0.999 * earlier < latest < 1e-11):
                taken.append(len(changes) + 2 - waiting)
                starts = mesh.edges[0, :-1][~brief]
                edges = mesh.origins[0] + np.append(starts, starts[0] + 1) * mesh.period
                return _through(edges, now, np.roll(brief, 1)[~brief])
        raise structure.refusal(
            f"the disease-free state does not exist: with no one infected, {', '.join(names[:5])} did not "
            f"settle on a cycle within {_MOST_PERIODS:,} periods."
        )

    return _refined(epidemics, solve), taken[-1]


@prepared_once
def _from_long_before(dated: Structure) -> Structure:
    return replace(on_calendar(dated), start=_EARLY_START)


def _followed(structure: Structure, stretch: Stretch, point: Batch) -> _Orbit:
    """Along a stretch, in its own time. The run begins so early that it has settled before any record."""
    names, period = list(linearisation(structure).moving), stretch.dated.period
    before, begin = before_stretch(stretch, point)
    point.raise_failure()
    start, rows = Program([before.start]).values(point).item(), [structure.place[x] for x in names]
    periods = math.ceil((start - begin) / period) + _settled(before, point, names)[1]
    first = float(point.values[STRETCH_START.name])
    last = first + structure.period
    early = point.with_values({_EARLY_START.name: start - periods * period})
    epidemics = _epidemics(_from_long_before(stretch.dated), early, last)

    def solve(mesh: Mesh) -> _Orbit:
        marcher, job, kept = epidemics.marcher(mesh, last, pools=False), mesh.jobs, []
        (size,), (low, high) = mesh.sizes, mesh.locate(job, np.array([first, last]))
        for done in range(0, high + 1, size):
            marched = marcher.advance(job, np.array([min(size, high + 1 - done)])).checked()
            if done + size > low:
                kept.append(marched.values[0, rows])
        elements = np.arange(low, high + 1)
        ends = mesh.origins + mesh.period * mesh.start_of(job, np.stack([elements, elements + 1]))
        (left, right), (begins, stops) = ends, np.clip(ends, first, last)
        lasting, brief = stops - begins > BRIEF * mesh.period, mesh.brief[0, elements % size]
        # The first and the last element reach beyond the stretch, so each is read at the nodes of its part.
        places = ((begins - left)[:, None] + (stops - begins)[:, None] * NODES) / (right - left)[:, None]
        series = np.concatenate(kept, axis=1)[:, elements[lasting] - low // size * size] @ _TO_SERIES
        values = np.einsum(
            "cet,ent->cen", series, chebyshev.chebvander(2 * places[lasting] - 1, NODES.size - 1)
        )
        edges = np.append(np.append(0, begins[lasting][1:] - first), structure.period)
        return _through(edges, values, np.append(True, np.roll(brief, 1)[lasting][1:]))

    return _refined(epidemics, solve)
