"""Find the orbit of one pulsar, and write its .par file."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from orbsparse.cli import arguments, console
from orbsparse.cli.job import run_job

if TYPE_CHECKING:
    from orbsparse.pipeline.job import Written
    from orbsparse.solver.result import Result

_UNIX_EPOCH_MJD = 40587


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_inputs(parser)
    output = "the output folder (default: orbsparse_NAME)"
    arguments.add_options(parser, "solve", output, parallel=True)


def run(args: Namespace) -> int:
    from orbsparse.pipeline.solve_job import holds_series

    written = run_job(args)
    status = show_result(written, args)
    if written.found.status != "unique" and (places := holds_series(args.inputs)):
        _suggest_recover(written.folder, places, args.json)
    return status


def show_result(written: "Written[Result]", args: Namespace) -> int:
    """Print the answer of `solve` or `recover`; gives the exit status."""
    from orbsparse.report.summary import next_step, summary_text
    from orbsparse.storage.solution_json import result_document
    from orbsparse.storage.tables import json_text

    result = written.found
    folder = written.folder
    console.warn([*result.warnings, *written.kept])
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
