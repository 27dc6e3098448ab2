"""Find every pulsar, and its orbit, in the candidate lists of a campaign."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_common(
        parser, ("--dm", "--period"), output="the output folder (default: orbsparse_survey)"
    )
    arguments.add_reading(parser)
    arguments.add_search(parser)
    parser.add_argument(
        "--known",
        nargs="+",
        action="extend",
        type=Path,
        metavar="PAR",
        help="pulsars to set aside: .par files, or a folder",
    )
    parser.add_argument(
        "--max-false-alarm",
        type=float,
        metavar="P",
        help="report pulsars below this (default: 0.01)",
    )
    parser.add_argument(
        "--scrambles", type=int, metavar="N", help="scrambled copies to check against (default: 5)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def run(args: Namespace) -> int:
    from orbsparse.pipeline.survey_job import search_survey, write_survey_folder
    from orbsparse.report.survey_folder import survey_summary
    from orbsparse.runtime.inputs import note_inputs
    from orbsparse.runtime.workers import open_workers
    from orbsparse.storage.folder import check_output
    from orbsparse.storage.tables import json_text

    options, folder = arguments.options_from(args), args.output or Path("orbsparse_survey")
    note_inputs([*options.inputs, *options.known])
    check_output(folder, "survey")
    with open_workers(args.jobs, args.scheduler, None, console.ProgressLine()) as workers:
        document, kept = write_survey_folder(
            search_survey(options, workers), options, folder, workers, args.command_line
        )
    console.warn([*document["warnings"], *kept])
    print(json_text(document).rstrip() if args.json else survey_summary(document, folder))
    return 0
