"""Seeded mutations of our own tables: each is answered, or refused with an InputError."""

import os
import random
import re
from collections import Counter

import pytest

import epicycle
from epicycle._tables.labelled import read_labelled, read_labels
from epicycle._tables.points import read_points

AGES = ["0-4", "5-9", "10+"]


def series(**options):
    return lambda path: epicycle.data(path, **options)


def labelled(indices, **options):
    return lambda path: read_labelled(path, [("age", AGES)] * indices, options)


def points(path):
    table = read_points(path)
    return [(table.numbers(name), table.passthrough(name)) for name in ("place", "beta")]


SAMPLES = [
    ("Cases|date;n|05/03/2024;1,5|12/03/2024;NA|19/03/2024;4|02/04/2024;2|Total;7,5", series(missing=0)),
    ("year,week,n|2019,52,1|2019,1,2|2020,2,5|2020,3,8", series(weeks="iso", cumulative=True)),
    ("Year,Jan,Feb,Mar,Total|2021,1,2,3,6|2022,4,5,6,15", series()),
    ("Week,2022/23,2023/24|52,2,6|1,3,7|2,4,8", series(weeks="iso")),
    ("Week,Place,|,A,B|2023-W01,1,3|2023-W02,0,4", series(value="B", weeks="mmwr", interval="week")),
    ("period,n|4-10 Nov 2024,1|11-17 Nov 2024,5|25 Nov - 1 Dec 2024,2", series(missing=0)),
    ("start,end,n|2024-01-01,2024-01-31,1|2024-02-01,2024-02-29,2", series(repeats="sum")),
    ("id,onset,age|1,2024-03-04,34|2,2024-03-19,7|3,,9", series(tally="month")),
    ("day,n|0,1|1,|7,3|21,2", series(interval="week", missing=0, date_marks="end")),
    ("age,0-4,5-9,10+|0-4,1,2,3|5-9,4,5,6|10+,7,8,9", labelled(2)),
    ("1,2,3|4,5,6|7,8,9", labelled(2, missing=0)),
    ("a,b,n|0-4,5-9,1|10+,0-4,2", labelled(2, by=["a", "b"], missing=0, repeats="sum")),
    ("age,n|0,1|1-4,9|5-9,20|10+,5", labelled(1, repeats="sum")),
    ("0-4,5-9,10+|1,2,3", labelled(1)),
    ("code,n|01,2|02,3", lambda path: read_labels(path, {"column": "code"})),
    ("place,beta|007,0.5|x,1e3|Total,2", points),
]
PIECES = [
    *(
        "",
        "",
        "\n",
        ",",
        ";",
        '"',
        "#",
        "-",
        " ",
        "\t",
        "\x00",
        "é",
        "²",
        "٣",
        "NA",
        "Total",
        "0",
        "-1",
        "53",
        "13",
    ),
    *("1e308", "1e-300", "inf", "0001-01-01", "9999-12-31", "2024-02-30", "1900", "9" * 30, "May", "2024/25"),
]


@pytest.mark.parametrize(("text", "reader"), SAMPLES, ids=range(len(SAMPLES)))
def test_a_mutated_table_is_answered_or_refused(tmp_path, text, reader):
    path, outcomes = tmp_path / "t.csv", Counter()
    for seed in range(int(os.environ.get("EPICYCLE_FUZZ", 60))):
        chance, pieces = random.Random(seed), re.findall(r"[\w.+/-]+|\W", text.replace("|", "\n"))
        for _ in range(seed % 4):
            place, span = chance.randrange(len(pieces) + 1), chance.choice([0, 1, 1, 1, 2, 9])
            pieces[place : place + span] = [chance.choice(chance.choice([PIECES, PIECES, pieces or [""]]))]
        path.write_text(
            "".join(pieces), encoding=chance.choice(["utf-8", "utf-16", "cp1252"]), errors="replace"
        )
        try:
            reader(path)
            outcomes["answer"] += 1
        except epicycle.InputError:
            assert seed % 4, "the table was not changed"
            outcomes["refusal"] += 1
        except Exception as error:
            error.add_note(repr("".join(pieces)))
            raise
    assert outcomes["answer"] and outcomes["refusal"]
