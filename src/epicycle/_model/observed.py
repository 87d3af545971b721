"""What a series of counts observes in the model: the total of some flows, or the level of compartments."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from .._errors import InputError, listed
from .groups import Groups, Index, bare_names, split_name
from .read import flows
from .read.scope import at, checked_name
from .structure import Structure, flow_key

Observe = str | Sequence[str] | Mapping[str, str]
Ends = tuple[str | None, ...]  # of a flow; or a compartment alone
PULSE = " (pulse)"


@dataclass(frozen=True)
class Observed:
    name: str | None  # of the series; None for a lone one that was not named
    observe: str  # a flow, a pulse or a compartment; with groups it may stand for many, which are added up
    labels: dict[str, str] = field(default_factory=dict)  # by group, the label to which it is confined

    @property
    def is_level(self) -> bool:
        return "->" not in self.observe

    @property
    def within(self) -> str:
        """For a message."""
        return "" if self.name is None else f" in {self.name!r}"

    def own(self, kind: str) -> str:
        """The name of its `reporting` or its `dispersion`."""
        return kind if self.name is None else f"{kind}[{self.name}]"

    def parts(self, structure: Structure) -> list[str]:
        """The keys of its flows, or the names of its compartments."""
        labels = tuple(self.labels.values())
        found = [key for key, own in matches(structure, self.observe, list(self.labels)) if own == labels]
        if not found:
            raise structure.refusal(f"it has no {self.observe!r} for {', '.join(labels)}.")
        return found


def split_assignment(text: str) -> tuple[str | None, str]:
    """The two sides of COLUMN=WHAT; a label in brackets, such as >=65, may hold the sign too."""
    signs = [found.start() for found in re.finditer(r"=(?![^\[]*\])", text)]
    return (text[: signs[-1]].strip(), text[signs[-1] + 1 :].strip()) if signs else (None, text.strip())


def read_observe(structure: Structure, observe: Observe) -> list[Observed]:
    if not structure.flows:
        raise structure.refusal(f"a [{structure.kind}] model has no flows to count. Write it as [flows].")
    pairs: list[tuple[str | None, str]] = []
    if isinstance(observe, Mapping):
        pairs = [(str(name), str(what)) for name, what in observe.items()]
    elif isinstance(observe, Sequence):
        pairs = [split_assignment(str(x)) for x in ([observe] if isinstance(observe, str) else observe)]
    if not pairs or any(name == "" for name, _ in pairs):
        raise InputError('say what is counted, as in --observe "E -> I" or --observe "COLUMN=E -> I".')
    found = [Observed(name, spelled(what)) for name, what in pairs]
    for each in found:
        matches(structure, each.observe, [])
    return found


def matches(
    structure: Structure, what: str, by: Sequence[str], option: str = "--observe"
) -> list[tuple[str, tuple[str, ...]]]:
    """The flows or compartments that `what` stands for, each with its label in the groups `by`."""
    try:
        pattern = _ends(what)
    except InputError:
        pattern = ()
    candidates: dict[str, Ends] = {name: (name,) for name in structure.compartments}
    if len(pattern) == 2:
        same_kind = (x for x in structure.flows if x.key.endswith(PULSE) == what.endswith(PULSE))
        candidates = {flow.key: (flow.source, flow.target) for flow in same_kind}
    with at(f"{structure.label}: {option} {what!r}"):
        found = list(_matching(structure.groups, pattern, candidates, by))
    if not found:
        keys = dict.fromkeys(re.sub(r"\[[^\]]*\]", "", flow.key) for flow in structure.flows)
        names = bare_names(structure.compartments)
        quotes = " Put a flow in quotes, since a shell takes > for itself." if option == "--observe" else ""
        raise structure.refusal(
            f"{option} {what!r} is not a flow or a compartment.{quotes} The flows are: "
            f"{listed([repr(key) for key in keys], 30)}. The compartments are: {listed(list(names), 30)}."
        )
    return found


def cautions_on(structure: Structure, observed: Observed) -> Iterator[str]:
    """Where something else may have been meant."""
    what = observed.observe
    if only_gains(structure, observed):
        yield (
            f"Nothing leaves {what}, so its level is a running total, whose counts are not independent. "
            "To fit new cases, observe the flow into it; --cumulative reads them from running totals."
        )
    elif {key + PULSE for key in observed.parts(structure)} & {pulse.key for pulse in structure.pulses}:
        yield f'"{what}" is the flow alone. What its pulse moves is "{what}{PULSE}".'


def only_gains(structure: Structure, observed: Observed) -> bool:
    sources = {flow.source for flow in structure.flows}
    return observed.is_level and sources.isdisjoint(observed.parts(structure))


def _ends(what: str) -> Ends:
    return flows.ends(what.removesuffix(PULSE)) if re.search("-+>", what) else (checked_name(what),)


def spelled(what: str) -> str:
    """As results spell it, if it can be read at all."""
    bare, pulses = re.subn(r"\s*\(\s*pulse\s*\)\s*$", "", what)
    try:
        return flow_key(*flows.ends(bare)) + PULSE * pulses
    except InputError:
        return what.strip()


def _matching(
    groups: Groups, pattern: Ends, candidates: Mapping[str, Ends], by: Sequence[str]
) -> Iterator[tuple[str, tuple[str, ...]]]:
    bases = [end and split_name(end)[0] for end in pattern]
    for key, ends in candidates.items():
        if [end and split_name(end)[0] for end in ends] != bases:
            continue
        if (labels := _labels(groups, pattern, ends)) is None:
            continue
        for group in (group for group in by if group not in labels):
            raise InputError(f"it is not divided by {group}, so --by {group} has nothing to match.")
        yield key, tuple(labels[group] for group in by)


def _labels(groups: Groups, pattern: Ends, ends: Ends) -> dict[str, str] | None:
    """If the ends fit the pattern, their label in each group: that of its own index, or else the first."""
    bound: dict[str, int] = {}
    first: dict[str, str] = {}
    indexed: dict[str, str] = {}
    for asked, end in zip(pattern, ends, strict=True):
        base, labels = split_name(end or "")
        if not asked or base not in groups.shapes:
            if asked != end:
                return None
            continue
        first = dict(reversed(list(zip(groups.shapes[base], labels, strict=True)))) | first
        if "[" not in asked:
            continue
        for subscript, group, label in zip(
            groups.subscripts(asked), groups.shapes[base], labels, strict=True
        ):
            position = groups.labels[group].index(label)
            if isinstance(subscript, Index):
                if bound.setdefault(subscript.name, position - subscript.shift) != position - subscript.shift:
                    return None
                indexed |= {group: label} if subscript == Index(group) else {}
            elif subscript != position:
                return None
    return first | indexed
