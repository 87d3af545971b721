"""Seeded random models give the same answers however they are written."""

import random
from dataclasses import dataclass

import pytest
from pytest import approx

import epicycle
from epicycle import Model

INFECTED = ("E", "I", "A", "W")


@dataclass
class Drawn:
    rates: dict  # the parameters that are per day
    others: dict
    flows: dict  # by source and target, the terms of the rate

    @property
    def compartments(self):
        return sorted({name for ends in self.flows for name in ends if name})

    def model(self, kind, table, unit="day"):
        scale, names = {"day": 1, "year": 365.25}[unit], self.compartments
        return Model.from_dict(
            {
                "time_unit": unit,
                "infected": [name for name in INFECTED if name in names],
                "reservoirs": ["W"] * ("W" in names),
                "parameters": {name: x * scale for name, x in self.rates.items()} | self.others,
                "initial": {"S": 990, "I": 10} | ({"C": 10} if "C" in names else {}),
                kind: table,
            }
        )

    def as_flows(self, unit="day"):
        return self.model("flows", {f"{a} -> {b}": " + ".join(x) for (a, b), x in self.flows.items()}, unit)

    def as_equations(self, chance):
        def shuffled(items):
            return chance.sample(list(items), len(items))

        terms = {name: [] for name in shuffled(self.compartments)}
        for ends, parts in self.flows.items():
            for name, sign in zip(ends, "-+", strict=True):
                for part in parts if name else ():
                    terms[name].append(f"{sign} {' * '.join(shuffled(part.split(' * ')))}")
        return self.model("equations", {name: " ".join(shuffled(x)) for name, x in terms.items()})


def draw(chance):
    def maybe(share=0.5):
        return chance.random() < share

    latent, silent, water, births = maybe(0.7), maybe(), maybe(0.3), maybe(0.3)
    force = ["beta * season * S * I/N", *["beta * q * S * A/N"] * silent, *["bw * S * W/N"] * water]
    onset = ["k * E"] if latent else force
    flows = {("S", "E"): force} if latent else {}
    for target, share in {"I": "p * ", "A": "(1-p) * "}.items() if silent else [("I", "")]:
        flows["E" if latent else "S", target] = [share + term for term in onset]
        flows[target, "R"] = [f"g * {target}"]
    if water:
        flows |= {("", "W"): [chance.choice(["xi * I", "g * I"])], ("W", ""): ["xi * W"]}
    if maybe():
        flows["I", chance.choice(["D", ""])] = ["alpha * I"]
    if maybe(0.3):
        flows |= {("S", "V"): ["v * S"], ("V", "S"): ["w * V"]}
    if births:
        living = {name for ends in flows for name in ends} - {"", "W", "D"}
        flows |= {(x, ""): [*flows.get((x, ""), []), f"mu * {x}"] for x in sorted(living)}
        flows["", "S"] = ["mu * 1000"]
    if maybe():
        flows["", "C"] = chance.choice([onset, force, ["g * I"], [f"q * {term}" for term in onset]])
    usual = {"beta": 0.9, "bw": 0.2, "k": 0.3, "g": 0.2, "xi": 0.1, "alpha": 0.02, "mu": 0.001}
    rates = {name: x * chance.uniform(0.6, 1.5) for name, x in (usual | {"v": 0.002, "w": 0.02}).items()}
    others = {name: chance.uniform(0.2, 0.8) for name in ("p", "q", "eps")}
    others["season"] = f"1 + eps * cos(2 * pi * t / year + {chance.uniform(0, 6)})"
    people = sorted({name for ends in flows for name in ends} - {"", "W", "D", "C"})
    others["N"] = chance.choice([1000, " + ".join(people)])
    return Drawn(rates, others, flows)


def answers(model, closed):
    threshold, last = epicycle.r0(model), epicycle.simulate(model, until="40 days", every="40 days").rows[-1]
    found = {name: last[name] for name in model.compartments}
    found |= {"r0": threshold.r0, "growth": threshold.growth_rate * model.period}
    found["risk"] = epicycle.risk(model, introduce={"I": 1}, at="1 May").outbreak_probability[0]
    return found | ({"size": epicycle.final_size(model).final_size} if closed else {})


@pytest.mark.parametrize("seed", range(8))
def test_the_same_answers_as_flows_as_equations_and_in_years(seed):
    chance = random.Random(seed)
    drawn = draw(chance)
    closed = not {("", "S"), ("S", "V")} & drawn.flows.keys()
    expected = approx(answers(drawn.as_flows(), closed), rel=3e-7)
    assert answers(drawn.as_equations(chance), closed) == expected
    assert answers(drawn.as_flows("year"), closed) == expected


def test_the_same_flows_in_any_order_of_terms():
    def wiring(model):
        return {(flow.key, flow.new_infection) for flow in model._setup.structure.flows}

    for seed in range(120):
        chance = random.Random(seed)
        drawn = draw(chance)
        assert wiring(drawn.as_equations(chance)) == wiring(drawn.as_flows()), seed
