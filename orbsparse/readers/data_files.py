"""Sorting files into the kinds that hold pulses: time series, folds and arrival times."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.readers.presto.pfd import is_pfd
from orbsparse.readers.presto.series import SUFFIXES, TimeSeries, open_series
from orbsparse.readers.text import decode
from orbsparse.text.names import shell_command

_HEAD_BYTES = 1024
_SIGPROC_MARK = b"HEADER_START"
_SIGPROC_ONE_CHANNEL = re.compile(rb"data_type\x02\0\0\0|nchans\x01\0\0\0")
_SIGPROC_DM = re.compile(rb"refdm(.{8})", re.DOTALL)
_SIGPROC_BARYCENTRED = b"barycentric\x01\0\0\0"
_FITS_MARK = b"SIMPLE  ="
_RAW_SUFFIXES = (".fil", ".fits", ".sf")


class NotDedispersed(InputError):
    """Raw data, or a series in another program's format, which PRESTO must convert first."""


@dataclass
class DataFiles:
    """Every file, in one of five lists. Each of `refusals` names its file as its `path`."""

    series: list[TimeSeries] = field(default_factory=list)
    folds: list[Path] = field(default_factory=list)
    tims: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    refusals: list[InputError] = field(default_factory=list)


def sort_data_files(files: Iterable[Path], dm: float | None = None) -> DataFiles:
    """`dm` goes into the command that a refusal of raw data suggests."""
    found = DataFiles()
    for path in files:
        try:
            _sort(path, found, dm)
        except InputError as error:
            if error.path != path:  # the fault is in its .inf
                error = InputError(f"its .inf cannot be used ({error})", path)
            found.refusals.append(error.with_traceback(None))
    return found


def _sort(path: Path, found: DataFiles, dm: float | None) -> None:
    """Enters the file in a list, by its first bytes and its suffix, or raises InputError."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    is_raw_fits = head.startswith(_FITS_MARK) and path.suffix in _RAW_SUFFIXES
    if head[4:].startswith(_SIGPROC_MARK) or is_raw_fits:
        raise _not_dedispersed(path, head, dm)
    if path.suffix in SUFFIXES and _is_series(path, head):
        found.series.append(open_series(path))
    elif path.suffix == ".pfd" or is_pfd(head):
        found.folds.append(path)
    elif path.suffix.lower() == ".tim":
        found.tims.append(path)
    else:
        found.others.append(path)


def _is_series(path: Path, head: bytes) -> bool:
    """People call their tables .dat too."""
    if path.suffix == ".fft" or path.with_suffix(".inf").is_file():
        return True
    text = decode(head, partial=True)
    return text is None or not "".join(text.split()).isprintable()


def _not_dedispersed(path: Path, head: bytes, dm: float | None) -> NotDedispersed:
    """The refusal of a sigproc or PSRFITS file, with the command that makes a .dat of it."""
    options = []
    remark = ""
    if head.startswith(_FITS_MARK):
        kind = "a PSRFITS file"
    elif _SIGPROC_ONE_CHANNEL.search(head):
        kind = "a sigproc time series"
        options = ["-noclip", "-filterbank"]
        remark = " (tim2dat.py stops under Python 3)"
        if stated := _SIGPROC_DM.search(head):
            dm = struct.unpack("<d", stated[1])[0]
    else:
        kind = "a filterbank file"
    if _SIGPROC_BARYCENTRED in head:
        cause = "PRESTO would take it for topocentric, so run prepdata on the raw data instead"
        return NotDedispersed(f"it is {kind} that sigproc barycentred; {cause}", path)
    options += ["-dm", "DM" if dm is None else f"{dm:g}"]
    command = shell_command("prepdata", "-nobary", *options, "-o", path.with_suffix(""), path)
    return NotDedispersed(f"it is {kind}; convert it with `{command}`{remark}", path)
