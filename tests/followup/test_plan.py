from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

import orbsparse
from orbsparse import InputError, plan
from orbsparse.astro.barycentre import elevation_and_lst, topocentric_mjd
from orbsparse.astro.sites import find_site
from tests.samples import TUC, sparse_table


def with_detection(result, orbit, utc, seed):
    tdb = 2 * utc - topocentric_mjd(np.array([utc]), TUC)
    return orbsparse.solve(result.detections.joined(orbsparse.simulate(orbit, tdb, seed=seed)))


def test_the_best_window_tells_the_rivals_apart():
    # Rows that orbsparse converted have no slips, so each rival is an orbit as it stands.
    ambiguous = orbsparse.solve(replace(sparse_table(4, seed=1), converted=True))
    window = plan(ambiguous, "parkes", 60200, 60215)[0]
    rivals = [one.orbit for one in ambiguous.solutions if one.probability > 0.05]
    assert window.right_probability > ambiguous.best.probability and len(rivals) > 1
    for seed, truth in enumerate(rivals):
        after = with_detection(ambiguous, truth, window.mjd, seed)
        assert after.best.orbit.pb_d == pytest.approx(truth.pb_d, rel=1e-3)


def test_windows_are_visible_in_range_and_apart(ambiguous):
    windows = plan(
        ambiguous, "parkes", 60200, 60204, duration_s=3600, min_elevation_deg=40, count=6
    )
    starts = np.sort([window.start_mjd for window in windows])
    assert (
        len(windows) == 6
        and starts[0] >= 60200
        and starts[-1] <= 60204 - 1 / 24
        and np.diff(starts).min() > 0.0416
    )
    assert (
        elevation_and_lst(starts[:, None] + np.linspace(0, 1 / 24, 9), find_site("parkes"), TUC)[
            0
        ].min()
        >= 40
    )


def promised_and_real(result, snr):
    window = plan(result, "meerkat", 60700, 60705)[0]
    tdb = 2 * window.mjd - topocentric_mjd(np.array([window.mjd]), TUC)
    extra = orbsparse.simulate(result.best.orbit, tdb, duration_s=window.duration_s, snr=snr)
    after = orbsparse.solve(result.detections.joined(extra))
    return window.pb_error_factor, after.best.error("pb_d") / result.best.error("pb_d")


def test_a_unique_orbit_is_tightened_as_promised():
    too_wide_to_wander = orbsparse.Orbit(4.2, 9.3, 8.0, 60000.3)
    promised, real = promised_and_real(orbsparse.solve(sparse_table(9, 1, too_wide_to_wander)), 12)
    assert promised < 0.5 and real == pytest.approx(promised, rel=0.3)


def test_a_detection_that_rules_out_a_wandering_node_does_better_than_promised(unique):
    promised, real = promised_and_real(unique, 40)
    assert real < promised < 1


def test_superior_conjunction_can_be_avoided(unique):
    def distances(avoid):
        windows = plan(unique, "meerkat", 60700, 60705, count=40, avoid_eclipse=avoid)
        return np.abs(unique.best.orbit.phase([window.mjd for window in windows]) - 0.25)

    assert distances(False).min() < 0.05
    assert distances(True).min() > 0.15


@pytest.mark.parametrize(
    ("site", "end", "cause"),
    [
        ("effelsberg", 60205, "never above"),
        ("parkes", 60199, "must follow"),
        ("parkes", 2025, "2025"),
    ],
)
def test_impossible_plans(unique, site, end, cause):
    with pytest.raises(InputError, match=cause):
        plan(unique, site, 60200, end)


def test_dates_and_quantities_give_the_same_plan(unique):
    plain = plan(unique, "parkes", 60310, 60312, duration_s=3600, min_elevation_deg=30)
    units = {"duration_s": 1 * u.hour, "min_elevation_deg": 1800 * u.arcmin}
    assert plan(unique, "parkes", "2024-01-01", 2460312.5, **units) == plain
    assert plan(unique, "parkes", Time("2024-01-01"), Time("2024-01-03").tt, **units) == plain
    assert repr(plain[0]).startswith("<Window of 3600 s from 2024-01-0")


def test_a_lone_rival_promises_nothing(cli, ambiguous, tmp_path):
    orbsparse.write(ambiguous, tmp_path / "out", plots=False)
    dates = "--site", "parkes", "--start", "60300", "--end", "60302", "--no-plots"
    run = cli("plan", "out/aliases/simulated_02.par", *dates)
    assert "unknown" in run.out and "%" not in run.out and "one of several" in run.err
