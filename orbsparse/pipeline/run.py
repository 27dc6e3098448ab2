"""Running every target of a pipeline, skipping those whose input and options have not changed."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from orbsparse.errors import InputError, one_line
from orbsparse.pipeline.cache import ReadCache, stamp
from orbsparse.pipeline.config import Target
from orbsparse.pipeline.solve_job import read_detections, solve_detections
from orbsparse.pipeline.survey_job import search_survey, write_survey_folder
from orbsparse.readers.files import find_files
from orbsparse.report.solve_folder import solve_files
from orbsparse.runtime.manifest import read_manifest
from orbsparse.runtime.workers import Workers
from orbsparse.storage.folder import check_writable, is_current, publish
from orbsparse.version import VERSION


@dataclass(frozen=True)
class Report:
    """`status` is that of the solve, "surveyed", or "failed" with the cause in `error`."""

    name: str
    job: str
    folder: str
    status: str
    up_to_date: bool = False
    pulsars: int | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def run_targets(targets: list[Target], workers: Workers, command: str) -> Iterator[Report]:
    """Single pulsars share the workers; each survey then has them all."""
    solves = [target for target in targets if target.job == "solve"]
    threads = workers.jobs if len(solves) == 1 else 1
    yield from workers.map(
        partial(_run, workers=Workers(threads), command=command), solves, "Solving targets"
    )
    for target in targets:
        if target.job == "survey":
            yield _run(target, workers, command)


def _run(target: Target, workers: Workers, command: str) -> Report:
    report = partial(Report, target.name, target.job, str(target.folder))
    try:
        check_writable(target.folder)
        key, kept = _fingerprint(target), []
        pulsars = [target.folder / name for name in read_manifest(target.folder).get("pulsars", [])]
        current = is_current(target.folder, key) and all(
            is_current(one, read_manifest(one).get("key", "")) for one in pulsars
        )
        if not current and target.job == "solve":
            result = solve_detections(read_detections(target.options), target.options, workers.jobs)
            kept = publish(
                target.folder, solve_files(result, target.options.plots, command), key=key
            )
        elif not current:
            with closing(ReadCache(target.folder)) as cache:
                survey = search_survey(target.options, workers, cache)
            kept = write_survey_folder(
                survey, target.options, target.folder, workers, command, key
            )[1]
        document = json.loads(
            (
                target.folder / ("solution.json" if target.job == "solve" else "survey.json")
            ).read_bytes()
        )
    except InputError as error:
        return report("failed", error=str(error))
    except Exception as error:  # a fault in one target must not cost a night's work on the others
        return report("failed", error=one_line(f"internal error, {type(error).__name__}: {error}"))
    count = len(document["pulsars"]) if target.job == "survey" else None
    return report(
        document.get("status", "surveyed"), current, count, warnings=(*document["warnings"], *kept)
    )


def _fingerprint(target: Target) -> str:
    """Of the options, and the size and time of every file that reading may open."""
    files, reading = find_files([*target.options.inputs, *target.options.known])
    beside: list[Path] = []
    for folder in sorted({path.parent for path in reading.named}):
        beside += sorted([*folder.glob("*.inf"), *folder.glob("*.pfd")])
    recipe = (
        VERSION,
        target.job,
        target.options,
        [(str(path), stamp(path)) for path in files + beside],
    )
    return hashlib.sha256(repr(recipe).encode("utf-8", "replace")).hexdigest()
