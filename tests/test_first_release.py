"""Programs written for the first release, and the files that it stored, keep working.

The fit, the journals and surface.txt in `stored` were written by commit a710064. Never write them again.
"""

import json
import shutil

import pandas as pd
import pytest
from public_surface import STORED, surface

import epicycle
from epicycle._analysis.fit.files import read_fit
from epicycle._batch.job import Job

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
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def test_nothing_public_has_gone():
    released = set((STORED / "surface.txt").read_text(encoding="utf-8").splitlines())
    present = set(surface())
    present |= {line.replace("=None)", ")") for line in present}  # a required argument may become optional
    assert len(released) > 400 and released - present == set()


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
