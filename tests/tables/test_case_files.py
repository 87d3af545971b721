"""Surveillance files that would be misread if their headers and the order of their rows were ignored."""

from datetime import date

import pytest

import epicycle
from epicycle import InputError

WINTER = [*range(45, 53), *range(1, 18)]
YEARS = [2024] * 8 + [2025] * 17


def starts(table, **options):
    rows = epicycle.data(table | {"Cases": range(len(next(iter(table.values()))))}, **options).rows
    return [row["start"] for row in sorted(rows, key=lambda row: row["value"])]


def mondays(years, weeks):
    return [str(date.fromisocalendar(year, week, 1)) for year, week in zip(years, weeks, strict=True)]


@pytest.mark.parametrize(
    ("table", "fix"),
    [
        ({"Week": WINTER}, "row 9: week 1 follows week 52.*Add a column 'year'"),
        ({"Week": WINTER[::-1]}, "Add a column 'year'"),
        ({"Month": [10, 11, 12, 1, 2]}, "Add a column 'year'"),
        ({"Year": [2024] * 25, "Week": WINTER}, "own calendar year"),
        ({"Year": [2023] * 25 + [2024] * 25, "Week": WINTER * 2}, "own calendar year"),
        ({"Date": ["2024-12-16", "2024-12-23", "2024-12-30", "2024-01-06"]}, "own calendar year"),
    ],
)
def test_times_that_start_again_at_the_new_year_are_not_sorted(table, fix):
    with pytest.raises(InputError, match=fix):
        starts(table, weeks="iso")


def test_other_disorder_is_sorted():
    for weeks in ([*range(52, 0, -1)], [1, 2, 4, 3, 5, 6], [30, 2, 52, 1, 17, 45]):
        assert starts({"Week": weeks}) == weeks


@pytest.mark.parametrize(
    ("header", "season"), [("Season", "2024/25"), ("Flu season", "2024-2025"), ("Year", "24/25")]
)
def test_a_season_is_split_into_its_two_years(header, season):
    table = {header: [season] * 25, "Week": WINTER}
    assert starts(table, weeks="iso") == mondays(YEARS, WINTER)
    assert starts(table, weeks="iso", time=[header, "Week"], where={header: season}) == mondays(YEARS, WINTER)
    assert (
        starts({key: cells[::-1] for key, cells in table.items()}, weeks="iso")
        == mondays(YEARS, WINTER)[::-1]
    )


def test_the_rows_show_where_a_season_turns():
    weeks = [*range(35, 53), *range(1, 35), 35, 36]
    table = {"Season": ["2023/24"] * 52 + ["2024/25"] * 2, "Week": weeks}
    assert starts(table, weeks="iso") == mondays([2023] * 18 + [2024] * 36, weeks)
    months = starts({"Season": ["2024/25", "", ""], "Month": ["Nov", "Dec", "Jan"]})
    assert months == ["2024-11-01", "2024-12-01", "2025-01-01"]
    with pytest.raises(InputError, match="week 21 could lie in either year"):
        starts({"Season": ["2024/25"] * 52, "Week": range(1, 53)}, weeks="iso")


def test_a_header_says_that_dates_end_their_intervals():
    sundays = ["2024-11-10", "2024-11-17", "2024-11-24"]
    for header in ("Week ending", "weekEndDate", "W/E"):
        assert starts({header: sundays}) == mondays(YEARS[:3], WINTER[:3])
        assert starts({header: sundays}, date_marks="start") == sundays
    assert starts({"Week": sundays}) == sundays
    assert "last day" in epicycle.data({"Week ending": sundays, "n": [1, 2, 3]}).notes[0]


@pytest.mark.parametrize("header", ["Cumulative cases", "cum_cases", "Cas cumulés", "Casos acumulados"])
def test_running_totals_are_noted_and_not_fitted(header):
    table = {"t": range(4), header: [7, 17, 17, 40]}
    assert "--cumulative" in epicycle.data(table).notes[0]
    assert epicycle.data(table, cumulative=True).total == 40
    assert "--cumulative" not in str(epicycle.data(table | {header: [7, 17, 9, 3]}))
    with pytest.raises(InputError, match="--cumulative"):
        epicycle.fit("chikungunya", table, observe="E -> I", free={"trough": (0, 1)})


def test_a_line_list_is_told_to_count_its_cases():
    onsets = ["2025-01-01", "2025-01-01", "2025-01-03"]
    for table in ({"id": [0, 1, 2], "onset": onsets, "age": [20, 21, 22]}, {"onset": onsets}):
        with pytest.raises(InputError, match="line list") as refusal:
            epicycle.data(table)
        assert "--where" not in str(refusal.value)
