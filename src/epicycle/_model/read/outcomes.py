"""The [outcomes] and [scenarios] tables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from ..._errors import InputError, suggestion
from ..._formulas.expression import as_typed, parse
from ..._formulas.graph import PARAMETERS, ZERO, Node, parameter, state, substitute, symbols, total
from ..._networks import successors_of
from ..groups import element_name, split_name
from ..keys import KEYS
from ..observed import matches, spelled
from ..structure import Outcome, Structure, outcome_parameter
from .scope import (
    TOP_LEVEL_KEYS,
    Scope,
    at,
    checked_flag,
    checked_keys,
    checked_name,
    in_dependency_order,
    misplaced,
)

BASELINE = "baseline"
_KINDS = ("total", "peak", "peak_time", "level")
_MOST_PARTS = 200  # labels of a group, for which an outcome is also given one by one


def read_outcomes(table: Mapping[str, Any], scope: Scope, structure: Structure) -> dict[str, Outcome]:
    outcomes, formulas = dict[str, Outcome](), dict[str, str]()
    for key, entry in table.items():
        with at(f"[outcomes] {key}"):
            name = _checked_outcome_name(key, structure)
            if isinstance(entry, str):
                formulas[name] = entry
            else:
                outcomes[name] = _measured(entry, scope, structure, f"[outcomes] {key}")
                outcomes |= _parts(name, outcomes[name], structure)
    return outcomes | _derived(formulas, [*outcomes, *formulas], scope)


def _checked_outcome_name(key: str, structure: Structure) -> str:
    if key in TOP_LEVEL_KEYS:
        raise misplaced(key, "outcomes")
    if "[" in (name := checked_name(key)):
        raise InputError(
            "an outcome has no labels. With groups, a flow or a compartment is added up for you."
        )
    if name in (*KEYS, "error"):
        raise InputError(
            f"{name} is a key that every model has, and this would hide it. Choose another name."
        )
    if name in structure.definitions or name in structure.compartments or name in structure.groups.shapes:
        raise InputError(f"{name} is also a parameter or a compartment. Choose another name.")
    if not structure.flows:
        raise InputError(f"a [{structure.kind}] model has no epidemic to measure. Write it as [flows].")
    return name


def _measured(entry: object, scope: Scope, structure: Structure, place: str) -> Outcome:
    table = checked_keys(entry, (*_KINDS, "from", "to", "at", "settled"), "outcomes")
    if len(kinds := [kind for kind in _KINDS if kind in table]) != 1:
        raise InputError(f'give one of {", ".join(_KINDS)}, as in {{ total = "S -> I", to = 365 }}.')
    kind, written = kinds[0], as_typed(str(table[kinds[0]])).strip()
    outcome = Outcome(kind, span=_span(table, kind, scope, structure, place), written=written)
    if re.search("-+>", written):
        keys = tuple(key for key, _ in _matches(structure, spelled(written), [], kind))
        if kind == "level":
            raise InputError(f"{written!r} is a flow, which has no level. Ask for its total or its peak.")
        if kind != "total" and any(pulse.key in keys for pulse in structure.pulses):
            raise InputError(f"{written!r} acts in an instant, so it has no peak. Ask for its total.")
        return replace(outcome, flows=keys, written=spelled(written))
    if _is_compartment(written, structure):
        return replace(outcome, formula=total(state(x) for x, _ in _matches(structure, written, [], kind)))
    return replace(outcome, formula=scope.read(table[kind], f"{place} {kind}"))


def _is_compartment(written: str, structure: Structure) -> bool:
    """Also for a bare name that stands for one in each group."""
    return any(split_name(name)[0] == written for name in structure.compartments)


def _matches(structure: Structure, what: str, by: list[str], kind: str) -> list[tuple[str, tuple[str, ...]]]:
    try:
        return matches(structure, what, by, f"{kind} =")
    except InputError as error:
        raise InputError(structure.cause(error)) from None


def _span(
    table: Mapping[str, Any], kind: str, scope: Scope, structure: Structure, place: str
) -> tuple[Node, Node] | None:
    def time(key: str) -> Node:
        value, clock = table[key], structure.clock
        if isinstance(value, str) and clock.origin and structure.start.op == "number":
            value = clock.read_date(as_typed(value), clock.date_at(structure.start.value)) or value
        return scope.read_constant(value, f"{place} {key}")

    given = table.keys() & {"from", "to", "at"}
    if checked_flag(table, "settled"):
        if given or kind == "level":
            raise InputError("settled = true takes the place of the times, and goes with a total or a peak.")
        return None
    if kind == "level":
        if given != {"at"}:
            raise InputError('a level needs its time and no other, as in { level = "S", at = 365 }.')
        return structure.start, time("at")
    if "to" not in given or "at" in given:
        raise InputError("say until when with `to`, and since when with `from` if that is not the start.")
    return time("from") if "from" in given else structure.start, time("to")


def _parts(name: str, outcome: Outcome, structure: Structure) -> Iterator[tuple[str, Outcome]]:
    """The same outcome for each label, where it adds up a flow or a compartment over a group."""
    if not (outcome.flows or _is_compartment(outcome.written, structure)):
        return
    named = set[str]()
    for group, labels in structure.groups.labels.items():
        try:
            found = matches(structure, outcome.written, [group]) if len(labels) <= _MOST_PARTS else []
        except InputError:  # it is not divided by this group
            continue
        by_label = successors_of((label, key) for key, (label,) in found)
        for label, keys in by_label.items() if len(by_label) > 1 else ():
            part = replace(outcome, flows=tuple(keys), part_of=name)
            if not outcome.flows:
                part = replace(part, flows=(), formula=total(map(state, keys)))
            yield element_name(name, [f"{group} {label}" if label in named else label]), part
        named |= by_label.keys()


def _derived(formulas: Mapping[str, str], names: list[str], scope: Scope) -> dict[str, Outcome]:
    parsed: dict[str, Node] = {}
    for name, text in formulas.items():
        with at(f"[outcomes] {name}"):
            if "->" in as_typed(text):
                raise InputError(f'say what to measure of a flow, as in {{ total = "{text}", to = 365 }}.')
            parsed[name] = parse(text)
    with at("[outcomes]"):
        order = in_dependency_order(parsed, PARAMETERS)
    found = {}
    for name in order:
        with at(f"[outcomes] {name}"):
            meanings = {x: _meaning(x.name, names, scope) for x in symbols([parsed[name]], PARAMETERS)}
            (formula,) = substitute([parsed[name]], meanings)
            if formula.uses & ~PARAMETERS or formula is not ZERO and not (formula.uses or formula.value):
                raise InputError(
                    "an expression here is one of other outcomes and of constant parameters. For "
                    "what changes "
                    f'with time, write {{ total = "{formulas[name]}", to = 365 }}, or a peak or a level.'
                )
        found[name] = Outcome("formula", formula, written=formulas[name])
    return found


def _meaning(name: str, outcomes: list[str], scope: Scope) -> Node:
    if name in outcomes:
        return parameter(outcome_parameter(name))
    if split_name(name)[0] not in {*scope.meanings, *scope.groups.shapes}:
        known = [*outcomes, *(x for x in scope.definitions if "[" not in x)]
        raise InputError(f"unknown name {name!r}. {suggestion(name, known)}")
    return scope.resolved(parameter(name))


def read_scenarios(table: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    known = [*dict.fromkeys(split_name(checked_name(name))[0] for name in parameters), "start"]
    for name, values in table.items():
        with at(f"[scenarios] {name}"):
            if name in TOP_LEVEL_KEYS and not isinstance(values, Mapping):
                raise misplaced(name, "scenarios")
            if name == BASELINE:
                raise InputError("the baseline is the model as it is written. Choose another name.")
            if not isinstance(values, Mapping) or not values:
                raise InputError(f"give the values that it sets, as in {name} = {{ {known[0]} = 0.5 }}.")
            for key, value in values.items():
                if split_name(as_typed(str(key)).strip())[0] not in known:
                    raise InputError(f"{key!r} is not a parameter. {suggestion(str(key), known)}")
                if isinstance(value, bool) or not isinstance(value, float | int | str | date | list):
                    raise InputError(f"{key} = {value!r} is neither a number, a date nor an expression.")
    return {str(name): dict(values) for name, values in table.items()}
