"""Measuring a fold from its sub-integrations, on simulated ones."""

import numpy as np
import pytest

from benchmarks.readers import simulated_fold_pulls
from benchmarks.simulated_folds import FoldPlan, spin_phase, sub_integrations, write_fold
from orbsparse import InputError
from orbsparse.model.candidate_list import Row
from orbsparse.readers.formats import read_file
from orbsparse.readers.request import Request

TRUE = spin_phase(200.0, -1e-6)
RIVAL = spin_phase(200.002, 2e-6, 3e-9)


def read(path):
    (found,) = read_file(Request(path))
    return [Row(*row) for row in found.rows], " ".join(found.caveats)


def rival_fold(folder, snr=30):
    plan = FoldPlan(RIVAL, with_polycos=True)
    profiles = sub_integrations(np.random.default_rng(0), plan, TRUE, snr)
    return write_fold(folder / "fold", plan, profiles)


@pytest.mark.parametrize(("kind", "snr"), [(".pfd", 9), ("-timing", 500), (".bestprof", 30)])
def test_errors_are_honest(kind, snr, tmp_path):
    rng = np.random.default_rng(1)
    found = [simulated_fold_pulls(rng, snr, tmp_path, kind) for _ in range(120)]
    period, accel, strength = np.array([one for one in found if one]).T
    assert len(period) >= 110
    assert 0.6 < np.sqrt(np.mean(period**2)) < 1.4
    assert 0.6 < np.sqrt(np.nanmean(accel**2)) < 1.4
    if kind != ".bestprof":
        assert np.median(strength) == pytest.approx(snr, rel=0.1)


@pytest.mark.parametrize("searched", [False, True])
def test_noise_is_no_detection(searched, tmp_path):
    rng, plan = np.random.default_rng(2), FoldPlan(TRUE)
    for _ in range(60):
        path = write_fold(tmp_path / "f", plan, sub_integrations(rng, plan), searched, not searched)
        rows, caveats = read(path)
        assert not rows and "no significant signal" in caveats


def test_noise_louder_than_the_file_says_is_no_detection(tmp_path):
    plan = FoldPlan(TRUE)
    profiles = 2.5 * sub_integrations(np.random.default_rng(3), plan)
    assert not read(write_fold(tmp_path / "f", plan, profiles))[0]


def test_a_signal_folded_with_a_rivals_ephemeris_gives_the_truth(tmp_path):
    (row,), _ = read(rival_fold(tmp_path, snr=60))
    middle_hz = 200 - 1e-6 * 640
    assert abs(row.period_ms - 1e3 / middle_hz) < 3 * row.period_err_ms < 1e-6
    assert abs(row.accel_ms2 - 299792458e-6 / middle_hz) < 3 * row.accel_err_ms2 < 0.5
    assert (row.mjd, row.duration_s) == pytest.approx((60000 + 640 / 86400, 1280), rel=1e-12)


@pytest.mark.parametrize("polycos", ["missing", "of another ephemeris"])
def test_without_its_polycos_a_fold_gives_the_first_period(polycos, tmp_path):
    path, beside = rival_fold(tmp_path, snr=60), tmp_path / "fold.pfd.polycos"
    beside.write_text(beside.read_text().replace("200.002", "200.003"))
    if polycos == "missing":
        beside.unlink()
    (row,), caveats = read(path)
    assert abs(row.period_ms - 5.0) < 3 * row.period_err_ms < 1e-5
    assert row.mjd == 60000 and np.isnan(row.accel_ms2) and ".polycos" in caveats


def test_polycos_of_another_day_are_refused(tmp_path):
    path, beside = rival_fold(tmp_path), tmp_path / "fold.pfd.polycos"
    beside.write_text(beside.read_text().replace("60000.0", "60001.0"))
    with pytest.raises(InputError, match="do not cover"):
        read(path)


def test_an_unsearched_fold_of_a_candidate_has_the_errors_of_accelsearchs_grid(tmp_path):
    def errors_in_bins(r):
        plan = FoldPlan(spin_phase((r - 2) / 1280, 4 / 1280**2))
        profiles = sub_integrations(np.random.default_rng(0), plan, plan.phase, 300)
        path = write_fold(tmp_path / "f", plan, profiles, pfd=False)
        path.write_text(path.read_text().replace("Simulated_Cand", "ACCEL_Cand_1"))
        row = Row(*read_file(Request(path))[0].rows[0])
        return row.period_err_ms / row.period_ms * r

    assert errors_in_bins(256001.5) == pytest.approx(1.1 * 0.5 / 12**0.5, rel=0.02)
    assert errors_in_bins(256001.5625) == pytest.approx(0.5 / 32, rel=0.02)


def test_a_weak_fold_allows_for_rival_peaks(tmp_path):
    rng = np.random.default_rng(4)
    found = [simulated_fold_pulls(rng, 7.5, tmp_path, ".pfd") for _ in range(150)]
    assert np.abs(np.array([one for one in found if one])[:, :2]).max() < 4
