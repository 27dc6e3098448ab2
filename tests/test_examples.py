"""Every public name has an example of its own, and every example in the package runs."""

import ast
import doctest
import inspect
import pkgutil
import re
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pytest

import orbsparse
from tests.samples import FIXTURES, ROOT

MODULES_WITH_EXAMPLES = [
    module.name
    for module in pkgutil.walk_packages(orbsparse.__path__, "orbsparse.")
    if not module.ispkg and b">>>" in (ROOT / f"{module.name.replace('.', '/')}.py").read_bytes()
]


def has_own_example(value):
    """A dataclass makes up a docstring when it has none, and a subclass may inherit one."""
    docstring = vars(value).get("__doc__") if inspect.isclass(value) else value.__doc__
    examples = doctest.DocTestParser().get_examples(docstring or "")
    return any(example.want for example in examples)


def test_every_public_name_has_an_example_with_its_output():
    public = {name: getattr(orbsparse, name) for name in orbsparse.__all__}
    assert [name for name, value in public.items() if not has_own_example(value)] == []
    assert {value.__module__ for value in public.values()} <= set(MODULES_WITH_EXAMPLES)


def test_editors_see_every_public_name_where_it_lives():
    imported = {
        alias.name: node.module
        for node in ast.walk(ast.parse(inspect.getsource(orbsparse)))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    for name in orbsparse.__all__:
        assert imported[name] == getattr(orbsparse, name).__module__


def test_a_made_up_or_inherited_docstring_does_not_count():
    @dataclass
    class Bare:
        value: int

    class Heir(orbsparse.Position):
        pass

    assert Bare.__doc__ and inspect.getdoc(Heir)
    assert not has_own_example(Bare) and not has_own_example(Heir)


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_the_examples_give_what_they_show(module, tmp_path, monkeypatch):
    (tmp_path / "fixtures").symlink_to(FIXTURES)
    monkeypatch.chdir(tmp_path)
    names = {"orbsparse": orbsparse, "np": np}
    failed, tried = doctest.testmod(import_module(module), extraglobs=names, verbose=False)
    assert tried and not failed


def test_the_python_page_runs_as_written(tmp_path, monkeypatch, capsys):
    (tmp_path / "fixtures").symlink_to(FIXTURES)
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/python.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    printed = capsys.readouterr().out
    assert printed.startswith("unique 1.2017") and "\nconnected " in printed
    assert orbsparse.load("results/early").status == printed.split()[-1]
