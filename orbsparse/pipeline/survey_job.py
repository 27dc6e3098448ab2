"""A survey, from its options to its output folder."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from orbsparse.astro.sites import find_site
from orbsparse.linking.findings import Survey
from orbsparse.linking.search import SurveySettings, find_pulsars
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.pipeline.options import Options
from orbsparse.readers.files import ContentsCache, read_files
from orbsparse.readers.request import ReadOptions
from orbsparse.report.solve_folder import solve_files
from orbsparse.report.survey_folder import Document, survey_document, write_survey
from orbsparse.runtime.manifest import owned_folders
from orbsparse.runtime.workers import Workers
from orbsparse.solver.result import Result
from orbsparse.solver.solve import solve
from orbsparse.storage.folder import claim, is_current, publish
from orbsparse.storage.solution_json import FILE_NAME
from orbsparse.storage.sources import as_source
from orbsparse.storage.tables import detections_csv
from orbsparse.version import VERSION


class Recipe(NamedTuple):
    """How each pulsar that a survey finds is solved and written."""

    priors: Priors
    fit_position: bool
    seed: int
    plots: bool
    command: str

    def solve(self, detections: Detections) -> Result:
        # A field with no position cannot have it fitted, and should not stop the others.
        fit_position = self.fit_position and detections.position is not None
        return solve(detections, self.priors, fit_position=fit_position, seed=self.seed, jobs=1)


def search_survey(options: Options, workers: Workers, cache: ContentsCache | None = None) -> Survey:
    settings = SurveySettings(
        priors=options.solver_priors(),
        max_false_alarm=options.max_false_alarm,
        scrambles=options.scrambles,
        seed=options.seed,
        name=options.name,
        position=options.position(),
        site=find_site(options.site) if options.site else None,
        exclude=options.exclude,
        mjd_range=options.mjd_range,
    )
    how = ReadOptions(options.columns, options.frame, options.duration, options.site)
    return search_files(options.inputs, options.known, how, settings, workers, cache)


def search_files(
    inputs: Sequence[Path],
    known: Sequence[Path],
    how: ReadOptions,
    settings: SurveySettings,
    workers: Workers,
    cache: ContentsCache | None = None,
) -> Survey:
    """`known` holds .par files and folders of them, which add to the settings' known pulsars."""
    pars = [par for path in known for par in _par_files(path)]
    sources = [as_source(par) for par in pars]
    settings = replace(settings, known=[*settings.known, *sources])
    inventory = read_files([path.absolute() for path in inputs], how, workers, cache, ignore=pars)
    survey = find_pulsars(inventory, settings, workers)
    survey.warnings += [warning for source in sources for warning in source.warnings]
    survey.warnings += inventory.passed_over_note()
    survey.warnings += [f"{path} holds no .par file." for path in known if not _par_files(path)]
    return survey


def _par_files(path: Path) -> list[Path]:
    return sorted(path.glob("*.par")) if path.is_dir() else [path]


def write_survey_folder(
    survey: Survey, options: Options, folder: Path, workers: Workers, command: str, key: str = ""
) -> tuple[Document, list[str]]:
    priors = options.solver_priors()
    recipe = Recipe(priors, options.fit_position, options.seed, options.plots, command)
    return solve_and_write(survey, recipe, folder, workers, key)


def solve_and_write(
    survey: Survey, recipe: Recipe, folder: Path, workers: Workers, key: str = ""
) -> tuple[Document, list[str]]:
    """Each pulsar's folder, then the survey's own files.

    Gives what survey.json holds, and warnings about edited files.
    """
    tables = [pulsar.detections for pulsar in survey.pulsars]
    task = partial(_write_pulsar, recipe=recipe, parent=folder.absolute())
    with claim(folder):
        # The earlier index goes first, and the new folders are noted. A killed run then leaves no
        # index that disagrees with its folders, and no folder that the next run does not know.
        names = {*owned_folders(folder), *(table.name for table in tables)}
        warnings = publish(folder, {}, pulsars=sorted(names))
        solutions = []
        for solution, kept in workers.map(task, tables, "Writing reports"):
            solutions.append(solution)
            warnings += kept
        document = survey_document(survey, solutions)
        return document, warnings + write_survey(document, folder, recipe.command, key)


def _write_pulsar(
    detections: Detections, recipe: Recipe, parent: Path
) -> tuple[Document, list[str]]:
    folder, warnings = parent / detections.name, []
    key = hashlib.sha256(repr((VERSION, detections_csv(detections), recipe)).encode()).hexdigest()
    with claim(folder):
        if not is_current(folder, key):
            files = solve_files(recipe.solve(detections), recipe.plots, recipe.command)
            warnings = publish(folder, files, key=key)
        return json.loads((folder / FILE_NAME).read_text(encoding="utf-8")), warnings
