"""The first pass over the DATA of `connect` and `toas`.

1. `find_data` sorts the files, and reads the user's own TOAs.
2. `fold_data` turns each fold and series into a `FoldedObservation`, and picks the likeliest orbit.
3. `fit_campaign` makes the templates, and fits them to each night.

`second_pass` goes on from there to a connection.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbsparse.errors import InputError, count_of, listing
from orbsparse.folding.campaign import fit_campaign
from orbsparse.folding.night_fit import NightFit
from orbsparse.folding.profiles import Template
from orbsparse.folding.templates import template_from_bins, template_from_gaussians
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.pipeline.timing_inputs import REPEATS, caveat_warnings, find_data, fold_data
from orbsparse.readers.presto.template import read_template
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress
from orbsparse.storage.sources import Source


@dataclass(frozen=True)
class FirstPass:
    """`fits` were made with the first of `rivals`. `given` and `template` are the user's own."""

    fits: list[NightFit]
    rivals: list[Ephemeris]
    given: TOAs | None
    template: Template | None
    warnings: list[str]


def measure(
    source: Source,
    data: Any,
    template_path: str | os.PathLike[str] | None,
    keep_phase: bool,
    progress: Progress,
) -> FirstPass:
    """Raises InputError unless there are fits or TOAs. `keep_phase` applies PHASE lines."""
    template = _template(template_path)
    with stage("Sort the files") as log:
        files = find_data(data, source.dm or None, keep_phase, progress)
        folds = count_of(len(files.pulses.folds), "fold")
        log.found(f"{folds} and {len(files.pulses.series)} series")
        log.found(count_of(len(files.given or ()), "TOA"))
    rivals = list(source.rivals)
    fits = []
    if files.has_pulses:
        observations, rivals = fold_data(files, rivals, progress)
        fits = fit_campaign(observations, rivals[0], template) if observations else []
        files.unused.passed_over[REPEATS] += len(observations) - len(fits)
    if not fits and files.given is None:
        raise files.unused.nothing_usable()
    warnings = files.unused.warnings() + caveat_warnings([fit.observation for fit in fits])
    if template and not fits:
        warnings.append("The template was not used, since no fold or time series was.")
    return FirstPass(fits, rivals, files.given, template, warnings)


def _template(path: str | os.PathLike[str] | None) -> Template | None:
    """The user's own template, if there is one."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the template must be a file, not {type(path).__name__}")
    values, is_gaussians = read_template(Path(path))
    return template_from_gaussians(values) if is_gaussians else template_from_bins(values)


def untimed_warnings(unseen: list[Path], doubtful: list[Path]) -> list[str]:
    """For the files in which the pulsar is not seen, and those in which its pulse is in doubt."""
    sentences = []
    if unseen:
        names = listing([path.name for path in unseen])
        sentences.append(
            f"The pulsar is too weak for a TOA in {count_of(len(unseen), 'observation')}: {names}."
        )
    if doubtful:
        doubt = "the pulse is seen, but it could be the interpulse, or its rotation is not sure"
        why = count_of(
            len(doubtful),
            f"observation {doubt}, so it gives",
            f"observations {doubt}, so they give",
        )
        sentences.append(f"In {why} no TOA: {listing([path.name for path in doubtful])}.")
    return sentences
