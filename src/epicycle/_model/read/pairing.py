"""Pairing the losses and gains of some equations, among terms that hold the same compartments.

Gains that add up to part of a loss are flows from it. What is left of the loss goes outside, and gains that
are left come from outside. A counter gets a loss only if no other compartment takes it whole.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from ..._errors import InputError
from ..._formulas.graph import Node, total
from ..._formulas.terms import Polynomial, added, formula_of, polynomial_of, product

_MOST_SUBSETS = 5000


class Gain(NamedTuple):
    """A positive term."""

    target: str
    coefficient: Node
    marked: bool = False  # by new(...)
    is_birth: bool = False  # the same multiple of several compartments, so no share of the loss of one


class Route(NamedTuple):
    source: str | None
    target: str | None
    marked: bool = False


@dataclass(frozen=True)
class Roles:
    infected: Collection[str]
    counters: Collection[str]
    has_marks: bool  # then no pairing changes what is a new infection
    is_negative: Callable[[Node], bool | None]  # at some time, with the file's values; None if not known


def paired(losses: Mapping[str, list[Node]], gains: list[Gain], roles: Roles) -> list[tuple[Route, Node]]:
    """The flows among terms that hold the same compartments, with their coefficients."""
    flows: list[tuple[Route, Node]] = []
    waiting = {k: polynomial_of(gain.coefficient) for k, gain in enumerate(gains)}
    for source in sorted(losses, key=lambda name: name in roles.infected):
        pieces = [polynomial_of(coefficient) for coefficient in losses[source]]
        left = added((1, piece) for piece in pieces)
        fed: list[int] = []
        while left:
            others = {k: gain for k, gain in waiting.items() if gains[k].target != source}
            real = {k: gain for k, gain in others.items() if gains[k].target not in roles.counters}
            likeliest = {k: x for k, x in real.items() if not (gains[k].marked and source in roles.infected)}
            # A table of travel may list those who stay.
            chosen = _all_with_own(source, left, pieces, waiting, gains) if len(others) < len(waiting) else ()
            for pool in {len(pool): pool for pool in (likeliest, real, others)}.values():
                chosen = chosen or _exact_match(source, left, pieces, pool, gains, roles)
            chosen = chosen or _partial_match(source, left, others, gains, roles)
            if not chosen:
                break
            left = added([(1, left), *((-1, waiting.pop(k)) for k in chosen)])
            fed += chosen
        flows += [_flow(source, gains[k]) for k in fed if gains[k].target != source]
        if left:
            rest = total(value * product(monomial) for monomial, value in left.items())
            flows.append((Route(source, None), rest if fed else total(losses[source])))
    return flows + [_flow(None, gains[k]) for k in waiting]


def _flow(source: str | None, gain: Gain) -> tuple[Route, Node]:
    return Route(source, gain.target, gain.marked), gain.coefficient


def _exact_match(
    source: str,
    left: Polynomial,
    pieces: list[Polynomial],
    others: Mapping[int, Polynomial],
    gains: list[Gain],
    roles: Roles,
) -> tuple[int, ...]:
    """The fewest gains that add up to whole terms of what is left of a loss."""

    def takes_whole_terms(subset: tuple[int, ...]) -> bool:
        gain = added((1, others[k]) for k in subset)
        return bool(gain) and not added([(1, left), (-1, gain)]).keys() & gain.keys()

    def fits(subset: tuple[int, ...]) -> bool:
        gain = added((1, others[k]) for k in subset)
        as_written = any(not added([(1, gain), (-1, piece)]) for piece in pieces)
        return takes_whole_terms(subset) or (bool(gain) and as_written and _covers(left, gain))

    infected = roles.infected
    related = [k for k, gain in others.items() if any(a <= b for a in left for b in gain)]
    tried = 0
    for size in dict.fromkeys([1, len(related), *range(2, len(related))]):
        matches = []
        for subset in combinations(related, size):
            if (tried := tried + 1) > _MOST_SUBSETS:
                break
            if fits(subset):
                matches.append(subset)
        if matches:
            best = max(matches, key=lambda subset: sum(gains[k].target in infected for k in subset))
            taken = {monomial for k in best for monomial in others[k]}
            rivals = [match for match in matches if any(taken & others[k].keys() for k in match)]
            targets = list(dict.fromkeys(gains[k].target for match in rivals for k in match))
            together = tuple(dict.fromkeys(k for match in rivals for k in match))
            if len(rivals) > 1 and takes_whole_terms(together):
                return together
            matters = sum(name in infected for name in targets) > (source not in infected)
            if len(rivals) > 1 and matters and not roles.has_marks:
                raise ambiguous(f"a loss from {source} matches gains in each of {' and '.join(targets)}")
            return best
    return ()


def _all_with_own(
    source: str,
    left: Polynomial,
    pieces: list[Polynomial],
    waiting: Mapping[int, Polynomial],
    gains: list[Gain],
) -> tuple[int, ...]:
    """All the gains, if with that of the source itself they add up to its loss, or to a term as written."""
    together = added((1, gain) for gain in waiting.values())
    fits = any(not added([(1, together), (-1, piece)]) for piece in (*pieces, left))
    return tuple(waiting) if fits and any(gains[k].target != source for k in waiting) else ()


def _covers(loss: Polynomial, gain: Polynomial) -> bool:
    """Whether the gain looks like a share of the loss: some of its terms, or those times a fraction."""
    return all(
        0 < value <= loss[monomial] if monomial in loss else any(part and part < monomial for part in loss)
        for monomial, value in gain.items()
    )


def _partial_match(
    source: str,
    left: Polynomial,
    others: Mapping[int, Polynomial],
    gains: list[Gain],
    roles: Roles,
) -> tuple[int, ...]:
    for k, gain in others.items():
        target, _, marked, is_birth = gains[k]
        if not gain or is_birth or (marked and source in roles.infected) or not _covers(left, gain):
            continue
        exceeds = roles.is_negative(formula_of(added([(1, left), (-1, gain)])))
        # A forcing on an adult's death rate is more often its eggs than a share of its deaths.
        if exceeds or (exceeds is None and not {source, target} & set(roles.infected)):
            continue
        if source in roles.infected and target in roles.infected and not roles.has_marks:
            raise ambiguous(f"a gain in {target} may be part of a loss from {source}, or new infections")
        return (k,)
    return ()


def ambiguous(cause: str) -> InputError:
    return InputError(
        f"the pairing of terms is ambiguous, and changes the answers: {cause}. "
        "Put new(...) round every term that is a new infection, or write the model as [flows]. If that gain "
        "is shedding, list its compartment in `reservoirs`."
    )
