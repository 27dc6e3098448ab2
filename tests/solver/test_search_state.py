"""What the stages ask of a search: what leads, by how much, and under which correction."""

import numpy as np
import pytest

from orbsparse.model.slips import ACCEL_SIGN
from orbsparse.solver.hypotheses import unrelated_log_evidence
from tests.solver.builders import Scan, made_up_state, swinging_table, table_of


def test_chance_is_the_evidence_of_unrelated_rows():
    state = made_up_state()
    assert state.hiding == []
    assert state.log_chance == unrelated_log_evidence(state.problem, state.problem.background)


def test_unrelated_rows_may_remove_a_trend_too():
    state = made_up_state(table_of(300 * np.arange(9) + np.sin(np.arange(9)), period_ms=900))
    assert state.log_chance > 20 + unrelated_log_evidence(state.problem, state.problem.background)


def test_rows_are_trusted_unless_they_lie_far_out_or_came_with_a_doubt():
    state = made_up_state(table_of([1, 5, 9e4, 3, 7, 2], doubt=[0, 0, 0, 0, 0.2, 0]))
    assert [np.flatnonzero(~used).tolist() for used in state.trusted_rows] == [[2], [4]]


@pytest.mark.parametrize(
    ("constant", "scale", "steady"), [(0.1, 1, True), (-0.1, 1, False), (0.1, 2, False)]
)
def test_a_search_starts_steady_if_a_constant_period_beats_chance_and_fits(constant, scale, steady):
    state = made_up_state(constant=constant)
    state.isolated.scales[:] = scale
    assert state.started_steady == state.is_steady() == steady


@pytest.mark.parametrize(("orbit", "steady"), [(4.9, True), (5.1, False)])
def test_it_stays_steady_until_an_orbit_does_better(orbit, steady):
    assert made_up_state(orbit=orbit, constant=5).is_steady() == steady


def test_with_no_fits_nothing_leads():
    state = made_up_state()
    state.isolated = state.isolated.take([])
    assert not state.started_steady
    assert state.log_best() == state.lead() == -np.inf


@pytest.mark.parametrize(
    ("orbit", "constant", "decisive"), [(15.1, -9, True), (14.9, -9, False), (20, 5.1, False)]
)
def test_an_orbit_is_decisive_at_15_above_both_chance_and_a_constant_period(
    orbit, constant, decisive
):
    state = made_up_state(orbit=orbit, constant=constant)
    assert state.is_decisive() == state.is_explained() == decisive


@pytest.mark.parametrize(
    ("scale", "error", "explained"), [(9.9, 1, True), (10.1, 1, False), (10.1, np.nan, True)]
)
def test_an_orbit_explains_nothing_if_it_needs_ten_times_the_given_errors(scale, error, explained):
    state = made_up_state(swinging_table(error=error), orbit=30, scale=scale)
    assert state.is_explained() == explained


def test_the_leading_correction_has_the_choices_of_the_best_orbit():
    state = made_up_state(orbit=30)
    assert state.leading_correction() is state.as_given
    state.scanner.orbits.choices[0, state.problem.column(ACCEL_SIGN)] = 1
    assert state.leading_correction().mirrors


@pytest.mark.parametrize("noisy", [0, 1])
def test_the_leading_correction_enlarges_the_errors_that_the_best_orbit_does(noisy):
    state = made_up_state(swinging_table(instrument=tuple("aaaaabbbb")), orbit=30)
    state.scanner.orbits.choices[0] = state.noisy[0].base.choices
    state.scanner.orbits.scales[0, noisy] = 5.0
    assert state.leading_correction() is state.noisy[noisy]


@pytest.mark.parametrize(
    ("nights", "orbit", "options", "brief"),
    [(24, 0, {}, False), (25, 0, {}, True), (24, 30, {}, True), (24, 0, {"brief": True}, True)],
)
def test_an_eccentric_scan_is_brief_for_many_nights_or_a_decisive_orbit(
    nights, orbit, options, brief
):
    days = np.minimum(np.arange(27), nights - 1) * 2 + np.arange(27) / 1000
    state = made_up_state(swinging_table(27, days=days), orbit)
    state.scan_eccentric(state.as_given, state.every_row, **options)
    assert state.scanner.asked == [
        Scan("free shapes", state.as_given),
        Scan("eccentric", state.as_given, brief=brief),
    ]
