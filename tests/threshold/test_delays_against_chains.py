"""Seeded random models with Erlang delays give what their chains of compartments give, in every analysis."""

import numpy as np
import pytest

import epicycle
from epicycle import Model


def twins(seed):
    rng = np.random.default_rng(seed)
    latent, infectious = (float(x) for x in rng.uniform(0.03, 0.3, 2))
    opens, length = (float(x) for x in rng.uniform(0.05, 0.6, 2))
    season = rng.choice(
        [
            f"(1 + 0.8 * cos(2 * pi * t + {opens}))",
            f"(0.3 + 2 * window({opens}, {opens + length}))",
            "3 * max(0, cos(2 * pi * t))",
        ]
    )
    force, death = (
        f"{rng.uniform(1, 3.5) / infectious} * {season} * S",
        f"{rng.uniform(0, 2)} * (1 + sin(2 * pi * t))",
    )
    timed = {"S -> E": f"{force} * I", "E ->": f"{death} * E"}
    timed |= {
        "E -> I": {"after": latent, "sd": latent / 2**0.5},
        "I -> R": {"after": infectious, "sd": infectious / 2**0.5},
    }
    chain = {"S -> E": f"{force} * (I + J)", "E ->": f"{death} * E", "F ->": f"{death} * F"}
    chain |= {"E -> F": f"2 * E / {latent}", "F -> I": f"2 * F / {latent}"}
    chain |= {"I -> J": f"2 * I / {infectious}", "J -> R": f"2 * J / {infectious}"}
    shared = {"period": 1, "start": float(rng.uniform(0, 1)), "initial": {"S": 0.999, "E": 7e-4, "I": 3e-4}}
    return (
        Model.from_dict(shared | {"flows": flows, "infected": list(names)})
        for flows, names in ((timed, "EI"), (chain, "EFIJ"))
    )


@pytest.mark.parametrize("seed", range(3))
def test_erlang_delays_equal_their_chain(seed):
    timed, chain = twins(seed)

    def agree(question, keys, **tolerance):
        first, second = question(timed), question(chain)
        for key in keys:
            assert getattr(first, key) == pytest.approx(getattr(second, key), **tolerance), key

    cases, times = {"E": 1, "I": 2}, [0.1, 0.55]
    agree(epicycle.r0, ["r0", "r0_averaged", "growth_rate"], rel=2e-8, abs=2e-8)
    agree(
        lambda x: epicycle.risk(x, introduce=cases, at=times),
        ["outbreak_probability", "reproductive_value"],
        rel=2e-7,
        abs=0,
    )
    agree(
        lambda x: epicycle.risk(x, introduce=cases, at=times[:1], within=0.7),
        ["outbreak_probability"],
        rel=2e-7,
        abs=0,
    )
    agree(epicycle.final_size, ["final_size"], abs=2e-8)
    curves = [
        epicycle.simulate(x, until=3, every=0.1).to_frame()["S -> E"].to_numpy() for x in (timed, chain)
    ]
    assert curves[0] == pytest.approx(curves[1], rel=1e-7, abs=1e-250)
