"""candidates.csv, in which TRAPUM and the pipelines that follow it list their folds.

Two kinds of script write it. One copies PulsarX's results. The other copies prepfold's, with
errors of zero and the start as the epoch, and takes the frame from a switch that it does not
record. For barycentric values some versions copy P'' in place of P', which gives the frame away.
"""

import csv
import itertools
import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import GEOCENTRE
from orbsparse.astro.times import parse_mjd
from orbsparse.constants import DAY_S
from orbsparse.errors import InputError, count_of
from orbsparse.model.candidate_list import MJD, NAN, CandidateList, Row, Setting
from orbsparse.readers import pulsarx
from orbsparse.readers.checks import checked_rows, pointing
from orbsparse.readers.presto import bestprof
from orbsparse.readers.presto.fourier import bin_error
from orbsparse.readers.pulsarx import Folded
from orbsparse.readers.request import Request
from orbsparse.readers.spin import MeasuredSpin, spin_row
from orbsparse.readers.tables.cells import decimal_mark_of, plain_number
from orbsparse.readers.text import blame, read_lines

_PULSARX_FORMAT = pulsarx.FORMAT._replace(name="trapum", rank=3)
_PREPFOLD_FORMAT = bestprof.FORMAT._replace(name="trapum", kind="search", rank=4)

AT_MEERKAT = "No telescope is named, so MeerKAT was assumed (`site` gives another) for"
NO_LENGTH = (
    "The length of the folds is not given (see `duration_s`), so only periods at their first "
    "sample, with no errors, were taken from"
)
LOST_F1 = (
    "The values of f1 were lost, which the script does only to barycentric values, so those were "
    "assumed (`frame` overrides that) in"
)

_CLEAR_F1 = 1e-7  # Hz/s; 100 units of the last digit written
_FEWEST_DRIFTING = 3  # one or two could have come back to zero by a true search
_HEADER_SEARCH_LINES = 10  # a spreadsheet may have put a title above it
_REQUIRED = ("f0_opt", "pepoch", "sn_fold")
_DATA_COLUMNS = ("ra", "dec", "source_name", "beam_name", "filterbank_path", "mjd_start", "pepoch")
_NUMERIC_COLUMNS = {"mjd_start", "pepoch", "sn_fold", "dm_opt"} | {
    f"f{order}_{which}" for order in range(3) for which in ("user", "opt", "opt_err")
}


class _Data(NamedTuple):
    """The cells that the folds of one stretch of one beam share."""

    ra: str
    dec: str
    target: str
    beam: str
    file: str
    start: str
    epoch: str


def is_trapum(head: str) -> bool:
    return any(map(_is_header, head.split("\n", _HEADER_SEARCH_LINES)[:_HEADER_SEARCH_LINES]))


def _is_header(line: str) -> bool:
    return "f0_opt" in line.lower() and "sn_fold" in line.lower() and "=" not in line


def read_trapum(request: Request) -> list[CandidateList]:
    """The folded candidates of a TRAPUM table, in as many lists as it describes."""
    path = request.path
    options = request.options
    lists = []
    by_data = _read_candidates(request)
    lost_f1 = _lost_f1([candidate for candidates in by_data.values() for candidate in candidates])
    for data, candidates in by_data.items():
        with blame(path, candidates[0].number):
            epoch = parse_mjd(data.epoch)
            setting = Setting(
                barycentric=pulsarx.folded_barycentred_data(request, data.file),
                position=pointing(data.ra.replace(",", "."), data.dec.replace(",", ".")),
                telescope="" if options.site else "MeerKAT",
                target=data.target,
                beam=pulsarx.beam_number(data.beam),
                data_file=data.file,
                data_start_mjd=parse_mjd(data.start) if data.start else 0.0,
            )
        from_prepfold = epoch == setting.data_start_mjd and not any(
            candidate.errors.f0 > 0 for candidate in candidates
        )
        if from_prepfold:
            found = _prepfold_list(request, setting, candidates, lost_f1)
        else:
            found = pulsarx.folded_list(path, setting, epoch, candidates)
            found = replace(found, format=_PULSARX_FORMAT)
        if setting.telescope and not found.setting.barycentric:
            found = replace(found, caveats=(*found.caveats, AT_MEERKAT))
        lists.append(found)
    return lists


def _read_candidates(request: Request) -> dict[_Data, list[Folded]]:
    """Candidates are numbered by their lines."""
    path = request.path
    lines = [(number, line) for number, line in enumerate(read_lines(path), 1) if line.strip()]
    lines = list(itertools.dropwhile(lambda numbered: not _is_header(numbered[1]), lines))
    if not lines:
        raise InputError("no line names TRAPUM's columns", path)
    delimiter = max(",;\t", key=lines[0][1].count)

    def cells_of(line: str) -> list[str]:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
        except csv.Error as error:
            raise ValueError(str(error)) from None

    with blame(path, lines[0][0]):
        titles = cells_of(lines[0][1].lower())
        if missing := [title for title in _REQUIRED if title not in titles]:
            raise ValueError(f"TRAPUM's layout needs a column {missing[0]}")
    candidates = defaultdict(list)
    for number, line in lines[1:]:
        with blame(path, number):
            cells = cells_of(line)
            if _is_header(line) or not any(cells):
                continue
            if len(cells) != len(titles):
                raise ValueError(
                    f"{count_of(len(cells), 'cell')} for {count_of(len(titles), 'column')}"
                )
            named = dict(zip(titles, cells, strict=True))
            numeric = [title for title in titles if title in _NUMERIC_COLUMNS]
            mark = decimal_mark_of(named[title] for title in numeric)
            named |= {title: plain_number(named[title], mark) for title in numeric}
            data = _Data(*(named.get(title, "") for title in _DATA_COLUMNS))
            candidates[data].append(_candidate(named, number))
    if not candidates:
        raise InputError("the list has a header but no rows", path)
    return candidates


def _candidate(cells: dict[str, str], number: int) -> Folded:
    """One line, by its column names."""

    def value(title: str) -> float:
        return float(cells.get(title) or NAN)

    given, found, errors = (
        MeasuredSpin(*(value(f"f{order}_{which}") for order in range(3)))
        for which in ("user", "opt", "opt_err")
    )
    errors = MeasuredSpin(*(error or NAN for error in errors))  # zero stands for "not known"
    return Folded(number, given, found, errors, value("sn_fold"), value("dm_opt"))


def _lost_f1(candidates: list[Folded]) -> bool:
    """Whether nearly all that were folded with a drift came back with none, as no search does."""
    drifting = [one for one in candidates if abs(one.given.f1) > _CLEAR_F1]
    lost = sum(abs(one.found.f1) < abs(one.given.f1) / 100 for one in drifting)
    return len(drifting) >= _FEWEST_DRIFTING and lost >= 0.9 * len(drifting)


def _prepfold_list(
    request: Request, setting: Setting, candidates: list[Folded], lost_f1: bool
) -> CandidateList:
    """For candidates that prepfold folded, whose values hold at the start of the data."""
    path = request.path
    duration_s = request.options.duration_s
    caveats = [] if duration_s else [NO_LENGTH]
    if request.options.frame is None and lost_f1:
        setting = replace(setting, barycentric=True)
        caveats.append(LOST_F1)
    elif request.options.frame is None:
        raise InputError(
            "it is TRAPUM's list of prepfold's results, which does not say from which frame they "
            "were copied; give `frame='barycentric'` (its script's -bary) or `frame='topocentric'`",
            path,
        )
    rows = []
    for candidate in candidates:
        if not candidate.snr < bestprof.LEAST_SIGMA:
            with blame(path, candidate.number):
                if lost_f1:
                    candidate = candidate._replace(found=MeasuredSpin(candidate.found.f0))
                rows.append(_prepfold_row(candidate, setting.data_start_mjd, duration_s))
    array = checked_rows(rows, path, "line")
    if setting.barycentric and setting.position and rows:
        # The epoch is the telescope's, whichever frame the frequencies are in.
        shift = doppler(array[:1, MJD], np.zeros(1), GEOCENTRE, setting.position)
        array[:, MJD] += shift.delay_s / DAY_S
    if len(rows) < len(candidates):
        caveats.append(pulsarx.WEAK_FOLDS)
    return CandidateList(path, _PREPFOLD_FORMAT, setting, array, caveats=tuple(caveats))


def _prepfold_row(candidate: Folded, start_mjd: float, duration_s: float | None) -> Row:
    """Moved to the middle of the data, if their length is known."""
    number, _, found, _, sigma, dm = candidate
    if not duration_s:
        return spin_row(
            start_mjd, NAN, MeasuredSpin(found.f0), MeasuredSpin(NAN), sigma, dm, number
        )
    # With no profile to judge by, the errors are those of a sinusoid.
    errors = MeasuredSpin.errors_of_fit(bin_error(sigma**2 / 2), duration_s)
    if not abs(found.f1) > 0:
        error = math.hypot(errors.f0, errors.f1 * duration_s / 2)
        return spin_row(
            start_mjd, NAN, MeasuredSpin(found.f0), MeasuredSpin(error), sigma, dm, number
        )
    spin = MeasuredSpin(found.f0, found.f1).later(duration_s / 2, duration_s)
    return spin_row(start_mjd + duration_s / 2 / DAY_S, duration_s, spin, errors, sigma, dm, number)
