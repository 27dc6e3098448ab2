"""Count every rotation between observations, and write the timing solution."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_timing_data(parser)
    arguments.add_common(
        parser,
        without=("--period", "--pb-min", "--pb-max", "--jobs"),
        output="the output folder (default: orbsparse_NAME_timing)",
    )
    parser.add_argument(
        "--position-error",
        type=float,
        metavar="ARCMIN",
        help="the 1-sigma error of each coordinate (default: anything from 1 to 20)",
    )
    parser.add_argument(
        "--keep-jumps",
        action="store_true",
        help="keep JUMP and PHASE lines, even those left from connecting by hand",
    )


def run(args: Namespace) -> int:
    from orbsparse.pipeline.connect_job import check_apart, connect_toas
    from orbsparse.report.connect_folder import connect_files
    from orbsparse.report.connect_text import advice, next_step, summary_text
    from orbsparse.storage.connection_json import FILE_NAME
    from orbsparse.storage.folder import publish
    from orbsparse.text.names import safe_name

    options = arguments.options_from(args)
    if args.output:
        check_apart(args.output, options)
    connection = connect_toas(options, console.ProgressLine())
    folder = args.output or Path(f"orbsparse_{safe_name(connection.name)}_timing")
    files = connect_files(connection, not args.no_plots, args.command_line)
    kept = publish(folder, files)
    console.warn([*connection.warnings, *kept])
    if args.json:
        print(files[FILE_NAME], end="")
        for sentence in [*advice(connection), *next_step(connection, folder)]:
            console.say(sentence)
    else:
        print(summary_text(connection, folder))
    return 3 if connection.status == "unconnected" else 0
