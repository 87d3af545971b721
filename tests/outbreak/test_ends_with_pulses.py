"""The proof of the end holds where pulses move people, also when a wave is still to come."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicycle
from epicycle._dynamics.populations import populations_of

# Each pulse's flow and amount, the same as a map of (S, I, H), and whether each period bounds the next.
CASES = {
    "treatment": ("I -> R", "0.9 * I", lambda S, I, H: (S, 0.1 * I, H), True),
    "vaccination": ("S -> R", "S / 50", lambda S, I, H: (0.98 * S, I, H), True),
    "limited treatment": ("I -> R", "min(I / 2, 1e-4)", lambda S, I, H: (S, I - min(I / 2, 1e-4), H), False),
    "release": ("H -> S", "H / 5", lambda S, I, H: (S + H / 5, I, 0.8 * H), False),
}


def by_scipy(b, jump):
    def slopes(t, y):
        rate = b * (1 + 0.5 * np.cos(2 * np.pi * t)) * y[0]
        return [-rate * np.exp(y[1]), rate - 10, rate * np.exp(y[1])]

    S, I, H, cases = 0.6, 1e-4, 0.4 - 1e-4, 1e-4
    for begin, end in zip([0, *np.arange(100) + 0.4], np.arange(100) + 0.4, strict=False):
        y = solve_ivp(slopes, (begin, end), [S, np.log(I), cases], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
        (S, I, H), cases = jump(y[0], np.exp(y[1]), H), y[2]
        if I < 1e-200:
            break
    return cases


@pytest.mark.parametrize("case", CASES)
def test_final_sizes_agree_with_a_century_of_scipy(case):
    key, amount, jump, falling = CASES[case]
    flows = {"S -> I": "b * (1 + 0.5 * cos(2 * pi * t)) * S * I", "I -> R": "10 * I"}
    source = {"time_unit": "year", "infected": ["I"], "parameters": {"b": 20}, "flows": flows}
    source |= {
        "initial": {"S": 0.6, "I": 1e-4, "H": 0.4 - 1e-4},
        "pulses": {key: {"at": 0.4, "amount": amount}},
    }
    if case != "release":
        flows["H -> R"] = "H"
    model, rates = epicycle.Model.from_dict(source), [14, 22]
    assert populations_of(model._setup.structure).mass_action == falling
    wanted = pytest.approx([by_scipy(b, jump) for b in rates], abs=1e-8)
    assert epicycle.sweep(model, {"b": rates}, get="final_size")["final_size"].tolist() == wanted
    assert [epicycle.final_size(model.with_values(b=b)).final_size for b in rates] == wanted
