"""The checks and the option forms that several commands share."""

import os

import numpy as np
import pytest

from epicycle import InputError, invert
from epicycle._cli.options import introductions, ranges
from epicycle._model.arguments import checked_threads, whole_number


@pytest.mark.parametrize("value", [True, 2.0, "2", None, 0, 6])
def test_what_is_not_a_whole_number_in_range_is_refused(value):
    with pytest.raises(InputError, match="--n is a whole number from 1 to 5"):
        whole_number(value, "--n", 1, 5)


def test_threads_default_to_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 7}, raising=False)
    assert checked_threads(None) == 3
    assert checked_threads(np.int64(8)) == 8


@pytest.mark.parametrize("text", ["a=1", "a=1:", "a=:2", "a=1:2:3", "1:2"])
def test_a_range_needs_a_name_and_two_ends(text):
    with pytest.raises(InputError, match="write it as NAME=LO:HI"):
        ranges([text], "--free")


def test_introductions_are_repeated_or_parted_by_commas():
    assert introductions(["E=1,I=2", "V=3"]) == {"E": "1", "I": "2", "V": "3"}


@pytest.mark.parametrize("day", ["2 Jan", "2001-01-02", "Jan 2%", "2001-01-02 / 2"])
def test_a_date_is_no_share_and_no_rate(cli, day):
    run = cli("control", "climate", "--reduce", "bite", "--by", day, "--length", "30 days")
    assert run.status == 2 and "--by" in run.err and "is a date" in run.err
    with pytest.raises(InputError, match="--early-growth.*is a date"):
        invert("climate", {"warming": (1, 2)}, early_growth=day.strip("%"))
