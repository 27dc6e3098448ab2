"""Finding the further detections of a pulsar whose ephemeris is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import orbsparse
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.recovery import known_orbit
from orbsparse.recovery.known_orbit import doppler_range_of, follow_orbit
from orbsparse.recovery.map_table import MapTable
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.runtime.workers import Threads
from orbsparse.solver.result import Result
from tests.recovery.simulated import (
    C_MS,
    HZ,
    NARROW,
    NO_ORBIT,
    PULSAR,
    START,
    Pulsar,
    map_of,
    night,
    rows_at,
    table,
)


def followed(pulsar, snrs, given=None, **settings):
    nights = [night(day, [(*pulsar.measured(day), snr)]) for day, snr in enumerate(snrs)]
    given_settings = RecoverSettings(threads=Threads(1), **settings)
    return follow_orbit(
        pulsar.ephemeris(), given or rows_at([], []), nights, NARROW, given_settings
    )


def test_the_range_covers_the_whole_orbit_whatever_its_phase_at_the_time():
    fast = Pulsar(pb_d=0.1, a1_lts=1.0, mean_ms=0)
    speed_ms = 2 * np.pi * C_MS / 8640
    found = doppler_range_of(fast.ephemeris(), START + 0.013)
    assert found.reference_hz == pytest.approx(HZ, rel=1e-5)
    assert found.region.highest_ms == pytest.approx(2 * speed_ms, rel=0.005)
    assert found.region.highest_ms2 == pytest.approx(2 * speed_ms * 2 * np.pi / 8640, rel=0.005)


def test_the_nights_on_a_known_orbit_become_its_detections(findings):
    result = followed(PULSAR, [8, 0, 6])
    assert result.status == "unique"
    assert [one.used for one in result.observations] == [True, False, True]
    assert (result.best.orbit.pb_d, result.best.model) == (pytest.approx(1.3), "circular")
    assert (result.best.chi2, result.best.dof) == (pytest.approx(0, abs=0.1), 4)
    assert result.probabilities["absent"] < 1e-4
    assert ["part at MJD 60001," in one for one in result.warnings] == [True]
    assert findings()["detections on the known orbit"] == "2 used"


def test_a_known_isolated_pulsar_is_found_as_one():
    result = followed(NO_ORBIT, [8])
    assert (result.status, result.solutions) == ("isolated", ())
    assert (result.isolated.model, result.isolated.dof) == ("isolated", 2)


def test_an_orbit_that_no_series_shows_gives_no_solution():
    result = followed(PULSAR, [0])
    assert (result.status, result.best) == ("unsolved", None)
    assert ["in none of these series" in one for one in result.warnings] == [True]


def test_a_row_on_the_orbit_keeps_the_solution_although_no_series_shows_it():
    result = followed(PULSAR, [0], given=table(PULSAR, [5.0]))
    assert result.status == "unique"
    assert any("in none of these series" in one for one in result.warnings)


@pytest.mark.parametrize(("segment_s", "length_s"), [(None, "650"), (400.0, "400")])
def test_the_largest_predicted_acceleration_sets_the_segments_unless_the_user_does(
    findings, segment_s, length_s
):
    followed(Pulsar(pb_d=0.16, a1_lts=1.0, node_d=0.0), [0, 0], segment_s=segment_s)
    assert findings()["segments"].endswith(f"of about {length_s} s")


@pytest.mark.parametrize(("offset_ms", "node_error_s"), [(750.0, 60.0), (-7500.0, 600.0)])
def test_each_map_is_averaged_over_two_errors_of_the_node(offset_ms, node_error_s):
    pulsar = Pulsar(pb_d=0.2, a1_lts=0.4, mean_ms=0)
    ephemeris = pulsar.ephemeris().with_values({"F1": 0.0, "PEPOCH": START + 0.425})
    ephemeris = ephemeris.with_errors({"F0": HZ * 200 / C_MS, "F1": HZ * 0.3 / C_MS})
    mjd = np.array([START + 0.425])
    spin = known_orbit.apparent_spin(ephemeris, mjd, np.array([800.0]))
    velocity_ms = NARROW.velocity_ms(spin.period_ms)[0]
    accel_ms2 = spin.accel_ms2[0]
    jerk_ms3 = (2 * np.pi / 17280) ** 2 * velocity_ms

    def part(error_s):
        across = math.hypot(150, 300, spin.velocity_err_ms[0], error_s * accel_ms2)
        up = math.hypot(0.2, spin.accel_err_ms2[0], error_s * jerk_ms3)
        return (
            math.exp(15) * stats.norm.pdf(offset_ms, scale=across) * stats.norm.pdf(0.3, scale=up)
        )

    one = map_of(0.425, [(velocity_ms + offset_ms, accel_ms2 + 0.3, 15)], errors=(150, 0.2))
    on_orbit, absent = known_orbit._peaks_on_orbit(
        ephemeris, MapTable.of([one]), mjd, np.array([800.0]), NARROW
    )
    assert absent == pytest.approx(0.1 / (0.1 + 0.5 + 0.9 * part(60) + 0.1 * part(600)), rel=1e-3)
    share = part(node_error_s) / (0.5 + part(node_error_s))
    assert on_orbit.probability == pytest.approx([(1 - absent) * share], rel=1e-4)
    assert on_orbit.peak.tolist() == [0]


def with_orbit(ephemeris, rows=None, used=(True,), day=0.0):
    unsolved = Result("unsolved", rows or table(PULSAR, [0.0]), np.array(used))
    return known_orbit._with_orbit(unsolved, ephemeris, START + day)


@pytest.mark.parametrize(
    ("stated", "status", "probability"),
    [(math.nan, "unique", 1), (0.99, "unique", 0.99), (0.98, "ambiguous", 0.98)],
)
def test_the_answer_is_no_surer_than_the_ephemeris(stated, status, probability):
    result = with_orbit(replace(PULSAR.ephemeris(), probability=stated))
    assert (result.status, result.best.probability) == (status, probability)


def test_an_eccentric_ephemeris_gives_an_eccentric_solution():
    orbit = orbsparse.Orbit(4.0, 1.3, 1.1, START, ecc=0.2)
    assert with_orbit(Ephemeris.from_orbit(orbit)).best.model == "eccentric"


def test_the_errors_of_the_ephemeris_are_carried_to_the_period_and_the_nearest_node():
    names = ("F0", "F1", "PB", "TASC")
    errors = np.array([1e-6, 1e-15, 2e-5, 3e-4])
    covariance = np.outer(errors, errors) * (0.5 + 0.5 * np.eye(4))
    ephemeris = Pulsar(mean_ms=0).ephemeris().with_values({"F1": 0.0})
    best = with_orbit(replace(ephemeris, measured=names, covariance=covariance), day=26.5).best
    assert best.error("p0_ms") / 4 == pytest.approx(1e-6 / HZ, rel=1e-4, abs=0)
    assert best.error("pdot") == pytest.approx(1e-15 / HZ**2, rel=1e-4, abs=0)
    # Twenty orbits on, PB adds 4e-4 d to the error of the node.
    assert best.error("tasc_mjd") == pytest.approx(1e-4 * math.sqrt(3**2 + 4**2 + 3 * 4))
    assert best.covariance[0, 2] < 0
    assert best.covariance[1, 2] < 0


def test_chi_square_counts_the_measured_values_of_the_used_rows():
    rows = rows_at(
        [0, 1, 2], [3000 + 120, 3000 - 60, 9e3], accel_ms2=[1.5, math.nan, 0], accel_err_ms2=0.5
    )
    best = with_orbit(NO_ORBIT.ephemeris(), rows, used=[True, True, False]).best
    assert (best.chi2, best.dof) == (pytest.approx(2**2 + 1**2 + 3**2, rel=1e-3), 3)
