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
from orbsparse.runtime.manifest import read_manifest
from orbsparse.runtime.workers import Workers
from orbsparse.storage.folder import is_current, note_in_manifest, publish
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
    how = ReadOptions(options.columns, site=options.site)
    reading = read_files(inputs, how, workers, cache, ignore=pars)
    survey = find_pulsars(reading, settings, workers)
    survey.warnings += reading.passed_over_note()
    return survey


def write_survey_folder(
    survey: Survey, options: Options, folder: Path, workers: Workers, command: str, key: str = ""
) -> tuple[Document, list[str]]:
    """Solve and write each pulsar, then the survey's own files; gives survey.json and warnings about edited files."""
    names = [pulsar.detections.name for pulsar in survey.pulsars]
    # Noted first, so that the next run can clear up after a kill.
    note_in_manifest(folder, pulsars=sorted({*read_manifest(folder).get("pulsars", []), *names}))
    task = partial(_write_pulsar, options=options, parent=folder.absolute(), command=command)
    written = list(
        workers.map(task, [pulsar.detections for pulsar in survey.pulsars], "Writing reports")
    )
    document = survey_document(survey, [solution for solution, _ in written])
    return document, [sentence for _, kept in written for sentence in kept] + write_survey(
        document, folder, command, key
    )


def _write_pulsar(
    detections: Detections, options: Options, parent: Path, command: str
) -> tuple[Document, list[str]]:
    folder, warnings = parent / detections.name, []
    recipe = (
        VERSION,
        detections_csv(detections),
        options.solver_priors(),
        options.fit_position,
        options.seed,
        options.plots,
        command,
    )
    key = hashlib.sha256(repr(recipe).encode()).hexdigest()
    if not is_current(folder, key):
        warnings = publish(
            folder,
            solve_files(solve_detections(detections, options, 1), options.plots, command),
            key=key,
        )
    return json.loads((folder / FILE_NAME).read_text(encoding="utf-8")), warnings
