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


def _cell(value: Any) -> str:
    """A CSV cell: every digit of a number, nothing for NaN, and text that stays text."""
    if isinstance(value, str):
        # A spreadsheet would run such a cell as a formula.
        return one_line("'" + value if re.match(r"'*[=+\-@]", value) else value)
    if value is None or math.isnan(value):
        return ""
    return repr(value.item() if isinstance(value, np.generic) else value)


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Numbers keep every digit, so that reading them back changes nothing."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def detections_csv(detections: Detections) -> str:
    """The table as `solve` reads it, under comment lines that describe the pulsar."""
    # A spreadsheet would split the name at these characters.
    about = {"name": re.sub(r'[,;"]', " ", one_line(detections.name))}
    if detections.position:
        about |= {"ra": detections.position.ra, "dec": detections.position.dec}
    if detections.dm is not None:
        about["dm"] = repr(detections.dm)
    about["frame"] = "barycentric"
    if detections.converted:
        about["converted"] = "yes"
    header = "".join(f"# {key}: {value}\n" for key, value in about.items())
    names = detections.column_names()
    return header + csv_text(names, zip(*(detections[name] for name in names), strict=True))


def _plain(value: Any) -> Any:
    """In the types that JSON has, with null for a number that is not finite."""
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
