"""From the structure of a model file to a `Structure`, one pass for each part."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ..._calendar.clock import DAYS_IN, ISO_DATE, Clock
from ..._errors import InputError, suggestion
from ..._formulas.expression import as_typed, parted
from ..._formulas.graph import making_many_nodes
from ..groups import Groups, bare_names, split_name
from ..linearisation import MOST_WITH_DELAYS
from ..shedding import declared_reservoirs, likely_reservoirs, with_reservoirs
from ..structure import MOST_INFECTED_IN_LANES, Structure, curve_parameter
from . import equations, flows
from .callables import tabulated
from .forcings import read_forcings
from .group_scope import MOST_COMPARTMENTS, GroupScope
from .group_values import read_groups
from .kernel_table import read_kernel
from .knots import resolve_knots
from .linear_table import read_matrices
from .noise import NOISE_LEFT_OUT, read_noise
from .outcomes import read_outcomes, read_scenarios
from .period import period_of
from .pulses import read_pulses, with_pulses
from .scope import TOP_LEVEL_KEYS, Scope, at, checked_keys, checked_name, misplaced
from .slips import likely_slips
from .words import description_of, labels_of

KINDS = ("flows", "equations", "linear", "kernel")
_MOST_INFECTED_WITH_DELAYS = 4000  # their mean F and V are held as numbers
_TABLES = (
    "groups",
    "parameters",
    "initial",
    "forcing",
    "pulses",
    "labels",
    "outcomes",
    "scenarios",
    "noise",
    *KINDS,
)


def build(source: Mapping[str, Any], label: str, folder: Path) -> tuple[Structure, dict[str, Any], list[str]]:
    """The structure; the source with its files read in, which builds the same; and notes for its user."""
    try:
        with making_many_nodes():
            return _build(source, label, folder)
    except InputError as error:
        raise InputError(f"{label}: {error}") from error.__cause__


def _build(
    source: Mapping[str, Any], label: str, folder: Path
) -> tuple[Structure, dict[str, Any], list[str]]:
    kind, tables = _tables_of(source)
    clock = _clock_of(source)
    listed = _listed(source["infected"])
    scope, compartments = _scope_of(kind, tables, listed, clock, folder)
    infected = _infected_of(listed, kind, compartments, scope.groups)
    reservoirs = declared_reservoirs(source, kind, infected)
    if isinstance(scope, GroupScope):
        scope.expansion.with_dots = len(infected) > MOST_INFECTED_IN_LANES
    tables["forcing"] = scope.define_forcings(tables["forcing"])
    scope.define_parameters(tables["parameters"])
    resolve_knots(scope, tables["forcing"])
    pulses = read_pulses(scope.expanded(tables["pulses"], "pulses"), scope, set(infected))
    dynamics: dict[str, Any]
    if kind == "linear":
        dynamics = {"matrices": with_pulses(read_matrices(tables[kind], scope, infected), pulses, infected)}
    elif kind == "kernel":
        dynamics = {"kernel": read_kernel(tables[kind], scope, infected)}
    elif kind == "flows":
        dynamics = {"flows": flows.read_flows(scope.expanded(tables[kind], kind), scope, set(infected))}
    else:
        written = scope.expanded(tables[kind], kind)
        dynamics = {"flows": equations.read_equations(written, scope, set(infected), reservoirs)}
    if "flows" in dynamics:
        dynamics["flows"] += tuple(pulse.flow for pulse in pulses)
    start = scope.read_constant(source.get("start", 0), "start")
    initial = scope.read_initial(scope.expanded(tables["initial"], "initial"), compartments, start)
    rates = [x.rate for key in ("flows", "kernel") for x in dynamics.get(key, ())]
    rates += [x.delay.course for x in dynamics.get("flows", ()) if x.delay and x.delay.course]
    rates += [x for matrix in dynamics.get("matrices", ()) for x in matrix.values()]
    period, baked, period_notes = period_of(source, scope, rates)
    for key in scope.definitions.keys() & {"period", "start"} - source.keys() - scope.used:
        raise misplaced(key, "parameters")

    labels = [label for group in scope.groups.labels.values() for label in group]
    forcings, forcing_notes = read_forcings(tables["forcing"], folder, clock, period, labels)
    notes = [*dict.fromkeys([*scope.notes, *period_notes]), *forcing_notes]
    for place, function in scope.callables.items():
        with at(place):
            forcings[curve_parameter(place)] = tabulated(function, place, period)
    named = [name for table in ("parameters", "outcomes", "scenarios") for name in tables[table]]
    structure = Structure(
        label=label,
        name=str(source.get("name", Path(label).stem)),
        kind=kind,
        clock=clock,
        period=period,
        start=start,
        compartments=tuple(compartments),
        infected=tuple(infected),
        hosts=_some_infected(source, "hosts", "species", infected),
        invader=_invader_of(source, infected),
        numbers=scope.numbers,
        baked=baked,
        definitions=scope.definitions,
        forcings=forcings,
        initial=initial,
        pulses=pulses,
        groups=scope.groups,
        description=description_of(source),
        labels=labels_of(tables["labels"], [*compartments, *scope.definitions, *named]),
        scenarios=read_scenarios(tables["scenarios"], tables["parameters"]),
        noise=read_noise(tables["noise"], scope, [*tables["parameters"], *tables["forcing"]]),
        **dynamics,
    )
    structure = _with_shedding(structure, source, reservoirs)
    if tables["outcomes"]:
        structure = replace(structure, outcomes=read_outcomes(tables["outcomes"], scope, structure))
    _check_size(structure)
    return (
        structure,
        {**source, **{name: table for name, table in tables.items() if table}},
        [*notes, *likely_slips(structure), *([NOISE_LEFT_OUT] if structure.noise else [])],
    )


def _with_shedding(structure: Structure, source: Mapping[str, Any], reservoirs: frozenset[str]) -> Structure:
    stated = flows.stated_infections(source.get("flows", {}))
    for name in sorted(stated & {split_name(x)[0] for x in reservoirs}):
        raise InputError(f"{name} is in `reservoirs`, and a flow into it has new_infection = true. Drop one.")
    if "reservoirs" in source:
        return with_reservoirs(structure, reservoirs)
    likely = tuple(name for name in likely_reservoirs(structure) if split_name(name)[0] not in stated)
    return replace(structure, may_be_reservoirs=likely) if likely else structure


def _tables_of(source: Mapping[str, Any]) -> tuple[str, dict[str, dict[str, Any]]]:
    checked_keys(source, (*TOP_LEVEL_KEYS, "hosts", "invader", *_TABLES), "")
    for name in _TABLES:
        if not isinstance(source.get(name, {}), Mapping):
            raise InputError(f"{name} must be a table. Start it with the line [{name}].")
    tables = {name: dict(source.get(name, {})) for name in _TABLES}
    if "infected" not in source:
        for name, table in [*tables.items(), *((f"forcing.{k}", v) for k, v in tables["forcing"].items())]:
            if isinstance(table, Mapping) and "infected" in table:
                raise misplaced("infected", name)
        raise InputError(
            '`infected` is missing. At the top, list what holds infection: infected = ["E", "I"].'
        )
    kinds = [kind for kind in KINDS if tables[kind]]
    if len(kinds) != 1:
        found = " and ".join(f"[{kind}]" for kind in kinds) or "none"
        raise InputError(
            f"a model has exactly one of [flows], [equations], [linear], [kernel]; this has {found}."
        )
    return kinds[0], tables


def _clock_of(source: Mapping[str, Any]) -> Clock:
    unit = source.get("time_unit")
    if unit is not None:
        unit = str(unit).strip().lower().removesuffix("s")
        if unit not in DAYS_IN:
            raise InputError(f"time_unit: {source['time_unit']!r} is not a unit. {suggestion(unit, DAYS_IN)}")
    origin, start = source.get("origin"), source.get("start")
    with at("origin"):
        day = Clock().read_date(as_typed(origin)) if isinstance(origin, str) else origin
        if origin is not None and not isinstance(day, date):
            raise InputError(f"{origin!r} is not a date. Write it as 2005-01-01.")
        if origin is not None and unit is None:
            raise InputError("a date needs time_unit. Add it at the top of the file.")
    if day is None and unit is not None:
        with at("start"):
            first = Clock().read_date(as_typed(start)) if isinstance(start, str) else start
        dated = isinstance(first, date) and str(first.year) in str(start)
        years = (
            [first.year]
            if dated and first
            else _years_named([source.get(key) for key in ("parameters", "pulses", *KINDS)])
        )
        day = date(min(years), 1, 1) if years else None
    return Clock(unit, day.date() if isinstance(day, datetime) else day)


def _years_named(value: object) -> list[int]:
    """Those of the dates anywhere in some tables. Without an origin they would all fall in one year."""
    if isinstance(value, Mapping | list):
        items = value.values() if isinstance(value, Mapping) else value
        return [year for item in items for year in _years_named(item)]
    if isinstance(value, str):
        return [max(int(match[1]), 1) for match in ISO_DATE.finditer(value)]
    return [value.year] if isinstance(value, date) else []


def _scope_of(
    kind: str, tables: dict[str, dict[str, Any]], listed: list[str], clock: Clock, folder: Path
) -> tuple[Scope, list[str]]:
    """The scope before any parameter is defined, and the compartments."""
    readers = {"flows": flows.compartments_of, "equations": equations.compartments_of}
    named = listed
    if kind in readers:
        named = list(
            dict.fromkeys([*readers[kind](tables[kind]), *flows.compartments_of(tables["pulses"], "pulses")])
        )
    elif kind == "kernel" and tables["pulses"]:
        raise InputError("a [kernel] has no compartments for [pulses] to act on. Write the model as [flows].")
    if tables["groups"] and kind not in readers:
        raise InputError(
            f"[groups] go with [flows] or [equations]. Write the [{kind}] model as one of those."
        )
    if tables["groups"]:
        tables["groups"] = read_groups(tables["groups"], folder)
        scope = GroupScope(clock, tables["groups"], named, folder)
        return scope, scope.order
    for name in (name for name in (*named, *tables["parameters"]) if "[" in str(name)):
        raise InputError(f"{name} has brackets, which need a [groups] table that lists the labels.")
    if len(named) > MOST_COMPARTMENTS:
        raise InputError(f"there are {len(named):,} compartments; the limit is {MOST_COMPARTMENTS:,}.")
    return Scope(clock, named, has_age=kind == "kernel"), named


def _listed(infected: Any) -> list[str]:
    listed = [infected] if isinstance(infected, str) else infected
    with at("infected"):
        if not isinstance(listed, list | tuple) or not listed:
            raise InputError('this must list the compartments that hold infection, such as ["E", "I"].')
        return [checked_name(name) for name in listed]


def _some_infected(source: Mapping[str, Any], key: str, kind: str, infected: list[str]) -> tuple[str, ...]:
    if key not in source:
        return ()
    listed = parted(source[key]) if isinstance(source[key], str) else source[key]
    with at(key):
        if not isinstance(listed, list | tuple) or not listed:
            raise InputError(f'this must list the infected compartments of one {kind}, such as ["E", "I"].')
        names = {checked_name(name) for name in listed}
        for name in sorted(names - set(infected) - {split_name(x)[0] for x in infected}):
            raise InputError(f"{name} is not listed in `infected`. {suggestion(name, infected)}")
    return tuple(x for x in infected if x in names or split_name(x)[0] in names)


def _invader_of(source: Mapping[str, Any], infected: list[str]) -> tuple[str, ...]:
    if len(invader := _some_infected(source, "invader", "strain", infected)) == len(infected):
        raise InputError(
            "the invader is all of the infected, so there is no resident. Its number is plain R0."
        )
    return invader


def _infected_of(listed: list[str], kind: str, compartments: list[str], groups: Groups) -> list[str]:
    with at("infected"):
        infected = [element for name in listed for element in groups.elements(name)]
        if len(set(infected)) < len(infected):
            raise InputError("a compartment is listed twice.")
        for name in set(infected) - set(compartments):
            known = bare_names(compartments)
            raise InputError(f"{name} is not a compartment in [{kind}]. {suggestion(name, known)}")
    return infected


def _check_size(structure: Structure) -> None:
    if structure.is_large:
        return
    count, what, most = (
        (len(structure.infected), "infected compartments", _MOST_INFECTED_WITH_DELAYS)
        if structure.is_matrix_free
        else (len(structure.compartments), "compartments", MOST_WITH_DELAYS)
    )
    if count > most:
        raise InputError(f"there are {count:,} {what}; with delays the limit is {most:,}.")
