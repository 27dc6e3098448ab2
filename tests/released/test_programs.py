"""Programs and scripts written against 0.1.0 still run."""

import json
import runpy
import sys

import pytest

import orbsparse
from tests.released import interface
from tests.samples import FIXTURES

STORED = FIXTURES / "stored/0.1.0"
RELEASED = json.loads((STORED / "interface.json").read_text())


def assert_takes_the_same_arguments(now, released, place):
    def in_order(parameters):
        return [name for name, kind, _ in parameters if kind == "POSITIONAL_OR_KEYWORD"]

    def needed(parameters):
        return {name for name, kind, optional in parameters if not (optional or "VAR" in kind)}

    assert in_order(now)[: len(in_order(released))] == in_order(released), place
    assert {name for name, *_ in now} >= {name for name, *_ in released}, place
    assert needed(now) <= needed(released), place


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_functions_and_classes_take_their_arguments(name):
    now = interface.parameters(getattr(orbsparse, name))
    assert_takes_the_same_arguments(now, RELEASED["calls"][name], name)


def test_returned_values_keep_their_attributes_and_methods():
    for kind, value in interface.returned_values().items():
        now = interface.members(value)
        assert RELEASED["members"][kind].keys() - now.keys() == set(), kind
        for name, parameters in RELEASED["members"][kind].items():
            assert (now[name] is None) == (parameters is None), f"{kind}.{name}"
            if parameters is not None:
                assert_takes_the_same_arguments(now[name], parameters, f"{kind}.{name}")


def test_commands_keep_their_flags():
    for command, released in RELEASED["flags"].items():
        now = interface.flags()[command]
        for flag, (count, required) in released.items():
            assert now[flag][0] == count, f"{command} {flag}"
            assert required or not now[flag][1], f"{command} {flag}"
        assert not [flag for flag in now.keys() - released.keys() if now[flag][1]]


def test_commands_print_the_same_json_keys():
    for command, now in interface.printed_keys().items():
        assert set(RELEASED["keys"][command]) - set(now) == set(), command


def test_a_released_program_runs(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "argv", ["program.py", str(FIXTURES), str(tmp_path)])
    runpy.run_path(str(STORED / "program.py"))
    assert capsys.readouterr().out == "done\n"
