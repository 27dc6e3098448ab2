"""The orbit as a component: the ways that .par files state it, its delay, and its priors."""

import math

import numpy as np
import pytest

from orbsparse.constants import DAY_S, SOLAR_MASS_S
from orbsparse.model.components.component import Coverage, ImpossibleValue
from orbsparse.model.components.kepler import Kepler, binary_model_for
from orbsparse.model.events import Events
from tests.model.builders import (
    MJD,
    OVAL,
    PULSAR,
    ROUND,
    YEAR,
    arrival_delay_s,
    near,
    near_curve,
    pulsar,
    stepped_slope,
)

BY_NODE = {"PB": 0.7, "A1": 1.9, "TASC": 60100.3}
BY_PERIASTRON = {"PB": 0.7, "A1": 1.9, "T0": 60100.3}
BOTH_EPOCHS = BY_NODE | BY_PERIASTRON
BOTH_SHAPES = {"ECC": 0.1, "OM": 30.0, "EPS1": 0.05, "EPS2": 0.02}


@pytest.mark.parametrize(
    ("stated", "model", "unused"),
    [
        (BY_NODE, "ELL1", set()),
        (BY_PERIASTRON, "ELL1", set()),
        ({"FB0": 1e-5, "A1": 1.9, "TASC": 60100.3}, "ELL1", set()),
        (BY_NODE | {"FB0": 1e-5}, "ELL1", {"PB"}),
        (BOTH_EPOCHS, "ELL1H", {"T0"}),
        (BOTH_EPOCHS, "T2", {"TASC"}),
        (BOTH_EPOCHS | {"EPS1": 1e-5}, "T2", {"T0"}),
        (BOTH_EPOCHS | {"EPS1": 1e-5}, "DD", {"TASC"}),
        (BY_NODE | BOTH_SHAPES, "ELL1", {"ECC", "OM"}),
        (BY_NODE | {"ECC": 0.1, "EPS2": 0.02}, "ELL1", {"ECC"}),
        (BY_NODE | {"ECC": 0.1, "OM": 30.0}, "ELL1", set()),
        (BY_PERIASTRON | BOTH_SHAPES, "DD", {"EPS1", "EPS2"}),
        (BY_PERIASTRON | BOTH_SHAPES | {"ECC": 0.0}, "DD", set()),
        (BOTH_EPOCHS | BOTH_SHAPES, "DD", {"TASC", "EPS1", "EPS2"}),
    ],
)
def test_the_binary_model_decides_between_two_statements_of_one_thing(stated, model, unused):
    assert set(Kepler().unused(stated, model)) == unused


@pytest.mark.parametrize(
    ("shapiro", "model", "is_used"),
    [
        ({"M2": 0.3, "SINI": 0.4}, "DD", True),
        ({"M2": 0.3, "SINI": 1.0}, "DD", True),
        ({"M2": 0.3, "SINI": 1.1}, "DD", False),
        ({"M2": 0.3}, "DD", False),
        ({"SINI": 0.4}, "DD", False),
        ({"M2": 0.3, "SHAPMAX": -800.0}, "DDS", False),
        ({"H3": 1e-7}, "ELL1H", False),
        ({"STIG": 0.5}, "ELL1H", False),
        ({"M2": 0.3}, "DDGR", True),
    ],
)
def test_a_shapiro_delay_needs_a_mass_and_an_inclination(shapiro, model, is_used):
    unused = Kepler().unused(BY_PERIASTRON | shapiro, model)
    assert set(unused) == (set() if is_used else set(shapiro))


# Freire & Wex (2010), for 0.3 solar masses at an inclination of 70 degrees.
SINI = math.sin(math.radians(70))
STIG = math.tan(math.radians(35))
H3 = 0.3 * SOLAR_MASS_S * STIG**3


@pytest.mark.parametrize(
    "shapiro",
    [
        {"M2": 0.3, "SINI": SINI},
        {"M2": 0.3, "KIN": 110.0},
        {"M2": 0.3, "SHAPMAX": -math.log(1 - SINI)},
        {"H3": H3, "STIG": STIG},
        {"H3": H3, "H4": H3 * STIG},
    ],
)
def test_every_form_of_the_shapiro_delay_becomes_m2_and_sini(shapiro):
    assert Kepler().from_par(BY_NODE | shapiro, "T2") == near(ROUND | {"M2": 0.3, "SINI": SINI})


def test_a_low_inclination_may_be_given_as_shapmax():
    stated = BY_NODE | {"M2": 0.3, "SHAPMAX": -math.log(1 - 0.2)}
    assert Kepler().from_par(stated, "DDS")["SINI"] == near(0.2)


def test_a_mass_without_an_inclination_is_not_kept():
    assert Kepler().from_par(BY_NODE | {"M2": 0.3}, "ELL1") == ROUND


def test_an_orbital_frequency_becomes_a_period():
    stated = {"FB0": 1 / 60480, "A1": 1.9, "TASC": 60100.3}
    assert Kepler().from_par(stated, "ELL1") == near(ROUND)


@pytest.mark.parametrize(
    ("shape", "eps1", "eps2", "om_deg"),
    [
        ({}, 0, 0, 0),
        ({"ECC": 0.2, "OM": 30.0}, 0.1, 0.03**0.5, 30),
        ({"EPS1": 0.1, "EPS2": 0.03**0.5}, 0.1, 0.03**0.5, 30),
        ({"EPS1": 0.1}, 0.1, 0, 90),
    ],
)
def test_either_epoch_may_come_with_either_form_of_the_shape(shape, eps1, eps2, om_deg):
    from_periastron = Kepler().from_par(BY_PERIASTRON | shape, "T2")
    from_node = Kepler().from_par(BY_NODE | shape, "T2")
    for values in (from_periastron, from_node):
        assert (values["EPS1"], values["EPS2"]) == pytest.approx((eps1, eps2))
    assert from_periastron["TASC"] == pytest.approx(60100.3 - 0.7 * om_deg / 360, abs=1e-9)
    assert from_node["TASC"] == pytest.approx(60100.3, abs=1e-5)


def test_an_isolated_pulsar_is_left_alone():
    assert Kepler().from_par(dict(PULSAR), "") == PULSAR
    assert Kepler().to_par(dict(PULSAR), "") == PULSAR
    assert binary_model_for(PULSAR) == ""
    assert Kepler().search_errors(pulsar(), YEAR) == {}
    assert Kepler().priors(pulsar(), YEAR) == []
    assert Kepler().optional(pulsar()) == []


def test_dd_is_written_by_its_periastron_and_ell1_by_its_node():
    assert set(Kepler().to_par(dict(OVAL), "DD")) == {"PB", "A1", "T0", "ECC", "OM"}
    assert Kepler().to_par(dict(ROUND), "ELL1") == ROUND


def test_a_series_beyond_fb1_is_written_with_fb0_in_place_of_pb():
    written = Kepler().to_par(ROUND | {"FB2": 1e-28}, "ELL1")
    assert written["FB0"] == near(1 / 60480)
    assert "PB" not in written


@pytest.mark.parametrize(
    ("changes", "model"),
    [
        ({}, "ELL1"),
        ({"OMDOT": 0.1}, "DD"),
        ({"GAMMA": 1e-4}, "DD"),
        ({"EPS1": 7e-4}, "ELL1"),  # A1 e^2 is just under a microsecond
        ({"EPS1": 8e-4}, "DD"),
        ({"EPS1": 0.009, "FB2": 1e-28}, "ELL1"),
        ({"EPS1": 0.011, "FB2": 1e-28}, "DD"),
    ],
)
def test_ell1_is_chosen_where_it_is_exact_enough(changes, model):
    assert binary_model_for(ROUND | changes) == model


def test_the_angle_of_a_precessing_orbit_is_taken_back_from_its_periastron_to_its_node():
    values = Kepler().from_orbit(OVAL | {"OMDOT": 17.0})
    om_deg = math.degrees(math.atan2(0.48, -0.36))
    years_before = 0.323 * om_deg / 360 / 365.25
    turned_deg = math.degrees(math.atan2(values["EPS1"], values["EPS2"])) - om_deg
    assert turned_deg == near(-17 * years_before, 1e-3)
    assert values["TASC"] == pytest.approx(OVAL["TASC"], abs=1e-5)


@pytest.mark.parametrize(
    ("values", "name", "cause"),
    [
        ({"PB": 0.7, "T0": 60100.3}, "BINARY", "has no A1"),
        ({"A1": 1.9, "T0": 60100.3}, "BINARY", "has no PB or FB0"),
        ({"A1": 1.9, "FB0": 1e-5}, "BINARY", "has no T0 or TASC"),
        (BY_NODE | {"A1": 0.0}, "A1", "positive A1"),
        (BY_NODE | {"PB": -0.7}, "PB", "positive PB"),
        (BY_PERIASTRON | {"ECC": 1.0}, "ECC", "eccentricity of 1 "),
        (BY_PERIASTRON | {"ECC": -0.1}, "ECC", "eccentricity of -0.1 "),
        (BY_NODE | {"EPS1": 0.9, "EPS2": 1.2}, "EPS1", "eccentricity of 1.5 "),
    ],
)
def test_an_impossible_orbit_is_refused_by_the_name_at_fault(values, name, cause):
    Kepler().check(PULSAR)
    Kepler().check(ROUND)
    with pytest.raises(ImpossibleValue, match=cause) as refusal:
        Kepler().check(values)
    assert refusal.value.name == name


def test_the_orbits_delay_adds_to_the_delays_before_it():
    events = Events(Events.at_barycentre(MJD).geometry, freq_mhz=400.0)
    before_s = pulsar().design(events).trace.delay_s
    orbit_s = arrival_delay_s(OVAL, (MJD - OVAL["TASC"]) * DAY_S - before_s)
    delay_s = pulsar(**OVAL).design(events).trace.delay_s
    assert delay_s == pytest.approx(before_s + orbit_s, abs=1e-8)


def test_a_pulse_that_passes_the_companion_comes_late():
    conjunction = Events.at_barycentre(60100.3 + 0.7 / 4)
    plain = pulsar(**ROUND).design(conjunction).trace
    massive = pulsar(**ROUND, M2=0.3, SINI=0.9).design(conjunction).trace
    assert massive.delay_s - plain.delay_s == near(0.6 * SOLAR_MASS_S * math.log(10), 1e-6)


@pytest.mark.parametrize(("name", "step"), [("PB", 1e-8), ("A1", 1e-3), ("TASC", 1e-5)])
def test_a_column_allows_for_the_time_of_emission(name, step):
    ephemeris = pulsar(**OVAL)
    events = Events.at_barycentre(MJD)
    expected = stepped_slope(ephemeris, events, name, step)
    assert ephemeris.design(events)[name] == near_curve(expected, 1e-5)


@pytest.mark.parametrize(
    ("first_mjd", "last_mjd", "orbits"),
    [(60093.3, 60170.3, 100), (60065.3, 60101.0, 50), (60100.2, 60100.4, 0.5)],
)
def test_a_search_leaves_a_thousandth_of_an_orbit_at_the_furthest_toa(first_mjd, last_mjd, orbits):
    errors = Kepler().search_errors(pulsar(**ROUND), Coverage(first_mjd, last_mjd))
    assert errors == near({"PB": 7e-4 / orbits, "A1": 0.0057, "TASC": 7e-4})


@pytest.mark.parametrize(("measured", "widest"), [(["EPS1", "EPS2"], 0.003), (["EPS1"], 0.01)])
def test_a_measured_eccentricity_needs_no_tidal_prior(measured, widest):
    start = pulsar(**ROUND).with_errors(dict.fromkeys(measured, 1e-4))
    (mixture,) = Kepler().priors(start, YEAR)
    assert mixture.widths[-1] == near(np.full(2, widest))


@pytest.mark.parametrize(("ecc", "groups"), [(0.009, [["EPS1", "EPS2"]]), (0.011, [])])
def test_only_a_small_eccentricity_has_to_earn_its_place_in_a_fit(ecc, groups):
    assert Kepler().optional(pulsar(**ROUND | {"EPS2": ecc})) == groups
