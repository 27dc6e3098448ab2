"""A survey, from its options to its output folder."""

import hashlib
import json
from functools import partial
from pathlib import Path

from orbsparse.astro.sites import find_site
from orbsparse.followup.ephemeris import read_ephemeris
from orbsparse.linking.search import Survey, SurveySettings, find_pulsars
from orbsparse.model.detections import Detections
from orbsparse.pipeline.options import Options
from orbsparse.pipeline.solve_job import solve_detections
from orbsparse.readers.files import ContentsCache, read_files
from orbsparse.readers.request import ReadOptions
from orbsparse.report.solve_folder import solve_files
from orbsparse.report.survey_folder import Document, survey_document, write_survey
from orbsparse.runtime.manifest import owned_folders
from orbsparse.runtime.workers import Workers
from orbsparse.storage.folder import claim, is_current, publish
from orbsparse.storage.solution_json import FILE_NAME
from orbsparse.storage.tables import detections_csv
from orbsparse.version import VERSION


def search_survey(options: Options, workers: Workers, cache: ContentsCache | None = None) -> Survey:
    pars = [
        path
        for given in options.known
        for path in (sorted(given.glob("*.par")) if given.is_dir() else [given])
    ]
    settings = SurveySettings(
        priors=options.solver_priors(),
        known=[read_ephemeris(path) for path in pars],
        max_false_alarm=options.max_false_alarm,
        scrambles=options.scrambles,
        seed=options.seed,
        name=options.name,
        position=options.position(),
        site=find_site(options.site) if options.site else None,
        exclude=options.exclude,
        mjd_range=options.mjd_range,
    )
    inputs = [path.absolute() for path in options.inputs]
    how = ReadOptions(options.columns, options.frame, options.duration, options.site)
    reading = read_files(inputs, how, workers, cache, ignore=pars)
    survey = find_pulsars(reading, settings, workers)
    survey.warnings += reading.passed_over_note()
    return survey


def write_survey_folder(
    survey: Survey, options: Options, folder: Path, workers: Workers, command: str, key: str = ""
) -> tuple[Document, list[str]]:
    """Solve and write each pulsar, then the survey's own files.

    Gives what survey.json holds, and warnings about edited files.
    """
    tables = [pulsar.detections for pulsar in survey.pulsars]
    task = partial(_write_pulsar, options=options, parent=folder.absolute(), command=command)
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
        return document, warnings + write_survey(document, folder, command, key)


def _write_pulsar(
    detections: Detections, options: Options, parent: Path, command: str
) -> tuple[Document, list[str]]:
    folder, warnings = parent / detections.name, []
    settings = options.solver_priors(), options.fit_position, options.seed, options.plots
    recipe = VERSION, detections_csv(detections), settings, command
    key = hashlib.sha256(repr(recipe).encode()).hexdigest()
    with claim(folder):
        if not is_current(folder, key):
            result = solve_detections(detections, options, 1)
            warnings = publish(folder, solve_files(result, options.plots, command), key=key)
        return json.loads((folder / FILE_NAME).read_text(encoding="utf-8")), warnings
