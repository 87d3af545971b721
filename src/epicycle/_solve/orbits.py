"""The search for the orbit on which the uninfected compartments settle, with no one infected.

With P the map over one period, each round solves ((1 + 1/span) I - P') step = P(x) - x. That is an
implicit step of `span` periods, so it keeps conserved totals, and it turns into Newton's method as the
span grows, so that an approach over decades takes a few rounds.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Flags, Floats
from .._errors import InputError
from .._formulas.batch import Batch
from .._formulas.graph import STATES, Node, state, substitute, symbols
from .._formulas.program import Program
from .._model.checks import check_repeating
from .._model.linearisation import linearisation
from .._model.one_off import before_steps, first_step
from .._model.scaling import free_growth, settling_slopes
from .._model.stretches import folded, on_calendar
from .._model.structure import STRETCH_START, Stretch, Structure, prepared_once
from .._model.timing import Schedule, Timing
from .._model.troughs import FLOOR, self_renewing
from .ode import System
from .periodic import fixed_point
from .pulses import guards_of

ORBIT_TOLERANCE = 1e-13
_LONGEST_SPAN = 1e5  # periods; beyond it rounding would shift a conserved total
_ROUNDS = 120
_EXTINCT = 1e-14
_LOW = 1e-6  # of a population's size; it may then be in a trough at t = 0
_MOST_IN_JACOBIAN = 48
_MANY_POINTS = 32
ORBIT_ERROR = 1e-10  # relative; what the search and a tabulation of the orbit leave


def carried(structure: Structure) -> dict[Node, Node]:
    """The uninfected states that a system running forwards takes along, with their derivatives."""
    moving = linearisation(structure).moving
    return {} if moving.keys() & structure.delays.keys() else settling_slopes(structure)


@prepared_once
def orbit_system(structure: Structure) -> tuple[System, Timing, Program]:
    linear = linearisation(structure)
    start = Program([structure.start, *(linear.cases_put_back[name] for name in linear.moving)])
    flows = [flow for flow in structure.flows_of(linear.moving) if flow.rate.has_pulse]
    still = {state(name): x for name, x in linear.cases_put_back.items() if name not in linear.moving}
    rates = substitute([linear.background[flow.key] for flow in flows], still)
    amounts = [(flow.place, flow.source, rate) for flow, rate in zip(flows, rates, strict=True)]
    guards = guards_of(amounts, {name: state(name) for name in linear.moving})
    return (
        System(structure, carried(structure), guards=guards),
        Timing(structure, list(linear.moving.values())),
        start,
    )


def before_stretch(stretch: Stretch, batch: Batch) -> tuple[Structure, float]:
    """The model before any records and changes, and a whole number of periods at which it still holds."""
    dated, before = stretch.dated, folded(stretch.dated)
    begin = min([float(batch.values[STRETCH_START.name]), *(record.first for record in dated.records)])
    if stretch.one_off:
        begin, before = min(begin, first_step(before, batch) - dated.period), before_steps(before)
        check_repeating(before, batch)
    return before, begin // dated.period * dated.period


def followed_orbit(stretch: Stretch, batch: Batch) -> Floats:
    """At the start of a stretch, after following any records and changes from the orbit before them."""
    dated, (before, begin) = on_calendar(stretch.dated), before_stretch(stretch, batch)
    (system, timing, start), end = orbit_system(dated), float(batch.values[STRETCH_START.name])
    orbit = start.values(batch)[1:].T.copy()
    if settling := linearisation(before).moving:  # the others move only after a change
        places = {name: k for k, name in enumerate(linearisation(dated).moving)}
        orbit[:, [places[name] for name in settling]] = np.nan_to_num(settled_orbit(before, batch))
    return np.asarray(
        system.solve(batch, timing.schedule(batch, (begin, end)), orbit, [begin, end], ORBIT_TOLERANCE)[:, 0]
    )


def settled_orbit(structure: Structure, batch: Batch) -> Floats:
    system, timing, start = orbit_system(structure)
    schedule, values = timing.schedule(batch), start.values(batch)
    first, phase = values[1:].T.copy(), values[0] % structure.period
    # Where births only balance deaths over a whole period, the orbit depends on the season of the start.
    to_new_period = np.column_stack([phase, np.where(phase > 0, structure.period, 0)])
    x = np.nan_to_num(system.solve(batch, schedule, first, to_new_period, ORBIT_TOLERANCE)[:, 0])
    if x.shape[1] > _MOST_IN_JACOBIAN:
        return _settled_in_krylov_spaces(structure, batch, x, first)
    size, span = np.abs(x), np.ones(batch.size)
    active = np.arange(batch.size)
    if batch.size >= _MANY_POINTS:
        orbit, found = _quickly_settled(system, replace(batch, failures={}), schedule, x)
        x[found], active = orbit[found], active[~found]
        first[found] = np.maximum(first, orbit)[found]
    for attempt in range(_ROUNDS if active.size else 0):
        part, here = batch.take(active), x[active]
        image, jacobian = _period_map(system, part, schedule.take(active), here)
        if not attempt:
            first[active] = np.maximum(first[active], image)
        size[active] = np.maximum(size[active], np.abs(image))
        alive = part.sound & (np.abs(image).max(axis=1) <= 1e40 * first[active].max(axis=1))
        active, here, image, jacobian = active[alive], here[alive], image[alive], jacobian[alive]
        # A long implicit step would also settle on a state that repels, such as an empty habitat.
        repelling = np.maximum(np.abs(np.linalg.eigvals(jacobian)).max(axis=1) - 1 - 1e-6, 1e-300)
        span[active] = np.minimum(span[active] * 6, np.minimum(0.5 / repelling, _LONGEST_SPAN))
        step = _implicit_step(here, image, jacobian, span[active])
        plain = (span[active] < 2) | ((here + step < -1e-9 * size[active]) & (image >= 0)).any(axis=1)
        x[active] = np.where(plain[:, None], image, np.where(image >= 0, np.maximum(here + step, 0), image))
        span[active[plain]] = 1
        unmoved = np.abs(x[active] - here) <= 2 * ORBIT_ERROR * np.abs(here) + _EXTINCT * size[active] / 100
        ready = (span[active] == _LONGEST_SPAN) | (image == here).all(axis=1)
        active = active[~(unmoved.all(axis=1) & ready)]
        if not active.size:
            break
    unsettled = np.isin(np.arange(batch.size), active) | (np.abs(x).max(axis=1) > 1e30 * first.max(axis=1))
    gone = np.abs(x) <= _EXTINCT * size
    if self_renewing(structure):
        names = list(linearisation(structure).moving)
        members = np.array([np.isin(names, population) for population in self_renewing(structure)])
        kin = members.T @ members  # a product with this sums over each state's own population
        low = (x @ kin > 0) & (x @ kin <= _LOW * np.maximum(size, first) @ kin)
        lives = _grows_when_rare(system, batch, schedule, x, low, kin)
        gone &= ~(lives | ~low & (x @ kin > 0))
        x, active = np.where(gone, 0, x), np.flatnonzero(lives.any(axis=1))
        x[active], unsettled[active] = _repeated(system, batch.take(active), schedule.take(active), x[active])
    return _vetted(structure, batch, x, first, unsettled, gone)


def _grows_when_rare(
    system: System, batch: Batch, schedule: Schedule, x: Floats, low: Flags, kin: Flags
) -> Flags:
    """Which of the `low` states are only in a trough. The first period lets their shares settle."""
    lives, rows = np.zeros_like(low), np.flatnonzero(low.any(axis=1) & batch.sound)
    if rows.size:
        shares = np.maximum(x / np.maximum(x @ kin, 1e-300), 1e-3)
        rare, ends = np.where(low, 1e-7 * FLOOR * shares, x)[rows], np.arange(3) * schedule.period
        found = system.solve(batch.take(rows), schedule.take(rows), rare, ends, ORBIT_TOLERANCE)
        lives[rows] = low[rows] & ((found[:, 1] - found[:, 0]) @ kin > 0)
    return lives


def _repeated(system: System, batch: Batch, schedule: Schedule, x: Floats) -> tuple[Floats, Flags]:
    """Plain periods, which keep the digits of a tiny state as Newton's steps do not; and which still move."""
    active, year = np.arange(batch.size), [0, schedule.period]
    for _ in range(_ROUNDS):
        if not active.size:
            break
        here = x[active]
        x[active] = system.solve(batch.take(active), schedule.take(active), here, year, ORBIT_TOLERANCE)[:, 0]
        active = active[~(np.abs(x[active] - here) <= ORBIT_ERROR * np.abs(here)).all(axis=1)]
    return x, np.isin(np.arange(batch.size), active)


def _settled_in_krylov_spaces(structure: Structure, batch: Batch, x: Floats, first: Floats) -> Floats:
    """These spaces are made of changes over a period, so they keep conserved totals too."""
    (system, timing, _), steps, size = orbit_system(structure), np.empty(batch.size), np.abs(x).max(axis=1)
    for k in range(batch.size):
        point = batch.point(k)

        def run(here: Floats, point: Batch = point) -> Floats:
            ends = system.solve(
                point, timing.schedule(point), here[None], [0, structure.period], ORBIT_TOLERANCE
            )
            return np.asarray(np.nan_to_num(ends[0, 0]))

        x[k], steps[k], _ = fixed_point(run, x[k], ORBIT_ERROR, _EXTINCT / ORBIT_ERROR / 100)
    return _vetted(structure, batch, x, first, ~(steps < ORBIT_ERROR), np.abs(x) <= _EXTINCT * size[:, None])


def _quickly_settled(system: System, batch: Batch, schedule: Schedule, x: Floats) -> tuple[Floats, Flags]:
    """The orbits that attract strongly, as those of short-lived vectors do, and which points have one.

    Such an orbit forgets the solver's errors too, so rough runs lead to it and one derivative serves.
    """
    year = [0, schedule.period]
    x = np.nan_to_num(system.solve(batch, schedule, x, year, 1e-4)[:, 0])
    image, jacobian = _period_map(system, batch, schedule, x, 1e-8)
    with np.errstate(all="ignore"):
        pull = np.abs(jacobian * x[:, None] / x[:, :, None]).sum(axis=2).max(axis=1)
    near = (np.abs(image - x) < 1e-2 * x).all(axis=1)
    found, active = np.zeros(batch.size, bool), np.flatnonzero(near & (pull < 0.1))
    inverse = np.zeros_like(jacobian)
    inverse[active] = np.linalg.inv(np.eye(x.shape[1]) - jacobian[active])
    for attempt in range(5):
        here = x[active]
        ends = image[active]
        if attempt:
            ends = system.solve(batch.take(active), schedule.take(active), here, year, ORBIT_ERROR / 10)[:, 0]
        step = np.einsum("pij,pj->pi", inverse[active], ends - here)
        x[active] += step
        # The derivative is known to its own size, and to the noise of the rough runs.
        left = np.abs(step / here).max(axis=1) * (pull[active] + 1e-3)
        found[active] = (left < ORBIT_ERROR / 4) & (attempt > 0)
        if not (active := active[~found[active] & np.isfinite(left)]).size:
            break
    return x, found


def _implicit_step(here: Floats, image: Floats, jacobian: Floats, span: Floats) -> Floats:
    damped = np.eye(here.shape[1]) * (1 + 1 / span)[:, None, None] - jacobian
    step = np.linalg.solve(damped, (image - here)[:, :, None])
    # This is the part along a total that nothing restores. If it is only the solver's error, it is dropped.
    drift = np.linalg.solve(damped, step)[:, :, 0] / span[:, None]
    noise = (
        np.abs(drift) <= 10 * ORBIT_TOLERANCE * span[:, None] * np.abs(here).max(axis=1, keepdims=True)
    ).all(axis=1)
    return np.asarray(step[:, :, 0] - drift * (noise & (span > 100))[:, None])


def _period_map(
    system: System, batch: Batch, schedule: Schedule, x: Floats, tolerance: float = ORBIT_TOLERANCE
) -> tuple[Floats, Floats]:
    """The state a period later, and its derivative [point, to, from] by differences."""
    count = x.shape[1]
    # Large nudges, since rounding noise here would shift a conserved total, while a bias only costs a round.
    nudges = 1e-3 * np.maximum(np.abs(x), 1e-3 * np.abs(x).max(axis=1, keepdims=True))
    nudges = np.where(nudges > 1e-200, nudges, 1e-6)
    starts = x[:, None] + np.vstack([np.zeros(count), np.eye(count)]) * nudges[:, None]
    points = np.repeat(np.arange(batch.size), count + 1)
    ends = system.solve(
        batch, schedule, starts.reshape(-1, count), [0, schedule.period], tolerance, points=points
    )
    ends = ends.reshape(starts.shape)
    return ends[:, 0], ((ends[:, 1:] - ends[:, :1]) / nudges[:, :, None]).transpose(0, 2, 1)


def _vetted(
    structure: Structure, batch: Batch, x: Floats, first: Floats, unsettled: Flags, gone: Flags
) -> Floats:
    names = list(linearisation(structure).moving)

    def missing(cause: str) -> InputError:
        return structure.refusal(f"the disease-free state does not exist: with no one infected, {cause}")

    def restless(point: int) -> InputError:
        growth = np.abs(x[point]) / np.maximum(first[point], 1e-300)
        if growth.max() > 100:
            return missing(f"{names[np.argmax(growth)]} grows without bound. Balance its births with deaths.")
        return missing(f"{', '.join(names[:5])} did not settle on a cycle with the period of the seasons.")

    batch.fail(unsettled, restless)
    negative = (x < 0) & ~gone
    batch.fail(negative.any(axis=1), lambda k: missing(f"{names[np.argmax(negative[k])]} goes negative."))
    for members in _closed_populations(structure):
        died = gone[:, members].all(axis=1) & (first[:, members].sum(axis=1) > 0)
        cause = f"{names[members[0]]} dies out. Add births, or leave out the deaths of the uninfected."
        if free_growth(structure):
            cause = f"{names[members[0]]} dwindles beside the others. Balance the births and deaths of each."
        batch.fail(died, lambda _, cause=cause: missing(cause))  # type: ignore[misc]
    return np.where(gone, 0.0, x)


@prepared_once
def _closed_populations(structure: Structure) -> list[list[int]]:
    """For each population that could vanish and must not, its members' places among the moving states."""
    linear = linearisation(structure)
    needed = {
        node.name
        for node in symbols(
            [*(x.amount for x in linear.inflows), *(x.rate for x in linear.singles if x.new_infection)],
            STATES,
        )
    }
    closed, place = [], {name: k for k, name in enumerate(linear.moving)}
    for members in (members for members in structure.populations if needed.intersection(members)):
        flows = structure.flows_of(members)
        born = any(flow.source is None for flow in flows)
        followed = all(
            flow.target in linear.moving or flow.target is None or flow.target in structure.infected_set
            for flow in flows
            if flow.source in linear.moving
        )
        if free_growth(structure) or (not born and followed):
            closed.append(sorted(place[name] for name in members if name in place))
    return closed
