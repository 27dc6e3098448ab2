"""Run the jobs of a YAML file, redoing only what changed."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from orbsparse.cli import arguments, console
from orbsparse.errors import count_of
from orbsparse.pipeline.options import DECLARED

if TYPE_CHECKING:
    from orbsparse.pipeline.config import Pipeline, Target
    from orbsparse.pipeline.run import Report

_OVERRIDING = ("pb_min", "pb_max", "seed", "plots")  # given here, these replace each target's own


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("pipeline", type=Path, metavar="PIPELINE.yaml")
    arguments.add_options(
        parser,
        "run",
        output="replaces the file's output folder",
        parallel=True,
        scheduler="run on this Dask scheduler",
        also=_OVERRIDING,
    )
    parser.add_argument(
        "--check", action="store_true", help="validate the file, look for its inputs, and stop"
    )


def run(args: Namespace) -> int:
    from orbsparse.pipeline.config import check_batch_settings, load_pipeline
    from orbsparse.storage.tables import json_text

    pipeline = load_pipeline(args.pipeline, args.output)
    targets = [_overridden(target, args) for target in pipeline.targets]
    if pipeline.jobqueue and not args.scheduler:
        check_batch_settings(args.pipeline, pipeline.jobqueue["system"])
    if args.check:
        return _check(pipeline, args)

    reports = _run_all(pipeline, targets, args)
    if args.json or pipeline.print_json:
        document = {"format_version": 1, "targets": [vars(report) for report in reports]}
        print(json_text(document), end="")
    else:
        print(_summary(reports))
    statuses = {report.status for report in reports}
    if "failed" in statuses:
        return 2
    return 3 if statuses & {"unsolved", "unconnected"} else 0


def _overridden(target: "Target", args: Namespace) -> "Target":
    """The target, with those of the command line's options that apply to its job."""
    from dataclasses import replace

    overrides = {
        name: value
        for name, value in arguments.given_options(args).items()
        if name in _OVERRIDING and target.job in DECLARED[name].commands
    }
    return replace(target, options=replace(target.options, **overrides))


def _check(pipeline: "Pipeline", args: Namespace) -> int:
    """Report a valid pipeline's missing inputs, and give the exit status."""
    from orbsparse.storage.folder import check_writable

    for error in dict.fromkeys(map(str, pipeline.missing)):
        console.say(f"error: {error}")
    if pipeline.missing:
        return 2
    check_writable(pipeline.output)
    count = len(pipeline.targets)
    console.say(f"{args.pipeline} is valid: {count_of(count, 'target')}.")
    return 0


def _run_all(pipeline: "Pipeline", targets: list["Target"], args: Namespace) -> list["Report"]:
    """Run the targets with the output folder locked, and print a line as each ends."""
    from orbsparse.pipeline.run import run_targets
    from orbsparse.runtime.workers import open_workers
    from orbsparse.storage.folder import claim
    from orbsparse.text.names import shell_command

    jobs = pipeline.jobs if args.jobs is None else args.jobs
    scheduler = args.scheduler or pipeline.scheduler
    command = shell_command("orbsparse", "run", Path(args.pipeline.name))
    reports = []
    with (
        claim(pipeline.output),
        open_workers(jobs, scheduler, pipeline.jobqueue, console.ProgressLine()) as workers,
    ):
        for report in run_targets(targets, workers, command):
            reports.append(report)
            console.say(f"[{len(reports)}/{len(targets)}] {report.name}: {_outcome(report)}")
            if not report.up_to_date:
                console.warn(f"{report.name}: {sentence}" for sentence in report.warnings)
    return reports


def _outcome(report: "Report") -> str:
    if report.error:
        return f"failed: {report.error}"
    return f"{report.status} (up to date)" if report.up_to_date else report.status


def _summary(reports: list["Report"]) -> str:
    from orbsparse.report.summary import aligned

    rows = []
    for report in reports:
        found = report.status if report.pulsars is None else count_of(report.pulsars, "pulsar")
        rows.append((report.name, found, report.error or report.folder))
    return "\n".join(aligned(rows, indent=""))
