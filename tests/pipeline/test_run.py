"""Which targets of a pipeline run, and what is reported. The jobs themselves are stand-ins."""

import json
import os
from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.pipeline import run
from orbsparse.pipeline.config import Target
from orbsparse.pipeline.job import Written
from orbsparse.pipeline.options import Options
from orbsparse.runtime.workers import Threads
from orbsparse.storage.folder import publish

DOCUMENTS = {"survey": "survey.json", "connect": "connection.json"}
FAULTS = {"refused": InputError("give `pb_min_d`"), "faulty": KeyError("pb")}


@pytest.fixture
def jobs(monkeypatch):
    """The name, the cores and the command of each job that ran. Its name decides its outcome."""
    ran = []

    def driver_of(job):
        def run_job(options, destination, workers):
            ran.append((options.name, workers.jobs, destination.command))
            if options.name in FAULTS:
                raise FAULTS[options.name]
            document = {"status": options.name, "warnings": ["few rows"]}
            record = {"key": destination.key}
            if job == "survey":
                pulsars = record["pulsars"] = ["A", "B"]
                document = {"pulsars": pulsars, "warnings": []}
                for name in pulsars:
                    publish(destination.folder / name, {"a.par": ""}, key="of the pulsar")
            files = {DOCUMENTS.get(job, "solution.json"): json.dumps(document)}
            publish(destination.folder, files, **record)
            return Written(None, destination.folder, ["a.par was edited"])

        return run_job

    monkeypatch.setattr(run, "driver_of", driver_of)
    return ran


@pytest.fixture
def run_pipeline(cli, text_file, jobs):
    def run_these(*targets, words=(), top="jobs: 1"):
        targets = [one if "inputs" in one else f"{one}, inputs: in" for one in targets]
        lines = "".join(f"  - {{{target}}}\n" for target in targets)
        Path("p.yaml").write_text(f"{top}\ntargets:\n{lines}")
        return cli("run", "p.yaml", *words)

    text_file("", "in/a.csv")
    return run_these


def test_jobs_run_in_the_order_in_which_they_need_each_other(run_pipeline, jobs):
    run_pipeline(
        "name: c, job: connect, solution: r",
        "name: r, job: recover",
        "name: v, job: survey",
        "name: s",
        words=["--jobs", 3],
    )
    assert jobs == [(name, 3, "orbsparse run p.yaml") for name in "svrc"]


def test_several_solves_share_the_cores_at_one_each(jobs, tmp_path):
    targets = [Target("solve", Options(name=name), tmp_path / name) for name in "ab"]
    reports = list(run.run_targets(targets, Threads(4), ""))
    assert [report.status for report in reports] == ["a", "b"]
    assert [cores for _, cores, _ in jobs] == [1, 1]


def test_the_summary_gives_each_outcome_and_its_folder_or_its_cause(run_pipeline, tmp_path):
    done = run_pipeline("name: unique", "name: refused", "name: faulty", "name: v, job: survey")
    assert done.status == 2
    assert [" ".join(line.split()) for line in done.out.splitlines()] == [
        f"unique unique {tmp_path}/results/unique",
        "refused failed give --pb-min",
        "faulty failed internal error, KeyError: 'pb'",
        f"v 2 pulsars {tmp_path}/results/v",
    ]
    assert done.err.splitlines()[:4] == [
        "[1/4] unique: unique",
        "warning: unique: few rows",
        "warning: unique: a.par was edited",
        "[2/4] refused: failed: give --pb-min",
    ]


@pytest.mark.parametrize(
    ("name", "status"), [("ambiguous", 0), ("unsolved", 3), ("unconnected", 3)]
)
def test_the_exit_status_is_that_of_the_worst_target(run_pipeline, name, status):
    assert run_pipeline("name: unique", f"name: {name}").status == status


def test_a_target_that_is_up_to_date_does_not_repeat_its_warnings(run_pipeline):
    run_pipeline("name: unique")
    assert run_pipeline("name: unique").err == "[1/1] unique: unique (up to date)\n"


@pytest.mark.parametrize(("top", "words"), [("json: true", []), ("jobs: 1", ["--json"])])
def test_the_file_or_the_command_may_ask_for_json(run_pipeline, top, words):
    printed = run_pipeline("name: unique", top=top, words=words).json
    assert printed["format_version"] == 1
    assert printed["targets"][0]["status"] == "unique"


@pytest.mark.parametrize(
    ("keys", "touched", "runs_again"),
    [
        ("job: solve", "in/a.csv", True),
        ("job: solve", "other/b.csv", False),
        ("inputs: other/b.csv", "other/b.inf", True),
        ("job: survey, known: other", "other/b.par", True),
        ("job: survey", "results/a/B/a.par", True),
        ("job: recover, solution: other/b.par", "other/b.par", True),
        ("job: recover, solution: start", "start/connection.json", True),
        ("job: connect, solution: start", "start/solution.json", True),
        ("job: connect, solution: start, template: other/b.csv", "other/b.csv", True),
        ("job: connect, solution: start, inputs: toas", "other/night.tim", True),
        ("job: connect, solution: start, inputs: toas/all.txt", "other/night.tim", True),
    ],
)
def test_a_target_runs_again_when_a_file_that_it_reads_changes(
    run_pipeline, jobs, text_file, keys, touched, runs_again
):
    for name in ("b.csv", "b.inf", "b.par"):
        text_file("", f"other/{name}")
    for name in ("solution.json", "connection.json"):
        text_file("{}", f"start/{name}")
    text_file("FORMAT 1\na 1400 60000.1234567890123 1 pks\n", "other/night.tim")
    listing = "all.txt" if "all.txt" in keys else "all.tim"
    text_file("FORMAT 1\nINCLUDE ../other/night.tim\n", f"toas/{listing}")
    for _ in range(2):
        assert run_pipeline(f"name: a, {keys}").status == 0
    assert len(jobs) == 1
    if touched.startswith("results"):
        os.remove(touched)
    else:
        os.utime(touched, ns=(0, 0))
    run_pipeline(f"name: a, {keys}")
    assert len(jobs) == 1 + runs_again


def test_an_option_of_the_command_changes_only_the_jobs_that_take_it(run_pipeline, jobs):
    targets = "name: s", "name: c, job: connect, solution: in/a.csv"
    run_pipeline(*targets)
    run_pipeline(*targets, words=["--pb-min", 2])
    assert [name for name, _, _ in jobs] == ["s", "c", "s"]


def test_an_option_that_only_the_file_can_set_changes_no_job_and_is_warned_of(run_pipeline, jobs):
    run_pipeline("name: s")
    done = run_pipeline("name: s", words=["--dm", 30])
    assert done.status == 0
    assert "--dm has no effect on `run`" in done.err
    assert len(jobs) == 1


def test_only_what_starts_from_a_failed_target_fails_with_it(run_pipeline, jobs):
    done = run_pipeline(
        "name: refused",
        "name: a, job: recover, solution: refused",
        "name: b, job: recover",
        "name: c, job: connect, solution: a",
        "name: d, job: connect, solution: b",
    )
    assert [name for name, _, _ in jobs] == ["refused", "b", "d"]
    assert "c: failed: its solution comes from a, which failed" in done.err


@pytest.mark.parametrize(("count", "words"), [(1, "1 target."), (2, "2 targets.")])
def test_a_check_counts_the_targets_and_runs_none(run_pipeline, jobs, count, words):
    done = run_pipeline(*["name: a", "name: b"][:count], words=["--check"])
    assert (done.status, done.err) == (0, f"p.yaml is valid: {words}\n")
    assert jobs == []


def test_a_check_finds_that_the_output_cannot_be_written(run_pipeline):
    done = run_pipeline("name: a", words=["--check", "-o", "in/a.csv/out"])
    assert done.status == 2 and "a.csv" in done.err


@pytest.mark.parametrize(
    ("top", "words", "address"),
    [
        ("scheduler: stated", [], "stated"),
        ("scheduler: stated", ["--scheduler", "typed"], "typed"),
        ("jobqueue: {system: pbs, jobs: 1, settings: {x: 1}}", ["--scheduler", "typed"], "typed"),
    ],
)
def test_a_scheduler_on_the_command_line_replaces_the_files_workers(
    run_pipeline, monkeypatch, top, words, address
):
    def open_workers(jobs, scheduler, jobqueue, progress):
        raise InputError(f"asked for {scheduler}")

    monkeypatch.setattr("orbsparse.runtime.workers.open_workers", open_workers)
    assert run_pipeline("name: a", top=top, words=words).err == f"error: asked for {address}\n"
