"""Slips in making a table: what each does to a row, and the odds of docs/method.md."""

import math

import erfa
import numpy as np
import pytest

from orbsparse import Priors
from orbsparse.astro.barycentre import earth_state
from orbsparse.constants import C_MS, DAY_S, MJD_ZERO_JD
from orbsparse.model.forward import FLIP, LATER, SPIN, SPIN_RATE
from orbsparse.model.slips import ACCEL_SIGN, POSITION, START_TIMES, TOPOCENTRIC, misreadings_among
from tests.model.builders import MJD, campaign, near, near_curve, trials
from tests.samples import TUC

UNEQUAL_S = np.linspace(900, 3600, len(MJD))


def options_of(slip, orbits=None, **fields):
    return slip.prior(orbits or trials(), campaign(**fields), Priors())


def test_the_wrong_sign_is_a_flip_of_every_row():
    plain, flipped = options_of(ACCEL_SIGN)
    assert (ACCEL_SIGN.effects(campaign())[FLIP] * flipped.centre).tolist() == [1] * len(MJD)
    assert flipped.odds / plain.odds == 0.25


@pytest.mark.parametrize(("floor_ms2", "odds"), [(6.1, 0.25), (6.2, 0)])
def test_the_sign_is_in_doubt_only_if_the_orbit_accelerates_enough_to_show_it(floor_ms2, odds):
    # 1.9 lt-s in 0.7 days gives at most 6.15 m/s^2.
    assert options_of(ACCEL_SIGN, accel_floor_ms2=floor_ms2)[1].odds == odds


def test_a_slip_is_50_times_less_likely_in_a_table_that_orbsparse_made():
    assert options_of(ACCEL_SIGN, converted=True)[1].odds == near(0.25 / 50)


def test_a_start_time_is_half_an_observation_early():
    plain, slipped = options_of(START_TIMES, duration_s=UNEQUAL_S)
    later_d = START_TIMES.effects(campaign(duration_s=UNEQUAL_S))[LATER] * slipped.centre
    assert later_d * DAY_S == near(UNEQUAL_S / 2)
    assert slipped.odds / plain.odds == 0.25


@pytest.mark.parametrize(("shortest_s", "odds"), [(989.95, 0.25), (990.05, 0)])
def test_start_times_show_only_in_an_orbit_and_if_lengths_differ_by_1_per_cent(shortest_s, odds):
    lengths_s = np.linspace(shortest_s, 1000, len(MJD))
    slipped = options_of(START_TIMES, trials(a1_lts=[0.3, 0.0]), duration_s=lengths_s)[1]
    assert slipped.odds.tolist() == [odds, 0]


def test_a_table_that_was_never_barycentred_holds_the_earths_motion_towards_the_pulsar():
    _, neither, only_times = options_of(TOPOCENTRIC, position=TUC)
    effects = TOPOCENTRIC.effects(campaign())
    position_m, velocity_ms = (part @ TUC.axes()[0] for part in earth_state(MJD))
    accel_ms2 = (earth_state(MJD + 0.5)[1] - earth_state(MJD - 0.5)[1]) @ TUC.axes()[0] / DAY_S
    for option in (neither, only_times):
        assert effects[SPIN] @ option.centre == near_curve(-velocity_ms, 1e-3)
        assert effects[SPIN_RATE] @ option.centre == near_curve(-accel_ms2, 0.04)
    assert effects[LATER] @ neither.centre == near_curve(position_m / C_MS / DAY_S, 1e-3)
    assert not (effects[LATER] @ only_times.centre).any()


def test_the_unknown_site_turns_with_the_earth():
    effects = TOPOCENTRIC.effects(campaign())
    before, now, after = (
        np.exp(1j * erfa.era00(MJD_ZERO_JD, MJD + seconds / DAY_S)) for seconds in (-30, 0, 30)
    )
    assert effects[SPIN][:, 4:] @ [1, 1j] == near(now)
    assert effects[SPIN_RATE][:, 4:] @ [1, 1j] == near((after - before) / 60, 1e-5)


@pytest.mark.parametrize(("position", "spread"), [(TUC, 0), (None, 1 / math.sqrt(3))])
def test_the_direction_is_fitted_only_without_a_position_and_the_site_always(position, spread):
    plain, neither, only_times = options_of(TOPOCENTRIC, position=position)
    assert neither.width == near([spread, spread, spread, spread, 250, 250])
    assert only_times.width == near([spread, spread, 0, 0, 250, 250])
    assert (neither.odds + only_times.odds) / plain.odds == near(0.04)


def test_a_wrong_position_leaves_the_change_of_the_earths_velocity_along_the_line_of_sight():
    moved = TUC.shifted(0.3, -0.2).axes()[0] - TUC.axes()[0]
    left_ms = POSITION.effects(campaign(position=TUC))[SPIN] @ [0.3, -0.2]
    assert left_ms == near_curve(-earth_state(MJD)[1] @ moved, 1e-3)


def test_without_a_position_an_offset_may_take_up_the_whole_annual_motion():
    per_arcmin_ms = np.linalg.norm(POSITION.effects(campaign())[SPIN], axis=1)
    speed_ms = np.linalg.norm(earth_state(MJD)[1], axis=1)
    assert per_arcmin_ms == near(speed_ms * math.radians(1 / 60), 1e-6)


@pytest.mark.parametrize(
    ("fit_position", "odds_and_arcmin"),
    [(False, [(1, 0), (0.3, 0.7), (0.12, 5), (0.02, 40)]), (True, [(1, 10), (0.02, 40)])],
)
def test_the_position_is_taken_as_right_unless_it_is_to_be_fitted(fit_position, odds_and_arcmin):
    options = options_of(POSITION, fit_position=fit_position)
    assert [(option.odds, option.width) for option in options] == odds_and_arcmin


def test_a_wrong_position_is_no_misreading_of_the_table():
    assert misreadings_among(["position", "start_times"]) == (START_TIMES,)
