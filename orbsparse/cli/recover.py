"""Find the orbit from one or two detections and the time series of every observation."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console
from orbsparse.cli.solve import show_result


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_common(parser, output="the output folder (default: orbsparse_NAME_recovered)")
    arguments.add_reading(parser)
    arguments.add_search(parser, fits_position=False)
    parser.add_argument(
        "--known",
        nargs="+",
        action="extend",
        type=Path,
        metavar="PAR",
        help="other pulsars to subtract: .par files, or a folder",
    )
    parser.add_argument(
        "--segment",
        type=float,
        metavar="S",
        help="cut long observations into segments of this length (default: from the detections)",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="read the series on this Dask scheduler"
    )


def run(args: Namespace) -> int:
    from orbsparse.pipeline.recover_job import read_recovery, run_recovery
    from orbsparse.runtime.workers import open_workers
    from orbsparse.storage.folder import check_output
    from orbsparse.text.names import safe_name

    options = arguments.options_from(args)
    given = read_recovery(options)
    folder = args.output or Path(f"orbsparse_{safe_name(given.detections.name)}_recovered")
    check_output(folder, "recover")
    with open_workers(args.jobs, args.scheduler, None, console.ProgressLine()) as workers:
        result = run_recovery(given, options, workers, folder)
    return show_result(result, folder, args)
