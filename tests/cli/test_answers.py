"""What a command prints and how it ends, when its job has given an answer written down by hand."""

import time
from dataclasses import replace
from pathlib import Path

import pytest

from orbsparse.pipeline import job
from orbsparse.pipeline.job import Written
from tests.report import answers

AMBIGUOUS_CONNECTION = replace(answers.CONNECTED, status="ambiguous", next_mjd=60010.0)
UNCONNECTED = replace(answers.CONNECTED, status="unconnected", solutions=())


@pytest.fixture
def answered(cli, monkeypatch, text_file):
    """Runs a command whose job finds `found`, in the folder "out", and keeps an edited file."""

    def run(found, *words, folder="out"):
        written = Written(replace(found, warnings=["few rows"]), Path(folder), ["a.par was edited"])
        monkeypatch.setattr(job, "driver_of", lambda command: lambda *request: written)
        return cli(*words)

    text_file('{"status": "as stored"}', "out/connection.json")
    return run


@pytest.fixture
def series(text_file):
    """The folder "night" has a time series, and "lists" only the halves of two."""
    for name in ("night/a.dat", "night/a.inf", "lists/b.inf", "lists/c.dat"):
        text_file("", name)


@pytest.mark.parametrize(
    ("found", "words", "status"),
    [
        (answers.solved(), ["solve", "a"], 0),
        (answers.unsettled(2.1), ["solve", "a"], 0),
        (answers.unsolved(), ["solve", "a"], 3),
        (answers.unsolved(), ["recover", "a"], 3),
        (answers.CONNECTED, ["connect", "a", "b"], 0),
        (AMBIGUOUS_CONNECTION, ["connect", "a", "b"], 0),
        (UNCONNECTED, ["connect", "a", "b"], 3),
    ],
)
def test_the_verdict_is_printed_and_the_warnings_go_to_standard_error(
    answered, found, words, status
):
    run = answered(found, *words)
    assert run.status == status
    assert run.out.startswith(f"J1: {found.status}")
    assert run.err == "warning: few rows\nwarning: a.par was edited\n"


@pytest.mark.parametrize("found", [answers.solved(), answers.unsettled(2.1)])
def test_json_stands_alone_and_advice_for_rivals_goes_to_standard_error(answered, found):
    run = answered(found, "solve", "a", "--json")
    assert run.json["status"] == found.status
    assert ("orbsparse plan out" in run.err) is (found.status == "ambiguous")


def test_the_suggested_plan_starts_today(answered, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 2_000_000_000)  # 2033 May 18
    assert "--start 2033-05-18 " in answered(answers.unsettled(2.1), "solve", "a").out


def test_a_connections_json_is_its_file_and_the_next_step_goes_to_standard_error(answered):
    run = answered(AMBIGUOUS_CONNECTION, "connect", "a", "b", "--json")
    assert run.json == {"status": "as stored"}
    assert "Next: Observe again near 2023-03-07" in run.err


@pytest.mark.parametrize(("folder", "recovered"), [("out", "out_recovered"), (".", "recovered")])
def test_an_unsettled_solve_suggests_recover_for_the_folders_with_series(
    answered, series, folder, recovered
):
    words = "solve", "lists", "night", "night/a.inf"
    command = f"orbsparse recover {folder} night -o {recovered}\n"
    assert answered(answers.unsolved(), *words, folder=folder).out.endswith(f"\n  {command}")
    assert answered(answers.unsolved(), *words, "--json", folder=folder).err.endswith(command)


@pytest.mark.parametrize(
    ("found", "folder"), [(answers.solved(), "night"), (answers.unsolved(), "lists")]
)
def test_recover_is_not_suggested_without_need_or_without_series(answered, series, found, folder):
    assert "orbsparse recover" not in answered(found, "solve", folder).out
