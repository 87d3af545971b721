"""Outcomes, scenarios, plans and imported cases, against SciPy and closed forms."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp

import epicycle


def model(flows, initial, **more):
    return epicycle.Model.from_dict(
        {"time_unit": "day", "period": 365, "infected": ["I"], "flows": flows, "initial": initial, **more}
    )


def flu(b=0.4, shut=0, cover=0):
    """Cases, bed-days, and the peak of beds with its time."""

    def rates(t, y, factor):
        s, e, i, h = y[:4]
        new = factor * b * (1 + 0.2 * np.cos(2 * np.pi * (t - 15) / 365)) * s * i / 1e6
        return [-new, new - e / 2, e / 2 - i / 3, i / 300 - h / 6, e / 2, h]

    y, tops = np.array([1e6 - 20, 0, 20, 0, 0, 0]), []
    for span, factor in {(273, 300): 1, (300, 380): 1, (380, 408): 1 - 0.2 * shut, (408, 600): 1}.items():
        run = solve_ivp(
            rates, span, y, "DOP853", args=(factor,), rtol=1e-12, atol=1e-12, events=lambda *x: rates(*x)[3]
        )
        tops += [(state[3], t) for t, state in zip(run.t_events[0], run.y_events[0], strict=True)]
        y = run.y[:, -1] * [1 - cover * (span[1] == 300), 1, 1, 1, 1, 1]
    return np.array([y[4], y[5], *max(tops)])


KEYS = ["cases", "bed_days", "most_beds", "busiest"]


def test_scenarios_are_those_of_scipy():
    found = epicycle.compare("flu_choices").scenarios
    for name, settings in {"baseline": {}, "close": {"shut": 1}, "both": {"shut": 1, "cover": 0.1}}.items():
        assert [found[name][key]["value"] for key in KEYS] == pytest.approx(flu(**settings), rel=1e-6)
    assert found["close"]["cases"]["averted"] == pytest.approx(flu()[0] - flu(shut=1)[0], rel=1e-6)


def test_what_is_averted_is_taken_draw_by_draw():
    draws = [0.37, 0.39, 0.4, 0.43, 0.46]
    found = epicycle.compare("flu_choices", get="cases", draws=pd.DataFrame({"b": draws}))
    averted = np.quantile([flu(b)[0] - flu(b, cover=0.1)[0] for b in draws], [0.025, 0.5, 0.975])
    cases = found.scenarios["vaccinate"]["cases"]
    assert [cases["averted_low"], cases["averted"], cases["averted_high"]] == pytest.approx(averted, rel=1e-6)


def test_an_outcome_is_swept_inverted_and_differentiated():
    swept = epicycle.sweep("flu_choices", {"b": [0.38, 0.45]}, get=KEYS)
    assert swept[KEYS].to_numpy() == pytest.approx(np.array([flu(0.38), flu(0.45)]), rel=1e-6)
    found = epicycle.invert("flu_choices", {"b": (0.36, 0.5)}, outcome={"cases": flu(0.42)[0]})
    assert "0.42" in str(found)
    slope = np.log(flu(0.4 * np.exp(1e-4))[1] / flu(0.4 * np.exp(-1e-4))[1]) / 2e-4
    assert epicycle.sensitivity("flu_choices", of="bed_days").elasticities["b"] == pytest.approx(
        slope, rel=1e-4
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"outcomes": {"x": {"total": "S -> Q", "to": 400}}}, "S -> Q"),
        ({"outcomes": {"x": {"total": "H", "from": 400, "to": 400}}}, "empty"),
        ({"outcomes": {"x": {"total": "H", "from": 10, "to": 400}}}, "before the start"),
        ({"outcomes": {"x": "y + 1", "y": "2 * x"}}, "circular"),
        ({"outcomes": {"r0": {"total": "H", "to": 400}}}, "r0"),
        ({"scenarios": {"mine": {"nothing": 1}}}, "nothing"),
    ],
)
def test_refusals(change, cause):
    source = tomllib.loads(epicycle.examples("flu_choices")) | {"labels": {}}
    with pytest.raises(epicycle.InputError, match=cause):
        epicycle.compare(epicycle.Model.from_dict(source | change))


def test_a_schedule_meets_pontryagins_conditions():
    treatment = model(
        {"S -> I": "0.4 * S * I", "I -> R": "(0.15 + u) * I"},
        {"S": 0.99, "I": 0.01},
        parameters={"u": 0},
        outcomes={"burden": {"total": "I + 0.5 * u^2", "to": 60}},
    )
    plan = epicycle.control(treatment, schedule={"u": (0, 0.25)}, steps=20, minimize="burden").to_frame()
    accurate, steps, y = {"rtol": 1e-10, "atol": 1e-13, "dense_output": True}, [], [0.99, 0.01]
    for start, end, u in plan[["start", "end", "value"]].to_numpy():

        def rates(t, y, u=u):
            return [-0.4 * y[0] * y[1], (0.4 * y[0] - 0.15 - u) * y[1]]

        steps.append((start, end, u, (run := solve_ivp(rates, (start, end), y, **accurate)).sol))
        y = run.y[:, -1]
    costate, wanted = [0, 0], []
    for start, end, u, path in reversed(steps):

        def backwards(t, p, u=u, path=path):
            s, i = path(t)
            return [0.4 * i * (p[0] - p[1]), 0.4 * s * (p[0] - p[1]) + (0.15 + u) * p[1] - 1, -p[1] * i]

        *costate, gain = solve_ivp(backwards, (end, start), [*costate, 0], **accurate).y[:, -1]
        wanted.insert(0, np.clip(gain / (end - start), 0, 0.25))  # the least of the step's Hamiltonian
    assert plan["value"].to_numpy() == pytest.approx(wanted, abs=2e-3)
    assert np.ptp(wanted) > 0.1


def test_the_risk_from_imports_is_that_of_stochastic_runs():
    flows = {
        "S -> I": "0.15 * (1 + 0.6 * cos(2 * pi * (t - 60) / 365)) * S * I / 1e9",
        "-> I": "0.01 * window(0, 100)",
        "I -> R": "g * I",
    }
    town = model(
        flows,
        {"S": 1e9},
        parameters={"g": 0.25},
        outcomes={"local": {"total": "S -> I", "to": 360}, "any": "min(local, 1)"},
    )
    risk = epicycle.risk(town, cases=1)
    runs = epicycle.sweep(town, {"g": [0.25]}, get="any", runs=40_000).iloc[0]
    assert risk.expected_imports == pytest.approx(1)
    assert abs(risk.import_risk - runs["any"]) < 3.5 * runs["any_error"] < 0.01


def fading(**more):
    outcomes = {
        "left": {"level": "I", "at": 5},
        "ended": {"total": "I -> R", "from": 1, "to": 5},
        "days": {"total": "I", "to": 5},
        "most": {"peak": "I", "to": 5},
    }
    flows = {"S -> I": "0 * S * I", "I -> R": "g * I"}
    return model(flows, {"S": 5, "I": 10}, parameters={"g": 0.2}, outcomes=outcomes, **more)


@pytest.mark.parametrize("step", [None, 0.01])
def test_outcomes_over_runs_have_their_means_and_errors(step):
    keys = ["left", "ended", "days", "most", "r0"]
    asked = {"get": keys, "runs": 4000, "step": step}
    frame = epicycle.sweep(fading(), {"g": [0.2, 0.4]}, threads=2, **asked)
    for _, row in frame.iterrows():
        left = np.exp(-5 * row["g"])
        days = 10 * quad(lambda t, g=row["g"]: np.exp(-g * t), 0, 5)[0]
        for key, mean in {"left": 10 * left, "ended": 10 * (np.exp(-row["g"]) - left), "days": days}.items():
            assert abs(row[key] - mean) < 4 * row[f"{key}_error"]
        assert row["left_error"] == pytest.approx(np.sqrt(10 * left * (1 - left) / 4000), rel=0.06)
        assert (row["most"], row["most_error"], row["r0"]) == (10, 0, 0)
    alone = epicycle.sweep(fading(), {"g": [0.4]}, threads=1, **asked)
    assert alone["days"][0] == frame["days"][1]


def test_scenarios_over_runs_claim_no_more_than_the_runs_show():
    same = epicycle.compare(fading(scenarios={"same": {"g": 0.2}}), get="left", runs=500)
    assert "No scenario lowers" in str(same)
    quicker = epicycle.compare(fading(scenarios={"quicker": {"g": 0.4}}), get="left", runs=4000)
    figures = quicker.scenarios["quicker"]
    expected = 10 * (np.exp(-1) - np.exp(-2))
    assert abs(figures["left"]["averted"] - expected) < 4 * figures["left_error"]["averted"] < 0.15
    assert "±" in str(quicker) and quicker.plot()


def test_years_with_decimals_are_put_on_the_calendar(tmp_path):
    (file := tmp_path / "births.csv").write_text("time,births\n1949,100\n1950,200\n1951,400\n1952,800\n")
    record = {"file": str(file), "repeat": False, "interpolation": "step"}
    town = model(
        {"-> S": "births", "S -> I": "0 * S * I", "I -> R": "g * I"},
        {"S": 5, "I": 1},
        time_unit="year",
        period=1,
        parameters={"g": 1},
        origin="1950-01-01",
        forcing={"births": record},
        outcomes={"born": {"total": "-> S", "to": 2}},
    )
    assert epicycle.sweep(town, {"g": [1]}, get="born")["born"][0] == pytest.approx(600)


def test_draws_with_few_cases_reported_say_so_and_the_advice_works():
    draws = pd.DataFrame({"draw": [1, 2, 3], "b": 0.4, "reporting": [0.1, 0.2, 0.3], "log_likelihood": 0})
    assert "about 20% of cases are reported" in " ".join(epicycle.compare("flu_choices", draws=draws).notes)
    source = tomllib.loads(epicycle.examples("flu_choices"))
    source["parameters"]["reporting"], source["outcomes"]["reported"] = 1, "reporting * cases"
    found = epicycle.compare(epicycle.Model.from_dict(source), get=["cases", "reported"], draws=draws)
    baseline = found.scenarios["baseline"]
    assert baseline["reported"]["value"] == pytest.approx(0.2 * baseline["cases"]["value"])
    assert "are reported" not in " ".join(found.notes)


def test_unused_one_off_changes_leave_a_fit_its_r0(tmp_path):
    flows = {"S -> I": "b * (1 - cut * step(30)) * S * I / 1e4", "I -> R": "I / 4"}
    tables = {"parameters": {"b": 0.5, "cut": 0}, "flows": flows, "initial": {"S": 9990, "I": 10}}
    model = epicycle.Model.from_dict({"time_unit": "day", "infected": ["I"], **tables})
    weeks = epicycle.simulate(model, until=70, every=7).to_frame()[1:]
    counts = pd.DataFrame({"t": weeks["t"], "cases": weeks["S -> I"].round()})
    fit = epicycle.fit(model, counts, observe="S -> I", free={"b": (0.3, 1)}, time="t", date_marks="end")
    (tmp_path / "fit.json").write_text(json.dumps(fit.to_dict()))
    said = " ".join(
        str(epicycle.report(model, fit=tmp_path / "fit.json", out=tmp_path / "page.html")).split()
    )
    assert "interval from the fit" in said and "no longer" not in said
