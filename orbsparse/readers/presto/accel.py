"""accelsearch's text output: a summary table, a table of harmonics, and usually the .inf text.

The summary is on the search grid. The harmonics were optimised one by one and have true errors,
so the values are their weighted mean.
"""

import math
from pathlib import Path
from typing import NamedTuple

from orbsparse.constants import JERK_PER_DRIFT_ERROR
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import NAN, CandidateList, Format, Row
from orbsparse.readers.checks import checked_rows
from orbsparse.readers.presto.fourier import (
    R_STEP,
    SHIFT_PER_DRIFT,
    Z_STEP,
    Bins,
    SearchRange,
    fourier_row,
    grid_errors,
    with_grid_errors,
)
from orbsparse.readers.presto.inf import Series, parse_inf, refuse_removed_orbit, series_of_search
from orbsparse.readers.request import Request
from orbsparse.readers.text import located, read_lines
from orbsparse.text.notation import parse_measurement

# accelsearch's sigma allows for the trials of one search, so noise passes 6 in one of 1e9.
FORMAT = Format("accel", "search", method="search", rank=1, strong_snr=6.0)

_LEAST_HARMONIC_SIGMA = 3.0  # weaker harmonics are as often a noise peak as the signal
# A candidate near the threshold is listed because noise helped it, so its power overstates its
# precision. Errors grow by this much for each sigma under 4.5, as on a simulated cluster's lists.
_THRESHOLD_SIGMA = 4.5
_WIDENING_PER_SIGMA = 0.2
_MOST_WIDENING = 1.6
_JERK_REFINEMENT = 0.25  # a jerk search optimises on a grid this much finer than its own
# A harmonic has wandered off if it is further from the summary than half a grid step, plus the
# half-width of its own peak, which is about this many bins in r and in z.
_PEAK_HALF_WIDTH = Bins(0.75, 5.0)


class _Harmonic(NamedTuple):
    """The fundamental's values and errors, as one harmonic measures them."""

    number: int
    r: float
    z: float
    w: float
    r_err: float
    z_err: float


def is_accel(head: str) -> bool:
    return "FFT 'r'" in head[:600] and "Sigma" in head[:600]


def read_accel(request: Request) -> list[CandidateList]:
    """Every candidate of accelsearch's text file."""
    path = request.path
    lines = read_lines(path)
    starts = [index + 1 for index, line in enumerate(lines) if line.startswith("-----")]
    if len(starts) < 2:
        raise InputError("the file is cut short: it has no table of harmonics", path, len(lines))
    jerk = any("FFT 'w'" in line for line in lines[: starts[0]])
    harmonics, end = _read_harmonics(lines, starts[1], jerk, path)
    if any(line.strip() for line in lines[end:]):
        series = parse_inf(lines[end:], path, end + 1)
        refuse_removed_orbit(request, path.name)
    else:
        series = series_of_search(request, path.name)

    summary = []
    for number, line in enumerate(lines[starts[0] : starts[1]], starts[0] + 1):
        cells = line.split()
        if not cells:
            break
        try:
            w = _cell(cells[10])[0] if jerk else NAN
            summary.append((number, cells, Bins(_cell(cells[7])[0], _cell(cells[9])[0], w)))
        except (ValueError, IndexError, ArithmeticError) as fault:
            raise located(fault, path, number) from None
    searched = SearchRange.of(path.name, [grid.z for _, _, grid in summary])

    rows = []
    for number, cells, grid in summary:
        try:
            rows.append(_row(series, searched, cells, grid, harmonics))
        except (ValueError, ArithmeticError) as fault:
            raise located(fault, path, number) from None
    array = checked_rows(rows, path)
    return [CandidateList(path, FORMAT, series.setting, array, caveats=searched.caveats)]


def _row(
    series: Series,
    searched: SearchRange,
    cells: list[str],
    grid: Bins,
    harmonics: dict[int, list[_Harmonic]],
) -> Row:
    """One line of the summary table, refined by its harmonics."""
    candidate = int(cells[0])
    sigma = float(cells[1])
    count = int(cells[4])
    if candidate not in harmonics:
        raise ValueError(f"the file is cut short: candidate {candidate} has no harmonics")
    optimised = _optimised(series, grid, harmonics[candidate])
    if optimised is None:
        error = grid_errors(series, searched, grid, float(cells[2]), count)
        return fourier_row(series, grid, error, sigma, candidate)
    value, error = optimised
    if sigma < _THRESHOLD_SIGMA:
        factor = min(1 + _WIDENING_PER_SIGMA * (_THRESHOLD_SIGMA - sigma), _MOST_WIDENING)
        error = Bins(error.r * factor, error.z * factor, error.w * factor)
    if not math.isnan(grid.w):
        error = with_grid_errors(series, error, _JERK_REFINEMENT / count)
    if searched.z == 0:
        # Each harmonic only climbed from z = 0 to the nearest ripple, which need not be the peak.
        error = Bins(math.hypot(error.r, SHIFT_PER_DRIFT * value.z), NAN)
    return fourier_row(series, value, error, sigma, candidate)


def _cell(text: str) -> tuple[float, float]:
    """Value and error. A cell cut to its column's width has lost its error, or its exponent."""
    digits, _, rest = text.partition("(")
    error, closed, tail = rest.partition(")")
    if not closed:
        return float(digits), NAN
    if not tail:
        if "." in error:
            return float(digits), float(error)
        return float(digits), float(error) / 10 ** len(digits.partition(".")[2])
    try:
        return parse_measurement(text)
    except ValueError:
        # Exponents appear in these columns when the error reaches ten, so a lost one is 1.
        return 10 * float(digits), NAN


def _read_harmonics(
    lines: list[str], start: int, jerk: bool, path: Path
) -> tuple[dict[int, list[_Harmonic]], int]:
    """Each candidate's significant harmonics, and the index of the line after the table."""
    harmonics: dict[int, list[_Harmonic]] = {}
    current: list[_Harmonic] = []
    for index in range(start, len(lines)):
        line = lines[index]
        cells = line.split()
        if not cells or "=" in line[:48]:  # the .inf text has its equals signs in column 41
            return harmonics, index
        try:
            if len(cells) < 11:
                raise ValueError("the line is cut short")
            if cells[1].isdigit():
                current = harmonics.setdefault(int(cells.pop(0)), [])
            if float(cells[1]) >= _LEAST_HARMONIC_SIGMA:
                k = int(cells[0])
                r, r_err = _cell(cells[4])
                z, z_err = _cell(cells[6])
                if r_err > 0 and z_err > 0:
                    w = _cell(cells[8])[0] if jerk else NAN
                    current.append(_Harmonic(k, r / k, z / k, w / k, r_err / k, z_err / k))
        except (ValueError, ArithmeticError) as fault:
            raise located(fault, path, index + 1) from None
    return harmonics, len(lines)


def _optimised(series: Series, grid: Bins, harmonics: list[_Harmonic]) -> tuple[Bins, Bins] | None:
    """The weighted mean of the harmonics, without those that wandered off to a noise peak."""
    padding = series.length_s / (series.last_s - series.first_s)
    r_reach = _PEAK_HALF_WIDTH.r * padding**2
    z_reach = _PEAK_HALF_WIDTH.z * padding**2
    r_weight = z_weight = r_sum = z_sum = w_sum = 0.0
    for k, r, z, w, r_err, z_err in harmonics:
        if (
            abs(r - grid.r) < R_STEP / 2 + r_reach / k
            and abs(z - grid.z) < Z_STEP / 2 + z_reach / k
        ):
            on_r = r_err**-2
            on_z = z_err**-2
            r_weight += on_r
            z_weight += on_z
            r_sum += on_r * r
            z_sum += on_z * z
            w_sum += on_z * w
    if not r_weight:
        return None
    z_err = 1 / math.sqrt(z_weight)
    # PRESTO's own error of w is about half of what the statistics of a cubic allow.
    errors = Bins(1 / math.sqrt(r_weight), z_err, z_err * JERK_PER_DRIFT_ERROR * padding)
    return Bins(r_sum / r_weight, z_sum / z_weight, w_sum / z_weight), errors
