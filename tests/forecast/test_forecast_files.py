"""`forecast` as an analyst uses it. All counts here are simulated."""

import io

import numpy as np
import pandas as pd
import pytest

import epicycle
from epicycle import InputError

WINTERS = "winters_simulated.csv"


def weekly(values, first="2024-01-01", every="7D"):
    return pd.DataFrame({"date": pd.date_range(first, periods=len(values), freq=every), "cases": values})


def winters():
    return pd.read_csv(io.StringIO(epicycle.examples(WINTERS)), comment="#")


def medians(result):
    return np.array([row["quantiles"]["0.5"] for row in result.forecast])


def versions(first_share=0.6, weeks=60):
    """A level of 1,000, of which a week's first report has only a share."""
    days = pd.date_range("2024-01-06", periods=weeks + 2, freq="7D")
    rows = [(days[k + 1], days[k], 1000 * first_share) for k in range(weeks)]
    rows += [(days[k + 2], days[k], 1000) for k in range(weeks - 1)]
    return pd.DataFrame(rows, columns=["published", "week ending", "cases"])


def test_steady_growth_gives_its_rate_and_the_rt_of_a_gamma_generation_time():
    table = weekly(np.rint(1e4 * np.exp(0.03 * 7 * np.arange(12))))
    result = epicycle.forecast(table, generation_time="5 days")
    (trend,) = result.trend
    assert (trend.growth_rate, trend.doubling_time) == pytest.approx((0.03, np.log(2) / 0.03), rel=0.01)
    assert trend.rt == pytest.approx((1 + 0.03 * 5 / 4) ** 4, rel=0.01) and trend.rising > 0.95
    assert np.all(np.diff(medians(result)) > 0) and result.peak == []
    assert str(result).index("Rising.") < str(result).index("95% range") < str(result).index("Note:")


@pytest.mark.parametrize("as_of", [None, "published"])
def test_nothing_after_until_reaches_the_forecast_or_the_record(as_of):
    table, until = winters().rename(columns={"simulated_cases": "cases"}), "2024-01-10"
    later = table["week_ending"] >= until
    if as_of:
        ends = pd.to_datetime(table["week_ending"])
        first = table.assign(published=ends + pd.Timedelta(days=3), cases=table["cases"] * 4 // 5)
        table = pd.concat([first, table.assign(published=ends + pd.Timedelta(days=10))], ignore_index=True)
        later = table["published"] > until
    changed = table.assign(cases=np.where(later, 7 * table["cases"] + 0.5, table["cases"]))
    first, second = (
        epicycle.forecast(x, by="region", as_of=as_of, until=until, backtest=5) for x in (table, changed)
    )
    assert [x["quantiles"] for x in first.forecast] == [x["quantiles"] for x in second.forecast]
    assert (first.record, first.trend, first.peak) == (second.record, second.trend, second.peak)
    assert first.record.dates == 5 and first.forecast[0]["count"] != second.forecast[0]["count"]


def test_the_record_scores_the_very_forecasts_that_earlier_dates_give():
    asked = {"table": WINTERS, "where": {"region": "South"}, "ahead": 1}
    record = epicycle.forecast(**asked, until="2023-12-03", backtest=3).record
    days = ("2023-11-26", "2023-11-12", "2023-10-29")
    rows = [epicycle.forecast(**asked, until=day, backtest=0).forecast[0] for day in days]
    south, levels, own, flat = winters().query("region == 'South'"), [*map(float, rows[0]["quantiles"])], 0, 0

    def loss(quantiles, count):
        misses = np.log1p(count) - quantiles
        return np.sum(misses * (levels - 1.0 * (misses < 0)))

    for row in rows:
        logs = np.log1p(south["simulated_cases"][south["week_ending"] < row["start"]].to_numpy())
        own += loss(np.log1p([*row["quantiles"].values()]), row["count"])
        flat += loss(logs[-1] + np.quantile([*np.diff(logs), *-np.diff(logs)], levels), row["count"])
    assert (record.forecasts, record.first) == (3, days[-1]) and record.relative_score == pytest.approx(
        own / flat
    )


def test_late_reports_are_not_taken_for_a_fall():
    table = versions()
    aware = epicycle.forecast(table, as_of="published")
    newest = table.sort_values("published").drop_duplicates("week ending", keep="last")
    naive = epicycle.forecast(newest.drop(columns="published"))
    assert medians(aware) == pytest.approx(1000, rel=0.15) and 0.2 < aware.trend[0].rising < 0.8
    assert medians(naive).max() < 700 and aware.record.relative_score < 0.6


def test_days_keep_their_weekly_cycle():
    cycle = np.array([1.3, 1.2, 1.1, 1.1, 1, 0.5, 0.4])
    counts = np.random.default_rng(0).poisson(2000 * np.resize(cycle, 150))
    result = epicycle.forecast(weekly(counts, every="D"), ahead="4 weeks", backtest=3)
    assert medians(result) == pytest.approx(2000 * np.resize(cycle, 178)[150:], rel=0.1)


def test_months_keep_their_dates_and_their_season():
    means = np.exp(6 + 1.5 * np.cos(2 * np.pi * np.arange(100) / 12))
    result = epicycle.forecast(
        weekly(np.random.default_rng(0).poisson(means[:94]), "2016-01-01", "MS"), ahead=6
    )
    assert [x["end"] for x in result.forecast[2:4]] == ["2024-02-01", "2024-03-01"]
    assert medians(result) == pytest.approx(means[94:], rel=0.2) and result.record.relative_score < 0.3
    assert result.peak[0].passed < 0.1 and result.peak[0].date.value == "2024-01-01"


def test_rates_give_the_same_forecast_in_any_unit():
    values = winters().query("region == 'West'")["simulated_cases"].to_numpy() + 0.5
    small, large = (epicycle.forecast(weekly(k * values), backtest=0) for k in (1e-6, 1.001))
    assert medians(small) / 1e-6 == pytest.approx(medians(large) / 1.001)


@pytest.mark.parametrize(
    "values",
    [
        [0] * 120,
        [5, 5, 5, 5],
        [0, 0, 0, 1],
        [3, None, None, 9, 0, None, 4, 1e12],
        [*[None, 7] * 70],
        [1e9, 0] * 60,
    ],
    ids=str,
)
def test_awkward_series_get_ordered_quantiles_words_and_a_page(values):
    result = epicycle.forecast(weekly(np.array(values, float)), backtest=3)
    quantiles = np.array([[*row["quantiles"].values()] for row in result.forecast], float)
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all() and (quantiles >= 0).all()
    assert "nan" not in str(result).lower().split() and "<svg" in result.to_html()


def test_a_record_no_better_than_flat_says_so():
    result = epicycle.forecast(weekly([100] * 30))
    assert not result.record.relative_score < 1 and "no better than a flat forecast" in str(result)


def test_a_series_that_cannot_be_forecast_spoils_no_other():
    table = winters()
    last = table.query("region == 'West'").tail(9)
    odd = [
        last.tail(2).assign(region="new"),
        last.assign(region="negative", simulated_cases=-1),
        pd.concat([last, last]).assign(region="twice"),
        table.query("region == 'West'").head(50).assign(region="ended"),
    ]
    clean, found = (epicycle.forecast(x, by="region", backtest=0) for x in (table, pd.concat([table, *odd])))
    assert found.forecast == clean.forecast
    for name, cause in {
        "new": "too few",
        "negative": "--skip-negative",
        "twice": "repeated",
        "ended": "too long",
    }.items():
        assert cause in found.skipped[name] and f"{name} has no forecast" in str(found)


def test_a_slip_in_a_label_and_a_spreadsheets_dates_change_nothing():
    table = winters().tail(60)
    serial = (pd.to_datetime(table["week_ending"]) - pd.Timestamp("1899-12-30")).dt.days
    untidy = table.assign(week_ending=serial, region=[*table["region"][:-1], "west."])
    clean, found = (epicycle.forecast(x, by="region", backtest=0) for x in (table, untidy))
    assert found.forecast == clean.forecast and "another spelling of 'West'" in " ".join(found.notes)


def test_a_series_that_is_a_week_behind_catches_up_with_wider_intervals():
    table = winters()
    behind, whole = (epicycle.forecast(x, by="region", backtest=0) for x in (table[:-1], table))
    assert [row["series"] for row in behind.forecast].count("West") == 5
    late, prompt = (x.forecast[-4]["quantiles"] for x in (behind, whole))
    assert late["0.95"] / late["0.05"] > prompt["0.95"] / prompt["0.05"]
    assert "West" in str(behind)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (weekly([1, 2]), {}, "too few values: 2"),
        (weekly([1, 2, -3, 4, 5]), {}, "negative in row 3.*--skip-negative"),
        (weekly([1] * 9), {"by": "town"}, "no column 'town' .--by"),
        (weekly([1] * 9), {"until": "2020-01-01"}, "as it was known at 2020-01-01.*too few"),
        (weekly([1] * 9), {"until": "15 March"}, "with its year"),
        (weekly([1] * 9), {"ahead": "2 days"}, "ask for 1 week to 52 weeks"),
        (weekly([1] * 9), {"observe": "S -> I"}, "Add --model"),
        (weekly([1] * 9), {"generation_time": "long"}, "takes a span"),
        (weekly([1] * 9).assign(seen="2024-01-10"), {"as_of": "seen"}, "row 3: this version is dated"),
        (pd.concat([versions(), versions()]), {"as_of": "published"}, "same version"),
        (versions(), {"time": "week ending", "value": "cases"}, "--as-of COLUMN"),
        (WINTERS, {}, "--by COLUMN"),
    ],
)
def test_refusals_give_their_cause(table, options, cause):
    with pytest.raises(InputError, match=cause):
        epicycle.forecast(table, **options)


def test_the_hubs_file_meets_flusights_rules(cli, tmp_path):
    table = (
        winters().replace({"North": "01", "South": "06", "West": "US"}).rename(columns={"region": "location"})
    )
    table.to_csv(file := tmp_path / "cases.csv", index=False)
    asked = [
        "forecast",
        file,
        "--backtest",
        0,
        "--hub",
        tmp_path / "hub.csv",
        "--target",
        "wk inc flu hosp",
        "--json",
    ]
    assert cli(*asked, "--by", "location").json["warnings"] == []
    hub = pd.read_csv(tmp_path / "hub.csv", dtype={"location": str}, parse_dates=[0, 3])
    assert (hub["target_end_date"] == hub["reference_date"] + pd.to_timedelta(7 * hub["horizon"], "D")).all()
    assert set(hub["reference_date"].dt.day_name()) == {"Saturday"} and set(hub["horizon"]) == {0, 1, 2, 3}
    assert set(hub["location"]) == {"01", "06", "US"} and set(hub["target"]) == {"wk inc flu hosp"}
    assert hub.shape == (3 * 4 * 23, 8) and hub["value"].dtype.kind == "i" and hub["value"].min() >= 0
    one = [*asked, "--where", "location=06"]
    assert "ends no interval" in cli(*one, "--reference-date", "2025-01-08").json["warnings"][0]
    assert set(pd.read_csv(tmp_path / "hub.csv", dtype=str)["location"]) == {"06"}
    assert "horizons -1 to 3" in cli(*one, "--ahead", 5).json["warnings"][0]
    assert "--date-marks end" in cli(*one, "--date-marks", "start").json["warnings"][0]


def test_a_fit_of_weeks_that_end_on_saturday_has_flusights_horizons(tmp_path, sir):
    model = sir(
        {"S -> I": "b * S * I / 1e5"}, initial={"S": 1e5, "I": 50}, parameters={"b": 70}, origin="2024-01-07"
    )
    table = weekly([40, 55, 80, 110, 150, 220], "2024-01-07").assign(state="06")
    asked = {"observe": "S -> I", "free": {"b": (55, 90)}, "where": {"state": "06"}, "effective": 100}
    epicycle.fit(model, table, **asked, forecast="4 weeks", hub=tmp_path / "hub.csv")
    hub = pd.read_csv(tmp_path / "hub.csv", dtype=str)
    assert hub.iloc[0].tolist()[:5] == ["2024-02-24", "S -> I", "0", "2024-02-24", "06"]


def test_a_true_model_foresees_the_turn_that_the_counts_alone_do_not():
    flows = {"S -> I": "0.4 * S * I / 1e6", "I -> R": "I / 4"}
    source = {"time_unit": "day", "infected": ["I"], "flows": flows, "initial": {"S": 999_000, "I": 1000}}
    model = epicycle.Model.from_dict(source)
    cases = 0.1 * epicycle.simulate(model, until=84, every=7).to_frame()["S -> I"].to_numpy()[1:]
    alone, joined = (
        epicycle.forecast(weekly(np.rint(cases[:6])), backtest=0, **more)
        for more in ({}, {"model": model, "observe": "S -> I"})
    )
    errors = [np.abs(np.log(medians(x) / cases[6:10])).sum() for x in (alone, joined)]
    assert errors[1] < 0.8 * errors[0] and joined.weights["model"] == max(joined.weights.values())
    assert joined.trend[0].rt == pytest.approx(1.6 * (1 - cases[:6].sum() / 1e5), rel=0.05)


def test_a_model_in_days_takes_numbered_weeks_as_weeks():
    flows = {"S -> I": "0.4 * S * I / 1e6", "I -> R": "I / 4"}
    source = {"time_unit": "day", "infected": ["I"], "flows": flows, "initial": {"S": 999_000, "I": 1000}}
    model, cases = epicycle.Model.from_dict(source), [500, 1400, 3800, 9000, 15_500, 16_500]
    in_weeks, in_days = (
        epicycle.forecast(pd.DataFrame(times | {"cases": cases}), model=model, observe="S -> I", backtest=0)
        for times in ({"week": range(6)}, {"day": range(0, 42, 7)})
    )
    assert in_weeks.trend[0].rt == pytest.approx(in_days.trend[0].rt)
    assert medians(in_weeks) == pytest.approx(medians(in_days))


def test_the_page_keeps_labels_as_text_and_the_command_writes_its_files(cli, tmp_path):
    winters().replace({"West": "<script>$x$"}).to_csv(tmp_path / "cases.csv", index=False)
    files = {"--report": "page.html", "--plot": "fan.png", "--out": "rows.csv"}
    options = [x for option, name in files.items() for x in (option, tmp_path / name)]
    assert cli("forecast", tmp_path / "cases.csv", "--by", "region", "--backtest", 2, *options).status == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;$x$" in page and page.count("<svg") == 3
    assert page.index("Rising or falling?") < page.index("<svg") < page.index("Time is read")
    assert (
        pd.read_csv(tmp_path / "rows.csv").shape == (12, 27) and (tmp_path / "fan.png").stat().st_size > 9000
    )


def test_the_title_names_the_rows_that_were_chosen():
    result = epicycle.forecast(WINTERS, where={"region": "South"}, ahead=1, backtest=0)
    assert "(region = South)" in str(result) and "(region = South)" in result.to_html()
