"""Lists of candidates, as readers hand them over and as they are stored."""

import json
from pathlib import Path

import numpy as np

from orbsparse.model import candidate_list
from orbsparse.model.candidate_list import (
    CandidateList,
    Format,
    Row,
    Setting,
    no_rows,
    pack_lists,
    unpack_lists,
)
from tests.samples import TUC


def test_a_row_is_at_the_fundamental_with_nothing_else_measured_unless_it_says_so():
    row = np.array(Row(60000.5, 1800.0, 4.2, 1e-6))
    assert row[candidate_list.PERIOD] == 4.2
    assert row[candidate_list.HARMONIC] == 1
    assert np.isnan(row).sum() == len(row) - 5


def test_the_lists_of_a_file_come_back_whole_from_json_and_bytes():
    path = Path("a.cand")
    search = Format("accelsearch", "search", rank=1, strong_snr=9.0)
    rows = np.array([Row(60000.5 + day, 1800.0, 4.2, 1e-6, snr=8.0) for day in range(3)])
    lists = [
        CandidateList(path, search, Setting(True, TUC), rows[:2], sources=("a", "b"), stretch=1.0),
        CandidateList(path, search, Setting(None), no_rows(), warnings=("Empty.",), stretch=1.0),
        CandidateList(path, search, Setting(False, beam="3"), rows[2:], typed=True, stretch=1.1),
    ]
    described, data = pack_lists(lists)
    unpacked = unpack_lists(path, json.loads(json.dumps(described)), data)
    for found, original in zip(unpacked, lists, strict=True):
        assert np.array_equal(found.rows, original.rows, equal_nan=True)
        assert vars(found) | {"rows": None} == vars(original) | {"rows": None}


def test_a_file_with_no_detection_has_no_rows_but_every_column():
    assert no_rows().shape == (0, len(Row._fields))
