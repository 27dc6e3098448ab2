"""The manual is true of the product."""

import ast
import re

import pytest
from matplotlib import pyplot

import orbsparse
from orbsparse.model.slips import SLIPS
from orbsparse.report.plots import KINDS
from tests.manual import pages
from tests.samples import ROOT

WARNINGS = (ROOT / "docs/warnings.md").read_text()


@pytest.mark.parametrize("page", [*pages.TUTORIALS, ROOT / "README.md"], ids=lambda page: page.stem)
def test_a_page_runs_and_prints_what_it_quotes(page, tmp_path, monkeypatch):
    pages.make_checkout(tmp_path)
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    quotations = list(pages.quotations(text))
    pyplot.close("all")
    assert quotations
    for block, printed in quotations:
        for line in filter(None, block[2].splitlines()):
            assert any(pages.agrees(line, one) for one in printed), "\n".join(
                [f"Not printed (`make tutorials` updates the page): {line}", *printed]
            )
    if page in pages.TUTORIALS:
        assert all((tmp_path / "results" / name).exists() for name in pages.figures_of(text))


def test_a_quoted_line_may_differ_only_by_rounding():
    assert pages.agrees("PB  1.2017(37) d, 77.8%", "PB 1.2018(36) d, 77.9%")
    assert not pages.agrees("PB 1.2017(37) d", "PB 1.2057(37) d")
    assert not pages.agrees("unique: 8 rows", "ambiguous: 8 rows")
    assert not pages.agrees("unique: 8 rows", "unique: 7 rows")


def test_each_explained_warning_is_one_that_the_code_gives():
    texts = "\n".join(
        node.value
        for path in (ROOT / "orbsparse").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    phrases = re.findall(r'"([^"\n]+)"', WARNINGS)
    assert len(phrases) > 50
    assert [phrase for phrase in phrases if phrase not in texts] == []


def test_every_diagnosis_figure_and_public_name_is_documented():
    assert [slip.name for slip in SLIPS if f"`{slip.name}`" not in WARNINGS] == []
    report = (ROOT / "docs/report.md").read_text()
    assert [kind for kind in KINDS if f"`{kind}`" not in report] == []
    listed = re.findall(r"^- \[`(\w+)`\]", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(orbsparse.__all__) - set(listed) == set()


def test_the_files_and_modules_that_the_pages_name_exist():
    every_page = [*ROOT.glob("*.md"), *ROOT.glob("fixtures/*.md"), *ROOT.glob("docs/**/*.md")]
    text = "\n".join(page.read_text() for page in every_page)
    paths = re.findall(r"`((?:orbsparse|tests|benchmarks|fixtures|pipelines)/[\w./-]+)`", text)
    paths += [f"benchmarks/{name}.py" for name in re.findall(r"-m benchmarks\.(\w+)", text)]
    assert len(paths) > 10
    assert [path for path in paths if not (ROOT / path).exists()] == []
