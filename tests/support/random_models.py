"""Seeded random epidemics of up to ten compartments: slow and fast, stiff, and near their threshold."""

import numpy as np

import epicycle

KINDS = ("chain", "branches", "vector", "open vector", "saturating", "two groups")


def _season(random, source):
    kind, phase = random.integers(5), random.uniform(0, 365)
    wave = f"cos(2 * pi * (t - {phase}) / 365)"
    if kind == 0:
        return f"1 + swing * {wave}"
    if kind == 1:
        return f"exp(swing * {wave})"
    if kind == 2:
        opens = np.sort(random.uniform(0, 365, 4))
        return f"1.2 - swing * (window({opens[0]}, {opens[1]}) + window({opens[2]}, {opens[3]}))"
    if kind == 3:
        return f"max(0.3, 1 + 1.5 * swing * {wave})"
    interpolation = str(random.choice(["step", "linear", "smooth"]))
    source["forcing"] = {
        "wet": {"values": random.uniform(-1, 1, 12).tolist(), "interpolation": interpolation}
    }
    return "1 + swing * wet"


def _chain(flows, names, days):
    for source, target, stay in zip(names, names[1:], days, strict=False):
        flows[f"{source} -> {target}"] = f"{source} / {stay}"


def random_model(seed):
    """Its parameter `strength` is about R0, and `swing`, from 0 to 1, sets the size of the seasons."""
    random = np.random.default_rng(seed)
    kind, flows = KINDS[seed % len(KINDS)], {}

    def between(low, high, count=None):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    ill = between(1, 3000 if random.random() < 0.3 else 30)
    latent = [f"E{k}" for k in range(random.integers(0, 4))]
    source = {"time_unit": "day", "period": 365, "start": random.uniform(0, 365), "flows": flows}
    source["parameters"] = {
        "strength": 1 + random.choice([-0.3, 1, 1, 1]) * between(0.003, 3),
        "swing": random.uniform(0, 0.9),
        "b": f"strength * ({_season(random, source)}) / {ill}",
    }
    source["initial"] = initial = {"S": "1 - I", "I": between(1e-9, 1e-3)}
    infected, force = [*latent, "I"], "b * I"
    _chain(flows, [*infected, "R"], [*between(0.05 if random.random() < 0.2 else 1, 20, len(latent)), ill])
    if kind == "branches":
        flows["I -> H"], flows["H -> R"] = f"0.3 * I / {ill}", f"H / {3 * ill}"
        infected, force = [*infected, "H"], "b * (I + H / 3)"
    elif kind.endswith("vector"):
        life = between(2, 30)
        flows |= {"M -> J": f"M * I / {life}", "J -> K": f"3 * J / {life}"}
        if kind == "vector":
            flows |= {"J -> M": f"J / {life}", "K -> M": f"K / {life}"}
        else:
            flows["-> M"] = f"(1 + 0.5 * swing * sin(2 * pi * t / 365)) / {life}"
            flows |= {f"{name} ->": f"{name} / {life}" for name in "MJK"}
        initial["M"], infected, force = 1, [*infected, "J", "K"], "b * K * 4 / 3"
    elif kind == "saturating":
        force = "b * I / (1 + 5 * I)"
    elif kind == "two groups":
        mixing = between(1e-4, 0.3)
        flows |= {"T -> C": f"b * T * (0.9 * C + {mixing} * I)", "C -> R": f"C / {ill}"}
        initial["T"], infected, force = 1, [*infected, "C"], f"b * (I + {mixing} * C)"
    flows[f"S -> {infected[0]}"] = f"S * {force}"
    return epicycle.Model.from_dict(source | {"infected": infected})
