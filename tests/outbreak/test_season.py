"""The case reproduction number, the season and the chance of at least N cases, against other methods."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import epicycle
from epicycle._solve.peaks import Course

ONE = {"I": 1}


def steady(r0, gamma=52):
    return epicycle.load("sir").with_values(eps=0, R0=r0, gamma=gamma)


def at_least(cases, r0, first=1):
    """In a linear birth and death process, by the hitting-time theorem."""
    n, p = np.arange(cases), r0 / (1 + r0)
    if r0 < 1:
        n = np.arange(cases, cases + 200_000)
    mass = (first / (2 * n + first) * stats.binom.pmf(n, 2 * n + first, p)).sum()
    return mass if r0 < 1 else 1 - mass


@pytest.mark.parametrize("cases", [1, 2, 43, 44, 1000, 20_000])
@pytest.mark.parametrize("r0", [0.95, 1.001, 3])
def test_chances_without_seasons_are_the_closed_form(r0, cases):
    found = epicycle.risk(steady(r0), introduce=ONE, at=0.3, cases=cases)
    assert found.outbreak_probability[0] == pytest.approx(at_least(cases, r0), rel=1e-7, abs=1e-12)
    assert found.case_r[0] == pytest.approx(r0, rel=1e-8)


def test_a_count_that_is_nearly_certain_needs_a_wider_taper():
    for cases in (900, 1000, 1150):
        found = epicycle.risk(steady(0.5), introduce={"I": 1000}, at=0, cases=cases)
        assert found.outbreak_probability[0] == pytest.approx(at_least(cases, 0.5, 1000), rel=1e-7)


@pytest.mark.parametrize("r0", [0.9, 1.2])
def test_generations_of_decades(r0):
    found = epicycle.risk(steady(r0, gamma=0.03), introduce=ONE, at=0.3, cases=200)
    assert found.outbreak_probability[0] == pytest.approx(at_least(200, r0), rel=1e-6)
    assert found.peak_case_r == pytest.approx(r0, rel=1e-7)


def test_a_chance_below_the_noise_is_zero_and_says_so():
    found = epicycle.risk(steady(0.2), introduce=ONE, at=0, cases=200)
    assert found.outbreak_probability == [0]
    assert any("only known to be below" in note for note in found.notes)


def test_a_sinusoid_has_its_closed_form(sir):
    gain, lag = 52 / math.hypot(52, 2 * math.pi), math.atan2(2 * math.pi, 52)
    found = epicycle.risk(sir(), introduce={"I": 3})
    wanted = 80 / 52 * (1 + 0.5 * gain * np.sin(2 * np.pi * np.array(found.times) + lag))
    assert found.case_r == pytest.approx(wanted, rel=1e-8)
    assert found.peak_case_r == pytest.approx(80 / 52 * (1 + 0.5 * gain), rel=1e-8)
    edge = math.asin((52 / 80 - 1) / (0.5 * gain))
    (season,) = found.seasons
    assert season.start == pytest.approx(1 + (edge - lag) / (2 * math.pi), abs=1e-8)
    assert season.end - season.start == found.season_length == pytest.approx(0.5 - edge / math.pi, abs=1e-8)


def test_the_reference_summer():
    found = epicycle.risk("climate", introduce=ONE, at=[100, 170, 215, 260], cases=10)
    assert found.counted == ["I"]
    assert found.case_r == pytest.approx([0.11130720777, 8.0839145952, 8.1792307132, 0.63117347715], rel=1e-7)
    assert found.outbreak_probability == pytest.approx(
        [0.021389572718, 0.61744888927, 0.67774714693, 0.00075933066052], rel=1e-7
    )
    assert (found.seasons[0].start, found.seasons[0].end) == pytest.approx((121.560488174, 254.981610635))


def test_the_first_case_within_a_span(sir):
    def beta(t):
        return 80 * (1 + 0.5 * math.sin(2 * math.pi * t))

    def first(t):
        return beta(t) * math.exp(-52 * (t - 0.6) - integrate.quad(beta, 0.6, t)[0])

    found = epicycle.risk(sir(), introduce=ONE, at=0.6, cases=1, within=0.01)
    assert found.outbreak_probability[0] == pytest.approx(integrate.quad(first, 0.6, 0.61)[0], rel=1e-8)
    assert epicycle.risk(sir(), introduce=ONE, at=0.6, cases=1, within=0).outbreak_probability == [0]


def test_pulses_give_poisson_numbers_and_a_season_that_ends_at_once(sir):
    pulses = {"-> I": {"at": 0.5, "amount": "3 * I"}, "I ->": {"at": 0.75, "amount": "I"}}
    model = sir({"S -> I": "0 * S * I", "I -> R": "4 * I"}, pulses=pulses)
    found = epicycle.risk(model, introduce=ONE, at=[0.4, 0.5], cases=4)
    assert found.case_r == pytest.approx([3 * math.exp(-0.4), 0], abs=1e-8)
    assert found.outbreak_probability == pytest.approx([math.exp(-0.4) * special.gammainc(4, 3), 0], abs=1e-8)
    assert found.peak_case_r == pytest.approx(3, rel=1e-7)
    assert (found.seasons[0].start, found.seasons[0].end) == pytest.approx((0.5 - math.log(3) / 4, 0.5))


TOWN = {
    "time_unit": "day",
    "start": 200,
    "infected": ["v", "I"],
    "flows": {
        "-> v": "0.4 * (1 - cos(2 * pi * t / 365.25)) * I",
        "v ->": "v / 8",
        "S -> I": "0.035 * v * S / 1e9",
        "I -> R": "I / 5",
    },
    "pulses": {"v ->": {"at": 215, "amount": "0.6 * v"}},
    "initial": {"S": 1e9, "I": 2},
}


@pytest.mark.parametrize(("count", "flow"), [(None, "S -> I"), ("v", "-> v")])
def test_chances_agree_with_stochastic_runs(count, flow):
    model, runs = epicycle.Model.from_dict(TOWN), 20_000
    totals = (
        epicycle.simulate(model, until=240, every=40, runs=runs, seed=3).to_frame().groupby("run")[flow].sum()
    )
    for cases in (1, 5, 20):
        (chance,) = epicycle.risk(
            model, introduce={"I": 2}, at=200, cases=cases, within=40, count=count
        ).outbreak_probability
        assert stats.binomtest(int((totals >= cases).sum()), runs, chance).pvalue > 1e-3
        if cases == 1:
            assert stats.binomtest(int((totals >= 2).sum()), runs, chance).pvalue < 1e-6


def test_kinds():
    model = epicycle.Model.from_dict(TOWN)
    host, vector = (epicycle.risk(model, introduce={name: 1}, at=200) for name in "Iv")
    assert (host.counted, vector.counted) == (["I"], ["v"])
    both = epicycle.risk(model, introduce={"I": 1, "v": 3}, at=200)
    assert both.case_r[0] == pytest.approx((host.case_r[0] + 3 * vector.case_r[0]) / 4)
    with pytest.raises(epicycle.InputError, match="different steps.*--count"):
        epicycle.risk(model, introduce={"I": 1, "v": 3}, cases=3)
    with pytest.raises(epicycle.InputError, match="--count: no new infection enters R"):
        epicycle.risk(model, introduce=ONE, count="R")
    with pytest.raises(epicycle.InputError, match="--cases is a whole number"):
        epicycle.risk(model, introduce=ONE, cases=0)


def test_a_second_route_changes_the_kind_only_while_it_is_open():
    flows = TOWN["flows"] | {"S -> I": "(0.035 * v + direct * I) * S / 1e9"}
    model = epicycle.Model.from_dict(TOWN | {"flows": flows, "parameters": {"direct": 0}})
    assert epicycle.risk(model, introduce=ONE, at=0).counted == ["I"]
    mixed = epicycle.risk(model.with_values(direct=0.01), introduce=ONE, at=0)
    assert sorted(mixed.counted) == ["I", "v"]
    assert any('--count "I"' in note for note in mixed.notes)


def test_no_finite_number_where_the_uncounted_keep_it_going():
    linear = {"F": [[3, 1], [1, 1]], "V": [[2, 0], [0, 2]]}
    model = epicycle.Model.from_dict({"infected": ["A", "B"], "linear": linear})
    found = epicycle.risk(model, introduce={"B": 1}, at=0, count="B")
    assert found.peak_case_r is None
    assert any("no finite value" in note for note in found.notes)
    assert epicycle.risk(model, introduce={"A": 1}, at=0, count="A").case_r[0] == pytest.approx(
        1.5 + 0.25 / 0.5
    )


def test_a_large_model_of_like_places_is_one_place(sir):
    beta = "80 * (1 + 0.5 * sin(2 * pi * t))"
    places = {
        "time_unit": "year",
        "infected": ["I"],
        "groups": {"p": 30},
        "flows": {"S[p] -> I[p]": f"{beta} * S[p] * sum(I[p']) / 30", "I[p] -> R[p]": "52 * I[p]"},
        "initial": {"S[p]": 0.999, "I[p]": 0.001},
    }
    many = epicycle.risk(epicycle.Model.from_dict(places), introduce={"I[4]": 1}, at=0.6, cases=3)
    one = epicycle.risk(sir(), introduce=ONE, at=0.6, cases=3)
    assert many.counted == ["I"]
    assert many.outbreak_probability == pytest.approx(one.outbreak_probability, rel=1e-7)
    assert many.season_length == pytest.approx(one.season_length, rel=1e-7)


@pytest.mark.parametrize("tolerance", [1e-8, 1e-4])
def test_a_sweep_gives_what_risk_does(tolerance):
    keys = ["peak_case_r", "season_length", "mean_risk", "peak_risk"]
    frame = epicycle.sweep(
        "climate", {"warming": [-30, 0, 3]}, get=keys, introduce=ONE, cases=10, tolerance=tolerance
    )
    assert frame["peak_case_r"].tolist() == pytest.approx([0, 10.110615927, 11.004489932], rel=tolerance)
    assert frame["season_length"].tolist() == pytest.approx([0, 133.42112246, 177.60024988], rel=tolerance)
    daily = np.array(epicycle.risk("climate", introduce=ONE, cases=10).outbreak_probability)
    assert frame["mean_risk"].tolist()[:2] == pytest.approx([0, daily.mean()], rel=max(tolerance, 1e-6))
    assert daily.max() * (1 - tolerance) <= frame["peak_risk"][1] < daily.max() * 1.001


def test_peaks_and_dips_between_samples_are_found():
    def curve(t):
        return 1 + 0.501 * np.cos(2 * np.pi * (t - 0.05)) - 0.5

    times = np.arange(10)[None] / 10
    course = Course(
        1,
        times,
        np.vstack([curve(times), 2 - curve(times)]),
        lambda k, t: np.where(k, 2 - curve(t), curve(t)),
        1e-9,
    )
    half = optimize.brentq(lambda t: curve(0.05 + t) - 1, 0, 0.2)
    assert course.peaks()[1] == pytest.approx([1.001, 2.001], rel=1e-9)
    spans = course.spans_above(1)
    assert spans.start == pytest.approx([0.05 - half, 0.05 + half], abs=1e-7)
    assert spans.end == pytest.approx([0.05 + half, 1.05 - half], abs=1e-7)


def test_the_cut_that_closes_the_season_does(cli):
    found = cli("control", "climate", "--reduce", "bite", "--season", "--introduce", "I=1", "--json").json
    assert found["factor"] == pytest.approx(10.110615927**-0.5, rel=1e-7)  # it takes two bites
    assert found["r0"] == pytest.approx(found["r0_before"] * found["factor"] ** 2, rel=1e-6)
    assert "--introduce" in cli("control", "climate", "--reduce", "bite", "--season").err


def test_words(cli):
    said = " ".join(cli("risk", "climate", "--introduce", "I=1").out.split())
    assert "from 2 May to 12 Sep: a season of 133 days" in said
    assert "at least 10 more cases (in I, infectious people)" in " ".join(
        cli("risk", "climate", "--introduce", "I=1", "--cases", 10).out.split()
    )


@pytest.mark.parametrize("cases", [10, 300])
def test_slow_generations_settle_where_a_long_span_does(cases):
    ever, long = (
        epicycle.risk("averaging_fails", introduce={"E": 1}, at=[1, 4], cases=cases, within=span)
        for span in (None, 6000)
    )
    assert ever.outbreak_probability == pytest.approx(long.outbreak_probability, rel=1e-7)
