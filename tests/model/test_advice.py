"""What is said of a model that is easily misread, and that the advice works when it is followed."""

import math
import re
import tomllib

import pytest
from pytest import approx

import epicycle
from epicycle import InputError, Model

SIR = {"S -> I": "0.5 * S * I / 1000", "I -> R": "0.2 * I"}
CHOLERA = {
    "S": "-bw * S * W - bi * S * I",
    "I": "bw * S * W + bi * S * I - 0.25 * I",
    "W": "0.05 * (I - W)",
    "R": "0.25 * I",
}


def model(infected="I", initial=None, **rest):
    start = {"S": 999, "I": 1} if initial is None else initial
    return Model.from_dict({"time_unit": "day", "infected": list(infected), "initial": start, **rest})


def cholera(**rest):
    return model(
        "IW", {"S": 0.999, "I": 0.001}, equations=CHOLERA, parameters={"bw": 0.3, "bi": 0.25}, **rest
    )


def said(result):
    return " ".join(str(result).split())


def test_shedding_is_noticed_and_either_answer_silences_the_note():
    doubted = epicycle.r0(cholera())
    assert doubted.r0 == approx((1 + math.sqrt(1 + 4 * 1.2)) / 2)
    assert 'reservoirs = ["W"]' in said(doubted) and "R0 is 2.2." in said(doubted)
    declared, denied = (epicycle.r0(cholera(reservoirs=names)) for names in (["W"], []))
    assert (declared.r0, denied.r0) == (approx(2.2), doubted.r0)
    assert "shedding" not in said(declared) + said(denied)


def test_the_report_promises_the_cut_that_control_finds(tmp_path):
    factor = epicycle.control(cholera(), reduce=["bw", "bi"]).factor
    assert factor == approx(1 / 2.2)
    answer = epicycle.report(cholera(), out=tmp_path / "r.html").answers["control"].answer
    assert answer == f"A cut of {1 - factor:.1%} in transmission."


def test_a_campaign_acts_on_every_name():
    timed = epicycle.control(cholera(reservoirs=["W"]), reduce=["bw", "bi"], by=0.5, length="1 year")
    assert (timed.reduce, timed.r0) == ("bw and bi", approx(1.1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reservoirs": ["R"]}, "R is not listed in `infected`"),
        ({"reservoirs": 3}, "must list compartments"),
        ({"description": 3}, "description: this must be text"),
        ({"labels": {"Ii": "ill"}}, r"\[labels\] Ii: Ii is not a compartment"),
        ({"labels": {"I": 3}}, "must be text"),
        ({"labels": {"description": "x"}}, "Move it to the top"),
    ],
)
def test_bad_top_level_keys(keys, message):
    with pytest.raises(InputError, match=message):
        model(flows=SIR, **keys)


def test_words_for_readers_outlast_new_values():
    words = {"description": " After Ross.\x1b ", "labels": {"I": "the  ill", "b": "bites"}}
    structure = model(flows=SIR, parameters={"b": 1}, **words).with_values(b="2 * 3")._setup.structure
    assert (structure.description, structure.labels) == ("After Ross.", {"I": "the ill", "b": "bites"})


def test_mosquitoes_that_were_left_out():
    flows = {"-> M": "0.3 * M * (1 - M / 5000)", "M ->": "0.1 * M", "M -> V": "0.2 * M * I / 1000"}
    flows |= {"V ->": "0.1 * V", "S -> I": "0.1 * S * V / 1000", "I ->": "0.2 * I"}
    with pytest.raises(InputError, match=r"no one to infect: M .*\[initial\]"):
        epicycle.r0(model("VI", flows=flows))
    given = model("VI", {"S": 1000, "M": "M0"}, flows=flows, parameters={"M0": 1})
    assert epicycle.r0(given).r0 == approx(10 / 3)
    assert "without any M" in said(epicycle.r0(given.with_values(M0=0)))


def test_an_empty_patch_is_only_noted():
    flows = SIR | {"T -> J": "0.1 * T * (I + J)", "J ->": "J"}
    result = epicycle.r0(model("IJ", flows=flows))
    assert result.r0 == approx(2.5) and "No one is in T" in said(result)


def test_a_state_far_from_the_initial_one_is_named():
    flows = SIR | {"S -> V": "0.01 * S", "V -> S": "w * V"}
    far, near = (model(flows=flows, parameters={"w": w}) for w in (0, 1))
    for analysis in (epicycle.r0, epicycle.sensitivity, lambda x: epicycle.risk(x, introduce={"I": 1}, at=0)):
        assert "far from [initial]: S goes from 1,000 to 90.91" in said(analysis(far.with_values(w=0.001)))
        assert "[initial]" not in said(analysis(near))


@pytest.mark.parametrize(("births", "word"), [(0, "shrinks"), (0.01, "grows"), (0.001, None)])
def test_only_shares_matter(births, word):
    flows = {
        "S -> I": "0.5 * S * I / N",
        "I -> R": "0.2 * I",
        "-> S": "b * N",
        "S -> R": "v * S",
        "R -> S": "v * R",
    }
    flows |= {f"{name} ->": f"0.001 * {name}" for name in "SIR"}
    result = epicycle.r0(model(flows=flows, parameters={"N": "S + I + R", "b": births, "v": 0.02}))
    assert result.r0 == approx(0.5 / 0.201 * (births + 0.02) / (births + 0.04), rel=1e-8)
    assert re.findall(r"population (\w+) for ever", said(result)) == [word] * bool(word)


def test_growth_under_mass_action_is_still_refused():
    with pytest.raises(InputError, match="grows without bound"):
        epicycle.r0(model(flows=SIR | {"-> S": "0.01 * S"}))


def test_relapse():
    flows = SIR | {"R -> I": "0.001 * R", "R ->": "0.003 * R"}
    with pytest.raises(InputError, match="list R in `infected`"):
        epicycle.r0(model(flows=flows))
    assert epicycle.r0(model("IR", flows=flows)).r0 == approx(2.5 / 0.75)
    visited, alone = (model(flows=SIR | {"R -> S": "R", "S -> I": x}) for x in ("S * (I + 0.01)", "S * I"))
    assert epicycle.r0(visited).r0 == approx(epicycle.r0(alone).r0)
    assert "imported cases" in " ".join(epicycle.r0(visited).notes).lower()


def test_a_delayed_loss_that_no_one_gains():
    with pytest.raises(InputError, match='after = "tau"'):
        model(equations={"S": "-S * I", "I": "S * I - S(t - tau) * I(t − tau)"}, parameters={"tau": 4})
    assert epicycle.r0(model(flows=SIR | {"I -> R": {"after": "tau"}}, parameters={"tau": 4})).r0 == approx(2)


def test_a_fixed_number_of_doses():
    def equations(rate):
        both = {"S": f"-S * I / 2000 - {rate}", "I": "S * I / 2000 - I", "V": rate}
        return model(initial={"S": 1000}, equations=both, parameters={"doses": 10})

    with pytest.raises(InputError, match="such as doses") as refusal:
        epicycle.simulate(equations("doses"), until=200)
    advised = re.search(r"min\(.*\)", str(refusal.value))[0]
    rows = epicycle.simulate(equations(advised), until=200, every=50).rows
    assert [rows[1]["V"], rows[-1]["V"]] == approx([500, 1000])


def test_a_change_that_never_levels_off():
    def sir(time):
        return model(flows=SIR | {"S -> I": f"(0.1 + 0.4 / (1 + {time} / 50)) * S * I / 1000"})

    with pytest.raises(InputError, match=r"min\(t, T\)"):
        epicycle.final_size(sir("t"))
    late = epicycle.simulate(sir("t"), until=2000, every=2000).rows[-1]
    assert epicycle.final_size(sir("min(t, 2000)")).final_size == approx(late["R"] / 1000, abs=1e-7)


@pytest.mark.parametrize("page", ["```toml\n{}```\n", "Here it is:\n\n```\n{}```\nGood luck!", "~~~\n{}"])
def test_a_markdown_fence_is_read_past(tmp_path, page):
    (tmp_path / "m.toml").write_text(page.format(epicycle.examples("sir")), encoding="utf-8")
    assert epicycle.r0(tmp_path / "m.toml").r0 == epicycle.r0("sir").r0


@pytest.mark.parametrize(
    ("unit", "wave", "period"),
    [
        ("day", "cos(2 * pi * t / 365)", 365),
        ("day", "sin(pi * t / 360)^2", 360),
        ("week", "cos(2 * pi * t / 52)", 52),
        ("day", "cos(2 * pi * t / T)", 364),
    ],
)
def test_the_year_as_papers_print_it(unit, wave, period):
    flows = SIR | {"S -> I": f"0.5 * (1 + 0.5 * {wave}) * S * I / 1000"}
    inferred = model(flows=flows, time_unit=unit, parameters={"T": 364})
    assert inferred.period == approx(period) and "taken as the period" in said(epicycle.r0(inferred))
    assert inferred.with_values(T=365.25).period == approx(365.25 if "T" in wave else period)


def test_a_tiny_period_is_refused_at_once():
    with pytest.raises(InputError, match="Check `period`"):
        epicycle.simulate(model(flows=SIR, period=1e-9), until=400, every=100)


@pytest.mark.parametrize("amplitude", [0, 0.5])
def test_only_a_model_with_seasons_hears_of_them(amplitude, tmp_path):
    flows = SIR | {"S -> I": "1e-4 * (1 + eps * cos(2 * pi * t / year)) * S * I"}
    low = model(flows=flows, parameters={"eps": amplitude})
    epicycle.report(low, out=tmp_path / "r.html")
    for text in (said(epicycle.r0(low)), (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert ("favourable season" in text) == bool(amplitude)


def test_the_summary_of_a_report_warns_of_fractions(tmp_path):
    flows = {"S -> I": "S * V", "I -> R": "I / 5", "M -> V": "M * I", "V -> M": "V / 9"}
    two = model("IV", {"S": 0.99, "I": 0.01, "M": 1}, flows=flows)
    assert "fractions" in epicycle.report(two, out=tmp_path / "r.html").answers["timing"].detail


def test_only_a_proved_error_is_called_a_bound():
    assert "is estimated at" in said(epicycle.r0("sir", method="floquet"))
    assert "is at most" in said(epicycle.r0("chikungunya", method="continued-fraction"))


def test_a_risk_at_very_fast_rates_is_that_of_the_moment():
    fast = epicycle.load("sir").with_values(R0=300, gamma=365)
    assert epicycle.risk(fast, introduce={"I": 1}, at=0.25).outbreak_probability == approx([1 - 1 / 450])


def test_generations_that_stay_apart_still_end():
    flows = {"S -> E": "S * I / 1000", "E -> I": {"after": 400}, "I -> R": "I / 4"}
    size = epicycle.final_size(model("EI", flows=flows)).final_size
    assert 1 - size == approx(0.999 * math.exp(-4 * size), abs=1e-8)


def by_age(labels, first, **parameters):
    return model(
        groups={"age": labels},
        parameters=parameters,
        flows={"S[age] -> I[age]": "0.25 * S[age] * sum(I[age']) / 1000", "I[age] -> R[age]": "0.2 * I[age]"},
        initial={"S[age]": "1000 - I[age]", first: 1},
    )


def test_a_half_open_label_is_suggested_and_can_be_typed_as_it_is_shown():
    labels = ["[0,5)", "[5,18)"]
    with pytest.raises(InputError, match=re.escape("Did you mean '[5,18)'?")):
        by_age(labels, "I[5-17]")
    plain, quoted = by_age(labels, "I[[5,18)]"), by_age(labels, 'I["[5,18)"]')
    assert epicycle.simulate(plain, until=7).rows == epicycle.simulate(quoted, until=7).rows
    assert epicycle.r0(plain, among="I[[0,5)],I[[5,18)]").type_r0 == approx(2.5)
    assert epicycle.risk(plain, introduce={"I[[0,5)]": 1}, at=0).outbreak_probability == approx([0.6])


def test_labels_finer_than_a_files_are_told_to_take_its_own(tmp_path):
    (file := tmp_path / "people.csv").write_text("age,people\n0-1,10\n2-3,20\n")
    with pytest.raises(InputError, match=re.escape("Give this file's labels under [groups]")):
        by_age(["0", "1", "2", "3"], "I[0]", **{"N[age]": {"file": str(file)}})


def test_a_file_in_a_model_is_advised_keys_and_not_the_options_of_a_command(tmp_path):
    rows = [
        f"{town},2023-{month:02}-01,{x}" for town, x in (("Here", 2), ("There", 3)) for month in range(1, 13)
    ]
    (file := tmp_path / "towns.csv").write_text("\n".join(["town,date,x", *rows]))
    flows = {"S -> I": "T * S * I / 1000", "I -> R": "I"}
    with pytest.raises(InputError, match='repeats = "sum" or repeats = "mean"') as refusal:
        model(flows=flows, forcing={"T": {"file": str(file)}})
    keys = tomllib.loads(re.search('where = ".*?"', str(refusal.value))[0])
    assert epicycle.r0(model(flows=flows, forcing={"T": {"file": str(file), **keys}})).r0 == approx(2)


def test_a_table_of_countries_with_numbered_rows_is_told_how_to_keep_one():
    days = ["2024-01-01", "2024-01-01", "2024-01-08", "2024-01-08"]
    table = {"id": [1, 2, 3, 4], "country": ["A", "B"] * 2, "date": days, "cases": [5, 6, 7, 8]}
    with pytest.raises(InputError, match='--where "country=A"'):
        epicycle.data(table, value="cases")


def test_a_day_without_a_year_ends_a_simulation_when_it_next_comes():
    found = epicycle.simulate(model(flows=SIR, start="1 September"), until="1 June")
    assert "1 Sep of year 1 243 999" in said(found)
    assert 365 + 151 - 7 < found.rows[-1]["t"] < 365 + 152


@pytest.mark.parametrize("left_out", "EF")
def test_a_compartment_left_off_the_infected_is_named(left_out):
    flows = {
        "S -> E": "(0.2 * I + 0.3 * F) * S / 1000",
        "E -> I": "E / 10",
        "I -> F": "I / 7",
        "F ->": "F / 2",
    }
    with pytest.raises(InputError, match=f"list {left_out} in `infected`"):
        epicycle.r0(model("EIF".replace(left_out, ""), flows=flows))
    assert epicycle.r0(model("EIF", flows=flows)).r0 == approx(0.2 * 7 + 0.3 * 2)


def test_the_classical_size_of_an_epidemic_that_a_reservoir_begins():
    flows = {"S -> I": "0.4 * S * W", "I -> R": "I / 5", "-> W": "I", "W ->": "W"}
    found = epicycle.final_size(model("IW", {"S": 1, "W": 1e-8}, flows=flows, reservoirs=["W"]))
    assert found.classical_final_size == approx(found.final_size) == approx(0.796812)


@pytest.mark.parametrize(("season", "note"), [("pi * t / 6", "after 12 units"), ("2 * pi * t", "t / year")])
def test_what_is_said_of_a_period_that_was_not_given(season, note):
    source = {"infected": ["I"], "initial": {"S": 999}} | ({} if "12" in note else {"time_unit": "day"})
    flows = SIR | {"S -> I": f"{SIR['S -> I']} * (1 + 0.2 * cos({season}))"}
    assert note in said(epicycle.r0(Model.from_dict(source | {"flows": flows})))
