"""The lists that ACCEL_sift.py prints. They give r and z, and leave the epoch to each search's own files."""

from dataclasses import replace

from orbsparse.errors import InputError
from orbsparse.readers.presto.fourier import Bins, fourier_row, grid_errors
from orbsparse.readers.presto.inf import Series, is_inf, parse_inf, series_of_search
from orbsparse.readers.records import Listing, Request, Row, checked_rows
from orbsparse.readers.text import blame, read_lines


def is_sifted(head: str) -> bool:
    return "file:candnum" in head and "numharm" in head


def read_sifted(request: Request) -> list[Listing]:
    path, lines = request.path, read_lines(request.path)
    header = next((index for index, line in enumerate(lines) if is_sifted(line)), len(lines))
    searches: dict[str, tuple[Series, list[Row]]] = {}
    for number, line in enumerate(lines[header + 1 :], header + 2):
        if not line.strip() or line.lstrip().startswith(("#", "DM=", "Note:")):
            continue
        with blame(path, number):
            label, *cells = line.rsplit(maxsplit=10)
            name, _, candidate = label.strip().rpartition(":")
            dm, _, sigma, harmonics, power, _, period_ms, r, z = (
                float(cells[column]) for column in range(9)
            )
            if name not in searches:
                searches[name] = _series(request, name), []
            series, rows = searches[name]
            if abs(1e3 * series.length_s / r - period_ms) > 1e-4 * period_ms + 1e-6:
                raise InputError(
                    f"the period and bin do not match the length in the .inf of {name}"
                )
            errors = grid_errors(series, power, round(harmonics))
            rows.append(
                fourier_row(replace(series, dm=dm), Bins(r, z), errors, sigma, int(candidate))
            )
    return [
        Listing(
            path,
            "sifted",
            series.setting,
            checked_rows(rows, path),
            tuple(f"{name}:{row.number}" for row in rows),
        )
        for name, (series, rows) in searches.items()
    ]


def _series(request: Request, name: str) -> Series:
    """From the search's own text if it is here and has the .inf appended, or else from the .inf file."""
    search = request.beside(name)
    if search and is_inf("\n".join(lines := read_lines(search))):
        return parse_inf(lines, search)
    return series_of_search(request, name)
