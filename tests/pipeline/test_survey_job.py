"""The survey's driver, with stand-ins for the search and for the solver."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import orbsparse
from orbsparse import Priors
from orbsparse.linking.findings import Beam, Pulsar, Survey
from orbsparse.pipeline import solve_job, survey_job
from orbsparse.pipeline.survey_job import Recipe, search_survey
from orbsparse.runtime.workers import Workers
from tests.report import answers
from tests.samples import FIXTURES, TUC

TABLE = FIXTURES / "paper/47TucS.csv"
RECIPE = Recipe(Priors(), fit_position=False, seed=0, plots=False, command="")


@pytest.fixture
def solves(monkeypatch):
    """The keywords of each solve. Its answer warns in terms of a keyword."""
    asked = []

    def solve(detections, priors, **keywords):
        asked.append(keywords)
        return answers.solved(table=detections, warnings=("give `dm`",))

    monkeypatch.setattr(survey_job, "solve", solve)
    return asked


@pytest.fixture
def search(monkeypatch):
    """Gives the settings that the search was given, and the warnings."""

    def find_pulsars(inventory, settings, workers):
        return SimpleNamespace(settings=settings, warnings=[])

    monkeypatch.setattr(survey_job, "find_pulsars", find_pulsars)
    return lambda inputs=TABLE, **keywords: search_survey(inputs, Workers(1), **keywords)


@pytest.fixture
def one_pulsar(monkeypatch, solves):
    """Whatever is read, the search finds J1."""
    pulsar = Pulsar(answers.table_of(), 1e-9, [Beam("field", "", None, 5, 9.0)])
    monkeypatch.setattr(survey_job, "find_pulsars", lambda *_: Survey([pulsar]))


@pytest.mark.parametrize(
    ("asked", "position", "fitted"), [(True, TUC, True), (True, None, False), (False, TUC, False)]
)
def test_a_position_is_fitted_only_on_request_and_where_there_is_one(
    solves, asked, position, fitted
):
    RECIPE._replace(fit_position=asked, seed=4).solve(answers.table_of(position=position))
    assert solves == [{"fit_position": fitted, "seed": 4, "jobs": 1}]


def test_known_pulsars_may_be_results_files_and_folders(search, text_file, tmp_path):
    par = text_file("PSR B\nF0 250\nPEPOCH 60000\n", "b.par")
    text_file("", "empty/c.txt")
    text_file("PSR D\nUNITS TDB\nF0 250\nPEPOCH 60000\n", "pars/d.par")
    found = search(known=[par, answers.solved(), tmp_path / "pars", tmp_path / "empty"])
    assert [source.name for source in found.settings.known] == ["J1", "B", "D"]
    assert found.warnings == [
        "b.par has no UNITS line, and was read as TDB.",
        f"{tmp_path / 'empty'} holds no .par file.",
    ]


def test_the_priors_are_those_given_or_else_the_usual_ones(search):
    assert search().settings.priors == Priors()
    assert search(priors=Priors(ecc_max=0)).settings.priors == Priors(ecc_max=0)


def test_files_that_were_passed_over_are_mentioned(search, text_file, tmp_path):
    text_file(TABLE.read_text(), "lists/a.csv")
    text_file(b"\x89PNG", "lists/a.png")
    (warning,) = search(tmp_path / "lists").warnings
    assert warning.startswith("Passed over 1 file")


@pytest.mark.parametrize(("command", "warning"), [("", "give `dm`"), ("orbsparse", "give --dm")])
def test_a_pulsar_is_solved_again_only_when_its_table_changes(solves, tmp_path, command, warning):
    recipe = RECIPE._replace(command=command)
    table = answers.table_of()
    for detections in (table, table, replace(table, dm=3.0)):
        document, _ = survey_job._write_pulsar(detections, recipe, tmp_path)
    assert len(solves) == 2
    assert document["warnings"] == [warning]


def test_the_folder_of_a_solve_is_refused_before_anything_is_read(cli, tmp_path):
    orbsparse.write(answers.solved(), tmp_path / "out", plots=False)
    assert "result of solve" in cli("survey", "gone", "-o", "out", "--jobs", 1).err
    with pytest.raises(orbsparse.InputError, match="result of solve"):
        orbsparse.survey("gone", "out", jobs=1)


def test_a_surveys_folder_is_refused_before_anything_is_solved(cli, one_pulsar, monkeypatch):
    cli("survey", TABLE, "-o", "out", "--no-plots", "--jobs", 1)
    monkeypatch.delattr(solve_job, "solve")
    assert "result of survey" in cli("solve", TABLE, "-o", "out").err


def test_from_python_each_pulsar_is_solved_with_the_priors_given(one_pulsar, monkeypatch):
    monkeypatch.setattr(survey_job, "solve", lambda table, priors, **_: priors)
    (pulsar,) = orbsparse.survey(TABLE, priors=Priors(ecc_max=0), jobs=1).pulsars
    assert pulsar.result == Priors(ecc_max=0)


def test_edited_files_of_the_survey_and_of_its_pulsars_are_kept_and_named(one_pulsar, tmp_path):
    orbsparse.survey(TABLE, tmp_path, plots=False, jobs=1)
    for name in ("J1/J1.par", "survey.json"):
        (tmp_path / name).write_text("edited")
    found = orbsparse.survey(TABLE, tmp_path, plots=False, jobs=1, seed=1)
    assert [Path(warning.split()[0]).name for warning in found.warnings] == [
        "survey.json",
        "J1.par",
    ]
    assert found.pulsars[0].result.status == "unique"


def test_the_command_prints_the_survey_or_its_json_and_the_warnings(cli, one_pulsar, tmp_path):
    words = "survey", TABLE, "-o", "out", "--no-plots", "--jobs", 1, "--known", tmp_path
    run = cli(*words)
    assert run.status == 0 and run.out.startswith("1 pulsar among")
    assert run.err == f"warning: {tmp_path} holds no .par file.\n"
    assert cli(*words, "--json").out == (tmp_path / "out/survey.json").read_text()
