"""Tables of detections: orbsparse's own CSV, and whatever people type or export."""

import re
from pathlib import Path

from orbsparse.astro.sky import Position
from orbsparse.errors import InputError, listing
from orbsparse.model.candidate_list import NAN, CandidateList, Format, Setting
from orbsparse.model.columns import as_yes_or_no
from orbsparse.readers.checks import checked_rows, refuse_duplicate_rows
from orbsparse.readers.request import Request
from orbsparse.readers.tables.cells import decimal_mark_of, is_day_first
from orbsparse.readers.tables.columns import Column, identify
from orbsparse.readers.tables.layout import Layout, lay_out
from orbsparse.readers.tables.rows import Columns, RowParser
from orbsparse.readers.text import blame, read_lines
from orbsparse.text.notation import parse_measurement

FORMAT = Format("table", "table", method="table")
MAX_ROWS = 100_000
_CLOCK = re.compile(r"\d\d?:\d\d(:[\d.,]+)?")
_LONGEST_UNCLEAR_DURATION = 240.0  # up to here a duration with no unit could as well be minutes
_TEXTS = ("source", "instrument")
_MAY_REPEAT = (*_TEXTS, "snr", "")  # of several such columns the first is used
_SAMPLE_ROWS = 200  # enough to show the decimal mark


def read_table(request: Request) -> list[CandidateList]:
    """Every row of a table of detections."""
    path = request.path
    layout = lay_out(read_lines(path), request.options.columns, path)
    if not layout.rows:
        raise InputError("the table has a header but no rows", path)
    if len(layout.rows) > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS} rows for one table", path)
    columns = _assign_columns(layout, path)
    parser = _row_parser(layout, columns, request)
    rows = []
    for number, cells in layout.rows:
        with blame(path, number):
            rows.append(parser.row(cells, number))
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


def _row_parser(layout: Layout, columns: Columns, request: Request) -> RowParser:
    """With the decimal mark, the order of dates and the defaults that hold for the whole table."""
    dm = NAN
    if "dm" in layout.metadata:
        text, line = layout.metadata["dm"]
        with blame(request.path, line, "dm"):
            dm = parse_measurement(text.replace(",", ".").partition(" ")[0])[0]
    numeric = [index for (quantity, _), (index, _) in columns.items() if quantity not in _TEXTS]
    sample = [cells[index] for _, cells in layout.rows[:_SAMPLE_ROWS] for index in numeric]
    day_first = is_day_first(cells[columns["mjd", False][0]] for _, cells in layout.rows)
    duration_s = request.options.duration_s or NAN
    return RowParser(columns, layout.titles, decimal_mark_of(sample), day_first, dm, duration_s)


def _texts(layout: Layout, columns: Columns, quantity: str) -> tuple[str, ...]:
    if (quantity, False) not in columns:
        return ()
    index = columns[quantity, False][0]
    return tuple(_unescaped(cells[index]) for _, cells in layout.rows)


def _unescaped(text: str) -> str:
    """Undo the apostrophe that keeps spreadsheets from running a cell as a formula."""
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


def _setting(layout: Layout, request: Request) -> Setting:
    """The frame, the position and the name, from the table's comment lines."""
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
    barycentric = request.options.barycentric
    if topocentric or frame.startswith("bary"):
        barycentric = not topocentric
    return Setting(barycentric, position, target=text.get("name", ""))


def _assign_columns(layout: Layout, path: Path) -> Columns:
    """Which column holds each quantity or its error, and the factor to our units."""
    found: dict[tuple[str, bool], list[tuple[int, Column]]] = {}
    previous = ""
    ignored = []
    for index, title in enumerate(layout.titles):
        column = identify(title)
        if column is None and layout.header_line is None and title not in ("-", "_", "skip"):
            raise InputError(
                f"`columns` has the unknown name {title!r}; use names such as mjd, period_ms, "
                "or - to skip"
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
            "`columns` must name a time (mjd) and a period (period_ms, period_s or f0)"
        )

    columns: Columns = {}
    for (quantity, is_error), choices in sorted(found.items(), key=lambda item: item[0][1]):
        if quantity == "mjd" and not is_error:
            choices = _time_columns(layout, choices, columns)
        choices = [choice for choice in choices if not choice[1].topocentric] or choices
        index, column = choices[0]
        repeated = any(other.factor == column.factor for _, other in choices[1:])
        if repeated and quantity not in _MAY_REPEAT:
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
    numeric = [choice for choice in choices if re.fullmatch(r"\d+([.,]\d*)?", first[choice[0]])]
    if clocks and not numeric:
        columns["clock", False] = clocks[0][0], 1.0
    return numeric or [choice for choice in choices if choice not in clocks] or choices


def _bare_factor(layout: Layout, quantity: str, index: int, path: Path) -> float:
    """A period's unit is never guessed, and a duration's only if it is too long for minutes."""
    cells = [cells[index] for _, cells in layout.rows]
    if quantity == "duration":
        wholes = [int(digits[0]) for cell in cells if (digits := re.match(r"\d{1,9}", cell))]
        if not any(cells) or max(wholes, default=0) > _LONGEST_UNCLEAR_DURATION:
            return 1.0
    units = ("s", "ms") if quantity == "period" else ("s", "min")
    raise InputError(
        f"column {layout.titles[index]!r} is ambiguous: it could be in {units[0]} or {units[1]}; "
        f"name it {quantity}_{units[0]} or {quantity}_{units[1]}, in the header or with `columns`",
        path,
        layout.header_line,
    )
