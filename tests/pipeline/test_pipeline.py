import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import orbsparse
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import Orbit
from orbsparse.pipeline import survey_job
from orbsparse.pipeline.config import load_pipeline
from orbsparse.readers import files
from orbsparse.storage.folder import publish
from tests.samples import CIRCULAR, FIXTURES, ROOT, contents

SURVEY = "jobs: 1\ntargets:\n  - {name: C, job: survey, inputs: lists, plots: no, scrambles: 1}\n"


@pytest.fixture
def campaign(tmp_path, text_file):
    injections = (
        Injection(CIRCULAR, 24, tuple(range(3, 12)), (5, 9)),
        Injection(Orbit(9.1), 24, tuple(range(6)), (5, 9)),
    )
    write_survey(tmp_path / "lists", 1, 12, np.array([24.0, 24.5]), 8, injections)
    return text_file(SURVEY, "survey.yaml")


@pytest.mark.parametrize(
    ("name", "status"), [("one_pulsar", "unique"), ("cluster_survey", "surveyed")]
)
def test_the_examples_run(cli, name, status):
    run = cli("run", ROOT / f"pipelines/{name}.yaml", "-o", "out", "--json", "--no-plots")
    assert (run.status, [target["status"] for target in run.json["targets"]]) == (0, [status])
    assert "[1/1]" in run.err


def test_the_slurm_example_makes_a_job_script():
    from dask_jobqueue.slurm import SLURMJob

    jobqueue = load_pipeline(ROOT / "pipelines/slurm.yaml").jobqueue
    script = SLURMJob("tcp://127.0.0.1:8786", "worker", **jobqueue["settings"]).job_script()
    assert "#SBATCH -t 02:00:00" in script and "--nworkers 8" in script


def test_one_failing_target_does_not_stop_the_others_and_reruns_skip(cli, text_file):
    good = f"{{name: good, inputs: '{FIXTURES / 'paper/47TucS.csv'}', plots: no"
    path = text_file(
        f"jobs: 1\ntargets:\n  - {{name: bad, inputs: nowhere}}\n  - {good}}}\n", "p.yaml"
    )

    def outcomes(*words):
        run = cli("run", path, "--json", *words)
        assert run.status == 2 and "no such file" in run.err
        return [(target["status"], target["up_to_date"]) for target in run.json["targets"]]

    assert outcomes() == [("failed", False), ("unique", False)]
    assert outcomes()[1] == ("unique", True)
    (path.parent / "results/good/good.par").unlink()
    assert outcomes()[1] == ("unique", False)
    assert outcomes("--pb-min", "1")[1] == ("unique", False)


def test_one_more_night_redoes_only_what_changed(cli, campaign, tmp_path, monkeypatch):
    cli("run", campaign, "-o", "fresh")
    shutil.move(tmp_path / "lists/0011", tmp_path / "later")
    cli("run", campaign, "-o", "rerun")
    shutil.move(tmp_path / "later", tmp_path / "lists/0011")
    parsed, solved, read, solve = [], [], files.read_file, survey_job.solve
    monkeypatch.setattr(
        files, "read_file", lambda request: parsed.append(request.path.parent.name) or read(request)
    )
    monkeypatch.setattr(
        survey_job,
        "solve",
        lambda table, *rest, **more: solved.append(table.name) or solve(table, *rest, **more),
    )
    cli("run", campaign, "-o", "rerun")
    assert (parsed, solved) == (["0011"] * 2, ["C_4.200ms"])
    assert contents(tmp_path / "rerun") == contents(tmp_path / "fresh")


def test_a_rerun_after_a_kill_equals_a_fresh_run(cli, campaign, tmp_path):
    cli("run", campaign, "-o", "fresh")
    with subprocess.Popen(
        [sys.executable, "-m", "orbsparse", "run", campaign, "-o", "killed"], cwd=tmp_path
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("killed/C/*/solution.json")):
            time.sleep(0.002)
        process.kill()
    assert not (tmp_path / "killed/C/survey.json").exists()
    assert cli("run", campaign, "-o", "killed").status == 0
    assert contents(tmp_path / "killed") == contents(tmp_path / "fresh")
    hidden = {path.name for path in tmp_path.glob("killed/**/.*")}
    assert hidden == {".orbsparse.json", ".orbsparse-cache.sqlite"}


def test_a_damaged_cache_is_replaced(cli, campaign, text_file):
    text_file("not a database" * 100, "out/C/.orbsparse-cache.sqlite")
    assert cli("run", campaign, "-o", "out", "--json").json["targets"][0]["pulsars"] == 2


def test_the_timing_example_goes_from_searches_to_a_timing_solution(cli, tmp_path):
    def run():
        done = cli("run", ROOT / "pipelines/timing.yaml", "-o", "out", "--json", "--no-plots")
        assert done.status == 0
        return [(one["job"], one["status"], one["up_to_date"]) for one in done.json["targets"]]

    assert run() == [("solve", "unique", False), ("connect", "connected", False)]
    assert run() == [("solve", "unique", True), ("connect", "connected", True)]
    typed = cli("connect", "out/J1537-49", FIXTURES / "campaign/folds", "--json", "--no-plots")
    assert typed.out == (tmp_path / "out/J1537-49_timing/connection.json").read_text()


def test_a_connection_is_redone_when_an_included_file_or_its_start_changes(cli, text_file):
    tim = text_file((FIXTURES / "timing/47Tuc.tim").read_text(), "night.tim")
    par = text_file((FIXTURES / "timing/47Tuc.par").read_text(), "start.par")
    text_file("FORMAT 1\nINCLUDE night.tim\n", "all.tim")
    target = "{name: a, job: connect, solution: start.par, inputs: all.tim, plots: no}"
    pipeline = text_file(f"json: true\ntargets: [{target}]", "p.yaml")
    skipped = []
    for changed in (None, tim, par, None):
        if changed:
            changed.write_text(changed.read_text() + "# a note\n")
        skipped.append(cli("run", pipeline).json["targets"][0]["up_to_date"])
    assert skipped == [False, False, False, True]


def test_a_connection_never_starts_from_a_failed_targets_earlier_output(cli, text_file, unique):
    text = "targets:\n  - {name: b, job: connect, solution: a, inputs: TIM}\n"
    text += "  - {name: a, inputs: gone}\n"
    pipeline = text_file(text.replace("TIM", str(FIXTURES / "timing/47Tuc.tim")), "p.yaml")
    orbsparse.write(unique, pipeline.parent / "results/a", plots=False)
    run = cli("run", pipeline)
    assert run.status == 2 and "b: failed: its solution comes from a, which failed" in run.err
    assert not (pipeline.parent / "results/b").exists()


def test_an_unsolved_target_gives_status_3_and_a_line_in_the_summary(cli, text_file, tmp_path):
    text_file("mjd,period_ms\n60000,4.2\n60001,4.2001\n")
    run = cli("run", text_file("targets: [{name: a, inputs: table.csv, plots: no}]", "p.yaml"))
    assert (run.status, run.out.split()) == (3, ["a", "unsolved", str(tmp_path / "results/a")])


@pytest.mark.parametrize("solution", ["out", "out/start.par", "out/A", "out/A/A.par"])
def test_a_connection_does_not_replace_its_own_start(cli, tmp_path, solution):
    publish(tmp_path / "out", {"start.par": ""}, pulsars=["A"])
    publish(tmp_path / "out/A", {"A.par": ""})
    run = cli("connect", solution, FIXTURES / "timing/47Tuc.tim", "-o", "out")
    assert run.status == 2 and f"{solution}: the output would replace this input" in run.err
