"""Things that a model may say, but that are more likely slips. Each gets a note with every answer."""

from collections.abc import Iterator

from ..._errors import listed
from ..._formulas.graph import STATES, TIME_OF_YEAR, symbols, walk, with_numbers
from ..groups import split_name
from ..structure import Structure
from ..susceptibles import unfilled


def likely_slips(structure: Structure) -> list[str]:
    finders = (_stray_compartments, _windows_beyond_the_period, _shedding, _no_susceptibles)
    return [note for find in finders for note in find(structure)]


def _shedding(structure: Structure) -> Iterator[str]:
    if names := list(dict.fromkeys(split_name(name)[0] for name in structure.may_be_reservoirs)):
        listed = ", ".join(f'"{name}"' for name in names[:6]) + (", ..." if len(names) > 6 else "")
        yield (
            f"What enters {', '.join(names[:6])} looks like shedding, but is counted as new infections, "
            f"which can change R0. If it is shedding, add reservoirs = [{listed}] at the top of the model; "
            "if not, add reservoirs = []."
        )


def _no_susceptibles(structure: Structure) -> Iterator[str]:
    if names := [name for pool in unfilled(structure, structure.initial) for name in pool]:
        yield (
            f"No one is in {listed(names, 4)} at the start, and with no one "
            "infected no one enters. If there are susceptibles there, give their number under [initial]."
        )


def _stray_compartments(structure: Structure) -> Iterator[str]:
    """A misspelt end of a flow makes a new compartment, and leaves the real one unfed."""
    fed = {flow.target for flow in structure.flows}
    unfed = [name for name in structure.infected if name not in fed] if structure.flows else []
    read = {node.name for node in symbols([flow.rate for flow in structure.flows if unfed], STATES)}
    strays = [name for name in fed if name and name not in read and name not in structure.infected_set]
    for name in unfed[:5]:
        twin = next((stray for stray in strays if stray.casefold() == name.casefold()), None)
        yield f"No flow enters {name}." + (
            f" One enters {twin}, which is another compartment." if twin else ""
        )


def _windows_beyond_the_period(structure: Structure) -> Iterator[str]:
    rates = [*structure.definitions.values(), *(part.rate for part in structure.flows)]
    windows = [node for node in walk(rates, lambda node: node.uses & TIME_OF_YEAR) if node.op == "window"]
    for window in windows:
        opens, closes = (end.value for end in with_numbers(window.args[1:3], structure.numbers))
        if opens > structure.period or closes > 2 * structure.period:
            unit = f" {structure.clock.unit}s" if structure.clock.unit else ""
            yield (
                f"window({opens:g}, {closes:g}) lies beyond the period of {structure.period:.4g}{unit}, "
                "and wraps round it. Check that it is in the model's unit of time."
            )
