"""Count every rotation between observations, and write the timing solution."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console
from orbsparse.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "solution", type=Path, metavar="SOLUTION", help="an output folder of solve, or a .par file"
    )
    parser.add_argument("inputs", nargs="+", type=Path, metavar="TOAS.tim", help="arrival times")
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
    from orbsparse.report.connect_folder import connect_files
    from orbsparse.report.connect_text import advice, summary_text
    from orbsparse.storage.folder import check_writable, publish
    from orbsparse.text.names import safe_name
    from orbsparse.timing.connect import connect
    from orbsparse.timing.connection_json import FILE_NAME

    if (args.ra is None) != (args.dec is None):
        raise InputError("a position needs both --ra and --dec")
    if args.output:
        check_writable(args.output)
        _check_apart(args.output, [args.solution, *args.inputs])
    connection = connect(
        args.solution,
        args.inputs,
        position_error_arcmin=args.position_error,
        keep_jumps=args.keep_jumps,
        name=args.name,
        position=None if args.ra is None else (args.ra, args.dec),
        dm=args.dm,
        seed=args.seed or 0,
        progress=console.ProgressLine(),
    )
    folder = args.output or Path(f"orbsparse_{safe_name(connection.name)}_timing")
    _check_apart(folder, [args.solution, *args.inputs])
    files = connect_files(connection, not args.no_plots, args.command_line)
    kept = publish(folder, files)
    console.warn([*connection.warnings, *kept])
    if args.json:
        print(files[FILE_NAME], end="")
        for sentence in advice(connection):
            console.say(sentence)
    else:
        print(summary_text(connection, folder))
    return 3 if connection.status == "unconnected" else 0


def _check_apart(folder: Path, inputs: list[Path]) -> None:
    """Writing a folder removes what orbsparse wrote there before."""
    from orbsparse.runtime.manifest import owned_files

    owned = {(folder / name).resolve() for name in owned_files(folder)}
    for path in inputs:
        if path.resolve() in owned or (owned and path.resolve() == folder.resolve()):
            raise InputError("the output would replace this input; choose another with -o", path)
