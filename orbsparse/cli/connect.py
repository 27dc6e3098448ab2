"""Count every rotation between observations, and write the timing solution."""

from argparse import ArgumentParser, Namespace

from orbsparse.cli import arguments, console
from orbsparse.cli.job import run_job


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_timing_data(parser)
    arguments.add_options(parser, "connect", "the output folder (default: orbsparse_NAME_timing)")


def run(args: Namespace) -> int:
    from orbsparse.report.connect_text import advice, next_step, summary_text
    from orbsparse.storage.connection_json import FILE_NAME

    written = run_job(args)
    connection = written.found
    console.warn([*connection.warnings, *written.kept])
    if args.json:
        print((written.folder / FILE_NAME).read_text(encoding="utf-8"), end="")
        for sentence in [*advice(connection), *next_step(connection, written.folder)]:
            console.say(sentence)
    else:
        print(summary_text(connection, written.folder))
    return 3 if connection.status == "unconnected" else 0
