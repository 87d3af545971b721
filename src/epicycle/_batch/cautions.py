"""What a single answer would say in a note, and a sweep's rows have no place for."""

from .._formulas.graph import STATES, TIME_OF_YEAR, symbols
from .._model.groups import split_name
from .._model.importation import importation, without_imports
from .._model.keys import DISEASE_FREE_KEYS, SIZE_KEYS
from .._model.linearisation import linearisation
from .._model.naming import in_words, shortest_names
from .._model.species import advice_on_hosts, hosts, known_hosts
from .._model.structure import Structure
from .quantities import Quantities


def sweep_notes(structure: Structure, quantities: Quantities) -> list[str]:
    notes = []
    if quantities.any_of(SIZE_KEYS) and (name := _may_dip(structure)):
        notes.append(
            f"If the limit on what enters {name} falls fast with the seasons, {name} can become negative. "
            "The final sizes are those of the equations as written. "
            "`epicycle final-size` with a row's values says whether it happens there."
        )
    if quantities.any_of(DISEASE_FREE_KEYS) and importation(structure):
        notes.append("R0, growth and the risk from introduced cases leave out the model's imported cases.")
    if quantities.any_of(DISEASE_FREE_KEYS) and linearisation(without_imports(structure)).moving:
        notes.append(
            "R0, growth and risk are for the state on which each row settles with no one infected, "
            "which may be far from [initial]."
        )
    if "mean_infections" in quantities.keys and not known_hosts(structure):
        names = in_words(shortest_names(structure, hosts(structure)))
        notes.append(f"The mean infections are those of {names} alone. {advice_on_hosts(structure)}")
    return notes


def _may_dip(structure: Structure) -> str | None:
    """An infected compartment that is filled at a rate such as b (p(t) - e - i) I."""
    home = structure.population_of
    fed = [x for x in structure.flows if x.source is None and x.target in structure.infected_set]
    seasonal = {split_name(str(x.target))[0]: x for x in fed if x.rate.uses & TIME_OF_YEAR}
    for name, flow in seasonal.items():
        if any(home[x.name] == home[str(flow.target)] for x in symbols([flow.rate], STATES)):
            return name
    return None
