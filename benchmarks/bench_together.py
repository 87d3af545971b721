"""What a delay or a pulse costs beside the same model without it."""

import numpy as np
import pandas as pd
from bench_delays import draw
from harness import best_time, show

import epicycle

FIXED, RATE = {"after": "L"}, "E / L"
TREATMENT = {"I -> R": {"at": [70, 250], "amount": "I / 2"}}
SEASON = "b * exp(0.3 * cos(2 * pi * t / 365))"


def seir(latency, pulses=None, people=1.0):
    flows = {"S -> E": f"{SEASON} * S * I / {people}", "E -> I": latency, "I -> R": "I / 5"}
    return {
        "time_unit": "day",
        "period": 365,
        "origin": "2001-01-01",
        "infected": ["E", "I"],
        "parameters": {"b": 0.4, "L": 5},
        "flows": flows,
        "pulses": pulses or {},
        "initial": {"S": people * (1 - 1e-4), "I": people * 1e-4},
    }


def in_stages(count):
    source, names = seir(RATE), ["E", *(f"E{k}" for k in range(2, count + 1)), "I"]
    del source["flows"]["E -> I"]
    source["flows"] |= {f"{a} -> {b}": f"{count} * {a} / L" for a, b in zip(names, names[1:], strict=False)}
    return source | {"infected": names}


def towns(latency):
    flows = {
        "S[p] -> E[p]": "beta[p] * S[p] * (0.9 * I[p] + 0.1 * sum(I[p']) / 100)",
        "E[p] -> I[p]": latency,
        "I[p] -> R[p]": "I[p] / 5",
    }
    beta = "0.3 * (1 + 0.3 * cos(2 * pi * (t - 20 * sin(p)) / 365))"
    return seir(RATE) | {
        "groups": {"p": 100},
        "parameters": {"L": 5, "beta[p]": beta},
        "flows": flows,
        "initial": {"S[p]": "1 - I[p]", "I[1]": 1e-4},
    }


def swept(source, key, count=1024, **options):
    model, points = epicycle.Model.from_dict(source), draw(count, b=(0.45, 0.7), L=(3, 9))
    seconds, found = best_time(lambda: epicycle.sweep(model, points, get=[key], threads=1, **options)[key], 2)
    assert np.isfinite(found).all()
    return seconds / count


def forecast(source):
    """Four weeks on from 14 simulated ones, with the fit and its posterior."""
    model = epicycle.Model.from_dict(source)
    weeks = epicycle.simulate(model, until=98, every=7).to_frame()[1:]
    cases = np.random.default_rng(0).poisson(0.3 * weeks["E -> I"])
    counts = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=14, freq="7D"), "cases": cases})
    options = {"observe": "E -> I", "free": {"b": (0.25, 0.8), "L": (3, 9)}, "forecast": "4 weeks"}
    return best_time(lambda: epicycle.fit(model, counts, threads=1, **options), 1)[0]


def compare(what, with_it, without):
    show(what, f"{with_it / without:.2f} times as long ({with_it * 1e3:.3g} ms)")


def sizes():
    chain = swept(in_stages(4), "final_size")
    for shape in (4, 2.5):
        gamma = swept(seir({"after": "L", "sd": f"L / sqrt({shape})"}), "final_size")
        compare(f"final size, a gamma delay of shape {shape} / a chain of 4 stages", gamma, chain)
    compare("final size, a fixed delay / a rate", *(swept(seir(x), "final_size") for x in (FIXED, RATE)))
    pulsed = (swept(seir(x, TREATMENT), "final_size", 256) for x in (FIXED, RATE))
    compare("final size with a pulse, a fixed delay / a rate", *pulsed)


def thresholds():
    compare("R0, a delay and a pulse / the delay", *(swept(seir(FIXED, x), "r0") for x in (TREATMENT, None)))
    times = (
        best_time(lambda x=x: epicycle.r0(epicycle.Model.from_dict(towns(x))), 1)[0]
        for x in (FIXED, "E[p] / L")
    )
    compare("R0 of 100 towns, a delay / a rate", *times)


def risks():
    times = (swept(seir(x), "peak_risk", 256, introduce={"I": 1}) for x in (FIXED, RATE))
    compare("peak risk, a delay / a rate", *times)


def forecasts():
    times = (forecast(seir(*x, people=1e6)) for x in ((FIXED, TREATMENT), (RATE, None)))
    compare("a forecast, a delay and a pulse / neither", *times)


def main():
    for measure in (sizes, thresholds, risks, forecasts):
        measure()
