"""The names of a model, and what each of its expressions means in terms of them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

from ..._calendar.clock import DAYS_IN, ISO_DATE, Clock
from ..._errors import InputError, near_name, suggestion
from ..._formulas.earlier import read_at
from ..._formulas.expression import BRACKETS, DELAY_ADVICE, NAME, PERIOD, as_typed, parse
from ..._formulas.graph import (
    AGE,
    PARAMETERS,
    SIDE,
    STATES,
    TIME,
    TIME_OF_YEAR,
    Node,
    apply,
    fold,
    number,
    parameter,
    state,
    substitute,
    symbols,
    walk,
)
from ..groups import Groups, element_name, split_name
from ..structure import curve_parameter, record_parameter, record_steps

TOP_LEVEL_KEYS = ("name", "description", "time_unit", "period", "origin", "start", "infected", "reservoirs")
_LARGEST_FORMULA = 5_000_000
UNDEFINED = "part of this is too large, or is undefined, like 1 / 0 or log(0)."
_OTHER_DATE = re.compile(
    r"(?<![\w./])(?:\d\d?([/.-])\d\d?\1(?:19|20)\d\d|(?:19|20)\d\d([/.])\d\d?\2\d\d?|(?:19|20)\d\d-[WSw]\d\d?)(?![\w./])"
    r"|^\s*(?:\d\d([/-])\d\d\3\d\d|(?:19|20)\d\d-\d\d)\s*$"
)


class PlacedError(InputError):
    """A refusal that already says where."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place in front of a refusal."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(f"{place}: {error}") from None


def checked_name(name: object) -> str:
    typed = as_typed(name).strip() if isinstance(name, str) else ""
    base, bracket, inside = typed.partition("[")
    if (
        bracket
        and NAME.fullmatch(base.strip())
        and BRACKETS.fullmatch(bracket + inside)
        and inside[:-1].strip(" ,")
    ):
        return element_name(*split_name(typed))
    if not NAME.fullmatch(typed):
        plain = re.fullmatch(r"d(\w+) ?/ ?dt|(\w+)(?:'|'?\([t0]\))", typed)
        fix = (
            f"Write just {plain[1] or plain[2]}."
            if plain
            else "Use letters, digits and _, starting with a letter."
        )
        raise InputError(f"{name!r} is not a name. {fix}")
    if typed == "t":
        raise InputError("t is the time, and cannot be defined. Choose another name.")
    return typed


def misplaced(key: str, table: str) -> InputError:
    return InputError(f"{key} landed under [{table}]. Move it to the top of the file, above every [table].")


def checked_keys(table: object, known: Sequence[str], name: str) -> Mapping[str, Any]:
    """The table, if it has none but the known keys."""
    if not isinstance(table, Mapping):
        raise InputError(f"this must be a table with the keys {', '.join(known)}.")
    for key in table:
        if key not in known:
            if key in TOP_LEVEL_KEYS:
                raise misplaced(key, name)
            near = near_name(str(key), known)
            fix = f"Did you mean {near!r}?" if near else f"The keys are: {', '.join(known)}."
            raise InputError(f"unknown key {key!r}. {fix}")
    return table


def checked_flag(table: Mapping[str, Any], key: str, default: bool = False) -> bool:
    if not isinstance(flag := table.get(key, default), bool):
        raise InputError(f"{key} is true or false, without quotes.")
    return flag


def plain_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{value!r:.60} is not a number.")
    if (isinstance(value, int) and value.bit_length() > 1023) or not math.isfinite(value):
        raise InputError(f"{value!r:.60} is not a finite number.")
    return float(value)


def checked_node(node: Node) -> Node:
    if not node.uses and node.op != "number":
        raise InputError(UNDEFINED)
    if node.op in ("window", "step") and any(arg.uses & ~PARAMETERS for arg in node.args[1:]):
        raise InputError(f"the arguments of {node.op} cannot depend on t or on compartments.")
    if node.op == "mean" and (node.uses != PARAMETERS or any(x.op == "step" for x in walk(node.args))):
        raise InputError(
            "mean(...) is over a period, so it takes only what repeats: no compartment, no step(...), and "
            "no forcing with repeat = false."
        )
    if node.op == "sum":
        raise InputError("sum(...) adds over the indices of [groups], and this model has none.")
    if node.size > _LARGEST_FORMULA:
        raise InputError(f"written out, this blows up to over {_LARGEST_FORMULA:,} terms. Simplify it.")
    return node


def check_timed(name: str, meanings: Iterable[Node]) -> None:
    """In a(t - 3) a constant is more likely a product without its sign."""
    if not any(meaning.uses & (TIME_OF_YEAR | STATES) for meaning in meanings):
        raise InputError(
            f"{name} is not a function: it does not change with time. Write {name} alone, with no brackets; "
            "a product needs *."
        )


def in_dependency_order(formulas: Mapping[str, Node], uses: int) -> list[str]:
    """The names, each after those of the others that its formula holds."""
    needs = {
        name: [node.name for node in symbols([formula], uses) if node.name in formulas]
        for name, formula in formulas.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        loop = " needs ".join(reversed(error.args[1]))
        raise InputError(f"the definition is circular: {loop}. Give one of them a number.") from None


class Scope:
    def __init__(self, clock: Clock, compartments: Sequence[str], *, has_age: bool = False) -> None:
        self.clock = clock
        self.meanings: dict[str, Node] = {"t": TIME, "pi": number(math.pi), "period": PERIOD}
        self.meanings |= {"π": number(math.pi), PERIOD.name: PERIOD} | ({"age": AGE} if has_age else {})
        self.meanings |= {unit: number(clock.length(unit)) for unit in DAYS_IN if clock.unit}
        self.meanings |= {name: state(name) for name in compartments}
        self.compartments = frozenset(compartments)
        self.definitions: dict[str, Node] = {}
        self.numbers: dict[str, float] = {}
        self.callables: dict[str, object] = {}  # by place; tabulated once the period is known
        self.used: set[str] = set()
        self.groups, self.notes = Groups(), list[str]()
        self.in_equations = False  # whether that is the table being read
        self.reads_history = False  # whether a compartment is read at an earlier time

    def claim(self, name: object) -> str:
        checked = checked_name(name)
        if checked in self.compartments or checked in self.definitions:
            other = "a compartment" if checked in self.compartments else "another parameter or forcing"
            raise InputError(f"{checked} is also the name of {other}. Rename one of them.")
        self.definitions[checked] = parameter(checked)
        return checked

    def add_curve(self, name: str) -> Node:
        place = parameter(curve_parameter(name))
        self.meanings[place.name] = place
        return apply("curve", TIME, SIDE, place)

    def define_forcing(self, name: object, table: object) -> None:
        checked = self.claim(name)
        meaning = self.add_curve(checked)
        if isinstance(table, Mapping) and table.get("repeat") is False:
            begun, ended = record_steps(checked)
            record = apply("curve", TIME, SIDE, parameter(record_parameter(checked)))
            meaning = (begun - ended) * record + (1 - (begun - ended)) * meaning
        self.meanings[checked] = self.definitions[checked] = meaning

    def define_forcings(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """Define them, and give the table of each."""
        for key in tables:
            with at(f"[forcing.{key}]"):
                self.define_forcing(key, tables[key])
        return dict(tables)

    def expanded(self, table: dict[str, Any], kind: str) -> dict[str, Any]:
        """An entry for each element of a group, if there are any."""
        self.in_equations = kind == "equations"
        return table

    def claim_parameter(self, key: str, value: object) -> str:
        if key in TOP_LEVEL_KEYS and key not in ("period", "start") and not isinstance(value, Real):
            raise misplaced(key, "parameters")
        return self.claim(key)

    def define_parameters(self, table: dict[str, Any]) -> None:
        written: dict[str, Node] = {}
        for key, value in table.items():
            with at(f"[parameters] {key}"):
                name = self.claim_parameter(key, value)
                written[name] = self._written(value, key)
        with at("[parameters]"):
            order = in_dependency_order(written, PARAMETERS)
        for name in order:
            with at(f"[parameters] {name}"):
                self._bind(name, self.resolved(written[name], [*written]))
        self.numbers = {name: self.numbers[name] for name in written if name in self.numbers}

    def _bind(self, name: str, meaning: Node) -> None:
        """A plain number stays a symbol, so that its value can change."""
        if meaning.op == "number":
            self.numbers[name], meaning = meaning.value, parameter(name)
        self.meanings[name] = self.definitions[name] = meaning

    def read(self, value: object, place: str) -> Node:
        """The meaning of a number, an expression, a date or a Python callable of time."""
        if isinstance(value, Node):
            return value
        with at(place):
            return self.resolved(self._written(value, place))

    def read_constant(self, value: object, place: str) -> Node:
        meaning = self.read(value, place)
        if meaning.uses & ~PARAMETERS:
            raise PlacedError(f"{place}: this must be constant, and cannot depend on t or on compartments.")
        return meaning

    def _written(self, value: object, place: str) -> Node:
        if callable(value) or (isinstance(value, Mapping) and "function" in value):
            self.callables[place] = value
            return self.add_curve(place)
        if isinstance(value, str) and (day := self.clock.read_date(as_typed(value))):
            value = day
        if isinstance(value, date):
            return number(self.clock.time_of(value))
        if isinstance(value, str):
            if other := _OTHER_DATE.search(value):
                raise InputError(
                    f"{other[0]} looks like a date, and is not read as arithmetic. Write a date as "
                    "year-month-day, like 2025-12-01; for a calculation, put spaces round the signs."
                )
            text = ISO_DATE.sub(lambda day: f"({self._written(day[0], place).value!r})", value)
            return parse(text, in_equations=self.in_equations)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f'{value!r:.60} is neither a number nor an expression, such as "1 / 7".')
        return number(plain_number(value))

    def resolved(self, written: Node, undefined_yet: Sequence[str] = ()) -> Node:
        """The meaning of a parsed formula."""
        names = symbols([written], PARAMETERS)
        for node in names:
            if node.name not in self.meanings:
                raise self._unknown(node.name, undefined_yet)
            self.used.add(node.name)

        def rule(node: Node, args: list[Node]) -> Node:
            if node.op == "at":
                check_timed(node.args[0].name, args[:1])
            if args:
                return self.applied(node.op, *args)
            return self.meanings[node.name] if node.uses == PARAMETERS else node

        (meaning,) = fold([written], rule, lambda node: node.uses & PARAMETERS)
        seen = {self.meanings[node.name] for node in names}
        for node in walk([meaning], lambda node: node not in seen):
            checked_node(node)
        return meaning

    def applied(self, op: str, *args: Node) -> Node:
        """An operation of a parsed formula, on the meanings of its arguments."""
        if op != "at":
            return apply(op, *args)
        if (meaning := read_at(*args)).op == "earlier":
            if not self.in_equations:
                raise InputError(
                    f"only [equations] can read a compartment at an earlier time. {DELAY_ADVICE}"
                )
            self.reads_history = True
        return meaning

    def _unknown(self, name: str, undefined_yet: Sequence[str]) -> InputError:
        known = [known for known in (*self.meanings, *undefined_yet) if not known.startswith("#")]
        if name in DAYS_IN:
            fix = "Add time_unit at the top of the file."
        elif "[" in name or "'" in name:
            fix = (
                suggestion(split_name(name)[0], self.groups.shapes)
                or "Indices and labels need a [groups] table."
            )
        elif near := near_name(name, known[-5000:]):
            fix = f"Did you mean {near!r}?"
        else:
            fix = "Define it under [parameters]. A product needs *."
        return InputError(f"unknown name {name!r}. {fix}")

    def read_initial(self, table: Mapping[str, Any], order: Sequence[str], start: Node) -> dict[str, Node]:
        written = dict.fromkeys(order, number(0))
        for key, value in table.items():
            with at(f"[initial] {key}"):
                name = checked_name(key)
                if name not in self.compartments:
                    if name in TOP_LEVEL_KEYS:
                        raise misplaced(name, "initial")
                    fix = suggestion(name, order).replace("The choices", "They")
                    raise InputError(f"{name} is not a compartment. {fix}")
                written[name] = self.read(value, f"[initial] {key}")
        values = {TIME: start, SIDE: start, AGE: number(0)}
        with at("[initial]"):
            # Those that need no other come first and together, since a model may have thousands.
            waiting = {name: x for name, x in written.items() if x.uses & STATES}
            ready = [name for name in written if name not in waiting]
            while ready:
                values |= zip(map(state, ready), substitute([written[x] for x in ready], values), strict=True)
                written |= zip(waiting, substitute(list(waiting.values()), values), strict=True)
                ready = [name for name in waiting if not written[name].uses & STATES]
                waiting = {name: written[name] for name in waiting if written[name].uses & STATES}
            in_dependency_order(waiting, STATES)
        return {name: values[state(name)] for name in order}
