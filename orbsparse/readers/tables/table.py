"""Tables of detections: orbsparse's own CSV, and whatever people type or export."""

import math
import re
from pathlib import Path

from orbsparse.astro.sky import Position
from orbsparse.astro.times import parse_mjd
from orbsparse.constants import C_MS
from orbsparse.errors import InputError, listing
from orbsparse.model.candidate_list import NAN, CandidateList, Format, Row, Setting
from orbsparse.model.columns import as_yes_or_no
from orbsparse.readers.checks import checked_rows, refuse_duplicate_rows
from orbsparse.readers.request import Request
from orbsparse.readers.tables.columns import Column, identify
from orbsparse.readers.tables.layout import Layout, lay_out
from orbsparse.readers.text import blame, read_lines
from orbsparse.text.notation import parse_measurement

FORMAT = Format("table", "table", method="table")
MAX_ROWS = 100_000
_EMPTY = {
    "",
    "-",
    "--",
    "---",
    "\N{EN DASH}",
    "\N{EM DASH}",
    "*",
    "?",
    "n/a",
    "#n/a",
    "na",
    "nan",
    "none",
    "null",
}
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([., '\N{RIGHT SINGLE QUOTATION MARK}])\d{3})(?:\1\d{3})*(?!\1)([.,]\d+)?"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:[\d.,]+)?")
_LONGEST_UNCLEAR_DURATION = 240.0  # up to here a duration with no unit could as well be minutes
_MAX_ACCEL_MS2 = 1e6
_TEXTS = ("source", "instrument")

Columns = dict[tuple[str, bool], tuple[int, float]]  # (quantity, is it the error): (index, factor)


def read_table(request: Request) -> list[CandidateList]:
    path = request.path
    layout = lay_out(read_lines(path), request.options.columns, path)
    if not layout.rows:
        raise InputError("the table has a header but no rows", path)
    if len(layout.rows) > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS} rows for one table", path)
    columns = _assign_columns(layout, path)
    with blame(path, layout.metadata.get("dm", ("", None))[1], "dm"):
        dm = (
            parse_measurement(layout.metadata["dm"][0].replace(",", ".").partition(" ")[0])[0]
            if "dm" in layout.metadata
            else NAN
        )
    decimal_mark, rows = _decimal_mark(layout, columns), []
    for number, cells in layout.rows:
        with blame(path, number):
            rows.append(
                _row(cells, columns, layout.titles, decimal_mark, dm)._replace(number=number)
            )
    if request.options.duration_s and ("duration", False) not in columns:
        rows = [row._replace(duration_s=request.options.duration_s) for row in rows]
    array = checked_rows(rows, path, "line")
    refuse_duplicate_rows(array, path)
    answer, line = layout.metadata.get("converted", ("no", 0))
    with blame(path, line):
        converted = as_yes_or_no(answer, "converted")
    return [
        CandidateList(
            path,
            FORMAT,
            _setting(layout, request),
            array,
            sources=_texts(layout, columns, "source"),
            instruments=_texts(layout, columns, "instrument"),
            warnings=tuple(layout.warnings),
            typed=not converted,
        )
    ]


def _texts(layout: Layout, columns: Columns, quantity: str) -> tuple[str, ...]:
    if (quantity, False) not in columns:
        return ()
    index = columns[quantity, False][0]
    return tuple(_unescaped(cells[index]) for _, cells in layout.rows)


def _unescaped(text: str) -> str:
    """Undo the apostrophe that keeps spreadsheets from running a cell as a formula."""
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


def _setting(layout: Layout, request: Request) -> Setting:
    path = request.path
    text = {key: value for key, (value, _) in layout.metadata.items()}
    position = None
    if "ra" in text or "dec" in text:
        with blame(path, (layout.metadata.get("ra") or layout.metadata["dec"])[1]):
            if "ra" not in text or "dec" not in text:
                raise ValueError("a position needs both an ra and a dec line")
            position = Position.parse(text["ra"].replace(",", "."), text["dec"].replace(",", "."))
    frame = text.get("frame", "").lower()
    topocentric = frame.startswith("topo") or any(
        column and column.topocentric for column in map(identify, layout.titles)
    )
    barycentric = False if topocentric else True if frame.startswith("bary") else None
    if barycentric is None:
        barycentric = request.options.barycentric
    return Setting(barycentric, position, target=text.get("name", ""))


def _assign_columns(layout: Layout, path: Path) -> Columns:
    found: dict[tuple[str, bool], list[tuple[int, Column]]] = {}
    previous, ignored = "", []
    for index, title in enumerate(layout.titles):
        column = identify(title)
        if column is None and layout.header_line is None and title not in ("-", "_", "skip"):
            raise InputError(
                f"--columns has the unknown name {title!r}; use names such as mjd, period_ms, or - to skip"
            )
        if column is not None:
            found.setdefault((column.quantity or previous, column.is_error), []).append(
                (index, column)
            )
        elif title.strip("-_") and layout.header_line:
            ignored.append(repr(title))
        previous = column.quantity if column else ""
    if ignored:
        layout.warnings.append(
            f"{path}: columns not understood, and not used: {listing(ignored, 8)}."
        )
    if ("mjd", False) not in found or not {("period", False), ("frequency", False)} & found.keys():
        raise InputError(
            "--columns must name a time (mjd) and a period (period_ms, period_s or f0)"
        )

    columns: Columns = {}
    for (quantity, is_error), choices in sorted(found.items(), key=lambda item: item[0][1]):
        if quantity == "mjd" and not is_error:
            choices = _time_columns(layout, choices, columns)
        choices = [choice for choice in choices if not choice[1].topocentric] or choices
        index, column = choices[0]
        if any(other.factor == column.factor for _, other in choices[1:]) and quantity not in (
            *_TEXTS,
            "snr",
            "",
        ):
            twins = " and ".join(repr(layout.titles[place]) for place, _ in choices)
            raise InputError(
                f"columns {twins} give the same quantity; remove or rename one",
                path,
                layout.header_line,
            )
        inherited = columns.get((quantity, False), (0, 1.0))[1] if is_error else None
        columns[quantity, is_error] = (
            index,
            column.factor or inherited or _bare_factor(layout, quantity, index, path),
        )
    return columns


def _time_columns(
    layout: Layout, choices: list[tuple[int, Column]], columns: Columns
) -> list[tuple[int, Column]]:
    """An MJD beats a date beside it, and a column of clock times completes a date."""
    first = layout.rows[0][1]
    clocks = [choice for choice in choices if _CLOCK.fullmatch(first[choice[0]])]
    numeric = [choice for choice in choices if re.fullmatch(r"[\d.,]+", first[choice[0]])]
    if clocks and not numeric:
        columns["clock", False] = clocks[0][0], 1.0
    return numeric or [choice for choice in choices if choice not in clocks] or choices


def _bare_factor(layout: Layout, quantity: str, index: int, path: Path) -> float:
    """A duration is in seconds when it is too long to be anything else; a period's unit is never guessed."""
    whole = [re.match(r"\d{0,9}", cells[index]) for _, cells in layout.rows]
    longest = max(int(digits[0] or 0) for digits in whole if digits)
    if quantity == "duration" and (
        longest > _LONGEST_UNCLEAR_DURATION or not any(cells[index] for _, cells in layout.rows)
    ):
        return 1.0
    units = ("s", "ms") if quantity == "period" else ("s", "min")
    raise InputError(
        f"column {layout.titles[index]!r} is ambiguous: it could be in {units[0]} or {units[1]}; "
        f"name it {quantity}_{units[0]} or {quantity}_{units[1]}, in the header or with --columns",
        path,
        layout.header_line,
    )


def _decimal_mark(layout: Layout, columns: Columns) -> str:
    """The mark used by the cells that can be read only one way."""
    indices = [index for (quantity, _), (index, _) in columns.items() if quantity not in _TEXTS]
    clear = [
        cells[index]
        for _, cells in layout.rows[:200]
        for index in indices
        if not _GROUPED.fullmatch(cells[index])
    ]
    return (
        ","
        if sum("," in cell for cell in clear)
        > sum("." in cell and ":" not in cell for cell in clear)
        else "."
    )


def _plain_number(text: str, decimal_mark: str) -> str:
    text = text.removeprefix("'")
    if grouped := _GROUPED.fullmatch(text):
        mark, decimals = grouped.groups()
        if decimals or mark not in ".," or text.count(mark) > 1:
            text = text.replace(mark, "")
        elif mark != decimal_mark:
            raise ValueError(
                f"{text!r} is ambiguous: its {mark!r} could mark decimals or thousands; write it as the other numbers"
            )
    return text.replace(",", ".")


def _row(
    cells: list[str], columns: Columns, titles: list[str], decimal_mark: str, dm: float
) -> Row:
    def cell(quantity: str, is_error: bool = False) -> tuple[float, float]:
        index, factor = columns.get((quantity, is_error), (None, 1.0))
        if index is None or cells[index].lower() in _EMPTY:
            return NAN, NAN
        try:
            value, error = parse_measurement(_plain_number(cells[index], decimal_mark))
        except ValueError as fault:
            raise ValueError(f"column {titles[index]!r}: {fault}") from None
        return value * factor, error * factor

    def measured(quantity: str, unit: float = 1.0) -> tuple[float, float]:
        (value, inline), error = cell(quantity), cell(quantity, True)[0]
        return value * unit, (inline if math.isnan(error) else error) * abs(unit) if math.isfinite(
            value
        ) else NAN

    def first(*readings: tuple[float, float]) -> tuple[float, float]:
        return next((reading for reading in readings if math.isfinite(reading[0])), (NAN, NAN))

    period, period_err = measured("period")
    if ("period", False) not in columns:
        frequency, frequency_err = measured("frequency")
        period, period_err = (
            (1e3 / frequency, 1e3 * frequency_err / frequency**2) if frequency else (0.0, NAN)
        )
    if not period > 0:
        raise ValueError(
            "the period is missing or NaN"
            if math.isnan(period)
            else "the period is negative or zero"
        )
    per_hz = -C_MS * period / 1e3
    accel = first(
        measured("accel"), measured("pdot", 1e3 * C_MS / period), measured("fdot", per_hz)
    )
    if abs(accel[0]) > _MAX_ACCEL_MS2:
        raise ValueError(
            f"an acceleration of {accel[0]:.3g} m/s^2 is impossible; give Pdot in s/s and F1 in Hz/s"
        )
    jerk, harmonic = first(measured("jerk"), measured("fddot", per_hz)), cell("harmonic")[0]

    time = cells[columns["mjd", False][0]]
    if "date" in titles[columns["mjd", False][0]].lower() and re.match(r"4\d{4}\b", time):
        raise ValueError(
            f"{time!r} could be a spreadsheet's day number or an MJD; write ISO dates, or name the column mjd"
        )
    if ("clock", False) in columns:
        time += " " + cells[columns["clock", False][0]]
    if re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d?", time):
        raise ValueError(f"the date {time!r} has no time of day, which an orbit needs")
    mjd, snr, dm = (
        parse_mjd(_plain_number(time, decimal_mark)),
        cell("snr")[0],
        first(cell("dm"), (dm, NAN))[0],
    )
    return Row(
        mjd,
        cell("duration")[0],
        period,
        period_err,
        *accel,
        *jerk,
        snr,
        dm,
        harmonic=harmonic if harmonic > 0 else 1.0,
        doubt=cell("doubt")[0],
    )
