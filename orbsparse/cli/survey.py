"""Find every pulsar, and its orbit, in the candidate lists of a campaign."""

from argparse import ArgumentParser, Namespace

from orbsparse.cli import arguments, console
from orbsparse.cli.job import run_job


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_inputs(parser)
    arguments.add_options(
        parser,
        "survey",
        output="the output folder (default: orbsparse_survey)",
        parallel=True,
        scheduler="run on this Dask scheduler",
    )


def run(args: Namespace) -> int:
    from orbsparse.report.survey_folder import survey_summary
    from orbsparse.storage.tables import json_text

    written = run_job(args)
    document = written.found
    console.warn([*document["warnings"], *written.kept])
    print(json_text(document).rstrip() if args.json else survey_summary(document, written.folder))
    return 0
