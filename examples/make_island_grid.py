"""Make the bundled grid `made_up_island.nc`: monthly temperatures on an island that does not exist."""

from pathlib import Path

import numpy as np
import xarray as xr

lat, lon = np.arange(30.125, 40, 0.25), np.arange(-44.875, -33, 0.25)  # open ocean
north, east = (lat[:, None] - 35) / 4.3, (lon + 39) / 5
angle = np.arctan2(north, east)
land = np.hypot(north, east) < 0.92 + 0.12 * np.sin(3 * angle + 1) + 0.07 * np.cos(5 * angle)
kilometres_high = 1.9 * np.exp(-((north - 0.25) ** 2 / 0.08 + (east - 0.5 * north + 0.2) ** 2 / 0.1))
summer = -np.cos(2 * np.pi * (np.arange(12)[:, None, None] - 0.4) / 12)
celsius = 18.5 - 4 * north - 6.5 * kilometres_high + (7 + 1.5 * north) * summer

months = np.arange("2001-01", "2002-01", dtype="datetime64[M]").astype("datetime64[ns]")
about = {"long_name": "Made-up air temperature", "units": "K"}
xr.Dataset(
    {"tas": (("time", "lat", "lon"), np.where(land, celsius + 273.15, np.nan), about)},
    {
        "time": months,
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    },
    {"title": "Made-up monthly temperatures on an imaginary island", "comment": "Nothing here was measured."},
).to_netcdf(
    Path(__file__).parents[1] / "src" / "epicycle" / "_examples" / "made_up_island.nc",
    encoding={
        "tas": {"dtype": "int16", "scale_factor": 0.01, "add_offset": 290, "_FillValue": -32767, "zlib": True}
    },
)
