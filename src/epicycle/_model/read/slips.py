"""Things that a model may say, but that are more likely slips. Each gets a note with every answer."""

from collections.abc import Iterator

from ..._formulas.graph import STATES, TIME_OF_YEAR, symbols, walk, with_numbers
from ..structure import Structure


def likely_slips(structure: Structure) -> list[str]:
    return [*_stray_compartments(structure), *_windows_beyond_the_period(structure)]


def _stray_compartments(structure: Structure) -> Iterator[str]:
    """A misspelt end of a flow makes a new compartment, and leaves the real one unfed."""
    fed = {flow.target for flow in structure.flows}
    read = {node.name for node in symbols([flow.rate for flow in structure.flows], STATES)}
    unfed = [name for name in structure.infected if name not in fed] if structure.flows else []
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
