"""What the `risk` command reads, says and refuses."""

import pandas as pd
import pytest

import epicycle


def said(run):
    assert run.status == 0, run.err
    return " ".join(run.out.split())


def test_a_whole_period_by_default(cli, tmp_path):
    found = cli("risk", "chikungunya", "--introduce", "E=1", "--json", "--out", tmp_path / "risk.csv").json
    assert found["times"] == list(range(364))
    table = pd.read_csv(tmp_path / "risk.csv")
    assert table["date"][31] == "2005-02-01"
    assert list(table["outbreak_probability"]) == pytest.approx(found["outbreak_probability"])
    assert table["reproductive_value"].mean() == pytest.approx(1)


def test_dates_spans_and_several_kinds_of_case(cli):
    dates = "2005-02-01, March 2, 2005,15 Jan,max(3, 4)"
    found = cli(
        "risk", "chikungunya", "--introduce", "E=1,i=2", "--at", dates, "--within", "8 weeks", "--json"
    ).json
    assert found["times"] == [31, 60, 379, 4]
    assert (found["introduce"], found["within"]) == ({"E": 1, "i": 2}, 56)


def test_the_text_names_the_extremes_and_the_shortcut(cli):
    text = said(cli("risk", "chikungunya", "--introduce", "E=1", "--at", "91"))
    assert "highest for an arrival on 17 Jan (42.1%) and lowest on 12 Jul (2.01%)" in text
    assert "mean over the year is 21.2%" in text and "1 - 1/R(t)" in text
    assert "2 Apr 91 21.8%" in text and "count individuals" in text


def test_below_the_threshold_it_gives_the_season_and_the_cases(cli):
    text = said(cli("risk", "climate", "--introduce", "I=1"))
    assert "from 2 May to 12 Sep" in text and "cases in I" in text and " 0% " not in text


@pytest.mark.parametrize(
    ("model", "compartment", "warning"),
    [
        ("cholera", "I", "concentration"),
        ("vector_borne", "I", "fractions"),
        ("chikungunya", "E", ""),
        ("sir", "I", ""),
    ],
)
def test_warnings_about_units(model, compartment, warning):
    notes = epicycle.risk(model, introduce={compartment: 1}, at=0).notes
    assert [warning in note for note in notes] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "e, i, E, I"),
        (["--introduce", "E=-1"], "e, i, E, I"),
        (["--introduce", "E=0.5"], "whole number"),
        (["--introduce", "E=nan"], "whole number"),
        (["--introduce", "E=0"], "at least one"),
        (["--introduce", "S=1"], "S is not infected. The infected compartments are: e, i, E, I"),
        (["--introduce", "Z=1"], "not a compartment"),
        (["--introduce", "E"], "NAME=COUNT"),
        (["--introduce", "E=1", "--at", ""], "at least one time"),
        (["--introduce", "E=1", "--at", "1e300"], "million periods"),
        (["--introduce", "E=1", "--at", "soon"], "--at"),
        (["--introduce", "E=1", "--within", "-3"], "negative"),
        (["--introduce", "E=1", "--within", "2005-03-01"], "is a date"),
    ],
)
def test_refusals(cli, arguments, message):
    run = cli("risk", "chikungunya", *arguments)
    assert (run.status, run.out) == (2, "") and message in run.err


def test_a_negative_column_sum_is_refused_but_rounding_is_not():
    def risk(V):
        matrices = {"F": [[0, 1, 1], [0, 0, 0], [0, 0, 0]], "V": V}
        model = epicycle.Model.from_dict({"period": 1, "infected": ["a", "b", "c"], "linear": matrices})
        return epicycle.risk(model, introduce={"a": 1}, at=0).outbreak_probability

    assert risk([[0.3, 0, 0], [-0.1, 0.5, 0], [-0.2, 0, 0.5]]) == pytest.approx([0.5])
    with pytest.raises(epicycle.InputError, match="column a of V is negative"):
        risk([[0.3, 0, 0], [-0.2, 0.5, 0], [-0.2, 0, 0.5]])
