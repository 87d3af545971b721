"""Pairing the losses and gains of some equations, among terms that hold the same compartments.

Gains that add up to part of a loss are flows from it. What is left of the loss goes outside, and gains that
are left come from outside. A counter gets a loss only if no other compartment takes it whole.
"""

from collections.abc import Collection, Mapping
from itertools import combinations

from ..._errors import InputError
from ..._formulas.graph import Node, total
from ..._formulas.terms import Polynomial, added, polynomial_of, product

Gain = tuple[str, Node]  # a compartment, and the coefficient of a positive term in its equation
Ends = tuple[str | None, str | None]
_MOST_SUBSETS = 5000


def paired(
    losses: Mapping[str, list[Node]], gains: list[Gain], infected: Collection[str], counters: Collection[str]
) -> list[tuple[Ends, Node]]:
    """The flows among terms that hold the same compartments, with their coefficients."""
    flows: list[tuple[Ends, Node]] = []
    waiting = {k: polynomial_of(coefficient) for k, (_, coefficient) in enumerate(gains)}
    for source in sorted(losses, key=lambda name: name in infected):
        pieces = [polynomial_of(coefficient) for coefficient in losses[source]]
        left = added((1, piece) for piece in pieces)
        fed: list[int] = []
        while left:
            others = {k: gain for k, gain in waiting.items() if gains[k][0] != source}
            real = {k: gain for k, gain in others.items() if gains[k][0] not in counters}
            # A table of travel may list those who stay.
            chosen = _all_with_own(source, left, pieces, waiting, gains) if len(others) < len(waiting) else ()
            chosen = chosen or _exact_match(source, left, pieces, real, gains, infected)
            if not chosen and len(real) < len(others):
                chosen = _exact_match(source, left, pieces, others, gains, infected)
            chosen = chosen or _partial_match(source, left, others, gains, infected)
            if not chosen:
                break
            left = added([(1, left), *((-1, waiting.pop(k)) for k in chosen)])
            fed += chosen
        flows += [((source, gains[k][0]), gains[k][1]) for k in fed if gains[k][0] != source]
        if left:
            rest = total(value * product(monomial) for monomial, value in left.items())
            flows.append(((source, None), rest if fed else total(losses[source])))
    return flows + [((None, gains[k][0]), gains[k][1]) for k in waiting]


def _exact_match(
    source: str,
    left: Polynomial,
    pieces: list[Polynomial],
    others: Mapping[int, Polynomial],
    gains: list[Gain],
    infected: Collection[str],
) -> tuple[int, ...]:
    """The fewest gains that add up to whole terms of what is left of a loss."""

    def takes_whole_terms(subset: tuple[int, ...]) -> bool:
        gain = added((1, others[k]) for k in subset)
        return bool(gain) and not added([(1, left), (-1, gain)]).keys() & gain.keys()

    def fits(subset: tuple[int, ...]) -> bool:
        gain = added((1, others[k]) for k in subset)
        as_written = any(not added([(1, gain), (-1, piece)]) for piece in pieces)
        return takes_whole_terms(subset) or (bool(gain) and as_written and _covers(left, gain))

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
            best = max(matches, key=lambda subset: sum(gains[k][0] in infected for k in subset))
            taken = {monomial for k in best for monomial in others[k]}
            rivals = [match for match in matches if any(taken & others[k].keys() for k in match)]
            targets = list(dict.fromkeys(gains[k][0] for match in rivals for k in match))
            together = tuple(dict.fromkeys(k for match in rivals for k in match))
            if len(rivals) > 1 and takes_whole_terms(together):
                return together
            if len(rivals) > 1 and sum(name in infected for name in targets) > (source not in infected):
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
    return tuple(waiting) if fits and any(gains[k][0] != source for k in waiting) else ()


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
    infected: Collection[str],
) -> tuple[int, ...]:
    for k, gain in others.items():
        if gain and _covers(left, gain):
            target = gains[k][0]
            if source in infected and target in infected:
                raise ambiguous(f"a gain in {target} may be part of a loss from {source}, or new infections")
            return (k,)
    return ()


def ambiguous(cause: str) -> InputError:
    return InputError(
        f"the pairing of terms is ambiguous, and changes the answers: {cause}. "
        "Write it as [flows]; or, if that gain is shedding, list its compartment in `reservoirs`."
    )
