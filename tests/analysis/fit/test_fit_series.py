"""Several series, levels, groups and pulses, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from growth_model import COUNTS, DAYS, FREE, TABLE, fit, means, model, said
from pytest import approx
from scipy import optimize, stats

import epicycle
from epicycle._analysis.fit import read_fit

AGES, RATES, SHARES = ["0-14", "15-59", ">=60"], np.array([0.3, 0.35, 0.4]), [0.2, 0.5, 0.8]
BY_AGE = {"observe": "I[age] -> R[age]", "by": {"age": "Age"}, "likelihood": "poisson"}
EXACT = {"likelihood": "poisson", "reporting": 1}


def levels(beta):
    return 100 * np.exp((beta - 0.25) * DAYS[:-1])


def aged(beta=RATES, first=1e4):
    """Three growth models side by side."""
    return epicycle.Model.from_dict(
        {
            "time_unit": "day",
            "period": 8,
            "infected": ["I"],
            "groups": {"age": AGES},
            "parameters": {"scale": 1, "beta[age]": beta, "first[age]": first},
            "flows": {"-> I[age]": "scale * beta[age] * I[age]", "I[age] -> R[age]": "I[age] / 4"},
            "initial": {"I[age]": "first[age]"},
        }
    )


def long_table(**more):
    series = {age: np.rint(means(b, x, first=1e4)) for age, b, x in zip(AGES, RATES, SHARES, strict=True)}
    frames = [pd.DataFrame({"t": DAYS[:-1], "Age": age, "n": x}) for age, x in (more | series).items()]
    return pd.concat(frames[::-1], ignore_index=True)


def values(found, *names):
    return [found.estimates[name].value for name in names]


def test_a_flow_and_a_level_have_their_own_gaps_shares_and_scatter(tmp_path):
    beds = np.random.RandomState(2).negative_binomial(5, 5 / (5 + 0.1 * levels(0.4))).astype(float)
    beds[[3, 4, 17]] = np.nan
    found = fit(table=TABLE | {"beds": beds}, observe=["cases=I -> R", "beds=I"], dispersion={"cases": 20})

    def log_likelihood(beta, of_cases, of_beds, k):
        cases = stats.nbinom.logpmf(COUNTS, 20, 20 / (20 + means(beta, of_cases)))
        return cases.sum() + np.nansum(stats.nbinom.logpmf(beds, k, k / (k + of_beds * levels(beta))))

    best = optimize.minimize(lambda x: -log_likelihood(*x), [0.4, 0.5, 0.1, 5], method="Nelder-Mead")
    assert found.log_likelihood == approx(-best.fun, abs=1e-3)
    names = ["beta", "reporting[cases]", "reporting[beds]", "dispersion[beds]"]
    assert values(found, *names) == approx(best.x, rel=0.01)
    assert found.to_frame().groupby("series")["used"].sum().to_dict() == {"beds": 27, "cases": 30}
    (path := tmp_path / "fit.json").write_text(json.dumps(found.to_dict()))
    assert read_fit(path, model()).to_dict() == found.to_dict()


def test_daily_beds_beside_weekly_cases():
    weekly = np.full(28, np.nan)
    weekly[::7] = np.rint(means(0.4, 1, DAYS[::7]))
    table = {
        "date": pd.date_range("2024-01-01", periods=28),
        "cases": weekly,
        "beds": levels(0.4)[:28].round(),
    }
    observe = ["cases=I -> R", "beds=I"]
    found = fit(table=pd.DataFrame(table), observe=observe, interval="week", until="2024-01-28", **EXACT)
    assert values(found, "beta") == approx([0.4], rel=1e-3)
    assert said(found, "'beds' has a spacing of its own") and said(found, "give --until 2024-01-29")


def test_labels_of_a_long_table_leave_out_totals_and_the_unknown():
    total = long_table().groupby("t")["n"].sum().to_numpy()
    table = long_table(Total=total, Unbekannt=np.ones(30), Germany=total + 1)
    table["Age"] = table["Age"].replace({"0-14": "00-14", ">=60": "60+"})
    found = fit(aged(), table, **BY_AGE, free={"scale": (0.5, 2)})
    assert values(found, "scale", *(f"reporting[{x}]" for x in AGES)) == approx([1, *SHARES], rel=1e-3)
    assert said(found, "'Germany', 'Unbekannt', 'Total'") and "I[>=60] -> R[>=60]" in str(found)
    assert len(found.plot().figure.axes) == 3


def test_a_range_inside_a_label_that_the_table_has_is_not_added_to_it():
    with pytest.raises(epicycle.InputError, match=r"'85\+' in 'Age' is not a label"):
        fit(aged(), long_table(**{"85+": 7}), free={"scale": (0.5, 2)}, repeats="sum", **BY_AGE)


def test_narrower_ranges_are_added_up_and_absent_rows_are_filled():
    table = long_table()
    young = table[table["Age"] == "0-14"]
    parts = [
        young.assign(Age="0-4", n=young["n"] // 3),
        young.assign(Age="5-14", n=young["n"] - young["n"] // 3),
    ]
    table = pd.concat(
        [table[(table["Age"] != "0-14") & ((table["Age"] != ">=60") | (table["t"] > 0))], *parts]
    )
    options = BY_AGE | {"observe": "I -> R", "free": {"scale": (0.5, 2)}}
    with pytest.raises(epicycle.InputError, match=r"no row has the label '0-14'.*--repeats sum"):
        fit(aged(), table, **options)
    counts = fit(aged(), table, **options, repeats="sum", missing=0).to_frame().set_index("series")["count"]
    assert counts["0-14"].tolist() == young["n"].tolist()
    assert (len(counts[">=60"]), counts[">=60"].iloc[0]) == (30, 0)


def test_labels_that_are_no_groups_name_what_they_count():
    series = {"Cases": means(0.4, 1), "In bed": levels(0.4), "Tests": DAYS[:-1]}
    table = pd.concat(pd.DataFrame({"t": DAYS[:-1], "what": x, "n": np.rint(y)}) for x, y in series.items())
    found = fit(table=table, observe={"cases": "I -> R", "in bed": "I"}, by="what", **EXACT)
    assert values(found, "beta") == approx([0.4], rel=1e-4)


@pytest.mark.parametrize("kind", ["file", "array", "Series"])
def test_a_bare_flow_adds_up_its_groups_and_the_fitted_elements_are_saved(kind, tmp_path):
    (file := tmp_path / "beta.csv").write_text("age,beta\n>=60,0.4\n15-59,0.1\n0-14,0.3\n")
    wrong = np.array([0.3, 0.1, 0.4])
    base = aged({"file": {"file": file}, "array": wrong, "Series": pd.Series(wrong, AGES)[::-1]}[kind], 5)
    base = base.with_values(**{f"first[{age}]": 1e4 for age in AGES})
    table = {"t": DAYS[:-1], "n": np.rint(sum(means(beta, 1, first=1e4) for beta in RATES))}
    found = fit(base, table, free={"beta[15-59]": (0.2, 0.6)}, **EXACT)
    assert values(found, "beta[15-59]") == approx([0.35], rel=1e-4)
    found.save(saved := tmp_path / "saved.toml")
    (stored := tmp_path / "fit.json").write_text(json.dumps(found.to_dict()))
    file.unlink()
    assert epicycle.simulate(saved, until=9).rows == epicycle.simulate(found.model, until=9).rows
    assert read_fit(stored, saved).to_dict() == found.to_dict()
    back = read_fit(stored, aged(wrong, 5))
    assert said(back, "first[0-14] = 10000") and not said(back, "has changed")


def test_a_free_table_has_an_unknown_for_each_label():
    found = fit(aged(0.2), long_table(), **BY_AGE, free={"beta": (0.26, 0.5)})
    assert values(found, *(f"beta[{age}]" for age in AGES)) == approx(RATES, rel=1e-3)


def pulsed(when):
    pulses = {"I -> Q": {"at": "when", "amount": "share * I"}}
    return model({"first": 1e4, "when": when, "share": 0.1}, pulses=pulses, period=64)


def test_the_date_and_the_size_of_a_pulse_are_found():
    counts = np.rint(means(0.4, 1, first=1e4) - 0.6 * means(0.4, 1, DAYS - 12.3, 1e4 * np.exp(0.15 * 12.3)))
    found = fit(pulsed(3), {"t": DAYS[:-1], "n": counts}, free={"when": (1, 25), "share": (0, 0.9)}, **EXACT)
    assert values(found, "when", "share") == approx([12.3, 0.6], rel=1e-3)


@pytest.mark.parametrize("day", [0, 12])
def test_a_pulse_is_counted_in_the_interval_that_begins_with_it(day):
    table = {"t": DAYS[:-1], "n": np.rint(0.6 * 1e4 * np.exp(0.15 * day) * (DAYS[:-1] == day))}
    found = fit(pulsed(day), table, observe="I->Q (pulse)", free={"share": (0, 0.9)}, interval=1, **EXACT)
    assert values(found, "share") == approx([0.6], rel=1e-3)


WIDE = {"fitted": model(), "table": TABLE | {"none": [0] * 30, "late": [None] * 29 + [4]}, "free": FREE}
LONG = {"fitted": aged(), "table": long_table(), "free": {"scale": (0.5, 2)}, **BY_AGE}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (WIDE | {"observe": "case=I -> R"}, "no column 'case'.*Did you mean 'cases'"),
        (WIDE | {"observe": ["cases=I -> R", "none=R -> I"]}, "'R -> I' is not a flow"),
        (WIDE | {"observe": ["cases=I -> R", "I"]}, "name the column of each"),
        (WIDE | {"observe": ["cases=I -> R", "cases=I"]}, "'cases' twice"),
        (WIDE | {"observe": ["cases=I -> R", "none=I"]}, "no cases in 'none'"),
        (WIDE | {"observe": ["cases=I -> R", "late=I"], "until": 20}, "no counts in 'late'"),
        (WIDE | {"observe": "cases=I -> R", "value": "none"}, "leave out --value"),
        (WIDE | {"observe": "cases=I -> R", "reporting": {"deaths": 1}}, "'deaths' is not a series"),
        (WIDE | {"observe": "cases=I", "cumulative": True}, "I is a compartment"),
        (LONG | {"by": {"ages": "Age"}}, "'ages' is not a group"),
        (LONG | {"by": {"age": "Group"}}, "no column 'Group'"),
        (LONG | {"observe": "I[70+] -> R[70+]"}, r"'70\+' is not a label of age"),
        (LONG | {"table": long_table(**{"15-95": np.ones(30)})}, "'15-95' in 'Age' is not a label"),
        (LONG | {"table": long_table()[30:]}, "no row has the label '>=60'"),
        (LONG | {"where": {"Age": "0-14"}}, "both in --by and in --where"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(epicycle.InputError, match=message):
        fit(**options)
