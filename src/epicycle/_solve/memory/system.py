"""A system of stores and channels in formulas (see `_engine.volterra`)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Ints
from ..._engine.elements import INSTANT
from ..._formulas.graph import SIDE, TIME, Node, state
from ..._formulas.impulses import kicks
from ..._formulas.program import TimeProgram
from ..._model.structure import Structure
from ..pulses import Guard, Pulses

UNIT = state("#unit")  # the factor that the scaled stores are in units of
STAYING, LEAVING, KERNEL = "staying", "leaving", "kernel"
ProfileKey = tuple[str, Hashable]  # (STAYING or LEAVING, compartment), or (KERNEL, index)


@dataclass(frozen=True)
class Store:
    entry: Node
    hazard: Node
    scaled: bool
    channels: Mapping[Node, ProfileKey | None]  # the symbols that read it; None as an ordinary compartment
    at_pulse: tuple[Node, Node] | None = None  # what enters and the share that stays, if not as the rates say


def channel(key: ProfileKey) -> Node:
    return state(f"#{key[0]} {key[1]}")


class Channels(NamedTuple):
    keys: Sequence[ProfileKey | None]
    stores: Ints  # [channel] ascending
    scaled: Ints  # [store] 0 or 1
    backwards: bool = False


class _ElementProgram(TimeProgram):
    held = (TIME, SIDE, UNIT)  # while an element is iterated


class MemorySystem:
    def __init__(
        self,
        structure: Structure,
        stores: Mapping[Hashable, Store],
        observed: Sequence[Node],
        *,
        backwards: bool = False,
        guards: Sequence[Guard] = (),
    ) -> None:
        self.names, self.observed, listed = list(stores), len(observed), list(stores.values())
        self.channels = Channels(
            [key for store in listed for key in store.channels.values()],
            np.array([k for k, store in enumerate(listed) for _ in store.channels]),
            np.array([int(store.scaled) for store in listed]),
            backwards,
        )
        formulas = [*(x for store in listed for x in (store.hazard, store.entry)), *observed]
        inputs = [UNIT, *(x for store in listed for x in store.channels)]
        self.program, self.pulses = _ElementProgram(formulas, inputs), None
        if any(formula.has_pulse for formula in formulas):
            added, count = kicks(formulas), len(listed)
            pairs = [x.at_pulse or (added[2 * k + 1], 1 - added[2 * k]) for k, x in enumerate(listed)]
            formulas = [*(x for x, _ in pairs), *(x for _, x in pairs), *added[2 * count :]]
            self.pulses = Pulses(structure, formulas, inputs, guards)

    @cached_property
    def turns(self) -> Ints:
        """As `StoreRates` has them."""
        tape = self.program.tape
        written = dict(zip(tape.code[:, 1].tolist(), range(1, len(tape.code) + 1), strict=True))
        outputs = tape.outputs[: 2 * len(self.names)].reshape(-1, 2)
        rows = np.array([[written.get(x, 0) for x in pair] for pair in outputs.tolist()], np.int64)
        reads_channel = (rows[:, 0] > tape.steady) | (outputs[:, 0] < tape.inputs)
        return np.column_stack([rows.max(axis=1), reads_channel])


def pulse_offset(backwards: bool) -> float:
    """From a pulse's time to the start of its element, in periods: the state at its time is the later one."""
    return INSTANT if backwards else -INSTANT
