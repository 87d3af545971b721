"""Posteriors and forecasts against sums over a grid, and the files that they leave."""

import json
import runpy
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from growth_model import COUNTS, DAYS, FREE, dated, fit, means, model, said
from pytest import approx
from scipy import stats

import epicycle
from epicycle._analysis.fit import read_fit
from epicycle._analysis.fit.hub import _horizon
from epicycle._analysis.fit.posterior import sampling
from epicycle._analysis.fit.posterior.mixing import mixing
from epicycle._analysis.fit.record import LEVELS
from epicycle._analysis.fit.scores import flat_quantiles

QUICK = {"effective": 100, "reporting": 0.5, "dispersion": 20}
GROWTH = """time_unit = "day"
origin = 2024-01-01
infected = ["I"]
[parameters]
beta = 0.4
[flows]
"-> I" = "beta * I"
"I -> R" = "I / 4"
[initial]
I = 100
"""


@pytest.fixture(scope="module")
def early():
    return fit(table=dated(), until=10, forecast="5 days")


@pytest.fixture(scope="module")
def grid():
    """The posterior of the first ten counts, flat in beta, in reporting and in the logarithm of k."""
    middles = (np.arange(60) + 0.5) / 60
    beta, share, k = np.meshgrid(0.2503 + 0.3 * middles, middles, 10 ** (6 * middles), indexing="ij")
    mean = means(beta[..., None], share[..., None], DAYS[:16])
    logs = stats.nbinom.logpmf(COUNTS[:10], k[..., None], k[..., None] / (k[..., None] + mean[..., :10]))
    weights = np.exp(logs.sum(axis=-1))
    return {"beta": beta, "reporting": share, "dispersion": k}, mean, weights / weights.sum()


def test_the_posterior_is_that_of_a_grid(early, grid):
    values, _, weights = grid
    for axis, (name, cells) in enumerate(values.items()):
        shares, found = weights.sum(axis=tuple({0, 1, 2} - {axis})), early.posterior[name]
        below = np.interp(
            [found.low, found.median, found.high], np.unique(cells), shares.cumsum() - shares / 2
        )
        assert below == approx([0.025, 0.5, 0.975], abs=0.015) and below[::2] == approx(
            [0.025, 0.975], abs=0.006
        )
        assert found.effective_sample >= 1000 and found.r_hat <= 1.05
    assert early.draws["r0_of_draw"].to_numpy() == approx(4 * early.draws["beta"].to_numpy())
    assert early.posterior["r0"].high == approx(4 * early.posterior["beta"].high)


def test_a_forecast_holds_both_kinds_of_doubt(early, grid):
    values, mean, weights = grid
    kept, last = weights > 1e-8, early.forecast[-1]
    assert [row["start"] for row in early.forecast] == [f"2024-01-{day}" for day in range(11, 16)]
    assert list(last["quantiles"])[:4] == ["0.01", "0.025", "0.05", "0.1"] and len(last["quantiles"]) == 23
    k = values["dispersion"][kept]
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        counts = last["quantiles"][str(level)] - np.array([[1], [0]])
        before, reached = stats.nbinom.cdf(counts, k, k / (k + mean[kept][:, -1])) @ weights[kept]
        assert before - 0.01 < level < reached + 0.01


def test_the_score_is_the_weighted_interval_score_of_its_definition(early):
    scores, inside = [], []
    for row, y in zip(early.forecast, COUNTS[10:15], strict=True):
        q = list(row["quantiles"].values())
        total = abs(y - q[11]) / 2
        for low, high, level in zip(q[:11], q[::-1], LEVELS, strict=False):
            total += level * (high - low + (max(low - y, 0) + max(y - high, 0)) / level)
        scores.append(total / 11.5)
        inside.append(row["quantiles"]["0.25"] <= y <= row["quantiles"]["0.75"])
    (score,) = early.scores
    assert (score.counts, score.forecast.wis, score.forecast.coverage_50) == approx(
        (5, np.mean(scores), np.mean(inside))
    )
    assert score.flat.wis > score.forecast.wis and "flat forecast" in str(early)
    assert "takes the model as true" in " ".join(str(early).split())


def test_a_flat_forecast_is_a_random_walk_from_the_last_count():
    one, two = flat_quantiles(5, np.array([3.0]), np.array([1, 2]), np.random.default_rng(0))
    assert (one[[0, 11, -1]].tolist(), two[[0, 11, -1]].tolist()) == ([2, 5, 8], [0, 5, 11])


def test_a_lower_but_wider_optimum_keeps_its_weight():
    """Beyond x = 0 a second peak is 400 times as wide as the first, and lower by about 5."""
    best = fit(reporting=0.5, dispersion=20).estimates["beta"]
    top = best.value - 1.6 * (best.value - best.low)
    shape = f"max(-4 * x - 1, {top} - (x - 0.6)^2 / 100)"
    found = fit(model({"x": 1, "beta": shape}), free={"x": (-0.5, 1)}, **QUICK | {"effective": 2000})
    x = np.linspace(-0.5, 1, 30_001)
    mean = means(np.maximum(-4 * x - 1, top - (x - 0.6) ** 2 / 100)[:, None])
    weights = np.exp(stats.nbinom.logpmf(COUNTS, 20, 20 / (20 + mean)).sum(axis=1))
    expected = weights[x > -0.3].sum() / weights.sum()
    assert 0.2 < expected < 0.8 and not found.alternatives
    assert (found.draws["x"] > -0.3).mean() == approx(expected, abs=0.04) and said(found, "another optimum")


def test_a_seed_fixes_the_result_on_any_number_of_threads():
    one, three, other = (
        fit(**QUICK, forecast=2, threads=n, seed=seed) for n, seed in [(1, 5), (3, 5), (1, 6)]
    )
    assert one == three and one.draws.equals(three.draws) and one.posterior != other.posterior


def test_the_evidence_tells_mixed_chains_from_others():
    noise = np.random.default_rng(0).standard_normal((400, 200))
    slow = np.repeat(noise[:40], 10, axis=0)
    assert mixing(slow).effective == approx(40 * 200, rel=0.25) and not mixing(slow).drifts
    assert mixing(noise).r_hat < 1.01 < 1.05 < mixing(noise + 5 * (np.arange(200) < 20)).r_hat
    assert mixing(noise + np.linspace(0, 0.3, 400)[:, None]).drifts


def test_chains_that_do_not_mix_are_refused(monkeypatch):
    """A thin ridge with many bends, and too few steps for it."""
    monkeypatch.setattr(sampling, "_MOST_STEPS", 60)
    bent = model({"a": 1, "b": 1, "beta": "a + sin(25 * b) / 9"})
    with pytest.raises(epicycle.AccuracyError, match=r"have not mixed.*R-hat.*Narrow the ranges"):
        fit(bent, free={"a": (0.2, 0.8), "b": (0, 1)}, **QUICK | {"dispersion": 1e4}, until=20)


def test_the_command_leaves_a_hub_file_draws_and_a_fit_for_the_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(GROWTH)
    pd.DataFrame(dated() | {"beds": 2 * COUNTS}).to_csv("d.csv", index=False)
    asked = ["fit", "m.toml", "d.csv", "--observe", "cases=I -> R", "--observe", "beds=I", "--dispersion", 20]
    asked += ["--free", "beta=0.1:1", "--free", "start=-3:0", "--reporting", "cases=50%", "--effective", 100]
    asked += [
        "--until",
        "2024-01-29",
        "--forecast",
        "2024-02-02",
        "--draws",
        "draws.csv",
        "--out",
        "rows.csv",
    ]
    run = cli(*asked, "--hub", "hub.csv", "--target", "beds=day prev hosp", "--location", "06", "--json")
    hub, last = pd.read_csv("hub.csv", dtype=str), run.json["forecast"][-1]
    assert (
        ",".join(hub)
        == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert (tmp_path / "hub.csv").read_bytes().startswith(b"reference_date,")
    assert len(hub) == 2 * 4 * 23 and last["end"] == "2024-02-02" and hub["target"][0] == "cases"
    top = str(last["quantiles"]["0.99"])
    assert hub.iloc[-1].tolist() == [
        "2024-01-28",
        "day prev hosp",
        "4",
        "2024-02-01",
        "06",
        "quantile",
        "0.99",
        top,
    ]
    assert pd.read_csv("rows.csv")["q0.99"].iloc[-1] == int(top)
    assert [score["counts"] for score in run.json["scores"]] == [2, 2]

    Path("fit.json").write_text(run.out)
    assert read_fit("fit.json", "m.toml").to_dict() == run.json
    assert cli("report", "m.toml", "--fit", "fit.json", "--out", "r.html").status == 0
    page = Path("r.html").read_text("utf-8")
    assert all(
        x in page for x in ("Fit of cases", "Fit of beds", "The posterior", "Forecast of beds", "flat")
    )
    Path("fit.json").write_text(json.dumps(run.json | {"posterior": {"beta": {"low": "x"}}}))
    assert "damaged" in cli("report", "m.toml", "--fit", "fit.json").err
    assert "file of its own" in cli(*asked, "--hub", "draws.csv").err


def test_sweep_takes_the_draws_with_their_start_and_their_elements():
    seasonal = {
        "time_unit": "day",
        "infected": ["I"],
        "groups": {"age": 2},
        "parameters": {"b[age]": [0.3, 0.3], "reporting": 0.5},
        "flows": {
            "S[age] -> I[age]": "b[age] * (1 + cos(2 * pi * t / year) / 2) * S[age] * sum(I[age']) / 2e4",
            "I[age] -> R[age]": "reporting * I[age] / 2",
        },
        "initial": {"S[age]": 1e4, "I[1]": 100},
    }
    base, free = epicycle.Model.from_dict(seasonal), {"b[2]": (0.1, 1), "start": (-9, 0)}
    draws = fit(base, until=12, free=free, effective=100, dispersion=20).draws[:3]
    swept = epicycle.sweep(base, draws, get="r0,final_size")
    assert swept["r0"].tolist() == approx(draws["r0_of_draw"].tolist())
    one = base.with_values(**draws.iloc[2][list(free)])
    assert swept["final_size"][2] == approx(epicycle.final_size(one).final_size, abs=1e-7)


def test_months_go_on_as_months():
    table = {"month": [f"{x} 2023" for x in ("Sep", "Oct", "Nov", "Dec")], "cases": [400, 450, 490, 570]}
    found = fit(
        model(origin=date(2023, 9, 1)), table, free={"beta": (0.2, 0.3)}, forecast="3 months", **QUICK
    )
    assert [row["end"] for row in found.forecast] == ["2024-02-01", "2024-03-01", "2024-04-01"]
    assert found.scores == []
    assert _horizon(date(2023, 12, 31), date(2024, 2, 1), date(2024, 3, 1)) == 2
    assert _horizon(date(2024, 1, 6), date(2023, 12, 31), date(2024, 1, 7)) == 0


def test_a_model_with_a_delay_is_forecast(monkeypatch):
    """All who enter leave 3 days later, so the counts are the same exponential, shifted."""
    monkeypatch.setattr(sampling, "_LEAST_STEPS", 0)  # the first round alone, since each point is slow
    monkeypatch.setattr(sampling, "_fault", lambda *_: None)
    delayed = model({"first": 1e3}, {"R -> D": {"after": 3}}, period=16)
    mean = means(0.4, days=DAYS[:13] - 3, first=1e3)
    table, options = {"t": DAYS[:10], "n": np.rint(mean[:10])}, QUICK | {"dispersion": 1e6}
    found = fit(delayed, table, observe="R -> D", free={"beta": (0.3, 0.5)}, forecast=2, **options)
    assert [row["quantiles"]["0.5"] for row in found.forecast] == approx(mean[10:], rel=0.01)


def test_intervals_cover_simulated_outbreaks():
    script = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "calibration_of_forecasts.py"))
    numbers = [0, 1, 2, 3, 411]  # the last has its optimum where few first places are within the ranges
    held = pd.DataFrame([script["outbreak"](number) for number in numbers])
    for name, column in held.items():
        assert stats.binomtest(column.sum(), len(column), float(name[:2]) / 100).pvalue > 0.01, name


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": 2, "hub": "hub.csv"}, "--hub needs dates"),
        ({"table": dated(), "hub": "hub.csv"}, "--forecast"),
        ({"table": dated(), "forecast": 2, "hub": "hub.csv", "reference_date": "soon"}, "not a date"),
        ({"target": "cases"}, "Add --hub"),
        ({"forecast": 0}, "Ask for 1 to"),
        ({"forecast": "1e6 days"}, "Ask for 1 to"),
        ({"draws": "draws.txt"}, ".csv"),
        ({"effective": 3}, "--effective"),
        ({"free": FREE | {"dispersion[x]": (1, 2)}}, "'x' is not a series"),
    ],
)
def test_refusals(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(epicycle.InputError, match=message):
        fit(**options)
    assert not list(tmp_path.iterdir())
