"""Candidates with exact values, in which a test changes only what it is about."""

from pathlib import Path

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.model.candidate_list import CandidateList, Format, Row, Setting

START_MJD = 60000.5
SEARCH = Format("search", "search", method="search", rank=1, strong_snr=6.0)
FOLD = Format("fold", "fold", method="fold", rank=2, strong_snr=8.0)
TABLE = Format("table", "table", method="table")
BARYCENTRIC = Setting(True)
WEAK = 3.0  # an S/N that noise reaches


def row(day=0.0, period_ms=5.0, **changes):
    """1000 s of data, so that a Fourier bin is 5e-6 of the usual period. It is strong."""
    usual = Row(START_MJD + day, 1000.0, period_ms, 1e-6, 20.0, 0.5, snr=9.0, dm=24.0, number=1)
    return usual._replace(**changes)


def listed(*rows, name="a", kind=SEARCH, setting=BARYCENTRIC, **fields):
    array = np.array(rows, float).reshape(-1, len(Row._fields))
    return CandidateList(Path("data", name), kind, setting, array, **fields)


def joined(*lists, position=None):
    """The candidates of these lists, with no change of frame."""
    origin = [(index, place) for index, one in enumerate(lists) for place in range(len(one.rows))]
    rows = np.concatenate([one.rows for one in lists])
    stretch = np.full(len(rows), np.nan)
    return Candidates(list(lists), rows, np.array(origin, int).reshape(-1, 2), stretch, position)


def searched(*rows):
    return joined(listed(*rows))


def on_days(days, period_ms=5.0, **changes):
    return [row(day, period_ms, **changes) for day in days]


def everything(candidates):
    return np.arange(len(candidates))
