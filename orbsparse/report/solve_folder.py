"""Everything that `solve` and `recover` write."""

from orbsparse.report.drawing import figure_files
from orbsparse.report.pages import report_html
from orbsparse.solver.result import Result
from orbsparse.storage.par import par_text
from orbsparse.storage.solution_json import FILE_NAME, result_document
from orbsparse.storage.tables import detections_csv, json_text
from orbsparse.text.names import safe_name


def solve_files(result: Result, plots: bool, command: str) -> dict[str, str | bytes]:
    """The contents of each file, by its path in the output folder."""
    name = safe_name(result.name)
    figures = {}
    par = par_text(result, result.best) if result.best else ""
    files: dict[str, str | bytes] = {f"{name}.par": par} if par else {}
    if result.status == "ambiguous":
        files |= {
            f"aliases/{name}_{rank:02d}.par": par_text(result, rival)
            for rank, rival in enumerate(result.solutions[1:], 2)
        }
    if plots:
        from orbsparse.report.plots import solve_figures
        from orbsparse.report.recover_plots import recover_figures

        figures = recover_figures(result) | solve_figures(result)
    files |= figure_files(figures)
    files |= {
        "detections.csv": detections_csv(result.detections),
        "report.html": report_html(result, par, figures, command),
    }
    # Last, so that its presence means the rest is there.
    return files | {FILE_NAME: json_text(result_document(result))}
