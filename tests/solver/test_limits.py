"""`solve` is no surer of an orbit than `recover` was when it wrote the rows."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Orbit
from orbsparse.solver import limits
from tests.samples import CIRCULAR
from tests.solver.builders import SPAN_D, made_up_result, made_up_solution, swinging_table, table_of

NAN = np.nan
ISOLATED = Orbit(4.2)


def found(orbit, limit=NAN, probability=0.998, **fields):
    """From nine rows over 88 days, the last two of which have limits."""
    table = swinging_table(probability_limit=[NAN] * 7 + [1.0, limit])
    kinds = ("binary", "isolated") if orbit.a1_lts else ("isolated", "binary")
    probabilities = {kinds[0]: 0.999, kinds[1]: 0.0004, "unrelated": 0.0006}
    solutions = made_up_solution(orbit, probability), made_up_solution(orbit, 0.001)
    return made_up_result(*solutions, table=table, probabilities=probabilities, **fields)


@pytest.mark.parametrize(
    ("limit", "is_limited", "has_new_rows"),
    [([NAN] * 3, False, True), ([NAN, 0.5, NAN], True, True), ([0.5] * 3, True, False)],
)
def test_rows_with_no_limit_are_new(limit, is_limited, has_new_rows):
    table = table_of([1, 2, 3], probability_limit=limit)
    assert (limits.is_limited(table), limits.has_new_rows(table)) == (is_limited, has_new_rows)


def test_independent_rows_were_found_without_an_orbit_and_lose_their_limits():
    rows = limits.independent_rows(
        table_of([1, 2, 3], recovered=[0, 1, NAN], probability_limit=0.5)
    )
    assert rows.mjd.tolist() == [60000, 60022] and not limits.is_limited(rows)


def test_the_limit_is_the_best_probability_or_zero():
    assert limits.limit_of(found(CIRCULAR)) == 0.998
    assert limits.limit_of(found(CIRCULAR, probability=0.4, status="ambiguous")) == 0.4
    assert limits.limit_of(made_up_result()) == 0


def test_the_limit_of_an_ambiguous_result_is_too_low_for_a_unique_one():
    assert 0.9899 < limits.limit_of(found(CIRCULAR, status="ambiguous")) < 0.99


def test_a_result_within_its_limit_is_left_alone():
    within = found(CIRCULAR, limit=0.998)
    unsolved = made_up_result(table=within.detections)
    assert limits.limited(within, None) is within
    assert limits.limited(unsolved, None) is unsolved


def test_what_the_orbits_lose_goes_to_unrelated_rows():
    result = limits.limited(found(CIRCULAR, limit=0.998 / 4), None)
    assert [one.probability for one in result.solutions] == pytest.approx([0.998 / 4, 0.001 / 4])
    expected = {"binary": 0.999 / 4, "isolated": 0.0004, "unrelated": 0.0006 + 0.999 * 3 / 4}
    assert result.probabilities == pytest.approx(expected)
    assert result.warnings[-1].startswith("These rows come from `recover`")


@pytest.mark.parametrize(
    ("orbit", "limit", "status"),
    [
        (CIRCULAR, 0.99, "unique"),
        (CIRCULAR, 0.989, "ambiguous"),
        (CIRCULAR, 0.1, "ambiguous"),
        (CIRCULAR, 0.0, "unsolved"),
        (ISOLATED, 0.8, "isolated"),
        (ISOLATED, 0.79, "unsolved"),
    ],
)
def test_the_status_is_no_surer_than_the_limit(orbit, limit, status):
    result = limits.limited(found(orbit, limit), None)
    assert result.status == status
    expected = [] if status == "unsolved" else [limit]
    assert [one.probability for one in result.rivals[:1]] == pytest.approx(expected)


def orbits_away(count):
    return replace(CIRCULAR, pb_d=1 / (1 / CIRCULAR.pb_d + count / SPAN_D))


@pytest.mark.parametrize(
    ("orbit", "independent", "probability", "limit"),
    [
        (CIRCULAR, orbits_away(0.24), 0.95, 0.95),
        (CIRCULAR, orbits_away(0.26), 0.95, 0.85),
        (CIRCULAR, CIRCULAR, 0.3, 0.85),
        (ISOLATED, ISOLATED, 0.95, 0.95),
        (ISOLATED, CIRCULAR, 0.95, 0.85),
        (CIRCULAR, ISOLATED, 0.95, 0.85),
    ],
)
def test_independent_rows_raise_the_limit_if_they_agree(orbit, independent, probability, limit):
    result = limits.limited(found(orbit, 0.85), found(independent, probability=probability))
    assert result.best.probability == pytest.approx(limit)


def test_independent_rows_that_solve_nothing_leave_the_limit():
    result = limits.limited(found(CIRCULAR, 0.85), made_up_result())
    assert result.best.probability == pytest.approx(0.85)
