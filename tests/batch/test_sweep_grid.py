"""Sweeps over NetCDF grids. Under the model here, R0 depends on a cell's values and on their dates."""

import json
import sys
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epicycle
from epicycle._formulas.curves import INTERPOLATIONS, through_bins
from epicycle._tables.grids import field, files

TEXT = """
time_unit = "day"
infected = ["I"]
[forcing.T]
values = [10, 20]
interpolation = "step"
[forcing.rain]
values = [1, 1]
[parameters]
scale = 1
[flows]
"S -> I" = "scale * rain * T / 100 * (1 + 0.9 * sin(2 * pi * t / 365.25)) * S * I"
"I -> R" = "I / 10"
[initial]
S = 1
I = 0
"""
LAT, LON = [50.0, 40.0, 30.0], [0.0, 90.0, 180.0, 270.0]
MONTHS = 15 + np.random.default_rng(0).uniform(-8, 8, (12, 3, 4)).round(2)
FIRSTS = pd.date_range("2001-01-01", periods=12, freq="MS")
# With a constant rate of recovery, R0 is the mean rate of infection over it.
WEIGHTS = 1 / 12 - 0.9 * np.diff(np.cos(np.arange(13) * np.pi / 6)) / (2 * np.pi)
EXACT = WEIGHTS @ MONTHS.reshape(12, -1) / 10


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(TEXT)


def grid(values=MONTHS, time=FIRSTS, name="tas", **attrs):
    return xr.Dataset({name: (("time", "lat", "lon"), values, attrs)}, {"time": time, "lat": LAT, "lon": LON})


def saved(dataset, name="g.nc", **options):
    dataset.to_netcdf(name, **options)
    return name


def sweep(source, **options):
    return epicycle.sweep("m.toml", grid=source, **{"forcing": {"T": "tas"}, **options})


def numbered(values, units, **attrs):
    return ("time", np.array(values, float), {"units": units, **attrs})


def stamped_at_the_end():
    found = grid(
        time=numbered(30 * np.arange(1, 13), "days since 2000-01-01", calendar="360_day", bounds="b")
    )
    return found.assign(b=(("time", "two"), 30.0 * (np.arange(12)[:, None] + [0, 1])))


def packed():
    found = grid()
    found.tas.encoding = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 15, "_FillValue": -32767}
    return found


KINDS = {
    "plain": grid,
    "kelvin": lambda: grid(MONTHS + 273.15, units="Kelvin"),
    "from December": lambda: grid(
        np.roll(MONTHS, 1, 0),
        [cftime.DatetimeNoLeap(2006 + (k > 0), (k - 1) % 12 + 1, 16) for k in range(12)],
    ),
    "year 1": lambda: grid(time=numbered(FIRSTS.day_of_year - 657074, "days since 1800-01-01 00:00:0.0")),
    "year 0": lambda: grid(time=numbered(FIRSTS.day_of_year + 14, "days since 0000-01-01")),
    "months since": lambda: grid(
        time=numbered(np.arange(12) + 0.5, "months since 1960-01-01", calendar="360")
    ),
    "month numbers": lambda: grid().groupby("time.month").mean(),
    "stamped at the end": stamped_at_the_end,
    "360 days": lambda: grid(
        MONTHS.repeat(30, 0), numbered(np.arange(360) + 0.5, "days since 2050-01-01", calendar="360_day")
    ),
    "four a day": lambda: grid(
        MONTHS.repeat(120, 0) + np.tile([-3, 1, 4, -2], 360)[:, None, None],
        numbered(6 * np.arange(1440), "hours since 2050-01-01", calendar="360_day"),
    ),
    "dates as digits": lambda: grid(time=[int(f"{x:%Y%m%d}") for x in FIRSTS]),
    "packed": packed,
    "time last": lambda: grid().transpose("lat", "lon", "time"),
    "newest first": lambda: grid().isel(time=slice(None, None, -1)),
    "one level": lambda: grid().expand_dims(height=[2.0], axis=1),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_file_gives_the_closed_form(kind):
    for source in (KINDS[kind](), saved(KINDS[kind]())):
        frame = sweep(source)
        assert frame.r0.to_numpy() == pytest.approx(EXACT, rel=1e-7)
        assert list(frame) == ["lat", "lon", "r0", "error"]
        assert (frame.lat.tolist(), frame.lon.tolist()) == (np.repeat(LAT, 4).tolist(), LON * 3)
        assert any("kelvin to °C" in x for x in frame.attrs["notes"]) == (kind == "kelvin")


@pytest.mark.parametrize("origin", ["", "origin = 1975-07-01\n"])
def test_days_with_holes_are_folded_as_a_file_of_one_place_is(origin):
    days = pd.date_range("1979-03-01", "1981-06-30")
    values = np.random.default_rng(1).uniform(5, 25, (days.size, 3, 4))
    values[40:70, 0, 1] = values[:, 0, 2] = values[100:, 0, 3] = np.nan
    Path("m.toml").write_text(origin + TEXT)
    frame = sweep(grid(values, days))
    Path("one.toml").write_text(origin + TEXT.replace("values = [10, 20]", 'file = "one.csv"'))
    for cell in (0, 1):
        pd.DataFrame({"date": days, "T": values[:, 0, cell]}).to_csv("one.csv", index=False)
        assert frame.r0[cell] == pytest.approx(epicycle.r0("one.toml").r0, rel=1e-7)
    assert frame.r0.isna().tolist() == [False, False, True, True] + [False] * 8
    assert "no data" in frame.error[2] and "part of the cycle" in frame.error[3]
    assert "1979 to 1981 were folded" in frame.attrs["notes"][-1]


def test_stations_keep_their_names_and_places(cli):
    stations = xr.Dataset(
        {
            "tas": (("station", "time"), MONTHS[:, 0].T),
            "name": ("station", np.array([b"Rome", b"Lyon", b"Graz", b"Bern"])),
            "latitude": ("station", np.float32([41.9, 45.8, 47.1, 46.9])),
            "longitude": ("station", [12.5, 4.8, 15.4, 7.4]),
        },
        {"time": FIRSTS},
    )
    run = cli(
        *f"sweep m.toml --grid {saved(stations)} --forcing T=tas --json --out o.nc --plot o.png".split()
    )
    row = json.loads(run.out)["rows"][1]
    assert (row["name"], row["latitude"], row["r0"]) == ("Lyon", 45.8, pytest.approx(EXACT[1]))
    assert xr.load_dataset("o.nc").r0["name"][1] == "Lyon"


def test_forcings_and_years_come_from_several_files():
    rain = grid(np.broadcast_to(np.arange(1.0, 5), MONTHS.shape), name="pr")
    rain = rain.rename(lat="latitude", lon="longitude").transpose("longitude", "time", "latitude")
    later = grid(MONTHS + 274.15, FIRSTS + pd.DateOffset(years=1), units="K")
    files = [saved(grid(MONTHS - 1)), saved(rain, "rain.nc"), saved(later, "later.nc")]
    frame = sweep(files, forcing={"T": "tas", "rain": "pr"})
    assert frame.r0.to_numpy() == pytest.approx(EXACT * np.tile([1, 2, 3, 4], 3))


def test_a_level_and_a_member_are_chosen_by_value():
    levels = xr.concat([grid(MONTHS - 5), grid()], pd.Index([850.0, 1000.0], name="level"))
    both = xr.concat([levels * 2, levels], pd.Index(["r1", "r2"], name="member"))
    assert sweep(both, select={"level": "1000", "member": "r2"}).r0.to_numpy() == pytest.approx(EXACT)
    with pytest.raises(epicycle.InputError, match="2 values of level: 850, 1000.*--select level=850"):
        sweep(both, select={"member": "r2"})
    with pytest.raises(epicycle.InputError, match="level has no value 500"):
        sweep(levels, select={"level": 500})


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (grid, {"forcing": {"T": "temp"}}, "no variable 'temp'.*variables are: tas"),
        (grid, {"forcing": None}, "needs --forcing T=VARIABLE"),
        (grid, {"select": {"level": 1}}, "dimension 'level'"),
        (grid, {"points": {"scale": [1]}}, "place of a table"),
        (lambda: grid().isel(time=slice(9)), {}, "less than a year.*Oct to Dec"),
        (lambda: grid().drop_isel(time=3), {}, "none for Apr\\."),
        (lambda: grid().isel(time=0), {}, "does not change with time"),
        (lambda: [saved(grid()), saved(grid(), "b.nc")], {}, "same dates.*b.nc:tas"),
        (
            lambda: [grid(), grid(name="pr").isel(lon=[0, 1])],
            {"forcing": {"T": "tas", "rain": "pr"}},
            "2 lon",
        ),
        (
            lambda: [grid(), grid(name="pr").assign_coords(lat=[51, 41, 31])],
            {"forcing": {"T": "tas", "rain": "pr"}},
            "do not match.*lat = 50",
        ),
        (lambda: "m.toml", {}, "not a NetCDF file"),
        (lambda: "absent.nc", {}, "Cannot read absent.nc"),
        (lambda: saved(grid()), {"out": "g.nc"}, "would be lost"),
    ],
)
def test_refusals_give_their_cause(source, options, cause):
    with pytest.raises(epicycle.InputError, match=cause):
        sweep(source(), **options)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_download_that_was_cut_short_is_refused(kind):
    path = Path(saved(grid(), format=kind))
    path.write_bytes(path.read_bytes()[:-700])
    with pytest.raises(epicycle.InputError, match="damaged|cut short"):
        sweep(path)


def test_without_the_extra_it_says_how_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(epicycle.InputError, match="pip install"):
        sweep("made_up_island")


def test_netcdf_has_the_points_of_vary_before_the_places(monkeypatch):
    monkeypatch.setattr("epicycle._batch.job.chunk_size", lambda *_: 5)
    holed = grid().where(lambda x: (x.lat != 40) | (x.lon != 90), -9999)
    options = {"get": "r0,season_length", "introduce": {"I": 1}, "vary": {"scale": (-1, 2, 4)}}
    sweep(holed, out="o.nc", **options)
    found = xr.load_dataset("o.nc")
    assert found.r0.dims == ("scale", "lat", "lon")
    expected = np.where(np.arange(12) == 5, np.nan, 2 * EXACT)
    assert found.r0.sel(scale=2).values.ravel() == pytest.approx(expected, nan_ok=True)
    assert found.error.sel(lat=40).values.tolist() == [[2, 1, 2, 2], *[[0, 1, 0, 0]] * 3]
    assert (found.lat.units, found.lon.units, found.season_length.units) == (
        "degrees_north",
        "degrees_east",
        "day",
    )


def test_sweeps_without_a_grid_write_netcdf_too():
    epicycle.sweep("sir", {"town": ["a", "b"], "R0": [2, 3]}, vary={"eps": (0, 1)}, samples=4, out="o.nc")
    found = xr.load_dataset("o.nc").r0
    assert found.town.values.tolist() == ["a", "b"] and found.values == pytest.approx(np.tile([2, 3], (4, 1)))


def test_a_large_grid_is_read_in_blocks_and_resumed(monkeypatch):
    whole, sizes, values_of = sweep(saved(grid())), [], field.values_of
    monkeypatch.setattr(field, "NUMBERS_IN_A_BLOCK", 48)
    monkeypatch.setattr(field, "values_of", lambda *x: sizes.append((y := values_of(*x)).size) or y)
    monkeypatch.setattr("epicycle._batch.job.chunk_size", lambda *_: 3)

    def stop(done, _):
        if done >= 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep("g.nc", out="o.nc", progress=stop)
    with pytest.raises(epicycle.InputError, match="other points"):
        sweep(grid().where(lambda x: x.lat > 30), out="o.nc", resume=True)
    steps = []
    sweep("g.nc", out="o.nc", resume=True, threads=2, progress=lambda done, _: steps.append(done))
    assert steps == [9, 12] and max(sizes) <= 24
    assert xr.load_dataset("o.nc").r0.values.ravel() == pytest.approx(whole.r0.to_numpy(), rel=1e-9)


def test_dask_answers_a_grid():
    from distributed import Client

    options = {"processes": False, "n_workers": 1, "dashboard_address": None, "set_as_default": False}
    with Client(**options) as client:
        assert sweep(grid().chunk(lat=1), client=client).r0.to_numpy() == pytest.approx(EXACT)


@pytest.mark.parametrize("shape", INTERPOLATIONS)
def test_a_stack_of_curves_is_its_curves(shape):
    values = MONTHS.reshape(12, -1).T
    assert (through_bins(values, 7, shape).table == [through_bins(x, 7, shape).table for x in values]).all()


def test_the_map_runs_from_west_to_east_and_tells_missing_from_zero(cli, monkeypatch):
    from epicycle._present.plots import maps

    figures, draw = [], maps.draw_map
    monkeypatch.setattr(maps, "draw_map", lambda *x: figures.append(x[-1].figure) or draw(*x))
    saved(grid(np.broadcast_to([np.nan, 1, 10, 200], MONTHS.shape)))
    run = cli(
        *[
            "sweep",
            "m.toml",
            "--grid",
            "g.nc",
            "--forcing",
            "T=tas",
            "--get",
            "season_length",
            "--introduce",
            "I=1",
            "--plot",
            "o.png",
        ]
    )
    assert run.status == 0 and "no data for 3 of the 12 cells" in run.err and "failed" not in run.err
    (mesh,) = figures[0].axes[0].collections
    assert mesh.get_coordinates()[0, :, 0].tolist() == [-225, -135, -45, 45, 135]
    days = mesh.get_array()[0]
    assert days[1] == 365.25 and days.mask[2] and days[3] == 0
    assert len({tuple(x) for x in mesh.to_rgba(days)}) == 4
    assert mesh.colorbar.ax.get_ylabel() == "Length of the season (days)"


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace('"I / 10"', "{ after = 10 }"),
        TEXT + '[pulses]\n"I -> R" = { at = 100, amount = "I / 2" }',
        TEXT.replace('interpolation = "step"', "normalize = true"),
    ],
    ids=["delay", "pulse", "normalized"],
)
def test_a_cell_is_the_model_with_its_values(text):
    Path("m.toml").write_text(text)
    Path("one.toml").write_text(text.replace("[10, 20]", str(MONTHS[:, 0, 1].tolist())))
    assert sweep(grid().isel(lat=[0])).r0[1] == pytest.approx(epicycle.r0("one.toml").r0, rel=1e-6)


YEAR_2001 = 2001 + np.arange(12) / 12
TIMES = {
    "decimal years": numbered(YEAR_2001.round(3), "year"),
    "mid-month, without units": np.float32(YEAR_2001 + 1 / 24),
    "years since": numbered(YEAR_2001 - 1990, "years since 1990-01-01"),
    "day as": numbered([float(f"{x:%Y%m}16.5") for x in FIRSTS], "day as %Y%m%d.%f"),
    "month as": numbered([float(f"{x:%Y%m}.5") for x in FIRSTS], "month as %Y%m.%f"),
    "with hours": [int(f"{x:%Y%m%d}12") for x in FIRSTS],
}


@pytest.mark.parametrize("kind", TIMES)
def test_times_that_count_from_no_date(kind):
    assert sweep(saved(grid(time=TIMES[kind]))).r0.to_numpy() == pytest.approx(EXACT, rel=1e-7)


def test_days_in_decimal_years():
    days = grid(
        MONTHS.repeat(30, 0), numbered((2050 + np.arange(360) / 360).round(4), "year", calendar="360_day")
    )
    assert sweep(days).r0.to_numpy() == pytest.approx(EXACT, rel=1e-7)


@pytest.mark.parametrize(
    ("stored", "hole", "attrs"),
    [
        ("f4", -99, {"valid_range": np.float32([-60, 60])}),
        ("f4", 99, {"valid_max": np.float32(60)}),
        ("i2", -32767, {}),
        ("u2", 65535, {}),
        ("i2", 9000, {"valid_range": np.int16([-6000, 6000])}),
        ("i2", 9000, {"valid_range": np.float32([-60, 60])}),
    ],
)
def test_values_that_the_file_calls_invalid_are_missing(stored, hole, attrs):
    values = np.tile(MONTHS if stored == "f4" else np.rint((MONTHS - 2) * 100), (2, 1, 1))
    values[0] = values[13, 1] = hole
    packing = {} if stored == "f4" else {"scale_factor": 0.01, "add_offset": 2.0}
    found = grid(values.astype(stored), pd.date_range("2001", periods=24, freq="MS"), **packing, **attrs)
    for source in (found, saved(found)):
        assert sweep(source).r0.to_numpy() == pytest.approx(EXACT, rel=1e-6)


def test_a_valid_range_in_another_unit_is_ignored():
    with pytest.warns(UserWarning, match="150 to 400, so that range is ignored"):
        assert sweep(grid(valid_range=[150.0, 400.0])).r0.to_numpy() == pytest.approx(EXACT)


def test_fahrenheit_is_converted_unless_the_model_has_it():
    assert sweep(grid(MONTHS * 1.8 + 32, units="degF")).r0.to_numpy() == pytest.approx(EXACT)
    Path("m.toml").write_text(TEXT.replace("[10, 20]", "[50, 68]").replace("* T /", "* (T - 32) / 1.8 /"))
    assert sweep(grid(MONTHS * 1.8 + 32, units="°F")).r0.to_numpy() == pytest.approx(EXACT)


def test_tenths_of_a_degree_are_remarked():
    Path("m.toml").write_text(TEXT.replace("* T /", "* briere(T, 0.01, 5, 38) /"))
    with pytest.warns(UserWarning, match="tenths"):
        sweep(grid(MONTHS * 10).isel(lat=[0]))


def test_months_dated_by_their_ends_need_their_bounds():
    with pytest.raises(epicycle.InputError, match="1 February.*bounds"):
        sweep(stamped_at_the_end().tas)
    assert "ends the month before" in sweep(grid(time=FIRSTS + pd.DateOffset(months=1))).attrs["notes"][0]


@pytest.mark.parametrize("scalar", [False, True])
def test_a_file_for_each_step(scalar):
    """With a period of 12 days, so that few files make a cycle."""
    Path("m.toml").write_text("period = 12\n" + TEXT.replace("365.25", "12"))
    Path("days [all]").mkdir()
    for k in range(12):
        day = grid(time=pd.date_range("2001-01-01", periods=12)).isel(time=k if scalar else [k])
        saved(day, f"days [all]/{k}.nc")
    for source in ("days [all]", "days*/*.nc"):
        assert sweep(source).r0.to_numpy() == pytest.approx(EXACT, rel=1e-7)
    with pytest.raises(epicycle.InputError, match="would be lost"):
        sweep("days [all]", out="days [all]/3.nc")


@pytest.mark.parametrize("cut", [(721, 720), (721, 721), (722, 722)])
def test_files_with_several_values_a_day_meet_at_midnight(cut):
    whole = KINDS["four a day"]()
    frame = sweep([whole.isel(time=slice(cut[0])), whole.isel(time=slice(cut[1], None))])
    assert frame.r0.to_numpy() == pytest.approx(EXACT, rel=1e-7)
    with pytest.raises(epicycle.InputError, match="same dates"):
        sweep([whole.isel(time=slice(800)), whole.isel(time=slice(cut[1], None))])


def test_the_output_keeps_its_place_on_the_earth(monkeypatch):
    monkeypatch.setattr("epicycle._batch.job.chunk_size", lambda *_: 5)
    turned = grid(grid_mapping="wgs84: latitude longitude osgb: x y").rename(lat="y", lon="x")
    turned = turned.assign(osgb=((), 0, {"grid_mapping_name": "transverse_mercator"}), wgs84=0)
    sweep(turned.transpose("x", "y", "time"), vary={"scale": (1, 2, 2)}, out="o.nc")
    found = xr.load_dataset("o.nc")
    assert found.r0.dims == ("scale", "y", "x") and found.r0[1].values.ravel() == pytest.approx(2 * EXACT)
    assert found[found.r0.grid_mapping].grid_mapping_name == "transverse_mercator"


def three_summers():
    """From July 2000 to June 2004, each year from 2001 on warmer than the last."""
    months = pd.date_range("2000-07-01", "2004-06-01", freq="MS")
    return grid(MONTHS[months.month - 1] * np.array(months.year - 1999)[:, None, None] / 2, months)


def test_a_map_answers_year_by_year(cli):
    (note,) = sweep(saved(three_summers())).attrs["notes"]
    assert "understate" in note and "--by-year" in note
    normals = grid(np.full(MONTHS.shape, 2.0), name="pr").groupby("time.month").mean()
    frame = sweep(["g.nc", normals], forcing={"T": "tas", "rain": "pr"}, by_year=True)
    assert frame.year.tolist() == np.repeat([2001, 2002, 2003], 12).tolist()
    assert frame.r0.to_numpy() == pytest.approx(np.outer([2, 3, 4], EXACT).ravel(), rel=1e-7)
    assert frame.attrs["notes"][-1].endswith("left out: 2000, 2004.")
    options = "--forcing T=tas --by-year --vary scale=1:2:2 --out o.nc --plot o.png"
    assert cli("sweep", "m.toml", "--grid", "g.nc", *options.split()).status == 0
    found = xr.load_dataset("o.nc").r0
    assert found.dims == ("scale", "year", "lat", "lon")
    assert found.sel(scale=2, year=2003).values.ravel() == pytest.approx(4 * EXACT)


def test_a_year_of_a_map_begins_at_the_origin_and_is_that_year_alone():
    Path("m.toml").write_text("origin = 1990-07-01\n" + TEXT)
    days = pd.date_range("2002-07-01", "2005-06-30")
    daily = grid(np.random.default_rng(2).uniform(5, 25, (days.size, 3, 4)), days).isel(lat=[0], lon=[0])
    frame = sweep(daily, by_year=True).set_index("year")
    assert frame.index.tolist() == [2002, 2003, 2004]
    assert frame.r0[2003] == pytest.approx(sweep(daily.sel(time=slice("2003-07", "2004-06"))).r0[0], rel=1e-9)
    with pytest.raises(epicycle.InputError, match="no year that is whole"):
        sweep(grid(), by_year=True)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("name", ["José", "Łukasz 東京"])
def test_grids_under_a_folder_with_accents(name, kind):
    Path(name).mkdir()
    source, out = Path(name, f"{name}.nc").absolute(), Path(name, f"{name} R0.nc").absolute()
    Path(saved(grid(), format=kind)).replace(source)
    sweep(source, out=out)
    assert xr.load_dataset(out.replace("o.nc")).r0.values.ravel() == pytest.approx(EXACT)
    source.unlink()  # on Windows, only once it is closed


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("as_on_windows", [False, True])
def test_a_folder_with_accents(monkeypatch, form, as_on_windows):
    if as_on_windows:
        monkeypatch.setattr(files, "_library_takes", lambda path: False)
    folder = Path("José 東京")
    folder.mkdir()
    source = Path(saved(grid(), format=form)).rename(folder / "été.nc")
    sweep(source, out=folder / "carte.nc")
    source.unlink()  # Windows refuses this while the file is open
    written = xr.load_dataset((folder / "carte.nc").rename("back.nc"))
    assert written.r0.values.ravel() == pytest.approx(EXACT, rel=1e-7)
