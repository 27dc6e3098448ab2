"""A case for each stage of the search, which goes wrong without that stage."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.recovery import search
from orbsparse.recovery.fit import pose_maps
from orbsparse.recovery.mapping import make_maps
from orbsparse.recovery.neighbours import Neighbour
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.recovery.verdict import judge
from orbsparse.runtime.workers import Threads
from tests.recovery.simulated import (
    AMPLITUDES,
    C_MS,
    HZ,
    RANGE,
    START,
    Pulsar,
    campaign,
    map_of,
    table,
)

ONE_DETECTION = [5, 0, 6, 5.5, 12, 0, 5, 6, 2, 5.5, 6, 0, 5, 5.5]
TWO_DETECTIONS = [5, 0, 11, 5.5, 6, 0, 5, 6, 2, 5.5, 12, 0, 5, 5.5]
NEIGHBOUR = Pulsar(pb_d=3.7, a1_lts=2.0, mean_ms=-45e3)
BRIGHT = [15, 22, 9, 30, 12, 18, 25, 10, 14, 20, 11, 16, 28, 13]


@pytest.fixture(scope="module")
def faint():
    return campaign(Pulsar(), ONE_DETECTION)


@pytest.fixture(scope="module")
def found(faint):
    return faint.recover()


def test_one_detection_and_faint_nights_give_the_orbit(faint, found):
    assert found.status == "unique" and found.best.model == "circular"
    for name, truth in (("pb_d", 1.3), ("a1_lts", 1.1), ("p0_ms", 4 / (1 - 3000 / C_MS))):
        assert abs(getattr(found.best.orbit, name) - truth) < 3 * found.best.error(name)
    assert sum(found.probabilities.values()) == pytest.approx(1)


def test_detections_are_the_nights_that_hold_the_pulsar(faint, found):
    holds = np.array(ONE_DETECTION) >= 5
    used = np.array([one.used for one in found.observations])
    assert not (used & ~holds).any() and used.sum() >= holds.sum() - 2
    assert [one.mjd for one in found.observations] == pytest.approx(START + faint.days, abs=1e-8)
    assert all((one.probability > 0.7) == one.used for one in found.observations if one.snr > 3.5)

    rows = found.detections
    truth = table(faint.pulsar, rows.mjd - START)
    new = rows.recovered == 1
    assert rows.mjd[~new].tolist() == faint.detections.mjd.tolist()
    pulls = ((rows.period_ms - truth.period_ms) / rows.period_err_ms)[new]
    pulls = np.append(pulls, ((rows.accel_ms2 - truth.accel_ms2) / rows.accel_err_ms2)[new])
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.4


def test_each_night_has_its_snr_or_an_upper_limit(found):
    for one, true_snr in zip(found.observations, ONE_DETECTION, strict=True):
        assert abs(one.snr - np.hypot(true_snr, 1.5)) < 2.6
        assert one.snr_limit == pytest.approx(one.snr + 1.645)
        assert len(one.profile) == (32 if one.used else 0)
    assert abs(np.argmax(found.observations[4].profile) - 16) <= 2


def test_control_finds_nothing_like_a_real_orbit(found):
    assert 0 < found.probabilities["control"] < 1e-3


def test_control_takes_the_probability_when_an_empty_search_does_as_well(faint, monkeypatch):
    """Unshifted, the control finds the real orbit, which it must not count; stretched, a rival."""
    monkeypatch.setattr(search, "_CONTROL_SHIFTS", (0.0, 0.0))
    assert faint.recover().status == "unique"

    def lucky(problem, *args):
        control = search.search_control(problem, *args)
        control.posterior.orbits.theta[0, 0] *= 1.1
        return control

    monkeypatch.setattr("orbsparse.recovery.recover.search_control", lucky)
    result = faint.recover()
    assert result.status == "ambiguous" and 0.2 < result.probabilities["control"] < 0.8
    assert any("where there is no pulsar found orbits too" in one for one in result.warnings)


def test_the_result_does_not_depend_on_the_threads(faint, found):
    again = faint.recover(threads=Threads(2))
    assert again.best.orbit == found.best.orbit and again.probabilities == found.probabilities


def test_the_stages_are_logged_by_name(faint, caplog):
    with caplog.at_level(logging.DEBUG, "orbsparse.stages"):
        faint.recover()
    outermost = [line.split(":")[0] for line in caplog.messages if not line.startswith(" ")]
    assert outermost[:5] == ["maps", "quick search", "deep search", "control", "detections"]
    assert outermost[5:] == ["cross-check"]


def test_constant_period_finds_an_isolated_pulsar():
    result = campaign(Pulsar(a1_lts=0), ONE_DETECTION, span_d=200).recover(pb_min_d=2)
    assert result.status == "isolated" and not result.solutions
    assert result.best.orbit.p0_ms == pytest.approx(4 / (1 - 3000 / C_MS), rel=3e-7)


def searched(maps):
    """The verdict on maps that were made by hand."""
    problem = pose_maps(maps, table(Pulsar(), [0.0]), HZ, orbsparse.Priors(pb_min_d=1))
    stages = search.MapSearch(problem, Threads(1))
    stages.quick()
    return judge(problem, stages.deep())


def test_circular_orbits_pick_the_pulsar_from_among_peaks_as_high_as_its_own():
    rng = np.random.default_rng(1)
    maps = []
    for night, day in enumerate(np.sort(rng.uniform(0, 60, 14))):
        peaks = [(*Pulsar().measured(day), 18.0 if night < 2 else 12.0)]
        if night >= 2:
            peaks += [(rng.uniform(-20e3, 25e3), rng.uniform(-1, 1), 12.0) for _ in range(6)]
        maps.append(map_of(day, peaks, night, known=night < 2))
    verdict = searched(maps)
    assert verdict.status == "unique"
    assert verdict.ranked[0].solution.orbit.pb_d == pytest.approx(1.3, abs=0.001)


def test_enough_detections_give_their_orbit_though_the_other_series_hold_other_things():
    rng = np.random.default_rng(0)
    pulsar = Pulsar(pb_d=4.0, a1_lts=5.0, ecc=0.5)
    days = np.sort(rng.uniform(0, 60, 32))
    maps = [
        map_of(day, [(*pulsar.measured(day), 19.0)], night, known=True)
        if night % 4 == 0
        else map_of(day, [(rng.uniform(-40e3, 40e3), 0.0, 11.0)], night, floor=0.1)
        for night, day in enumerate(days)
    ]
    verdict = searched(maps)
    assert verdict.status == "unique"
    assert verdict.ranked[0].solution.orbit.pb_d == pytest.approx(4, abs=0.01)


def test_empty_series_do_not_hide_the_orbit_of_a_pulsar_that_is_bright_or_gone():
    days = np.sort(np.random.default_rng(0).uniform(0, 60, 70))
    maps = [
        map_of(day, [(*Pulsar().measured(day), 18.0)] * (night % 10 == 0), night, night == 0, 8.0)
        for night, day in enumerate(days)
    ]
    verdict = searched(maps)
    assert verdict.status == "unique"
    assert verdict.ranked[0].solution.orbit.pb_d == pytest.approx(1.3, abs=0.001)


def test_eccentricity_is_tried_on_the_circular_orbits(monkeypatch):
    monkeypatch.setattr(search, "_TABLE_SIZES", ())
    made = campaign(Pulsar(ecc=0.03), TWO_DETECTIONS)
    result = made.recover()
    assert made.is_found_by(result) and result.best.model == "eccentric"
    assert abs(result.best.orbit.ecc - 0.03) < 3 * result.best.error("ecc")


def test_likeliest_peaks_give_a_very_eccentric_orbit():
    pulsar = Pulsar(pb_d=4.0, a1_lts=15.0, ecc=0.7)
    days = np.sort(np.random.default_rng(1).uniform(0, 60, 9))
    verdict = searched(
        [
            map_of(day, [(*pulsar.measured(day), 18.0)], night, known=night < 2, snr=8.0)
            for night, day in enumerate(days)
        ]
    )
    orbit = verdict.ranked[0].solution.orbit
    assert verdict.status == "unique" and (orbit.pb_d, orbit.ecc) == pytest.approx(
        (4, 0.7), abs=0.02
    )


def test_optional_terms_take_up_the_annual_term_of_a_wrong_position(monkeypatch):
    monkeypatch.setattr(search, "_TABLE_SIZES", ())
    made = campaign(Pulsar(pb_d=2.1, annual_ms=150.0), [30] * 2 + [8.9] * 14, span_d=365)
    pole = orbsparse.Position.parse("18:00:00", "66:33:39")  # of the ecliptic
    result = made._replace(detections=replace(made.detections, position=pole)).recover(pb_min_d=2)
    offset_arcmin = np.degrees(150 / 29.8e3) * 60
    assert np.hypot(*result.best.slips["position"]) == pytest.approx(offset_arcmin, rel=0.3)


def test_deep_search_finds_what_a_quick_one_cannot_afford(faint, monkeypatch):
    monkeypatch.setattr(search, "_QUICK_TRIALS", 10)
    monkeypatch.setattr(search, "_TABLE_SIZES", ())
    assert faint.is_found_by(faint.recover())


def long_campaign(snrs, seed):
    """Series of two hours, and one detection of 800 s, for an orbit of three."""
    made = campaign(Pulsar(pb_d=0.125, a1_lts=0.05), snrs, seed, 30.0, duration_s=7200.0)
    return made._replace(detections=table(made.pulsar, [made.days[np.argmax(snrs)]]))


def test_segments_follow_an_orbit_of_three_hours_through_series_of_two():
    made = long_campaign([14, 30, 12, 14, 13], seed=0)
    result = made.recover(pb_min_d=0.1)
    assert result.status == "unique" and made.is_found_by(result)
    assert len(result.observations) == 5 and all(one.used for one in result.observations)
    assert result.detections.duration_s.max() < 1800


def test_noise_does_not_choose_among_the_aliases_of_one_bright_night():
    result = long_campaign([0, 0, 45, 0, 0, 0], seed=1).recover(pb_min_d=0.1, segment_s=800)
    assert result.status != "unique"
    assert result.best.orbit.pb_d == pytest.approx(0.125, rel=0.03)
    assert [one.used for one in result.observations] == [False, False, True, False, False, False]


def test_nothing_is_found_where_there_is_nothing():
    result = campaign(Pulsar(), [0] * 6 + [12] + [0] * 9 + [11] + [0] * 3).recover(pb_min_d=1)
    assert result.status == "unsolved" and result.probabilities["absent"] > 0.8
    assert any("in none of the other series" in one for one in result.warnings)
    assert sum(one.used for one in result.observations) == 2 == len(result.detections)


def test_binary_neighbour_is_found_in_the_series_and_subtracted():
    made = campaign(Pulsar(), TWO_DETECTIONS, others=[(NEIGHBOUR, BRIGHT)])
    result = made.recover(pb_min_d=1)
    assert result.status == "unique" and made.is_found_by(result)
    assert any(re.search(r"likeliest orbit is of 3\.(699|700)", one) for one in result.warnings)


def test_known_pulsars_are_subtracted_before_the_search():
    p0_ms = 1e3 / HZ / (1 - NEIGHBOUR.mean_ms / C_MS)
    known = Ephemeris.from_orbit(orbsparse.Orbit(p0_ms, 3.7, 2.0, START + NEIGHBOUR.node_d))
    made = campaign(Pulsar(), TWO_DETECTIONS, others=[(NEIGHBOUR, BRIGHT)])
    made = made._replace(detections=made.detections.joined(table(NEIGHBOUR, made.days[:1])))
    result = made.recover(neighbours=(Neighbour("the known pulsar B", known),))
    assert result.status == "unique" and made.is_found_by(result)
    assert result.warnings[0].endswith("was set aside: it is the known pulsar B.")
    assert not any(one.startswith("Subtracted") for one in result.warnings)
    assert not result.used[0]


def test_steady_signals_are_subtracted_before_the_search():
    made = campaign(Pulsar(), TWO_DETECTIONS, others=[(Pulsar(a1_lts=0, mean_ms=-60e3), BRIGHT)])
    result = made.recover()
    assert result.status == "unique" and made.is_found_by(result)
    assert re.search(r"at the barycentre: 250\.0500\d Hz in 14 series", result.warnings[0])


def test_a_neighbour_that_passes_the_one_detection_is_not_returned_as_the_pulsar():
    """Its peak and the detection's differ by less than a search can resolve."""
    made = campaign(Pulsar(), [0] * 4 + [10] + [0] * 9)
    velocity_ms, _ = made.pulsar.measured(made.days[4])
    wide = Pulsar(pb_d=9.0, a1_lts=5.0, mean_ms=0)
    wide = wide._replace(mean_ms=velocity_ms - wide.measured(made.days[4])[0] + 350)
    snrs = np.where(np.arange(14) == 4, 0, BRIGHT)
    result = campaign(Pulsar(), [0] * 4 + [10] + [0] * 9, others=[(wide, snrs)]).recover(pb_min_d=1)
    assert result.status != "unique"


def test_a_detection_that_its_own_series_lacks_cannot_make_an_orbit_unique(faint):
    made = campaign(Pulsar(), [10, 8, 8, 8, 0, *[8] * 9])._replace(detections=faint.detections)
    result = made.recover(pb_min_d=1)
    assert made.is_found_by(result) and result.best.probability == pytest.approx(0.5, abs=0.02)
    assert "does not show the detection made in it" in result.warnings[0]
    without_it = made._replace(reduced=made.reduced[:4] + made.reduced[5:])
    assert without_it.recover(pb_min_d=1).status == "unique"


def test_pulse_shape_is_that_of_the_detections(faint):
    shape = make_maps(faint.detections, faint.reduced, RANGE, RecoverSettings()).shape
    assert shape.match(AMPLITUDES)[0] > 0.97 > 0.95 > shape.typical().match(AMPLITUDES)[0]
