"""Seeded models with two or three features, each with a twin that has exactly the same answers.

A `Plan` is an SEIR epidemic in days. It may also have a reservoir W, a vaccine that protects for a while
(V), and immunity that wanes. `draw(seed)` gives two plans that differ only in how they are written.
"""

import itertools
import math
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from epicycle import Model

FEATURES = ("groups", "pulses", "fixed", "spread", "development", "records", "windows", "reservoirs")
MIXES = [mix for size in (2, 3) for mix in itertools.combinations(FEATURES, size)]
MIXES = [MIXES[k] for k in np.random.default_rng(0).permutation(len(MIXES))]  # any 84 seeds in a row have all

YEAR = 365
# Under a record a pulse keeps its calendar date, so a leap day moves it against seasons of 365 days. From
# this origin none comes for seven years, which is too late to change a risk.
ORIGIN = date(2097, 1, 1)
WEATHER_BIN, WINDOW_BIN = 73, 36.5
PEOPLE = 10_000
NEXT = {"E": "I", "I": "R", "R": "S", "V": "S", "W": ""}


@dataclass(frozen=True)
class Stay:
    """How long a stage lasts. `law` is exponential, fixed, development, or a law with a spread."""

    mean: float
    law: str = "exponential"
    shape: int = 1  # the sd of a spread is mean / sqrt(shape)
    pace: str = "1"  # of development: a formula of `wave`, `weather` and `term`
    parts: int = 1  # so many equal stages in a row share the mean


@dataclass(frozen=True)
class Plan:
    stays: dict  # by stage
    b: float  # transmission
    swing: float
    peak: int
    start: int
    introduced: str
    arrivals: tuple
    within: int
    cases: int
    removal: float  # a rate that competes with the stays of E and I
    shares: tuple = ()  # of the groups
    pulses: tuple = ()  # (source, target, date, share)
    window: tuple = ()
    weather: tuple = ()
    interpolation: str = "step"
    second_year: float = 1  # the factor on the weather of the record's second year
    direct: float = 1  # the share of transmission that does not pass through W
    hurry: float = 0  # every rate is multiplied by 1 + hurry * cos(...)
    # The other ways to write the same model:
    folded: bool = False
    years: int = 1  # in the period
    window_as_forcing: bool = False
    shedding_as_flow: bool = False
    rescaled: bool = False
    shift: int = 0

    @property
    def has_delays(self):
        return any(stay.law != "exponential" for stay in self.stays.values())

    @property
    def has_record(self):
        return bool(self.weather) and not self.folded

    @property
    def wanes(self):
        return "R" in self.stays

    def time(self, t):
        """A drawn date on this model's clock. Rescaling moves no whole half-year after the start."""
        if self.rescaled:
            t += self.hurry * YEAR / (2 * math.pi) * math.sin(2 * math.pi * ((t - self.start) % YEAR) / YEAR)
        return t + self.shift

    def parts(self, stage):
        count = self.stays[stage].parts if stage in self.stays else 1
        return [stage] if count == 1 else [f"{stage}{k + 1}" for k in range(count)]

    def entry(self, stage):
        """The compartment by which one enters a stage, in the first group."""
        return self.parts(stage)[0] + "[1]" * bool(self.shares)


def draw(seed):
    """The features, the plan, the names of the changes that make its twin, and the twin."""
    random, features = np.random.default_rng(seed), MIXES[seed % len(MIXES)]
    plan = _plan(random, features)
    possible = [name for name, change in CHANGES.items() if change(plan) != plan]
    chosen = [name for name in possible if random.random() < 0.8] or possible[:1]
    twin = plan
    for name in chosen:
        twin = CHANGES[name](twin)
    if twin.has_record and twin.interpolation == "linear":  # its ends cannot move: see `_plan`
        chosen, twin = [*chosen, "a folded forcing"], replace(twin, folded=True)
    if not chosen or random.random() < 0.5:
        step = WEATHER_BIN if twin.weather or twin.window_as_forcing else 1  # a forcing moves by whole bins
        chosen, twin = [*chosen, "shifted"], replace(twin, shift=step * int(random.integers(1, YEAR // step)))
    return features, plan, chosen, twin


def _plan(random, features):
    def number(low, high):
        return round(random.uniform(low, high), 3)

    def pick(options):
        return options[random.integers(len(options))]

    def day():
        """Often one on which something else happens, too."""
        return int(random.integers(YEAR) if random.random() < 0.6 else WEATHER_BIN * random.integers(5))

    means, more = {"E": number(8, 25), "I": number(15, 35)}, {}
    if "reservoirs" in features:
        means["W"], more["direct"] = number(10, 30), pick([0, number(0.2, 0.7)])
    if random.random() < 0.3:
        means["V"] = number(50, 150)
    if random.random() < 0.2:
        means["R"] = number(80, 200)
    if "groups" in features:
        more["shares"] = pick([(0.5, 0.5), (0.25, 0.75), (0.5, 0.125, 0.375)])
    if "pulses" in features:
        moves = [("E", "R"), ("I", "R"), *[("W", "")] * ("W" in means), *[("S", "V")] * 2 * ("V" in means)]
        more["pulses"] = tuple(
            (*move, day(), number(0.1, 0.6)) for move in dict.fromkeys([pick(moves), pick(moves)])
        )
    if "windows" in features:
        opens = int(random.integers(10))
        more["window"] = (opens * WINDOW_BIN, (opens + int(random.integers(1, 5))) % 10 * WINDOW_BIN)
    if "records" in features:
        values, more["interpolation"] = [number(0.6, 1.4) for _ in range(5)], pick(["step", "linear"])
        if more["interpolation"] == "linear":
            # A record is level beyond its first and last centres, so the cycle must be level there too.
            values[-1] = values[0]
        more["weather"] = tuple(values)

    stays = {stage: Stay(mean) for stage, mean in means.items()}
    free = random.permutation(list(means)).tolist()
    delays = [name for name in ("fixed", "spread", "development") if name in features]
    if len(delays) > len(free):
        stays["V"], free = Stay(number(50, 150)), [*free, "V"]
    for name, stage in zip(delays, free, strict=False):
        if name == "fixed":
            stays[stage] = replace(stays[stage], law="fixed")
        elif name == "spread":
            law, shape = pick([("gamma", 2), ("gamma", 3), ("gamma", 4), ("weibull", 1), ("lognormal", 6)])
            stays[stage] = replace(stays[stage], law=law, shape=shape)
        else:
            paces = [CONSTANT_PACE, "1 + 0.6 * wave", "max(0, 1 + 1.3 * wave)"]
            paces += ["weather"] * 3 * ("records" in features) + ["1 - 0.7 * term"] * ("windows" in features)
            pace = pick(paces)
            if len(delays) == 1 and "records" not in features and random.random() < 0.6:
                pace, more["hurry"] = "1", number(0.3, 0.8)
            stays[stage] = replace(stays[stage], law="development", pace=pace)

    # Nine in ten are well above the threshold, and the others well below it.
    strength = number(1.8, 3.2) if random.random() < 0.9 else number(0.4, 0.7)
    return Plan(
        stays,
        b=round(strength / means["I"], 5),
        swing=number(0.1, 0.6),
        peak=day(),
        start=day(),
        introduced=pick(["I", "I", "E"]),
        arrivals=(day(), int(random.integers(YEAR)) + 0.25),
        within=int(random.integers(60, 200)),
        cases=int(random.integers(2, 12)),
        removal=pick([0, number(0.002, 0.006)]),
        **more,
    )


CONSTANT_PACE = "(1 + wave) * (1 - wave) + wave^2"


def _with_stays(plan, change):
    return replace(plan, stays={stage: change(stay) or stay for stage, stay in plan.stays.items()})


def _chain(stay):
    if stay.law == "gamma" or (stay.law, stay.shape) == ("weibull", 1):
        return Stay(stay.mean, parts=stay.shape)
    return None


def _halves(stay):
    return replace(stay, parts=2) if stay.law == "fixed" else None


def _steady(stay):
    return Stay(stay.mean, "fixed") if stay.pace == CONSTANT_PACE else None


def _rescaled(plan):
    """On a clock that runs as fast as the rates do, development takes a fixed time."""
    if not plan.hurry:
        return plan
    plan = _with_stays(plan, lambda stay: Stay(stay.mean, "fixed") if stay.law == "development" else None)
    return replace(plan, rescaled=True)


# Each leaves a plan as it is where it does not apply.
CHANGES = {
    "one group": lambda plan: replace(plan, shares=()),
    "a chain of stages": lambda plan: _with_stays(plan, _chain),
    "a fixed delay in two halves": lambda plan: _with_stays(plan, _halves),
    "a fixed delay for steady development": lambda plan: _with_stays(plan, _steady),
    "rescaled time": _rescaled,
    "a folded forcing": lambda plan: replace(plan, folded=bool(plan.weather)),
    "a forcing for the window": lambda plan: replace(
        plan, window_as_forcing=bool(plan.window) and not plan.hurry
    ),
    "shedding marked on its flow": lambda plan: replace(plan, shedding_as_flow="W" in plan.stays),
}


def model_of(plan):
    return Model.from_dict(description_of(plan))


def description_of(plan):
    """`@` stands for the index of a group until the end."""
    parameters, forcing = _seasons(plan)
    parameters |= {"b": plan.b, "share@": list(plan.shares) or 1}
    first = plan.parts("I")[0]
    end = plan.time(plan.start + 300)
    description = {
        "time_unit": "day",
        "period": plan.years * YEAR,
        "origin": ORIGIN.isoformat(),
        "start": plan.time(plan.start),
        "infected": [part for stage in "EIW" if stage in plan.stays for part in plan.parts(stage)],
        "parameters": parameters,
        "flows": _flows(plan),
        "initial": {"S@": f"{PEOPLE - 10} * share@", f"{first}@": "10 * share@"},
        "outcomes": {
            "infections": {"total": f"S -> {plan.parts('E')[0]}", "to": end},
            "most_ill": {"peak": _total(plan, "I"), "to": end},
        },
    }
    if forcing:
        description["forcing"] = forcing
    if plan.pulses:
        description["pulses"] = {
            f"{part}@ -> {_into(plan, target)}": {"at": _yearly(plan, at), "amount": f"{share} * {part}@"}
            for source, target, at, share in plan.pulses
            for part in plan.parts(source)
        }
    if plan.shares:
        description["groups"] = {"g": len(plan.shares)}
    if "W" in plan.stays and not plan.shedding_as_flow:
        description["reservoirs"] = plan.parts("W")
    return _indexed(description, "[g]" if plan.shares else "")


def _indexed(item, index):
    if isinstance(item, dict):
        return {_indexed(key, index): _indexed(value, index) for key, value in item.items()}
    return item.replace("@", index).strip() if isinstance(item, str) else item


def _yearly(plan, t):
    return [plan.time(t) % YEAR + k * YEAR for k in range(plan.years)]


def _into(plan, stage):
    return f"{plan.parts(stage)[0]}@" if stage else ""


def _total(plan, stage):
    if plan.shares:
        return "sum(" + " + ".join(f"{part}[g']" for part in plan.parts(stage)) + ")"
    return "(" + " + ".join(plan.parts(stage)) + ")"


def _seasons(plan):
    """The parameters and the forcings that depend on time."""
    now, forcing = f"t - {plan.shift}", {}
    parameters = {"speed": 1, "term": 0}
    if plan.hurry and not plan.rescaled:
        angle = f"2 * pi * ({now} - {plan.start}) / {YEAR}"
        parameters["speed"] = f"1 + {plan.hurry} * cos({angle})"
        now += f" + {plan.hurry} * {YEAR} / (2 * pi) * sin({angle})"
    parameters["wave"] = f"cos(2 * pi * ({now} - {plan.peak}) / {YEAR})"

    if plan.window:
        opens, closes = (_yearly(plan, edge) for edge in plan.window)
        if closes < opens:  # it runs over the new year
            closes = [*closes[1:], closes[0]]
        parameters["term"] = " + ".join(f"window({a}, {b})" for a, b in zip(opens, closes, strict=True))
    if plan.window_as_forcing:
        inside = (WINDOW_BIN * np.arange(10) - opens[0]) % YEAR < (closes[0] - opens[0]) % YEAR
        forcing["term"] = {"values": inside.astype(float).tolist(), "interpolation": "step"}
        del parameters["term"]

    if plan.weather:
        forcing["weather"] = _weather(plan) | {"interpolation": plan.interpolation}
    else:
        parameters["weather"] = 1
    parameters["beta"] = f"b * speed * (1 + {plan.swing} * wave) * (1 - 0.5 * term) * weather"
    return parameters, forcing


def _weather(plan):
    values = np.roll(plan.weather, plan.shift // WEATHER_BIN).tolist()
    values += [plan.second_year * value for value in values]
    if plan.folded:
        return {"values": values[: 5 * plan.years]}
    dates = [(ORIGIN + timedelta(WEATHER_BIN * k)).isoformat() for k in range(10)]
    return {"file": {"date": dates, "weather": values}, "repeat": False}


def _flows(plan):
    met = _total(plan, "I")
    flows = {}
    if "W" in plan.stays:
        met = f"{1 - plan.direct:.3f} * {_total(plan, 'W')}" + f" + {plan.direct} * {met}" * bool(plan.direct)
        shed = f"speed * ({' + '.join(f'{part}@' for part in plan.parts('I'))}) / {plan.stays['W'].mean}"
        flows[f"-> {_into(plan, 'W')}"] = (
            {"rate": shed, "new_infection": False} if plan.shedding_as_flow else shed
        )
    flows[f"S@ -> {_into(plan, 'E')}"] = f"beta * S@ * ({met}) / {PEOPLE}"
    if "V" in plan.stays:
        flows[f"S@ -> {_into(plan, 'V')}"] = "0.001 * speed * S@"
    for stage, stay in plan.stays.items():
        parts = [f"{part}@" for part in plan.parts(stage)]
        for part, target in zip(parts, [*parts[1:], _into(plan, NEXT[stage])], strict=True):
            flows[f"{part} -> {target}"] = _leaving(part, stay)
            if plan.removal and stage in "EI":
                flows[f"{part} -> D@" if not plan.wanes else f"{part} -> S@"] = (
                    f"{plan.removal} * speed * {part}"
                )
    return flows


def _leaving(part, stay):
    mean = stay.mean / stay.parts
    if stay.law == "exponential":
        return f"speed * {part} / {mean}"
    if stay.law == "fixed":
        return {"after": mean}
    if stay.law == "development":
        return {"development": f"speed * ({stay.pace}) / {mean}"}
    return {"after": mean, "sd": mean / math.sqrt(stay.shape), "law": stay.law}
