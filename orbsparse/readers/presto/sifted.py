"""The lists that ACCEL_sift.py prints. They leave the epoch to each search's own files."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.model.candidate_list import NAN, CandidateList, Row
from orbsparse.readers.checks import checked_rows
from orbsparse.readers.presto import accel
from orbsparse.readers.presto.fourier import Bins, SearchRange, fourier_row, grid_errors
from orbsparse.readers.presto.inf import (
    Series,
    holds_inf,
    parse_inf,
    refuse_removed_orbit,
    series_of_search,
)
from orbsparse.readers.request import Request
from orbsparse.readers.text import blame, limited_lines, read_lines, read_text, unix_newlines

FORMAT = accel.FORMAT._replace(name="sifted", rank=4)

_HEADER = re.compile(r"file:candnum[^\r\n]{0,200}numharm[^\r\n]{0,200}")
_COLUMNS = ("DM", "sigma", "numharm", "ipow", "P(ms)", "r", "z")


@dataclass
class _SiftedSearch:
    series: Series
    searched: SearchRange
    rows: list[Row] = field(default_factory=list)


def is_sifted(head: str) -> bool:
    return bool(_HEADER.search(head))


def has_late_header(path: Path) -> bool:
    """The script reports its progress first, at any length."""
    try:
        return is_sifted(read_text(path))
    except InputError:
        return False


def read_sifted(request: Request) -> list[CandidateList]:
    """An ACCEL_sift list, as one list for each search that it names."""
    path = request.path
    text = read_text(path)
    header = _HEADER.search(text)
    titles = header[0].split()[1:] if header else []
    # An editor shows the progress report, which is redrawn with carriage returns, as one line.
    preamble = text[: header.start()] if header else ""
    header_line = (preamble.count("\n") or preamble.count("\r")) + 1
    if missing := [title for title in _COLUMNS if title not in titles]:
        raise InputError(f"the header has no column {missing[0]}", path, header_line)
    lines = limited_lines(unix_newlines(text[len(preamble) :]), path, header_line)

    searches: dict[str, _SiftedSearch] = {}
    for number, line in enumerate(lines[1:], header_line + 1):
        if not line.strip() or line.lstrip().startswith(("#", "DM=", "Note:")):
            continue
        with blame(path, number):
            label, *cells = line.rsplit(maxsplit=len(titles))
            if len(cells) < len(titles):
                raise ValueError("the line has too few columns")
            name, _, candidate = label.strip().rpartition(":")
            if name not in searches:
                searches[name] = _SiftedSearch(_series(request, name), SearchRange.of(name, [NAN]))
            row = _row(searches[name], dict(zip(titles, cells, strict=True)), int(candidate), name)
            searches[name].rows.append(row)
    return [
        CandidateList(
            path,
            FORMAT,
            search.series.setting,
            checked_rows(search.rows, path),
            sources=tuple(f"{name}:{row.number}" for row in search.rows),
            caveats=search.searched.caveats,
        )
        for name, search in searches.items()
    ]


def _row(search: _SiftedSearch, cells: dict[str, str], candidate: int, name: str) -> Row:
    """One line. Raises an error if its period and its Fourier bin disagree."""
    dm, sigma, harmonics, power, period_ms, r, z = (float(cells[title]) for title in _COLUMNS)
    # r is printed to 0.01 bins and the period to 1e-6 ms.
    if abs(1e3 * search.series.length_s / r - period_ms) > 1e-4 * period_ms + 1e-6:
        raise ValueError(f"the period and bin do not match the length in the .inf of {name}")
    value = Bins(r, z, float(cells["w"]) if "w" in cells and search.searched.w else NAN)
    errors = grid_errors(search.series, search.searched, value, power, round(harmonics))
    return fourier_row(replace(search.series, dm=dm), value, errors, sigma, candidate)


def _series(request: Request, name: str) -> Series:
    """From the search's own text if it is here with the .inf appended, or else from the .inf."""
    search = request.beside(name)
    if search and holds_inf("\n".join(lines := read_lines(search))):
        refuse_removed_orbit(request, name)
        return parse_inf(lines, search)
    return series_of_search(request, name)
