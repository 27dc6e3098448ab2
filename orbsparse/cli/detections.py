"""Print the barycentred detections table that `solve` would use, as CSV."""

from argparse import ArgumentParser, Namespace

from orbsparse.cli import arguments, console
from orbsparse.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_inputs(parser)
    arguments.add_options(parser, "detections", "also write DIR/detections.csv")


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
    if not args.json:
        print(table, end="")
        return 0
    document = {
        "format_version": 1,
        "name": detections.name,
        **position_document(detections.position),
        "dm": detections.dm,
        "detections": detection_rows(detections),
        "warnings": detections.warnings,
    }
    print(json_text(document), end="")
    return 0
