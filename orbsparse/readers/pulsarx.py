"""The .cands files that PulsarX writes after folding.

Rows are given at #Pepoch, with PulsarX's own errors and no duration. Which stretch of the data
they stand for often shows only beside the other files, so segments.py completes them.
"""

import math
import re
import statistics
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from orbsparse.errors import InputError, count_of
from orbsparse.model.candidate_list import NAN, CandidateList, Format, Row, Setting
from orbsparse.readers.checks import checked_rows, pointing
from orbsparse.readers.presto.inf import series_beside
from orbsparse.readers.request import Request
from orbsparse.readers.spin import UNIFORM_RMS, MeasuredSpin, spin_row
from orbsparse.readers.text import blame, read_lines

# Its S/N is a boxcar's, after a search in three dimensions. Some 1e5 trials, with the noise judged
# from half of the profile's bins, take noise to 6; and under interference to about 9.
FORMAT = Format("pulsarx", "search", method="pulsarx", rank=2, strong_snr=10.0)
LEAST_SNR = 7.0

WEAK_FOLDS = "Folds with no significant signal are no detections, and were left out of"
UNSEARCHED_F1 = "Where f1 shows no sign of a search, no acceleration was taken from"
UNMOVED = (
    "Where neither f0 nor f1 shows a sign of a search, the errors are only what the pulse's width "
    "allows in"
)

_COLUMNS = re.compile(r"^#id\s+dm(_old)?\s", re.MULTILINE)
_SAYS_BARYCENTRED = re.compile(r"(?<![a-z])bary", re.IGNORECASE)
# PulsarX gives f0 and f1 the errors sqrt(12) e / T and sqrt(320) e / T^2. T is the length of the
# whole file, and e, in turns, is the pulse's width over pi^(1/4) S/N.
_F0_ERROR = math.sqrt(12)
_F1_ERROR = math.sqrt(320)
_WIDTH_PER_ERROR = math.pi**0.25


class Folded(NamedTuple):
    """One candidate: the values that it was folded with, and PulsarX's result."""

    number: int
    given: MeasuredSpin
    found: MeasuredSpin
    errors: MeasuredSpin
    snr: float
    dm: float


def is_pulsarx(head: str) -> bool:
    return bool(_COLUMNS.search(head)) or "\n#Pepoch " in head


def read_pulsarx(request: Request) -> list[CandidateList]:
    """Every folded candidate of a .cands file."""
    path = request.path
    lines = read_lines(path)
    comments = (line[1:].split() for line in lines if line.startswith("#"))
    header = {words[0]: " ".join(words[1:]) for words in comments if words}
    if "id" not in header:
        raise InputError("the file is cut short: it has no line of column names", path, len(lines))
    columns = ["id", *header["id"].split()]
    if "f0_new" not in columns:
        raise InputError(
            "it is a list for PulsarX to fold, which has no epoch; give the .cands that PulsarX "
            "wrote",
            path,
        )
    if header.get("Pepoch", "--") in ("--", ""):
        raise InputError("it has no #Pepoch, so its frequencies refer to no known time", path)

    with blame(path, what="header"):
        epoch = float(header["Pepoch"])
        start = header.get("Date", "")
        setting = Setting(
            barycentric=folded_barycentred_data(request, header.get("Filename", "")),
            position=pointing(header.get("RA", ""), header.get("DEC", "")),
            telescope=header.get("Telescope", ""),
            target=header.get("Source_name", ""),
            beam=beam_number(header.get("Beam", "")),
            data_file=header.get("Filename", ""),
            data_start_mjd=float(start) if re.fullmatch(r"\d{5}(\.\d*)?", start) else 0.0,
        )
    candidates = []
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("#"):
            with blame(path, number):
                candidates.append(_candidate(columns, line.split()))
    return [folded_list(path, setting, epoch, candidates)]


def beam_number(name: str) -> str:
    """Such as "12" for cfbf00012."""
    return re.sub(r"^\D*0*", "", name)


def folded_barycentred_data(request: Request, data_file: str) -> bool:
    """PulsarX barycentres nothing, and does not record whether its input already was."""
    stem, _, suffix = data_file.rpartition(".")
    is_series = suffix.lower() == "dat"
    if is_series and (inf := request.beside(stem + ".inf")):
        return bool(series_beside(request, inf).setting.barycentric)
    if request.options.barycentric is not None:
        return request.options.barycentric
    if is_series:
        doubt = f"it folds a PRESTO series, whose {Path(stem).name}.inf is not beside it"
    elif _SAYS_BARYCENTRED.search(f"{request.path.name} {Path(data_file).name}"):
        doubt = "a name suggests that they were"
    else:
        return False
    raise InputError(
        f"PulsarX does not record whether the data were barycentred, and {doubt}; "
        "give `frame='barycentric'` or `frame='topocentric'`",
        request.path,
    )


def _candidate(columns: list[str], cells: list[str]) -> Folded:
    """One line, by the names in the file's header."""
    if len(cells) != len(columns):
        raise ValueError(f"{count_of(len(cells), 'value')} for {count_of(len(columns), 'column')}")
    values = dict(zip(columns, map(float, cells), strict=True))
    # The sign of the acc columns has changed between versions; that of f1 has not.
    given, found, errors = (
        MeasuredSpin(*(values.get(f"f{order}_{which}", NAN) for order in range(3)))
        for which in ("old", "new", "err")
    )
    if given.f0 == 0:
        raise ValueError("it was folded with an ephemeris, and gives only offsets from that")
    snr = values.get("S/N_new", NAN)
    dm = values.get("dm_new", NAN)
    return Folded(int(values["id"]), given, found, errors, snr, dm)


def folded_list(
    path: Path, setting: Setting, epoch: float, candidates: list[Folded]
) -> CandidateList:
    """What PulsarX measured of these candidates, which were all folded from the same data."""
    rows = []
    caveats = set()
    for candidate in candidates:
        if candidate.snr < LEAST_SNR:
            caveats.add(WEAK_FOLDS)
            continue
        with blame(path, what=f"candidate {candidate.number}"):
            row, caveat = _row(epoch, candidate)
        rows.append(row)
        caveats.add(caveat)
    lengths_s = [_data_length_s(candidate.errors) for candidate in candidates]
    length_s = statistics.median([length for length in lengths_s if length] or [0.0])
    return CandidateList(
        path,
        FORMAT,
        replace(setting, data_length_s=length_s),
        checked_rows(rows, path),
        caveats=tuple(sorted(caveats - {""})),
    )


def _data_length_s(errors: MeasuredSpin) -> float:
    """The whole file's length, from the ratio of PulsarX's errors; 0 if either is missing."""
    if not (0 < errors.f0 < math.inf and 0 < errors.f1 < math.inf):
        return 0.0
    return (errors.f0 / _F0_ERROR) / (errors.f1 / _F1_ERROR)


def _row(epoch: float, candidate: Folded) -> tuple[Row, str]:
    """A value comes back unchanged if it was not searched, or if it was right to within a bin."""
    _, given, found, errors, snr, dm = candidate
    caveat = ""
    if not found.f2 or found.f2 == given.f2:
        found = found._replace(f2=NAN)
    if found.f1 == given.f1 and (found.f0 != given.f0 or not found.f1):
        found = MeasuredSpin(found.f0)
        caveat = UNSEARCHED_F1
    if (found.f0, candidate.found.f1) == given[:2] and (length_s := _data_length_s(errors)):
        # The pulse cannot have drifted by more than its width, in either direction.
        width_turns = errors.f0 * length_s / _F0_ERROR * _WIDTH_PER_ERROR * snr
        drift_turns = 2 * UNIFORM_RMS * width_turns
        errors = MeasuredSpin(drift_turns / length_s, 8 * drift_turns / length_s**2)
        caveat = UNMOVED
    return spin_row(epoch, NAN, found, errors, snr, dm, candidate.number), caveat
