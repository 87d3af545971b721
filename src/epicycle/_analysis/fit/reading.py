"""A series of the table for each thing observed: a column of a wide table, or a label of a long one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..._errors import InputError, suggestion
from ..._model.observed import Observed, matches, only_gains, split_assignment
from ..._model.structure import Structure
from ..._tables.by_label import read_by_label
from ..._tables.options import ReadOptions
from ..._tables.series import ROUTINE, Series, read_series

By = str | Sequence[str] | Mapping[str, str] | None
Read = list[tuple[Observed, Series]]


def read_observed(
    structure: Structure,
    source: Any,
    asked: Sequence[Observed],
    by: By,
    options: ReadOptions,
    notes: list[str],
) -> Read:
    columns, levels = _columns_of(structure, by), [x.observe for x in asked if x.is_level]
    if levels and (options.tally or (options.cumulative and len(levels) == len(asked))):
        raise InputError(
            f"--{'tally' if options.tally else 'cumulative'} gives the new cases of each interval, and "
            f"{levels[0]} is a compartment, whose level is fitted. Observe the flow into it."
        )
    if None not in columns and options.value is not None and any(x.name for x in asked):
        raise InputError("--observe COLUMN=... names the column of values, so leave out --value.")
    if None in columns:
        found = _by_label(source, asked, columns[None], options, notes)
    elif columns:
        found = _by_group(structure, source, asked, columns, options, notes)
    elif len(asked) > 1 and not all(x.name for x in asked):
        raise InputError('with several --observe, name the column of each, as in --observe "deaths=H -> D".')
    else:
        try:
            found = _by_column(source, asked, options, notes)
        except InputError as error:
            raise InputError(f"{error}{_advice_on_groups(structure, asked[0], str(error))}") from None
    for name, times in Counter((x.labels and x.name) or (x.name, y.column) for x, y in found).items():
        if times > 1:
            shown = name if isinstance(name, str) else name[0]
            raise InputError(f"--observe gives the series {shown!r} twice. Keep one.")
    for observed, series in found:
        if series.doubt and not only_gains(structure, observed):
            raise InputError(f"{series.source}: {series.doubt}")
    return found


def _advice_on_groups(structure: Structure, observed: Observed, cause: str) -> str:
    for group, labels in structure.groups.labels.items():
        if f"[{group}]" in observed.observe and (
            "several columns could hold" in cause or "repeated" in cause
        ):
            one = observed.observe.replace(f"[{group}]", f"[{labels[0]}]")
            return (
                f" For a series of each {group}, give --by {group}=COLUMN if a column holds the labels, or "
                f'else name each column, as in --observe "{labels[0]}={one}".'
            )
    return ""


def _by_column(source: Any, asked: Sequence[Observed], options: ReadOptions, notes: list[str]) -> Read:
    """Daily beds may stand beside weekly cases, so --interval spares a column whose values are closer."""
    found, spared = [], []
    for each in asked:
        own = _options_for(each, options)
        try:
            found.append((each, read_series(source, own)))
        except InputError:
            spared.append(each.name)
            if options.interval is None or len(spared) == len(asked):
                raise
            found.append((each, read_series(source, replace(own, interval=None))))
    notes += [f"{name!r} has a spacing of its own, so --interval is not applied to it." for name in spared]
    return found


def _options_for(observed: Observed, options: ReadOptions) -> ReadOptions:
    value, cumulative = observed.name or options.value, options.cumulative and not observed.is_level
    return replace(options, value=value, cumulative=cumulative)


def _columns_of(structure: Structure, by: By) -> dict[Any, str]:
    """By group, its column. A column whose labels are named in --observe has None."""
    known = list(structure.groups.labels)
    pairs: list[tuple[str | None, str]]
    if isinstance(by, Mapping):
        pairs = [(str(group), str(column)) for group, column in by.items()]
    else:
        pairs = [split_assignment(str(x)) for x in ([by] if isinstance(by, str) else by or ())]
    columns = {column if not group and column in known else group: column for group, column in pairs}
    for group in columns:
        if group is not None and group not in known:
            fix = suggestion(group, known) or (
                f'For labels that are no groups, write --by "{columns[group]}" --observe "LABEL=WHAT".'
            )
            raise structure.refusal(f"--by: {group!r} is not a group. {fix}")
    if len(columns) < len(pairs) or (None in columns and len(columns) > 1):
        raise InputError("write --by GROUP=COLUMN once for each group, or a single --by COLUMN.")
    return columns


def _by_label(
    source: Any, asked: Sequence[Observed], column: str, options: ReadOptions, notes: list[str]
) -> Read:
    if not all(x.name for x in asked):
        raise InputError(
            f"--by {column}: say which group its labels belong to, as in --by GROUP={column}, "
            'or what each label counts, as in --observe "LABEL=E -> I".'
        )
    found = []
    for each in asked:
        own = replace(_options_for(each, options), value=options.value)
        (series,) = read_by_label(source, own, [column], [(str(each.name),)], None, notes)
        found.append((each, series))
    return found


def _by_group(
    structure: Structure,
    source: Any,
    asked: Sequence[Observed],
    columns: Mapping[str, str],
    options: ReadOptions,
    notes: list[str],
) -> Read:
    found, every = [], [structure.groups.labels[group] for group in columns]
    for each in asked:
        wanted = list(dict.fromkeys(labels for _, labels in matches(structure, each.observe, list(columns))))
        read = read_by_label(
            source, _options_for(each, options), list(columns.values()), wanted, every, notes
        )
        for labels, series in zip(wanted, read, strict=True):
            name = ", ".join([each.name, *labels] if each.name and len(asked) > 1 else labels)
            found.append((Observed(name, each.observe, dict(zip(columns, labels, strict=True))), series))
    return found


def notes_on(read: Read) -> tuple[list[str], list[str]]:
    """What the reader remarked, and its routine notes. A remark names its series, unless all have it.

    A level may well rise throughout, and is no running total for that.
    """
    routine = list(dict.fromkeys(x for _, series in read for x in series.notes if x.startswith(ROUTINE)))
    remarks = [
        note if all(note in other.notes for _, other in read) else f"{observed.name}: {note}"
        for observed, series in read
        for note in series.notes
        if note not in routine and not (observed.is_level and "--cumulative" in note)
    ]
    return list(dict.fromkeys(remarks)), routine
