"""The slopes behind elasticities and plans, against tangent equations that SciPy solves."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicycle
from epicycle._analysis.control.plan import Objective
from epicycle._batch.quantities import Quantities
from epicycle._model.factors import in_steps
from epicycle._model.model import setup_of

EDGES, PULSE_DAY, U = np.linspace(0, 60, 4), 25, 0.05
CONTACTS = np.array([[1, 0.3], [0.3, 0.6]])


def model(pulse, delay, groups):
    """A gamma delay of shape 2 is two stages, and a second group that no one is in is no group."""
    source = {
        "time_unit": "day",
        "period": 365,
        "infected": ["E", "I"],
        "groups": {"age": ["young", "old"]},
        "parameters": {"b": 0.7, "u": U, "C[age, age']": CONTACTS.tolist(), "N[age]": [0.6, 0.4 * groups]},
        "flows": {
            "S[age] -> E[age]": "b * S[age] * sum(C[age, age'] * I[age'])",
            "E[age] -> I[age]": {"after": 4, "sd": "4 / sqrt(2)"} if delay else "E[age] / 4",
            "I[age] -> R[age]": "(0.2 + u) * I[age]",
        },
        "pulses": {"S[age] -> R[age]": {"at": PULSE_DAY, "amount": "0.3 * S[age]", "once": True}}
        if pulse
        else {},
        "initial": {"S[age]": "N[age]", "I[age]": "0.01 * N[age]"},
        "outcomes": {"burden": {"total": "sum(I[age'])", "to": 60}},
    }
    return epicycle.Model.from_dict(source)


def burden(b, u, pulse, delay, groups):
    """With complex values, the imaginary part follows the tangent equations."""

    def slopes(t, y, treated):
        S, E, F, I = y[:8].reshape(4, 2)
        new, onward = b * S * (CONTACTS @ I), E / 2 if delay else 0 * E
        ill = F / 2 if delay else E / 4
        exposed = [new - onward, onward - ill] if delay else [new - ill, 0 * F]
        return np.concatenate([-new, *exposed, ill - (0.2 + treated) * I, [I.sum()]])

    sizes, stops = np.array([0.6, 0.4 * groups]), np.union1d(EDGES, PULSE_DAY)
    y = np.concatenate([sizes, np.zeros(4), 0.01 * sizes, [0]]).astype(complex)
    for span in zip(stops, stops[1:], strict=False):
        treated = u[np.searchsorted(EDGES, span[1]) - 1]
        y = solve_ivp(slopes, span, y, "DOP853", args=(treated,), rtol=1e-11, atol=1e-14).y[:, -1]
        y[:2] *= 0.7 if pulse and span[1] == PULSE_DAY else 1
    return y[-1]


@pytest.mark.parametrize("features", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)], ids=str)
def test_gradients_are_those_of_the_tangent_equations(features):
    ours, tiny = model(*features), 1e-30j
    value = burden(0.7 * (1 + tiny), [U] * 3, *features)
    elasticity = epicycle.sensitivity(ours, of="burden").elasticities["b"]
    assert elasticity == pytest.approx(value.imag / tiny.imag / value.real, rel=1e-5)

    plan = np.array([0.0, 0.04, 0.1])
    stepped, names = in_steps(setup_of(ours), "u", EDGES, False)
    _, gradient = Objective(stepped, names, (0, 0.1), Quantities(("burden",))).with_gradient(plan / 0.1)
    wanted = [burden(0.7, plan + tiny * row, *features).imag / tiny.imag for row in np.eye(3)]
    assert gradient / 0.1 == pytest.approx(wanted, rel=1e-4)
