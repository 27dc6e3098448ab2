"""Predict the period and acceleration for folding, and find weak candidates on the orbit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console
from orbsparse.errors import InputError
from orbsparse.pipeline.options import in_flags


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_solution(parser)
    about = ".inf files to predict for, and candidate lists to search"
    parser.add_argument("inputs", nargs="*", type=Path, metavar="INPUT", help=about)
    output = "write DIR/extended.csv: the detections with the adopted matches added"
    arguments.add_options(parser, "predict", output)


def run(args: Namespace) -> int:
    from dataclasses import replace

    from orbsparse.followup.predict import predict
    from orbsparse.followup.weak import follow_up_files
    from orbsparse.readers.request import ReadOptions
    from orbsparse.report import followup_text
    from orbsparse.storage.folder import publish_beside
    from orbsparse.storage.sources import as_source
    from orbsparse.storage.tables import detections_csv, json_text

    if not (args.mjd or args.inputs):
        raise InputError(
            "give times with --mjd, or .inf files or candidate lists after the solution"
        )
    source = as_source(args.solution)
    options = arguments.options_from(args)
    position = options.position() or source.position
    source = replace(source, position=position, dm=source.dm if args.dm is None else args.dm)
    site = args.site if options.mjd else None
    predictions = predict(source, options.mjd, duration_s=args.duration or 0.0, site=site)
    how = ReadOptions(frame=args.frame, duration_s=args.duration or None, site=args.site)
    found = follow_up_files(source, args.inputs, how)
    predictions += found.predictions

    warnings = followup_text.source_warnings(source) + found.warnings
    warnings += followup_text.missing_dm_warning(predictions)
    table = None
    if args.output and found.extended:
        table = args.output / "extended.csv"
        warnings += publish_beside(args.output, {table.name: detections_csv(found.extended)})
    elif args.output:
        warnings.append("Nothing was written: -o needs candidate lists, and a detection to write.")
    warnings = list(map(in_flags, warnings))
    console.warn(warnings)
    if args.json:
        parts = source.name, predictions, found.matches, warnings
        print(json_text(followup_text.prediction_document(*parts)), end="")
    else:
        print(followup_text.prediction_text(predictions, found.matches, table))
    return 0
