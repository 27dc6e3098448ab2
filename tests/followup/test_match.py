"""Which candidates lie on an orbit, and the chance that noise lies as close."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse import Orbit
from orbsparse.candidates.background import describe
from orbsparse.candidates.table import Candidates
from orbsparse.constants import C_MS
from orbsparse.followup.match import doppler_swing, find_matches
from orbsparse.model.candidate_list import MJD, CandidateList, Row, Setting
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.readers.presto.accel import FORMAT
from tests.followup.sources import TIGHT

pytestmark = pytest.mark.usefixtures("interpreted")

LENGTH_S = 1000.0
TIME = 60000.05
# A list's errors are widened by 1.2, to these.
PERIOD_SIGMA_MS = 1.2e-6
ACCEL_SIGMA = 2.4
SWING = 2 * math.pi * TIGHT.a1_lts / (TIGHT.pb_d * 86400)
BINS_PER_ACCEL = LENGTH_S**2 / (TIGHT.p0_ms / 1e3 * C_MS)
DENSITY = 300.0  # the share of all candidates for each unit of log period
CROWD = 50.0


def on_orbit(period_pull=0.0, accel_pull=0.0, ratio=1.0, mjd=TIME, **changes):
    """A candidate so many sigma from the orbit, at `ratio` times the spin frequency."""
    seen = TIGHT.observe(mjd, LENGTH_S)
    period_ms = (seen.period_ms[0] + period_pull * PERIOD_SIGMA_MS) / ratio
    accel_ms2 = seen.accel_ms2[0] + accel_pull * ACCEL_SIGMA
    row = Row(mjd, LENGTH_S, period_ms, 1e-6 / ratio, accel_ms2, 2.0, snr=3.0, dm=24.0)
    return row._replace(**changes)


def unrelated(accel_ms2=0.0, dm=24.0):
    """At another period, with the drift in bins that the pulsar has at this acceleration."""
    return Row(TIME, LENGTH_S, 1.3 * TIGHT.p0_ms, 1e-6, 1.3 * accel_ms2, 2.0, snr=3.0, dm=dm)


def matches_among(rows, errors=None, dm=24.0, error_scale=1.0, density=DENSITY, chosen=slice(None)):
    rows = np.array(rows)
    lists = [CandidateList(Path("list"), FORMAT, Setting(True), rows)]
    candidates = Candidates(lists, rows, np.zeros((len(rows), 2), int), np.ones(len(rows)), None)
    observation = np.unique(rows[:, MJD], return_inverse=True)[1]
    background = describe(candidates, observation, np.arange(len(rows))[chosen])
    ones = np.ones(len(background.index))
    background = replace(background, density=density * ones, crowd=CROWD * ones)
    ephemeris = Ephemeris.from_orbit(TIGHT).with_errors(errors or {})
    return find_matches(candidates, background, ephemeris, dm, error_scale)


def expected_noise(matches):
    """The mean number of noise candidates that gives a match's chance."""
    return -math.log1p(-matches.chance[0])


def test_the_swing_is_the_speed_at_periastron():
    assert doppler_swing(Orbit(4.2, 2.0, 1728 / (2 * np.pi), 60000.0, 0.6)) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("pulls", "error_scale", "chi2"),
    [
        ((3, -2.6), 1.0, [15.76]),
        ((3, -2.7), 1.0, []),
        ((-6, 2), 2.0, [10]),
        ((1, 2), 0.5, [5]),
    ],
)
def test_a_candidate_matches_within_four_sigma_of_errors_that_are_never_shrunk(
    pulls, error_scale, chi2
):
    matches = matches_among([on_orbit(*pulls)], error_scale=error_scale)
    assert matches.chi2 == pytest.approx(chi2, rel=1e-3)


@pytest.mark.parametrize(("ratio", "found"), [(2, [2]), (0.5, [0.5]), (3, [3]), (4, []), (1.5, [])])
def test_the_harmonics_that_searches_often_list_match_too(ratio, found):
    matches = matches_among([unrelated(), on_orbit(2.0, ratio=ratio)])
    assert matches.ratio.tolist() == found
    assert matches.chi2 == pytest.approx([4] * len(found), rel=1e-3)


@pytest.mark.parametrize(("chi2", "ratio"), [(3.9, 1), (4.1, 2)])
def test_a_harmonic_must_fit_far_better_than_the_fundamental(chi2, ratio):
    matches = matches_among([on_orbit(math.sqrt(chi2)), on_orbit(ratio=2)])
    assert matches.ratio.tolist() == [ratio]


def test_each_observation_gives_its_closest_candidate():
    rows = [on_orbit(2), on_orbit(-1), on_orbit(9, mjd=60001.0), on_orbit(3, mjd=60002.0)]
    matches = matches_among(rows)
    assert (matches.candidate.tolist(), matches.observation.tolist()) == ([1, 3], [0, 2])


@pytest.mark.parametrize("period_err_ms", [math.nan, 1e-12])
def test_no_period_is_better_than_a_fiftieth_of_a_fourier_bin(period_err_ms):
    bin_ms = TIGHT.p0_ms**2 / 1e3 / LENGTH_S
    row = on_orbit(period_err_ms=period_err_ms, accel_ms2=math.nan)
    row = row._replace(period_ms=row.period_ms + 3 * 1.2 * bin_ms / 50)
    assert matches_among([row]).chi2 == pytest.approx([9], rel=2e-3)


def test_an_uncertain_orbit_moves_the_period_and_the_acceleration_together():
    errors = {"TASC": 2e-3, "A1": 0.05}
    ephemeris = Ephemeris.from_orbit(TIGHT).with_errors(errors)
    covariance = ephemeris.forecast(np.array([TIME]), np.array([LENGTH_S]))[1][0]
    covariance += np.diag([PERIOD_SIGMA_MS, ACCEL_SIGMA]) ** 2
    miss = np.array([100 * PERIOD_SIGMA_MS, 2 * ACCEL_SIGMA])
    expected = miss @ np.linalg.solve(covariance, miss)
    assert matches_among([on_orbit(100, 2)], errors).chi2 == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(("share", "count"), [(0.98, 1), (-0.98, 1), (1.02, 0), (-1.02, 0)])
def test_candidates_are_sought_within_two_swings_and_a_thousandth_of_the_period(share, count):
    period_ms = TIGHT.p0_ms * math.exp(share * (2 * SWING + 1e-3))
    assert len(matches_among([on_orbit(period_ms=period_ms)], {"F0": 1.0}).chi2) == count


@pytest.mark.parametrize(
    ("dms", "ratio", "count"),
    [
        ((26.0, 24.0), 1, 1),
        ((21.8, 24.0), 1, 0),
        ((26.0, 24.0), 2, 1),
        ((26.2, 24.0), 2, 0),
        ((31.0, 19.0), 1, 1),
        ((32.0, 19.0), 1, 0),
        ((math.nan, 24.0), 1, 1),
    ],
)
def test_a_match_is_within_half_a_period_of_smearing_or_near_the_nearest_dm_trial(
    dms, ratio, count
):
    # In an unknown band, each unit of DM smears by 1 ms.
    rows = [on_orbit(ratio=ratio, dm=dms[0]), unrelated(dm=dms[1])]
    assert len(matches_among(rows).chi2) == count


def test_a_pulsar_with_no_dm_matches_at_any():
    assert len(matches_among([on_orbit(dm=500.0), unrelated()], dm=None).chi2) == 1


def test_a_background_with_no_candidates_has_no_match():
    assert len(matches_among([on_orbit()], chosen=slice(0)).chi2) == 0


@pytest.mark.parametrize(("pull", "radius", "near"), [(0.3, 1, 2), (2.0, 2, 4), (-3.0, 3, 5)])
def test_the_chance_counts_the_noise_as_close_in_period_in_drift_and_in_dm(pull, radius, near):
    match = on_orbit(pull)
    offsets = (0.9, -1.1, 1.9, -2.1, 3.1, 40)
    others = [unrelated(match.accel_ms2 + offset * ACCEL_SIGMA) for offset in offsets]
    others += [unrelated(500.0, dm) for dm in (21.0, 26.5)]
    # Each share counts one more than it finds, of one more than the nine.
    shares = (near + 1) / 10 * (7 + 1) / 10
    width = 2 * radius * PERIOD_SIGMA_MS / match.period_ms
    expected = CROWD * DENSITY * width * shares
    assert expected_noise(matches_among([match, *others])) == pytest.approx(expected, rel=1e-3)


def test_a_harmonic_has_four_times_the_chance_of_the_fundamental():
    fundamental, harmonic = (matches_among([on_orbit(ratio=ratio)]) for ratio in (1, 2))
    assert expected_noise(harmonic) == pytest.approx(4 * expected_noise(fundamental))


def test_a_range_of_drift_is_never_narrower_than_the_grid_of_a_search():
    match = on_orbit(accel_err_ms2=0.01)
    others = [unrelated(match.accel_ms2 + bins / BINS_PER_ACCEL) for bins in (0.9, -1.1)]
    ratio = expected_noise(matches_among([match, *others])) / expected_noise(matches_among([match]))
    assert ratio == pytest.approx(3 / 4)


def test_a_list_with_no_accelerations_rules_no_noise_out_by_its_drift():
    match = on_orbit(accel_ms2=math.nan, accel_err_ms2=math.nan)
    crowded = matches_among([match, unrelated(500.0)])
    assert expected_noise(crowded) == pytest.approx(expected_noise(matches_among([on_orbit()])))


def test_the_noise_in_the_swing_has_any_period_and_acceleration_of_the_orbit():
    reach = C_MS * SWING * 2 * math.pi / (TIGHT.pb_d * 86400) + ACCEL_SIGMA
    others = [unrelated(share * reach) for share in (0.98, -0.98, -0.97, 1.02, -1.02)]
    width = 2 * (SWING + PERIOD_SIGMA_MS / TIGHT.p0_ms)
    matches = matches_among([on_orbit(), *others])
    assert matches.noise_in_swing == pytest.approx([CROWD * DENSITY * width * 5 / 7], rel=1e-5)


@pytest.mark.parametrize(
    ("within", "beyond", "excess"), [(2, 0, 0), (1, 3, 0), (3, 0, 1), (6, 1, 4)]
)
def test_strays_within_twice_the_swing_raise_the_density_of_noise(within, beyond, excess):
    reach = 2 * (SWING + TIGHT.p0_ms / 1e3 / LENGTH_S / 2)
    shares = [-0.995] * within + [1.005] * beyond
    strays = [on_orbit(mjd=60001.0, period_ms=TIGHT.p0_ms * math.exp(s * reach)) for s in shares]
    rows = [on_orbit(), *strays, on_orbit(mjd=60001.0, period_ms=TIGHT.p0_ms / 2)]
    found, usual = (expected_noise(matches_among(rows, density=each)) for each in (0.0, 1e4))
    assert 1e4 * found / usual == pytest.approx(excess / (2 * reach) / len(rows), rel=1e-3)
