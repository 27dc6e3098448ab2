"""Recognising a file's format by its content."""

import re
from collections.abc import Callable
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.model.candidate_list import CandidateList
from orbsparse.readers import par, parfile, peasoup, per, pulsarx, trapum
from orbsparse.readers.presto import accel, bestprof, cand, inf, pfd, sifted
from orbsparse.readers.request import Request
from orbsparse.readers.tables import table
from orbsparse.readers.tables.layout import find_header, looks_like_rows
from orbsparse.readers.text import decode, split_lines, unix_newlines

Reader = Callable[[Request], list[CandidateList]]

_HEAD_BYTES = 16384
_RESULT_NAME = re.compile(
    r"(_ACCEL_\d+(_JERK_\d+)?|\.(cand|cands|bestprof|pfd|per|par|csv|tsv|xlsx?|ods)|overview\.xml)$"
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_ARCHIVE_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # zip, old Excel, gzip


class NoDetections(InputError):
    """A file of some other kind, such as a log or a plot."""


class OnlyInf(NoDetections):
    """A .inf file, which only describes the data behind other files."""


def _is_search_bin(head: str) -> bool:
    return "P_orbit" in head[:600] and "MiniFFT" in head[:600]


def _refuse_search_bin(request: Request) -> list[CandidateList]:
    raise InputError(
        "it is search_bin's output, whose periods are averages over whole orbits and not observed "
        "ones; give accelsearch's output for short stretches, with `pb_min_d` and `pb_max_d`",
        request.path,
    )


def _refuse_inf(request: Request) -> list[CandidateList]:
    raise OnlyInf(
        "a .inf file describes an observation but holds no detections; give the search or fold",
        request.path,
    )


def _refuse_other_search(request: Request) -> list[CandidateList]:
    raise InputError(
        "it ends in PRESTO's .inf text, but does not start as accelsearch's output does",
        request.path,
    )


_BINARY_READERS: list[tuple[Callable[[bytes], bool], Reader]] = [
    (pfd.is_pfd, pfd.read_pfd),
    (cand.is_cand, cand.read_cand),
]
_TEXT_READERS: list[tuple[Callable[[str], bool], Reader]] = [
    (accel.is_accel, accel.read_accel),
    (_is_search_bin, _refuse_search_bin),
    (inf.is_inf, _refuse_inf),
    (inf.holds_inf, _refuse_other_search),
    (bestprof.is_bestprof, bestprof.read_bestprof),
    (sifted.is_sifted, sifted.read_sifted),
    (peasoup.is_peasoup, peasoup.read_peasoup),
    (pulsarx.is_pulsarx, pulsarx.read_pulsarx),
    (trapum.is_trapum, trapum.read_trapum),
    (parfile.is_par, par.read_par),
]


def read_file(request: Request) -> list[CandidateList]:
    """What one file holds, judged without the other files of the input."""
    try:
        with request.path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", request.path) from None
    text = decode(head, partial=True)
    if text is None:
        reader = next((read for matches, read in _BINARY_READERS if matches(head)), None)
    else:
        reader = _text_reader(unix_newlines(text), request, is_whole=len(head) < _HEAD_BYTES)
    if reader is None:
        raise _unknown(request.path, head, text)
    return reader(request)


def _text_reader(head: str, request: Request, is_whole: bool) -> Reader | None:
    """The reader for a text file that starts with `head`, if there is one."""
    for matches, read in _TEXT_READERS:
        if matches(head):
            return read
    if head.lstrip().startswith(("{", "<")):
        return None
    if not is_whole and sifted.has_late_header(request.path):
        return sifted.read_sifted
    lines = split_lines(head)
    columns = request.options.columns
    if find_header(lines):
        return table.read_table
    if per.is_per(head, "" if columns else request.path.name):
        return per.read_per
    named_a_table = columns and request.path.suffix.lower() in _TABLE_SUFFIXES and len(lines) > 1
    return table.read_table if named_a_table or looks_like_rows(lines) else None


def _unknown(path: Path, head: bytes, text: str | None) -> InputError:
    """The error for a file of no known format: NoDetections, unless its name promises a result."""
    if head.startswith(_ARCHIVE_MARKS):
        cause = "it is a spreadsheet or an archive; export it as CSV, or unpack it"
    elif text is None:
        cause = (
            "it is binary data of another kind, or a .cand or .pfd file that is cut short or "
            "corrupt"
        )
    elif not text.strip():
        cause = "the file is empty"
    else:
        cause = (
            "it is not in a known format, nor a table with a time and a period column "
            "(see `columns`)"
        )
    # The name decides only how loudly to complain.
    return InputError(cause, path) if _RESULT_NAME.search(path.name) else NoDetections(cause, path)
