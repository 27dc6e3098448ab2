"""Rank the observing windows in which one more detection tells the most."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console


def add_arguments(parser: ArgumentParser) -> None:
    without = ("--name", "--dm", "--period", "--pb-min", "--pb-max", "--jobs")
    arguments.add_common(
        parser, without, output="the folder for plan.png and plan.json (default: the solution's)"
    )
    parser.add_argument(
        "solution", type=Path, metavar="SOLUTION", help="an output folder of solve, or a .par file"
    )
    parser.add_argument("--site", required=True, help=arguments.SITE_HELP)
    parser.add_argument("--start", required=True, metavar="DATE", help="UTC: an ISO date or an MJD")
    parser.add_argument(
        "--end", required=True, metavar="DATE", help="UTC; a bare date means its start"
    )
    parser.add_argument(
        "--duration",
        type=float,
        metavar="S",
        help="length of a window (default: that of the detections)",
    )
    parser.add_argument(
        "--min-elevation",
        type=float,
        default=20.0,
        metavar="DEG",
        help="throughout the window (default: 20)",
    )
    parser.add_argument(
        "--avoid-eclipse", action="store_true", help="keep 0.15 orbits from superior conjunction"
    )
    parser.add_argument(
        "--count", type=int, default=10, metavar="N", help="windows to list (default: 10)"
    )


def run(args: Namespace) -> int:
    from orbsparse.astro.times import parse_mjd
    from orbsparse.followup.plan import plan
    from orbsparse.report.followup_text import plan_document, plan_text, source_warnings
    from orbsparse.storage.folder import publish_beside
    from orbsparse.storage.sources import as_source
    from orbsparse.storage.tables import json_text
    from orbsparse.text.names import safe_name

    source, options = as_source(args.solution), arguments.options_from(args)
    position = source.located(options.position())
    start, end = parse_mjd(args.start), parse_mjd(args.end)
    windows = plan(
        source,
        args.site,
        start,
        end,
        duration_s=args.duration,
        min_elevation_deg=args.min_elevation,
        avoid_eclipse=args.avoid_eclipse,
        count=args.count,
        position=position,
        seed=options.seed,
    )
    document = json_text(plan_document(source, args.site, windows))
    files: dict[str, str | bytes | None] = {"plan.json": document}
    files |= {"plan.png": None, "plan.pdf": None}
    if options.plots:
        from orbsparse.report.plan_plot import plan_figure

        figure = plan_figure(source, position, windows, start, end)
        files |= {"plan.png": figure.png, "plan.pdf": figure.pdf}
    if args.output or args.solution.is_dir():
        folder = args.output or args.solution
    else:
        folder = Path(f"orbsparse_{safe_name(source.name)}_plan")
    console.warn(source_warnings(source) + publish_beside(folder, files))
    written = folder / ("plan.png" if options.plots else "plan.json")
    print(document.rstrip() if args.json else plan_text(source, windows, written))
    return 0
