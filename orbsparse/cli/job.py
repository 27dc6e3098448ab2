"""Running a job's driver for its command."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from orbsparse.cli import arguments, console

if TYPE_CHECKING:
    from orbsparse.pipeline.job import Written


def run_job(args: Namespace) -> "Written[Any]":
    """Run the driver of the command that `args` names, on the workers that they ask for."""
    from orbsparse.pipeline.job import Destination, driver_of
    from orbsparse.runtime.workers import open_workers

    options = arguments.options_from(args)
    destination = Destination(args.output, args.command_line)
    scheduler = getattr(args, "scheduler", None)
    with open_workers(args.jobs, scheduler, None, console.ProgressLine()) as workers:
        return driver_of(args.command)(options, destination, workers)
