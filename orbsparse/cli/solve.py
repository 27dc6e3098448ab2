"""Find the orbit of one pulsar, and write its .par file."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console

_UNIX_EPOCH_MJD = 40587


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_common(parser, output="the output folder (default: orbsparse_NAME)")
    arguments.add_reading(parser)
    arguments.add_search(parser)


def run(args: Namespace) -> int:
    from orbsparse.pipeline.solve_job import read_detections, solve_detections
    from orbsparse.report.summary import next_step, summary_text
    from orbsparse.report.write import write
    from orbsparse.storage.folder import check_output
    from orbsparse.storage.solution_json import result_document
    from orbsparse.storage.tables import json_text
    from orbsparse.text.names import safe_name

    options = arguments.options_from(args)
    detections = read_detections(options)
    folder = args.output or Path(f"orbsparse_{safe_name(detections.name)}")
    check_output(folder, "solve")
    result = solve_detections(detections, options, args.jobs, console.ProgressLine())
    kept = write(result, folder, plots=options.plots, command=args.command_line)
    console.warn([*result.warnings, *kept])
    today_mjd = _UNIX_EPOCH_MJD + time.time() / 86400
    if args.json:
        print(json_text(result_document(result)), end="")
        if result.status == "ambiguous":
            console.say(" ".join(next_step(result, folder, today_mjd)))
    else:
        print(summary_text(result, folder, today_mjd))
    return 3 if result.status == "unsolved" else 0
