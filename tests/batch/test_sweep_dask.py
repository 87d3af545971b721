import os
import signal

import pytest

import epicycle

distributed = pytest.importorskip("distributed")
GRID = {"trough": (-0.001, 1, 500), "mu": (0.02, 0.1, 200)}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_command_runs_on_a_scheduler(cli, client):
    arguments = ["sweep", "sir", "--vary", "eps=0:2:5", "--json"]
    assert cli(*arguments, "--scheduler", client.scheduler.address).json == cli(*arguments).json


def test_losing_a_worker_changes_no_digit(client):
    workers, killed = client.run(os.getpid), []

    def kill_one(done, total):
        if not killed:
            killed.append(min(workers))
            assert done < total
            os.kill(workers[killed[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

    frame = epicycle.sweep("chikungunya", vary=GRID, client=client, progress=kill_one)
    assert killed[0] not in client.nthreads()
    assert frame.equals(epicycle.sweep("chikungunya", vary=GRID, threads=1))
    assert frame["error"].notna().sum() == 200


def test_a_lost_scheduler_points_to_resume(tmp_path):
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": 50}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, scheduler_kwargs=quiet, **local
        ) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False, timeout=1) as client,
        pytest.raises(epicycle.InputError, match="--resume"),
    ):
        epicycle.sweep(
            "chikungunya",
            vary=GRID,
            client=client,
            out=tmp_path / "o.csv",
            progress=lambda *_: cluster.close(),
        )
    epicycle.sweep("chikungunya", vary=GRID, out=tmp_path / "o.csv", resume=True)
    assert len((tmp_path / "o.csv").read_bytes().splitlines()) == 100_001
