import subprocess
import sys

import pandas as pd
import pytest

import epicycle
from epicycle import InputError

SAMPLE = {"vary": {"mu": (0.02, 0.1), "trough": (-0.02, 1)}, "samples": 8192, "threads": 1}


def interrupted(out, model="chikungunya", after=4096, **options):
    def stop(done, _):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        epicycle.sweep(model, out=out, progress=stop, **SAMPLE | options)
    assert not out.exists()
    return out.with_name(f"{out.name}.resume") / "journal"


def resumed(out):
    """The counts of points done that the rest of the sweep reports."""
    counts = []
    epicycle.sweep(
        "chikungunya", out=out, resume=True, progress=lambda done, _: counts.append(done), **SAMPLE
    )
    return counts


@pytest.fixture
def whole(tmp_path):
    epicycle.sweep("chikungunya", out=tmp_path / "whole.csv", **SAMPLE)
    return (tmp_path / "whole.csv").read_bytes()


@pytest.mark.parametrize(
    ("damage", "counts"),
    [
        (lambda kept: kept, [6144, 8192]),
        (lambda kept: kept[:-1], [4096, 6144, 8192]),
        (lambda kept: kept + b"\xff" * 7, [6144, 8192]),
        (lambda kept: kept + bytes(5000), [6144, 8192]),
        (lambda kept: kept[:200] + bytes(8) + kept[208:], [2048, 4096, 6144, 8192]),
        (lambda kept: kept[:30], [2048, 4096, 6144, 8192]),
    ],
)
def test_resuming_repeats_only_what_was_lost(tmp_path, whole, damage, counts):
    out = tmp_path / "out.csv"
    journal = interrupted(out)
    journal.write_bytes(damage(journal.read_bytes()))
    assert resumed(out) == counts
    assert out.read_bytes() == whole and not journal.parent.exists()


@pytest.mark.parametrize(
    "other",
    [{"seed": 1}, {"get": "r0_per_step"}, {"model": epicycle.load("chikungunya").with_values(gamma=0.2)}],
)
def test_other_work_is_not_resumed(tmp_path, whole, other):
    out = tmp_path / "out.csv"
    journal = interrupted(out, **other)
    with pytest.raises(InputError, match="another model, other points"):
        resumed(out)
    assert journal.exists()
    epicycle.sweep("chikungunya", out=out, **SAMPLE)
    assert out.read_bytes() == whole


def test_a_later_format_is_refused(tmp_path):
    journal = interrupted(tmp_path / "out.csv")
    journal.write_bytes(journal.read_bytes().replace(b'"format": 1', b'"format": 2'))
    with pytest.raises(InputError, match="another format"):
        resumed(tmp_path / "out.csv")


def test_parquet_holds_the_same_rows(tmp_path):
    pytest.importorskip("pyarrow")
    interrupted(tmp_path / "out.parquet")
    resumed(tmp_path / "out.parquet")
    read, expected = pd.read_parquet(tmp_path / "out.parquet"), epicycle.sweep("chikungunya", **SAMPLE)
    assert read.drop(columns="error").equals(expected.drop(columns="error"))
    assert read["error"].dropna().to_dict() == expected["error"].dropna().to_dict() != {}


HALTING_SWEEP = """
import sys
import epicycle

def halt(done, total):
    if done > 10_000:
        print("halted", flush=True)
        sys.stdin.read()

vary = {"trough": (0, 1, 500), "mu": (0.02, 0.1, 400)}
epicycle.sweep("chikungunya", vary=vary, threads=1, out=sys.argv[1], progress=halt)
"""


def test_a_killed_sweep_resumes(cli, tmp_path):
    out, journal = tmp_path / "out.parquet", tmp_path / "out.parquet.resume" / "journal"
    pytest.importorskip("pyarrow")
    arguments = ["sweep", "chikungunya", "--vary", "trough=0:1:500", "--vary", "mu=0.02:0.1:400"]
    with subprocess.Popen(
        [sys.executable, "-c", HALTING_SWEEP, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout.readline() == "halted\n"
        process.kill()
    assert journal.exists() and not out.exists()
    assert cli(*arguments, "--out", out, "--resume", "--threads", 2).status == 0
    expected = epicycle.sweep("chikungunya", vary={"trough": (0, 1, 500), "mu": (0.02, 0.1, 400)})
    assert pd.read_parquet(out).drop(columns="error").equals(expected.drop(columns="error"))
    assert list(tmp_path.iterdir()) == [out]
