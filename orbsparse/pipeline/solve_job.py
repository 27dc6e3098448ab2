"""The driver of `solve`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from orbsparse.candidates.read import read
from orbsparse.model.detections import Detections
from orbsparse.pipeline.job import Destination, Written, naming_flags
from orbsparse.pipeline.options import Options
from orbsparse.readers.files import find_files
from orbsparse.readers.presto.series import SUFFIXES
from orbsparse.report.solve_folder import solve_files
from orbsparse.runtime.workers import Workers
from orbsparse.solver.result import Result
from orbsparse.solver.solve import solve
from orbsparse.storage.folder import check_output, publish


def run_job(options: Options, destination: Destination, workers: Workers) -> Written[Result]:
    """Read the detections, solve, and write the orbit's folder."""
    detections = read_detections(options)
    folder = destination.folder_for(detections.name)
    check_output(folder, "solve")
    keywords = options.keywords_of(solve)
    result = solve(detections, **keywords, jobs=workers.jobs, progress=workers.progress)
    return write_result(result, options, replace(destination, folder=folder))


def read_detections(options: Options) -> Detections:
    return naming_flags(read(options.inputs, **options.keywords_of(read)))


def write_result(result: Result, options: Options, destination: Destination) -> Written[Result]:
    """Write the folder of `solve` or `recover`."""
    result = naming_flags(result)
    folder = destination.folder_for(result.name)
    files = solve_files(result, options.plots, destination.command)
    return Written(result, folder, publish(folder, files, key=destination.key))


def holds_series(inputs: Iterable[Path]) -> list[Path]:
    """The folders among the inputs in which reading passed over a time series."""

    def is_series(path: Path) -> bool:
        return path.suffix in SUFFIXES and path.with_suffix(".inf").is_file()

    folders = [path for path in inputs if path.is_dir()]
    return [folder for folder in folders if any(map(is_series, find_files(folder)[0]))]
