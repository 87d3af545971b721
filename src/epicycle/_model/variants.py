"""Simpler forms of a model: without its closed flows, after its one-off changes, and from a later state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import Floats, Ints
from .._formulas.batch import Batch
from .._formulas.graph import PARAMETERS, ZERO, parameter, substitute, symbols
from .._formulas.impulses import with_impulses
from .drift import LONGEST_CHANGE, Drift
from .rewriting import rates_of, with_rates
from .structure import Structure, prepared_once
from .timing import flow_timing


@prepared_once
def _numbers_in_flows(structure: Structure) -> list[str]:
    return [node.name for node in symbols(rates_of(structure), PARAMETERS) if node.name in structure.numbers]


@prepared_once
def _with_zeros(structure: Structure, names: tuple[str, ...]) -> Structure:
    return with_rates(structure, substitute(rates_of(structure), {parameter(name): ZERO for name in names}))


def without_closed_flows(structure: Structure, batch: Batch) -> Iterator[tuple[Ints, Structure]]:
    """The points in sets, each with the model that its zeros leave: with no waning, SIRS is SIR."""
    names = [name for name in _numbers_in_flows(structure) if not np.all(batch.values[name])]
    if not names:
        yield np.arange(batch.size), structure
        return
    zero = np.array([np.broadcast_to(batch.values[name], batch.size) == 0 for name in names]).T
    for pattern in np.unique(zero, axis=0) if (zero != zero[0]).any() else zero[:1]:
        chosen = tuple(name for name, flag in zip(names, pattern, strict=True) if flag)
        yield np.flatnonzero((zero == pattern).all(axis=1)), _with_zeros(structure, chosen)


@prepared_once
def _drift(structure: Structure) -> Drift:
    return Drift(
        with_impulses(rates_of(structure), lambda x: ZERO if x.once else x.impulse), structure.period
    )


@prepared_once
def after_steps(structure: Structure) -> Structure:
    """The model after every `step`, single pulse and smooth change; itself if it has none."""
    return with_rates(structure, _drift(structure).limits())


def later_value(compartment: str) -> str:
    return f"#later {compartment}"


@prepared_once
def restarted(structure: Structure, absent: frozenset[str]) -> Structure:
    """The model after its steps, from the parameters `later_value`, with no way into the `absent`."""
    after = after_steps(structure)
    rates = [ZERO if flow.target in absent else flow.rate for flow in after.flows]
    rates += after.courses.values()
    initial = {name: parameter(later_value(name)) for name in structure.compartments}
    return replace(with_rates(after, rates), initial=initial)


def periods_of_change(structure: Structure, batch: Batch, start: Floats) -> Floats:
    """The whole periods from the start until the rates repeat. A point where they never do is marked."""
    if after_steps(structure) is structure:
        return np.zeros(batch.size)
    last = flow_timing(structure).steps(batch).max(axis=1, initial=-np.inf)
    stepping = np.maximum(np.ceil((last - start) / structure.period), 0)
    smooth = _drift(structure).periods(batch, start + stepping * structure.period)
    batch.fail(
        np.isinf(smooth),
        lambda _: structure.refusal(
            f"a rate does not repeat, and could not be shown to level off within {LONGEST_CHANGE:,} periods. "
            "End its change at some time T by writing min(t, T) for t, or use `epicycle simulate`."
        ),
    )
    return np.asarray(stepping + np.nan_to_num(smooth, posinf=0))
