"""Seeded models with ages and places, each with indices and written out in full."""

import itertools

import numpy as np


def pair(seed, ages, places, *, births=False, delay=False, pulses=False):
    random = np.random.default_rng(seed)
    contacts = (random.uniform(0.2, 1, (ages, ages)) / ages).round(4)
    travel = (
        random.uniform(0, 0.3, (places, places)) * (random.random((places, places)) < 0.6) / places
    ).round(4)
    travel += np.eye(places) + 0.05 * np.roll(np.eye(places), 1, axis=1)
    sizes, eps = random.integers(500, 3000, (ages, places)), round(random.uniform(0.1, 0.5), 3)
    beta = f"b * (1 + {eps} * cos(2 * pi * (t - PLACE / 20))) * (1 - 0.3 * window(0.5, 0.65))"
    top = {"time_unit": "year", "start": 0.1}
    latent = {"after": "0.02 + AGE / 200"} if delay else "(25 + AGE) * E@"

    def flows(index, age, place, force, older):
        def spelt(text):
            return text.replace("@", index).replace("AGE", age).replace("PLACE", place)

        found = {"S@ -> E@": f"{beta} * S@ * {force}", "E@ -> I@": latent, "I@ -> R@": "20 * I@"}
        if births:
            found |= {"-> S@": "100 + 10 * AGE", "S@ ->": "0.1 * S@", "R@ ->": "0.1 * R@"}
            found |= {f"S@ -> S{older}": "0.2 * S@"} if older else {}
        events = {"S@ -> R@": {"at": "0.3 + PLACE / 50", "amount": "0.02 * AGE * S@"}} if births else {}
        events["I@ -> R@"] = {"at": [0.0, 0.7], "amount": "0.4 * I@"}
        return [
            {
                spelt(key): spelt(x)
                if isinstance(x, str)
                else {k: spelt(y) if isinstance(y, str) else y for k, y in x.items()}
                for key, x in table.items()
            }
            for table in (found, events if pulses else {})
        ]

    indexed, events = flows(
        "[age, place]", "age", "place", "sum(travel[place, place'] * local[age, place'])", "[age + 1, place]"
    )
    grouped = top | {
        "infected": ["E", "I"],
        "groups": {"age": ages, "place": places},
        "parameters": {
            "b": 55,
            "N[age, place]": sizes.tolist(),
            "C[age, age']": contacts.tolist(),
            "travel[place, place']": travel.tolist(),
            "local[age, place]": "sum(C[age, age'] * I[age', place] / N[age', place])",
        },
        "flows": indexed,
        "pulses": events,
        "initial": {"S[age, place]": "N[age, place] - I[age, place]", "I[1, 1]": 5},
    }
    cells = list(itertools.product(range(1, ages + 1), range(1, places + 1)))
    out = top | {"parameters": {"b": 55}, "flows": {}, "pulses": {}, "initial": {"I_1_1": 5}}
    out["infected"] = [f"{name}_{a}_{p}" for name in "EI" for a, p in cells]
    for a, p in cells:
        force = " + ".join(
            f"{travel[p - 1, q - 1]} * {contacts[a - 1, c - 1]} * I_{c}_{q} / {sizes[c - 1, q - 1]}"
            for c, q in cells
        )
        own = flows(f"_{a}_{p}", str(a), str(p), f"({force})", f"_{a + 1}_{p}" if a < ages else "")
        out["flows"] |= own[0]
        out["pulses"] |= own[1]
        out["initial"][f"S_{a}_{p}"] = f"{sizes[a - 1, p - 1]} - I_{a}_{p}"
    return grouped, out


def written_out(name):
    return name.replace("[", "_").replace(", ", "_").replace("]", "")
