"""A model with its names resolved: all that stays the same when the numbers change."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from .._arrays import Floats
from .._calendar.clock import Clock
from .._errors import InputError
from .._formulas.curves import Curve
from .._formulas.expression import PERIOD
from .._formulas.graph import ONE, SIDE, ZERO, Node, apply, making_many_nodes, number, parameter, state, total
from .._formulas.impulses import Instant
from .._networks import joined_parts, successors_of
from .groups import Groups

Matrix = dict[tuple[str, str], Node]  # by (row, column); entries that are absent are zero
MOST_INFECTED_IN_LANES = 24
_MOST_DELAYED_IN_LANES = 100


@dataclass(frozen=True)
class Delay:
    law: str  # fixed, gamma, lognormal or weibull; or development or dated, which change with time
    mean: Node
    sd: Node
    course: Node | None = None  # of one that changes: the rate of development, or the time spent

    @classmethod
    def changing(cls, law: str, course: Node) -> "Delay":
        """Its mean is the time that it would take if nothing changed any more."""
        return cls(law, 1 / course if law == "development" else course, ZERO, course)


@dataclass(frozen=True)
class Flow:
    key: str  # "S -> I", "-> S" or "I ->"
    source: str | None
    target: str | None
    rate: Node  # the whole flow per unit of time; zero for one with a delay
    new_infection: bool
    delay: Delay | None = None
    gain: Node = ONE  # how many infections each counts for in F; see `with_infections_scaled`

    @property
    def place(self) -> str:
        """For a message."""
        name, pulse, _ = self.key.partition(" (pulse)")
        return f'the {"pulse" if pulse else "flow"} "{name}"'


@dataclass(frozen=True)
class Pulse:
    """As it was written. It acts through the flow of the same key, or through F and V."""

    key: str  # "S -> R (pulse)"
    source: str | None
    target: str | None
    amount: Node
    instants: tuple[Instant, ...]
    new_infection: bool

    @property
    def flow(self) -> Flow:
        rate = self.amount * total(instant.impulse for instant in self.instants)
        return Flow(self.key, self.source, self.target, rate, self.new_infection)


@dataclass(frozen=True)
class KernelEntry:
    """The rate at which a `source` of some age makes new `target`: the product of the parts it has."""

    key: str
    source: str
    target: str
    rate: Node
    ages: tuple[Node, Node]
    function: Callable[[Floats, Floats], Floats] | None = None  # of time and age
    table: tuple[Floats, Floats] | None = None  # the edges of bins of age, and the value in each
    jumps: tuple[float, ...] = ()  # the times at which `function` jumps


@dataclass(frozen=True)
class Outcome:
    """A number that the user reads off the epidemic."""

    kind: str  # total, peak, peak_time or level; or formula, of parameters and of `outcome_parameter`s
    formula: Node = ZERO  # of time and compartments; ZERO where `flows` are measured
    flows: tuple[str, ...] = ()  # their keys
    span: tuple[Node, Node] | None = None  # None on the attractor. A level is read at its end.
    written: str = ""  # what is measured, as in the file
    part_of: str | None = None  # the outcome of which this is one group's part


@dataclass(frozen=True)
class Noise:
    """A random factor on a parameter: white with the intensity `size`, or drifting if it has a memory."""

    size: Node
    memory: Node | None = None


@dataclass(frozen=True)
class Record:
    """A forcing that keeps its own dates. Outside them its folded cycle takes over."""

    name: str
    first: float
    last: float
    has_cycle: bool


@dataclass(frozen=True)
class Stretch:
    """A span of a model with records, which another structure takes as one long period from t = 0."""

    dated: "Structure"
    first: float  # the usual value of STRETCH_START
    inside: bool  # of every record
    one_off: bool = False  # whether the model may have one-off changes
    alone: bool = False  # the uninfected are as it alone would leave them, whatever came before


STRETCH_START = parameter("#stretch start")


@dataclass(frozen=True)
class Forcing:
    curve: Curve
    breaks: Floats  # the times in the period at which it jumps or kinks
    record: Record | None = None  # then the curve and its breaks do not repeat


@dataclass(frozen=True, eq=False)
class Structure:
    label: str  # what messages call the model: its file, as a rule
    name: str
    kind: str  # flows, equations, linear or kernel
    clock: Clock
    period: float
    start: Node
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    numbers: Mapping[str, float]  # the parameters that are plain numbers, with their values in the file
    baked: frozenset[str]  # those that the period depends on; to change one, build the structure again
    definitions: Mapping[str, Node]  # every parameter and forcing
    forcings: Mapping[str, Forcing]  # by the parameter of the curve, `curve_parameter(name)`
    initial: Mapping[str, Node]  # of parameters alone, for every compartment
    flows: tuple[Flow, ...] = ()
    matrices: tuple[Matrix, ...] = ()  # F and V of a [linear] model
    kernel: tuple[KernelEntry, ...] = ()
    pulses: tuple[Pulse, ...] = ()
    groups: Groups = field(default_factory=Groups)
    hosts: tuple[str, ...] = ()  # the infected compartments that the model names so; see `species.hosts`
    invader: tuple[str, ...] = ()  # the infected compartments whose invasion number is asked for
    may_be_reservoirs: tuple[str, ...] = ()  # what enters them looks like shedding, and counts as infection
    outcomes: Mapping[str, Outcome] = field(default_factory=dict)  # each after those that it needs
    scenarios: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # the values that each sets
    noise: Mapping[str, Noise] = field(default_factory=dict)  # by parameter; only runs with chance have it
    description: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)  # words for some names
    stretch: Stretch | None = None
    prepared: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @functools.cached_property
    def has_memory(self) -> bool:
        """Whether what an infected individual does depends on the time since it entered its compartment."""
        return bool(self.kernel) or not self.delays.keys().isdisjoint(self.infected)

    @functools.cached_property
    def is_large(self) -> bool:
        """Whether it takes the solvers for large systems of ordinary equations."""
        many = (
            len(self.infected) > MOST_INFECTED_IN_LANES or len(self.compartments) > 8 * MOST_INFECTED_IN_LANES
        )
        return many and not (self.delays or self.kernel)

    @functools.cached_property
    def is_matrix_free(self) -> bool:
        """Whether F is applied as formulas for whole inflows, with none for each pair of compartments."""
        delayed = self.has_memory and not self.kernel
        return self.is_large or (delayed and len(self.infected) > _MOST_DELAYED_IN_LANES)

    @functools.cached_property
    def records(self) -> list[Record]:
        """Those on whose own dates this structure runs."""
        return [] if self.stretch else [x.record for x in self.forcings.values() if x.record]

    @property
    def calendar(self) -> tuple[float, float]:
        """The time for which t = 0 stands, and the period of the seasons, of which a stretch has many."""
        return (self.stretch.first, self.stretch.dated.period) if self.stretch else (0.0, self.period)

    @functools.cached_property
    def constants(self) -> dict[str, float]:
        """The values of our own parameters."""
        found = {PERIOD.name: self.period}
        for record in self.records:
            ends = (step.args[1].name for step in record_steps(record.name))
            found |= zip(ends, (record.first, record.last), strict=True)
        return (
            self.stretch.dated.constants | {STRETCH_START.name: self.stretch.first} if self.stretch else found
        )

    @functools.cached_property
    def place(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.compartments)}

    @functools.cached_property
    def infected_set(self) -> frozenset[str]:
        return frozenset(self.infected)

    @functools.cached_property
    def _touching(self) -> dict[str | None, list[int]]:
        return successors_of((end, k) for k, x in enumerate(self.flows) for end in (x.source, x.target))

    def flows_of(self, compartments: Iterable[str]) -> list[Flow]:
        """Those into or out of any of the compartments."""
        return [self.flows[k] for k in sorted({k for x in compartments for k in self._touching.get(x, ())})]

    def meaning(self, name: str) -> Node:
        """Of a parameter, a forcing, or an element of one."""
        in_table = name not in self.definitions and "[" in name
        return self.groups.meaning(name) if in_table else self.definitions.get(name, ZERO)

    @functools.cached_property
    def delays(self) -> dict[str, Flow]:
        """The flows with a delay, by the compartment that they leave."""
        return {flow.source: flow for flow in self.flows if flow.delay and flow.source}

    @functools.cached_property
    def courses(self) -> dict[str, Node]:
        """The formula of each delay that changes with time, by the compartment that it leaves."""
        return {name: x.delay.course for name, x in self.delays.items() if x.delay and x.delay.course}

    @functools.cached_property
    def delayed_gains(self) -> dict[str, Node]:
        """The gains of the flows with a delay that have one, by the compartment that they leave."""
        return {name: flow.gain for name, flow in self.delays.items() if flow.gain is not ONE}

    def develops(self, name: str) -> bool:
        delay = self.delays[name].delay
        return bool(delay and delay.law == "development")

    def with_courses(self, courses: Iterable[Node]) -> "Structure":
        """With other formulas in place of the `courses`."""
        new = dict(zip(self.courses, courses, strict=True))
        flows = [
            replace(x, delay=Delay.changing(x.delay.law, new[x.source])) if x.delay and x.source in new else x
            for x in self.flows
        ]
        return self if new == self.courses else replace(self, flows=tuple(flows))

    @functools.cached_property
    def populations(self) -> list[tuple[str, ...]]:
        """The sets of compartments joined by flows."""
        pairs = [(flow.source, flow.target) for flow in self.flows if flow.source and flow.target]
        return joined_parts(self.compartments, pairs)

    @functools.cached_property
    def population_of(self) -> dict[str, int]:
        """By compartment, its place in `populations`."""
        return {name: k for k, members in enumerate(self.populations) for name in members}

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.label}: {message}")

    def cause(self, error: Exception) -> str:
        """An error's message without the model's label."""
        return str(error).removeprefix(f"{self.label}: ")

    def when(self, time: float) -> str:
        """A time, for a message."""
        return f"t = {time:.6g}" + (f" ({self.clock.season(time)})" if self.clock.unit else "")


def curve_parameter(name: str) -> str:
    return f"#curve {name}"


def outcome_parameter(name: str) -> str:
    return f"#outcome {name}"


def noise_factor(name: str) -> Node:
    return state(f"#noise {name}")


def record_parameter(name: str) -> str:
    return f"#record {name}"


def record_steps(name: str) -> list[Node]:
    """1 once a record has begun, and 1 once it has ended."""
    return [apply("step", SIDE, parameter(f"#{end} of {name}")) for end in ("start", "end")]


def flow_key(source: str | None, target: str | None) -> str:
    return f"{source or ''} -> {target or ''}".strip()


def probe_state(structure: Structure) -> dict[Node, Node]:
    """A size for every compartment, none empty and no two alike, so that no rate vanishes by accident."""
    return {state(name): number(0.01 + 0.3 / (k + 2)) for k, name in enumerate(structure.compartments)}


Preparation = TypeVar("Preparation", bound=Callable[..., Any])


def prepared_once(prepare: Preparation) -> Preparation:
    """Keep `prepare(structure, *hashable)` with the structure, so that new values repeat no algebra."""

    @functools.wraps(prepare, updated=())
    def cached(structure: Structure, *args: Hashable) -> Any:
        key = (prepare, *args)
        if key not in structure.prepared:
            with making_many_nodes():
                structure.prepared[key] = prepare(structure, *args)
        return structure.prepared[key]

    return cast(Preparation, cached)
