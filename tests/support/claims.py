"""What `report` and `control` claim of a random model, followed by simulation."""

import numpy as np
from scipy.signal import find_peaks

import epicycle

KINDS = ("closed", "births", "vaccine", "vector", "groups")
PEOPLE = 1e6


def source_of(seed):
    """In years. Transmission is proportional to `b`, and `first` is the share infected at the start."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    ill, life, swing = random.uniform(10, 50), random.uniform(0.1, 0.5), random.uniform(0, 0.4)
    strength = np.exp(random.uniform(np.log(0.5), np.log(4)))
    season = f"b * (1 + {swing} * cos(2 * pi * (t - {random.random()})))"
    flows, infected = {"S -> I": f"{season} * S * I / N", "I -> R": f"{ill} * I"}, ["I"]
    initial, tables = {"S": "N - I", "I": "first * N"}, {}
    if kind == "vaccine":
        leak, doses, wanes = random.uniform(0.05, 0.3), random.uniform(2, 8), random.uniform(0.05, 0.5)
        flows = {"S -> I": flows["S -> I"], "I -> S": f"{ill} * I", "S -> V": f"{doses} * S"}
        flows |= {"V -> S": f"{wanes} * V", "V -> I": f"{leak} * {season} * V * I / N"}
        strength = strength**0.4 * (doses + wanes) / (wanes + leak * doses)
    elif kind == "vector":
        flows |= {"S -> I": "b * S * J / N", "M -> J": "30 * M * I / N", "J ->": "30 * J", "M ->": "30 * M"}
        flows["-> M"] = f"30 * N * (1 + {swing} * cos(2 * pi * t))"
        infected, initial = ["I", "J"], initial | {"M": "N"}
    elif kind == "groups":
        tables = {"groups": {"age": 2}}
        flows = {
            "S[age] -> I[age]": f"{season} * S[age] * (I[age] + mixing[age] * sum(I[age'])) / N",
            "I[age] -> R[age]": f"{ill} * I[age]",
        }
        initial = {"S[age]": "N / 2 - I[age]", "I[age]": "first * N / 2"}
    if kind in ("births", "vector"):
        flows |= {"-> S": f"{life} * N", "R -> S": "R"} | {f"{x} ->": f"{life} * {x}" for x in "SIR"}
    parameters = {"N": PEOPLE, "b": strength * ill, "first": 1e-6}
    parameters |= {"mixing[age]": random.uniform(0.1, 0.8, 2).tolist()} if tables else {}
    top = {"time_unit": "year", "infected": infected, "parameters": parameters}
    return top | {"flows": flows, "initial": initial} | tables


def model_of(source, factor=1.0, **values):
    parameters = source["parameters"] | {"b": source["parameters"]["b"] * factor} | values
    return epicycle.Model.from_dict(source | {"parameters": parameters})


def infected(frame):
    return frame[[x for x in frame if x == "I" or (x.startswith("I[") and "->" not in x)]].sum(axis=1).values


def infections(frame):
    return frame[[x for x in frame if "-> I" in x]].sum(axis=1).values


def run(model, years, every=1.0):
    return epicycle.simulate(model, until=years, every=every).to_frame()


def grows_when_rare(source, factor=1.0):
    """So few that the susceptibles are untouched, after the uninfected have settled."""
    counts = infected(run(model_of(source, factor, first=1e-200), 3))
    return counts[3] > counts[2]


def lasts(source, factor=1.0):
    counts = infected(run(model_of(source, factor, first=0.5), 60))
    return counts[-10:].max() > 1e-7 * PEOPLE


def false_claims(seed):
    source = source_of(seed)
    model, claims = model_of(source), {}
    control = epicycle.control(model, reduce="b")
    if abs(control.r0_before - 1) > 0.02:
        claims["it can establish itself"] = grows_when_rare(source) == (control.r0_before > 1)
    claims["the factor keeps it out"] = not grows_when_rare(source, 0.97 * control.factor)
    claims["less would not"] = grows_when_rare(source, 1.03 * control.factor)
    if KINDS[seed % len(KINDS)] in ("closed", "groups"):
        size, frame = epicycle.final_size(model), run(model, 40, 0.01)
        cases, counts = infections(frame)[1:].sum() / PEOPLE + 1e-6, infected(frame)
        if counts[-1] < 1e-6 and control.r0_before * (1 - size.final_size) < 1:
            claims["so many are infected"] = np.isclose(cases, size.final_size, rtol=1e-4)
        if size.final_size > 0.01:
            peaks = frame["t"].values[find_peaks(counts)[0]]
            claims["each wave is a peak"] = all(np.abs(peaks - x.peak_time).min() < 0.011 for x in size.waves)
        return [claim for claim, holds in claims.items() if not holds]
    claims["the factor ends it"] = not lasts(source, 0.97 * control.factor_to_eliminate)
    claims["less would not end it"] = lasts(source, 1.03 * control.factor_to_eliminate)
    reached = epicycle.endemic(model).attractors[0]
    if abs(control.r0_before - 1) > 0.1:
        yearly = infections(run(model, 120))[-(reached.cycle or 24) :].mean()
        claims["so many infections a year"] = np.isclose(
            yearly, reached.mean_infections, rtol=0.01, atol=0.01
        )
    return [claim for claim, holds in claims.items() if not holds]


if __name__ == "__main__":
    wrong = {seed: claims for seed in range(200) if (claims := false_claims(seed))}
    print(f"False claims in {len(wrong)} of 200 models", wrong)
