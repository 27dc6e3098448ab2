"""The driver of `survey`: from the candidate lists to the output folder."""

import hashlib
import json
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from orbsparse.astro.quantities import as_items, as_optional_number
from orbsparse.astro.sites import as_site
from orbsparse.astro.sky import as_position
from orbsparse.candidates.exclude import as_exclusions, as_mjd_range
from orbsparse.candidates.read import column_names
from orbsparse.linking.findings import Survey
from orbsparse.linking.search import SurveySettings, find_pulsars
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.pipeline.cache import ReadCache
from orbsparse.pipeline.job import Destination, Written, naming_flags
from orbsparse.pipeline.options import Options
from orbsparse.readers.files import ContentsCache, Paths, as_paths, par_files, read_files
from orbsparse.readers.request import ReadOptions
from orbsparse.report.solve_folder import solve_files
from orbsparse.report.survey_folder import Document, survey_document, write_survey
from orbsparse.runtime.inputs import note_inputs
from orbsparse.runtime.manifest import owned_folders
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Workers
from orbsparse.solver.result import Result
from orbsparse.solver.solve import solve
from orbsparse.storage.folder import check_output, claim, is_current, publish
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


def run_job(options: Options, destination: Destination, workers: Workers) -> Written[Document]:
    """Gives what survey.json holds. A pipeline keeps the lists that it read, for its next run."""
    folder = destination.folder_for("survey")
    note_inputs([*options.inputs, *options.known])
    check_output(folder, "survey")
    keywords = options.keywords_of(search_survey)
    with closing(ReadCache(folder)) if destination.key else nullcontext() as cache:
        survey = naming_flags(search_survey(options.inputs, workers, cache, **keywords))
    recipe = Recipe(**options.keywords_of(Recipe), command=destination.command)
    document, kept = solve_and_write(survey, recipe, folder, workers, destination.key)
    return Written(document, folder, kept)


def search_survey(
    inputs: Paths,
    workers: Workers,
    cache: ContentsCache | None = None,
    *,
    priors: Priors | None = None,
    known: Any = (),
    max_false_alarm: float = 0.01,
    scrambles: int = 5,
    name: str | None = None,
    position: Any = None,
    site: Any = None,
    columns: Any = (),
    exclude: Any = (),
    mjd_range: Any = None,
    frame: str | None = None,
    duration_s: Any = None,
    seed: int = 0,
) -> Survey:
    """The pulsars in the lists, not yet solved. The keywords are those of `orbsparse.survey`."""
    site = as_site(site)
    known = [known] if isinstance(known, Result) else as_items(known)
    known_paths = as_paths([one for one in known if not isinstance(one, Result)])
    pars = [par for path in known_paths for par in par_files(path)]
    from_results = [as_source(one) for one in known if isinstance(one, Result)]
    from_pars = [as_source(par) for par in pars]
    settings = SurveySettings(
        priors=priors or Priors(),
        known=from_results + from_pars,
        max_false_alarm=max_false_alarm,
        scrambles=scrambles,
        seed=seed,
        name=name,
        position=as_position(position),
        site=site,
        exclude=as_exclusions(exclude),
        mjd_range=as_mjd_range(mjd_range),
    )
    duration_s = as_optional_number(duration_s, "s", "duration_s")
    how = ReadOptions(column_names(columns), frame, duration_s, site.name if site else None)
    paths = [path.absolute() for path in as_paths(inputs)]

    with stage("read the candidate lists"):
        inventory = read_files(paths, how, workers, cache, ignore=pars)
    survey = find_pulsars(inventory, settings, workers)
    survey.warnings += [warning for source in from_pars for warning in source.warnings]
    survey.warnings += inventory.passed_over_note()
    empty = [path for path in known_paths if not par_files(path)]
    survey.warnings += [f"{path} holds no .par file." for path in empty]
    return survey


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
    """Solve one pulsar into its folder, unless that is up to date. Gives its JSON and warnings."""
    folder = parent / detections.name
    warnings = []
    key = hashlib.sha256(repr((VERSION, detections_csv(detections), recipe)).encode()).hexdigest()
    with claim(folder):
        if not is_current(folder, key):
            result = recipe.solve(detections)
            if recipe.command:
                result = naming_flags(result)
            files = solve_files(result, recipe.plots, recipe.command)
            warnings = publish(folder, files, key=key)
        return json.loads((folder / FILE_NAME).read_text(encoding="utf-8")), warnings
