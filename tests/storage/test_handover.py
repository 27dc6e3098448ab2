"""From our .par to a timing solution, with TOAs that PINT simulates from the true orbit."""

import numpy as np
import pytest
from pint.fitter import WLSFitter

import orbsparse
from orbsparse.storage.par import par_text
from tests.pint_reference import model_of, par_of, toas_at, turns
from tests.samples import FIXTURES, true_orbit

TOAS_EACH = 12


@pytest.mark.parametrize("folder", ["barycentred", "topocentric", "jerk", "eccentric"])
def test_the_par_folds_every_observation_and_starts_a_fit(folder):
    result, truth = (
        orbsparse.solve(orbsparse.read(FIXTURES / "presto" / folder)),
        true_orbit(folder),
    )
    table, true_model = result.detections, model_of(par_of(truth))
    spread_d = table.duration_s[:, None] * np.linspace(-0.5, 0.5, TOAS_EACH) / 86400
    times, turn_d = (
        (table.mjd[:, None] + spread_d).ravel().astype(np.longdouble),
        truth.p0_ms / 86.4e6,
    )
    for _ in range(3):
        times -= ((turns(true_model, toas_at(times)) + 0.5) % 1 - 0.5) * turn_d
    toas = toas_at(times + np.random.default_rng(0).normal(0, 1e-6 / 86400, len(times)))

    par = par_text(result, result.best)
    phase = (turns(model_of(par), toas) % 1).astype(float).reshape(len(table), TOAS_EACH)
    drift = np.unwrap(phase, period=1)
    assert np.ptp(drift, axis=1).max() < 0.1

    # A jump for each observation but the first, started at its mean offset as a user would.
    offsets_s = -(drift.mean(axis=1) - drift[0].mean()) * truth.p0_ms / 1e3
    jumps = "".join(
        f"JUMP MJD {mjd - 0.1} {mjd + 0.1} {offset} 1\n"
        for mjd, offset in zip(table.mjd[1:], offsets_s[1:], strict=True)
    )
    fitter = WLSFitter(toas, model_of(par + jumps))
    fitter.fit_toas(maxiter=6)
    assert fitter.resids.reduced_chi2 < 1.6
    expected = {"F0": 1e3 / truth.p0_ms, "PB": truth.pb_d, "A1": truth.a1_lts} | (
        {"ECC": truth.ecc, "OM": truth.om_deg} if truth.ecc else {}
    )
    for name, value in expected.items():
        assert (
            abs(float(fitter.model[name].value) - value) < 4 * fitter.model[name].uncertainty_value
        ), name
    assert fitter.model.PB.uncertainty_value < 0.1 * result.best.error("pb_d")
