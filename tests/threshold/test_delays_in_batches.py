import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import i0e
from support.delay_models import random_delay_model

import epicycle
from epicycle import Model
from epicycle._dynamics.curves import trajectories
from epicycle._dynamics.memory import forward, renewal, renewal_batch, renewal_waves
from epicycle._model.model import setup_of


def refuse(*_):
    raise AssertionError("the point-by-point solver was used")


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6, 8, 9, 10, 199])
def test_batches_agree_with_single_points_within_their_errors(seed, monkeypatch):
    model, points = random_delay_model(seed), {"b": [0.8, 2.0]}
    with monkeypatch.context() as patch:
        patch.setattr(renewal, "Eigenproblem", refuse)
        fast = epicycle.sweep(model, points, get=["r0", "r0_error"])
        rate = epicycle.sweep(model, {"b": [2.5, 3.0]}, get=["growth_rate"])["growth_rate"]
    monkeypatch.setattr(renewal_batch, "applies", lambda _: False)
    slow = epicycle.sweep(model, points, get=["r0", "r0_error"], tolerance=1e-9)
    assert (abs(fast["r0"] - slow["r0"]) <= fast["r0_error"] + slow["r0_error"]).all()
    wanted = epicycle.sweep(model, {"b": [2.5, 3.0]}, get=["growth_rate"], tolerance=1e-9)["growth_rate"]
    assert_allclose(rate, wanted, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    "delays",
    [
        {"E -> I": {"after": "L", "sd": 0.1}},
        {"E -> I": {"after": 0.7}, "I -> R": {"after": "L", "sd": 0.3}},
        {"E -> I": {"after": "L", "sd": 0.05, "new_infection": True}},
    ],
)
def test_gamma_delays_under_smooth_seasons_need_no_mesh(delays, monkeypatch):
    flows = {"S -> E": "9 * exp(0.5 * cos(2 * pi * t)) * S * I", "E ->": "(1 + sin(2 * pi * t)) * E"}
    flows |= {"E -> I": "7 * E", "I -> R": "5 * I"} | delays
    tables = {"parameters": {"L": 0.1}, "flows": flows, "initial": {"S": 1}}
    model, points = Model.from_dict({"infected": ["E", "I"], **tables}), np.linspace(0.2, 0.4, 40)
    meshed = epicycle.sweep(model, {"L": points[::8]}, get=["r0", "r0_error"], tolerance=1e-11)
    monkeypatch.setattr(renewal_batch, "roots", refuse)
    monkeypatch.setattr(renewal_waves, "_FEWEST", 1)
    found = epicycle.sweep(model, {"L": points}, get=["r0", "r0_error"])[::8].reset_index()
    assert (abs(found["r0"] - meshed["r0"]) <= found["r0_error"] + meshed["r0_error"]).all()


def test_kernels_of_many_shapes_against_their_fourier_matrix(monkeypatch):
    monkeypatch.setattr(renewal, "Eigenproblem", refuse)
    kernel = {"x -> x": "30 * exp(cos(2 * pi * t)) * age * exp(-fall * age)"}
    model = Model.from_dict({"period": 1, "infected": ["x"], "parameters": {"fall": 5}, "kernel": kernel})
    falls, waves = np.linspace(3, 9, 5), 2j * np.pi * np.fft.fftfreq(41, 1 / 41)
    lags, season = (
        np.subtract.outer(range(41), range(41)),
        30 * np.exp(np.cos(2 * np.pi * np.arange(41) / 41)),
    )
    waits = np.fft.ifft((waves + falls[:, None]) ** -2).real[:, lags]
    wanted = abs(np.linalg.eigvals(season[:, None] * waits)).max(axis=1)
    assert_allclose(epicycle.sweep(model, {"fall": falls})["r0"], wanted, rtol=1e-8)


def test_a_peak_between_the_nodes_of_a_coarse_mesh_is_found():
    beta = "(3 + 0.01 * exp(4000 * (cos(2 * pi * (t - 0.125)) - 1)))"
    flows = {"S -> E": f"{beta} * S * I", "E -> I": {"after": 1}, "I -> R": "2 * I"}
    model = Model.from_dict({"period": 1, "infected": ["E", "I"], "flows": flows, "initial": {"S": 1}})
    # After a latency of whole periods, R0 is that of the mean rate.
    assert epicycle.r0(model).r0 == pytest.approx((3 + 0.01 * i0e(4000)) / 2, rel=1e-8)


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_curves_of_a_batch_agree_with_single_ones(seed, monkeypatch):
    setup, times = setup_of(random_delay_model(seed)), np.linspace(0, 1.5, 13)
    structure, batch = setup.structure, setup.batch({"b": np.array([1.2, 2.0])}, 2)
    asked = {"compartments": structure.compartments, "flows": ["S -> E"], "tolerance": 1e-9}
    single = trajectories(structure, batch.point(1), times, **asked)
    sizes, curves = [], forward.curves_with_delays
    monkeypatch.setattr(forward, "curves_with_delays", lambda *x: sizes.append(x[1].size) or curves(*x))
    both = trajectories(structure, batch, times, **asked)
    assert sizes == [2]
    assert_allclose(both.states[1], single.states[0], rtol=2e-6, atol=1e-12)
    assert_allclose(both.totals[1], single.totals[0], rtol=2e-6)


PULSES = [
    {"I -> R": {"at": [0.2, "when"], "amount": "0.6 * I"}},
    {"E -> R": {"at": "when", "amount": "0.9 * E"}, "E -> I": {"at": "when", "amount": "0.05 * E"}},
    {"S -> E": {"at": [0, "when"], "amount": "2 * S * I"}, "E -> R": {"at": 0, "amount": "E / 2"}},
]


@pytest.mark.parametrize("pulses", PULSES)
@pytest.mark.parametrize("delay", [{"after": "L"}, {"after": "L", "sd": "L / 2"}])
def test_pulses_beside_delays_take_the_compiled_path(pulses, delay, monkeypatch):
    flows = {"S -> E": "9 * exp(0.5 * cos(2 * pi * t)) * S * I", "E -> I": delay, "I -> R": "5 * I"}
    tables = {
        "parameters": {"L": 0.1, "when": 0.5},
        "flows": flows,
        "pulses": pulses,
        "initial": {"S": 1},
        "period": 1,
    }
    model, points = Model.from_dict({"infected": ["E", "I"], **tables}), {"L": [0.1, 0.3], "when": [0.7, 0.5]}
    with monkeypatch.context() as patch:
        patch.setattr(renewal, "Eigenproblem", refuse)
        fast = epicycle.sweep(model, points, get=["r0", "r0_error", "growth_rate"])
    monkeypatch.setattr(renewal_batch, "applies", lambda _: False)
    slow = epicycle.sweep(model, points, get=["r0", "r0_error", "growth_rate"], tolerance=1e-9)
    assert (abs(fast["r0"] - slow["r0"]) <= fast["r0_error"] + slow["r0_error"]).all()
    assert_allclose(fast["growth_rate"], slow["growth_rate"], rtol=1e-8, atol=1e-8)
