"""accelsearch's text output: a summary table, a table of harmonics, and usually the .inf text."""

import math
from pathlib import Path

from orbsparse.constants import JERK_PER_DRIFT_ERROR
from orbsparse.errors import InputError
from orbsparse.readers.presto.fourier import Bins, fourier_row, grid_errors, with_grid_errors
from orbsparse.readers.presto.inf import Series, parse_inf, series_of_search
from orbsparse.readers.records import NAN, Listing, Request, checked_rows
from orbsparse.readers.text import located, read_lines
from orbsparse.text.notation import parse_measurement

_LEAST_HARMONIC_SIGMA = 3.0
_THRESHOLD_SIGMA = 4.5
_JERK_REFINEMENT = 0.25  # a jerk search optimises on a grid this much finer than its own

Harmonic = tuple[
    int, Bins, Bins
]  # its number, and the fundamental's values and errors as it measures them


def is_accel(head: str) -> bool:
    return "FFT 'r'" in head[:600] and "Sigma" in head[:600]


def read_accel(request: Request) -> list[Listing]:
    path, lines = request.path, read_lines(request.path)
    starts = [index + 1 for index, line in enumerate(lines) if line.startswith("-----")]
    if len(starts) < 2:
        raise InputError("the file is cut short: it has no table of harmonics", path, len(lines))
    jerk = any("FFT 'w'" in line for line in lines[: starts[0]])
    harmonics, end = _read_harmonics(lines, starts[1], jerk, path)
    embedded = any(line.strip() for line in lines[end:])
    series = (
        parse_inf(lines[end:], path, end + 1) if embedded else series_of_search(request, path.name)
    )

    rows = []
    for number, line in enumerate(lines[starts[0] : starts[1]], starts[0] + 1):
        cells = line.split()
        if not cells:
            break
        try:
            candidate, sigma, power, count = (
                int(cells[0]),
                float(cells[1]),
                float(cells[2]),
                int(cells[4]),
            )
            grid = Bins(
                _cell(cells[7])[0], _cell(cells[9])[0], _cell(cells[10])[0] if jerk else NAN
            )
            if candidate not in harmonics:
                raise ValueError(f"the file is cut short: candidate {candidate} has no harmonics")
            value, error = _optimised(series, grid, harmonics[candidate]) or (
                grid,
                grid_errors(series, power, count),
            )
            if value is not grid and sigma < _THRESHOLD_SIGMA:
                error = Bins(*(part * _threshold_factor(sigma) for part in error))
            if jerk and value is not grid:
                error = with_grid_errors(series, error, _JERK_REFINEMENT / count)
            rows.append(fourier_row(series, value, error, sigma, candidate))
        except (ValueError, IndexError, ArithmeticError) as fault:
            raise located(fault, path, number) from None
    return [Listing(path, "accel", series.setting, checked_rows(rows, path))]


def _threshold_factor(sigma: float) -> float:
    """A candidate near the threshold is listed because noise helped it, so its power overstates its precision."""
    return min(1 + 0.2 * (_THRESHOLD_SIGMA - sigma), 1.6)


def _cell(text: str) -> tuple[float, float]:
    """A cell cut to its column's width has lost its error, or its exponent and with that its value."""
    digits, _, rest = text.partition("(")
    error, closed, tail = rest.partition(")")
    if not tail:
        if not closed:
            return float(digits), NAN
        return float(digits), float(error) if "." in error else float(error) / 10 ** len(
            digits.partition(".")[2]
        )
    try:
        return parse_measurement(text)
    except ValueError:
        # Exponents appear in these columns when the error reaches ten, so a lost one is 1.
        return 10 * float(digits), NAN


def _read_harmonics(
    lines: list[str], start: int, jerk: bool, path: Path
) -> tuple[dict[int, list[Harmonic]], int]:
    """Each candidate's significant harmonics, and the index of the line after the table."""
    harmonics: dict[int, list[Harmonic]] = {}
    current: list[Harmonic] = []
    for index in range(start, len(lines)):
        line = lines[index]
        cells = line.split()
        if not cells or "=" in line[:48]:
            return harmonics, index
        try:
            if len(cells) < 11:
                raise ValueError("the line is cut short")
            if cells[1].isdigit():
                current = harmonics.setdefault(int(cells.pop(0)), [])
            if float(cells[1]) >= _LEAST_HARMONIC_SIGMA:
                k, (r, r_err), (z, z_err) = int(cells[0]), _cell(cells[4]), _cell(cells[6])
                if r_err > 0 and z_err > 0:
                    w = _cell(cells[8])[0] if jerk else NAN
                    current.append((k, Bins(r / k, z / k, w / k), Bins(r_err / k, z_err / k)))
        except (ValueError, ArithmeticError) as fault:
            raise located(fault, path, index + 1) from None
    return harmonics, len(lines)


def _optimised(series: Series, grid: Bins, harmonics: list[Harmonic]) -> tuple[Bins, Bins] | None:
    """The weighted mean of the harmonics, without those that wandered off to a noise peak."""
    padding = series.length_s / (series.last_s - series.first_s)
    r_weight = z_weight = r = z = w = 0.0
    for k, value, error in harmonics:
        if (
            abs(value.r - grid.r) < 0.25 + 0.75 * padding**2 / k
            and abs(value.z - grid.z) < 1 + 5 * padding**2 / k
        ):
            on_r, on_z = error.r**-2, error.z**-2
            r_weight, z_weight = r_weight + on_r, z_weight + on_z
            r, z, w = r + on_r * value.r, z + on_z * value.z, w + on_z * value.w
    if not r_weight:
        return None
    z_err = 1 / math.sqrt(z_weight)
    # PRESTO's own error of w is about half of what the statistics of a cubic allow.
    errors = Bins(1 / math.sqrt(r_weight), z_err, z_err * JERK_PER_DRIFT_ERROR * padding)
    return Bins(r / r_weight, z / z_weight, w / z_weight), errors
