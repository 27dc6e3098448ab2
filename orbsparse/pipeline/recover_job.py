"""A recovery, from its options."""

from pathlib import Path

from orbsparse.astro.sites import as_site
from orbsparse.pipeline.options import Options
from orbsparse.pipeline.recover import known_pulsars, read_inputs, recover_inputs
from orbsparse.pipeline.recover_inputs import Inputs
from orbsparse.recovery.recover import RecoverSettings
from orbsparse.runtime.workers import DaskWorkers, Threads, Workers
from orbsparse.solver.result import Result


def read_recovery(options: Options) -> Inputs:
    return read_inputs(
        [*filter(None, [options.solution]), *options.inputs],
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


def run_recovery(given: Inputs, options: Options, workers: Workers, folder: Path) -> Result:
    """The output `folder` also holds the cache. Dask's workers, if any, reduce the series."""
    threads = Threads(workers.jobs, workers.progress)
    settings = RecoverSettings(
        options.solver_priors(),
        known_pulsars(options.known),
        options.segment,
        options.seed,
        threads,
    )
    reducers = workers if isinstance(workers, DaskWorkers) else threads
    return recover_inputs(given, as_site(options.site), settings, reducers, folder)
