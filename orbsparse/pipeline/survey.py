"""A survey from Python."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from orbsparse.linking.findings import Survey
from orbsparse.model.priors import Priors
from orbsparse.pipeline.survey_job import Recipe, search_survey, solve_and_write
from orbsparse.readers.files import Paths
from orbsparse.runtime.inputs import guarding_inputs
from orbsparse.runtime.workers import Progress, open_workers
from orbsparse.storage.folder import check_output
from orbsparse.storage.solution_json import load


def survey(
    inputs: Paths,
    output: str | os.PathLike[str] | None = None,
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
    fit_position: bool = False,
    plots: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Every pulsar in the candidate lists of a campaign, each with the Result of solving it.

    Args:
        inputs: Files and folders, in any mixture of formats.
        output: A folder for all that `orbsparse survey` writes. By default nothing is written.
        known: Pulsars to set aside: .par files, folders of them, or Results.
        max_false_alarm: Report the pulsars whose false-alarm probability is below this.
        scrambles: How many scrambled copies of the data to check that probability against.
        name: What the names of the fields and pulsars begin with, in place of the files' target.
        plots: Whether the output folder gets figures.
        jobs: How many processes to use; by default, one a core.
        scheduler: The address of a Dask scheduler to use in place of those.

    `position`, `site`, `columns`, `exclude`, `mjd_range`, `frame` and `duration_s` (in seconds) are
    as for `read`. `priors`, `fit_position`, `seed` and `progress` are as for `solve`.

    >>> found = orbsparse.survey("fixtures/presto/barycentred", scrambles=0, jobs=1)
    >>> [pulsar.result.status for pulsar in found.pulsars]
    ['unique']
    >>> print(found.to_table()["pb_d"].quantity.round(2))
    [0.72] d
    """
    recipe = Recipe(priors or Priors(), fit_position, seed, plots, command="")
    if output is not None:
        check_output(Path(output), "survey")

    with guarding_inputs(), open_workers(jobs, scheduler, None, progress) as workers:
        found = search_survey(
            inputs,
            workers,
            priors=priors,
            known=known,
            max_false_alarm=max_false_alarm,
            scrambles=scrambles,
            name=name,
            position=position,
            site=site,
            columns=columns,
            exclude=exclude,
            mjd_range=mjd_range,
            frame=frame,
            duration_s=duration_s,
            seed=seed,
        )
        if output is None:
            tables = [pulsar.detections for pulsar in found.pulsars]
            results = list(workers.map(recipe.solve, tables, "Solving"))
        else:
            _, kept = solve_and_write(found, recipe, Path(output), workers)
            found.warnings = found.warnings + kept
            results = [load(Path(output, pulsar.name)) for pulsar in found.pulsars]
    solved = zip(found.pulsars, results, strict=True)
    return replace(found, pulsars=[replace(pulsar, result=result) for pulsar, result in solved])
