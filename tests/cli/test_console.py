import sys

import pytest

from orbsparse.cli import console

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
