"""The pulsar's place on the sky: the delays across the solar system, and the position's prior."""

import math
from dataclasses import replace

import erfa
import numpy as np
import pytest

from orbsparse.constants import AU_M, C_MS, SOLAR_MASS_S
from orbsparse.model.components.astrometry import Astrometry, position_error_arcmin
from orbsparse.model.components.component import ImpossibleValue, Trace
from orbsparse.model.events import Events
from tests.model.builders import (
    MJD,
    PULSAR,
    YEAR,
    events_on_earth,
    near,
    near_curve,
    pulsar,
    stepped_slope,
)

AU_S = AU_M / C_MS
RA = math.radians(PULSAR["RAJ"])
DEC = math.radians(PULSAR["DECJ"])
ECLIPTIC_MOTION = {"PMELONG": 86.0, "PMELAT": -112.0}


def traced(values, earlier_delay_s=0.0):
    return Astrometry().apply(values, Trace(events_on_earth(), np.full(len(MJD), earlier_delay_s)))


@pytest.mark.parametrize(
    ("stated", "reason"),
    [
        ({}, "there is no position"),
        (PULSAR | {"PMRA": 3.0}, "PMRA and PMDEC are given too"),
        (PULSAR | {"PMDEC": 3.0}, "PMRA and PMDEC are given too"),
        (PULSAR, None),
    ],
)
def test_an_ecliptic_motion_is_used_only_with_a_position_and_no_other_motion(stated, reason):
    unused = Astrometry().unused(stated | {"PMELAT": -112.0}, "")
    assert unused == ({"PMELAT": reason} if reason else {})


@pytest.mark.parametrize("motion", [ECLIPTIC_MOTION, {"PMELONG": 86.0}, {"PMELAT": -112.0}])
def test_an_ecliptic_motion_becomes_the_equatorial_one_that_erfa_gives(motion):
    longitude, latitude = erfa.eqec06(erfa.DJ00, 0, RA, DEC)
    longitude += motion.get("PMELONG", 0) * erfa.DMAS2R / math.cos(latitude)
    latitude += motion.get("PMELAT", 0) * erfa.DMAS2R
    ra, dec = erfa.eceq06(erfa.DJ00, 0, longitude, latitude)
    moved = {"PMRA": (ra - RA) * math.cos(DEC) / erfa.DMAS2R, "PMDEC": (dec - DEC) / erfa.DMAS2R}
    assert Astrometry().from_par(PULSAR | motion, "") == near(PULSAR | moved, 1e-4)


@pytest.mark.parametrize(
    ("held", "added"),
    [
        ({}, {}),
        ({"PMRA": 3.0}, {"PMDEC": 0, "POSEPOCH": 60180}),
        ({"PMDEC": 3.0, "POSEPOCH": 55000.0}, {"PMRA": 0}),
    ],
)
def test_a_proper_motion_is_written_whole_and_with_its_epoch(held, added):
    assert Astrometry().to_par(PULSAR | held, "") == PULSAR | held | added


def test_a_declination_beyond_the_pole_is_refused():
    Astrometry().check({"DECJ": -90.0})
    with pytest.raises(ImpossibleValue, match=r"declination of -90\.1"):
        Astrometry().check({"DECJ": -90.1})


def test_at_the_barycentre_no_position_is_needed():
    trace = Trace(Events.at_barycentre(MJD), np.zeros(len(MJD)))
    assert not Astrometry().apply({}, trace).delay_s.any()


def test_the_delay_is_roemers_and_the_suns_shapiro_delay():
    geometry = events_on_earth().geometry
    towards = erfa.s2c(RA, DEC)
    sun_au = np.linalg.norm(geometry.sun_s, axis=1) / AU_S
    elongation = erfa.sepp(geometry.sun_s, towards)
    shapiro_s = -2 * SOLAR_MASS_S * np.log(sun_au * (1 - np.cos(elongation)))
    expected_s = 0.3 - geometry.position_s @ towards + shapiro_s
    assert traced(PULSAR, earlier_delay_s=0.3).delay_s == pytest.approx(expected_s, abs=1e-11)


def test_a_row_at_the_barycentre_has_no_delay_among_rows_on_earth():
    events = events_on_earth()
    events.geometry.position_s[0] = 0
    events.geometry.sun_s[0] = 0
    delay_s = pulsar().design(events).trace.delay_s
    assert delay_s[0] == 0
    assert delay_s[1:] == near(traced(PULSAR).delay_s[1:])


def test_parallax_gives_the_exact_path_from_a_pulsar_at_that_distance():
    observer_s = events_on_earth().geometry.position_s
    towards = erfa.s2c(RA, DEC)
    distance_s = AU_S / (1e4 * erfa.DMAS2R)  # so near that the difference keeps its digits
    path_s = np.linalg.norm(distance_s * towards - observer_s, axis=1)
    flat_path_s = distance_s - observer_s @ towards
    extra_s = traced(PULSAR | {"PX": 1e4}).delay_s - traced(PULSAR).delay_s
    assert extra_s == near(path_s - flat_path_s, 1e-3)


@pytest.mark.parametrize(("epochs", "epoch_mjd"), [({}, 60180), ({"POSEPOCH": 55000.0}, 55000)])
def test_the_pulsar_moves_from_posepoch_or_else_from_pepoch(epochs, epoch_mjd):
    direction = traced(PULSAR | epochs | {"PMRA": 86.0, "PMDEC": -112.0}).direction
    ra, dec = erfa.c2s(direction)
    years = (MJD - epoch_mjd) / 365.25
    assert (ra - RA) * math.cos(DEC) / erfa.DMAS2R == near(86 * years, 1e-4)
    assert (dec - DEC) / erfa.DMAS2R == near(-112 * years, 1e-4)
    assert np.linalg.norm(direction, axis=1) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "step"), [("RAJ", 1e-4), ("DECJ", 1e-4), ("PMRA", 500.0), ("PMDEC", 500.0)]
)
def test_a_column_matches_a_step_of_the_phase(name, step):
    events = events_on_earth()
    expected = stepped_slope(pulsar(), events, name, step)
    # The column counts its years from emission, which is up to 500 s from arrival.
    assert pulsar().design(events)[name] == near_curve(expected, 1e-4)


def with_position_error(east_arcmin, north_arcmin):
    errors = {"RAJ": east_arcmin / 60 / math.cos(DEC), "DECJ": north_arcmin / 60}
    return pulsar().with_errors(errors)


def test_the_positions_error_is_the_larger_on_the_sky():
    assert position_error_arcmin(with_position_error(0.3, 0.2)) == near(0.3)
    assert position_error_arcmin(with_position_error(0.3, 0.35)) == near(0.35)
    assert math.isnan(position_error_arcmin(pulsar().with_errors({"RAJ": 0.01})))


@pytest.mark.parametrize(
    ("stated_arcmin", "given_arcmin", "widths_arcmin", "probabilities"),
    [
        (0.2, 2.0, [2, 6], [0.9, 0.1]),
        (0.2, None, [0.3, 0.7, 5, 40], [0.7, 0.3 * 130 / 144, 0.3 * 12 / 144, 0.3 * 2 / 144]),
        (0.3, None, [0.45, 5, 40], [0.7, 0.3 * 12 / 14, 0.3 * 2 / 14]),
        (20.0, None, [30, 80], [0.7, 0.3]),
    ],
)
def test_the_positions_prior_starts_from_the_error_that_is_stated(
    stated_arcmin, given_arcmin, widths_arcmin, probabilities
):
    start = with_position_error(stated_arcmin, stated_arcmin)
    position, _ = Astrometry().priors(start, replace(YEAR, position_error_arcmin=given_arcmin))
    assert 60 * position.widths[:, 0] * math.cos(DEC) == near(widths_arcmin)
    assert 60 * position.widths[:, 1] == near(widths_arcmin)
    assert position.probabilities == near(probabilities)
    assert position.overrides_start


def test_at_the_pole_the_prior_on_right_ascension_stays_finite():
    position, _ = Astrometry().priors(pulsar(DECJ=90.0), YEAR)
    assert position.widths[:, 0] == near(1000 * position.widths[:, 1])


def test_the_prior_allows_for_the_shrinking_of_the_roemer_delay_by_an_offset():
    events = events_on_earth()
    position, _ = Astrometry().priors(pulsar(), YEAR)
    roemer_turns = 250 * events.geometry.position_s @ erfa.s2c(RA, DEC)
    # An offset of one sigma on each axis shortens the direction's old component by this much.
    shrinking = 1 - np.cos(math.sqrt(2) * np.radians(position.widths[:, 1]))
    assert position.shapes(pulsar().design(events))[:, 0] == near(roemer_turns)
    assert position.widths[:, 2] == near(1.5 * shrinking, 1e-3)
