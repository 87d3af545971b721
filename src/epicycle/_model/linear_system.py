"""F and V applied to some values of the infected, forwards or backwards, without being formed."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from .._formulas.calculus import transposed
from .._formulas.graph import ZERO, Node, state, substitute, total
from .._networks import successors_of
from .linearisation import Transfer, linearisation
from .structure import Structure

Values = Mapping[str, Node]  # by infected compartment; those left out count as empty


def new_infections(structure: Structure, values: Values) -> dict[str, Node]:
    """F x."""
    linear = linearisation(structure)
    spreads = [spread for spread in linear.inflows if spread.target in values]
    inputs = {x: y for x in map(state, structure.infected) if (y := values.get(x.name, ZERO)) is not x}
    terms = list(
        zip([x.target for x in spreads], substitute([x.amount for x in spreads], inputs), strict=True)
    )
    return _added([*terms, *_entering([x for x in linear.singles if x.new_infection], values)], values)


def other_changes(structure: Structure, values: Values) -> dict[str, Node]:
    """-V x."""
    singles = linearisation(structure).singles
    leaving = [(x.source, -x.rate * values[x.source]) for x in singles if x.leaves and x.source in values]
    return _added([*_entering([x for x in singles if not x.new_infection], values), *leaving], values)


def _entering(transfers: Iterable[Transfer], values: Values) -> list[tuple[str, Node]]:
    return [(x.target, x.rate * values[x.source]) for x in transfers if x.target and x.source in values]


def _added(terms: Iterable[tuple[str, Node]], names: Iterable[str]) -> dict[str, Node]:
    by_name = successors_of(terms)
    return {name: total(by_name.get(name, ())) for name in names}


def worths(
    structure: Structure, worth: Callable[[str, bool], Node], members: Sequence[str]
) -> tuple[dict[str, Node], ...]:
    """For each member: the rates at which it gains worth by births, and by moves, and at which it leaves.

    `worth(compartment, by a new infection)` is that of one who enters there.
    """
    linear = linearisation(structure)
    weighted = [(spread.amount, worth(spread.target, spread.new_infection)) for spread in linear.inflows]
    spread = transposed(weighted, {state(name) for name in structure.infected}) if weighted else {}
    births = {name: [spread.get(state(name), ZERO)] for name in members}
    moves, exits = ({name: list[Node]() for name in members} for _ in range(2))
    for transfer in (transfer for transfer in linear.singles if transfer.source in births):
        if transfer.leaves:
            exits[transfer.source].append(transfer.rate)
        if transfer.target:
            gain = transfer.rate * worth(transfer.target, transfer.new_infection)
            (moves if transfer.leaves else births)[transfer.source].append(gain)
    return tuple({name: total(terms) for name, terms in part.items()} for part in (births, moves, exits))
