"""What the user is told about the rows, their errors and the range that was searched."""

import numpy as np
import pytest

from orbsparse import Priors
from orbsparse.ellipse.fit import Ellipse
from orbsparse.solver.advice import data_warnings, range_advice
from orbsparse.solver.fit.modes import GROUPING, TAILS
from orbsparse.solver.ranking import FittedSolution
from orbsparse.solver.verdict import NO_ORBIT
from tests.solver.builders import (
    SPAN_D,
    made_up_orbits,
    made_up_result,
    made_up_solution,
    posed,
    swinging_table,
    table_of,
)

NAN = np.nan


def warnings_for(table=None, set_aside=(), grouping=0, scales=1.0, tails=0):
    table = table or swinging_table()
    problem = posed(table)
    mode = made_up_orbits(problem, [0.0])
    mode.scales[0], mode.choices[0, [GROUPING, TAILS]] = scales, (grouping, tails)
    used = ~np.isin(np.arange(len(table)), set_aside)
    return data_warnings(table, problem, used, FittedSolution(made_up_solution(), mode, None))


def test_a_good_fit_needs_no_warning():
    assert warnings_for(scales=1.49) == []


def test_rows_that_were_set_aside_are_listed():
    table = swinging_table()
    (sentence,) = warnings_for(table, set_aside=[2, 5])
    assert sentence.startswith("Set aside 2 of 9 detections")
    assert table.label(2) in sentence and table.label(5) in sentence


def test_heavy_tails_are_reported():
    (sentence,) = warnings_for(tails=1)
    assert "count for less" in sentence


@pytest.mark.parametrize(
    ("grouping", "scales", "whose"),
    [
        (0, (1.51, 9), ["period errors", "acceleration errors"]),
        (1, (1, 1.51), ["acceleration errors"]),
        (2, (1, 1.51), ["period errors of old", "acceleration errors of old"]),
    ],
)
def test_errors_that_are_scaled_by_over_a_half_are_reported(grouping, scales, whose):
    table = swinging_table(instrument=("new",) * 5 + ("old",) * 4)
    found = warnings_for(table, grouping=grouping, scales=scales)
    openings = [sentence.partition(" too small")[0] for sentence in found]
    assert openings == [f"The {errors} are about 1.5 times" for errors in whose]


def test_guessed_errors_are_reported_only_for_what_was_measured():
    found = warnings_for(table_of([1, 5, 3], error=NAN), scales=9.0)
    assert found == ["No period errors were given: their size was fitted from the scatter."]


def test_missing_errors_are_counted_among_the_measured_values():
    table = table_of(
        [1, 5, 3, 4, 2], accel_ms2=[1, 1, 1, 1, NAN], accel_err_ms2=[0.1, NAN, 0, 0.1, NAN]
    )
    (sentence,) = warnings_for(table)
    assert sentence.startswith("2 acceleration errors were missing")


def advice(status="unsolved", pb_d=None, error=0.1, priors=None):
    """After a search from 1 to 10 days, unless the priors say otherwise."""
    priors = priors or Priors(1, 10, 0.5)
    solutions = () if status == "unsolved" else (made_up_solution(),)
    result = made_up_result(
        *solutions,
        status=status,
        priors=priors,
        pb_range_d=priors.pb_range_d(SPAN_D),
        ellipse=pb_d and Ellipse(4.2, 0.0, pb_d, error, 1.0, 0.0, 100, 0),
        warnings=() if solutions else (NO_ORBIT,),
    )
    return range_advice(result)


@pytest.mark.parametrize("status", ["unsolved", "ambiguous"])
@pytest.mark.parametrize(
    ("pb_d", "error", "ending"),
    [
        (12.0, 5.9, "above the searched range: raise `pb_max_d` to 24."),
        (0.5, 0.1, "below the searched range: lower `pb_min_d` to 0.25."),
    ],
)
def test_the_ellipse_points_beyond_the_searched_range(status, pb_d, error, ending):
    (sentence,) = advice(status, pb_d, error)
    assert sentence.endswith(ending)


@pytest.mark.parametrize(("status", "pb_d"), [("unique", 12.0), ("ambiguous", 5.0)])
def test_an_orbit_that_is_unique_or_within_the_ellipses_range_needs_no_advice(status, pb_d):
    assert advice(status, pb_d) == []


@pytest.mark.parametrize(("pb_d", "error"), [(None, 0), (12.0, 6.1), (5.0, 0.1)])
def test_with_no_pointer_every_narrowed_prior_is_listed(pb_d, error):
    assert advice(pb_d=pb_d, error=error) == [
        "To find one, check that the rows are of one pulsar, raise `pb_max_d` from 10, "
        "lower `pb_min_d` from 1, raise `ecc_max` from 0.5, or add detections."
    ]


def test_default_priors_are_not_blamed():
    assert advice(priors=Priors()) == [
        "To find one, check that the rows are of one pulsar, or add detections."
    ]


def test_with_no_search_there_is_no_advice():
    assert range_advice(made_up_result()) == []
