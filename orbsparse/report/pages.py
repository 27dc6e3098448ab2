"""Self-contained HTML pages."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from orbsparse.model.slips import SLIPS
from orbsparse.report import summary
from orbsparse.report.drawing import Drawing
from orbsparse.solver.result import Result
from orbsparse.text.notation import percent, with_error
from orbsparse.version import VERSION

_HYPOTHESES = {
    "binary": "A pulsar in an orbit",
    "isolated": "An isolated pulsar",
    "unrelated": "Unrelated signals",
    "absent": "A pulsar that is in none of the other time series",
    "control": "The best orbit that the same search finds where there is no pulsar",
}


@cache
def _templates() -> Environment:
    loader = PackageLoader("orbsparse.report")
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(version=VERSION, **values)


def _detection_rows(result: Result) -> Sequence[Sequence[str]]:
    def number(value: float, form: str) -> str:
        return "" if math.isnan(value) else format(value, form)

    table = result.detections
    period_residual, accel_residual = result.residuals()
    titles = (
        "MJD",
        "Period (ms)",
        "Residual (ns)",
        "Accel. (m/s²)",
        "Residual (m/s²)",
        "Length (s)",
        "S/N",
        "Used",
        "Source",
    )
    return [titles] + [
        (
            f"{table.mjd[row]:.5f}",
            with_error(table.period_ms[row], table.period_err_ms[row]),
            number(1e6 * period_residual[row], "+.2f"),
            ""
            if math.isnan(table.accel_ms2[row])
            else with_error(table.accel_ms2[row], table.accel_err_ms2[row]),
            number(accel_residual[row], "+.3f"),
            number(table.duration_s[row], ".0f"),
            number(table.snr[row], ".1f"),
            "yes" if result.used[row] else "set aside",
            table.source[row],
        )
        for row in range(len(table))
    ]


def _observation_rows(result: Result) -> Sequence[Sequence[str]]:
    if result.observations is None:
        return []
    titles = ("MJD", "Length (s)", "S/N", "Probability", "Used", "Source")
    return [titles] + [
        (
            f"{one.mjd:.5f}",
            f"{one.duration_s:.0f}",
            ""
            if math.isnan(one.snr)
            else f"{one.snr:.1f}"
            if one.used
            else f"< {one.snr_limit:.1f}",
            percent(one.probability),
            "yes" if one.used else "no",
            one.source,
        )
        for one in result.observations
    ]


def report_html(result: Result, par: str, figures: Mapping[str, Drawing], command: str) -> str:
    return render(
        "report.html",
        result=result,
        verdict=summary.verdict(result),
        advice=summary.next_step(result, Path(".")),
        parameters=summary.parameter_rows(result, result.best) if result.best else [],
        rivals=summary.rival_rows(result.solutions),
        paper=summary.paper_rows(result),
        figures=figures.values(),
        diagnoses=[slip for slip in SLIPS if slip.name in result.diagnoses],
        hypotheses=[
            (label, percent(result.probabilities[key]))
            for key, label in _HYPOTHESES.items()
            if key in result.probabilities
        ],
        detections=_detection_rows(result),
        observations=_observation_rows(result),
        recovery=summary.recovery_count(result),
        par=par,
        command=command,
    )
