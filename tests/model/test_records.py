"""Forcings with repeat = false, against SciPy on made-up weather."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import epicycle
from epicycle import InputError, Model

MONTHS = pd.date_range("2002-10-01", "2006-03-01", freq="MS")
EDGES = (MONTHS - pd.Timestamp("2002-01-01")).days.to_numpy(float)
VALUES = (1 + 0.6 * np.sin(np.arange(EDGES.size - 1) / 1.91) + np.linspace(0.3, -0.3, EDGES.size - 1)).round(
    3
)
WEATHER = pd.DataFrame({"month": MONTHS[:-1].strftime("%Y-%m"), "w": VALUES})
YEARS = {2003: (365, 730), 2004: (730, 1096), 2005: (1096, 1461)}


def weather(t):
    return VALUES[np.searchsorted(EDGES, t, "right") - 1]


def integral(function, first, last):
    cuts = np.unique(np.clip([first, *EDGES, last], first, last))
    return sum(integrate.quad(function, a, b, epsabs=1e-13)[0] for a, b in zip(cuts, cuts[1:], strict=False))


def model(flows=(), forcing=(), **top):
    usual = {"S -> I": "b * w * S * I / 1e9", "I -> R": "I / 5"}
    return Model.from_dict(
        {
            "time_unit": "day",
            "origin": "2002-01-01",
            "start": "2003-05-01",
            "infected": ["I"],
            "forcing": {"w": {"file": WEATHER, "repeat": False, "interpolation": "step"} | dict(forcing)},
            "parameters": {"b": 0.19},
            "flows": usual | dict(flows),
            "initial": {"S": 1e9 - 3, "I": 3},
        }
        | top
    )


def test_r0_is_a_ratio_of_integrals_for_the_record_and_each_year():
    def season(t):
        return weather(t) * (1 + 0.3 * np.cos(2 * np.pi * t / 365.25))

    found = epicycle.r0(model({"S -> I": "b * w * (1 + 0.3 * cos(2 * pi * t / period)) * S * I / 1e9"}))
    mean = integral(season, 365, 1461) / 1096
    assert (found.r0, found.growth_rate) == approx((0.95 * mean, 0.19 * mean - 0.2), rel=1e-8)
    assert {x.year: x.r0 for x in found.by_year} == approx(
        {year: 0.95 * integral(season, a, b) / (b - a) for year, (a, b) in YEARS.items()}, rel=1e-8
    )
    assert "years 2003 to 2005" in str(found)


def test_pulses_and_windows_keep_their_dates():
    flows, pulses = (
        {"I -> R": "I * (0.2 + 0.1 * window(350, 20))"},
        {"I -> R": {"at": 365.1, "amount": "I / 2"}},
    )
    found = epicycle.r0(model(flows, pulses=pulses))
    inside = 3 * 35.25 + (1461 - 3 * 365.25 - 365)
    # The pulse keeps its date, so each of the three years has one.
    assert found.r0 == approx(
        0.19 * integral(weather, 365, 1461) / (0.2 * 1096 + 0.1 * inside + 3 * np.log(2))
    )


def test_the_susceptibles_follow_the_record_from_the_folded_orbit():
    built = model({"-> S": "1e6 * w", "S ->": "S / 1000", "S -> I": "b * S * I / 1e9"})
    cycle = built._setup.forcings["w"]["cycle"]

    def after(level, pieces):
        for value, length in pieces:
            level = value + (level - value) * np.exp(-length / 1000)
        return level

    year = [(value, 365.25 / 12) for value in cycle]
    level = optimize.brentq(lambda x: after(x, year) - x, 0, 3)
    level = after(level, [*year[:8], (cycle[8], EDGES[0] - 8 * 365.25 / 12)])
    levels = {t: after(level, zip(VALUES, np.diff(np.minimum(EDGES, t)), strict=True)) for t in (365, 1461)}
    mean = (integral(weather, 365, 1461) - 1000 * (levels[1461] - levels[365])) / 1096
    assert epicycle.r0(built).r0 == approx(0.95 * mean, rel=1e-8)


def test_curves_and_final_sizes_use_the_real_dates():
    def slopes(t, y, w):
        return [-0.3 * w * y[0] * y[1] / 1e9, y[1] * (0.3 * w * y[0] / 1e9 - 0.2)]

    y, built = [1e9 - 3, 3], model().with_values(b=0.3)
    cuts = np.array([485, *EDGES[EDGES > 485]])
    for a, b in zip(cuts, cuts[1:], strict=False):
        y = integrate.solve_ivp(slopes, (a, b), y, "DOP853", args=[weather(a)], rtol=1e-12, atol=1e-30).y[
            :, -1
        ]
    row = epicycle.simulate(built, until=cuts[-1], every=cuts[-1] - 485).rows[-1]
    assert [row["S"], row["I"]] == approx(y, rel=1e-7)
    assert epicycle.final_size(built).final_size == approx(1 - y[0] / 1e9, abs=1e-7)


def test_risks_and_seasons_on_real_dates():
    def growth(t, since):
        return np.exp(integral(lambda s: 0.19 * weather(s) - 0.2, since, t))

    found = epicycle.risk(model(), introduce={"I": 1}, at="2003-12-20", within=30)
    assert found.outbreak_probability[0] == approx(
        1 / (1 + integral(lambda t: 0.2 / growth(t, 718), 718, 748))
    )
    assert found.case_r[0] == approx(integral(lambda t: 0.19 * weather(t) * np.exp((718 - t) / 5), 718, 900))
    whole = epicycle.risk(model(), introduce={"I": 1})
    assert not any(whole.outbreak_probability) and len(whole.times) == EDGES[-1] - EDGES[0]
    inside = [any(x.start <= t < x.end for x in whole.seasons) for t in whole.times]
    assert len(whole.seasons) == 4 and inside == [x > 1 for x in whole.case_r]
    assert "2004" in str(whole)


def test_a_chain_can_last_where_the_folded_cycle_lets_it():
    found = epicycle.risk(model().with_values(b=0.6), introduce={"I": 1}, at=[1100, 1120])
    for time, chance in zip(found.times, found.outbreak_probability, strict=True):
        ending = integral(
            lambda t, time=time: 0.2 * np.exp(-integral(lambda s: 0.6 * weather(s) - 0.2, time, t)),
            time,
            time + 120,
        )
        assert chance == approx(1 / (1 + ending), rel=1e-7)


@pytest.mark.parametrize("exit", ["I / 5", {"development": "w / 5"}])
def test_stochastic_runs_agree(exit):
    built, runs = model({"I -> R": exit}, start="2003-12-20"), 5000
    frame = epicycle.simulate(built, until=748, every=30, runs=runs, seed=2).to_frame()
    (chance,) = epicycle.risk(built, introduce={"I": 3}, at=718, within=30).outbreak_probability
    assert stats.binomtest(int((frame["I"][1::2] > 0).sum()), runs, chance).pvalue > 1e-3


def test_every_other_question(cli, tmp_path):
    built = model()
    r0 = epicycle.r0(built).r0
    assert epicycle.control(built, reduce="w").factor == approx(1 / r0)
    assert epicycle.sweep(built, {"b": [0.38]})["r0"][0] == approx(2 * r0)
    assert epicycle.explain(built).parameters["w"] == "a record on its own dates"
    rows = epicycle.simulate(built.with_values(b=0.3), until=900, every=7).rows
    counts = pd.DataFrame(
        {"date": [x["date"] for x in rows[:-1]], "cases": [round(x["S -> I"]) for x in rows[1:]]}
    )
    fitted = epicycle.fit(built, counts, observe="S -> I", free={"b": (0.25, 0.35)}, reporting=1)
    assert fitted.r0.value == approx(r0 * 0.3 / 0.19, rel=1e-3)
    fitted.save(tmp_path / "fitted.toml")
    assert cli("r0", tmp_path / "fitted.toml", "--json", "--plot", tmp_path / "p.png").json["r0"] == approx(
        fitted.r0.value
    )


@pytest.mark.parametrize("interpolation", ["linear", "smooth"])
def test_gaps_are_bridged_only_as_far_as_asked(interpolation):
    days = pd.DataFrame(
        {"date": pd.date_range("2003-04-25", periods=30).astype(str), "w": np.arange(30.0) / 20}
    )
    holed = days.drop([9, 10]).assign(w=lambda x: x["w"].where(x.index != 11))
    shape = {"interpolation": interpolation}
    with pytest.raises(InputError, match="2003-05-04 to 2003-05-06.*fill = 3"):
        model(forcing={"file": holed, "fill": 2})
    curves = [
        epicycle.simulate(model(forcing=shape | x), until=500, every=15).rows[1]["I"]
        for x in ({"file": holed, "fill": 3}, {"file": days})
    ]
    assert curves == approx([3 * np.exp(0.19 * 15 * 13 / 20 - 3)] * 2, rel=1e-6)
    with pytest.raises(InputError, match="until 2003-05-25.*too short to fold"):
        epicycle.final_size(model(forcing={"file": days}))
    with pytest.raises(InputError, match="no whole calendar year"):
        epicycle.r0(model(forcing={"file": days}))


def test_a_folded_forcing_names_its_years():
    assert any(
        "2002 to 2006 were folded" in note for note in epicycle.r0(model(forcing={"repeat": True})).notes
    )


def births_by_year(infected, flows):
    """The model, and S(t) without infection from its closed form."""
    births, edges = np.array([3.0, 1.0, 0.5]), np.array([0, 365, 730, 1095]) / 365.25
    forcing = {"file": {"year": [2001, 2002, 2003], "B": births}, "repeat": False, "interpolation": "step"}
    source = {"time_unit": "year", "origin": "2001-01-01", "infected": infected, "forcing": {"B": forcing}}
    source |= {"flows": {"-> S": "B", "S ->": "S", "I ->": "10 * I"} | flows, "initial": {"S": 1, "I": 1e-3}}

    def susceptible(t):
        rises = np.diff([births.mean(), *births, births.mean()])
        return births.mean() + rises @ -np.expm1(-np.maximum(t - edges, 0))

    return Model.from_dict(source), susceptible


def test_after_a_record_by_the_year_its_mean_takes_over():
    yearly, susceptible = births_by_year(["I"], {"S -> I": "20 * S * I"})
    mean = integrate.quad(lambda x: 20 * susceptible(2.9 + x) * np.exp(-10 * x), 0, 4, points=[0.098])[0]
    assert epicycle.risk(yearly, introduce={"I": 1}, at=2.9).case_r == approx([mean], rel=1e-6)


def test_r0_where_the_susceptibles_end_the_record_elsewhere_than_they_began():
    yearly, susceptible = births_by_year(["E", "I"], {"S -> E": "20 * S * I", "E -> I": "12 * E"})
    found = epicycle.r0(yearly)

    def slopes(t, x):
        return ([[-12, 20 * susceptible(t) / found.r0], [12, -10]] @ x.reshape(2, 2)).ravel()

    end = integrate.solve_ivp(slopes, (0, 1095 / 365.25), np.eye(2).ravel(), "DOP853", rtol=1e-10, atol=1e-12)
    assert np.linalg.eigvals(end.y[:, -1].reshape(2, 2)).max() == approx(1, rel=1e-6)
