"""Who invades whom, against SciPy, closed forms and twins."""

import copy

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicycle
from epicycle import InputError
from epicycle._model.model import setup_of


def strains(flows=(), infected=("A", "B"), **top):
    usual = {"S -> A": "a * S * A", "S -> B": "b * S * B", "A -> S": "3 * A", "B -> S": "g * B"}
    usual = {key: rate for key, rate in (usual | dict(flows)).items() if rate}
    source = {"time_unit": "year", "infected": list(infected), "flows": usual}
    source |= {"parameters": {"a": 6, "b": 5, "g": 3}, "initial": {"S": 0.98, "A": 0.01, "B": 0.01}}
    return epicycle.Model.from_dict(source | top)


def measles_and_another(eps, b):
    source = copy.deepcopy(setup_of("measles").with_values(eps=eps).source)
    source["flows"] |= {"S -> J": f"{b} * (1 - 0.9 * cos(2 * pi * t)) * S * J", "J ->": "10 * J"}
    return epicycle.Model.from_dict(source | {"infected": ["E", "I", "J"]})


@pytest.mark.parametrize("seed", range(12))
def test_the_number_is_above_one_exactly_when_a_simulated_rare_strain_grows(seed):
    a, b, g, phase, takeover = (
        np.random.default_rng(seed).uniform([4, 3, 2, 0, 0], [8, 7, 4, 6, 1.5]).tolist()
    )
    flows = {"S -> A": "a * (1 + 0.8 * cos(2 * pi * t)) * S * A", "A -> B": f"{takeover} * A * B"}
    flows["S -> B"] = f"b * (1 + 0.8 * cos(2 * pi * t - {phase})) * S * B"
    found = epicycle.r0(strains(flows).with_values(a=a, b=b, g=g), invader="B")

    def slopes(t, x):
        (A, B), angle = np.exp(x), 2 * np.pi * t
        return [
            a * (1 + 0.8 * np.cos(angle)) * (1 - A - B) - 3 - takeover * B,
            b * (1 + 0.8 * np.cos(angle - phase)) * (1 - A - B) - g + takeover * A,
        ]

    growth = np.diff(solve_ivp(slopes, (0, 31), [-2, -200], "DOP853", [30, 31], rtol=1e-11, atol=1e-11).y[1])[
        0
    ]
    assert found.invasion_growth_rate == pytest.approx(growth, abs=1e-6)
    assert found.invasion_r0 == pytest.approx(1 + growth / g, rel=1e-6)
    assert (" can invade" in " ".join(str(found).split())) == (growth > 0)


@pytest.mark.parametrize("eps", [0.2, 0.25, 0.29])
def test_on_long_cycles_and_in_chaos_the_number_is_that_of_the_mean_susceptibles(eps):
    found = epicycle.r0(measles_and_another(eps, 180), invader="J")
    rows = epicycle.simulate(measles_and_another(eps, 180), until=1200, every=0.02).to_frame()[10_000:-1]
    expected = np.mean(18 * (1 - 0.9 * np.cos(2 * np.pi * rows["t"])) * rows["S"])
    assert found.resident.cycle == {0.2: 2, 0.25: 4, 0.29: None}[eps]
    assert found.invasion_r0 == pytest.approx(expected, abs=4 * found.invasion_r0_error + 1e-5)
    assert (found.invasion_r0_error > 1e-5) == (eps == 0.29) and found.invasion_r0_error < 0.01


@pytest.mark.parametrize("strain", ["A", "B"])
def test_a_gamma_delay_beside_a_pulse_gives_what_its_chain_of_stages_does(strain):
    shared = {
        f"S -> {strain}": None,
        "S -> E": f"{strain.lower()} * (1 + 0.7 * cos(2 * pi * t)) * S * {strain}",
    }
    pulses = {"A -> S": {"at": 0.3, "amount": "0.4 * A"}}
    delay = {f"E -> {strain}": {"after": 0.2, "sd": "0.2 / sqrt(2)"}}
    chain = {"E -> F": "10 * E", f"F -> {strain}": "10 * F"}
    numbers = [
        epicycle.r0(
            strains(shared | x, ["A", "B", *y], pulses=pulses), invader=["B", *y] if strain == "B" else "B"
        )
        for x, y in ((delay, "E"), (chain, "EF"))
    ]
    assert numbers[0].invasion_r0 == pytest.approx(numbers[1].invasion_r0, rel=2e-4)


def test_a_resident_that_dies_out_leaves_the_plain_r0():
    found = epicycle.r0(strains().with_values(a=2), invader="B")
    assert found.invasion_r0 == pytest.approx(5 / 3) and "plain R0" in found.notes[-1]


def test_a_sweep_draws_the_region_of_coexistence(cli, tmp_path):
    model = strains({"A -> B": "2 * A * B"})
    rows = epicycle.sweep(model, vary={"b": (3.5, 5.5, 5)}, invader="B", get="invasion_r0,coexistence")
    b = rows["b"].to_numpy()
    mine, theirs = (b / 2 + 1) / 3, 6 * 3 / b / (3 + 2 * (1 - 3 / b))
    assert rows["invasion_r0"].to_numpy() == pytest.approx(mine)
    assert rows["coexistence"].to_numpy() == pytest.approx(np.minimum(mine, theirs))
    for value, number in zip(b[[0, 2, 4]], rows["coexistence"][::2], strict=True):
        extinct = epicycle.endemic(model.with_values(b=float(value)), starts=0).attractors[0].extinct
        assert extinct == ([] if number > 1 else ["B"] if value < 4 else ["A"])
    assert "B dies out" in str(epicycle.endemic(model.with_values(b=3.5), starts=0))
    named = strains({"A -> B": "2 * A * B"}, invader=["B"])
    (solution,) = epicycle.invert(named, {"b": (3.2, 6)}, outcome={"invasion_r0": 1}).solutions
    assert solution == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize(
    ("flows", "invader", "cause"),
    [
        ({}, "S", "not listed in `infected`"),
        ({}, "A,B", "no resident"),
        ({"A -> B": "0.1 * A"}, "B", "never absent"),
    ],
)
def test_refusals(flows, invader, cause):
    with pytest.raises(InputError, match=cause):
        epicycle.r0(strains(flows), invader=invader)
    with pytest.raises(InputError, match="say who invades"):
        epicycle.sweep(strains(), vary={"b": (1, 2, 2)}, get="invasion_r0")
