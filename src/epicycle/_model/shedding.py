"""Reservoirs: infected compartments, such as water, whose inflow is shedding and no new infection.

Counting shedding as an infection leaves the threshold where it is, but R0 is then no longer the number by
which transmission must be divided.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._errors import InputError, suggestion
from .._formulas.graph import STATES, symbols
from .._formulas.terms import summands_of
from .groups import split_name
from .structure import Flow, Structure, prepared_once


def declared_reservoirs(source: Mapping[str, Any], kind: str, infected: list[str]) -> frozenset[str]:
    listed = source.get("reservoirs", [])
    listed = [listed] if isinstance(listed, str) else listed
    if not isinstance(listed, list | tuple) or not all(isinstance(name, str) for name in listed):
        raise InputError('reservoirs: this must list compartments, such as ["W"].')
    if listed and kind not in ("flows", "equations"):
        raise InputError(
            f"reservoirs: this is for [flows] and [equations]; [{kind}] says itself what is new."
        )
    names = {name.strip() for name in listed}
    for name in sorted(names - set(infected) - {split_name(x)[0] for x in infected}):
        raise InputError(
            f"reservoirs: {name} is not listed in `infected`, as a reservoir must be. "
            + suggestion(name, infected)
        )
    return frozenset(x for x in infected if x in names or split_name(x)[0] in names)


def with_reservoirs(structure: Structure, names: frozenset[str]) -> Structure:
    """The model in which nothing that enters these compartments is a new infection."""
    flows = [replace(x, new_infection=False) if x.target in names else x for x in structure.flows]
    return replace(structure, flows=tuple(flows), may_be_reservoirs=()) if names else structure


@prepared_once
def without_shedding(structure: Structure) -> Structure:
    return with_reservoirs(structure, frozenset(structure.may_be_reservoirs))


def likely_reservoirs(structure: Structure) -> tuple[str, ...]:
    """Those that gain "new infections" from the infected elsewhere, with no susceptibles to use up."""
    new = [flow for flow in structure.flows if flow.new_infection]
    if all(flow.source for flow in new):
        return ()
    home, infected = structure.population_of, structure.infected_set
    peopled = {home[name] for name in structure.compartments if name not in infected}

    def is_shed(flow: Flow) -> bool:
        own = home[str(flow.target)]
        terms = [{x.name for x in symbols([part], STATES)} for _, part in summands_of(flow.rate)]
        foreign = [names for names in terms if any(home[x] != own for x in names)]
        shedders = {home[x] for names in foreign for x in names & infected} - {own}
        return bool(foreign) and all(home[x] in shedders for names in foreign for x in names)

    fed = [flow for flow in new if flow.source is None and home[str(flow.target)] not in peopled]
    # One element stands for all of its name, since each may read every compartment.
    by_name = {split_name(str(flow.target))[0]: flow for flow in fed}
    shed = {name for name, flow in by_name.items() if is_shed(flow)}
    found = tuple(str(flow.target) for flow in fed if split_name(str(flow.target))[0] in shed)
    # Where every infection has this form, the model is just written as if all were susceptible.
    return found if len(found) < len(new) else ()
