"""PINT must read each term beyond Kepler's as we mean it."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.field_cases import precessing, wandering
from orbsparse import Orbit, solve
from orbsparse.storage.par import par_text
from tests.pint_reference import model_of, par_of, searched, toas_at, turns
from tests.samples import sparse_table


def our_model(result):
    return model_of(par_text(result, result.best))


def worst_drift(result, true_model, late_s=0.0):
    """In turns from each observation's mean. `late_s` is how late the true orbit runs in each."""
    table = result.detections
    spread_d = table.duration_s[:, None] * np.linspace(-0.5, 0.5, 7) / 86400
    times = table.mjd[:, None].astype(np.longdouble) + spread_d
    true_times = times - np.reshape(late_s, (-1, 1)) / 86400
    ours, true = (
        turns(model, toas_at(when.ravel())).reshape(times.shape)
        for model, when in ((our_model(result), times), (true_model, true_times))
    )
    drift = ours - true
    return np.abs(drift - drift.mean(axis=1, keepdims=True)).max()


def test_a_redbacks_par_folds_every_observation(tmp_path):
    truth, table, late_s = wandering(np.random.default_rng(0), 12)
    result = solve(table)
    assert result.best.orbit.wander and "FB2" in our_model(result).params
    assert worst_drift(result, model_of(par_of(truth)), late_s) < 0.1

    period_ms, _ = searched(our_model(result), table.mjd, table.duration_s[0])
    ours = result.best.orbit.observe(table.mjd, table.duration_s)
    assert np.abs((period_ms - ours.period_ms) / table.period_err_ms).max() < 1

    orbsparse.write(result, tmp_path, plots=False)
    assert orbsparse.load(tmp_path).best.orbit == result.best.orbit


def test_a_double_neutron_stars_par_folds_every_observation():
    truth, table = precessing(np.random.default_rng(0), 16)
    result = solve(table)
    assert our_model(result).OMDOT.value == pytest.approx(truth.omdot_deg_yr, rel=0.3)
    assert worst_drift(result, model_of(par_of(truth) + f"OMDOT {truth.omdot_deg_yr}\n")) < 0.1


@pytest.mark.parametrize("pdot", [4.2e-13, -4.2e-13])
def test_a_growing_period_is_a_negative_f1(pdot):
    table = sparse_table(8, orbit=Orbit(33.0, pdot=pdot, pepoch_mjd=60000.0))
    period_ms, _ = searched(our_model(solve(table)), table.mjd, 1800)
    assert np.abs((period_ms - table.period_ms) / table.period_err_ms).max() < 4


def test_f2_follows_a_changing_torque():
    orbit = Orbit(4800.0, pdot=-8e-11, pepoch_mjd=60100.0, pddot=2e-18)
    table = sparse_table(12, orbit=orbit, duration_s=1e4, snr=600)
    result = solve(replace(table, accel_ms2=np.empty(0), accel_err_ms2=np.empty(0)))
    period_ms, _ = searched(our_model(result), table.mjd, 1e4)
    assert result.best.orbit.pddot
    assert np.abs((period_ms - table.period_ms) / table.period_err_ms).max() < 4


def test_only_what_was_measured_is_flagged_for_fitting(unique):
    assert set(our_model(unique).free_params) == {"F0", "PB", "A1", "TASC"}
