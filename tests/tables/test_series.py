import csv
import io
import random
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epicycle._analysis.data import data
from epicycle._errors import InputError
from epicycle._tables.series import ReadOptions, read_series

FRENCH_MONTHS = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
TIME_STYLES = [
    (["date"], lambda day: [day.isoformat()]),
    (["Date"], lambda day: [f"{day:%d/%m/%Y}"]),
    (["DATE"], lambda day: [f"{day.month}/{day.day}/{day.year}"]),
    (["Datum"], lambda day: [f"{day:%d.%m.%Y}"]),
    (["when"], lambda day: [f"{day:%A, %B %d, %Y}"]),
    (["date"], lambda day: [f"{day:%d-%b-%y}"]),
    (["date"], lambda day: [f"{day:%Y%m%d}"]),
    (["date"], lambda day: [f"{day}T00:00:00Z"]),
    (["Relevé"], lambda day: [f"{day.day} {FRENCH_MONTHS.split()[day.month - 1]} {day.year}"]),
    (["Day", "Month", "Year"], lambda day: [day.day, day.month, day.year]),
    (["YEAR", "Epi week"], lambda day: day.isocalendar()[:2]),
    (["week"], lambda day: [f"{day:%G-W%V}"]),
    (["semaine"], lambda day: [f"{day:%G%V}"]),
    (["Woche"], lambda day: [f"KW {day:%V/%G}"]),
]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "cases.csv"
        path.write_text(text, encoding="utf-8")
        return data(path, **options)

    return read


def triples(result):
    return [(row["start"], row["end"], row["value"]) for row in result.rows]


@pytest.mark.parametrize("seed", range(150))
def test_every_dialect_gives_the_same_series(tmp_path, seed):
    chance = random.Random(seed)
    first = date.fromisocalendar(chance.randint(1990, 2030), chance.randint(1, 52), 1)
    days = [first + timedelta(weeks=n) for n in range(70) if n < 2 or chance.random() > 0.1]
    values = [
        1204.5,
        *(
            chance.choice([None, 0, chance.randint(-50, 3_000_000), chance.randint(0, 9999) / 8])
            for _ in days[1:]
        ),
    ]
    headers, spell_time = chance.choice(TIME_STYLES)
    decimal, thousands = chance.choice(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
    )
    marks, missing = str.maketrans({".": decimal, ",": thousands}), chance.choice(["", "NA", "X", "-", "n/a"])
    rows = [
        [*spell_time(day), missing if value is None else f"{value:,}".translate(marks), "Réunion; île"]
        for day, value in zip(days, values, strict=True)
    ]
    rows = rows[:: chance.choice([1, -1])]
    rows.insert(chance.randrange(len(rows)), [])
    above = chance.choice(
        [[], [["Dengue, weekly"], []], [["# From the agency, 2031"]], [["Updated", "today"], []]]
    )
    below = chance.choice(
        [[], [["Total", *[""] * (len(headers) - 1), "9", ""]], [[], ["Source: the agency"]]]
    )
    text = io.StringIO(newline="")
    csv.writer(
        text,
        delimiter=chance.choice(",;\t|"),
        lineterminator=chance.choice(["\n", "\r\n", "\r"]),
        quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, [*headers, "Cas confirmés", "place"], *rows, *below])
    path = tmp_path / "cases.txt"
    path.write_bytes(
        text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "mac_roman"]))
    )

    series = read_series(path, ReadOptions(weeks="iso"))
    assert series.column == "Cas confirmés"
    assert series.starts == tuple(days)
    assert series.ends == tuple(day + timedelta(7) for day in days)
    np.testing.assert_array_equal(series.values, np.array(values, float))


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        ("2024-01-31 2024-02-29 2024-04-30", {"date_marks": "end"}, "01-01/02-01 02-01/03-01 04-01/05-01"),
        ("2024-01-13 2024-01-20 2024-02-03", {"date_marks": "end"}, "01-07/01-14 01-14/01-21 01-28/02-04"),
        ("2024-01-01 2024-02-01 2024-04-01", {}, "01-01/02-01 02-01/03-01 04-01/05-01"),
        ("2024-01 2024-02 2024-04", {}, "01-01/02-01 02-01/03-01 04-01/05-01"),
        ("Jan-24 Feb-24 Mar-24", {}, "01-01/02-01 02-01/03-01 03-01/04-01"),
        ("2024-Q1 2024-Q3", {}, "01-01/04-01 07-01/10-01"),
        ("2024-01 2024-02", {"weeks": "iso"}, "01-01/01-08 01-08/01-15"),
        ("2024-S05 2024-KW07", {"weeks": "mmwr"}, "01-28/02-04 02-11/02-18"),
        ("2024-01-01 2024-01-15 2024-02-05", {}, "01-01/01-08 01-15/01-22 02-05/02-12"),
        (
            "2024-01-01 2024-01-02 2024-01-04 2024-01-06",
            {},
            "01-01/01-02 01-02/01-03 01-04/01-05 01-06/01-07",
        ),
        ("01/02/2024 02/02/2024", {"dates": "day-first"}, "02-01/02-02 02-02/02-03"),
        ("01/02/2024 02/02/2024", {"dates": "month-first"}, "01-02/02-02 02-02/03-02"),
        ("45292 45293", {}, "01-01/01-02 01-02/01-03"),
    ],
)
def test_intervals(read, times, options, expected):
    result = read("date,cases\n" + "".join(f"{time},1\n" for time in times.split()), **options)
    spans = [tuple(f"2024-{day}" for day in span.split("/")) for span in expected.split()]
    assert [(row["start"], row["end"]) for row in result.rows] == spans


@pytest.mark.parametrize(("year", "start"), [(2015, "2015-12-28"), (2014, "2014-12-28")])
def test_week_53_decides_the_calendar(read, year, start):
    result = read(f"year,week,cases\n{year},52,1\n,53,2\n{year + 1},1,3\n")
    assert result.rows[1]["start"] == start
    assert result.rows[1]["end"] == result.rows[2]["start"]


def test_monthly_dates_over_a_year_decide_their_order(read):
    result = read("date,cases\n" + "".join(f"01/{n % 12 + 1:02}/{2023 + n // 12},1\n" for n in range(14)))
    assert (result.first, result.last) == ("2023-01-01", "2024-02-01")


def test_plain_time(read):
    assert triples(read("# t cases\n0 1\n0.5 2\n1.5 5\n")) == [(0, 0.5, 1), (0.5, 1, 2), (1.5, 2, 5)]
    assert triples(read("day;T\n1;7\n2;8\n", date_marks="end")) == [(0, 1, 7), (1, 2, 8)]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-01,1\n2024-01-02,2\n",
        "sep=;\ndate;n\n2024-01-01;1\n2024-01-02;2\n",
        "People,4660\nMade,2024-05-01\ndate,n\n2024-01-01,1\n2024-01-02,2\nTotal,3\nSource: WHO, 2024\n",
        "lat,lon,height\n52.5,13.4,38\n\ntime,n\n2024-01-01,1\n2024-01-02,2\n",
        "date,n\n,people\n2024-01-01,1\ndate,n\n2024-01-02,2\n,3\n",
        '"","date","n"\n"1",2024-01-01,1\n"2",2024-01-02,2\n',
        "date\tn\n1\t2024-01-01\t1\n2\t2024-01-02\t2\n",
        "date,n,,\n 2024-01-01 , 1 ,,\n#2024-01-02,7,,\n2024-01-02,2,,\n,,,\n",
        "year,month,day,n\n2024.0,1.0,1.0,1.0\n2024.0,1.0,2.0,2.0\n",
        "start,end,n\n2024-01-01,2024-01-01,1\n2024-01-02,2024-01-02,2\n",
        "exported,year,month,day,n\n2024-05-01,2024,Jan,1,1\n2024-05-01,2024,Jan,2,2\n",
    ],
)
def test_layouts(read, text):
    assert triples(read(text)) == [("2024-01-01", "2024-01-02", 1), ("2024-01-02", "2024-01-03", 2)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t;n\n0;1.204\n1;980\n", {"decimal": ","}, [1204, 980]),
        ("t;n\n0;1.204\n1;980\n", {"decimal": "."}, [1.204, 980]),
        ("t;n;rate\n0;1.204;0,5\n1;980;0,25\n", {"value": "N"}, [1204, 980]),
        ("t,n\n0,1.204\n1,2.500\n", {}, [1.204, 2.5]),
        ('t,n\n0,"1,204"\n1,980\n', {}, [1204, 980]),
        ("t,n\n0,−1.5\n1,-999\n2,2e3\n", {}, [-1.5, None, 2000]),
        ("t,n\n0,2\n1,5\n2,\n3,9\n4,8\n6,20\n", {"cumulative": True}, [2, 3, None, None, -1, None]),
        ("t,g,n\n0,a,1\n0,b,2\n0,Total,3\n1,a,4\n1,b,\n", {"repeats": "sum"}, [3, None]),
        ("t,g,n\n0,a,1\n0,b,2\n1,a,4\n1,b,\n", {"repeats": "mean"}, [1.5, 4]),
        ("t,g,n\n0,Réunion,1\n0,b,junk\n1,Réunion,4\n", {"where": {"G": "reunion"}}, [1, 4]),
    ],
)
def test_values(read, text, options, expected):
    assert [row["value"] for row in read(text, **options).rows] == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,n\n01/02/2024,3\n02/01/2024,4\n", {}, "row 2: '01/02/2024'.*--dates"),
        ("date,n\n13/02/2024,3\n02/14/2024,4\n", {}, "row 2.*row 3"),
        ("date,n\n24-03-01,3\n24-03-02,4\n", {}, "year first or last"),
        ("date,n\n2023-02-28,3\n2023-02-29,4\n", {}, "row 3: '2023-02-29'"),
        ("date,n\n2024-01-01,3\n2024-01-02,3\n2024-02,4\n", {}, "row 4: '2024-02'"),
        ("date,n\n2024-01-01,3\nUnknown,4\n", {}, "row 3: 'Unknown'"),
        ("g,date,n\nAll Saints,2024-01-01,1\nAll Saints,,4\nAll Saints,2024-01-03,2\n", {}, "row 3"),
        ("date,n\n2024-01-01,1\n2024-01-02,2\n\ndate,deaths\n2024-01-03,5\n", {}, "row 5"),
        ("date,n\n2024-01-01,50-80\n2024-01-02,4\n", {}, "row 2, column 'n': '50-80'"),
        ("date,n\n2024-01-01,1_000\n2024-01-02,inf\n", {}, "row 2.*row 3"),
        ("date;n\n2024-01-01;1.204\n2024-01-02;980\n", {}, "'1.204'.*--decimal"),
        ("date,n\n2024-01-01,1.204\n2024-01-02,980\n", {}, "'1.204'.*--decimal"),
        ("date;n\n2024-01-01;1,5\n2024-01-02;2,5\n2024-01-03;3.5\n", {}, "row 4.*'3.5'"),
        ("date,n\n2024-01-01,1,204\n2024-01-02,4\n", {}, "row 2: there are 3 cells"),
        ('date,n,x\n2024-01-01,1,"open\n2024-01-02,4,\n', {}, "row 2: a quotation mark"),
        ("date,g,n\n2024-01-01,a,1\n2024-01-01,b,4\n", {}, "rows 2, 3.*g=a.*--repeats"),
        ("date,a,b\n2024-01-01,1,2\n", {}, "a, b.*--value"),
        ("date,n,n\n2024-01-01,1,2\n", {"value": "n"}, "2 columns called 'n'"),
        ("date,cases\n2024-01-01,1\n", {"value": "cses"}, "Did you mean 'cases'"),
        ("date,g,n\n2024-01-01,Fiji,1\n", {"where": {"g": "Fidji"}}, "Did you mean 'Fiji'"),
        ("week,n\n2020-W52,1\n2020-W53,2\n", {}, "--weeks"),
        ("week,n\n2014-W52,1\n2014-W53,2\n", {"weeks": "iso"}, "row 3.*1 to 52"),
        ("date,n\n202401,1\n202402,2\n", {}, "week or a month"),
        ("a,b\n5,1\n7,2\n", {}, "--time"),
        ("date,n\n", {}, "no rows"),
        ("\n\n", {}, "empty"),
        ("date,n\n2024-01-01,1\n", {"weeks": "us"}, "--weeks takes iso or mmwr"),
        ("date,n\n2024-01-01,1\n", {"cumulative": "no"}, "--cumulative"),
        ("date,n\n2024-01-01,1\n", {"sheet": 1}, "not a workbook"),
    ],
)
def test_refusals_name_the_place_and_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_summary_counts_only_rows_with_a_value(read):
    result = read("date,n\n2024-01-04,\n2024-01-03,0\n2024-01-02,2.5\n2024-01-01,NA\n")
    assert (result.count, result.total, result.first, result.last) == (2, 2.5, "2024-01-02", "2024-01-03")


def test_simulated_values_are_labelled(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("# Simulated, not observed\n\ndate,n\n2024-01-02,1\n2024-01-01,2\n")
    series = read_series(path, ReadOptions())
    assert series.simulated and "simulated" in series.notes[0]
    assert series.lines == (5, 4)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Cases")
    for row, cells in enumerate([["Date", "n"], [date(2024, 1, 1), 1.204], [date(2024, 1, 2), "2,5"]], 3):
        for column, cell in enumerate(cells, 2):
            sheet.cell(row, column, cell)
    path = tmp_path / "cases.xlsx"
    book.save(path)
    series = read_series(path, ReadOptions())
    assert (series.starts[0], series.values.tolist(), series.lines) == (
        date(2024, 1, 1),
        [1.204, 2.5],
        (4, 5),
    )

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="Cases.*--sheet"):
        data(path)
    assert data(path, sheet="cases").count == data(path, sheet=2).count == 2
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="workbook"):
        data(path)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"n": [1.204, None]}, index=pd.date_range("2024-01-01", periods=2, freq="7D")),
        pd.DataFrame({"n": [1.204, None]}, index=pd.period_range("2024-01-01", periods=2, freq="W")),
        pd.DataFrame(
            {"d": pd.date_range("2024-01-01", periods=2, freq="7D", tz="Etc/GMT-9"), "n": [1.204, None]}
        ),
        pd.DataFrame({"d": [date(2024, 1, 1), date(2024, 1, 8)], "n": [1.204, "NA"]}),
        pd.DataFrame({"year": [2024.0, 2024.0], "week": [1, 2], "n": pd.array([1.204, None], "Float64")}),
    ],
)
def test_dataframes(frame):
    expected = [("2024-01-01", "2024-01-08", 1.204), ("2024-01-08", "2024-01-15", None)]
    assert triples(data(frame, weeks="iso")) == expected
