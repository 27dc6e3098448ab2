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


def test_a_log_gets_a_line_now_and_then(report_at, capsys):
    for done, seconds in enumerate([1, 2, 6, 7, 20], 1):
        report_at(seconds, "Reading", done, 5)
    assert capsys.readouterr() == ("", "Reading: 2/5 (40%)\nReading: 4/5 (80%)\n")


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
