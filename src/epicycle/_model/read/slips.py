"""Things that a model may say, but that are more likely slips. Each gets a note with every answer."""

from collections.abc import Iterator, Mapping

from ..._errors import listed
from ..._formulas.graph import STATES, TIME_OF_YEAR, ZERO, symbols, walk, with_numbers
from ..groups import bare_names
from ..structure import Structure, curve_parameter, record_parameter
from ..susceptibles import unfilled
from ..typical import typical_values
from .balance import transposed_matrices

HOTTEST = 60  # in °C


def likely_slips(structure: Structure) -> list[str]:
    finders = (
        *(_stray_compartments, _windows_beyond_the_period, _pulses_beyond_the_period),
        *(_shedding, _no_susceptibles, _temperatures, transposed_matrices),
    )
    return [note for find in finders for note in find(structure)]


def _temperatures(structure: Structure) -> Iterator[str]:
    peaks: dict[str, float] = {}
    for name in structure.definitions:
        for place in {curve_parameter(name), record_parameter(name)} & structure.forcings.keys():
            peaks[name] = max(peaks.get(name, 0.0), float(structure.forcings[place].curve.series[:, 0].max()))
    for name, note in too_hot(structure, peaks):
        yield f"[forcing.{name}] {note}"


def too_hot(structure: Structure, peaks: Mapping[str, float]) -> list[tuple[str, str]]:
    """The first forcing whose peak takes a response to temperature beyond any weather, with a note."""
    hot = [name for name, peak in peaks.items() if peak > HOTTEST][:20]
    rates = [*structure.definitions.values(), *(flow.rate for flow in structure.flows)] if hot else []
    # briere and quadratic hold max(limit - temperature, 0).
    cut = [
        x for x in walk(rates, lambda node: node.uses & TIME_OF_YEAR) if x.op == "max" and x.args[1] is ZERO
    ]
    sides = [side for x in cut if x.args[0].op == "sub" for side in x.args[0].args]
    for name in hot:
        places = (curve_parameter(name), record_parameter(name))
        cold, warm = (typical_values(structure, sides, dict.fromkeys(places, x)) for x in (0, peaks[name]))
        for limit, low, high in zip(warm[::2], cold[1::2], warm[1::2], strict=True):
            if low < HOTTEST < high and 20 < limit < HOTTEST:
                note = (
                    f"{name} reaches {peaks[name]:.3g}, far above the {limit:.4g} at which a rate that "
                    f"follows it falls to 0. If it is in tenths of a degree, use {name} / 10 in that rate; "
                    f"if in °F, ({name} - 32) / 1.8; if in kelvin, {name} - 273.15."
                )
                return [(name, note)]
    return []


def _pulses_beyond_the_period(structure: Structure) -> Iterator[str]:
    repeating = [(pulse, x.time) for pulse in structure.pulses for x in pulse.instants if not x.once]
    times = typical_values(structure, [time for _, time in repeating])
    for (pulse, _), time in zip(repeating, times, strict=True):
        if time < 0 or time > structure.period:
            yield (
                f"The time {structure.when(time)} of {pulse.flow.place} lies outside the first period, and "
                "wraps round: the pulse comes in every period, earlier ones too. If it happens only once, "
                "add once = true."
            )
            return


def _shedding(structure: Structure) -> Iterator[str]:
    if names := bare_names(structure.may_be_reservoirs):
        quoted = listed([f'"{name}"' for name in names], 6)
        yield (
            f"What enters {', '.join(names[:6])} looks like shedding, but is counted as new infections, "
            f"which can change R0. If it is shedding, add reservoirs = [{quoted}] at the top of the model; "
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
