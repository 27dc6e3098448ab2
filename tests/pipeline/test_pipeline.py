import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import InputError, Orbit
from orbsparse.pipeline import survey_job
from orbsparse.pipeline.config import load_pipeline
from orbsparse.readers import files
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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "targets:\n  - name: a\n    inputs: x\n    pb_mim: 1\n",
            "line 4: unknown key 'pb_mim'; did you mean 'pb_min'",
        ),
        ("target: []\n", "line 1: .*did you mean 'targets'"),
        ("targets:\n  - {name: a}\n", "line 2: the key 'inputs' is missing"),
        ("targets:\n  - {name: a, inputs: x, dm: high}\n", "line 2: not a number"),
        ("targets:\n  - {name: a, inputs: x, dm: 1, dm: 2}\n", "line 2: .*given twice"),
        ("targets:\n  - {name: a, inputs: x, job: servey}\n", "did you mean 'survey'"),
        ("targets:\n  - {name: a, inputs: x, known: y}\n", "applies to job: survey"),
        (
            "targets:\n  - {name: a, inputs: x, pb_min: 2, pb_max: 1}\n",
            "line 2: target a: .*must exceed",
        ),
        ("targets:\n  - {name: a, inputs: x, site: parks}\n", "did you mean parkes"),
        (
            "targets:\n  - {name: a b, inputs: x}\n  - {name: a/b, inputs: x}\n",
            "line 3: two targets",
        ),
        ("version: 2\ntargets: [{name: a, inputs: x}]\n", "newer orbsparse"),
        ("targets: [\n", "not valid YAML"),
        ("", "empty"),
    ],
)
def test_mistakes_are_named_before_anything_runs(text_file, text, message):
    with pytest.raises(InputError, match=rf"p\.yaml.*{message}"):
        load_pipeline(text_file(text, "p.yaml"))


def test_values_are_read_as_typed_and_paths_from_the_file(text_file, tmp_path):
    text = "defaults: {pb_min: 1e-1}\ntargets:\n"
    text += "  - &a {name: 012, inputs: '*.yaml', ra: 17:48:04.85, dec: -24:46:44}\n  - {<<: *a, name: b}\n"
    first, second = load_pipeline(text_file(text, "sub/p.yaml", "utf-16")).targets
    assert (first.name, first.options.ra, second.options.dec, second.options.pb_min) == (
        "012",
        "17:48:04.85",
        "-24:46:44",
        0.1,
    )
    assert (first.options.inputs, first.folder) == (
        (tmp_path / "sub/p.yaml",),
        tmp_path / "sub/results/012",
    )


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
    parsed, solved, read, solve = [], [], files.read_file, survey_job.solve_detections
    monkeypatch.setattr(
        files, "read_file", lambda request: parsed.append(request.path.parent.name) or read(request)
    )
    monkeypatch.setattr(
        survey_job,
        "solve_detections",
        lambda table, *rest: solved.append(table.name) or solve(table, *rest),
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


def test_a_damaged_cache_is_replaced(cli, campaign, text_file):
    text_file("not a database" * 100, "out/C/.orbsparse-cache.sqlite")
    assert cli("run", campaign, "-o", "out", "--json").json["targets"][0]["pulsars"] == 2
