"""The final size of one epidemic, with its waves and what R0 says of it."""

from dataclasses import astuple, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._dynamics.choice import dynamics_of
from .._dynamics.endings import Ending
from .._dynamics.interface import Trace
from .._dynamics.populations import populations_of
from .._formulas.graph import ZERO
from .._model.linearisation import linearisation
from .._model.model import ModelLike, setup_of
from .._model.setup import Setup
from .._model.species import HEAD_COUNT, advice_on_hosts, known_hosts
from .._model.structure import Structure
from .._model.variants import after_steps
from .._outbreak.size.sizes import sound_variants, traced_ending
from .._outbreak.size.theorem import classical_final_size, not_immune_if_proved, r0_if_any, shares_at_start
from .._outbreak.size.waves import SampledEpidemic, Trough, Wave, WaveFinder, lowest_trough
from .by_group import shares_frame
from .result import Result, dates_of

if TYPE_CHECKING:
    import pandas as pd

_RARE = 1e-6  # a share that is less than one person in most places
_SHOWN = 0.999  # of all infections
_FEWEST_TIMES = 100  # for a smooth curve


@dataclass(frozen=True)
class FinalSize(Result):
    final_size: float | None  # None where there are several species, and the hosts are not known
    final_size_error: float  # an absolute estimate; without a final size, the largest among the populations
    by_population: dict[str, float | None]  # None for an empty one
    final_state: dict[str, float]
    r0: float | None  # None where rates do not repeat, or there is no disease-free state
    lower_bound: float | None
    classical_final_size: float | None  # at the same R0 without seasons
    waves: list[Wave]
    lowest_trough: Trough | None
    notes: list[str]
    _model: Setup = field(repr=False, compare=False)
    _course: SampledEpidemic = field(repr=False, compare=False)

    def to_frame(self, *, tidy: bool = False) -> "pd.DataFrame":
        """A row for each wave. If `tidy`, one for each population instead, with a column for each index."""
        import pandas as pd

        if tidy:
            return shares_frame(self._model.structure, self.by_population, "final_size")
        frame = pd.DataFrame(map(astuple, self.waves), columns=[x.name for x in fields(Wave)], dtype=float)
        dates = dates_of(self._model.structure.clock, [wave.peak_time for wave in self.waves])
        if dates is not None:
            frame.insert(1, "peak_date", np.array(dates, object))
        return frame

    @cached_property
    def _shown_course(self) -> SampledEpidemic:
        """For a picture: the course until nearly all infections are over, solved again if that is short."""
        course = self._course
        over = int(np.searchsorted(course.cases, _SHOWN * course.cases[-1]))
        over = max(over, int(np.flatnonzero(course.infected >= 0.02 * course.infected.max())[-1]), 1)
        over = max([over, *np.searchsorted(course.times, [wave.peak_time for wave in self.waves])])
        count = min(int(1.1 * over) + 2, course.times.size)
        if count >= _FEWEST_TIMES:
            return SampledEpidemic(*(values[:count] for values in vars(course).values()))
        point = self._model.batch()
        _, variant = next(sound_variants(self._model.structure, point))
        finder = WaveFinder(variant, point, traced_ending(variant, point, [])[2])
        return finder.course(np.linspace(course.times[0], course.times[count - 1], 400))


def final_size(model: ModelLike) -> FinalSize:
    """The share of the population that is ever infected, to 1e-8, however late its last wave comes."""
    model = setup_of(model)
    point = model.batch()
    variants = [variant for _, variant in sound_variants(model.structure, point)]
    point.raise_failure()
    (structure,) = variants
    dips: list[str] = []
    ending, error, trace = traced_ending(structure, point, dips)
    point.raise_failure()
    size, pooled = float(ending.pooled(ending.cases)[0]), known_hosts(model.structure)
    finder = WaveFinder(structure, point, trace)
    course = finder.course_until(float(ending.time[0]))
    waves = finder.waves(course, size)
    trough = lowest_trough(course, waves)
    r0, shares = r0_if_any(structure, point), shares_at_start(structure, point)
    if shares and waves and not shares[1]:  # begun by vectors or a reservoir, as by a vanishing first share
        shares = shares[0], 1e-300
    not_immune = not_immune_if_proved(structure, point) if pooled else None
    state, state_notes = _final_state(structure, trace, ending)
    return FinalSize(
        final_size=size if pooled else None,
        final_size_error=float(ending.pooled(error)[0] if pooled else ending.shares(error).max()),
        by_population=_by_population(structure, ending),
        final_state=state,
        r0=r0,
        lower_bound=not_immune * (1 - 1 / r0) if not_immune and r0 and r0 > 1 else None,
        classical_final_size=classical_final_size(r0, *shares)
        if shares and pooled and r0 is not None
        else None,
        waves=waves,
        lowest_trough=trough,
        notes=[
            *model.notes,
            *_size_notes(structure, size, finder.first_cases / finder.size, r0),
            *(_trough_notes(structure, trough, finder.size) if trough else ()),
            *state_notes,
            *([] if pooled else [advice_on_hosts(model.structure)]),
            *dips,
        ],
        _model=model,
        _course=course,
    )


def _by_population(structure: Structure, ending: Ending) -> dict[str, float | None]:
    found = zip(
        populations_of(structure).populations, ending.cases[0].tolist(), ending.sizes[0].tolist(), strict=True
    )
    return {population.infected[0]: cases / size if size else None for population, cases, size in found}


def _final_state(structure: Structure, trace: Trace, ending: Ending) -> tuple[dict[str, float], list[str]]:
    """The compartments once they have come to rest; if they never do, when the infections have ended."""
    names, end = structure.compartments, float(ending.time[0])
    background = linearisation(after_steps(structure)).background
    mortal = any(flow.target is None and background[flow.key] is not ZERO for flow in structure.flows)
    for periods in (2,) if mortal else dynamics_of(structure).cost.PERIODS_TO_REST:
        times = end + structure.period * np.array([0, periods / 2, periods])
        states = trace(times, ()).states[0]
        if np.all(np.abs(states[2] - states[1]) <= 1e-9 * np.maximum(states[2], ending.sizes.max())):
            return dict(zip(names, states[2].tolist(), strict=True)), []
    note = (
        f"Some compartments go on changing after the infections have ended. The final state is that of "
        f"{structure.clock.moment(end)}."
    )
    return dict(zip(names, states[0].tolist(), strict=True)), [note]


def _size_notes(structure: Structure, size: float, first_cases: float, r0: float | None) -> list[str]:
    notes = []
    if size == 0:
        notes.append("No one is infected at the start. Put the first cases under [initial].")
    # Without seasons, first cases cause at most R0 / (1 - R0) more each.
    if r0 is not None and r0 < 1 and size > 0.01 and size * (1 - r0) > 1.5 * first_cases:
        notes.append(
            "R0 is below 1, and yet the epidemic is large: it grows for as long as conditions allow. "
            "So an outbreak does not show that R0 is above 1."
        )
    if not all(population.once for population in populations_of(structure).populations):
        notes.append("People can be infected more than once in this model, and every infection is counted.")
    if after_steps(structure) is not structure and not structure.records:
        notes.append("With a one-off change the rates do not repeat, so there is no R0 to compare with.")
    return notes


def _trough_notes(structure: Structure, trough: Trough, size: float) -> list[str]:
    when, left = structure.clock.moment(trough.time), trough.infected
    amount = f"{left:.2g}" if left > 1e-300 else "below 1e-300"
    if size >= HEAD_COUNT and left < 1:
        said = f"Around {when} the infection passes through a trough of less than one person ({amount})."
    elif size < HEAD_COUNT and left < _RARE:
        where = f"any population under {1 / left:.1g}" if left > 1e-10 else "any population"
        said = f"Around {when} the infected share is {amount}, a trough of less than one person in {where}."
    else:
        return []
    return [f"{said} A real infection would die out there, and later waves would need a new introduction."]
