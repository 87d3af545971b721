"""What two pulses a year add to a sweep."""

import tomllib

import numpy as np
from harness import best_in_turns, show

import epicycle

POINTS = 8192
DATES = {"fixed dates": [0.2, 0.7], "swept dates": ["when", "when + 0.5"]}


def sweep_of(get, pulses):
    source = tomllib.loads(epicycle.examples("seir"))
    source["parameters"] |= {"when": 0.2}
    model, uniform = epicycle.Model.from_dict(source | pulses), np.random.default_rng(0).uniform
    ranges = {"b": (80, 130), "eps": (0, 0.7), "when": (0, 0.5)}
    points = {
        name: uniform(*ends, POINTS) for name, ends in ranges.items() if name in str(pulses) or name != "when"
    }
    return lambda: epicycle.sweep(model, points, get=get, threads=1)


def main():
    for get in ("r0", "final_size"):
        cases = {f"treatment on {x}": {"I -> R": {"at": at, "amount": "I / 2"}} for x, at in DATES.items()}
        if get == "final_size":
            cases["vaccination on fixed dates"] = {"S -> R": {"at": DATES["fixed dates"], "amount": "S / 50"}}
        for what, pulses in cases.items():
            plain, pulsed = best_in_turns([sweep_of(get, {}), sweep_of(get, {"pulses": pulses})])
            point = f"{plain / POINTS * 1e6:.1f} µs a point"
            show(f"{get} of seir ({point}) with {what}", f"{pulsed / plain:.2f} times as long")
