"""Fine meshes, as beside development that stalls: where their edges lie, and how spread delays read them."""

import numpy as np
import pytest
from pytest import approx

import epicycle
from epicycle import Model
from epicycle._dynamics.memory.branching import backward_system
from epicycle._model.model import setup_of
from epicycle._solve.disease_free import disease_free
from epicycle._solve.memory import marching
from epicycle._solve.memory.delays import Delays
from epicycle._solve.memory.eigenproblem import Eigenproblem
from epicycle._solve.memory.epidemic import DelayedEpidemics, DelayedRun
from epicycle._solve.memory.linear import renewal_model
from epicycle._solve.memory.linear_systems import forward_system
from epicycle._solve.memory.propagation import Propagation

WAVE = "cos(2 * pi * (t - 73) / 365)"
STALLING = {"development": f"max(0, 1 + 1.3 * {WAVE}) / 30"}


def seir(flows, **top):
    flows = {"S -> E": f"0.07 * (1 + 0.4 * {WAVE}) * S * I / 1e4"} | flows
    usual = {"time_unit": "day", "period": 365, "start": 64, "initial": {"S": 9990, "I": 10}}
    return Model.from_dict(usual | {"infected": ["E", "I"], "flows": flows} | top)


@pytest.fixture
def pooled(monkeypatch):
    """For each mesh, how many elements its blocks read on average."""
    means, layouts_of = [], marching.layouts_of

    def counted(*arguments, **options):
        layouts = layouts_of(*arguments, **options)
        means.append(layouts.pooled.mean())
        return layouts

    monkeypatch.setattr(marching, "layouts_of", counted)
    return means


def test_a_long_spread_beside_a_stall_is_its_chain_of_stages(pooled):
    rest = {"E -> I": "E / 10", "I -> R": STALLING, "S -> V": "0.001 * S"}
    stages = {"V -> W": "V / 60", "W -> S": "W / 60"}
    expected = epicycle.final_size(seir(rest | stages)).final_size
    found = epicycle.final_size(seir(rest | {"V -> S": {"after": 120, "sd": 120 / 2**0.5}})).final_size
    assert found == approx(expected, abs=2e-8)
    assert max(pooled) > 5


@pytest.mark.parametrize(("law", "sd", "finest"), [("lognormal", 4, 2), ("gamma", 7, 2), ("weibull", 1, 3)])
def test_pools_change_no_solution_on_the_same_mesh(monkeypatch, pooled, law, sd, finest):
    """On one mesh at a time, since refining would hide a fault. The narrow law is forgotten within weeks."""
    flows = {"E -> I": {"after": 10, "sd": sd, "law": law}, "E -> R": "0.02 * E", "I -> R": STALLING}
    setup = setup_of(seir(flows, pulses={"E -> R": {"at": 150, "amount": "0.6 * E"}}))
    structure, times = setup.structure, np.linspace(70, 600, 200)[None]
    linear = renewal_model(structure, disease_free(structure, setup.batch()))
    systems = forward_system(structure, ("E", "I")), backward_system(structure, ("E", "I"), "value")

    def solutions():
        epidemics, found = DelayedEpidemics(structure, setup.batch()), []
        for level in range(finest + 1):
            run = DelayedRun(epidemics, epidemics.meshes.whole(level), depth=1e-16 if level else 0.0)
            run.reach(600)
            found += run.read(run.mesh.jobs, times, "EIR", ["E -> I"]).ravel().tolist()
        return found + [Eigenproblem(linear, x).log_multiplier(1.0, 0.0, 1, 1e-12)[0] for x in systems]

    found = solutions()
    assert max(pooled) > 1
    monkeypatch.setattr(marching, "_POOLING", 0.0)
    pooled.clear()
    assert found == approx(solutions(), rel=5e-8)
    assert max(pooled) == 1


@pytest.mark.parametrize(
    ("backwards", "expected"),
    [(False, [0, 7, 14, 20, 27, 34, 47, 54]), (True, [0, 7, 14, 20, 27, 34, 40, 47, 54])],
)
def test_a_generation_of_breaks_is_a_whole_route(backwards, expected):
    """No one enters I but through E, so later breaks move by 7 or 27 days. Backwards, they pass I first."""
    setup = setup_of(seir({"E -> I": {"after": 7}, "I -> R": {"after": 20}}))
    carried = Propagation(Delays(setup.structure, setup.batch()), np.zeros(1), backwards)
    assert 365 * carried.of(np.zeros((1, 1)), 2)[0] == approx(expected)


@pytest.mark.parametrize("law", ["gamma", "lognormal", "weibull"])
def test_a_narrow_spread_departs_from_a_fixed_delay_as_its_variance(law):
    def answers(sd):
        flows = {"S -> E": "0.07 * (1 - 0.5 * window(100, 200)) * S * I / 1e4", "I -> R": "I / 30"}
        model = seir(flows | {"E -> I": {"after": 10, "sd": sd, "law": law}})
        last = epicycle.simulate(model, until=300, every=59).to_frame().iloc[-1]
        assert last[["S", "E", "I", "R"]].sum() == approx(1e4, rel=1e-10)
        return np.array([last["I"], *epicycle.risk(model, introduce={"E": 1}, at=[100]).outbreak_probability])

    fixed = answers(0)
    change = answers(0.13) - fixed
    assert (np.abs(change) > 1e-6 * fixed).all()
    assert answers(0.065) - fixed == approx(change / 4, rel=0.01)
    assert answers(1e-4) == approx(fixed, rel=1e-7)


@pytest.mark.parametrize("start", [64, 150, 250])
def test_pools_keep_everyone_where_the_past_is_far_shorter_than_the_period(pooled, start):
    """The ring of past elements is then smaller than the largest pools of a period."""
    flows = {"S -> E": "0.3 * (1 - 0.5 * window(100, 200)) * S * I / 1e4", "R -> S": "R / 20"}
    flows |= {"E -> I": {"after": 10, "sd": 2, "law": "weibull"}, "I -> R": STALLING}
    setup = setup_of(seir(flows, start=start))
    epidemics = DelayedEpidemics(setup.structure, setup.batch())
    for level in range(1, 4):
        run = DelayedRun(epidemics, epidemics.meshes.whole(level), depth=1e-16)
        run.reach(800)
        assert run.read(run.mesh.jobs, np.array([[800.0]]), "SEIR", []).sum() == approx(1e4, rel=1e-8)
    assert max(pooled) > 1
