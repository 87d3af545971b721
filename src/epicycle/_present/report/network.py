"""The boxes and arrows of a model's flow diagram. A large model is merged until it can be read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..._formulas.graph import STATES, ZERO, symbols
from ..._model.groups import split_name
from ..._model.linearisation import infected_from, linearisation, matrix_transfers
from ..._model.naming import bare_key
from ..._model.structure import Flow, Structure
from ..._networks import successors_of

_MOST_BOXES = 16
_MOST_ARROWS = 48
_MOST_CAUSES = 8


@dataclass(frozen=True)
class Arrow:
    source: str | None
    target: str | None
    infection: bool
    moves: bool = True  # or else the source makes new members of the target, and stays
    pulse: bool = False


@dataclass(frozen=True)
class FlowNetwork:
    boxes: dict[str, bool]  # whether each is infected
    arrows: dict[Arrow, list[str]]  # each with the infected boxes that drive it from aside
    merged: bool = False
    between_labels: tuple[str, ...] = ()  # the boxes within which people move from label to label


def network(structure: Structure) -> FlowNetwork:
    if structure.groups.labels and len((found := _by_bare_name(structure)).boxes) <= _MOST_BOXES:
        return found
    whole, roles = _whole(structure, structure.flows), _roles(structure)
    for found in (whole, _merged(whole, _stems(roles)), _merged(whole, roles)):
        if len(found.boxes) <= _MOST_BOXES and len(found.arrows) <= _MOST_ARROWS:
            break
    if sum(map(len, found.arrows.values())) > _MOST_CAUSES:
        return FlowNetwork(found.boxes, {arrow: [] for arrow in found.arrows}, found.merged)
    return found


def _by_bare_name(structure: Structure) -> FlowNetwork:
    groups, examples = structure.groups, successors_of((bare_key(flow), flow) for flow in structure.flows)
    bases = {name: split_name(name)[0] for name in structure.compartments}
    kinds = {name: groups.general(x) if x in groups.shapes else x for name, x in bases.items()}
    some = [flow for flows in examples.values() for flow in flows[:: 1 + len(flows) // 20]]
    within = [kinds[x.source] for x in some if x.source and kinds[x.source] == kinds.get(x.target or "")]
    merged = _merged(_whole(structure, some), kinds, counted=False)
    return FlowNetwork(merged.boxes, merged.arrows, between_labels=tuple(dict.fromkeys(within)))


def _whole(structure: Structure, flows: Sequence[Flow]) -> FlowNetwork:
    boxes = {name: name in structure.infected_set for name in structure.compartments}
    arrows: dict[Arrow, list[str]] = {Arrow(x.source, x.target, True, False): [] for x in structure.kernel}
    drivers = successors_of((x.place, x.source) for x in linearisation(structure).singles if not x.leaves)
    for flow in flows:
        # A rate such as S * I^2 has no linear part.
        used = (
            [x.name for x in symbols([flow.rate], STATES) if boxes.get(x.name)] if flow.new_infection else []
        )
        arrow = Arrow(flow.source, flow.target, flow.new_infection, pulse=flow.rate.has_pulse)
        arrows.setdefault(arrow, []).extend(drivers.get(flow.place) or used)
    for transfer in matrix_transfers(structure):
        if transfer.rate is not ZERO:
            ends = transfer.source, transfer.target
            arrows[Arrow(*ends, transfer.new_infection, transfer.leaves, transfer.rate.has_pulse)] = []
    return FlowNetwork(boxes, arrows)


def _roles(structure: Structure) -> dict[str, str]:
    at_risk = {
        name for sources in map(partial(infected_from, structure), structure.infected) for name in sources
    }
    return {
        name: "infected" if name in structure.infected else "at risk" if name in at_risk else "others"
        for name in structure.compartments
    }


def _stems(roles: dict[str, str]) -> dict[str, str]:
    """S1, S2 and S_north are all S, unless that would join compartments of different roles."""
    stems = {name: re.sub(r"(?<=.)(_.*|\d.*)", "", name) for name in roles}
    kinds = {(stems[name], role) for name, role in roles.items()}
    return stems if len(kinds) == len(set(stems.values())) else roles


def _merged(whole: FlowNetwork, kinds: dict[str, str], *, counted: bool = True) -> FlowNetwork:
    sizes = Counter(kinds.values())
    group = {name: f"{kind} ×{sizes[kind]}" if sizes[kind] > 1 else name for name, kind in kinds.items()}
    group = group if counted else kinds
    arrows: dict[Arrow, list[str]] = {}
    for arrow, causes in whole.arrows.items():
        source, target = (end and group[end] for end in (arrow.source, arrow.target))
        if source != target or arrow.infection:
            known = arrows.setdefault(replace(arrow, source=source, target=target), [])
            known[:] = dict.fromkeys([*known, *(group[cause] for cause in causes)])
    return FlowNetwork({group[name]: infected for name, infected in whole.boxes.items()}, arrows, merged=True)
