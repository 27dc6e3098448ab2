"""CSV and JSON text."""

import json
import math

import numpy as np
import pytest

from orbsparse import Detections, Position
from orbsparse.storage.tables import csv_text, detections_csv, json_text


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        (np.float64(0.1) + 0.2, "0.30000000000000004"),
        (-3, "-3"),
        (None, ""),
        (math.nan, ""),
        ("47 Tuc", "47 Tuc"),
        ("a,b", '"a,b"'),
        ("=1+1", "'=1+1"),
        ("'@sum", "''@sum"),
    ],
)
def test_a_cell_keeps_every_digit_and_is_never_a_formula(value, cell):
    assert csv_text(["n", "x"], [[1, value]]) == f"n,x\n1,{cell}\n"


def header_of(**about):
    text = detections_csv(Detections([60000.5], [4.2], **about))
    return dict(line[2:].split(": ") for line in text.splitlines() if line.startswith("#"))


def test_the_header_of_a_bare_table_has_only_its_name_and_frame():
    assert header_of(name='a,b;c"d') == {"name": "a b c d", "frame": "barycentric"}


def test_the_header_has_the_position_a_dm_of_zero_and_whether_orbsparse_converted_the_rows():
    header = header_of(position=Position(75.0, -60.5), dm=0.0, converted=True)
    assert header["ra"].startswith("05:00:00")
    assert header["dec"].startswith("-60:30:00")
    assert (header["dm"], header["converted"]) == ("0.0", "yes")


def test_json_has_lists_for_arrays_and_null_for_what_is_not_finite():
    document = {"a": np.array([1.5, np.nan]), "b": ({"c": -math.inf}, np.int64(3), "text")}
    text = json_text(document)
    assert json.loads(text) == {"a": [1.5, None], "b": [{"c": None}, 3, "text"]}
    assert text.endswith("}\n")
