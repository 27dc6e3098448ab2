"""Finding the columns of Detections, and the pulsar's description, in a table held in memory."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column, Table

from orbsparse import InputError
from orbsparse.model.columns import as_yes_or_no, table_arguments

ROWS = {"mjd": [60000.0, 60001.0], "period_ms": [4.2, 4.3]}


@pytest.mark.parametrize(
    "duration",
    [[60, 90] * u.s, [60 * u.s, 2 * u.min], Column([60, 90], unit="s"), np.array([1, 2], "m8[m]")],
)
def test_a_column_without_its_unit_in_the_title_may_carry_it_itself(duration):
    assert table_arguments(ROWS | {" Duration": duration}, {})["duration_s"] is duration


@pytest.mark.parametrize("duration", [[60 * u.s, 90], Column([60, 90]), np.array([60, 90])])
def test_a_bare_number_under_such_a_title_is_refused(duration):
    with pytest.raises(InputError, match="call it duration_s if it is in s"):
        table_arguments(ROWS | {"duration": duration}, {})


def test_a_chosen_column_wins_over_the_usual_title_and_serves_only_once():
    arguments = table_arguments(ROWS | {"epoch": [1, 2], "snr": [3, 4]}, {"mjd": "snr"})
    assert arguments["mjd"] == [3, 4]
    assert "snr" not in arguments
    assert arguments["warnings"] == ("These columns of the table were not used: mjd, epoch.",)


@pytest.mark.parametrize(("column", "dm"), [([24.0, np.nan], 24), ([np.nan, np.nan], None)])
def test_the_dm_comes_from_the_rows_that_have_one(column, dm):
    assert table_arguments(ROWS | {"dm": column}, {})["dm"] == dm


def test_an_array_without_named_columns_is_no_table():
    with pytest.raises(InputError, match="not a ndarray"):
        table_arguments(np.ones((2, 2)), {})


def test_a_comment_describes_the_pulsar_only_where_the_meta_does_not():
    meta = {"NAME": "A", "comments": ["name: B", "telescope: gbt", "ra: 01:02:03"]}
    arguments = table_arguments(Table(ROWS, meta=meta), {})
    assert (arguments["name"], arguments["telescope"]) == ("A", "gbt")
    assert "position" not in arguments


@pytest.mark.parametrize(("word", "meaning"), [(" Yes", True), (1, True), ("FALSE", False)])
def test_yes_and_no_have_several_spellings(word, meaning):
    assert as_yes_or_no(word, "converted") is meaning


def test_a_structured_array_is_a_table():
    rows = np.array([(60000.0, 4.2)], dtype=[("epoch", float), ("period_ms", float)])
    assert table_arguments(rows, {}) == {"mjd": [60000], "period_ms": [4.2]}
