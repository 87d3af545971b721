"""The short ways for many points are taken, and agree with the general ones for a single point."""

import numpy as np
import pytest
from random_models import KINDS, random_model

import epicycle
from epicycle._dynamics.ordinary.floquet import method, shared_seasons
from epicycle._model import rate_bounds
from epicycle._model.timing import flow_timing
from epicycle._solve import orbits as search


def spy(monkeypatch, owner, name):
    results, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: results.append(function(*args)) or results[-1])
    return results


def agree(model, points):
    table = epicycle.sweep(model, points, get="r0,r0_error", threads=1)
    for row in table.iloc[::85].to_dict("records"):
        alone = epicycle.r0(model.with_values(**{name: row[name] for name in points}), tolerance=1e-9)
        assert abs(row["r0"] - alone.r0) <= row["r0_error"] + alone.r0_error <= 1.1e-8 * alone.r0


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_random_models(seed):
    agree(random_model(seed), {"strength": np.linspace(0.5, 3, 256), "swing": np.linspace(0.8, 0, 256)})


def test_an_orbit_that_attracts_strongly(monkeypatch):
    orbits, pilots = spy(monkeypatch, search, "_quickly_settled"), spy(monkeypatch, method, "piloted")
    agree(epicycle.load("malaria"), {"eps": np.linspace(0, 0.9, 256)})
    assert orbits[0][1].all() and pilots[0][1] is not None


def test_an_orbit_that_attracts_weakly_is_left_to_the_general_search(monkeypatch):
    orbits = spy(monkeypatch, search, "_quickly_settled")
    agree(epicycle.load("malaria").with_values(eps=0.01), {"mu": np.geomspace(0.1, 50, 256)})
    assert orbits[0][1][-1] and not orbits[0][1][0]


def test_a_pilot_comes_near_on_a_shared_mesh(monkeypatch):
    pilots = spy(monkeypatch, shared_seasons, "piloted")
    found = epicycle.sweep("seir", {"b": np.linspace(60, 150, 256)}, get="r0")["r0"]
    np.testing.assert_allclose(np.exp(-pilots[0][0]), found, rtol=1e-4)
    assert pilots[0][1].close


def test_intervals_clear_only_the_sound_points(monkeypatch):
    cleared = spy(monkeypatch, rate_bounds.RateBounds, "cleared")
    agree(epicycle.load("climate"), {"warming": np.linspace(-9, 6, 256)})
    assert cleared[0].all()
    cleared.clear()
    drop = np.linspace(0.5, 1.5, 256)
    model = epicycle.load("school_terms").with_values(N=1e6, beta="0.3 * (1 - N / 1e6 * holiday)")
    table = epicycle.sweep(model, {"N": drop * 1e6}, get="r0")
    assert (cleared[0] == (drop < 1)).all() and (table["r0"].isna() == (drop > 1)).all()


@pytest.mark.parametrize("cycles", [1, 20])
def test_each_point_has_its_own_kinks(cycles):
    model = epicycle.load("sir").with_values(beta=f"100 * max(eps, cos({2 * cycles} * pi * t))")._setup
    levels = np.linspace(0.05, 0.6, 9)
    breaks = flow_timing(model.structure).schedule(model.batch({"eps": levels}, 9)).breaks
    first = np.arccos(levels)[:, None] / (2 * np.pi)
    wanted = np.sort(np.hstack([first + np.arange(cycles), np.arange(1, cycles + 1) - first])) / cycles
    np.testing.assert_allclose(breaks[:, 1:], wanted, atol=1e-12)


@pytest.mark.parametrize("dates", [[0.3, 0.8], [0, 0.125], [1 - 1e-15, 0.1 + 0.2]])
def test_pulses_on_a_shared_mesh(monkeypatch, dates):
    flows = {"S -> E": "b * (1.2 - window(0.3, 0.5)) * S * I", "E -> I": "9 * E", "I -> R": "6 * I"}
    pulses = {
        "I -> R": {"at": dates, "amount": "cover * (1 - window(0.3, 0.4) / 2) * I"},
        "E -> I": {"at": 0.3, "amount": "E / 2"},
        "S -> E": {"at": 0.6, "amount": "b / 20 * S * I"},
    }
    source = {"time_unit": "year", "infected": ["E", "I"], "initial": {"S": 1, "I": 1e-6}, "flows": flows}
    model = epicycle.Model.from_dict(source | {"parameters": {"b": 20, "cover": 0.5}, "pulses": pulses})
    general = spy(monkeypatch, method, "Monodromy")
    agree(model, {"cover": np.linspace(0, 1, 256), "b": np.linspace(10, 30, 256)})
    assert general[0].batch.values["cover"].tolist() == [1]  # only where I is emptied


def test_the_finest_mesh_is_spared_where_the_coarsest_is_exact(monkeypatch):
    sizes, run = set(), shared_seasons.once_round
    monkeypatch.setattr(shared_seasons, "once_round", lambda *x: sizes.add(x[0].lengths.size) or run(*x))
    model, b = epicycle.load("seir"), np.linspace(100, 101, 4096)
    found = epicycle.sweep(model, {"b": b}, get="r0", threads=1)["r0"]
    assert max(sizes) < 2 * min(sizes)
    np.testing.assert_allclose(found, epicycle.r0(model, tolerance=1e-10).r0 * b / 80, rtol=1e-8)
