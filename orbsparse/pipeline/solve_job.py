"""One pulsar, from its options."""

from pathlib import Path

from orbsparse.candidates.read import read
from orbsparse.model.detections import Detections
from orbsparse.pipeline.options import Options
from orbsparse.readers.files import find_files
from orbsparse.readers.presto.series import SUFFIXES
from orbsparse.runtime.workers import Progress
from orbsparse.solver.result import Result
from orbsparse.solver.solve import solve


def read_detections(options: Options) -> Detections:
    return read(
        options.inputs,
        period_ms=options.period,
        name=options.name,
        position=options.position(),
        dm=options.dm,
        site=options.site,
        columns=options.columns,
        exclude=options.exclude,
        mjd_range=options.mjd_range,
        frame=options.frame,
        duration_s=options.duration,
    )


def holds_series(options: Options) -> list[Path]:
    """The folders among the inputs in which reading passed over a time series."""

    def is_series(path: Path) -> bool:
        return path.suffix in SUFFIXES and path.with_suffix(".inf").is_file()

    folders = [path for path in options.inputs if path.is_dir()]
    return [folder for folder in folders if any(map(is_series, find_files(folder)[0]))]


def solve_detections(
    detections: Detections, options: Options, jobs: int | None, progress: Progress | None = None
) -> Result:
    priors = options.solver_priors()
    return solve(
        detections,
        priors,
        fit_position=options.fit_position,
        seed=options.seed,
        jobs=jobs,
        progress=progress,
    )
