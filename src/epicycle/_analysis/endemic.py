"""Where an infection settles when susceptibles are renewed, and how that changes along a parameter."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._arrays import Floats
from .._batch.designs import Grid, Ranges, checked_ranges
from .._batch.searching import r0_at
from .._dynamics.attractors import (
    CHAOS,
    CYCLE,
    DIES_OUT,
    MOST_DENSE,
    UNSETTLED,
    Allowance,
    Attractor,
    Doubling,
    Fold,
    LongRun,
    Search,
)
from .._dynamics.choice import dynamics_of
from .._errors import InputError
from .._model.arguments import checked_seed, whole_number
from .._model.factors import as_numbers
from .._model.model import ModelLike, setup_of
from .._model.naming import in_words, shortest_names
from .._model.setup import Setup
from .._model.species import HEAD_COUNT, advice_on_hosts, known_hosts
from .._model.timing import has_seasons
from .._outbreak.endemic.allowances import MANY_POINTS, QUICK, THOROUGH
from .._outbreak.endemic.long_run import course_of, long_run
from .._plain import plain
from .._roots import roots_within
from .._solve.epidemic import beginning, places
from .result import Result
from .view import PanelNames, View, view_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_VALUES, _MOST_STARTS, _MOST_JOBS = 5000, 5000, 100_000
_RARE = 1e-7  # a share that is less than one person in most places
_PERIODS_SHOWN = 12
_NEAR_MULTIPLE = 0.15  # of the seasons' period


@dataclass(frozen=True)
class Endemic(Result):
    attractors: list[Attractor]  # first the one that [initial] reaches
    natural_period: float | None
    starts: int  # how many scattered ones were tried
    counted: list[str]  # the compartments whose infections and infected are given
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _everyone: float = field(repr=False, compare=False)
    _view: View | None = field(default=None, repr=False, compare=False)
    _courses: list[dict[str, Floats]] = field(
        default_factory=list, repr=False, compare=False
    )  # for that view

    def to_frame(self) -> "pd.DataFrame":
        """A row for each attractor."""
        return _frame([{"attractor": k, **plain(x)} for k, x in enumerate(self.attractors)])


@dataclass(frozen=True)
class Bifurcations(Result):
    parameter: str
    rows: list[dict[str, Any]]  # for each value and attractor; attractor 0 is the one that [initial] reaches
    doublings: list[Doubling]
    starts: int  # at each value
    counted: list[str]
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _everyone: float = field(repr=False, compare=False)
    _found: list[tuple[float, list[Attractor]]] = field(repr=False, compare=False)
    folds: list[Fold] = field(default_factory=list)  # where a cycle turns back
    thresholds: list[float] = field(default_factory=list)  # the values at which R0 is 1
    _paths: list[list[tuple[float, Attractor]]] = field(default_factory=list, repr=False, compare=False)
    _sought_doublings: bool = field(default=True, repr=False, compare=False)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each value and attractor."""
        return _frame(self.rows)


def _frame(rows: list[dict[str, Any]]) -> "pd.DataFrame":
    """With a column for each entry of a list, and for each compartment's mean."""
    import pandas as pd

    frame = pd.DataFrame(rows).astype({"cycle": "Int64"})
    frame["extinct"] = frame["extinct"].map(", ".join)
    means = pd.DataFrame(frame.pop("mean").tolist(), dtype=float).add_prefix("mean_of_")
    lists = [
        pd.DataFrame([dict(enumerate(x or (), 1)) for x in frame.pop(key)], dtype=float).add_prefix(prefix)
        for key, prefix in (("infections", "infections_"), ("peak_times", "peak_time_"))
    ]
    into = pd.DataFrame(frame.pop("infections_into").tolist(), dtype=float).add_prefix("infections_into_")
    return pd.concat([frame, means, *lists, into], axis=1)


@overload
def endemic(
    model: ModelLike,
    *,
    show: PanelNames = None,
    against: str | None = None,
    vary: None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Endemic: ...
@overload
def endemic(
    model: ModelLike,
    *,
    vary: Ranges,
    unstable: bool = False,
    show: PanelNames = None,
    against: str | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Bifurcations: ...
def endemic(
    model: ModelLike,
    *,
    vary: Ranges | None = None,
    unstable: bool = False,
    show: PanelNames = None,
    against: str | None = None,
    starts: int | None = None,
    seed: int = 0,
) -> Endemic | Bifurcations:
    """The cycles, or the chaos, in which the infection settles when susceptibles are renewed.

    Args:
        vary: One parameter and its (LO, HI, N), along which to follow the attractors.
        unstable: Also follow the cycles beyond the end of their stability.
        show: The compartments that the picture shows, each in a panel.
        against: The compartment against which it shows them, in place of the time.
        starts: How many scattered starts look for other attractors than the one that [initial] reaches.
        seed: Decides those starts.
    """
    model, seed = setup_of(model), checked_seed(seed)
    starts = None if starts is None else whole_number(starts, "--starts", 0, _MOST_STARTS)
    if unstable and not vary:
        raise InputError("--unstable follows cycles along a parameter. Add --vary NAME=LO:HI:N.")
    if (
        unstable
        and len(model.structure.compartments) > dynamics_of(model.structure).endemic.MOST_FOR_UNSTABLE
    ):
        raise model.structure.refusal(f"--unstable takes no delays, and at most {MOST_DENSE} compartments.")
    if (view := view_of(model.structure, show, against)) and vary:
        raise InputError("--show draws the attractors at one value. Use --set in place of --vary.")
    if vary:
        return _along(model, vary, unstable, starts, seed)
    found = _within(model, THOROUGH, starts, seed)
    return replace(found, _view=view, _courses=_courses(found, view)) if view else found


def _courses(found: Endemic, view: View) -> list[dict[str, Floats]]:
    """Of each attractor, for twice the longest cycle."""
    structure, courses = found._model.structure, []
    names = list(dict.fromkeys(name for parts in view.parts.values() for name in parts))
    periods = min(max(2 * (x.cycle or _PERIODS_SHOWN) for x in found.attractors), 2 * _PERIODS_SHOWN)
    times = np.linspace(0, periods * structure.period, 365 * periods + 1)
    for attractor in found.attractors:
        for name in (name for name in names if attractor.cycle and attractor.mean[name] is None):
            raise structure.refusal(f"{name} does not settle, so it has no cycle to show. Use `simulate`.")
        values = course_of(structure, found._model.batch(), attractor, names, times)
        courses.append({"t": times, **dict(zip(names, values.T, strict=True))})
    return courses


def quick_endemic(model: Setup) -> Endemic:
    """Within the few seconds that a report has."""
    if model.structure.is_large:
        raise InputError("the long run of a model this large would take long.")
    return _within(model, QUICK, None, 0)


def _within(model: Setup, allowed: Allowance, starts: int | None, seed: int) -> Endemic:
    point = model.batch()
    found = long_run(model.structure, point, Search(allowed, starts, seed, with_mode=True))
    point.raise_failure()
    (attractors,), everyone = found.attractors, _everyone(model, found)
    notes = [*_notes(model, found), *_resonance(model, found.mode), *_fade_out(attractors, everyone)]
    if (
        not found.mode
        and len(model.structure.compartments) > dynamics_of(model.structure).endemic.MOST_FOR_MODE
    ):
        notes.append("The natural period is not worked out for a model with delays, or a very large one.")
    natural = 2 * math.pi / found.mode.imag if found.mode else None
    return Endemic(attractors, natural, found.starts, list(found.infected), notes, model, everyone)


def _along(model: Setup, vary: Ranges, unstable: bool, starts: int | None, seed: int) -> Bifurcations:
    ranges = checked_ranges(model, vary, "LO:HI:N")
    if len(ranges) > 1:
        raise InputError("--vary follows one parameter here. For more, use `epicycle sweep --get cycle`.")
    grid, (name,) = Grid(ranges), ranges
    if grid.size > _MOST_VALUES or grid.size * (starts or 0) > _MOST_JOBS:
        raise InputError(
            f"--vary {name}: the most is {_MOST_VALUES:,} values, and {_MOST_JOBS:,} starts in all."
        )
    values = grid.reader()(np.arange(grid.size))[name]
    model = as_numbers(model, {name: float(values[-1])}, "--vary")
    if name in model.structure.baked:
        raise model.structure.refusal(
            f"--vary {name}: the period depends on it, so cycles cannot be followed along it. "
            "Use `epicycle sweep --get cycle`."
        )
    batch = model.batch({name: values}, grid.size)
    found = long_run(model.structure, batch, Search(MANY_POINTS, starts, seed, name, unstable))
    if not batch.sound.any():
        batch.raise_failure()
    notes, everyone = _notes(model, found), _everyone(model, found)
    for point, error in sorted(batch.failures.items())[:1]:
        notes.append(
            f"{len(batch.failures):,} of the values gave no answer. At {name} = {values[point]:g}, "
            + model.structure.cause(error)
        )
    by_value = [(x, some) for x, some in zip(values.tolist(), found.attractors, strict=True) if some]
    rows = []
    for point, (value, some) in enumerate(zip(values.tolist(), found.attractors, strict=True)):
        for k, x in enumerate([*some, *found.unstable.get(point, ())]):
            row = {"attractor": k, **plain(x), "stable": None if x.kind == UNSETTLED else k < len(some)}
            rows.append({(name if name not in row else f"{name}_value"): value, **row})
    if everyone >= HEAD_COUNT and (fading := [x for x, some in by_value if _fade_out(some[:1], everyone)]):
        notes.append(
            f"At {len(fading):,} of the values, between {min(fading):g} and {max(fading):g}, the trough "
            "reached from [initial] is below one person. A real infection would fade out there."
        )
    return Bifurcations(
        name,
        rows,
        found.doublings or [],
        found.starts,
        list(found.infected),
        notes,
        model,
        everyone,
        by_value,
        found.folds,
        _thresholds(model, name, values),
        found.paths,
        _sought_doublings=found.doublings is not None,
    )


def _thresholds(model: Setup, name: str, values: Floats) -> list[float]:
    def excess(trials: Floats) -> Floats:
        return np.asarray(r0_at(model, {name: trials}).values[0] - 1)

    above = excess(values)
    brackets = np.flatnonzero(above[:-1] * above[1:] < 0)[:, None] + np.arange(2)
    return sorted(
        [*roots_within(excess, values[brackets], above[brackets], 1e-8), *values[above == 0].tolist()]
    )


def _everyone(model: Setup, found: LongRun) -> float:
    """The size at the start of the populations whose infections are counted."""
    structure = model.structure
    members = [
        x for k in {structure.population_of[x] for x in found.infected} for x in structure.populations[k]
    ]
    return float(beginning(structure, model.batch())[1][0, places(structure, members)].sum())


def _notes(model: Setup, found: LongRun) -> list[str]:
    structure, notes = model.structure, list(model.notes)
    if len(found.infected) < len(structure.infected):
        names = in_words(shortest_names(structure, found.infected))
        doubt = "" if known_hosts(structure) else f" {advice_on_hosts(structure)}"
        notes.append(f"Infections and the infected are those of {names} alone.{doubt}")
    if any({CHAOS, CYCLE} <= {x.kind for x in some} for some in found.attractors):
        notes.append("Chaos that is found beside a cycle may be a very long transient that ends on it.")
    if any(x.kind == UNSETTLED for some in found.attractors for x in some):
        notes.append(
            "A run stays unsettled if it closes in very slowly, as beside a period doubling, if its cycle is "
            "very long, or if the population grows or shrinks for ever."
        )
    return notes + found.notes


def _resonance(model: Setup, mode: complex | None) -> list[str]:
    if not (mode and has_seasons(model.structure)) or abs(mode.real) > mode.imag / 4:
        return []
    ratio = 2 * math.pi / mode.imag / model.period
    if not (1 <= (multiple := round(ratio)) <= 4 and abs(ratio - multiple) <= _NEAR_MULTIPLE):
        return []
    times = ("", "twice ", "three times ", "four times ")[multiple - 1]
    return [
        f"The natural period is near {times}that of the seasons, "
        "so even weak seasons can drive large epidemics."
    ]


def _fade_out(attractors: list[Attractor], everyone: float) -> list[str]:
    notes, least = [], 1 if everyone >= HEAD_COUNT else _RARE
    fading = [
        k
        for k, x in enumerate(attractors)
        if x.kind not in (DIES_OUT, UNSETTLED) and x.lowest_infected < least
    ]
    if fading:
        which = in_words([str(k) for k in fading])
        where = f" of attractor{'s' if len(fading) > 1 else ''} {which}" if len(attractors) > 1 else ""
        among = "" if everyone >= HEAD_COUNT else " in ten million"
        notes.append(
            f"In the trough{where} fewer than one person{among} is infected. A real infection would fade out "
            f"there{'' if everyone >= HEAD_COUNT else ' in all but the largest populations'}, and come back "
            "only when it is brought in again."
        )
    return notes
