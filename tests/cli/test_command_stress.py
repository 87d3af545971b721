"""Full disks, closed pipes, odd paths and a second sweep."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import epicycle
from epicycle._batch.plan import plan_of
from epicycle._model.model import setup_of

SWEEP = ["sweep", "sir", "--vary", "R0=1:3:3000"]


def command(*arguments, **streams):
    return subprocess.run(
        [sys.executable, "-m", "epicycle", *arguments], stderr=subprocess.PIPE, text=True, **streams
    )


def test_a_second_sweep_leaves_the_first_alone(tmp_path):
    out, vary, refused = tmp_path / "out.csv", {"R0": (1, 3, 5000)}, []

    def start_another(done, _):
        with pytest.raises(epicycle.InputError, match="another sweep is writing"):
            epicycle.sweep("sir", vary=vary, out=out, resume=bool(refused))
        refused.append(done)

    epicycle.sweep("sir", vary=vary, out=out, progress=start_another)
    assert len(refused) > 1 and len(out.read_text().splitlines()) == 5001


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_standard_output_on_a_full_disk():
    with Path("/dev/full").open("w") as full:
        done = command("examples", stdout=full)
    assert (done.returncode, done.stderr) == (
        2,
        "epicycle: cannot write the output: No space left on device.\n",
    )


def test_a_pdf_that_does_not_fit(cli, tmp_path):
    resource = pytest.importorskip("resource")
    assert cli("r0", "sir", "--plot", tmp_path / "fits.pdf").status == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        run = cli("r0", "sir", "--plot", tmp_path / "p.pdf")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert run.status == 2 and "Cannot write" in run.err and os.listdir(tmp_path) == ["fits.pdf"]  # noqa: PTH208


def test_a_closed_pipe_loses_no_picture(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = command(*SWEEP, "--json", "--plot", tmp_path / "p.png", stdout=writer)
    os.close(writer)
    assert (tmp_path / "p.png").stat().st_size > 1000 and "Traceback" not in done.stderr


def test_a_picture_holds_a_coarser_grid():
    plan = plan_of(setup_of("sir"), None, get="r0", vary={"R0": (1, 3, 90), "eps": (0, 1, 40)})
    frame = plan.thinned(map(plan.job.answer, plan.chunks()), 400)
    assert 300 < len(frame) == frame["R0"].nunique() * frame["eps"].nunique() <= 400
    assert (frame["R0"].min(), frame["R0"].max()) == (1, 3)
    assert frame["r0"].tolist() == pytest.approx(frame["R0"].tolist())


def test_a_tilde_is_home_in_outputs_too(cli, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert cli(*SWEEP, "--out", "~/s.csv", "--plot", "~/s.png").status == 0
    assert sorted(path.name for path in tmp_path.iterdir() if path.is_file()) == ["s.csv", "s.png"]
    assert "being read" in cli("sweep", "sir", "--table", tmp_path / "s.csv", "--out", "~/s.csv").err
    assert cli("data", "~$cases.xlsx").status == cli("r0", "~$model.toml").status == 2


def test_escape_codes_do_not_reach_the_terminal(cli, tmp_path):
    name, rest = 'name = "\\u001b[2Jx\\u009b"\n', epicycle.examples("sir").replace("\nname =", "\n# name =")
    (model := tmp_path / "m.toml").write_text(name + rest.replace("name =", "# name ="), encoding="utf-8")
    for arguments in (["r0"], ["explain", "--latex"], ["sweep", "--vary", "R0=1:2:2"]):
        run = cli(arguments[0], model, *arguments[1:])
        assert run.status == 0 and not {"\x1b", "\x9b"} & set(run.out + run.err)
    assert "\\x1b[2J" in run.out
