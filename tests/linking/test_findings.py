"""What a survey gives to Python."""

from dataclasses import replace

import numpy as np

from orbsparse import Detections
from orbsparse.linking.findings import Beam, Pulsar, Survey
from tests.linking.states import verdict

TABLE = Detections([60000, 60001, 60002], [8.004, 8.001, 8.002], name="A_8ms", dm=24.5)
BEAMS = [Beam("A", "1", None, 3, 20.0), Beam("B", "2", None, 1, 7.0)]
UNTRIED = Pulsar(TABLE, 1e-4, BEAMS)


def solved(status):
    return replace(UNTRIED, result=verdict(TABLE, status))


def test_the_period_is_the_solutions_or_else_the_median():
    assert solved("unique").p0_ms == 8.0
    assert solved("unsolved").p0_ms == UNTRIED.p0_ms == 8.002


def test_the_table_has_nan_for_what_a_pulsar_lacks():
    without_dm = replace(UNTRIED, detections=replace(TABLE, dm=None))
    table = Survey([solved("ambiguous"), solved("isolated"), without_dm]).to_table()
    assert list(table[0]) == ["A_8ms", "A", 8.0, 24.5, 1e-4, "ambiguous", 0.5, 0.37, 0.8]
    assert list(table["status"]) == ["ambiguous", "isolated", ""]
    assert np.isnan(table["pb_d"][1:]).all() and np.isnan(table["dm"][2])
    assert table["pb_d"].unit == "d"


def test_a_survey_with_no_pulsar_gives_an_empty_table_with_its_columns():
    table = Survey().to_table()
    assert len(table) == 0 and "false_alarm_probability" in table.colnames


def test_a_notebook_shows_one_line_for_a_pulsar():
    assert repr(solved("unique")) == "<Pulsar A_8ms: unique, 3 detections in 2 beam(s)>"
