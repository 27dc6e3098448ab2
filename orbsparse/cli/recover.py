"""Find the orbit from one or two detections and the time series of every observation."""

from argparse import ArgumentParser, Namespace

from orbsparse.cli import arguments
from orbsparse.cli.job import run_job
from orbsparse.cli.solve import show_result


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_inputs(parser)
    arguments.add_options(
        parser,
        "recover",
        output="the output folder (default: orbsparse_NAME_recovered)",
        parallel=True,
        scheduler="read the series on this Dask scheduler",
    )


def run(args: Namespace) -> int:
    return show_result(run_job(args), args)
