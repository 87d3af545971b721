import numpy as np
import pandas as pd
import pytest

from epicycle import InputError
from epicycle._tables.labelled import read_labelled, read_labels

AB, AGES = ["a", "b"], ["0-4", "5-9", "10+"]


@pytest.fixture
def read(tmp_path):
    def dense(source, *groups, **options):
        if isinstance(source, str):
            (tmp_path / "t.csv").write_text(source.replace("|", "\n") + "\n", encoding="utf-8")
            source = tmp_path / "t.csv"
        found = read_labelled(source, [("g" + "'" * k, x) for k, x in enumerate(groups)], options)
        values = np.full([len(x) for x in groups], np.nan if found.fill is None else found.fill)
        values[tuple(found.places.T)] = found.values
        dense.notes = " ".join(found.notes)
        return values.tolist()

    return dense


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("1.5,2|3,4", {}),
        (";b;a|a;2;1,5|b;4;3", {}),
        ("Contacts a day||from,B,A,Total|b,4,3,7|a,2,1.5,3.5|Total,6,4.5,10.5", {}),
        ("b,a|4,3|2,1.5", {}),
        ("b,a,from|2,1.5,a|4,3,b", {}),
        ("b,4,3|a,2,1.5", {}),
        (",0,1|0,1.5,2|1,3,4", {}),
        ("0,1|1.5,2|3,4", {}),
        ('"","V1","V2"|"1",1.5,2|"2",3,4', {}),
        (",a,z,b|z,-1,x,|a,1.5,9,2|b,3,9,4", {}),
        ("to,from,n|a,b,3|b,a,2|a,a,1.5|b,b,4", {"by": ["from", "to"]}),
        ("x,y,n|a,a,1|a,a,.5|a,b,2|b,a,3", {"by": ["x", "y"], "repeats": "sum", "missing": 4}),
        ("place,g,a,b|home,a,1.5,2|home,b,3,4|work,a,0,0|work,b,0,0", {"where": {"place": "home"}}),
        (pd.DataFrame([[1.5, 2], [3, 4]]), {}),
        (pd.DataFrame([[4, 3], [2, 1.5]], ["b", "a"], ["b", "a"]), {}),
        (pd.DataFrame([[4, 3], [2, 1.5]], ["b", "a"], ["b", "a"]).stack(), {}),
        (pd.DataFrame({"x": list("aabb"), "y": list("abab"), "n": [1.5, 2, 3, 4]}), {"by": ["x", "y"]}),
    ],
)
def test_a_matrix_in_any_layout(read, source, options):
    assert read(source, AB, AB, **options) == [[1.5, 2], [3, 4]]
    assert "g'" in read.notes


@pytest.mark.parametrize(
    ("source", "labels"),
    [
        ("age,5-9,0-4|5-9,4,3|0-4,2,1", AGES[:2]),
        ("5-9,0-4|4,3|2,1", AGES[:2]),
        (',"[5,10)","[0,5)"|"[5,10)",4,3|"[0,5)",2,1', AGES[:2]),
        (",2,1|2,4,3|1,2,1", ["1", "2"]),
        ("1,2|3,4", ["1", "2"]),
        ("code,02,01|02,4,3|01,2,1", ["01", "02"]),
        (pd.DataFrame([[4, 3], [2, 1]], [2, 1], [2, 1]), ["01", "02"]),
    ],
)
def test_labels_that_look_like_numbers(read, source, labels):
    assert read(source, labels, labels) == [[1, 2], [3, 4]]


def test_labels_show_that_a_matrix_is_turned(read):
    assert read(",b,a|x,4,1|y,5,2|z,6,3", AB, list("xyz")) == [[1, 2, 3], [4, 5, 6]]
    assert "Each row was read as a label of g'," in read.notes


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("10|20|30", {}),
        ("people|10|20|30", {}),
        ("10,20,30", {}),
        ("10+,0-4,5-9|30,10,20", {}),
        ("10+,30|0-4,10|5-9,20", {}),
        ("age,|Under 5,10|5 to 9 years,20|10 and over,30|Total,60", {}),
        ("area,age,n|7,5-9,20|8,0-4,10|9,10+,30", {"value": "n"}),
        ("age,n|0,1|1-4,9|5-9,20|10-49,25|50+,5", {"repeats": "sum"}),
        ("age,sex,n|0-4,f,4|0-4,m,6|0-4,Total,10|5-9,f,20|10+,Total,30", {"repeats": "sum"}),
        (pd.Series([10, 20, 30]), {}),
        (pd.Series({"10+": 30, "0-4": 10, "5-9": 20}), {}),
    ],
)
def test_a_column_in_any_layout(read, source, options):
    assert read(source, AGES, **options) == [10, 20, 30]


@pytest.mark.parametrize(
    ("source", "groups", "options", "message"),
    [
        (",a,c|a,1,2|c,3,4", [AB, AB], {}, "t.csv has no label 'b'"),
        ("town,n|Pariss,1|Lyon,2", [["Paris", "Lyon"]], {"missing": 0}, "nearest is 'Pariss'"),
        ("town,n|x,1|y,2", [AB], {}, "no label 'a'"),
        (",a,b|a,1,|b,3,4", [AB, AB], {}, "t.csv, row 2, column 'b'.*missing = 0"),
        (",a,b|a,1,2|b,-3,4", [AB, AB], {}, "row 3, column 'a': -3 is negative"),
        ("1,2|3,4|5,7", [AB, AB], {}, r"3 row\(s\) and 2 column.*2 by 2"),
        ("1,2,7|3,4,8", [AB, AB], {}, "2 by 2|no label"),
        ("1|2|3", [AB], {}, "3 value"),
        ("x,y,n|a,a,1|a,b,2|b,a,3", [AB, AB], {}, "by = "),
        ("x,y,n|a,a,1|a,b,2|b,a,3", [AB, AB], {"by": ["x", "y"]}, r"\[b, b\].*missing = 0"),
        ("x,n|a,1|a,2|b,3", [AB], {}, "row 3.*same labels.*row 2"),
        ("age,n|0-2,1|3-4,1|5-9,1|10+,1", [AGES], {}, 'repeats = "sum"'),
        ("age,n|0-2,1|3-6,1|7-9,1|10+,1", [AGES], {"repeats": "sum"}, "'3-6' straddles '0-4' and '5-9'"),
        ("age,n|0-2,1|4,1|5-9,1|10+,1", [AGES], {"repeats": "sum"}, "no row holds 3"),
        ("age,n|0,1|0-4,1|5-9,1|10+,1", [AGES], {"repeats": "sum"}, "overlap"),
        ("1|2", [AB], {"mising": 0}, "Did you mean 'missing'"),
    ],
)
def test_refusals(read, source, groups, options, message):
    with pytest.raises(InputError, match=message):
        read(source, *groups, **options)


def test_a_long_table_stays_sparse(tmp_path):
    labels = [f"{k:05}" for k in range(16_000)]
    rows = "".join(f"{a},{b},{k}\n" for k, (a, b) in enumerate(zip(labels, labels[1:], strict=False)))
    (path := tmp_path / "t.csv").write_text("from,to,n\n" + rows)
    assert read_labels(path, {"column": "from"}) == labels[:-1]
    found = read_labelled(path, [("p", labels), ("p'", labels)], {"by": ["from", "to"], "missing": 0})
    assert found.fill == 0 and found.places.tolist() == [[k, k + 1] for k in range(15_999)]
    assert found.values.tolist() == list(range(15_999))


def test_real_files(read, real_data):
    bands = [*(f"{k}-{k + 4}" for k in range(0, 75, 5)), "75+"]
    for setting in ("home", "school", "work", "community"):
        path = real_data / f"contacts-uk-{setting}.csv"
        assert read(path, bands, bands) == np.loadtxt(path, delimiter=",").tolist()
    years = pd.read_csv(real_data / "population-uk.csv")["value"].to_numpy()
    wide = ["[0,5)", "[5,18)", "[18,50)", "[50,65)", "[65,100)"]
    for labels, firsts in ((bands, range(0, 80, 5)), (wide, [0, 5, 18, 50, 65])):
        assert read(real_data / "population-uk.csv", labels, repeats="sum") == list(
            np.add.reduceat(years, firsts)
        )
    counties = read_labels(real_data / "population-sweden.csv", {"column": "region"})[::-1]
    assert read(real_data / "population-sweden.csv", counties) == list(
        pd.read_csv(real_data / "population-sweden.csv").iloc[::-1, 1]
    )
    for name, labels in (
        ("commuting-sweden", counties),
        ("contacts-polymod-term", wide),
        ("contacts-polymod-holiday", wide),
    ):
        expected = pd.read_csv(real_data / f"{name}.csv", index_col=0).loc[labels, labels]
        np.testing.assert_allclose(read(real_data / f"{name}.csv", labels, labels), expected, rtol=1e-14)
    states = read_labels(real_data / "population-usa.csv", {"column": "subpop"})
    assert "01000" in states and read(real_data / "population-usa.csv", states)[0] == 581024
    pairs = pd.read_csv(real_data / "commuting-usa.csv", dtype={"ori": str, "dest": str})
    expected = pairs.pivot(index="ori", columns="dest", values="amount").reindex(index=states, columns=states)
    found = read(
        real_data / "commuting-usa.csv", states, states, by=["ori", "dest"], value="amount", missing=0
    )
    assert found == expected.fillna(0).to_numpy().tolist()


@pytest.mark.parametrize(
    "labels",
    [
        "Moins de 5 ans|De 5 à 9 ans|10 ans ou plus",
        "De 0 a 4 años|De 5 a 9 años|10 y más años",
        "unter 5 Jahre|5 bis unter 10 Jahre|10 Jahre und mehr",
        "A00-A04|A05-A09|A10+",
        "<=4|05-Sep|>9",
        "X0.4|X5.9|X10.",
        "0|5|10",
    ],
)
def test_ages_as_agencies_and_programs_spell_them(read, labels):
    rows = [f"{label},{k}" for k, label in enumerate(labels.split("|"), 1)]
    assert read("|".join(["age,n", *reversed(rows)]), AGES, repeats="sum") == [1, 2, 3]


@pytest.mark.parametrize("both", ["Both", "T", "0"])
def test_both_sexes_are_not_added_to_each(read, both):
    rows = [f"{age},{sex},{n}" for age in AGES for sex, n in ((both, 700), ("1", 300), ("2", 400))]
    assert read("|".join(["age,sex,n", *rows]), AGES, by="age", value="n", repeats="sum") == [700] * 3


def test_adding_the_rows_of_a_matrix_is_remarked(read):
    assert read(",0-4,5-9|0-4,1,2|5-9,3,4", ["0-9"], ["0-9"], repeats="sum") == [[10]]
    assert "overstates contacts" in read.notes


@pytest.mark.parametrize(
    "text",
    [
        "    met|asked [0,5) [5,10) 10+| [0,5) 1 2 3| [5,10) 4 5 6| 10+ 7 8 9.5",
        "$matrix|  [0,5) [5,10) [10,Inf]|[0,5) 1 2 3|[5,10) 4 5 6|[10,Inf] 7 8 9.5",
        "   0-4 5-9 10+|0-4 1 2 3|5-9 4 5 6|10+ 7 8 9.5",
        "   [,1] [,2] [,3]|[1,] 1 2 3|[2,] 4 5 6|[3,] 7 8 9.5",
        "  contact.age.group|  [0,5) [5,10) 10+|[1,] 1 2 3|[2,] 4 5 6|[3,] 7 8 9.5",
        " met|asked 0-4 5-9|0-4 1 2|5-9 4 5|10+ 7 8| met|asked 10+|0-4 3|5-9 6|10+ 9.5",
        " [,1] [,2]|[1,] 1 2|[2,] 4 5|[3,] 7 8| [,3]|[1,] 3|[2,] 6|[3,] 9.5",
    ],
)
def test_a_matrix_as_r_prints_it(read, text):
    assert read(text, AGES, AGES) == [[1, 2, 3], [4, 5, 6], [7, 8, 9.5]]


@pytest.mark.parametrize(
    "ages",
    [
        ("0 jaar", "1 jaar", "2 jaar", "3 jaar of ouder"),
        ("nuorempi kuin 1 vuotta", "1 vuotta", "2 vuotta", "yli 2 vuotta"),
        ("0 år", "1 år", "2 till 9 år", "10 år och äldre"),
        ("0歳", "1歳", "2～64歳", "65歳以上"),
    ],
)
def test_ranges_in_any_language_are_added_into_bands(read, ages):
    rows = "|".join(f"{age},{10**k}" for k, age in enumerate(ages))
    assert read(f"age,n|{rows}", ["0-1", "2+"], repeats="sum") == [11, 1100]


def test_a_sum_names_what_it_was_taken_over(read):
    rows = "|".join(f"{year},{age},{year - 2000 + k}" for year in (2021, 2022) for k, age in enumerate(AGES))
    assert read(f"year,age,n|{rows}", ["0-9", "10+"], by="age", value="n", repeats="sum") == [88, 47]
    assert "over 'year' (2021, 2022)" in read.notes
    read(f"year,age,n|{rows}", ["0-9", "10+"], by="age", value="n", repeats="sum", where={"year": 2021})
    assert " over " not in read.notes


def test_the_ranges_of_a_matrix_are_not_averaged(read):
    with pytest.raises(InputError, match="own labels"):
        read("age,0-4,5-9,10+|0-4,1,1,1|5-9,1,1,1|10+,1,1,1", *[["0-9", "10+"]] * 2, repeats="mean")


@pytest.mark.parametrize(
    ("labels", "values", "kept"),
    [
        (["0-19", "20+", "All ages"], [24, 76, 101], 2),
        (["0-19", "20+", "Yhteensä"], [24, 76, 100], 2),
        (["Norr", "Syd", "Riket"], [2417, 7622, 10039], 2),
        (["0-19", "20-39", "40+"], [2417, 7622, 10039], 3),
        (["hamlet", "town", "city"], [1000, 2000, 3000], 3),
    ],
)
def test_a_total_is_no_group(read, labels, values, kept):
    frame = pd.DataFrame({"group": labels, "n": values})
    assert read_labels(frame, {"column": "group"}) == labels[:kept]
    read(frame, labels[:kept])
    assert ("equals the sum of the others" in read.notes) == ("city" in labels)


def test_groups_from_a_file_may_meet_but_not_overlap():
    assert read_labels(pd.DataFrame({"age": ["0-5", "5-10", "10+"]}), {}) == ["0-5", "5-10", "10+"]
    with pytest.raises(InputError, match=r"'85\+' and '65\+'"):
        read_labels(pd.DataFrame({"age": ["0-64", "65+", "85+"]}), {})
