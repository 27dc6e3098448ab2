"""Running every target of a pipeline, skipping those whose input and options have not changed."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from orbsparse.errors import InputError, one_line
from orbsparse.pipeline.cache import stamp
from orbsparse.pipeline.config import Target
from orbsparse.pipeline.job import Destination, driver_of
from orbsparse.pipeline.options import Options, in_flags
from orbsparse.readers.files import find_files, par_files
from orbsparse.runtime.inputs import guarding_inputs
from orbsparse.runtime.manifest import owned_folders, read_manifest
from orbsparse.runtime.workers import Workers
from orbsparse.storage.folder import claim, is_current
from orbsparse.version import VERSION

_BESIDE = ("*.inf", "*.pfd", "*.polycos")  # what a reader may open beside the file that it is given


@dataclass(frozen=True)
class Report:
    """`status` is the job's own, "surveyed", or "failed" with the cause in `error`."""

    name: str
    job: str
    folder: str
    status: str
    up_to_date: bool = False
    pulsars: int | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def run_targets(targets: list[Target], workers: Workers, command: str) -> Iterator[Report]:
    """Solves share the workers, each survey or recovery has them all, and connections come last."""
    solves, surveys, recoveries, connections = (
        [target for target in targets if target.job == job]
        for job in ("solve", "survey", "recover", "connect")
    )
    alone = Workers(workers.jobs if len(solves) == 1 else 1)
    task = partial(_run, workers=alone, command=command)
    reports: list[Report] = []
    for report in workers.map(task, solves, "Solving targets"):
        reports.append(report)
        yield report
    for target in (*surveys, *recoveries):
        reports.append(_run(target, workers, command, _failed(reports)))
        yield reports[-1]
    task = partial(task, failed=_failed(reports))
    yield from workers.map(task, connections, "Connecting targets")


def _failed(reports: Sequence[Report]) -> list[Path]:
    return [Path(report.folder) for report in reports if report.error]


def _run(target: Target, workers: Workers, command: str, failed: Sequence[Path] = ()) -> Report:
    """Run one target unless its folder is up to date. `failed` has earlier failures' folders."""
    job = _JOBS[target.job]
    report = partial(Report, target.name, target.job, str(target.folder))
    try:
        for folder in failed:  # what it holds is an earlier run's, and may be out of date
            if target.options.solution and target.options.solution.is_relative_to(folder):
                raise InputError(f"its solution comes from {folder.name}, which failed")
        with guarding_inputs(), claim(target.folder):
            key = _fingerprint(target, job.files_read(target.options))
            current = _is_current(target.folder, key)
            kept = []
            if not current:
                destination = Destination(target.folder, command, key)
                kept = driver_of(target.job)(target.options, destination, workers).kept
            document = json.loads((target.folder / job.document).read_bytes())
    except InputError as error:
        return report("failed", error=in_flags(str(error)))
    except Exception as error:  # a fault in one target must not cost a night's work on the others
        return report("failed", error=one_line(f"internal error, {type(error).__name__}: {error}"))
    count = len(document["pulsars"]) if target.job == "survey" else None
    status = document.get("status", "surveyed")
    return report(status, current, count, warnings=(*document["warnings"], *kept))


def _is_current(folder: Path, key: str) -> bool:
    pulsars = [folder / name for name in owned_folders(folder)]
    return is_current(folder, key) and all(
        is_current(pulsar, read_manifest(pulsar).get("key", "")) for pulsar in pulsars
    )


def _fingerprint(target: Target, files: list[Path]) -> str:
    recipe = VERSION, target.job, target.options, [(str(path), stamp(path)) for path in files]
    return hashlib.sha256(repr(recipe).encode("utf-8", "replace")).hexdigest()


def _search_files(options: Options) -> list[Path]:
    """Every file that reading may open."""
    files, inventory = find_files(options.inputs)
    for folder in sorted({path.parent for path in inventory.named}):
        files += sorted(path for pattern in _BESIDE for path in folder.glob(pattern))
    for known in options.known:
        files += par_files(known)
    return files


def _recovery_files(options: Options) -> list[Path]:
    """Reading passes over an earlier result's files, so those are added."""
    starts = [*filter(None, [options.solution]), *options.inputs]
    results = [path / name for path in starts for name in ("solution.json", "connection.json")]
    # A folder's own time of change would not do: every run's lock file renews it.
    return [*_search_files(options), *filter(Path.is_file, starts), *results]


def _timing_files(options: Options) -> list[Path]:
    """Every file that a connect target reads, for its fingerprint."""
    from orbsparse.readers.data_files import sort_data_files
    from orbsparse.readers.tim import files_read

    assert options.solution is not None
    start = options.solution / "solution.json" if options.solution.is_dir() else options.solution
    files = _search_files(options)
    kinds = sort_data_files(
        path for path in files if path.suffix.lower() == ".tim" or path in options.inputs
    )
    included = []
    for path in kinds.tims + kinds.others:
        with suppress(InputError):  # the job itself says what is wrong with it
            included += files_read([path])
    return [start, *filter(None, [options.template]), *files, *included]


class _Job(NamedTuple):
    files_read: Callable[[Options], list[Path]]
    document: str


_JOBS = {
    "solve": _Job(_search_files, "solution.json"),
    "survey": _Job(_search_files, "survey.json"),
    "recover": _Job(_recovery_files, "solution.json"),
    "connect": _Job(_timing_files, "connection.json"),
}
