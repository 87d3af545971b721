"""Programs written for a release, and the files that it stored, keep working.

The fits, journals and surface.txt were written by commit a710064 in `stored`, and by db2fd01 in
`stored/second`. Never write them again. The counts are simulated.
"""

import json
import shutil

import pandas as pd
import pytest
import xarray as xr
from public_surface import STORED, surface

import epicycle
from epicycle._analysis.fit.files import read_fit
from epicycle._batch.job import Job

SECOND = STORED / "second"
SWEEPS = {
    "sample.csv": ("chikungunya", {"vary": {"mu": (0.02, 0.1), "trough": (-0.02, 1)}, "samples": 600}),
    "short.csv": ("warm.toml", {"vary": {"b": (0.01, 0.03, 3)}, "get": "peak_risk", "introduce": {"I": 2}}),
    "table.csv": (
        "warm.toml",
        {
            "points": "places.csv",
            "forcing": {"temperature": "q1:q4"},
            "vary": {"b": (0.01, 0.03, 100)},
            "get": "r0,final_size",
        },
    ),
}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored", copy_function=shutil.copy))


def test_nothing_public_has_gone():
    lists = (STORED / "surface.txt", SECOND / "surface.txt")
    released = {line for file in lists for line in file.read_text(encoding="utf-8").splitlines()}
    present = set(surface())
    present |= {line.replace("=None)", ")") for line in present}  # a required argument may become optional
    assert len(released) > 850 and released - present == set()


@pytest.mark.parametrize("model", ["town.toml", "fitted.toml"])
def test_a_fit_opens_with_its_model_or_the_one_saved(model):
    written, fit = (
        json.loads((STORED / "fit.json").read_bytes()),
        read_fit(STORED / "fit.json", STORED / model),
    )
    assert {key: fit.to_dict()[key] for key in written} == written
    assert epicycle.r0(STORED / "fitted.toml").r0 == pytest.approx(written["r0"]["value"], rel=1e-6)


@pytest.mark.parametrize("out", SWEEPS)
def test_a_sweep_resumes_in_chunks_of_any_size(stored, monkeypatch, out):
    (model, options), counts = SWEEPS[out], []
    monkeypatch.setattr(Job, "chunk_size", lambda *_: 100)
    with pytest.warns(UserWarning, match="last digits may differ"):
        epicycle.sweep(model, out=out, resume=True, progress=lambda done, _: counts.append(done), **options)
    assert counts == {"sample.csv": [356, 456, 556, 600], "short.csv": [], "table.csv": [300]}[out]
    epicycle.sweep(model, out="new.csv", **options)
    # The manual promises final sizes to within 1e-8.
    pd.testing.assert_frame_equal(pd.read_csv(out), pd.read_csv("new.csv"), rtol=1e-6, atol=1e-8)


def test_its_folder_is_not_taken_for_other_work(stored):
    model, options = SWEEPS["sample.csv"]
    with pytest.raises(epicycle.InputError, match="other points"):
        epicycle.sweep(model, out="sample.csv", resume=True, **options | {"samples": 601})


def test_a_model_with_groups_and_pulses_keeps_its_r0():
    assert epicycle.r0(SECOND / "ages.toml").r0 == pytest.approx(1.3669662111225904, rel=1e-8)


def test_a_fit_opens_with_its_forecast():
    written = json.loads((SECOND / "fit.json").read_bytes())
    read = read_fit(SECOND / "fit.json", SECOND / "ages.toml").to_dict()
    assert written["forecast"] and {key: read[key] for key in written} == written


def test_a_map_resumes(stored):
    options, counts = {"grid": "made_up_island.nc", "forcing": {"temperature": "tas"}}, []
    with pytest.warns(UserWarning, match="last digits may differ"):
        epicycle.sweep(
            "climate",
            out="second/map.nc",
            resume=True,
            progress=lambda done, _: counts.append(done),
            **options,
        )
    epicycle.sweep("climate", out="new.nc", **options)
    resumed, new = xr.load_dataset("second/map.nc"), xr.load_dataset("new.nc")
    xr.testing.assert_allclose(resumed, new, rtol=1e-7)
    assert counts[-1] == 1920 and new["r0"].notnull().values.ravel()[:240].sum() == 20
