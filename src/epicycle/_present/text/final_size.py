"""The final size in words."""

from ..._analysis.final_size import FinalSize
from ..._model.groups import split_name
from ..._model.naming import explained
from ..._model.species import hosts
from .groups import leading
from .layout import beside_one, figure, page, paragraph, percent, table

_MOST_WAVES = 20


def headline(result: FinalSize) -> str:
    if result.final_size is None:
        return "The infection passes between species, so each has its own final size."
    everyone = set(result.by_population) <= set(hosts(result._model.structure))
    who = "the population is" if everyone else "the hosts are"
    return f"Final size: {percent(result.final_size)} of {who} infected by the end."


def populations(result: FinalSize) -> str:
    if len(result.by_population) == 1 and result.final_size is not None:
        return ""
    structure = result._model.structure
    grouped = _one_kind(result)
    shares = {
        ", ".join(split_name(x)[1]) if grouped else explained(structure, x): share
        for x, share in result.by_population.items()
    }
    head = (
        ", ".join(structure.groups.shapes[split_name(next(iter(result.by_population)))[0]])
        if grouped
        else "Population of"
    )
    return leading((head, "Infected by the end"), shares)


def _one_kind(result: FinalSize) -> bool:
    """Whether the populations are the elements of one compartment with groups."""
    bases = {split_name(name)[0] for name in result.by_population}
    return len(bases) == 1 and bases <= result._model.structure.groups.shapes.keys()


def contrast(result: FinalSize) -> str:
    if result.r0 is None:
        return ""
    said = [f"R0 is {beside_one(result.r0)}."]
    if result.classical_final_size is not None:
        said.append(
            f"Without seasons, the classical formula gives {percent(result.classical_final_size)} for it."
        )
    if result.lower_bound is not None:
        said.append(f"Whatever its start and first cases, it infects at least {percent(result.lower_bound)}.")
    return " ".join(said)


def only_falls(result: FinalSize) -> bool:
    return [wave.peak_time for wave in result.waves] == [result._course.times[0]]


def waves(result: FinalSize) -> str:
    clock, count = result._model.structure.clock, len(result.waves)
    if not count:
        return ""
    if only_falls(result):
        return "No wave follows: the number infected is never higher than at the start."
    rows = [(clock.moment(wave.peak_time), figure(wave.peak), percent(wave.share)) for wave in result.waves]
    title = "It comes in one wave:" if count == 1 else f"It comes in {count} waves:"
    more = f"\n  and {count - _MOST_WAVES} more" if count > _MOST_WAVES else ""
    return (
        f"{title}\n{table([('Peak', 'Infected at the peak', 'Share infected'), *rows[:_MOST_WAVES]])}{more}"
    )


def describe(result: FinalSize) -> str:
    return page(
        result._model.name,
        headline(result),
        populations(result),
        waves(result),
        paragraph(contrast(result)),
        f"The error, all later infections included, is estimated at {result.final_size_error:.1g}.",
        notes=result.notes,
    )
