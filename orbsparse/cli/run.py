"""Run the solves and surveys of a YAML file, redoing only what changed."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_common(
        parser,
        ("--name", "--ra", "--dec", "--dm", "--period"),
        output="replaces the file's output folder",
    )
    parser.add_argument("pipeline", type=Path, metavar="PIPELINE.yaml")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--check", action="store_true", help="validate the file, and run nothing")


def run(args: Namespace) -> int:
    from dataclasses import replace

    from orbsparse.pipeline.config import load_pipeline
    from orbsparse.pipeline.run import run_targets
    from orbsparse.report.summary import aligned
    from orbsparse.runtime.workers import open_workers
    from orbsparse.storage.tables import json_text
    from orbsparse.text.names import shell_command

    pipeline = load_pipeline(args.pipeline, args.output)
    given = {
        "pb_min": args.pb_min,
        "pb_max": args.pb_max,
        "seed": args.seed,
        "plots": False if args.no_plots else None,
    }
    overrides = {name: value for name, value in given.items() if value is not None}
    targets = [
        replace(target, options=replace(target.options, **overrides)) for target in pipeline.targets
    ]
    if args.check:
        console.say(f"{args.pipeline} is valid: {len(targets)} targets.")
        return 0

    reports, command = [], shell_command("orbsparse", "run", Path(args.pipeline.name))
    jobs, scheduler = (
        pipeline.jobs if args.jobs is None else args.jobs,
        args.scheduler or pipeline.scheduler,
    )
    with open_workers(jobs, scheduler, pipeline.jobqueue, console.ProgressLine()) as workers:
        for report in run_targets(targets, workers, command):
            reports.append(report)
            outcome = (
                f"failed: {report.error}"
                if report.error
                else report.status + " (up to date)" * report.up_to_date
            )
            console.say(f"[{len(reports)}/{len(targets)}] {report.name}: {outcome}")
            console.warn(
                f"{report.name}: {sentence}"
                for sentence in report.warnings
                if not report.up_to_date
            )
    if args.json:
        print(
            json_text({"format_version": 1, "targets": [vars(report) for report in reports]}),
            end="",
        )
    else:
        rows = [
            (
                one.name,
                one.status if one.pulsars is None else f"{one.pulsars} pulsars",
                one.error or one.folder,
            )
            for one in reports
        ]
        print("\n".join(aligned(rows, indent="")))
    statuses = {report.status for report in reports}
    return 2 if "failed" in statuses else 3 if "unsolved" in statuses else 0
