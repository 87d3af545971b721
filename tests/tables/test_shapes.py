"""A series is the same however its table is laid out; and what could mislead is noted or refused."""

import calendar
import random
import tracemalloc
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest

import epicycle
from epicycle import InputError

MONDAYS = [date(2024, 11, 4) + timedelta(7 * k) for k in range(12)]


@pytest.fixture
def read(tmp_path):
    def triples(rows, saved="utf-8", **options):
        lines = rows.split("|") if isinstance(rows, str) else [",".join(map(str, row)) for row in rows]
        (path := tmp_path / "t.csv").write_text("\n".join(lines) + "\n", encoding=saved)
        result = epicycle.data(path, **options)
        triples.notes = " ".join(result.notes)
        return [tuple(row.values()) for row in result.rows]

    return triples


def weeks(values, days=MONDAYS):
    return [(str(day), str(day + timedelta(7)), x) for day, x in zip(days, values, strict=False)]


@pytest.mark.parametrize("seed", range(25))
def test_weeks_read_the_same_down_or_across_long_or_wide(read, seed):
    chance = random.Random(seed)
    first = date(2018, 1, 1) + timedelta(7 * chance.randrange(400))
    days = [first + timedelta(7 * k) for k in range(chance.randrange(8, 70))]
    ours, theirs = ([chance.randrange(1, 900) for _ in days] for _ in range(2))
    spell = chance.choice(
        [str, lambda x: f"{x:%G-W%V}", lambda x: f"{x:%d %b %Y}", lambda x: f"{x:%d/%m/%Y}"]
    )
    times, options = list(map(spell, days)), {"weeks": "iso", "dates": "day-first"}
    long = [*zip("A" * 99, times, theirs, strict=False), *zip("B" * 99, times, ours, strict=False)]
    wide, lasts = list(zip(times, theirs, ours, strict=True)), [day + timedelta(6) for day in days]
    cases = [
        [day + timedelta(chance.randrange(7))]
        for day, n in zip(days, ours, strict=True)
        for _ in range(n % 4 + 1)
    ]
    only_b, expected = {"where": {"place": "B"}}, weeks(ours, days)
    for rows, more in [
        ([["week", "A", "B"], *wide], {"value": "B"}),
        ([["Week", "Place", ""], ["", "A", "B"], *wide], {"value": "B"}),
        ([["", "A", "B"], ["week", "cases", "cases"], *wide], {"value": "B cases"}),
        ([["place", "week", "n"], *long], only_b),
        ([["place", *times, "Total"], ["A", *theirs, sum(theirs)], ["B", *ours, sum(ours)]], only_b),
        ([times, ours], {}),
        ([["from", "to", "n"], *zip(days, lasts, ours, strict=True)], {}),
        ([["start", "end", "n"], *expected], {}),
        ([["EDATE", "n"], *zip(lasts, ours, strict=True)], {}),
        (
            [
                ["period", "n"],
                *([f"{a:%d %b} - {b:%d %b %Y}", n] for a, b, n in zip(days, lasts, ours, strict=True)),
            ],
            {},
        ),
    ]:
        assert read(rows, **options | more) == expected, rows[:3]
    chance.shuffle(cases)
    assert read([["onset"], *cases], tally="week") == weeks([n % 4 + 1 for n in ours], days)


@pytest.mark.parametrize("seed", range(10))
def test_months_read_the_same_down_or_across(read, seed):
    chance = random.Random(seed)
    years = range(first := chance.randrange(1950, 2020), first + chance.randrange(2, 6))
    grid = {year: [chance.randrange(500) / 4 for _ in range(12)] for year in years}
    names = chance.choice([calendar.month_abbr[1:], calendar.month_name[1:], range(1, 13)])
    rows = [[year, name, x] for year in years for name, x in zip(names, grid[year], strict=True)]
    expected = read([["year", "month", "x"], *rows])
    assert [x[2] for x in expected] == sum(grid.values(), []) and expected[0][0] == f"{first}-01-01"
    assert (
        read([["Year", *names, "Mean"], *([year, *x, sum(x) / 12] for year, x in grid.items())]) == expected
    )
    assert read([["Month", *years], *zip(names, *grid.values(), strict=True)]) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("period,n|4-10 Nov 2024,1|11-17 Nov 2024,5|18-24 Nov 2024,2", {}),
        ('period,n|"Nov 4-10, 2024",1|"Nov 11-17, 2024",5|"Nov 18-24, 2024",2', {}),
        ("when,n|2024-11-04/2024-11-10,1|2024-11-11/2024-11-17,5|2024-11-18 to 2024-11-24,2", {}),
        ("SDATE,EDATE,n|2024-11-04,2024-11-10,1|2024-11-11,2024-11-17,5|2024-11-18,2024-11-24,2", {}),
        ("weekend,n|2024-11-10,1|2024-11-17,5|2024-11-24,2", {}),
        ("Year,W45,W46,W47,W53|2024,1,5,2,", {"weeks": "iso"}),
        ("date,n|2024-11-03,|2024-11-04,1|2024-11-05,|2024-11-11,5|2024-11-18,2", {"interval": "week"}),
        ("date,n|2024-11-05,1|2024-11-11,3|2024-11-17,2|2024-11-20,2", {"tally": "week", "value": "n"}),
        ("week,n|2024-W45,1|2024-W46,|2024-W47,2", {"weeks": "iso", "missing": 5}),
        ("date,n|2024-11-04,1|2024-11-18,2", {"interval": "7 days", "missing": 5}),
    ],
)
def test_three_weeks(read, text, options):
    assert read(text, **options) == weeks([1, 5, 2])


def test_seasons_across_the_columns(read):
    found = read("Week,2022/23,2023/24|51,1,5|52,2,6|1,3,7|2,4,8", weeks="iso")
    assert [x[2] for x in found] == list(range(1, 9)) and found[2][0] == "2023-01-02"


@pytest.mark.parametrize("header", ["Year,n|", "Period,n|", "Fiscal year,n|", ""])
def test_years_as_the_time(read, header):
    assert read(f"{header}1990,3|1991,9|1992,2|1993*,1")[-1] == ("1993-01-01", "1994-01-01", 1)


def test_weeks_that_follow_days(read):
    rows = [
        ["date", "n"],
        *([date(2024, 11, k), 4] for k in range(1, 11)),
        *([day, 30] for day in MONDAYS[1:5]),
    ]
    with pytest.raises(InputError, match="row 12.*--date-marks start.*--interval"):
        read(rows)
    assert read(rows, date_marks="start")[10:] == weeks([30] * 4, MONDAYS[1:])
    assert read(rows, date_marks="end")[-1] == ("2024-11-26", "2024-12-03", 30)
    assert read(rows, interval="1 day")[-1] == ("2024-12-02", "2024-12-03", 30)
    with pytest.raises(InputError, match="closer than --interval"):
        read(rows, interval="week")


def test_a_calendar_year_beside_an_iso_week(read):
    days = [date(2019, 12, 16) + timedelta(7 * k) for k in range(5)]
    rows = [[day.year, day.isocalendar().week, k % 2] for k, day in enumerate(days)]
    assert read([["year", "week", "n"], *rows], weeks="iso") == weeks([0, 1, 0, 1, 0], days)
    assert "2020-W01" in read.notes


def test_a_missing_week_53_decides_only_in_a_table_that_has_one(read):
    turn = "2025-W52,1|2026-W01,2"
    assert read(f"week,n|2020-W53,4|{turn}")[-1][0] == "2025-12-29"
    with pytest.raises(InputError, match="--weeks"):
        read(f"week,n|{turn}")


def test_what_is_noted(read):
    assert [x[2] for x in read("t,x|0,51.2|1,9999.9|2,1013.5")] == [51.2, None, 1013.5]
    assert [x[2] for x in read("t,x|0,5100|1,9999|2,12000")] == [5100, 9999, 12000]
    read([["date", "cases"], *zip(MONDAYS, [3, 10, 24, 57, 120, 260, 410, 409, 575], strict=False)])
    assert "--cumulative" in read.notes
    read([["date", "n"], *([MONDAYS[0] + timedelta(k), "NA" if k % 7 else 9] for k in range(22))])
    assert "--interval week" in read.notes
    rows = [[day, *pair] for day in MONDAYS for pair in (("Land", 9), ("North", 4), ("South", 5))]
    assert read([["date", "place", "n"], *rows], repeats="sum") == weeks([9] * 12)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("onset,Age (years)|2024-03-04,34|2024-03-06,7", {}, "--tally"),
        ("season,week,n|2009/10,1,3|2009/10,2,6|2009/10,3,2", {"weeks": "iso"}, "count from its start"),
        (
            "year,season_week,n|2009,11,3|2009,12,6",
            {"time": "year,season_week", "weeks": "iso"},
            "start of a season",
        ),
        ("start,end,n|2024-01-01,2024-01-09,1|2024-01-08,2024-01-14,2", {}, "row 2.*overlaps"),
        ("date,n|2024-01-01,1", {"interval": "soon"}, "--interval takes"),
        ("date,n|2024-01-01,1", {"encoding": "klingon"}, "--encoding takes"),
        ("date,n|2024-01-01,1", {"missing": "none"}, "--missing takes"),
        ("month|2024-01|2024-02", {"tally": "day"}, "cannot count"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("page", "place"), [("cp1254", "İzmir"), ("cp1254", "Muğla"), ("cp1257", "Klaipėda"), ("cp1257", "Rīga")]
)
def test_code_pages(read, page, place):
    text = f"place,date,n|{place},2024-11-04,1|{place},2024-11-11,5"
    for options in ({}, {"encoding": page}):
        assert read(text, page, where={"place": place}, **options) == weeks([1, 5])


def test_a_far_cell_costs_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in [[], ["date", "n"], *zip(MONDAYS, [1, "", 2], strict=False)]:
        book.active.append(row)
    book.active["XFD5000"] = " "
    book.save(tmp_path / "far.xlsx")
    tracemalloc.start()
    result = epicycle.data(tmp_path / "far.xlsx")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7 and result.total == 3 and "The value is missing in row 4." in result.notes


def test_a_forcing_without_a_winter(sir):
    table = pd.DataFrame({"month": [5, 6, 7], "n": [2.0, 8, 20]})
    model = sir({"S -> I": "traps * S * I"}, forcing={"traps": {"file": table, "missing": 0}})
    assert model._setup.forcings["traps"]["values"] == [0, 0, 0, 0, 2, 8, 20, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("names", [calendar.month_abbr[1:], [f"t{k}" for k in range(1, 13)]])
def test_a_sweep_puts_months_in_order(names):
    months = {name: [x] for name, x in zip(names, [8, 9, 12, 15, 19, 23, 26, 26, 22, 18, 12, 9], strict=True)}
    shuffled, expected = dict(sorted(months.items())), epicycle.r0("climate").r0
    for ends in (f"{min(names)}:{max(names)}", f"{names[0]}:{names[-1]}"):
        found = epicycle.sweep("climate", shuffled, forcing={"temperature": ends})
        assert found["r0"][0] == pytest.approx(expected, rel=1e-6)
    coded = epicycle.sweep("climate", months | {names[3]: [9999.9]}, forcing={"temperature": names})
    assert "mark of a missing value" in coded["error"][0]


def test_long_ids_stay_whole_beside_an_empty_one(tmp_path):
    frame = pd.DataFrame({"id": pd.array([2**60 + 1, None], "Int64"), "R0": [2, 3]})
    assert epicycle.sweep("sir", frame)["id"].tolist() == [2**60 + 1, None]
    pyarrow = pytest.importorskip("pyarrow")
    from pyarrow import parquet

    parquet.write_table(pyarrow.table({"id": [2**60 + 1, None], "R0": [2, 3]}), tmp_path / "in.parquet")
    epicycle.sweep("sir", tmp_path / "in.parquet", out=tmp_path / "out.parquet")
    assert parquet.read_table(tmp_path / "out.parquet")["id"].to_pylist() == [2**60 + 1, None]


@pytest.mark.parametrize(
    "header",
    ["fecha_inicio,fecha_final", "data_inicio,data_fim", "Startdatum,Enddatum", "first day,last day"],
)
def test_a_column_of_ends_in_other_words(read, header):
    rows = read(f"{header},n|2016-01-01,2016-01-31,4|2016-02-01,2016-02-14,5|2016-02-15,2016-02-21,6")
    assert [end for _, end, _ in rows] == ["2016-02-01", "2016-02-15", "2016-02-22"]


def test_monthly_means_dated_in_mid_month_cover_their_months(read):
    table = "station,YYYYMMDD,T|7,20230116,4|7,20230215,-99|7,20230316,9|7,20230416,8"
    assert read(table, value="T")[:2] == [("2023-01-01", "2023-02-01", 4), ("2023-02-01", "2023-03-01", None)]
    assert read(table, value="T", date_marks="start")[0][0] == "2023-01-16"


def test_a_climate_table_with_a_row_for_each_measure(read):
    table = [["Month", *calendar.month_abbr[1:], "Year"], ["High", *[30] * 13], ["Mean", *range(12), 5.5]]
    assert [x for _, _, x in read(table, where={"Month": "Mean"})] == list(range(12))


def test_each_code_for_a_missing_value_is_judged_alone(read):
    tenths = [-60, -99, -9999, 15]
    assert read([("date", "height"), *zip(MONDAYS, tenths, strict=False)]) == weeks([-60, -99, None, 15])


def test_totals_of_the_year_to_date_start_again(read):
    table = [("date", "n"), *zip(MONDAYS, [*range(10, 90, 10), *range(10, 50, 10)], strict=True)]
    assert read(table, cumulative=True) == weeks([10] * 12)
    assert read(table) and "--cumulative" in read.notes


@pytest.mark.parametrize(
    ("header", "shift", "options", "noted"),
    [
        ("date", 5, {}, True),
        ("date", 6, {}, True),
        ("date", 0, {}, False),
        ("week starting", 5, {}, False),
        ("date", 5, {"date_marks": "start"}, False),
    ],
)
def test_dates_that_may_end_their_weeks_get_a_note(read, header, shift, options, noted):
    days = [day + timedelta(shift) for day in MONDAYS[:4]]
    assert read([(header, "n"), *zip(days, [3, 9, 4, 7], strict=True)], **options) == weeks(
        [3, 9, 4, 7], days
    )
    assert ("--date-marks end" in read.notes) == noted


def by_age(counts):
    rows = [(day, *labels.split("/"), n) for day in MONDAYS[:2] for labels, n in counts.items()]
    return [("date", "place", "age", "n"), *rows]


@pytest.mark.parametrize(
    ("counts", "total"),
    [
        ({"a/0-4": 3, "a/5-14": 8, "a/0-14": 11, "a/15+": 40}, 51),
        ({"a/0-64": 3, "a/65+": 8, "a/85+": 2}, 11),
        ({"a/0-4": 3, "a/5-14": 8, "a/0-14": "X"}, 11),
        ({"a/0-5": 3, "a/5-10": 8}, 11),
        ({"a/0-4": 3, "a/5-14": 8, "a/15+": 1, "b/0-14": 20, "b/15+": 2}, 34),
    ],
)
def test_a_sum_counts_no_age_twice(read, counts, total):
    assert read(by_age(counts), repeats="sum", value="n") == weeks([total] * 2)
    assert "'age' (" in read.notes


def test_ranges_that_overlap_in_part_are_not_summed(read):
    with pytest.raises(InputError, match="row 2: '0-17' and '15-64'"):
        read(by_age({"a/0-17": 3, "a/15-64": 8}), repeats="sum")


def test_a_sum_names_the_column_that_it_was_taken_over(read):
    rows = [
        (day, kind, n + k, n / 7 + k)
        for k, day in enumerate(MONDAYS)
        for kind, n in [("cases", 3), ("tests", 50)]
    ]
    read([("date", "measure", "n", "rate"), *rows], repeats="sum", value="n")
    assert "summed over 'measure' (cases, tests). " in read.notes


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("separator", [",", ";", "   "])
def test_sentences_above_a_table(read, separator, mark):
    prose = [
        "HILL RECORDS, made on: 02-03-2024",
        "Smith, Jones, and others, 2009. A record of the",
        "weather. Hill Notes, 14, 21-33.",
        "",
        "01-04 SITE : number of the site, or 0",
    ]
    rows = [("SITE", "SRC", "DATE", "TM", "Q"), *((7, 52, f"{x:%Y%m%d}", x.day, 0) for x in MONDAYS)]
    text = "|".join(prose) + f"|{mark}" + "|".join(separator.join(map(str, row)) for row in rows)
    assert read(text, value="TM") == weeks([day.day for day in MONDAYS])


@pytest.mark.parametrize("spelling", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H:%M", "%Y%m%dT%H%M%SZ"])
def test_hours_written_without_marks(read, spelling):
    hours = pd.date_range("2021-06-01", periods=48, freq="h")
    rows = [("site", "date", "temp"), *((88, x.strftime(spelling), x.hour + x.day) for x in hours)]
    assert read(rows, value="temp", repeats="mean") == [
        ("2021-06-01", "2021-06-02", 12.5),
        ("2021-06-02", "2021-06-03", 13.5),
    ]
