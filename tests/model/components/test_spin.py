"""The pulsar's rotation, for timing and for `solve`."""

import math

import numpy as np
import pytest

from orbsparse import Priors
from orbsparse.constants import C_MS, DAY_S
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.spin import (
    P0,
    PDDOT,
    PDOT,
    Spin,
    shows_spin_down,
    spin_down_mixture,
)
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.model.forward import SPIN, SPIN_RATE
from tests.model.builders import MJD, YEAR, YEAR_S, campaign, near, pulsar, trials

SECONDS = (MJD - 60180) * DAY_S


def test_the_phase_and_its_rate_are_taylor_series_about_pepoch():
    design = pulsar(F1=-3e-11, F3=2e-26).design(Events.at_barycentre(MJD))
    turns = 250 * SECONDS - 3e-11 * SECONDS**2 / 2 + 2e-26 * SECONDS**4 / 24
    assert design.turns.astype(float) == near(turns, 1e-14)
    assert design.trace.spin_hz == near(250 - 3e-11 * SECONDS + 2e-26 * SECONDS**3 / 6, 1e-14)


def test_each_column_is_the_next_term_of_the_series():
    design = pulsar().design(Events.at_barycentre(MJD))
    assert design["F0"] == near(SECONDS)
    assert design["F2"] == near(SECONDS**3 / 6)


def test_without_pepoch_the_phase_counts_from_mjd_zero():
    design = Ephemeris({"F0": 0.3}).design(Events.at_barycentre(MJD))
    assert design.turns.astype(float) == near(0.3 * MJD * DAY_S)
    assert design["F0"] == near(MJD * DAY_S)


def test_f1_and_every_order_below_the_highest_are_written():
    assert Spin().to_par({"F0": 250.0}, "") == {"F0": 250, "F1": 0}
    assert Spin().to_par({"F1": -1e-15, "F3": 1e-30}, "") == {"F1": -1e-15, "F2": 0, "F3": 1e-30}


def test_the_periods_derivatives_become_those_of_its_reciprocal():
    values = Spin().from_orbit({"p0_ms": 330.0, "pdot": 2e-4, "pddot": 7e-7})
    before, now, after = (1 / (0.33 + 2e-4 * t + 7e-7 * t**2 / 2) for t in (-1, 0, 1))
    assert values == near(
        {"F0": now, "F1": (after - before) / 2, "F2": after - 2 * now + before}, 1e-5
    )


@pytest.mark.parametrize(
    ("values", "name", "cause"),
    [
        ({"F0": 0.0}, "F0", "not positive"),
        ({"F0": 0.3, "F1": 0.0, "F2": 1e-25}, "F2", "it has F2 but no PEPOCH"),
    ],
)
def test_an_impossible_spin_is_refused(values, name, cause):
    Spin().check({"F0": 0.3, "F1": 0.0})
    Spin().check({"F0": 0.3, "F1": -1e-15, "PEPOCH": 60180.0})
    with pytest.raises(ImpossibleValue, match=cause) as refusal:
        Spin().check(values)
    assert refusal.value.name == name


def test_a_search_gives_f0_to_a_twentieth_of_a_bin_in_half_an_hour():
    assert Spin().search_errors(pulsar(), YEAR) == near({"F0": 0.05 / 1800}, 0.1)


def test_a_timing_fit_may_free_f2_to_f9():
    groups = Spin().optional(pulsar())
    assert groups[0] == ["F2"]
    assert groups[-1] == ["F2", "F3", "F4", "F5", "F6", "F7", "F8", "F9"]


@pytest.mark.parametrize(
    ("values", "is_shown"),
    [({"F1": -3.1e-15}, True), ({"F1": -2.9e-15}, False), ({"F1": 0.0, "F2": 1e-22}, True)],
)
def test_spin_down_is_shown_from_three_sigma_or_with_f2(values, is_shown):
    assert shows_spin_down(pulsar(**values).with_errors({"F1": 1e-15})) == is_shown


@pytest.mark.parametrize(
    ("f0_hz", "quiet_hz_s", "times_usual", "odds"),
    [
        (250.0, [2e-15], [1, 10], [0.6, 0.4, 0.1]),
        (100.0, [2e-15, 3e-14], [1, 10], [0.6, 0.25, 0.15, 0.1]),
        (0.4, [], [1, 30, 1000], [1, 0.15, 0.05]),
    ],
)
def test_timing_splits_off_the_quiet_parts_that_are_well_below_the_usual_spin_down(
    f0_hz, quiet_hz_s, times_usual, odds
):
    usual_hz_s = Priors().pdot_width(1e3 / f0_hz) * f0_hz**2
    mixture = spin_down_mixture(f0_hz)
    assert mixture.widths[:, 0] == near(quiet_hz_s + [times * usual_hz_s for times in times_usual])
    assert mixture.probabilities == near(np.divide(odds, sum(odds)))


@pytest.mark.parametrize(
    ("period_ms", "widths", "odds"),
    [
        (14.0, [2e-18, 2e-17], [1, 0.1]),
        (16.0, [2e-18, 6e-17, 2e-15], [1, 0.15, 0.05]),
    ],
)
def test_solve_allows_stronger_spin_down_above_15_ms(period_ms, widths, odds):
    *spin_down, _ = PDOT.prior(trials(), campaign(period_ms), Priors(pdot=2e-18))
    assert [option.width for option in spin_down] == near(widths)
    assert [option.odds for option in spin_down] == odds


def test_below_100_ms_only_a_pulsar_in_a_binary_may_accrete():
    torque = PDOT.prior(trials(a1_lts=[0.0, 0.06]), campaign(90.0), Priors())[-1]
    assert torque.odds.tolist() == [0, 0.005]
    assert torque.width / 0.09**2 == near(1e-12)


def test_above_100_ms_any_pulsar_may_feel_a_strong_torque():
    torques = PDOT.prior(trials(a1_lts=0.0), campaign(110.0), Priors())[3:]
    assert [option.width / 0.11**2 for option in torques] == near([1e-13, 3e-12, 1e-10])
    assert sum(option.odds for option in torques) == near(0.15)


@pytest.mark.parametrize(
    ("period_ms", "torque_hz_s", "odds"), [(300, 1.1e-13, 1), (300, 0.9e-13, 0), (90, 1e-11, 0)]
)
def test_only_an_accretion_torque_may_change_within_a_year(period_ms, torque_hz_s, odds):
    pdot = torque_hz_s * (period_ms / 1e3) ** 2
    steady, slow, fast = PDDOT.prior(trials(pdot=-pdot), campaign(period_ms), Priors())
    assert (slow.odds + fast.odds) / steady.odds == odds
    assert slow.width * YEAR_S == near(0.03 * pdot)
    assert fast.width * YEAR_S == near(pdot)


def test_the_spin_period_may_be_anything():
    assert P0.prior(trials(), campaign(), Priors()) == [(1, 0, math.inf)]


@pytest.mark.parametrize(
    ("term", "change_s", "rate"),
    [(P0, 1e-3, 0), (PDOT, SECONDS, 1), (PDDOT, SECONDS**2 / 2, SECONDS)],
)
def test_a_change_of_period_acts_as_the_velocity_with_that_doppler_shift(term, change_s, rate):
    effects = term.effects(campaign(period_ms=4.2))
    assert effects[SPIN] == near(C_MS * change_s / 4.2e-3)
    assert effects.get(SPIN_RATE, 0) == near(C_MS * rate / 4.2e-3)
