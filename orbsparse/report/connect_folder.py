"""Everything that `connect` writes."""

from orbsparse.report import connect_text as words
from orbsparse.report.drawing import Drawing, figure_files
from orbsparse.report.pages import render
from orbsparse.storage.connection_json import FILE_NAME, connection_document, solution_stems
from orbsparse.storage.tables import json_text
from orbsparse.storage.template import template_files
from orbsparse.storage.tim import tim_text
from orbsparse.timing.result import Connection


def connect_files(connection: Connection, plots: bool, command: str) -> dict[str, str | bytes]:
    """The contents of each file, by its path in the output folder. `command` goes in the report."""
    files: dict[str, str | bytes] = {}
    for stem, solution in solution_stems(connection).items():
        tim = tim_text(
            connection.arrivals,
            solution.pulse_number,
            solution.used,
            connection.instruments,
            position=solution.ephemeris.position,
            dm=solution.ephemeris.get("DM", 0.0),
        )
        files |= {f"{stem}.par": solution.par, f"{stem}.tim": tim}
    figures = {}
    if plots and connection.best:
        from orbsparse.report.connect_plots import connect_figures

        figures = connect_figures(connection, connection.best)
    pulses = {}
    if connection.folding:
        files |= template_files(connection.folding)
    if plots and connection.folding:
        from orbsparse.report.folding_plots import folding_figures

        pulses = folding_figures(connection.folding, connection.name)
    files |= figure_files(figures | pulses)
    files["report.html"] = _report_html(connection, figures, pulses, command)
    # Last, so that its presence means the rest is there.
    return files | {FILE_NAME: json_text(connection_document(connection))}


def _report_html(
    connection: Connection, figures: dict[str, Drawing], pulses: dict[str, Drawing], command: str
) -> str:
    best = connection.best
    return render(
        "connection.html",
        connection=connection,
        best=best,
        verdict=" ".join([words.verdict(connection), *words.advice(connection)]),
        sources=words.sources(connection),
        parameters=best and words.parameter_rows(best),
        derived=best and words.derived_rows(best),
        rivals=words.rival_rows(connection),
        set_aside=best and words.set_aside_rows(connection, best),
        figures=figures.values(),
        pulses=pulses.values(),
        observations=connection.folding and words.observation_rows(connection.folding),
        command=command,
    )
