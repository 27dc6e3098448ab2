"""The driver of `recover`."""

from dataclasses import replace

from orbsparse.astro.sites import as_site
from orbsparse.pipeline.job import Destination, Written
from orbsparse.pipeline.options import Options
from orbsparse.pipeline.recover import known_pulsars, read_inputs, recover_inputs
from orbsparse.pipeline.solve_job import write_result
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.runtime.workers import DaskWorkers, Threads, Workers
from orbsparse.solver.result import Result
from orbsparse.storage.folder import check_output


def run_job(options: Options, destination: Destination, workers: Workers) -> Written[Result]:
    """The output folder also holds the cache. Dask's workers, if any, reduce the series."""
    inputs = [*filter(None, [options.solution]), *options.inputs]
    neighbours = known_pulsars(options.known)
    given = read_inputs(inputs, neighbours, **options.keywords_of(read_inputs))
    folder = destination.folder_for(given.detections.name, "_recovered")
    check_output(folder, "recover")

    threads = Threads(workers.jobs, workers.progress)
    settings = RecoverSettings(
        options.solver_priors(),
        neighbours,
        options.segment,
        options.seed,
        threads,
    )
    reducers = workers if isinstance(workers, DaskWorkers) else threads
    result = recover_inputs(given, as_site(options.site), settings, reducers, folder)
    return write_result(result, options, replace(destination, folder=folder))
