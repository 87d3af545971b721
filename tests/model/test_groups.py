import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from group_models import pair, written_out
from numpy.testing import assert_allclose
from pytest import approx

import epicycle
from epicycle import InputError, Model
from epicycle._dynamics.ordinary import large
from epicycle._dynamics.ordinary.large_tangent import Tangent
from epicycle._model import structure

CONTACTS = np.array([[1.5, 2.0], [0.5, 4.0]])


def two(parameters=(), flows=(), **top):
    """Its next-generation matrix is C diag(1, 1 / 2)."""
    return {
        "period": 1,
        "infected": ["I"],
        "groups": {"g": ["young", "old"]},
        "parameters": {"C[g, g']": CONTACTS.tolist(), "rate[g]": [1, 2]} | dict(parameters),
        "flows": {"-> I[g]": "sum(C[g, g'] * I[g'])", "I[g] ->": "rate[g] * I[g]"} | dict(flows),
    } | top


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def r0(description, **options):
    return epicycle.r0(Model.from_dict(description), **options)


@pytest.mark.parametrize(
    ("seed", "ages", "places", "kind"),
    [
        (0, 2, 2, {}),
        (1, 2, 1, {"delay": True}),
        (2, 2, 2, {"births": True, "pulses": True}),
        (3, 2, 8, {}),
        (4, 9, 2, {"pulses": True}),
        (5, 13, 4, {"births": True, "pulses": True}),
    ],
)
def test_a_grouped_model_agrees_with_the_same_written_out(seed, ages, places, kind, monkeypatch):
    """The one written out is given to the solvers for small models, whatever its size."""
    descriptions, small = pair(seed, ages, places, **kind), ages * places < 10

    def answers(description, name):
        model = Model.from_dict(description)
        threshold = epicycle.r0(model, among=[name("E[1, 1]")] if small else None)
        found = {"r0": [threshold.r0, threshold.growth_rate, threshold.r0_averaged, threshold.type_r0 or 0]}
        found["curve"] = [
            epicycle.simulate(model, until=1.1, every=0.5).rows[2][name(x)]
            for x in ("I[2, 1]", "S[1, 1] -> E[1, 1]")
        ]
        if ages < 10:
            risk = epicycle.risk(model, introduce={name("I[2, 1]"): 2}, at=[0.2, 0.7])
            found["risk"] = risk.outbreak_probability + risk.reproductive_value
            below = epicycle.risk(model.with_values(b=5), introduce={name("I[2, 1]"): 1}, at=[0.2])
            found["cases"] = sum(cases[0] for cases in below.expected_cases.values())
        if not kind.get("births"):
            size = epicycle.final_size(model)
            found["size"] = [size.final_size, size.by_population[name("E[2, 1]")]]
        if small and not kind.get("delay"):
            found["sweep"] = (
                epicycle.sweep(
                    model, vary={"b": (40, 60, 2)}, get="r0,mean_risk", introduce={name("I[1, 1]"): 1}
                )
                .iloc[:, :3]
                .to_numpy()
            )
            found["control"] = epicycle.control(model, reduce="b").factor
            found["slope"] = epicycle.sensitivity(model).weekly_elasticities
            found["invert"] = epicycle.invert(model, {"b": (10, 90)}, early_growth=3).solutions
            found["runs"] = epicycle.simulate(model, until=0.15, runs=400, seed=1).died_out_early
        return found

    grouped = answers(descriptions[0], str)
    monkeypatch.setattr(structure, "MOST_INFECTED_IN_LANES", 1000)
    for key, expected in answers(descriptions[1], written_out).items():
        assert_allclose(
            grouped[key], expected, rtol=1e-6, atol={"runs": 0.03, "slope": 1e-6}.get(key, 0), err_msg=key
        )


def test_even_steps_are_taken_and_agree_with_adaptive_ones(monkeypatch):
    model, taken, fast = Model.from_dict(pair(7, 2, 8)[0]), [], large.Multiplier.on_even_steps
    monkeypatch.setattr(large.Multiplier, "on_even_steps", lambda *x: taken.append(fast(*x)) or taken[-1])
    quick = epicycle.r0(model)
    assert len(taken) == 2 and all(taken)
    monkeypatch.setattr(large.Multiplier, "on_even_steps", lambda *_: None)
    slow = epicycle.r0(model, tolerance=1e-10)
    assert abs(quick.r0 - slow.r0) <= quick.r0_error + slow.r0_error
    assert abs(quick.growth_rate - slow.growth_rate) <= quick.growth_rate_error + slow.growth_rate_error


@pytest.mark.parametrize("days_ill", [2, 400])
def test_school_terms_take_matrix_exponentials(days_ill, monkeypatch):
    ages = {"groups": {"g": 20}, "time_unit": "day", "period": 365, "infected": ["E", "I"]}
    mixing = "(1 + g * (1 - 0.2 * window(355, 6) - 0.3 * window(190, 245)) / 9) / (1 + (g - g')^2) / 4"
    flows = {"-> E[g]": f"sum({mixing} * I[g']) / {days_ill}", "E[g] -> I[g]": f"E[g] / {days_ill}"}
    model = Model.from_dict(ages | {"flows": flows | {"I[g] ->": f"I[g] / {days_ill}"}})
    taken, fast = [], large.Stepwise.balance
    monkeypatch.setattr(large.Stepwise, "balance", lambda *x: taken.append(fast(*x)) or taken[-1])
    quick = epicycle.r0(model)
    assert len(taken) == 1 and taken[0]
    monkeypatch.setattr(large.Stepwise, "of", lambda *_: None)
    slow = epicycle.r0(model, tolerance=1e-9)
    assert abs(quick.r0 - slow.r0) <= quick.r0_error + slow.r0_error
    assert abs(quick.growth_rate - slow.growth_rate) <= quick.growth_rate_error + slow.growth_rate_error
    assert quick.r0_averaged == approx(slow.r0_averaged, rel=1e-8)
    assert_allclose(quick.profile["E[3]"], slow.profile["E[3]"], rtol=1e-3, atol=1e-6)


def test_exponentials_that_overflow_give_no_answer():
    terms = large.Stepwise(np.array([0.0, 0.5, 1]), np.array([[[8000.0]], [[0]]]), np.full((2, 1, 1), 4000.0))
    assert (
        terms.balance(1, 1e-8) is None and terms.growth(1e-8) is None and terms.course(1, np.zeros(1)) is None
    )


@pytest.mark.parametrize("coupling", [0, 1e-9, 1e-3, 3])
def test_places_that_barely_mix(coupling):
    """Without seasons in the movement or the recovery, R0 is that of a matrix."""
    count = 60
    beta = 20 + np.sin(np.arange(1, count + 1) ** 2)
    flows = {
        "-> I[p]": "(20 + sin(p^2)) * I[p]",
        "I[p] ->": "10 * I[p]",
        "I[p] -> I[p + 1]": "d * I[p]",
        "I[p] -> I[p - 1]": "d * I[p]",
    }
    found = r0(
        {
            "period": 1,
            "infected": ["I"],
            "groups": {"p": count},
            "parameters": {"d": coupling},
            "flows": flows,
        }
    )
    moves = coupling * (np.eye(count, k=1) + np.eye(count, k=-1))
    V = np.diag(10 + moves.sum(axis=0)) - moves
    assert [found.r0, found.r0_averaged] == approx([radius(np.diag(beta) @ np.linalg.inv(V))] * 2, rel=1e-8)
    assert found.growth_rate == approx(np.linalg.eigvalsh(np.diag(beta) - V).max(), rel=1e-8)


def test_a_sparse_table_costs_no_square(tmp_path):
    count = 8000
    ring = pd.DataFrame({"from": np.arange(count) + 1, "to": np.roll(np.arange(count), 1) + 1, "n": 0.5})
    table = {"file": ring, "by": ["from", "to"], "value": "n", "missing": 0}
    parameters = {"T[p, p']": table, "share[p, p']": "T[p, p'] / sum(T[p, p''])"}
    flows = {
        "-> I[p]": "3 * sum(share[p, p'] * I[p'])",
        "I[p] -> I[p']": "T[p, p'] * I[p]",
        "I[p] ->": "2 * I[p]",
    }
    model = Model.from_dict(
        {"period": 1, "infected": ["I"], "groups": {"p": count}, "parameters": parameters, "flows": flows}
    )
    assert len(model._setup.structure.flows) == 3 * count


@pytest.mark.parametrize(
    "value",
    [
        CONTACTS,
        pd.DataFrame(CONTACTS, ["young", "old"], ["young", "old"]).iloc[::-1, ::-1],
        [["3 / 2", 2], [0.5, "2 * g'"]],
        {"old": [0.5, 4], "young": {"old": 2, "young": 1.5}},
    ],
)
def test_every_form_of_a_table(value):
    assert r0(two({"C[g, g']": value})).r0 == approx(radius(CONTACTS / [1, 2]))


def test_one_label_overrides_the_general_entry_in_any_order():
    changed = CONTACTS * [[1, 1], [0, 0]] + [[0, 0], [7, 1]]
    description = two(flows={"I[old] ->": "5 * I[old]"})
    description["parameters"] = {"C[old, old]": 1, "C[old, g]": 7} | description["parameters"]
    assert r0(description).r0 == approx(radius(changed / [1, 5]))


def test_values_are_set_by_element_or_as_a_whole():
    model = Model.from_dict(two()).with_values(**{"C[old,young]": 3, "rate[young]": "1 / 2"})
    assert epicycle.r0(model).r0 == approx(radius(np.array([[1.5, 2], [3, 4]]) / [0.5, 2]))
    assert epicycle.r0(model.with_values(C=np.eye(2), rate=4)).r0 == approx(0.25)
    swept = epicycle.sweep(Model.from_dict(two()), vary={"rate[old]": (1, 4, 2)})
    assert list(swept["r0"]) == approx([radius(CONTACTS), radius(CONTACTS / [1, 4])])


def test_labels_with_commas_and_brackets(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        """period = 1
infected = ["I"]
groups = { age = ["[0,5)", ">=5"], town = ["A", "B"] }
parameters = { "b[age]" = [1, 2] }
[flows]
"-> I[age, town]" = "b[age] * I[age, town]"
"I[age, town] ->" = "I[age, town]"
"""
    )
    settings = ["--set", 'b["[0,5)"]=4', "--set", "b[>=5]=5"]
    found = cli(
        "risk",
        tmp_path / "m.toml",
        *settings,
        "--introduce",
        'I["[0,5)", A]=1,I[>=5, B]=1',
        "--at",
        "0",
        "--json",
    )
    assert found.json["outbreak_probability"] == approx([1 - 1 / 4 / 5])


def test_equations_with_ageing_and_travel_are_their_flows():
    top = {
        "time_unit": "year",
        "infected": ["I"],
        "groups": {"a": 3, "p": 9},
        "initial": {"S[a, p]": 100, "I[1, 1]": 1},
    }
    top["parameters"] = {
        "m[p, p']": "abs(p - p') / 20",
        "force[a, p]": "(0.1 + a / 50) * sum(exp(-abs(p - p')) * I[a, p'])",
    }
    flows = {
        "S[a, p] -> I[a, p]": "force[a, p] * S[a, p]",
        "I[a, p] ->": "9 * I[a, p]",
        "I[a, p] -> I[a, p']": "m[p, p'] * I[a, p]",
    }
    flows |= {"I[a, p] -> I[a + 1, p]": "2 * I[a, p]", "I[3, p] ->": "11 * I[3, p]"}
    change = "force[a, p] * S[a, p] - 9 * I[a, p] - 2 * I[a, p] + 2 * I[a - 1, p]"
    change += " + sum(m[p', p] * I[a, p'] - m[p, p'] * I[a, p])"
    equations = {"S[a, p]": "-force[a, p] * S[a, p]", "I[a, p]": change}
    assert r0(top | {"equations": equations}).r0 == approx(r0(top | {"flows": flows}).r0, rel=1e-8)


def test_a_forcing_for_each_place(tmp_path):
    months = {"north": np.arange(1.0, 13), "south": np.arange(12.0, 0, -1) * 2}
    long = pd.DataFrame(
        [(x, f"2021-{k + 1:02}", y) for x, row in months.items() for k, y in enumerate(row)],
        columns=["where", "month", "T"],
    )
    wide = long.pivot(index="month", columns="where", values="T").reset_index()
    for table in (
        {"values": list(months.values())},
        {"file": long, "by": "where", "value": "T"},
        {"file": wide},
    ):
        description = {
            "time_unit": "year",
            "infected": ["I"],
            "groups": {"place": list(months)},
            "forcing": {"T[place]": table},
        }
        description["flows"] = {"-> I[place]": "T[place] * I[place]", "I[place] ->": "place * 5 * I[place]"}
        assert r0(description).r0 == approx(1.3)


def test_the_type_reproduction_number_and_the_burden():
    model = Model.from_dict(two({"C[old, old]": 1}))
    (a, b), (c, d) = K = np.array([[1.5, 2], [0.5, 1]]) / [1, 2]
    found = epicycle.r0(model, among="I[young]")
    assert found.type_r0 == approx(a + b * c / (1 - d), rel=1e-7)
    values, vectors = np.linalg.eig(K)
    assert list(found.burden.values()) == approx(list(abs(x := vectors[:, values.argmax()]) / abs(x).sum()))
    assert epicycle.r0(model, among=["I"]).type_r0 == approx(found.r0)
    assert epicycle.r0(model.with_values(**{"C[young, young]": 0.2}), among="I[young]").type_r0 == approx(
        0.2 + b * c / (1 - d)
    )
    others = epicycle.r0(model, among="I[old]")
    assert others.type_r0 is None and "R0 = 1.5" in others.notes[0]


def test_whole_tables_and_their_elements_are_scaled():
    model, K = Model.from_dict(two({"rate[old]": 2})), CONTACTS / [1, 2]
    assert epicycle.control(model, reduce="C").factor == approx(1 / radius(K))
    assert epicycle.control(model, reduce="rate").factor == approx(radius(K))
    slopes = epicycle.sensitivity(model).elasticities
    assert [slopes["C"], slopes["rate"]] == approx([1, -1], abs=1e-6)
    nudged = radius(K * [[1, 1 + 1e-7], [1, 1]]) / radius(K)
    assert slopes["C[young, old]"] == approx((nudged - 1) / 1e-7, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"rate[g]": [1, 2, 3]}}, ["rate[g]", "2 entries", "has 3"]),
        ({"parameters": {"C[g, g']": [[1, 2], [3]]}}, ["C[g, g']", "for old"]),
        ({"parameters": {"C[g, g']": [1, 2]}}, ["C[g, g']", "no list"]),
        ({"parameters": {"rate[oldd]": 1}}, ["'oldd'", "Did you mean 'old'"]),
        ({"parameters": {"x[old]": 1}}, ["x[young] has no value"]),
        ({"parameters": {"x": [1, 2]}}, ["needs a key with an index"]),
        ({"parameters": {"x[g]": "y[g]", "y[g]": "x[g]"}}, ["circular"]),
        ({"parameters": {"x[g]": "1 / (g - 1)"}}, ["x[g]", "undefined"]),
        ({"parameters": {"g": 1}}, ["name of a group"]),
        ({"parameters": {"C[g, g']": [[1, -2], [3, 4]]}}, ["negative", "C[young, old]"]),
        ({"parameters": {"C[g, g']": [[1, ""], [3, 4]]}}, ["for young for old is empty"]),
        ({"flows": {"-> I[g]": "C[g, g'] * I[g']"}}, ["g'", "sum("]),
        ({"flows": {"I[g] ->": "I"}}, ["I[g]", "index"]),
        ({"flows": {"I[g] ->": "C[g] * I[g]"}}, ["C[g, g']"]),
        ({"flows": {"I -> R": "1"}}, ["I stands both"]),
        ({"groups": {"g": ["a", "a"]}}, ["twice"]),
        ({"groups": {"g": 10**9}}, ["100,000"]),
        ({"groups": {"g": 99_000}, "flows": {"I[g] -> R[g]": "I[g]"}}, ["198,000", "100,000"]),
        ({"groups": {}}, ["[groups]"]),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError) as refusal:
        r0(two(**changes))
    assert [word for word in words if word not in str(refusal.value)] == []


def test_a_named_method_refuses_a_large_model():
    with pytest.raises(InputError, match="too many.*auto, floquet"):
        r0(
            pair(0, 21, 1)[0]
            | {
                "groups": {"age": 21, "place": 10},
                "parameters": {
                    "b": 9,
                    "N[age, place]": 9,
                    "travel[place, place']": 1,
                    "local[age, place]": "I[age, place]",
                },
            },
            method="fourier",
        )


TOKEN = re.compile(r"""[A-Za-z_]+|[0-9.]+|\s+|.""", re.S)
PIECES = [
    *"[]()'\",+-*/^= 0",
    "->",
    "sum(",
    "age",
    "age'",
    "[age]",
    "[age + 1]",
    "1e999",
    "99999999999",
    "{",
    "}",
    "true",
    "t",
]


@pytest.mark.parametrize("example", ["school_holidays", "towns", "pulse_vaccination", "cholera"])
def test_mutated_files_are_read_or_refused(example, request):
    tokens, random, read = TOKEN.findall(epicycle.examples(example)), np.random.default_rng(0), 0
    for _ in range(request.config.getoption("--mutations")):
        mutated = list(tokens)
        for place in random.integers(len(tokens), size=random.integers(1, 4)):
            mutated[place] = random.choice(
                ["", random.choice(PIECES), random.choice(tokens), tokens[place] * 2]
            )
        try:
            read += bool(Model.from_dict(tomllib.loads("".join(mutated))).compartments)
        except (tomllib.TOMLDecodeError, InputError):
            continue
    assert read


def test_a_large_model_whose_susceptibles_are_all_vaccinated_in_the_end():
    description = pair(4, 9, 2)[0] | {
        "pulses": {"S[age, place] -> R[age, place]": {"at": 0.3, "amount": "S[age, place] / 2"}}
    }
    found = epicycle.risk(Model.from_dict(description), introduce={"I[2, 1]": 1}, at=[0.2])
    assert (found.r0, found.outbreak_probability, found.expected_cases) == (0, [0], {})


@pytest.mark.parametrize("kind", [{}, {"births": True, "pulses": True}])
def test_slopes_from_the_two_eigenvectors_are_those_from_differences(kind, monkeypatch):
    model, taken, fast = Model.from_dict(pair(3, 2, 7, **kind)[0]), [], Tangent.at
    monkeypatch.setattr(Tangent, "at", lambda *x: taken.append(fast(*x)) or taken[-1])
    found = epicycle.sensitivity(model)
    assert len(taken) == 1 and taken[0]
    assert [found.elasticities["b"], sum(found.weekly_elasticities)] == approx([1, 1], abs=1e-5)
    value = model.parameters["C[age, age']"][0][1]
    low, high = (
        epicycle.r0(model.with_values(**{"C[1, 2]": value * x}), tolerance=1e-9).r0 for x in (0.999, 1.001)
    )
    assert found.elasticities["C[1, 2]"] == approx(np.log(high / low) / np.log(1.001 / 0.999), abs=1e-6)


def test_explain_prints_indices_for_ageing_and_travel():
    flows = {
        "I[g] -> I[g + 1]": "g * I[g]",
        "I[g] -> J[g']": "C[g, g'] * I[g]",
        "J[g] ->": "J[g]",
        "-> I[old]": "J[young]",
    }
    found = epicycle.explain(Model.from_dict(two(flows=flows, infected=["I", "J"])))
    assert found.equations == {
        "I[g]": "sum(C[g, g'] * I[g']) + (g - 1) * I[g - 1] + [-> I[old]]"
        " - rate[g] * I[g] - g * I[g] - sum(C[g, g'] * I[g])",
        "J[g]": "sum(C[g', g] * I[g']) - J[g]",
    }
    assert r"\frac{d {I}_{g}}{dt}" in found.latex


def test_output_stays_short_and_adds_up(cli, tmp_path):
    for command in ("r0", "explain", "final-size", "simulate"):
        assert len(cli(command, "towns", "--plot", tmp_path / "p.png").out.splitlines()) < 90
    run = epicycle.simulate("school_holidays", until=300)
    tidy = run.to_frame(tidy=True)
    assert list(tidy.columns) == ["t", "quantity", "age", "value"]
    children = tidy[(tidy["quantity"] == "S -> E") & (tidy["age"] == "5-17")]
    assert children["value"].tolist() == [row["S[5-17] -> E[5-17]"] for row in run.rows]
    assert [line.get_label() for line in run.plot().lines] == ["0-4", "5-17", "18-64", "65+"]
    assert epicycle.r0("school_holidays").to_frame()["burden"].sum() == approx(1)


def test_the_cut_among_children_reaches_the_threshold(cli):
    said = cli("r0", "school_holidays", "--among", "E[5-17]").out
    cut = float(re.search(r"Preventing ([\d.]+)%", said)[1]) / 100
    description = tomllib.loads(epicycle.examples("school_holidays"))
    description["flows"]["S[5-17] -> E[5-17]"] = f"{1 - cut} * force[5-17] * S[5-17]"
    assert r0(description).r0 == approx(1, abs=1e-3)


def test_a_table_of_travel_may_list_those_who_stay():
    top = two(parameters={"m[g, g']": [[0.3, 0.2], [0.7, 0.4]]}, flows={"I[g] -> I[g']": "m[g, g'] * I[g]"})
    change = "g * S * I[g] - rate[g] * I[g] + sum(m[g', g] * I[g']) - sum(m[g, g']) * I[g]"
    top["flows"]["-> I[g]"], others = "g * I[g]", {"flows": {}, "initial": {"S": 1}}
    equations = {"S": "-S * sum(g * I[g])", "I[g]": change}
    assert r0(top | others | {"equations": equations}).r0 == approx(r0(top).r0)
