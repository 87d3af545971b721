"""The boxes and arrows of a model's flow diagram. A large model is merged until it can be read."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import partial

from ..._formulas.graph import STATES, ZERO, symbols
from ..._model.linearisation import infected_from, linearisation
from ..._model.structure import Structure

_MOST_BOXES = 16
_MOST_ARROWS = 48
_MOST_CAUSES = 8


@dataclass(frozen=True)
class Arrow:
    source: str | None
    target: str | None
    infection: bool
    moves: bool = True  # or else the source makes new members of the target, and stays


@dataclass(frozen=True)
class Network:
    boxes: dict[str, bool]  # whether each is infected
    arrows: dict[Arrow, list[str]]  # each with the infected boxes that drive it from aside
    merged: bool = False


def network(structure: Structure) -> Network:
    whole, roles = _whole(structure), _roles(structure)
    for found in (whole, _merged(whole, _stems(roles)), _merged(whole, roles)):
        if len(found.boxes) <= _MOST_BOXES and len(found.arrows) <= _MOST_ARROWS:
            break
    if sum(map(len, found.arrows.values())) > _MOST_CAUSES:
        return Network(found.boxes, {arrow: [] for arrow in found.arrows}, found.merged)
    return found


def _whole(structure: Structure) -> Network:
    boxes = {name: name in structure.infected for name in structure.compartments}
    arrows: dict[Arrow, list[str]] = {Arrow(x.source, x.target, True, False): [] for x in structure.kernel}
    transfers = () if structure.kernel else linearisation(structure).transfers
    for flow in structure.flows:
        driving = [x.source for x in transfers if not x.leaves and x.place == f'the flow "{flow.key}"']
        # A rate such as S * I^2 has no linear part.
        used = [x.name for x in symbols([flow.rate], STATES) if boxes.get(x.name)] * flow.new_infection
        arrows.setdefault(Arrow(flow.source, flow.target, flow.new_infection), []).extend(driving or used)
    for transfer in transfers if structure.matrices else ():
        if transfer.rate is not ZERO:
            arrows[Arrow(transfer.source, transfer.target, transfer.new_infection, transfer.leaves)] = []
    return Network(boxes, arrows)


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


def _merged(whole: Network, kinds: dict[str, str]) -> Network:
    sizes = Counter(kinds.values())
    group = {name: f"{kind} ×{sizes[kind]}" if sizes[kind] > 1 else name for name, kind in kinds.items()}
    arrows: dict[Arrow, list[str]] = {}
    for arrow, causes in whole.arrows.items():
        source, target = (end and group[end] for end in (arrow.source, arrow.target))
        if source != target or arrow.infection:
            known = arrows.setdefault(Arrow(source, target, arrow.infection, arrow.moves), [])
            known[:] = dict.fromkeys([*known, *(group[cause] for cause in causes)])
    return Network({group[name]: infected for name, infected in whole.boxes.items()}, arrows, merged=True)
