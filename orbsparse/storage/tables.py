"""CSV and JSON text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from orbsparse.errors import one_line
from orbsparse.model.detections import Detections

_ALWAYS = (
    "mjd",
    "period_ms",
    "period_err_ms",
    "accel_ms2",
    "accel_err_ms2",
    "duration_s",
    "snr",
    "source",
)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such a cell as a formula.
        return one_line("'" + value if re.match(r"'*[=+\-@]", value) else value)
    return (
        ""
        if value is None or math.isnan(value)
        else repr(value.item() if isinstance(value, np.generic) else value)
    )


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Numbers keep every digit, so that reading them back changes nothing."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *([_cell(value) for value in row] for row in rows)]
    )
    return text.getvalue()


def detections_csv(detections: Detections) -> str:
    about = {"name": re.sub(r'[,;"]', " ", one_line(detections.name))}
    if detections.position:
        about |= {"ra": detections.position.ra, "dec": detections.position.dec}
    if detections.dm is not None:
        about["dm"] = repr(detections.dm)
    columns = [*_ALWAYS]
    if np.isfinite(detections.jerk_ms3).any():
        columns += ["jerk_ms3", "jerk_err_ms3"]
    if (detections.harmonic != 1).any():
        columns.append("harmonic")
    if np.isfinite(detections.doubt).any():
        columns.append("doubt")
    if any(detections.instrument):
        columns.append("instrument")
    header = "".join(
        f"# {key}: {value}\n" for key, value in (about | {"frame": "barycentric"}).items()
    )
    return header + csv_text(
        columns, zip(*(getattr(detections, name) for name in columns), strict=True)
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(document: Any) -> str:
    """Strict JSON, with null for NaN."""
    return json.dumps(_plain(document), indent=1, allow_nan=False) + "\n"
