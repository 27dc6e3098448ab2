"""Each component's prior for timing is the one that docs/timing.md gives."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.components import glitch, timing_noise
from orbsparse.model.components.component import Coverage
from orbsparse.model.ephemeris import COMPONENTS, Ephemeris

YEAR = Coverage(60000, 60365.25, typical_mhz=1400, band_ratio=1.2)
PULSAR = {"F0": 250.0, "PEPOCH": 60180.0, "RAJ": 90.0, "DECJ": 60.0, "DM": 30.0}
ORBIT = {"PB": 20.0, "A1": 10.0, "TASC": 60100.0, "EPS1": 0.0, "EPS2": 0.0}


def priors(**changes):
    start = Ephemeris(PULSAR | changes)
    return {mixture.label: mixture for each in COMPONENTS for mixture in each.priors(start, YEAR)}


@pytest.mark.parametrize(
    ("label", "changes", "widths", "odds"),
    [
        ("position", {}, [1.4 / 60, 10 / 60, 80 / 60], [1.3, 0.12, 0.02]),
        ("proper motion", {}, [20, 150], [0.98, 0.02]),
        ("DM drift", {}, [5e-4, 0.03], [0.98, 0.02]),
        ("glitch 1", {"GLEP_1": 60100}, [1e-8, 1e-6, 2e-5], [0.4, 0.35, 0.25]),
        ("eccentricity", ORBIT, [2e-4, 2e-6**0.5, 0.01], [0.75, 0.17, 0.08]),
        ("eccentricity", ORBIT | {"PB": 2.0}, [5e-5, 5e-7**0.5, 0.01], [0.75, 0.17, 0.08]),
        ("eccentricity", ORBIT | {"PB": 300.0}, [1e-3, 1e-5**0.5, 0.01], [0.75, 0.17, 0.08]),
        ("eccentricity", ORBIT | {"EPS1": 0.015}, [0.002, 0.01], [0.7, 0.3]),
    ],
)
def test_widths_and_odds(label, changes, widths, odds):
    mixture = priors(**changes)[label]
    assert mixture.widths[:, 0] == pytest.approx(widths, rel=1e-9, abs=0)
    assert mixture.probabilities == pytest.approx(np.divide(odds, sum(odds)))


def test_a_slow_pulsars_spin_down_spans_the_catalogue():
    mixture = priors(F0=10.0)["spin-down"]
    assert mixture.widths[:2, 0] == pytest.approx([2e-15, 3e-14], rel=1e-9, abs=0)
    assert mixture.widths[3:, 0] / mixture.widths[2, 0] == pytest.approx([30, 1000])
    assert 1.2 * mixture.probabilities == pytest.approx([0.6, 0.25, 0.15, 0.15, 0.05])


@pytest.mark.parametrize(
    ("changes", "odds_of_any"),
    [
        ({"PB": 0.2, "A1": 0.05}, 0.425),
        ({"PB": 0.2, "A1": 1.0}, 1.0),
        ({"PB": 5.0, "A1": 5.0}, 0.03),
        ({"PB": 0.2, "A1": 1.0, "F0": 1.0}, 0.03),
    ],
)
def test_tight_orbits_may_wander(changes, odds_of_any):
    quiet = priors(**ORBIT | changes)["orbital wander"].probabilities[0]
    assert (1 - quiet) / quiet == pytest.approx(odds_of_any)


@pytest.mark.parametrize("changes", [{}, {"PB": 0.2, "EPS1": 0.015}, {"PB": 5.0, "F0": 1.0}])
def test_other_orbits_do_not(changes):
    assert "orbital wander" not in priors(**ORBIT | changes)


def test_a_glitch_outside_the_toas_or_of_known_size_has_no_prior():
    assert "glitch 1" not in priors(GLEP_1=59000) | priors(GLEP_1=60100, GLF0_1=1e-7)
    start = Ephemeris(PULSAR | {"GLEP_1": 60100, "GLF0_1": 1e-7})
    errors = glitch.Glitch().search_errors(start, YEAR)
    assert errors == pytest.approx({"GLF0_1": 3e-9, "GLF1_1": 1.0563e-15}, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("f0", "f1", "a_year"),
    [(10, -1e-11, 0.5), (10, -1e-13, 0.05), (30, -4e-10, 1), (300, 1e-11, 0.025)],
)
def test_glitches_grow_commoner_with_the_spin_down(f0, f1, a_year):
    assert 365.25 * glitch.glitches_per_day(f0, f1) == pytest.approx(a_year)


def test_timing_noise_peaks_at_the_scaling_law():
    # Shannon & Cordes (2010): 5 us, times F0^-1.4, F1^1.1 in 1e-15 Hz/s, and the years squared.
    expected_turns = 5e-6 * 10**-1.4 * 1000**1.1 * 3**2 * 10
    rms_turns = np.geomspace(1e-4, 10, 501)
    three_years = replace(YEAR, last_mjd=60000 + 3 * 365.25)
    chances = timing_noise.rms_probabilities(rms_turns, 10, -1e-12, three_years)
    floor = chances[0] * (rms_turns / rms_turns[0]) ** -0.48
    law = (chances - floor) / (chances - floor).sum()
    mean = law @ np.log(rms_turns)
    assert math.exp(mean) == pytest.approx(expected_turns, rel=0.05)
    assert math.sqrt(law @ (np.log(rms_turns) - mean) ** 2) == pytest.approx(1.6, rel=0.05)


def test_the_noises_spectrum_holds_the_power_of_every_order():
    power = timing_noise.spectrum() ** 2
    every = np.arange(3.0, 141) ** -4
    assert power[2:].sum() == pytest.approx(1)
    assert power[2] == pytest.approx(every[0] / every.sum(), rel=1e-3)
    assert power[28:].sum() == pytest.approx(every[26:].sum() / every.sum(), rel=0.02)


@pytest.mark.parametrize(("ratio", "held"), [(1.009, {"DM", "DM1"}), (1.011, set())])
def test_a_narrow_band_cannot_measure_the_dm(ratio, held):
    band = replace(YEAR, band_ratio=ratio)
    assert {
        name for each in COMPONENTS for name in each.unmeasurable(Ephemeris(PULSAR), band)
    } == held
