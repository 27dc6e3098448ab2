"""What a released version stored must open whole. fixtures/stored/ is never regenerated."""

import json

import numpy as np
import pytest

import orbsparse
from orbsparse import InputError
from orbsparse.pipeline.config import load_pipeline
from orbsparse.storage.solution_json import result_document
from orbsparse.storage.tables import json_text
from tests.samples import FIXTURES

STORED = FIXTURES / "stored/v1"


def assert_holds(new, old, place=""):
    """Everything in the old document is in the new one, which may have more keys."""
    if isinstance(old, dict):
        for key in old.keys() - {"orbsparse_version"}:
            assert_holds(new[key], old[key], f"{place}/{key}")
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, place)
    elif not isinstance(old, float):
        assert new == old, place
    else:
        assert new == pytest.approx(old, rel=1e-6, abs=1e-12), place


def test_solution_json():
    result = orbsparse.load(STORED)
    assert_holds(
        json.loads(json_text(result_document(result))),
        json.loads((STORED / "solution.json").read_text()),
    )
    assert orbsparse.predict(STORED, 60100)[0].period_err_ms > 0


def test_detections_csv():
    table, stored = orbsparse.read(STORED / "detections.csv"), orbsparse.load(STORED).detections
    np.testing.assert_array_equal(
        [table.mjd, table.period_ms, table.jerk_ms3],
        [stored.mjd, stored.period_ms, stored.jerk_ms3],
    )
    assert (table.name, table.position, table.dm, table.source) == (
        stored.name,
        stored.position,
        stored.dm,
        stored.source,
    )


def test_pipeline_yaml():
    one, survey = load_pipeline(STORED / "pipeline.yaml").targets
    assert (one.options.period, one.options.mjd_range, survey.options.scrambles) == (
        6.846,
        (60000, 60310),
        2,
    )


def test_a_newer_or_damaged_solution_is_refused(text_file):
    text = (STORED / "solution.json").read_text()
    for changed, cause in (
        (text.replace('"format_version": 1', '"format_version": 99'), "newer"),
        (text[:900], "cut short"),
        ("[]", "not a"),
    ):
        with pytest.raises(InputError, match=cause):
            orbsparse.load(text_file(changed, "solution.json"))
