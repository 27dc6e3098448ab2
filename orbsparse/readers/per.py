"""The lists of pdmp and fitorbit: barycentric MJD, period and error in ms, with no header."""

import re

from orbsparse.errors import InputError
from orbsparse.model.candidate_list import NAN, CandidateList, Format, Row, Setting
from orbsparse.readers.checks import checked_rows, pointing, refuse_duplicate_rows
from orbsparse.readers.request import Request
from orbsparse.readers.text import blame, read_lines, split_lines
from orbsparse.text.notation import parse_measurement

FORMAT = Format("per", "table", method="per")
RELATIVE_ACCELS = (
    "pdmp's accelerations have no errors, and are right only if the folding model had no orbit, in"
)

_POSITION = re.compile(r"#?\s*(\d{1,2}:\d\d:[\d.]+)\s+([-+]?\d{1,2}:\d\d(?::[\d.]+)?)\s*")
_DATA = re.compile(r"\s*(\d{5}(\.\d*)?|\d\.\d+[eE]\+?0*4)\s+\S")
# pdmp adds a line for every run. Its S/N is the best of some 1e4 trials, so noise reaches 5.
_LEAST_SNR = 5.0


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


def read_per(request: Request) -> list[CandidateList]:
    """Every row of a .per file of pdmp or fitorbit. They are barycentric."""
    path = request.path
    position = None
    typed = False
    rows: list[Row] = []
    unmeasured = []
    for number, line in enumerate(read_lines(path), 1):
        cells = line.partition("#")[0].split()
        with blame(path, number):
            if not rows and (angles := _POSITION.fullmatch(line.strip())):
                position = pointing(*angles.groups())
            elif cells:
                row = _row(cells, number, request.options.duration_s or NAN)
                if _is_pdmp(cells) and (row.snr < _LEAST_SNR or row.period_err_ms == 0):
                    unmeasured.append(str(number))
                else:
                    rows.append(row)
                typed |= not _is_pdmp(cells)
    if not rows and not unmeasured:
        raise InputError("it holds no periods", path)
    array = checked_rows(rows, path, "line")
    refuse_duplicate_rows(array, path)
    warnings = []
    if unmeasured:
        warnings.append(
            f"{path}: pdmp found no significant signal, or searched no period, so no row was "
            f"taken from line {', '.join(unmeasured)}."
        )
    return [
        CandidateList(
            path,
            FORMAT,
            Setting(True, position),
            array,
            warnings=tuple(warnings),
            caveats=(RELATIVE_ACCELS,) if any(abs(row.accel_ms2) > 0 for row in rows) else (),
            typed=typed,
        )
    ]


def _row(cells: list[str], number: int, duration_s: float) -> Row:
    """One line, whose first cells are the MJD, the period in ms and its error."""
    mjd = parse_measurement(cells[0])[0]
    period_ms = parse_measurement(cells[1])[0]
    error_ms = parse_measurement(cells[2])[0] if cells[2:] else NAN
    row = Row(mjd, duration_s, period_ms, error_ms, number=number)
    if len(cells) >= 8:
        row = row._replace(dm=float(cells[3]), snr=float(cells[6]))
    if _is_pdmp(cells):
        row = row._replace(accel_ms2=float(cells[-1]) or NAN)  # zero means "not searched"
    return row
