"""Print the arrival times that `connect` would start from, as a tempo2 .tim file."""

from argparse import ArgumentParser, Namespace

from orbsparse.cli import arguments, console
from orbsparse.errors import InputError
from orbsparse.pipeline.options import in_flags

_FILE_NAME = "toas.tim"


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_timing_data(parser)
    arguments.add_options(parser, "toas", f"also write DIR/{_FILE_NAME}")


def run(args: Namespace) -> int:
    from orbsparse.pipeline.connect import toas
    from orbsparse.storage.connection_json import FILE_NAME
    from orbsparse.storage.folder import check_writable, publish_beside
    from orbsparse.storage.tables import json_text
    from orbsparse.storage.tim import tim_text

    options = arguments.options_from(args)
    if args.output:
        check_writable(args.output)
        if (args.output / FILE_NAME).exists():
            cause = "it holds a connection, which new TOAs would not match; choose another"
            raise InputError(cause, args.output)
    keywords = options.keywords_of(toas)
    table = toas(options.solution, options.inputs, **keywords, progress=console.ProgressLine())
    text = tim_text(table)
    kept = publish_beside(args.output, {_FILE_NAME: text}) if args.output else []
    console.warn([*table.warnings, *kept])
    if args.json:
        rows = [
            {
                "mjd": table.mjd[row],
                "mjd_text": table.mjd_text[row],
                "error_us": 1e6 * table.error_s[row],
                "freq_mhz": table.freq_mhz[row],
                "site": table.sites[row],
                "source": str(table.lines[row].path),
            }
            for row in range(len(table))
        ]
        warnings = list(map(in_flags, table.warnings))
        text = json_text({"format_version": 1, "toas": rows, "warnings": warnings})
    print(text, end="")
    return 0
