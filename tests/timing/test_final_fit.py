"""What the written fit frees, and whether its errors are honest."""

import numpy as np
import pytest

import orbsparse
from orbsparse.model.components import timing_noise
from orbsparse.model.components.component import Coverage
from orbsparse.model.pint_bridge import pint_model
from orbsparse.timing.noise_fit import RMS_TURNS, fit_under_noise
from orbsparse.timing.regression import Regression, TOAErrors
from tests.samples import FIXTURES
from tests.timing.campaigns import RECYCLED, SLOW, campaign, pulls, read_in_pint

YOUNG = SLOW | {"F0": 9.87654, "F1": -3e-12}


def random_walk(mjd, rms_turns, rng):
    """In frequency, with this rms of phase once a parabola is taken out."""
    days = np.linspace(mjd.min(), mjd.max(), 1000)
    walk = np.cumsum(np.cumsum(rng.standard_normal(len(days))))
    walk -= np.polynomial.Polynomial.fit(days, walk, 2)(days)
    return rms_turns * np.interp(mjd, days, walk / walk.std())


def test_errors_under_timing_noise_are_honest_where_plain_ones_are_not():
    rng = np.random.default_rng(0)
    days = np.sort(rng.uniform(0, 1200, 50))
    yearly = 2 * np.pi * days / 365.25
    columns = {"F0": days, "F1": days**2, "RAJ": np.sin(yearly), "DECJ": np.cos(yearly)}
    errors = TOAErrors(np.full(50, 1e-3), np.arange(50))
    cosines = timing_noise.cosines(days, Coverage(0, 1200))
    flat_prior = np.full(len(RMS_TURNS), 1 / len(RMS_TURNS))
    under_noise = []
    plain = []
    for _ in range(12):
        residuals = random_walk(days, 0.1, rng) + rng.normal(0, 1e-3, 50)
        noise_fit = fit_under_noise(columns, residuals, errors, cosines, flat_prior)
        assert noise_fit.log_odds > 10
        plain_fit = Regression(columns, residuals, errors).fit(list(columns))
        for fit, kept in ((noise_fit.fit, under_noise), (plain_fit, plain)):
            kept.append((fit.steps / np.sqrt(fit.variance_factor * np.diag(fit.covariance)))[2:])
    assert 0.65 < np.std(under_noise) < 1.4 < np.std(plain)
    white = fit_under_noise(columns, rng.normal(0, 1e-3, 50), errors, cosines, flat_prior)
    assert white.log_odds < 0


def test_a_young_pulsars_noise_is_no_glitch_and_widens_its_errors(tmp_path, monkeypatch):
    young = campaign(YOUNG, 36, span_d=500, error_turns=0.001)
    late_turns = random_walk(young.mjd.astype(float), 0.08, np.random.default_rng(8))
    found = young.connect(tmp_path, late_turns=late_turns)
    assert (found.status, found.diagnoses) == ("connected", ())
    assert young.is_counted_by(found.best) and found.best.used.all()
    assert np.abs(pulls(found, YOUNG, ["RAJ", "DECJ"])).max() < 3
    assert "Fitted under timing noise" in found.best.par and "F2" in found.best.ephemeris
    orbsparse.write(found, tmp_path / "out", plots=False)
    pulse, _ = read_in_pint(tmp_path / "out", found.name, monkeypatch, refit=False)
    assert pulse.tolist() == found.best.pulse_number.tolist()


def test_one_frequency_leaves_the_dm_where_it_was(tmp_path):
    found = campaign(RECYCLED, 18, band_mhz=[1400.0]).connect(tmp_path, start={"DM": 40.3})
    dm = found.best.parameters["DM"]
    assert (found.status, dm.value, dm.error) == ("connected", 40.3, None)


def test_a_start_with_no_units_is_read_as_tcb_if_the_toas_need_that(tmp_path):
    timed = orbsparse.connect(FIXTURES / "timing/47Tuc.par", FIXTURES / "timing/47Tuc.tim")
    slower = 1 - 1.550519768e-8  # TDB's rate against TCB's (IAU 2006, resolution B3)
    lines = []
    for line in timed.best.par.splitlines():
        key, _, rest = line.partition(" ")
        value, *more = rest.split() or [""]
        if key in ("PEPOCH", "TASC"):
            value = repr(43144 + (float(value) - 43144) / slower)
        elif key in ("F0", "PB", "A1"):
            value = repr(float(value) * slower ** (1 if key == "F0" else -1))
        if key != "UNITS":
            lines.append(" ".join([key, value, *more]))
    (tmp_path / "tcb.par").write_text("\n".join(lines) + "\n")
    found = orbsparse.connect(tmp_path / "tcb.par", FIXTURES / "timing/47Tuc.tim")
    assert found.best.pulse_number.tolist() == timed.best.pulse_number.tolist()
    assert any("read as TCB, which the TOAs favour" in warning for warning in found.warnings)


def test_pints_model_a_table_and_a_loaded_folder_give_the_same_answer(tmp_path):
    par, tim = campaign(RECYCLED, 18).files(tmp_path)
    found = orbsparse.connect(par, tim)
    from_objects = orbsparse.connect(pint_model(par.read_text()), orbsparse.read_toas(tim))
    assert from_objects.best.rms_us == pytest.approx(found.best.rms_us, rel=1e-6)
    orbsparse.write(found, tmp_path / "out", plots=False)
    loaded = orbsparse.load(tmp_path / "out")
    assert (loaded.status, loaded.probability) == (found.status, found.probability)
    assert loaded.best.par == found.best.par
    assert loaded.best.pulse_number.tolist() == found.best.pulse_number.tolist()
    assert loaded.best.residual_us == pytest.approx(found.best.residual_us, abs=1e-3)
