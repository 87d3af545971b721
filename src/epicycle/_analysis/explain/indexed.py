"""A model with groups as its file writes it: one formula with indices in place of one for each label."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ..._formulas.graph import PARAMETERS, Node, apply, parameter, substitute, symbols, total
from ..._model.groups import Groups, Index, bare_names, element_name, split_name
from ..._model.naming import bare_key
from ..._model.read.flows import compartments_of, read_flows
from ..._model.read.group_values import is_listed
from ..._model.read.pulses import read_pulses
from ..._model.read.scope import Scope, checked_name
from ..._model.read.stages import ADDED
from ..._model.setup import Setup
from ..._model.structure import Flow
from .formulas import Formulas, amount

TABLE = parameter("table")


class _AsWritten(Scope):
    def read(self, value: object, place: str) -> Node:
        if is_listed(value):
            return TABLE
        return (
            parameter("function")
            if callable(value) or isinstance(value, Mapping)
            else self._written(value, place)
        )


@dataclass(frozen=True)
class Indexed(Formulas):
    written: Mapping[str, Node]  # the [equations] table

    @classmethod
    def of(cls, model: Setup) -> "Indexed":
        structure, groups = model.structure, model.structure.groups
        scope = _AsWritten(structure.clock, ())
        flows, pulses, equations = (model.source.get(x, {}) for x in ("flows", "pulses", "equations"))
        ends = [*compartments_of(flows), *compartments_of(pulses, "pulses")]
        infected = {x for x in ends if not structure.infected_set.isdisjoint(groups.elements(x))}
        new = {bare_key(flow) for flow in structure.flows if flow.new_infection}
        read = [
            replace(x, new_infection=x.new_infection and bare_key(x) in new)
            for x in read_flows(flows, scope, infected)
        ]
        bases = bare_names(structure.compartments)
        outline = replace(
            structure,
            compartments=tuple(groups.general(x) if x in groups.shapes else x for x in bases),
            definitions={name: scope.read(value, name) for name, value in model.written.items()},
            flows=tuple(read),
            pulses=read_pulses(pulses, scope, infected),
        )
        scope.in_equations = True
        # An added stage has no equation in the file; its flows are listed.
        written = {key: x for key, x in equations.items() if not (x == ADDED and "_stage" in key)}
        slopes = {checked_name(key): scope.read(x, key) for key, x in written.items()}
        implied = {
            bare_key(x): x.new_infection for x in structure.flows if equations and not x.rate.has_pulse
        }
        return cls(outline, slopes, implied=implied)

    @cached_property
    def equations(self) -> dict[str, Node]:
        groups, flows = self.structure.groups, self.structure.flows

        def terms(name: str, end: str) -> list[Node]:
            own = [x for x in flows if split_name(getattr(x, end) or "")[0] == split_name(name)[0]]
            return [_seen_from(groups, flow, getattr(flow, end), name) for flow in own]

        return dict(self.written) or {
            name: total([*terms(name, "target"), *(-x for x in terms(name, "source"))])
            for name in self.structure.compartments
        }


def _seen_from(groups: Groups, flow: Flow, end: str, general: str) -> Node:
    """What a flow takes from or adds to one of its ends, in the indices of that end's own equation."""
    indices = [groups.index(part) for part in split_name(end)[1]]
    if flow.delay or None in indices:
        return parameter(f"[{flow.key}]")
    renamed: dict[str, Index] = {}
    for index, name in zip(filter(None, indices), split_name(general)[1], strict=True):
        renamed.setdefault(name, Index(index.name))
        renamed[index.name] = Index(name, -index.shift)

    def moved(part: str) -> Index | None:
        if not (index := groups.index(part)):
            return None
        new = renamed.get(index.name, Index(index.name))
        return Index(new.name, new.shift + index.shift)

    def spelt(part: str) -> str:
        if not (index := moved(part)):
            return part
        sign = "-" if index.shift < 0 else "+"
        return f"{index.name} {sign} {abs(index.shift)}" if index.shift else index.name

    def rewritten(name: str) -> Node:
        if position := moved(name):
            return parameter(position.name) + position.shift
        base, parts = split_name(name)
        return parameter(element_name(base, map(spelt, parts)))

    rate = amount(flow)
    (rate,) = substitute([rate], {x: rewritten(x.name) for x in symbols([rate], PARAMETERS)})
    in_key = {
        x.name for name in (flow.source, flow.target) for x in map(moved, split_name(name or "")[1]) if x
    }
    return apply("sum", rate) if in_key - set(split_name(general)[1]) else rate
