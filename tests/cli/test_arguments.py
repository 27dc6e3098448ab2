"""From typed words to options. No job runs here."""

import re
from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.cli.arguments import options_from, unused_options
from orbsparse.cli.main import _parse
from orbsparse.pipeline.options import Options


def options_of(line):
    return options_from(_parse(line.split()))


@pytest.fixture(autouse=True)
def wide_plain_terminal(monkeypatch):
    """argparse would wrap the help, and colour it, to suit the user's own."""
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setenv("NO_COLOR", "1")


def help_of(command, capsys):
    with pytest.raises(SystemExit):
        _parse([command, "--help"])
    return " ".join(capsys.readouterr().out.split())


def test_nothing_but_inputs_leaves_every_default():
    assert options_of("solve a b") == Options(inputs=(Path("a"), Path("b")))


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("solve a --no-plots", "plots", False),
        ("solve a --fit-position", "fit_position", True),
        ("solve a --circular", "ecc_max", 0.0),
        ("solve a --seed 0 b --dm 2 c", "inputs", (Path("a"), Path("b"), Path("c"))),
        ("solve a --ra 12 --dec -72:04:52", "dec", "-72:04:52"),
        ("solve a --site -33.0,148.3", "site", "-33.0,148.3"),
        ("solve a --columns -,mjd,p", "columns", ("-", "mjd", "p")),
        ("solve a --exclude x y --exclude z", "exclude", ("x", "y", "z")),
        ("solve a --mjd-range 2023-02-25 60010.5", "mjd_range", (60000.0, 60010.5)),
        ("solve a --prior pdot=2e-19", "priors", (("pdot", 2e-19),)),
        ("predict a --mjd 60001 2023-02-25T12:00", "mjd", (60001.0, 60000.5)),
        ("plan a --site gbt --start 2023-02-25 --end 60003", "start", 60000.0),
        ("connect a b", "solution", Path("a")),
    ],
)
def test_words_become_values(line, name, value):
    assert getattr(options_of(line), name) == value


@pytest.mark.parametrize("typed", ["mjd p", "mjd, p"])
def test_columns_may_be_typed_with_spaces(typed):
    assert options_from(_parse(["solve", "a", "--columns", typed])).columns == ("mjd", "p")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve a --pb-mi 2", "unrecognised arguments: --pb-mi 2 (see orbsparse solve --help)"),
        ("run a b", "unrecognised arguments: b"),
        ("connect a b --circular", "unrecognised arguments: --circular"),
        ("solve a --scheduler b", "unrecognised arguments: --scheduler"),
        ("solve a --dec --json", "--dec: expected one argument"),
        ("solve a --name -7a", "--name: expected one argument"),
        ("solve a --prior pdot", "'pdot' is not NAME=NUMBER"),
        ("solve a --prior pdt=1", "unknown prior 'pdt'; did you mean 'pdot'?"),
        ("solve a --prior x=1", "the choices are "),
        ("solve a --seed -1", "`seed` must not be negative"),
        ("solve a --dec 3", "a position needs both"),
        ("plan a --start 1 --end 2", "required: --site"),
    ],
)
def test_wrong_words_are_named(line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        options_of(line)


def test_only_an_option_that_could_have_mattered_is_called_unused():
    args = _parse(["toas", "a", "b", "--seed", "3", "--no-plots", "--period", "4.2", "--dm", "2"])
    assert unused_options(args) == ["--period has no effect on `toas`."]


def test_help_shows_what_a_command_uses_in_that_commands_words(capsys):
    solve = help_of("solve", capsys)
    plan = help_of("plan", capsys)
    assert "--pb-min DAYS shortest orbit" in solve and "--jobs N" in solve
    assert "--duration S length of a window" in plan and "--jobs" not in plan
    assert "--scheduler ADDRESS" in help_of("survey", capsys)
    assert "--pb-min DAYS" in help_of("run", capsys)


def test_help_gives_each_default_that_is_a_number(capsys):
    shown = help_of("survey", capsys) + help_of("plan", capsys)
    for name in ("max_false_alarm", "scrambles", "min_elevation", "count", "seed"):
        entry = shown.rpartition("--" + name.replace("_", "-"))[2]
        assert re.search(r"default: ([\d.]+)", entry)[1] == f"{getattr(Options(), name):g}"
