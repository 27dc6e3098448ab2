"""Predict the period and acceleration for folding, and find weak candidates that lie on the orbit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console
from orbsparse.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    without = ("--no-plots", "--name", "--period", "--pb-min", "--pb-max", "--seed", "--jobs")
    arguments.add_common(
        parser, without, output="write DIR/extended.csv: the detections with the new matches added"
    )
    parser.add_argument(
        "solution", type=Path, metavar="SOLUTION", help="an output folder of solve, or a .par file"
    )
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help=".inf files to predict for, and candidate lists to search",
    )
    parser.add_argument(
        "--mjd",
        nargs="+",
        action="extend",
        default=[],
        help="times: MJDs or ISO dates, TDB or with --site UTC",
    )
    parser.add_argument(
        "--duration",
        type=float,
        default=0.0,
        metavar="S",
        help="integration centred on each time (default: 0)",
    )
    parser.add_argument(
        "--site", help=f"{arguments.SITE_HELP}: makes the times UTC and the values topocentric"
    )


def run(args: Namespace) -> int:
    from dataclasses import replace

    from orbsparse.astro.times import parse_mjd
    from orbsparse.followup.ephemeris import as_source
    from orbsparse.followup.predict import predict
    from orbsparse.followup.weak import follow_up_files
    from orbsparse.report.followup_text import prediction_document, prediction_text
    from orbsparse.storage.folder import publish_beside
    from orbsparse.storage.tables import detections_csv, json_text

    if not (args.mjd or args.inputs):
        raise InputError(
            "give times with --mjd, or .inf files or candidate lists after the solution"
        )
    source = as_source(args.solution)
    source = replace(
        source,
        position=arguments.options_from(args).position() or source.position,
        dm=source.dm if args.dm is None else args.dm,
    )
    times = [parse_mjd(text) for text in args.mjd]
    predictions = predict(source, times, duration_s=args.duration, site=args.site) if times else []
    found = follow_up_files(source, args.inputs, args.site)
    predictions, warnings = predictions + found.predictions, found.warnings
    if args.output and found.extended:
        warnings += publish_beside(args.output, {"extended.csv": detections_csv(found.extended)})
    console.warn(warnings)
    if args.json:
        print(
            json_text(prediction_document(source.name, predictions, found.matches, warnings)),
            end="",
        )
    else:
        print(prediction_text(predictions, found.matches, args.output))
    return 0
