"""Programs and scripts written against each release still run."""

import json
import runpy
import sys

import pytest

import orbsparse
from tests.released import interface
from tests.samples import FIXTURES

RELEASES = ("0.1.0", "0.2.0")


@pytest.fixture(scope="module", params=RELEASES)
def released(request):
    return json.loads((FIXTURES / "stored" / request.param / "interface.json").read_text())


@pytest.fixture(scope="module")
def returned_values():
    return interface.returned_values()


@pytest.fixture(scope="module")
def printed_keys():
    return interface.printed_keys()


def assert_takes_the_same_arguments(now, released, place):
    def in_order(parameters):
        return [name for name, kind, _ in parameters if kind == "POSITIONAL_OR_KEYWORD"]

    def needed(parameters):
        return {name for name, kind, optional in parameters if not (optional or "VAR" in kind)}

    assert in_order(now)[: len(in_order(released))] == in_order(released), place
    assert {name for name, *_ in now} >= {name for name, *_ in released}, place
    assert needed(now) <= needed(released), place


def test_functions_and_classes_take_their_arguments(released):
    for name, parameters in released["calls"].items():
        now = interface.parameters(getattr(orbsparse, name))
        assert_takes_the_same_arguments(now, parameters, name)


def test_returned_values_keep_their_attributes_and_methods(released, returned_values):
    for kind, members in released["members"].items():
        now = interface.members(returned_values[kind])
        assert members.keys() - now.keys() == set(), kind
        for name, parameters in members.items():
            assert (now[name] is None) == (parameters is None), f"{kind}.{name}"
            if parameters is not None:
                assert_takes_the_same_arguments(now[name], parameters, f"{kind}.{name}")


def test_commands_keep_their_flags(released):
    for command, flags in released["flags"].items():
        now = interface.flags()[command]
        for flag, (count, required) in flags.items():
            assert now[flag][0] == count, f"{command} {flag}"
            assert required or not now[flag][1], f"{command} {flag}"
        assert not [flag for flag in now.keys() - flags.keys() if now[flag][1]]


def test_commands_print_the_same_json_keys(released, printed_keys):
    for command, keys in released["keys"].items():
        assert set(keys) - set(printed_keys[command]) == set(), command


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_program_runs(release, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "argv", ["program.py", str(FIXTURES), str(tmp_path)])
    runpy.run_path(str(FIXTURES / "stored" / release / "program.py"))
    assert capsys.readouterr().out == "done\n"
