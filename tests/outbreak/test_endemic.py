"""The long run, against plain runs of SciPy and closed forms."""

import math
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epicycle
from epicycle._dynamics import irregular
from epicycle._dynamics.ordinary.endemic import cycles, derivatives

TAU = 2 * math.pi
FLU = {"S -> I": "b * (1 + eps * cos(2 * pi * t)) * S * I / 5e5", "I -> R": "40 * I", "R -> S": "R / 8"}


def model(flows, initial, infected=("I",), **more):
    source = {"time_unit": "year", "infected": list(infected), "flows": flows, "initial": initial}
    return epicycle.Model.from_dict(source | more)


def flu(flows=(), **values):
    start = {"S": 50000, "I": 1400, "R": 448600}
    return model(FLU | dict(flows), start, parameters={"b": 400, "eps": 0.04} | values)


def example(name, flows=(), **values):
    source = tomllib.loads(epicycle.examples(name))
    source["flows"] |= dict(flows)
    return epicycle.Model.from_dict(source).with_values(**values)


def by_scipy(slopes, y, edges, periods, kick=lambda time, y: y):
    """The times and states over the last of some periods, and each one's total of the last state."""
    totals = []
    for _ in range(periods):
        y, times, states = np.append(y[:-1], 0), [], []
        for a, b in zip(edges[:-1], edges[1:], strict=True):
            grid = np.linspace(a, b, 2001)
            part = solve_ivp(slopes, (a, b), y, "DOP853", grid, args=((a + b) / 2,), rtol=1e-10, atol=1e-13)
            y, times, states = kick(b, part.y[:, -1]), [*times, part.t], [*states, part.y]
        totals.append(y[-1])
    return np.hstack(times), np.hstack(states), totals


def flu_slopes(t, y, _):
    new = 400 * (1 + 0.04 * math.cos(TAU * t)) * y[0] * y[1] / 5e5
    return (5e5 - y[0] - y[1]) / 8 - new, new - 40 * y[1], new


def test_influenza_agrees_with_a_long_run():
    result = epicycle.endemic(flu())
    times, states, totals = by_scipy(flu_slopes, [5e4, 1400, 0], [0, 1], 45)
    first = result.attractors[0]
    assert (first.kind, first.cycle) == ("cycle", 1)
    assert first.infections == pytest.approx(totals[-1:], rel=1e-7)
    assert first.peak_times == pytest.approx([times[states[1].argmax()]], abs=5e-4)
    assert first.lowest_infected == pytest.approx(states[1].min(), rel=1e-5)
    assert first.mean["S"] == pytest.approx(states[0, 1:].mean(), rel=1e-6)
    assert all(sum(x.mean.values()) == pytest.approx(5e5) for x in result.attractors)
    assert sum(x.share_of_starts for x in result.attractors) == pytest.approx(1)
    assert "near that of the seasons" in " ".join(result.notes)


def test_a_model_without_seasons_has_the_textbook_equilibrium():
    mu, b, gamma = 4e-5, 0.5, 0.1
    flows = {"-> S": mu, "S -> I": f"{b} * S * I", "I -> R": f"{gamma} * I"}
    flows |= {f"{name} ->": f"{mu} * {name}" for name in "SIR"}
    result = epicycle.endemic(model(flows, {"S": 0.999, "I": 0.001}, time_unit="day", period=1), starts=2)
    (only,), r0 = result.attractors, b / (gamma + mu)
    assert (only.cycle, only.peak_times) == (1, [])
    assert only.mean == pytest.approx({"S": 1 / r0, "I": mu * (r0 - 1) / b, "R": gamma * (r0 - 1) / b})
    assert only.infections == pytest.approx([mu * (1 - 1 / r0)])
    assert only.lyapunov == pytest.approx(-mu * r0 / 2, rel=1e-4)
    swing = math.sqrt(mu * (gamma + mu) * (r0 - 1) - (mu * r0 / 2) ** 2)
    assert result.natural_period == pytest.approx(TAU / swing)
    assert "steady level" in str(result)


def test_a_tiny_multiplier_keeps_its_digits():
    sis = model({"S -> I": "(90 + 30 * sin(2 * pi * t)) * S * I", "I -> S": "40 * I"}, {"S": 0.9, "I": 0.1})
    result = epicycle.endemic(sis, starts=2)
    assert result.attractors[0].lyapunov == pytest.approx(40 - 90, rel=1e-5)
    assert result.natural_period is None


def test_malaria_counts_people_and_not_mosquitoes():
    def slopes(t, y, _):
        emerging = 25000 * (50 * (1 + 0.6 * math.cos(TAU * t)) - TAU * 0.6 * math.sin(TAU * t))
        bitten, new = 0.02 * y[0] * y[2], 0.02 * y[1] * (1000 - y[2])
        return emerging - bitten - 50 * y[0], bitten - 50 * y[1], new - 4 * y[2], new

    result = epicycle.endemic("malaria", starts=2)
    _, states, totals = by_scipy(slopes, [100, 0, 1, 0], [0, 1], 4)
    assert result.counted == ["I"]
    assert result.attractors[0].infections == pytest.approx(totals[-1:], rel=1e-7)
    assert result.attractors[0].lowest_infected == pytest.approx(states[2].min(), rel=1e-6)


def test_school_terms_peak_where_the_holiday_begins():
    def slopes(t, y, day):
        holiday = day > 355 or day < 6 or 100 < day < 115 or 200 < day < 251 or 300 < day < 307
        new = (0.3 * (1 - 0.6 * holiday) + 4 * (150 < day < 151)) * y[0] * y[2] / 1e6
        return (1e6 - sum(y[:3])) / 100 - new, new - y[1] / 8, y[1] / 8 - y[2] / 5, new

    first = epicycle.endemic(example("school_terms", {"R -> S": "R / 100"}), starts=0).attractors[0]
    edges = [0, 6, 100, 115, 150, 151, 200, 251, 300, 307, 355, 365]
    times, states, totals = by_scipy(slopes, [1e6 - 10, 0, 10, 0], edges, 16)
    assert first.infections == pytest.approx(totals[-1:], rel=1e-6)
    assert first.peak_times == pytest.approx([times[states[1:3].sum(axis=0).argmax()]], abs=0.05)


def test_pulse_vaccination_agrees_with_a_long_run():
    def slopes(t, y, _):
        new = 400 * (1 + 0.04 * math.cos(TAU * t)) * y[0] * y[1] / 5e5
        return (5e5 - y[0] - y[1]) - new, new - 40 * y[1], new

    pulses = {"S -> R": {"at": 0.25, "amount": "0.3 * S"}}
    start, values = {"S": 5e4, "I": 1400, "R": 448600}, {"b": 400, "eps": 0.04}
    pulsed = model(FLU | {"R -> S": "R"}, start, parameters=values, pulses=pulses)
    totals = by_scipy(slopes, [5e4, 1400, 0], [0, 0.25, 1], 8, lambda t, y: y * [1 - 0.3 * (t < 1), 1, 1])[2]
    assert epicycle.endemic(pulsed, starts=2).attractors[0].infections == pytest.approx(totals[-1:], rel=1e-7)


def test_a_three_year_cycle_coexists_with_the_yearly_one():
    first, second, *_ = epicycle.endemic(example("measles", b=1250, eps=0.08)).attractors
    assert (first.cycle, second.cycle) == (3, 1)
    assert first.infections == pytest.approx([0.03857562979, 0.00085511041, 0.01574666253], rel=1e-6)
    assert first.lyapunov == pytest.approx(-0.10435608, rel=1e-5)


def test_chaos_and_its_trough():
    result = epicycle.endemic(example("measles", eps=0.28), starts=0)
    first = result.attractors[0]
    assert (first.kind, first.cycle, first.infections) == ("chaos", None, None)
    assert first.lyapunov == pytest.approx(0.335, rel=0.15)
    assert "fade out" in " ".join(result.notes)


def test_a_doubling_is_located_and_the_slow_transients_beside_it_are_not_chaos():
    diagram = epicycle.endemic("measles", vary={"eps": (0.04, 0.07, 4)}, starts=0)
    (doubling,) = diagram.doublings
    assert [row["cycle"] for row in diagram.rows] == [1, 1, 2, 2]
    assert doubling.cycle == 1
    near = epicycle.sweep("measles", {"eps": doubling.value + np.array([-1e-4, 1e-4])}, get=["cycle"])
    assert near["cycle"].tolist() == [1, 2]
    assert diagram.to_frame()["infections_2"].notna().tolist() == [False, False, True, True]
    assert "1 to 2" in str(diagram)
    assert diagram.plot().get_xlabel() == "strength of the seasons"


def test_a_cycle_is_followed_to_values_at_which_no_start_reaches_it():
    diagram = epicycle.endemic(example("measles", b=1250), vary={"eps": (0.05, 0.08, 7)}, starts=0)
    found = {(row["eps"], row["cycle"]) for row in diagram.rows}
    assert {(0.08, 3), (0.08, 1)} <= found


def test_dying_out_and_the_exclusion_of_a_strain():
    assert [x.kind for x in epicycle.endemic(flu(b=39.9), starts=4).attractors] == ["dies out"]
    flows = FLU | {"S -> J": "380 * (1 + eps * cos(2 * pi * t)) * S * J / 5e5", "J -> R": "40 * J"}
    start = {"S": 50000, "I": 700, "J": 700, "R": 448600}
    both = epicycle.endemic(model(flows, start, ("I", "J"), parameters={"b": 400, "eps": 0.04}), starts=0)
    assert both.attractors[0].mean["J"] == 0
    assert both.attractors[0].infections == pytest.approx([56067.88247], rel=1e-7)


def test_an_oscillation_that_ignores_the_seasons_is_quasi_periodic():
    stages = {f"R{k} -> {f'R{k + 1}' if k < 5 else 'S'}": f"2.2 * R{k}" for k in range(6)}
    flows = {"S -> I": "60 * (1 + 0.002 * cos(2 * pi * t)) * S * I", "I -> R0": "50 * I"} | stages
    result = epicycle.endemic(model(flows, {"S": 0.85, "I": 0.01, "R0": 0.14}), starts=0)
    assert (result.attractors[0].kind, result.attractors[0].lyapunov) == ("quasi-periodic", 0)


def test_a_growing_population_never_settles():
    flows = {"-> S": "0.03 * N", "S -> I": "(100 + cos(2 * pi * t)) * S * I / N", "I -> R": "20 * I"}
    flows |= {f"{name} ->": f"0.02 * {name}" for name in "SIR"}
    growing = model(flows, {"S": 2000, "I": 10, "R": 8000}, parameters={"N": "S + I + R"})
    assert epicycle.endemic(growing, starts=0).attractors[0].kind == "unsettled"


def test_thin_bands_and_slow_transients_are_not_regular():
    n = np.arange(1024)[:, None]
    assert irregular.is_regular(np.cos(2.4 * n))
    assert not irregular.is_regular(np.cos(2.4 * n) * 0.99999**n)
    assert not irregular.is_regular(n % 3 + 1e-4 * np.random.default_rng(0).random(n.shape))


def test_equations_with_a_counter_and_the_immune():
    new = "500 * (1 + 0.02 * cos(2 * pi * t)) * S * I"
    equations = {
        "S": f"0.02 - {new} - 0.02 * S",
        "I": f"{new} - 50.02 * I",
        "R": "50 * I - 0.02 * R",
        "C": new,
    }
    source = {
        "time_unit": "year",
        "infected": ["I"],
        "equations": equations,
        "initial": {"S": 0.1, "I": 3e-4},
    }
    mean = epicycle.endemic(epicycle.Model.from_dict(source), starts=0).attractors[0].mean
    assert mean["C"] is None
    assert mean["S"] + mean["I"] + mean["R"] == pytest.approx(1, rel=1e-6)


def test_a_large_model_is_solved_without_its_matrix(monkeypatch):
    ages = example("school_holidays", {"R[age] -> S[age]": "R[age] / 300"})
    dense = epicycle.endemic(ages, starts=0).attractors[0]
    monkeypatch.setattr(cycles, "MOST_DENSE", 4)
    monkeypatch.delattr(derivatives, "jacobians")
    applied = epicycle.endemic(ages, starts=0).attractors[0]
    assert applied.infections == pytest.approx(dense.infections, rel=1e-7)
    assert applied.lyapunov == pytest.approx(dense.lyapunov, rel=1e-3)
    assert sum(dense.mean[f"{name}[0-4]"] for name in "SEIR") == pytest.approx(55000)


def test_a_delay_with_an_exponential_law_is_the_plain_model():
    first = epicycle.endemic(flu({"I -> R": {"after": 1 / 40, "sd": 1 / 40}})).attractors[0]
    assert first.cycle == 1
    assert first.infections == pytest.approx([56067.88247], rel=1e-4)
    assert epicycle.endemic(flu({"I -> R": {"after": 1 / 40}}, b=20)).attractors[0].kind == "dies out"


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: "sir", "final-size"),
        (lambda: "vector_borne", "final-size"),
        (lambda: example("measles", mu=0), "final-size"),
        (lambda: "lotka", r"\[flows\]"),
        (lambda: flu({"R -> S": "R * step(3)"}), "repeat"),
        (lambda: model(FLU, {"S": 5e5}, parameters={"b": 400, "eps": 0}), "no one is infected"),
    ],
)
def test_refusals(make, said):
    with pytest.raises(epicycle.InputError, match=said):
        epicycle.endemic(make())


def test_the_command_and_the_pointers_to_it(cli, tmp_path):
    run = cli(
        "endemic",
        "measles",
        "--starts",
        "4",
        "--out",
        str(tmp_path / "a.csv"),
        "--plot",
        str(tmp_path / "a.png"),
    )
    assert "repeats every 2 years" in run.out
    assert "infections_2" in (tmp_path / "a.csv").read_text("utf-8")
    assert "epicycle endemic" in cli("final-size", "measles").err
    assert "NAME=LO:HI:N" in cli("endemic", "measles", "--vary", "eps=0:1").err
    assert (
        "1 of the values gave no answer"
        in cli("endemic", "measles", "--vary", "mu=0:0.02:2", "--starts", "0").out
    )


def test_the_report_has_the_long_run(tmp_path):
    assert epicycle.report(flu(), out=tmp_path / "flu.html").answers["size"].answer == "In a cycle of 1 year."
    assert "repeats every year" in (tmp_path / "flu.html").read_text("utf-8").partition("The long run")[2]


def test_chaos_is_looked_for_even_when_the_work_runs_out_early(monkeypatch):
    from epicycle._analysis import endemic as question
    from epicycle._dynamics.attractors import Allowance

    monkeypatch.setattr(question, "THOROUGH", Allowance(0, (256, 512), (1024,), 1024, work=1))
    (found,) = epicycle.endemic(example("measles", eps=0.28), starts=0).attractors
    assert (found.kind, found.periods_run) == ("chaos", 512)


@pytest.mark.parametrize("deaths", [0, 20, 101])
def test_a_population_that_grows_or_dwindles_for_ever_has_no_attractor(deaths):
    flows = {"S -> I": "100 * S * I / (S + I + R)", "I -> R": "50 * I", "R -> S": "R"}
    flows |= {"-> S": "0.1 * (S + I + R)", "I ->": f"{deaths} * I"}
    flows["S -> I"] += " * (1.5 + 0.1 * cos(2 * pi * t))"
    found = epicycle.endemic(model(flows, {"S": 990, "I": 10}), starts=2)
    assert [x.kind for x in found.attractors] == ["unsettled"]
