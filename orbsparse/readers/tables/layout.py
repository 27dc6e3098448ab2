"""Finding the header, the delimiter and the cells of a table that someone typed or exported."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from orbsparse.errors import InputError, count_of
from orbsparse.readers.tables.cells import is_empty, split_unit
from orbsparse.readers.tables.columns import identify, is_unit

_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's #N/A is no comment.
_COMMENT = re.compile(r'\s*"?\s*(?:#+(?!N/A|DIV/0!|[A-Z]+[!?]|#|\s*[,;]\s*[-\d])|%|//)')
_METADATA = re.compile(
    r'\s*"?\s*#*\s*(name|psrj?|raj?|decj?|dm|frame|converted)\s*[:=]\s*(.*)', re.IGNORECASE
)
_TIME_CELL = re.compile(
    r"""(?:^|[\s,;|"'])(?:\d{5}|24\d{5}|\d[.,]\d+[eE]\+?0*[46]\b"""
    r"|\d\d[,. ']\d{3}[.,]|\d{1,4}[-/.]\d\d?[-/.]\d|\d{2,4} \d\d?:\d\d)"
)
_STARTS_WITH_TIME = re.compile(
    r'\s*"?(([3-9]\d{4}|24\d{5})([.,]\d|[\s,;])|\d[.,]\d+[eE]\+?0*[46]\b)'
)
_SPACED_CELL = re.compile(
    r'"[^"]*"|\d{4}-\d\d-\d\d \d\d?:\d\d\S*'
    r"|\S+(?:\s+(?:\+/?-|\N{PLUS-MINUS SIGN})\s+[\d.]\S*)?(?:\s+(?:\([^)]*\)|\[[^]]*\])(?!\S))?"
)
_HEADER_SEARCH_LINES = 200


@dataclass(frozen=True)
class Layout:
    """A table's text, split into titles and rows of cells, before any number is read."""

    titles: list[str]
    header_line: int | None
    rows: list[tuple[int, list[str]]]  # line number and cells
    metadata: dict[str, tuple[str, int]]
    warnings: list[str]


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotation marks."""
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


def _as_header(line: str) -> tuple[list[str], str] | None:
    """The titles and their delimiter, if this line is a header."""
    text = (
        _COMMENT.sub("", line, count=1)
        if _COMMENT.match(line) and not line.lstrip().startswith('"')
        else line
    )
    for delimiter in _DELIMITERS:
        if delimiter in text and len(text) < 2000:
            titles = split_cells(text, delimiter)
            found = {column.quantity for column in map(identify, titles) if column}
            if "mjd" in found and found & {"period", "frequency"}:
                return titles, delimiter
    return None


def _is_data(line: str) -> bool:
    """Data have a time, and more digits than a title with a date in it."""
    numbers = len(re.findall(r"\d[.,]\d|\d{5}", line))
    words = len(re.findall(r"(?:^|[\s,;])[A-Za-z]{2,}(?=$|[\s,;:])", line))
    return (
        not _COMMENT.match(line)
        and bool(_TIME_CELL.search(line))
        and numbers >= 2
        and words <= numbers
    )


def find_header(lines: list[str]) -> tuple[int, list[str], str] | None:
    """The last line before the data that names a time and a period; one outside a comment wins."""
    best = None
    in_comment = True
    for index, line in enumerate(lines[:_HEADER_SEARCH_LINES]):
        if best and _is_data(line):
            break
        if (header := _as_header(line)) and (in_comment or not _COMMENT.match(line)):
            best = (index, *header)
            in_comment = bool(_COMMENT.match(line))
    return best


def looks_like_rows(lines: list[str]) -> bool:
    """Whether most lines start with a time, as those of a table with no usable header do."""
    content = [line for line in lines[:50] if line.strip() and not _COMMENT.match(line)]
    timed = sum(bool(_STARTS_WITH_TIME.match(line)) and _is_data(line) for line in content)
    return timed > 0 and timed >= len(content) / 2


def lay_out(lines: list[str], names: tuple[str, ...], path: Path) -> Layout:
    """`names`, from `columns`, stand in for a header that is missing or cannot be understood."""
    header = find_header(lines)
    if names and not (header and _is_clear(header[1])):
        start = next((index for index, line in enumerate(lines) if _is_data(line)), len(lines))
        if start == len(lines):
            raise InputError("no line holds an MJD, a JD or a date together with a period", path)
        first = lines[start]
        fitting = [
            mark for mark in _DELIMITERS if len(split_cells(first, mark)) >= max(len(names), 2)
        ]
        if not fitting:
            raise InputError(
                f"it does not have the {count_of(len(names), 'column')} that `columns` names",
                path,
                start + 1,
            )
        exact = [mark for mark in fitting if len(split_cells(first, mark)) == len(names)]
        titles = list(names)
        delimiter = (exact or fitting)[0]
        header_line = None
    elif header:
        start = header[0] + 1
        titles = header[1]
        delimiter = header[2]
        header_line = header[0] + 1
    else:
        raise InputError(
            "no line names both a time and a period column; add a header such as mjd,period_ms, "
            "or give `columns`",
            path,
        )

    layout = Layout(titles, header_line, [], {}, [])
    for number, line in enumerate(lines, 1):
        if (entry := _METADATA.match(line)) and (number <= start or _COMMENT.match(line)):
            layout.metadata[entry[1].lower().rstrip("j").replace("psr", "name")] = (
                entry[2].strip(' \t,;"'),
                number,
            )
        elif number <= start:
            if _is_data(line) and header_line and number < header_line:
                layout.warnings.append(
                    f"{path}, line {number}: above the header, so not read as a detection."
                )
        elif not _COMMENT.match(line):
            _add_row(
                layout,
                split_cells(line if '"' in line else line.partition(" #")[0], delimiter),
                number,
                path,
            )
    _check_widths(layout, delimiter, len(lines), path)
    _move_units_to_titles(layout, path)
    return layout


def _is_clear(titles: list[str]) -> bool:
    """Whether every known column of values has a known unit."""
    columns = [column for column in map(identify, titles) if column and not column.is_error]
    return all(column.factor is not None for column in columns)


def _add_row(layout: Layout, cells: list[str], number: int, path: Path) -> None:
    """Unless the line is only a rule, or repeats the header."""
    if not any(cell.strip("-=:_ ") for cell in cells) or cells == layout.titles:
        return
    if not layout.rows and len(cells) == len(layout.titles) and all(map(is_unit, cells)):
        layout.titles[:] = [
            _with_unit(title, unit, number, path)
            for title, unit in zip(layout.titles, cells, strict=True)
        ]
    elif not any(re.match(r"[-+]?\.?\d", cell) for cell in cells):
        layout.warnings.append(
            f"{path}, line {number}: holds no numbers, so not read as a detection."
        )
    else:
        layout.rows.append((number, cells))


def _move_units_to_titles(layout: Layout, path: Path) -> None:
    """For cells such as "30 min". In a column of mixed units they stay, and are refused later."""
    for index, title in enumerate(layout.titles):
        column = identify(title)
        if column is None or column.quantity in ("source", "instrument"):
            continue
        filled = [(number, cells) for number, cells in layout.rows if not is_empty(cells[index])]
        parts = [split_unit(cells[index]) for _, cells in filled]
        units = {unit for _, unit in parts}
        if column.factor is not None:  # the title's unit serves for the cells that have none
            units.discard("")
        if len(units) == 1 and (unit := units.pop()) and is_unit(unit):
            layout.titles[index] = _with_unit(title, unit, filled[0][0], path)
            for (_, cells), (number, _) in zip(filled, parts, strict=True):
                cells[index] = number


def _with_unit(title: str, unit: str, number: int, path: Path) -> str:
    """A title joined to the unit under it or in its cells, which may only repeat it."""
    column = identify(title)
    if column is None or identify(f"{title} {unit}"):
        return f"{title} {unit}"
    stated = identify(f"{column.quantity} {unit}")
    if stated is None or stated.factor != column.factor:
        raise InputError(f"the unit {unit!r} does not go with column {title!r}", path, number)
    return title


def _check_widths(layout: Layout, delimiter: str, last_line: int, path: Path) -> None:
    """Pad short rows with empty cells, or raise InputError where the width shows a fault."""
    width = len(layout.titles)
    # A last line with no line break may leave out empty cells, but no more than other rows do.
    shortest = min([width, *(len(cells) for _, cells in layout.rows[:-1])])
    for number, cells in layout.rows:
        counts = f"{count_of(len(cells), 'cell')} for {count_of(width, 'column')}"
        if any(cells[width:]):
            hint = (
                "; decimal commas need semicolons or tabs between cells" if delimiter == "," else ""
            )
            raise InputError(
                counts
                + (hint if layout.header_line else "; name each in `columns`, - to skip one"),
                path,
                number,
            )
        if len(cells) < width and delimiter == " ":
            raise InputError(
                f"{counts}, and spaces do not show which is empty; put - in empty cells",
                path,
                number,
            )
        if number == last_line and len(cells) < shortest:
            raise InputError(f"the file is cut short: {counts}", path, number)
        cells += [""] * (width - len(cells))
