"""Rank the observing windows in which one more detection tells the most."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from orbsparse.cli import arguments, console


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_solution(parser)
    output = "the folder for plan.png and plan.json (default: the solution's)"
    arguments.add_options(parser, "plan", output)


def run(args: Namespace) -> int:
    from orbsparse.followup.plan import plan
    from orbsparse.report.followup_text import plan_document, plan_text, source_warnings
    from orbsparse.storage.folder import publish_beside
    from orbsparse.storage.sources import as_source
    from orbsparse.storage.tables import json_text
    from orbsparse.text.names import safe_name

    options = arguments.options_from(args)
    source = as_source(args.solution)
    position = source.located(options.position())
    windows = plan(source, **options.keywords_of(plan))
    document = json_text(plan_document(source, args.site, windows))
    files: dict[str, str | bytes | None] = {"plan.json": document}
    files |= {"plan.png": None, "plan.pdf": None}
    if options.plots:
        from orbsparse.report.plan_plot import plan_figure

        assert options.start is not None and options.end is not None
        figure = plan_figure(source, position, windows, options.start, options.end)
        files |= {"plan.png": figure.png, "plan.pdf": figure.pdf}
    if args.output or args.solution.is_dir():
        folder = args.output or args.solution
    else:
        folder = Path(f"orbsparse_{safe_name(source.name)}_plan")
    console.warn(source_warnings(source) + publish_beside(folder, files))
    written = folder / ("plan.png" if options.plots else "plan.json")
    print(document.rstrip() if args.json else plan_text(source, windows, written))
    return 0
