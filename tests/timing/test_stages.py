"""For each stage of the search, a simulated campaign that is not connected rightly without it."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks import timing_cases
from benchmarks.timing_cases import draw_case
from tests.samples import FIXTURES
from tests.timing.campaigns import RECYCLED, SLOW, campaign, pulls

GLITCH = {"GLEP_1": 60230.0, "GLF0_1": 4e-7, "GLF1_1": -2e-16}


@pytest.fixture(scope="module")
def slow():
    return campaign(SLOW, 30)


def test_a_clean_campaign_needs_only_the_first_stages(stages, tmp_path):
    clean = campaign(RECYCLED, 18)
    found = clean.connect(tmp_path)
    assert found.status == "connected" and clean.is_counted_by(found.best)
    assert found.diagnoses == ()
    assert [warning for warning in found.warnings if "clock files" not in warning] == []
    span = float(clean.mjd.min()), float(clean.mjd.max())
    assert [(one.first_mjd, one.last_mjd) for one in found.stretches] == [
        pytest.approx(span, abs=1e-6)
    ]
    written = found.best.ephemeris["START"], found.best.ephemeris["FINISH"]
    assert np.subtract(written, span) == pytest.approx([-0.001, 0.001], abs=1e-4)
    assert stages()[-5:] == [
        "Correct clocks and barycentre",
        "Count from the start",
        "Choose how to read the input",
        "Count the rotations",
        "Fit and check the solution",
    ]


def test_a_wrong_first_orbit_gives_way_to_its_rival(unique, stages):
    true = unique.best
    alias = replace(true, orbit=replace(true.orbit, pb_d=true.orbit.pb_d * 1.003), probability=0.9)
    rivals = replace(unique, solutions=(alias, replace(true, probability=0.1)))
    found = orbsparse.connect(rivals, FIXTURES / "timing/47Tuc.tim")
    assert found.status == "connected" and "Count from rival orbit 2" in stages()
    assert found.best.ephemeris["PB"] == pytest.approx(true.orbit.pb_d, rel=1e-5)


def test_nights_of_noise_are_left_out(stages, tmp_path):
    noisy = campaign(RECYCLED, 15)
    late_turns = 0.37 * (noisy.night == 4) + 0.61 * (noisy.night == 9)
    found = noisy.connect(tmp_path, late_turns=late_turns)
    assert found.status == "connected" and "Leave nights out" in stages()
    assert found.best.used.tolist() == (late_turns == 0).tolist()
    assert noisy.is_counted_by(found.best, found.best.used)
    dates = [f"{noisy.mjd[noisy.night == night][0]:.1f}" for night in (4, 9)]
    assert all(date in found.warnings[0] for date in dates)
    assert "disagree" not in " ".join(found.warnings)


def test_a_glitch_is_found_dated_and_measured(stages, tmp_path):
    glitching = campaign(SLOW | GLITCH, 34)
    found = glitching.connect(tmp_path)
    before = glitching.mjd < GLITCH["GLEP_1"]
    assert (found.status, found.diagnoses) == ("connected", ("glitch",))
    assert "Look for glitches" in stages() and found.best.used.all()
    assert glitching.is_counted_by(found.best, before)
    assert glitching.is_counted_by(found.best, ~before)
    assert (
        glitching.mjd[before].max() < found.best.ephemeris["GLEP_1"] < glitching.mjd[~before].min()
    )
    assert found.best.ephemeris["GLF0_1"] == pytest.approx(GLITCH["GLF0_1"], rel=0.01)
    assert np.abs(pulls(found, SLOW, ["RAJ", "DECJ"])).max() < 3.5
    assert "glitched between" in found.warnings[0] and "1.2e-07 of itself" in found.warnings[0]


def test_two_large_glitches_are_found_between_the_stretches(tmp_path):
    steps = {"GLEP_1": 60130.0, "GLF0_1": 8e-6, "GLEP_2": 60270.0, "GLF0_2": 3e-6}
    twice = campaign(SLOW | steps, 54, seed=2)
    ephemeris = twice.connect(tmp_path).best.ephemeris
    assert "GLEP_3" not in ephemeris
    for name, tolerance in {"GLEP_1": 15, "GLEP_2": 15, "GLF0_1": 1e-7, "GLF0_2": 1e-7}.items():
        assert ephemeris[name] == pytest.approx(steps[name], abs=tolerance)


@pytest.mark.parametrize("swing_turns", [0.05, 0.4])
def test_a_third_body_is_named_with_its_period(swing_turns, slow, stages, tmp_path):
    late_turns = swing_turns * np.sin(2 * np.pi * slow.mjd.astype(float) / 67.0)
    found = slow.connect(tmp_path, late_turns=late_turns)
    assert "third_body" in found.diagnoses and "Look for a third body" in stages()
    period_d = float(found.warnings[0].split("about ")[1].split()[0])
    assert period_d == pytest.approx(67.0, rel=0.02)
    assert "a companion or a planet" in found.warnings[0]


@pytest.mark.parametrize("ratio", [2.0, 0.5, 3.0])
def test_a_start_at_a_harmonic_is_corrected(ratio, slow, tmp_path):
    found = slow.connect(tmp_path, start={"F0": ratio * SLOW["F0"]})
    assert (found.status, found.diagnoses) == ("connected", ("harmonic",))
    assert slow.is_counted_by(found.best)
    assert "F0 = 3.3123456" in found.warnings[0]


def wide_case(monkeypatch, kind, nights, seed, orbit, **options):
    monkeypatch.setattr("benchmarks.timing_cases.orbits_for", lambda kind: [orbit])
    return draw_case(kind, nights, np.random.default_rng(seed), **options)


def test_a_wide_orbit_is_linearised_again(stages, tmp_path, monkeypatch):
    orbit = orbsparse.Orbit(p0_ms=25.0, pb_d=200.0, a1_lts=90.0, ecc=3e-4)
    case = wide_case(monkeypatch, "field", 18, 5, orbit)
    found = orbsparse.connect(*case.write(tmp_path))
    assert "Linearise about the best counts" in stages()
    assert found.status == "connected" and case.is_right(found.best.pulse_number)
    assert np.abs(pulls(found, case.truth, ["PB", "A1", "RAJ", "F1"])).max() < 4
    assert found.best.chi2 < 4 * found.best.dof


def test_a_wide_eccentric_orbit_is_narrowed(stages, tmp_path, monkeypatch):
    def vaguer_start(truth, *more):
        values, errors = usual_start(truth, *more)
        for name in ("A1", "PB", "T0", "ECC", "OM"):
            values[name] = truth[name] + 4 * (values[name] - truth[name])
            errors[name] *= 4
        del values["OMDOT"], errors["OMDOT"]
        return values, errors

    usual_start = timing_cases._start
    monkeypatch.setattr(timing_cases, "_start", vaguer_start)
    orbit = orbsparse.Orbit(p0_ms=280, pb_d=350, a1_lts=200, ecc=0.8)
    case = wide_case(monkeypatch, "eccentric", 40, 0, orbit, span_d=1000, toas_a_night=2)
    found = orbsparse.connect(*case.write(tmp_path))
    assert "Narrow the orbit" in stages()
    assert found.status == "connected" and case.is_right(found.best.pulse_number)


def test_the_longest_stretch_is_written_when_the_rest_is_noise(stages, tmp_path):
    broken = campaign(RECYCLED, 30, span_d=200, seed=3)
    is_noise = broken.night >= 15
    late_turns = is_noise * np.random.default_rng(0).uniform(0.25, 0.75, 32)[broken.night]
    found = broken.connect(tmp_path, late_turns=late_turns)
    assert found.status == "ambiguous" and "Connect stretches by themselves" in stages()
    assert [stretch.nights for stretch in found.stretches] == [15]
    assert found.longest_stretch.used.tolist() == (~is_noise).tolist()
    assert broken.is_counted_by(found.longest_stretch, ~is_noise)
