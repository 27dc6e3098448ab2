import os
import re
import shlex
import subprocess
import sys
from unittest.mock import Mock

import pytest

import orbsparse
from orbsparse.cli.main import COMMANDS
from orbsparse.storage.tables import detections_csv
from tests.released.interface import flags
from tests.samples import FIXTURES, ROOT


@pytest.mark.parametrize("words", [[], ["solve"]])
def test_help_imports_nothing_heavy(words):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "orbsparse", *words, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "usage: orbsparse" in run.stdout and "argparse" in run.stderr
    assert not re.search(r"\b(astropy|pint|scipy|matplotlib|numba|numpy)\b", run.stderr)


def test_summary(cli):
    run = cli("solve", FIXTURES / "paper/47TucS.csv", "--no-plots")
    assert run.status == 0
    assert re.search(r"Orbital period +1\.20172\d+\(\d\d\) d", run.out)
    assert all(
        words in run.out
        for words in ("unique", "Minimum companion", "prepfold -timing orbsparse_J0024-7204S/")
    )


@pytest.mark.parametrize("folder", ["topocentric", "jerk"])
def test_solving_the_printed_table_gives_the_same_answer(cli, text_file, tmp_path, folder):
    direct = cli("solve", FIXTURES / "presto" / folder, "--json", "--no-plots", "-o", "a")
    assert direct.out == (tmp_path / "a/solution.json").read_text()
    assert (
        cli(
            "solve",
            text_file(cli("detections", FIXTURES / "presto" / folder).out),
            "--json",
            "--no-plots",
        ).out
        == direct.out
    )


def test_options_reach_the_result(cli):
    options = (
        "--name",
        "X",
        "--ra",
        "00:24:04",
        "--dec",
        "-72:04:42",
        "--dm",
        "25",
        "--pb-min",
        "1",
        "--pb-max",
        "2",
        "--circular",
    )
    result = cli(
        "solve",
        FIXTURES / "paper/47TucS.csv",
        *options,
        "--prior",
        "outlier_fraction=0.1",
        "--json",
        "--no-plots",
    ).json
    assert [result[key] for key in ("name", "dec", "dm", "pb_range_d")] == [
        "X",
        "-72:04:42.0000",
        25,
        [1, 2],
    ]
    assert (result["priors"]["ecc_max"], result["priors"]["outlier_fraction"]) == (0, 0.1)


def test_inputs_may_follow_options_and_detections_spares_a_solution(cli, unique, tmp_path):
    first, second = sorted(FIXTURES.glob("presto/barycentred/*0"))[:2]
    assert len(cli("detections", first, "--json", second, "-o", "table").json["detections"]) == 2
    assert len(orbsparse.read(tmp_path / "table/detections.csv")) == 2
    orbsparse.write(unique, tmp_path / "solved", plots=False)
    assert cli("detections", first, "-o", "solved").status == 2


def test_an_ambiguous_solve_prints_a_plan_command_that_runs(cli, text_file, ambiguous, tmp_path):
    solved = cli(
        "solve", text_file(detections_csv(ambiguous.detections)), "--no-plots", "-o", "my orbit"
    )
    words = shlex.split(solved.out.splitlines()[-1].replace("TELESCOPE", "parkes"))
    assert words[:3] == ["orbsparse", "plan", "my orbit"]
    planned = cli(*words[1:])
    assert planned.status == 0 and all(
        title in planned.out for title in ("UTC", "MJD", "LST", "Settles")
    )
    assert (tmp_path / "my orbit/plan.png").read_bytes().startswith(b"\x89PNG")
    assert orbsparse.load(tmp_path / "my orbit").status == "ambiguous"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_names_every_option(command):
    manual = (ROOT / "docs/commands.md").read_text()
    assert [flag for flag in flags()[command] if f"`{flag}" not in manual] == ["-h", "--help"]


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (OSError("full"), 2)])
def test_an_interruption_or_a_system_error_has_no_traceback(cli, monkeypatch, fault, status):
    monkeypatch.setattr(COMMANDS["solve"], "run", Mock(side_effect=fault))
    run = cli("solve", "table.csv")
    assert (run.status, run.err.count("\n")) == (status, 1)


def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "orbsparse", "detections", FIXTURES / "paper/47TucS.csv"]
    run = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, cwd=ROOT)
    os.close(writing)
    assert (run.returncode, run.stderr) == (141, b"")


def test_an_option_that_means_nothing_is_hidden_and_warned_about(cli, capsys):
    with pytest.raises(SystemExit):
        cli("detections", "--help")
    shown = capsys.readouterr().out
    assert "--pb-min" not in shown and "--period" in shown and "also write DIR/" in shown
    run = cli("detections", FIXTURES / "paper/47TucS.csv", "--pb-min", "1", "--jobs", "1")
    assert (run.status, run.err) == (0, "warning: --pb-min has no effect on `detections`.\n")
