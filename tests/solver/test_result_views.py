"""The tables, draws, residuals and text of Results that are made up, so that no search runs."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import InputError, Orbit, simulate
from orbsparse.astro.barycentre import earth_state
from orbsparse.constants import C_MS
from orbsparse.solver.result import PositionFit, rival_rows
from tests.samples import CIRCULAR, ECCENTRIC, TUC
from tests.solver.builders import made_up_result, made_up_solution, swinging_table

ERRORS = np.array([1e-6, 1e-20, 2e-5, 3e-3, 4e-4, 0, 0])
OTHER = replace(CIRCULAR, pb_d=2.5)
ISOLATED = Orbit(4.2, pepoch_mjd=60000.0)
MOVED = PositionFit(TUC.shifted(4.0, -6.0), 4.0, 0.1, -6.0, 0.1)


def two_rivals(**fields):
    solutions = made_up_solution(CIRCULAR, 0.6, ERRORS), made_up_solution(OTHER, 0.2, ERRORS)
    return made_up_result(*solutions, status="ambiguous", **fields)


@pytest.mark.parametrize("orbit", [CIRCULAR, ISOLATED])
@pytest.mark.parametrize(("position_fit", "position"), [(None, TUC), (MOVED, MOVED.position)])
def test_the_best_solution_is_labelled_with_its_pulsar(orbit, position_fit, position):
    table = swinging_table(name="J0024", position=TUC, dm=24.4)
    result = made_up_result(made_up_solution(orbit), table=table, position_fit=position_fit)
    assert result.best.pulsar == ("J0024", position, 24.4, tuple(table.mjd))
    assert result.rivals == (result.best,)


def exact_table():
    table = simulate(CIRCULAR, 60000 + 37.3 * np.arange(6))
    period_ms, accel_ms2, _ = CIRCULAR.observe(table.mjd, table.duration_s)
    return replace(table, period_ms=period_ms, accel_ms2=accel_ms2, position=TUC)


def test_residuals_are_observed_minus_predicted_with_the_slips_assumed():
    table = exact_table()
    table = replace(table, period_ms=table.period_ms + 3e-6, accel_ms2=0.5 - table.accel_ms2)
    result = made_up_result(made_up_solution(slips={"accel_sign": (1.0,)}), table=table)
    assert np.transpose(result.residuals()) == pytest.approx(np.tile([3e-6, 0.5], (6, 1)))


@pytest.mark.parametrize("position_fit", [None, MOVED])
def test_residuals_allow_for_an_offset_in_position_once(position_fit):
    table = exact_table()
    across = MOVED.position.axes()[0] - TUC.axes()[0]
    shift_ms = 4.2 * earth_state(table.mjd)[1] @ across / C_MS
    solution = made_up_solution(slips={"position": (4.0, -6.0)})
    table = replace(table, period_ms=table.period_ms - shift_ms)
    result = made_up_result(solution, table=table, position_fit=position_fit)
    assert np.abs(result.residuals()[0]).max() < 0.01 * np.abs(shift_ms).max()


def test_a_fitted_position_is_allowed_for_exactly_however_far_it_moved():
    table = exact_table()
    far = PositionFit(TUC.shifted(400.0, -600.0), 400.0, 1.0, -600.0, 1.0)
    across = far.position.axes()[0] - TUC.axes()[0]
    stretch = 1 - earth_state(table.mjd)[1] @ across / C_MS
    table = replace(table, period_ms=table.period_ms * stretch)
    solution = made_up_solution(slips={"position": (400.0, -600.0)})
    result = made_up_result(solution, table=table, position_fit=far)
    assert result.residuals()[0] == pytest.approx(0, abs=1e-10)


def test_an_unsolved_result_has_no_residuals_and_no_draws():
    result = made_up_result()
    assert np.isnan(result.residuals()).all()
    with pytest.raises(InputError, match="unsolved"):
        result.draw()


def test_the_table_has_a_row_for_each_rival_with_units_and_errors():
    table = two_rivals().to_table()
    assert list(table["probability"]) == [0.6, 0.2] and list(table["pb_d"]) == [1.37, 2.5]
    assert list(table["pb_d_err"]) == pytest.approx([2e-5] * 2)
    assert (table["pb_d_err"].unit, table["pdot"].unit) == ("d", None)
    assert "omdot_deg_yr" not in table.colnames


def test_the_table_has_an_optional_term_if_any_rival_has():
    advancing = made_up_solution(replace(ECCENTRIC, omdot_deg_yr=2.0))
    table = made_up_result(made_up_solution(), advancing).to_table()
    assert list(table["omdot_deg_yr"]) == [0, 2]


def test_the_table_of_an_isolated_pulsar_has_no_orbit():
    table = made_up_result(made_up_solution(ISOLATED)).to_table()
    assert table.colnames[4:] == ["p0_ms", "p0_ms_err", "pdot", "pdot_err"]


def test_a_thousand_draws_take_the_listed_rivals_by_their_probabilities():
    periods_d = np.array([orbit.pb_d for orbit in two_rivals().draw()])
    assert len(periods_d) == 1000
    assert np.mean(periods_d < 2) == pytest.approx(0.75, abs=0.04)


def test_draws_repeat_with_their_seed_even_from_a_rival_of_no_probability():
    result = made_up_result(made_up_solution(probability=0.0, errors=ERRORS))
    assert result.draw(2) == result.draw(2, seed=0) != result.draw(2, seed=1)


def test_draws_have_the_solutions_covariance_across_many_decades():
    correlation = np.eye(7)
    correlation[1, 3] = correlation[3, 1] = -0.8
    solution = replace(made_up_solution(), covariance=correlation * np.outer(ERRORS, ERRORS))
    draws = np.array([orbit.values() for orbit in made_up_result(solution).draw(500)])
    pulls = (draws - CIRCULAR.values())[:, :5] / ERRORS[:5]
    assert pulls.T @ pulls / 500 == pytest.approx(correlation[:5, :5], abs=0.15)
    assert np.abs(draws[:, 5:]).max() < 1e-9


def test_impossible_orbits_are_drawn_again():
    wide = made_up_solution(errors=ERRORS + np.eye(7)[3] * 5)
    assert min(orbit.a1_lts for orbit in made_up_result(wide).draw(20)) > 0


def test_errors_that_leave_almost_no_possible_orbit_are_refused():
    with pytest.raises(InputError, match="too wide to draw from"):
        made_up_result(made_up_solution(errors=1e6)).draw(1)


def test_the_text_counts_the_rows_and_the_warnings():
    unsolved = replace(made_up_result(warnings=("Too few.",)), used=np.arange(9) < 7)
    assert repr(unsolved) == "<Result for pulsar: unsolved, 7 of 9 detections used, 1 warning(s)>"
    assert "9 of 9 detections used\n best: <circular Solution" in repr(two_rivals())


def test_the_page_has_the_best_solution_and_rivals_only_if_there_are_any():
    alone = made_up_result(made_up_solution(probability=0.6, errors=ERRORS))._repr_html_()
    assert "60.0%" in alone and "1.370000(20) d" in alone and "Rival orbits" not in alone
    assert "2.500000(20)" in two_rivals()._repr_html_()
    assert "Too few." in made_up_result(warnings=("Too few.",))._repr_html_()


def test_rivals_are_numbered_from_one_with_a_column_for_slips_only_if_one_assumes_any():
    first, second = two_rivals().solutions
    assert [row[:3] + row[5:] for row in rival_rows((first, second))] == [
        ("Rank", "Probability", "PB (d)", "Chi-square/dof"),
        ("1", "60.0%", "1.370000(20)", "12.3/11"),
        ("2", "20.0%", "2.500000(20)", "12.3/11"),
    ]
    flipped = replace(second, slips={"accel_sign": (1.0,)})
    assert [row[-1] for row in rival_rows((first, flipped))] == ["Assumes", "", "accel_sign"]
