"""The period lists of pdmp and fitorbit: barycentric MJD, period and error in ms, with no header."""

import re

from orbsparse.errors import InputError
from orbsparse.readers.records import NAN, Listing, Request, Row, Setting, checked_rows, pointing
from orbsparse.readers.text import blame, read_lines, split_lines
from orbsparse.text.notation import parse_measurement

_POSITION = re.compile(r"#?\s*(\d{1,2}:\d\d:[\d.]+)\s+([-+]?\d{1,2}:\d\d(?::[\d.]+)?)\s*")
_DATA = re.compile(r"\s*\d{5}(\.\d*)?\s+\S")


def _is_pdmp(cells: list[str]) -> bool:
    return len(cells) >= 12 and all(cell.lstrip("-").isdigit() for cell in cells[-4:-1])


def is_per(head: str, name: str) -> bool:
    """Three bare columns could be anything, so those count only in a file named .per."""
    lines = [line for line in split_lines(head) if line.strip()]
    positioned = any(_POSITION.fullmatch(line) for line in lines[:1])
    data = [line for line in lines[positioned:] if not line.lstrip().startswith("#")]
    if not (data and _DATA.match(data[0])):
        return False
    return positioned or _is_pdmp(data[0].split()) or name.lower().endswith(".per")


def read_per(request: Request) -> list[Listing]:
    path, position = request.path, None
    rows: list[Row] = []
    for number, line in enumerate(read_lines(path), 1):
        cells = line.partition("#")[0].split()
        with blame(path, number):
            if not rows and (angles := _POSITION.fullmatch(line.strip())):
                position = pointing(*angles.groups())
            elif cells:
                mjd, period = parse_measurement(cells[0])[0], parse_measurement(cells[1])[0]
                row = Row(
                    mjd,
                    NAN,
                    period,
                    parse_measurement(cells[2])[0] if cells[2:] else NAN,
                    number=number,
                )
                if len(cells) >= 8:
                    row = row._replace(dm=float(cells[3]), snr=float(cells[6]))
                if _is_pdmp(cells):
                    row = row._replace(
                        accel_ms2=float(cells[-1]) or NAN
                    )  # zero means that it was not searched
                rows.append(row)
    if not rows:
        raise InputError("it holds no periods", path)
    caveat = f"{path}: pdmp's accelerations have no errors, and are right only if the folding model had no orbit."
    warnings = (caveat,) if any(abs(row.accel_ms2) > 0 for row in rows) else ()
    return [
        Listing(
            path,
            "per",
            Setting(True, position),
            checked_rows(rows, path, "line"),
            warnings=warnings,
        )
    ]
