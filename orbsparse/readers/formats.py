"""Recognising a file's format by its content."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orbsparse.errors import InputError
from orbsparse.readers import par, parfile, peasoup, per, pulsarx
from orbsparse.readers.presto import accel, bestprof, cand, inf, pfd, sifted
from orbsparse.readers.records import NUMBER, Listing, Request
from orbsparse.readers.tables import table
from orbsparse.readers.tables.layout import find_header, looks_like_rows
from orbsparse.readers.text import decode, split_lines, unix_newlines

_HEAD_BYTES = 16384
_RESULT_NAME = re.compile(
    r"(_ACCEL_\d+(_JERK_\d+)?|\.(cand|cands|bestprof|pfd|per|par|csv|tsv|xlsx?|ods)|overview\.xml)$"
)


@dataclass(frozen=True)
class Format:
    """A "table" holds only the pulsar, a "fold" one candidate that someone chose, and a "search" whatever it found.

    Where several files describe one signal, the lowest `rank` gives the values. `strong_snr` is what noise never
    reaches in this program's measure of strength.
    """

    read: Callable[[Request], list[Listing]]
    kind: Literal["table", "fold", "search"]
    rank: int
    strong_snr: float = math.inf


FORMATS = {
    "table": Format(table.read_table, "table", 0),
    "par": Format(par.read_par, "table", 0),
    "per": Format(per.read_per, "table", 0),
    "accel": Format(accel.read_accel, "search", 1, 6.0),
    "bestprof": Format(bestprof.read_bestprof, "fold", 2, 7.0),
    "pulsarx": Format(pulsarx.read_pulsarx, "search", 2, 10.0),
    "pfd": Format(pfd.read_pfd, "fold", 3, 8.0),
    "cand": Format(cand.read_cand, "search", 4, 9.0),
    "sifted": Format(sifted.read_sifted, "search", 4, 6.0),
    "peasoup": Format(peasoup.read_peasoup, "search", 4, 11.0),
}
_TEXT_SIGNATURES = {
    "accel": accel.is_accel,
    "inf": inf.is_inf,
    "bestprof": bestprof.is_bestprof,
    "sifted": sifted.is_sifted,
    "peasoup": peasoup.is_peasoup,
    "pulsarx": pulsarx.is_pulsarx,
    "par": parfile.is_par,
}


class NoDetections(InputError):
    """A file of some other kind, such as a log or a plot."""


class Companion(NoDetections):
    """A .inf file, which only describes the data behind other files."""


def read_file(request: Request) -> list[Listing]:
    path = request.path
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    text = decode(head, partial=True)
    name = _binary_format(head) if text is None else _text_format(unix_newlines(text), request)
    if name == "inf":
        raise Companion(
            "a .inf file describes an observation but holds no detections; give the search or fold",
            path,
        )
    if name is None:
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            cause = "it is a spreadsheet or an archive; export it as CSV, or unpack it"
        elif text is None:
            cause = "it is binary data of another kind, or a .cand or .pfd file that is cut short or corrupt"
        else:
            cause = "it is not in a known format, nor a table with a time and a period column (see --columns)"
        # The name decides only how loudly to complain.
        raise (InputError if _RESULT_NAME.search(path.name) else NoDetections)(
            cause if text is None or text.strip() else "the file is empty", path
        )
    listings = FORMATS[name].read(request)
    if FORMATS[name].kind == "table":
        _refuse_duplicate_rows(listings[0])
    return listings


def _binary_format(head: bytes) -> str | None:
    return "pfd" if pfd.is_pfd(head) else "cand" if cand.is_cand(head) else None


def _text_format(head: str, request: Request) -> str | None:
    for name, matches in _TEXT_SIGNATURES.items():
        if matches(head):
            return name
    lines = split_lines(head)
    if head.lstrip().startswith(("{", "<")):
        return None
    if find_header(lines):
        return "table"
    if per.is_per(head, "" if request.columns else request.path.name):
        return "per"
    tabular = (
        request.columns
        and request.path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat")
        and len(lines) > 1
    )
    return "table" if tabular or looks_like_rows(lines) else None


def _refuse_duplicate_rows(listing: Listing) -> None:
    seen: dict[bytes, int] = {}
    for values, line in zip(
        np.nan_to_num(listing.rows[:, :NUMBER]), listing.rows[:, NUMBER].astype(int), strict=True
    ):
        if (first := seen.setdefault(values.tobytes(), line)) != line:
            raise InputError(
                f"a duplicate of line {first}; remove one of the two rows", listing.path, line
            )
