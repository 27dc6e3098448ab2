"""The turning periastron, checked on the Hulse-Taylor pulsar (Weisberg, Nice & Taylor 2010)."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from orbsparse import Priors
from orbsparse.model import masses
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.periastron_advance import (
    OMDOT,
    PeriastronAdvance,
    expected_omdot_deg_yr,
    with_expected_advance,
)
from orbsparse.model.events import Events
from orbsparse.model.forward import APSE
from tests.model.builders import (
    MJD,
    OVAL,
    PULSAR,
    ROUND,
    YEAR,
    campaign,
    near,
    near_curve,
    pulsar,
    stepped_slope,
    trials,
)

HULSE_TAYLOR = {"PB": 0.322997448911, "A1": 2.341782, "ECC": 0.6171334}
MASSES = {"MTOT": 2.828378, "M2": 1.3886}


@pytest.fixture
def expected():
    """The advance of the orbit OVAL, in degrees a year."""
    return expected_omdot_deg_yr(0.323, 2.34, 0.6)


@pytest.mark.parametrize(
    ("stated", "model", "unused"),
    [
        (PULSAR | {"OMDOT": 4.2}, "", {"OMDOT"}),
        (HULSE_TAYLOR | MASSES | {"OMDOT": 4.2, "SINI": 0.7}, "DDGR", {"OMDOT", "SINI"}),
        (HULSE_TAYLOR | MASSES | {"OMDOT": 4.2, "SINI": 0.7}, "DD", {"MTOT"}),
    ],
)
def test_a_model_uses_either_the_masses_or_what_follows_from_them(stated, model, unused):
    assert set(PeriastronAdvance().unused(stated, model)) == unused


def test_ddgr_derives_the_published_terms_from_the_masses():
    values = PeriastronAdvance().from_par(HULSE_TAYLOR | MASSES, "DDGR")
    assert values["OMDOT"] == near(4.226598, 2e-5)
    assert values["GAMMA"] == near(4.2992e-3, 3e-4)
    assert values["PBDOT"] == near(-2.402531e-12, 1e-4)
    assert values["SINI"] == near(math.sin(math.radians(47.2)), 1e-3)
    assert "MTOT" not in values


def test_ddgr_allows_for_relativity_in_keplers_third_law():
    values = PeriastronAdvance().from_par({"PB": 0.01, "A1": 0.01, "MTOT": 3.0, "M2": 1.0}, "DDGR")
    rate = 2 * math.pi / 864
    total_s = 3 * 4.925490947e-6
    axis_s = 3 * 0.01 / values["SINI"]
    # Damour & Deruelle (1985): n^2 a^3 = M (1 + (m1 m2 / M^2 - 9) M / a).
    assert rate**2 * axis_s**3 / total_s - 1 == near((2 / 9 - 9) * total_s / axis_s, 1e-3)
    assert values["GAMMA"] == 0


def test_ddgr_adds_the_excess_rates():
    plain = PeriastronAdvance().from_par(HULSE_TAYLOR | MASSES, "DDGR")
    excess = {"XOMDOT": 0.3, "XPBDOT": 2e-13}
    values = PeriastronAdvance().from_par(HULSE_TAYLOR | MASSES | excess, "DDGR")
    assert values == near(plain | {"OMDOT": plain["OMDOT"] + 0.3, "PBDOT": plain["PBDOT"] + 2e-13})


def test_a_companion_too_light_for_the_orbit_is_seen_edge_on():
    assert PeriastronAdvance().from_par(HULSE_TAYLOR | MASSES | {"M2": 0.5}, "DDGR")["SINI"] == 1


@pytest.mark.parametrize("stated", [{"M2": 0.3}, {"MTOT": 2.8}, {"M2": 2.9, "MTOT": 2.8}])
def test_ddgr_needs_a_companion_lighter_than_the_pair(stated):
    with pytest.raises(ImpossibleValue, match="M2 above 0 and below MTOT"):
        PeriastronAdvance().from_par(HULSE_TAYLOR | stated, "DDGR")


def test_the_column_matches_a_step_of_the_phase():
    ephemeris = pulsar(**OVAL, OMDOT=4.2)
    events = Events.at_barycentre(MJD)
    stepped = stepped_slope(ephemeris, events, "OMDOT", 0.01)
    assert ephemeris.design(events)["OMDOT"] == near_curve(stepped, 1e-5)


def test_the_expected_advance_is_for_the_median_inclination_of_60_degrees(expected):
    projected = masses.mass_function_msun(0.323, 2.34) / math.sin(math.radians(60)) ** 3
    companion = brentq(lambda mass: mass**3 / (1.4 + mass) ** 2 - projected, 0.1, 10)
    assert expected == near(masses.relativistic_omdot_deg_yr(0.323, 0.6, 1.4 + companion))


def test_timing_allows_an_eccentric_orbit_a_fifth_of_the_expected_advance(expected):
    (mixture,) = PeriastronAdvance().priors(pulsar(**OVAL), YEAR)
    assert mixture.names == ("OMDOT",)
    assert mixture.widths.ravel() == near([expected / 5])
    assert PeriastronAdvance().priors(pulsar(**ROUND), YEAR) == []


@pytest.mark.parametrize(("ecc", "groups"), [(0.09, []), (0.11, [["OMDOT", "GAMMA"]])])
def test_the_einstein_delay_is_tried_only_in_a_clearly_eccentric_orbit(ecc, groups):
    assert PeriastronAdvance().optional(pulsar(**ROUND | {"EPS1": ecc})) == groups


def test_a_round_orbit_is_given_no_advance():
    assert "OMDOT" not in with_expected_advance(pulsar(**ROUND))


def test_a_start_with_no_advance_is_given_the_expected_one(expected):
    start = with_expected_advance(pulsar(**OVAL))
    assert (start["OMDOT"], start.error("OMDOT")) == near((expected, expected / 5))


def test_a_period_fitted_with_no_advance_may_be_the_sidereal_one(expected):
    start = with_expected_advance(pulsar(**OVAL).with_errors({"A1": 1e-6, "PB": 2e-6}))
    sidereal_d = 1 / (1 / 0.323 + expected / 360 / 365.25)
    assert start.error("PB") == near(math.hypot(2e-6, 0.323 - sidereal_d), 1e-4)
    assert start.error("A1") == near(1e-6)


def test_an_advance_with_no_error_keeps_its_value_and_leaves_the_period_alone(expected):
    start = with_expected_advance(pulsar(**OVAL, OMDOT=3.3).with_errors({"PB": 2e-6}))
    assert (start["OMDOT"], start.error("OMDOT")) == near((3.3, expected / 5))
    assert start.error("PB") == near(2e-6)


@pytest.mark.parametrize(
    ("error_in_spreads", "sigmas_off", "is_kept"),
    [(0.9, 1, True), (1.1, 1, False), (2, 3.9, False), (2, 4.1, True), (2, -4.1, True)],
)
def test_a_precise_or_a_clearly_different_advance_is_believed(
    expected, error_in_spreads, sigmas_off, is_kept
):
    error = error_in_spreads * expected / 5
    omdot = expected + sigmas_off * math.hypot(error, expected / 5)
    start = pulsar(**OVAL, OMDOT=omdot).with_errors({"OMDOT": error})
    assert (with_expected_advance(start)["OMDOT"] == omdot) == is_kept


def test_a_rough_advance_is_combined_with_relativitys_as_two_gaussians(expected):
    covariance = np.array([[4e-12, 3e-6], [3e-6, 9.0]])
    start = replace(pulsar(**OVAL, OMDOT=7.0), measured=("PB", "OMDOT"), covariance=covariance)
    prior_weight = np.diag([0, (expected / 5) ** -2])
    joint = np.linalg.inv(np.linalg.inv(covariance) + prior_weight)
    shift = joint @ prior_weight @ [0, expected - 7]
    combined = with_expected_advance(start)
    assert combined.covariance == near(joint)
    assert [combined["PB"] - 0.323, combined["OMDOT"] - 7] == near(shift, 1e-6)


def test_for_solve_the_periastron_turns_evenly_from_the_orbits_epoch():
    turned_deg = np.degrees(OMDOT.effects(campaign())[APSE])
    assert turned_deg == near((MJD - 60100) / 365.25)


def test_solve_gives_odds_of_4_to_relativitys_advance_in_eccentric_trials_only(expected):
    still, turning = OMDOT.prior(trials(0.323, 2.34, [0.6, 0.0]), campaign(), Priors())
    assert (turning.odds / still.odds).tolist() == [4, 0]
    assert (turning.centre[0], turning.width[0]) == near((expected, expected / 5))


def test_round_trials_share_one_prior_of_no_advance():
    options = OMDOT.prior(trials(pb_d=[0.3, 0.4]), campaign(), Priors())
    assert options == [(1, 0, 0), (0, 0, 0)]
