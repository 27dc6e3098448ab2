"""A stand-in SLURM: shell scripts on the PATH, with the scheduler on loopback."""

import json
import os
import sys

import pytest

from orbsparse.runtime import cluster
from orbsparse.runtime.batch import BatchJobs
from tests.samples import FIXTURES, ROOT

REJECTION = "sbatch: error: Batch job submission failed: Invalid account"


@pytest.fixture
def slurm(tmp_path, text_file, monkeypatch):
    """Installs the given commands, and gives a pipeline that asks for them."""
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.defpath}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def install(jobs=1, **scripts):
        for name, script in ({"scancel": 'echo "$1" >> cancelled'} | scripts).items():
            text_file(f"#!/bin/sh\n{script}\n", f"bin/{name}").chmod(0o755)
        settings = {
            "cores": 1,
            "memory": "4GB",
            "nanny": False,
            "python": sys.executable,
            "scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
            "worker_extra_args": ["--host", "127.0.0.1", "--no-dashboard"],
        }
        target = {"name": "S", "inputs": str(FIXTURES / "paper/47TucS.csv"), "plots": False}
        jobqueue = {"system": "slurm", "jobs": jobs, "settings": settings}
        return text_file(json.dumps({"jobqueue": jobqueue, "targets": [target]}), "p.yaml")

    return install


def test_a_rejected_job_stops_the_run_in_the_systems_words(cli, slurm, tmp_path):
    run = cli("run", slurm(sbatch=f"echo '{REJECTION}' >&2; exit 1"))
    assert (run.status, run.err) == (2, f"error: slurm did not take the job: {REJECTION}\n")
    assert not (tmp_path / "results").exists()


def test_accepted_jobs_are_cancelled_when_another_is_rejected(cli, slurm, tmp_path):
    sbatch = f"mkdir first 2>/dev/null && echo 41 && exit; echo '{REJECTION}'; exit 1"
    run = cli("run", slurm(jobs=2, sbatch=sbatch))
    assert run.status == 2 and run.err.endswith(f": {REJECTION}\n")
    assert (tmp_path / "cancelled").read_text() == "41\n"


def test_a_machine_with_no_batch_system_says_so(cli, slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    run = cli("run", slurm())
    assert run.status == 2 and "there is no sbatch here" in run.err


def test_a_queued_job_is_waited_for_aloud_and_then_does_the_work(cli, slurm, tmp_path):
    sbatch = 'cp "$1" job; (sleep 1; sh job) >log 2>&1 & echo "Submitted batch job 77"'
    run = cli("run", slurm(sbatch=sbatch), "--json")
    assert run.err.startswith("Waiting for a queued slurm job to start (77).\n")
    assert [target["status"] for target in run.json["targets"]] == ["unique"]
    assert (tmp_path / "cancelled").read_text() == "77\n"


def test_jobs_that_end_with_no_worker_stop_the_run(cli, slurm, monkeypatch):
    monkeypatch.setattr(cluster, "_REMINDER_S", 0.0)
    monkeypatch.setattr(cluster, "_POLL_S", 0.01)
    squeue = "if mkdir asked 2>/dev/null; then echo '77 normal dask-worker PD'; fi"
    run = cli("run", slurm(sbatch="echo 77", squeue=squeue))
    assert run.status == 2
    assert run.err.count("Still waiting, after 0 min,") == 1
    assert "error: every batch job (77) ended before the work was done" in run.err


@pytest.mark.parametrize(
    ("system", "squeue", "ended"),
    [
        ("slurm", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", True),
        ("slurm", "echo 'Unable to contact slurm controller' >&2; exit 1", False),
        ("slurm", 'test "$3" = 7,8 && echo 8', False),
        ("pbs", "true", False),
    ],
)
def test_only_a_clear_answer_counts_as_the_end(slurm, system, squeue, ended):
    slurm(squeue=squeue)
    jobs = object.__new__(BatchJobs)
    jobs.system, jobs.ids = system, ["7", "8"]
    assert jobs.have_ended() is ended
