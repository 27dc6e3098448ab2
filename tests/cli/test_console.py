import atexit
import gc
import io
import logging
import os
import sys
from types import SimpleNamespace

import pytest

from orbsparse.cli import console
from orbsparse.cli.main import COMMANDS, main
from orbsparse.runtime.stages import stage

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


@pytest.fixture
def report_at(monkeypatch):
    """Reports progress at a chosen number of seconds after the start."""
    clock = [0.0]
    monkeypatch.setattr(console.time, "monotonic", lambda: clock[0])
    progress = console.ProgressLine()

    def report(seconds, *state):
        clock[0] = seconds
        progress(*state)

    return report


def test_a_log_hears_of_a_long_step_and_of_its_end(report_at, capsys):
    for done, seconds in enumerate([10, 69, 70, 129, 135], 1):
        report_at(seconds, "Reading", done, 5)
    lines = "Reading: 3 of 5 done after 60 s.\nReading: all 5 done after 125 s.\n"
    assert capsys.readouterr() == ("", lines)


def test_a_log_hears_nothing_of_short_steps_in_a_long_run(report_at, capsys):
    for step in range(10):
        for done in (1, 2, 3):
            report_at(100 + 30 * step + done, "Fitting peaks", done, 3)
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_that_makes_way_for_words(report_at, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    for overruling in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(overruling, raising=False)
    report_at(1, "Quick", 1, 4)
    report_at(3, "Reading [files]", 2, 4)
    report_at(4, "Reading [files]", 3, 4)
    report_at(5, "Solving", 1, 9)
    print("the result")
    console.say("a note")
    out, err = capsys.readouterr()
    assert out == "the result\n" and "Quick" not in err
    assert all(words in err for words in ("Reading [files]", "3/4", "Solving", "1/9"))
    assert err.count(HIDE_CURSOR) == err.count(SHOW_CURSOR) == 2
    assert err.endswith("a note\n")


def test_a_flood_of_warnings_is_cut_short(capsys):
    console.warn(f"number {number}" for number in range(32))
    assert capsys.readouterr().err.splitlines()[-2:] == [
        "warning: number 29",
        "warning: 2 more warnings are in the JSON output.",
    ]


def test_thirty_warnings_are_all_shown(capsys):
    console.warn(["a note"] * 30)
    assert capsys.readouterr().err == "warning: a note\n" * 30


@pytest.fixture
def bars(monkeypatch):
    """The rows of the bars that are on a terminal now."""
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(console, "sys", SimpleNamespace(**vars(sys) | {"stderr": terminal}))
    yield lambda: [(bar.tasks[0].description, bar.tasks[0].completed) for bar in console._bars]
    console.end_progress()


def test_a_bar_waits_two_seconds_and_is_then_redrawn_ten_times_a_second(report_at, bars):
    shown = []
    for done, seconds in enumerate([1.9, 2.0, 2.09, 2.11], 1):
        report_at(seconds, "Reading", done, 9)
        shown.append(bars())
    assert shown == [[], [("Reading", 2)], [("Reading", 2)], [("Reading", 4)]]


@pytest.mark.parametrize("ending", ["the step ends", "a note", "no warnings"])
def test_a_bar_is_wiped_before_anything_else_is_printed(report_at, bars, ending):
    report_at(5, "Reading", 1, 9)
    assert bars()
    if ending == "the step ends":
        report_at(6, "Reading", 9, 9)
    elif ending == "a note":
        console.say("a note")
    else:
        console.warn([])
    assert not bars()


def test_a_bar_is_wiped_however_the_command_ends(report_at, bars, cli):
    report_at(5, "Reading", 1, 9)
    with pytest.raises(SystemExit):
        cli("--version")
    assert not bars()


def test_a_missing_stream_becomes_one_that_leads_nowhere(monkeypatch):
    for name in ("stdin", "stderr"):
        monkeypatch.setattr(sys, name, None)
    assert main(["no-such-command"]) == 2
    with sys.stdin, sys.stderr:
        assert sys.stdin.read() == ""
        assert sys.stderr.write("lost") == 4


def test_a_closed_standard_error_costs_nothing(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        console.say("nobody reads this")
        assert os.path.samestat(os.fstat(writing), os.stat(os.devnull))


def test_a_name_that_the_terminal_cannot_show_is_escaped(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stderr", stream)
    assert main(["solve", "a", "--ω"]) == 2
    assert rb"--\u03c9" in stream.buffer.getvalue()


@pytest.mark.parametrize(("words", "lines"), [([], 1), (["--verbose"], 2)])
def test_the_librarys_notes_are_shown_and_its_stages_on_request(cli, monkeypatch, words, lines):
    def job(args):
        logging.getLogger("orbsparse.kernels").info("Compiling.")
        with stage("Scan"):
            return 0

    monkeypatch.setattr(COMMANDS["solve"], "run", job)
    said = cli("solve", "a", *words).err.splitlines()
    assert [line.partition(":")[0] for line in said] == ["Compiling.", "Scan"][:lines]


def test_the_command_sets_up_its_own_process_and_not_a_callers(monkeypatch):
    settings = []
    monkeypatch.setattr(gc, "set_threshold", lambda threshold: settings.append("seldom"))
    monkeypatch.setattr(atexit, "register", settings.append)
    monkeypatch.setattr(COMMANDS["solve"], "run", lambda args: len(args.inputs))
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(sys, "argv", ["orbsparse", "solve", "a", "b"])
    assert main(["solve", "a"]) == 1  # the stand-in gives the number of its inputs
    assert settings == []
    assert main() == 2
    assert settings == ["seldom", gc.freeze]
    assert os.environ == {"OPENBLAS_NUM_THREADS": "1"}


def test_a_pipe_that_closes_before_the_last_words_ends_the_command_quietly(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    monkeypatch.setattr(COMMANDS["solve"], "run", lambda args: print("unique") or 0)
    with open(writing, "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        assert main(["solve", "a"]) == 141  # as a shell reports SIGPIPE
