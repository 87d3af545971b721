"""The long run in words."""

from ..._analysis.endemic import Endemic
from ..._dynamics.attractors import CHAOS, DIES_OUT, QUASI_PERIODIC, UNSETTLED, Attractor
from ..._model.naming import explained, in_words, shortest_names
from ..._model.setup import Setup
from ..._model.species import known_hosts, species
from ..._model.timing import has_seasons
from .layout import figure, page, paragraph, percent, table

_MOST_LISTED = 12


def period_name(model: Setup) -> str:
    return "year" if model.structure.clock.is_a_year(model.period) else "period"


def is_steady(attractor: Attractor) -> bool:
    return attractor.cycle == 1 and not attractor.peak_times


def name_of(model: Setup, attractor: Attractor) -> str:
    gone = shortest_names(model.structure, attractor.extinct) if attractor.kind != DIES_OUT else []
    return _kind_of(model, attractor) + (f" without {in_words(gone)}" if gone else "")


def _kind_of(model: Setup, attractor: Attractor) -> str:
    if is_steady(attractor):
        return "steady state"
    if attractor.kind == QUASI_PERIODIC and not has_seasons(model.structure):
        return "own oscillation"
    return f"{attractor.cycle}-{period_name(model)} cycle" if attractor.cycle else attractor.kind


def verdict(model: Setup, attractor: Attractor) -> str:
    """In a few words."""
    if attractor.cycle:
        length = f"{attractor.cycle} {period_name(model)}{'s' if attractor.cycle > 1 else ''}"
        return "At a steady level." if is_steady(attractor) else f"In a cycle of {length}."
    words = {DIES_OUT: "It dies out.", CHAOS: "In chaos.", QUASI_PERIODIC: "In a rhythm of its own."}
    return words.get(attractor.kind, "Not known.")


def headline(result: Endemic) -> str:
    model, first = result._model, result.attractors[0]
    unit = period_name(model)
    if first.kind == DIES_OUT:
        return "The infection dies out."
    if first.kind == CHAOS:
        run = f"{first.periods_run:,} {unit}s"
        return f"The infection stays, and its epidemics are chaotic: they do not repeat in a run of {run}."
    if first.kind == QUASI_PERIODIC:
        pace = (
            "which does not lock on to the seasons" if has_seasons(model.structure) else "without any seasons"
        )
        return f"The infection stays, and swings for ever in a rhythm of its own, {pace}."
    if first.kind == UNSETTLED:
        return f"The infection had not settled after {first.periods_run:,} {unit}s."
    if is_steady(first):
        return "The infection settles at a steady level."
    every = f"every {unit}" if first.cycle == 1 else f"every {first.cycle} {unit}s"
    return f"The infection settles into a cycle that repeats {every}."


def extinct(model: Setup, attractor: Attractor) -> str:
    if attractor.kind == DIES_OUT or not attractor.extinct:
        return ""
    names = shortest_names(model.structure, attractor.extinct)
    verb = "dies" if len(names) == 1 else "die"
    return f"{in_words([explained(model.structure, x) for x in names])} {verb} out."


def details(result: Endemic) -> str:
    model, first = result._model, result.attractors[0]
    unit, clock = period_name(model), model.structure.clock
    if first.kind == DIES_OUT:
        return ""
    if not known_hosts(model.structure):
        return _by_species(result)
    mean, lowest = figure(first.mean_infections), amount(first.lowest_infected)
    if is_steady(first):
        return f"There are {mean} new infections a {unit}, and {lowest} are infected at any time."
    if first.cycle:
        average = " on average" if first.cycle > 1 else ""
        return f"There are {mean} new infections a {unit}{average}. At the lowest, {lowest} are infected."
    said = (
        f"Over the last {clock.duration(float(first._times[-1]))} of the run there were {mean} new "
        f"infections a {unit} on average. At the lowest, {lowest} were infected."
    )
    if first.kind == CHAOS and first.lyapunov:
        said += f" A small difference in the state doubles in about {clock.duration(0.693 / first.lyapunov)}."
    return said


def _by_species(result: Endemic) -> str:
    structure, into = result._model.structure, result.attractors[0].infections_into
    each = [
        f"{figure(sum(into.get(x, 0) for x in names))} in "
        + " + ".join(explained(structure, x) for x in shortest_names(structure, set(names) & into.keys()))
        for names in species(structure)
    ]
    return f"On average the new infections in a {period_name(result._model)} are {in_words(each)}."


def amount(value: float) -> str:
    return figure(value, 3) if value > 1e-299 else "below 1e-299"


def cycle_rows(result: Endemic) -> list[list[str]]:
    """The periods of the first attractor."""
    model, first = result._model, result.attractors[0]
    if not first.infections or is_steady(first):
        return []
    clock, unit = model.structure.clock, period_name(model)
    when = clock.season if unit == "year" or not clock.unit else lambda time: f"after {clock.duration(time)}"
    peaks = {int(time // model.period): when(time % model.period) for time in first.peak_times}
    rows = [[str(k + 1), figure(x), peaks.get(k, "-")] for k, x in enumerate(first.infections)]
    more = [[f"and {len(rows) - _MOST_LISTED} more", "", ""]] if len(rows) > _MOST_LISTED else []
    return [[unit.title(), "New infections", "Peak"], *rows[:_MOST_LISTED], *more]


def others(result: Endemic) -> str:
    if not result.starts:
        return ""
    if len(result.attractors) == 1:
        same = "had not settled either" if result.attractors[0].kind == UNSETTLED else "end the same way"
        return f"The scattered starts, {result.starts} in all, {same}."
    return f"The table shows where {result.starts} scattered starts end. The model's own ends on attractor 0."


def attractor_rows(result: Endemic) -> list[list[str]]:
    rows = [
        [
            f"{k}: {name_of(result._model, x)}",
            percent(x.share_of_starts or 0),
            figure(x.mean_infections),
            "-" if x.kind == DIES_OUT else amount(x.lowest_infected),
        ]
        for k, x in enumerate(result.attractors)
    ]
    head = ["Attractor", "Starts", f"Infections a {period_name(result._model)}", "Trough"]
    return [head, *rows] if len(rows) > 1 else []


def natural(result: Endemic) -> str:
    if result.natural_period is None:
        return ""
    structure = result._model.structure
    opening = "With its rates averaged, it" if has_seasons(structure) else "It"
    span = structure.clock.duration(result.natural_period)
    return f"{opening} would swing about its equilibrium with a natural period of {span}."


def describe(result: Endemic) -> str:
    periods, attractors = cycle_rows(result), attractor_rows(result)
    return page(
        paragraph(headline(result), extinct(result._model, result.attractors[0]), details(result)),
        table(periods) if periods else "",
        paragraph(natural(result), others(result)),
        table(attractors) if attractors else "",
        notes=result.notes,
    )
