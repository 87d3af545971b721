"""Seeded random models with delays of every kind."""

import numpy as np

from epicycle import Model


def _season(rng):
    size, phase = rng.uniform(0.1, 0.9), rng.uniform(0, 1)
    return rng.choice(
        [
            f"(1 + {size} * cos(2 * pi * (t - {phase})))",
            f"exp({2 * size} * sin(2 * pi * (t - {phase})))",
            f"(1 - {size} * window({phase}, {(phase + rng.uniform(0.05, 0.5)) % 1}))",
            f"max(0.1, 1 + {1 + size} * cos(2 * pi * (t - {phase})))",
        ]
    )


def _exit(rng, source, mean):
    law, phase = str(rng.choice(["gamma", "lognormal", "weibull"])), rng.uniform(0, 1)
    exits = [
        f"{_season(rng)} * {source} / {mean}",
        {"after": mean},
        {"after": mean, "sd": mean * rng.uniform(0.1, 0.6 if law == "lognormal" else 1.1), "law": law},
        {"development": f"max(0, 1 + {rng.uniform(0.2, 1.5)} * cos(2 * pi * (t - {phase}))) / {mean}"},
        {"after": f"{mean} + {min(0.6 * mean, 0.12)} * cos(2 * pi * (t - {phase}))"},
    ]
    return exits[rng.integers(source == "E", len(exits))]


def random_delay_model(seed):
    """SEIR, or the same with a vector. `b` is near R0 for each step."""
    rng = np.random.default_rng(seed)
    latency, duration = np.exp(rng.uniform(np.log(0.03), np.log(0.6), 2)).tolist()
    flows = {"E -> I": _exit(rng, "E", latency), "I -> R": _exit(rng, "I", duration)}
    flows |= {"E -> R": f"{rng.uniform(0, 0.5) / latency} * {_season(rng)} * E"}
    if rng.random() < 0.6:
        flows |= {"S -> E": f"b * {_season(rng)} * S * I / {duration}"}
    else:
        flows |= {"-> V": f"b * {_season(rng)} * I / {duration}", "V ->": "12 * V"}
        flows |= {"S -> E": "12 * b * S * V"}
    return Model.from_dict(
        {
            "period": 1,
            "infected": ["E", "I", *["V"] * ("V ->" in flows)],
            "parameters": {"b": rng.uniform(0.6, 2.5)},
            "flows": flows,
            "initial": {"S": 0.999, "E": 0.0004, "I": 0.0006},
        }
    )
