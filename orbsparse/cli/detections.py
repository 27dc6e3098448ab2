"""Print the barycentred detections table that `solve` would use, as CSV."""

from argparse import ArgumentParser, Namespace

from orbsparse.cli import arguments, console
from orbsparse.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    without = ("--no-plots", "--pb-min", "--pb-max", "--seed", "--jobs")
    arguments.add_common(parser, without, output="also write DIR/detections.csv")
    arguments.add_reading(parser)


def run(args: Namespace) -> int:
    from orbsparse.pipeline.solve_job import read_detections
    from orbsparse.storage.folder import publish_beside
    from orbsparse.storage.solution_json import FILE_NAME, detection_rows, position_document
    from orbsparse.storage.tables import detections_csv, json_text

    if args.output and (args.output / FILE_NAME).exists():
        raise InputError(
            "it holds a solution, which a new table would no longer match; choose another",
            args.output,
        )
    detections = read_detections(arguments.options_from(args))
    table = detections_csv(detections)
    kept = publish_beside(args.output, {"detections.csv": table}) if args.output else []
    console.warn([*detections.warnings, *kept])
    about = {
        "format_version": 1,
        "name": detections.name,
        **position_document(detections.position),
        "dm": detections.dm,
    }
    print(
        json_text(
            about | {"detections": detection_rows(detections), "warnings": detections.warnings}
        )
        if args.json
        else table,
        end="",
    )
    return 0
