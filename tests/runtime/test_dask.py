"""A real scheduler and two workers on loopback."""

import json
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
from distributed import Client

from tests.samples import FIXTURES, contents


@pytest.fixture
def dask_cluster(tmp_path):
    with ExitStack() as stack:

        def start(*words):
            command = [
                sys.executable,
                "-m",
                "dask",
                *words,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(
                subprocess.Popen(
                    [*command, "--scheduler-file", file], cwd=tmp_path, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
            return process

        file = str(tmp_path / "scheduler.json")
        start("scheduler", "--port", "0")
        workers = {
            name: start("worker", "--nthreads", "1", "--no-nanny", "--name", name)
            for name in ("one", "two")
        }
        client = stack.enter_context(Client(scheduler_file=file, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client, workers


def kill_a_busy_worker(client, workers, killed):
    deadline = time.monotonic() + 120
    while not killed and time.monotonic() < deadline:
        for address, tasks in client.processing().items():
            if tasks and not killed:
                killed.append(client.scheduler_info()["workers"][address]["name"])
                workers[killed[0]].kill()
        time.sleep(0.01)


def test_results_equal_the_local_ones_also_when_a_worker_is_killed(
    cli, dask_cluster, text_file, tmp_path
):
    targets = [
        {"name": "cluster", "job": "survey", "inputs": str(FIXTURES / "cluster"), "scrambles": 1},
        *(
            {"name": name, "inputs": str(FIXTURES / "presto" / name)}
            for name in ("padded", "isolated")
        ),
    ]
    pipeline = text_file(json.dumps({"defaults": {"plots": False}, "targets": targets}), "p.yaml")
    (client, workers), killed = dask_cluster, []
    assert cli("run", pipeline, "-o", "local", "--jobs", "1").status == 0
    assert cli("run", pipeline, "-o", "whole", "--scheduler", client.scheduler.address).status == 0
    killer = threading.Thread(target=kill_a_busy_worker, args=(client, workers, killed))
    killer.start()
    status = cli("run", pipeline, "-o", "wounded", "--scheduler", client.scheduler.address).status
    killer.join()
    assert (status, len(killed), len(client.nthreads())) == (0, 1, 1)
    assert (
        contents(tmp_path / "whole")
        == contents(tmp_path / "wounded")
        == contents(tmp_path / "local")
    )
    surveyed = cli(
        "survey",
        FIXTURES / "cluster",
        "--name",
        "cluster",
        "--scrambles",
        "1",
        "--no-plots",
        "--json",
        "--scheduler",
        client.scheduler.address,
    )
    assert surveyed.out.encode() == contents(tmp_path / "local")["cluster/survey.json"]
