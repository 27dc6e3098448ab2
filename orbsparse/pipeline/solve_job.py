"""One pulsar, from its options."""

from orbsparse.candidates.read import read
from orbsparse.model.detections import Detections
from orbsparse.pipeline.options import Options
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
