"""Find the orbit of one pulsar, and write its .par file."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from orbsparse.cli import arguments, console

if TYPE_CHECKING:
    from orbsparse.solver.result import Result

_UNIX_EPOCH_MJD = 40587


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_common(parser, output="the output folder (default: orbsparse_NAME)")
    arguments.add_reading(parser)
    arguments.add_search(parser)


def run(args: Namespace) -> int:
    from orbsparse.pipeline.solve_job import holds_series, read_detections, solve_detections
    from orbsparse.storage.folder import check_output
    from orbsparse.text.names import safe_name

    options = arguments.options_from(args)
    detections = read_detections(options)
    folder = args.output or Path(f"orbsparse_{safe_name(detections.name)}")
    check_output(folder, "solve")
    result = solve_detections(detections, options, args.jobs, console.ProgressLine())
    status = show_result(result, folder, args)
    if result.status in ("ambiguous", "unsolved") and (places := holds_series(options)):
        _suggest_recover(folder, places, args.json)
    return status


def show_result(result: "Result", folder: Path, args: Namespace) -> int:
    """Write the folder and print the answer; gives the exit status."""
    from orbsparse.report.summary import next_step, summary_text
    from orbsparse.report.write import write
    from orbsparse.storage.solution_json import result_document
    from orbsparse.storage.tables import json_text

    kept = write(result, folder, plots=not args.no_plots, command=args.command_line)
    console.warn([*result.warnings, *kept])
    today_mjd = _UNIX_EPOCH_MJD + time.time() / 86400
    if args.json:
        print(json_text(result_document(result)), end="")
        if result.status == "ambiguous":
            console.say(" ".join(next_step(result, folder, today_mjd)))
    else:
        print(summary_text(result, folder, today_mjd))
    return 3 if result.status == "unsolved" else 0


def _suggest_recover(folder: Path, places: list[Path], to_stderr: bool) -> None:
    from orbsparse.errors import one_line
    from orbsparse.text.names import shell_command

    output = folder.with_name(f"{folder.name}_recovered") if folder.name else Path("recovered")
    command = shell_command("orbsparse", "recover", folder, *places, "-o", output)
    advice = (
        "The input also holds time series, where the pulsar may be too faint for a blind search."
    )
    if to_stderr:
        console.say(f"{advice} {command}")
    else:
        print(f"{advice}\n  {one_line(command)}")
