"""A narrow smooth peak is found in every analysis, or refused. Each has the area 1, as a window can."""

import numpy as np
import pytest
from pytest import approx

import epicycle
from epicycle import InputError, Model
from epicycle._model.timing import flow_timing

GAUSSIAN = "exp(-(sin(pi * (t - at)) / pi / w)^2 / 2) / (w * sqrt(2 * pi))"
PEAKS = [
    GAUSSIAN,
    "exp((cos(2 * pi * (t - at)) - 1) / (2 * pi * w)^2) / (w * sqrt(2 * pi))",
    "((1 + cos(2 * pi * (t - at))) / 2)^(0.5 / (pi * w)^2) / (w * sqrt(2 * pi))",
    "2 / (pi * w) / (1 + (sin(pi * (t - at)) / pi / w)^2)^2",
    "(1 - tanh(sin(pi * (t - at)) / pi / w)^2) / (2 * w)",
]
WINDOW = "window(at - w, at + w) / (2 * w)"


def sir(peak, flows=(), width=2e-5):
    return Model.from_dict(
        {
            "period": 1,
            "infected": ["I"],
            "parameters": {"at": 0.3137, "w": width, "peak": peak},
            "flows": {"S -> I": "(1 + 2 * peak) * S * I", "I -> R": "2 * I"} | dict(flows),
            "initial": {"S": 0.99, "I": 0.01},
        }
    )


@pytest.mark.parametrize("peak", PEAKS)
def test_r0_is_the_mean_of_the_rates(peak):
    assert epicycle.r0(sir(peak), tolerance=1e-7).r0 == approx(1.5, rel=1e-6)


@pytest.mark.parametrize(
    "analysis",
    [
        lambda x: epicycle.final_size(x).final_size,
        lambda x: epicycle.simulate(x, until=3, every=3).rows[-1]["R"],
        lambda x: epicycle.risk(x, introduce={"I": 1}, at=0.1).outbreak_probability[0],
    ],
)
def test_every_analysis_sees_it(analysis):
    assert analysis(sir(GAUSSIAN)) == approx(analysis(sir(WINDOW)), rel=1e-4)


def test_with_a_delay():
    smooth, square = (epicycle.r0(sir(x, {"I -> R": {"after": 0.37}})).r0 for x in (GAUSSIAN, WINDOW))
    assert smooth == approx(square, rel=1e-4)


def test_each_row_of_a_sweep_has_its_own_peak():
    rows = epicycle.sweep(sir(GAUSSIAN), {"at": [0, 0.2, 0.77, 0.5], "w": [1e-5, 1e-4, 1e-6, 1e-13]})
    assert rows.r0[:3].tolist() == approx([1.5] * 3, rel=1e-6) and "too narrow" in rows.error[3]


def test_a_cap_between_the_crests_of_a_wave():
    cap = "max(0, 1 - ((sin(2 * pi * t) - 0.6) / w)^2) * 0.6 * pi / w"
    assert epicycle.r0(sir(cap)).r0 == approx(1.5, rel=1e-6)


def test_a_peak_in_a_kernel():
    entry = {"rate": "0.5 + exp(-((age - 0.3137) / 2e-6)^2) / (2e-6 * sqrt(pi))", "ages": [0, 1]}
    assert epicycle.r0(Model.from_dict({"infected": ["I"], "kernel": {"I -> I": entry}})).r0 == approx(1.5)


@pytest.mark.parametrize("width", [1e-5, 0.1])
def test_a_single_peak_in_a_later_period_does_not_repeat(width):
    with pytest.raises(InputError, match="does not repeat"):
        epicycle.r0(sir("exp(-((t - 4.3137) / w)^2)", width=width))


def test_a_narrow_dip_below_zero_is_refused():
    with pytest.raises(InputError, match="goes negative"):
        epicycle.r0(sir(f"-{GAUSSIAN}"))


def test_ordinary_seasons_are_cleared_by_their_pace_alone(monkeypatch):
    setup = sir(
        "exp(3 * cos(2 * pi * (t - at))) / (2 + sin(2 * pi * t)) + max(0, sin(2 * pi * t) + cos(4 * pi * t))"
    )._setup
    monkeypatch.setattr(
        "epicycle._model.narrow_peaks.NarrowPeaks._search", lambda *_: pytest.fail("searched")
    )
    schedule = flow_timing(setup.structure).schedule(setup.batch({"at": np.linspace(0, 1, 50)}, 50))
    assert schedule.breaks.size <= 5  # the kinks alone
