"""The season's length on a made-up monthly grid of half a degree, as a command that writes NetCDF."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from harness import show

import epicycle


def made_up_world():
    lat, lon = np.arange(-89.75, 90, 0.5), np.arange(0.25, 360, 0.5)
    north, month = np.sin(np.radians(lat))[:, None], np.arange(12)[:, None, None]
    celsius = 27 - 30 * north**2 + 3 * np.sin(np.radians(3 * lon)) - 14 * north * np.cos(np.pi * month / 6)
    kelvin = (273.15 + celsius + np.random.default_rng(0).normal(0, 1, celsius.shape)).astype("f4")
    months = np.arange("2001-01", "2002-01", dtype="datetime64[M]").astype("datetime64[ns]")
    return xr.Dataset(
        {"tas": (("time", "lat", "lon"), kelvin, {"units": "K"})}, {"time": months, "lat": lat, "lon": lon}
    )


def main():
    world, some = made_up_world(), {"lat": slice(None, None, 3), "lon": slice(None, None, 9)}
    with tempfile.TemporaryDirectory() as folder:
        world.to_netcdf(Path(folder, "world.nc"))
        command = (
            "sweep climate --grid world.nc --forcing temperature=tas --get season_length --introduce I=1 "
            "--tolerance 1e-5 --out seasons.nc"
        )
        begin = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "epicycle", *command.split()], cwd=folder, check=True, capture_output=True
        )
        seconds = time.perf_counter() - begin
        found = xr.load_dataset(Path(folder, "seasons.nc")).season_length.isel(some).values.ravel()
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    show("season_length in 360 x 720 cells, on every core", f"{seconds:.1f} s and {peak:.0f} MB")
    asked = {"forcing": {"temperature": "tas"}, "get": "season_length", "introduce": {"I": 1}}
    exact = epicycle.sweep("climate", grid=world.isel(some), tolerance=1e-9, **asked).season_length.to_numpy()
    errors = np.abs(found - exact) / np.maximum(exact, 1)
    show(
        f"the largest relative error in {exact.size:,} of them, against a tolerance of 1e-9",
        f"{errors.max():.1g}",
    )
