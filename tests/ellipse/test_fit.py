"""The period-acceleration ellipse, and the phases that it gives."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbsparse import Detections, InputError, fit_ellipse, node_times, orbital_phases
from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.ellipse.fit import _mode_and_spread
from tests.ellipse.builders import (
    A1_LTS,
    MJD,
    P0_MS,
    PB_D,
    PULL_MS2,
    SWING_MS,
    TASC_MJD,
    known_ellipse,
    rows_on_ellipse,
    true_phases,
)
from tests.model.builders import near


def test_exact_rows_give_back_their_orbit():
    ellipse = fit_ellipse(rows_on_ellipse(error=1e-7), sets=200)
    assert ellipse.p0_ms == near(P0_MS, 1e-10)
    assert (ellipse.pb_d, ellipse.a1_lts) == near((PB_D, A1_LTS), 1e-5)
    assert (ellipse.sets, ellipse.failed_sets) == (200, 0)


def test_three_rows_are_enough_and_rows_without_an_acceleration_are_passed_over():
    table = rows_on_ellipse(MJD[:4], error=1e-7)
    table = replace(table, accel_ms2=[np.nan, *table.accel_ms2[1:]])
    assert fit_ellipse(table, sets=50).pb_d == near(PB_D, 1e-4)


@pytest.mark.parametrize(
    ("period_share", "accel_share"), [(0.01, 1e-6), (1e-6, 0.01), (0.01, 0.01)]
)
def test_the_errors_are_the_scatter_of_fits_to_noisy_copies(period_share, accel_share):
    table = replace(
        rows_on_ellipse(),
        period_err_ms=period_share * SWING_MS,
        accel_err_ms2=accel_share * PULL_MS2,
    )
    rng = np.random.default_rng(5)
    pb_d = []
    for _ in range(300):
        velocity = C_MS * (rng.normal(table.period_ms, table.period_err_ms) / P0_MS - 1)
        accel = rng.normal(table.accel_ms2, table.accel_err_ms2)
        pb_d.append(TAU / math.sqrt(-np.polyfit(velocity, accel**2, 2)[0]) / DAY_S)
    assert fit_ellipse(table, sets=2000).pb_d_err == near(np.std(pb_d), 0.15)


def test_every_set_is_either_a_sample_or_counted_as_failed():
    ellipse = fit_ellipse(rows_on_ellipse(error=0.4), sets=4000)
    assert 0 < ellipse.failed_sets < 2000
    assert len(ellipse.samples) + ellipse.failed_sets == 4000
    assert (ellipse.samples > 0).all()


def test_exactly_as_many_sets_are_drawn_as_were_asked_for():
    assert fit_ellipse(rows_on_ellipse(), sets=4000).samples.shape == (4000, 3)


@pytest.mark.parametrize(
    ("swings", "pulls"),
    [
        ([], []),
        ([-1, 1, 1], [0.1, 0.2, 0.3]),
        ([-1, 1 - 1e-11, 1], [0.1, 0.3, 0.2]),
        ([-1, 0, 1], [1, 0.1, 0.9]),
    ],
    ids=["no rows", "two periods", "all but two periods", "opens upwards"],
)
def test_there_is_no_ellipse_without_a_parabola_that_opens_downwards(swings, pulls):
    period_ms = P0_MS + SWING_MS * np.array(swings)
    table = Detections(MJD[: len(swings)], period_ms, 1e-15, pulls, 1e-6)
    assert fit_ellipse(table, sets=50) is None


def test_there_is_no_ellipse_if_most_noisy_copies_give_none():
    period_ms = P0_MS + SWING_MS * np.array([-1, 0, 1])
    table = Detections(MJD[:3], period_ms, 1e-12, [0.1, 0.2, 0.1], [0.26, 0.001, 0.26])
    assert fit_ellipse(table, sets=200) is None


@pytest.mark.parametrize("sets", [0, -5])
def test_a_fit_with_no_sets_is_refused(sets):
    with pytest.raises(InputError, match="`sets` must be at least 1"):
        fit_ellipse(rows_on_ellipse(), sets=sets)


def test_a_skewed_distribution_is_summed_up_by_its_mode_and_its_central_68_per_cent():
    skewed = stats.gamma(9, loc=3)  # its mode is 11, and its median 11.67
    mode, spread = _mode_and_spread(skewed.ppf((np.arange(5000) + 0.5) / 5000)[::-1])
    assert mode == pytest.approx(11, abs=0.15)
    assert spread == near(np.ptp(skewed.interval(0.6827)) / 2, 0.01)


def test_phases_count_from_the_ascending_node():
    phases, _ = orbital_phases(rows_on_ellipse(), known_ellipse())
    assert phases == near(true_phases())


def test_each_row_is_given_the_node_nearest_to_it_in_the_order_of_the_table():
    table = rows_on_ellipse().to_table()[::-1]
    nearest = TASC_MJD + PB_D * np.round((MJD[::-1] - TASC_MJD) / PB_D)
    assert node_times(table, known_ellipse()) == pytest.approx(nearest, abs=1e-8)


def test_the_error_of_a_phase_gathers_those_of_the_row_and_of_the_ellipse():
    table = rows_on_ellipse(error=0.01)
    table = replace(table, accel_ms2=1.3 * table.accel_ms2, accel_err_ms2=0.02 * PULL_MS2)
    ellipse = known_ellipse(pb_d_err=0.04, p0_ms_err=0.015 * SWING_MS)
    phases, errors = orbital_phases(table, ellipse)
    step = 1e-4  # of each error
    moved = [
        (replace(table, period_ms=table.period_ms + step * table.period_err_ms), ellipse),
        (replace(table, accel_ms2=table.accel_ms2 + step * table.accel_err_ms2), ellipse),
        (table, replace(ellipse, p0_ms=P0_MS + step * ellipse.p0_ms_err)),
        (table, replace(ellipse, pb_d=PB_D + step * ellipse.pb_d_err)),
    ]
    shifts = [(orbital_phases(*each)[0] - phases) / step for each in moved]
    assert errors == near(np.linalg.norm(shifts, axis=0), 1e-3)


def test_the_error_of_a_phase_is_at_most_that_of_a_random_one():
    _, errors = orbital_phases(rows_on_ellipse(error=50.0), known_ellipse())
    assert errors == near(stats.uniform.std())


def test_there_is_no_ellipse_about_a_negative_period():
    period_ms = np.array([1.0, 2.0, 3.0])
    table = Detections(MJD[:3], period_ms, 1e-6, np.sqrt(100 - (period_ms + 1) ** 2), 1e-6)
    assert fit_ellipse(table, sets=50) is None
