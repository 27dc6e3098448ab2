"""Campaigns of TOAs that PINT simulates from a stated truth, and PINT's reading of the answer."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks.simulated_toas import simulate, tim_text, toa_lines
from benchmarks.timing_cases import EPOCH_MJD, par_text
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.model.pint_bridge import offline, pint_model

SKY = {"RAJ": 250.3, "DECJ": -41.7, "DM": 40.0}
SLOW = SKY | {"F0": 3.3123456, "F1": -2e-14}
RECYCLED = SKY | {"F0": 211.987654, "F1": -6e-16}
TOAS_A_NIGHT = 4


@dataclass(frozen=True)
class Campaign:
    truth: dict
    mjd: np.ndarray
    freq_mhz: np.ndarray
    error_us: float
    pulse: np.ndarray

    @property
    def night(self):
        return np.arange(len(self.mjd)) // TOAS_A_NIGHT

    def files(self, folder: Path, start=None, errors=None, late_turns=0.0):
        """A start that is the truth with these changes, and the TOAs with these delays."""
        values = {name: self.truth[name] for name in self.truth if not name.startswith("GL")}
        values |= {"F1": 0.0, "DECJ": values["DECJ"] + 0.01} | (start or {})
        (folder / "start.par").write_text(par_text(values, errors))
        mjd = self.mjd + late_turns / self.truth["F0"] / 86400
        (folder / "toas.tim").write_text(tim_text(toa_lines(mjd, self.freq_mhz, self.error_us)))
        return folder / "start.par", folder / "toas.tim"

    def connect(self, folder: Path, **changes):
        return orbsparse.connect(*self.files(folder, **changes))

    def is_counted_by(self, solution, rows=slice(None)):
        return len(set((solution.pulse_number - self.pulse)[rows])) == 1


def campaign(truth, nights, span_d=400, error_turns=0.002, seed=0, band_mhz=(1300.0, 1500.0)):
    """Each night has two times, a quarter of an hour apart, at two frequencies."""
    rng = np.random.default_rng(seed)
    days = np.sort(rng.choice(span_d, nights, replace=False)) + EPOCH_MJD - span_d / 2
    mjd = (days + rng.uniform(0.3, 0.7, nights))[:, None] + [0, 0, 0.01, 0.01]
    freq_mhz = np.resize(band_mhz, mjd.size)
    error_s = error_turns / truth["F0"]
    arrival, pulse = simulate(
        par_text(truth), mjd.ravel(), freq_mhz, rng.normal(0, error_s, mjd.size)
    )
    return Campaign(truth, arrival, freq_mhz, 1e6 * error_s, pulse)


def pulls(found, truth, names):
    fitted = found.best.parameters
    return np.array([(fitted[name].value - truth[name]) / fitted[name].error for name in names])


def read_in_pint(folder, name, monkeypatch, refit=True):
    """The pulse numbers, and the residuals in microseconds before and after a fit."""
    from pint.fitter import WLSFitter
    from pint.observatory import get_observatory
    from pint.toa import get_TOAs

    for site in map(get_observatory, ("parkes", "gbt")):
        for key, value in {"apply_gps2utc": False, "clock_files": [], "_clock": []}.items():
            monkeypatch.setattr(site, key, value)
    with offline(find_solar_system("DE421")):
        toas = get_TOAs(str(folder / f"{name}.tim"), ephem="DE421", include_bipm=False)
        model = pint_model((folder / f"{name}.par").read_text())
        fitter = WLSFitter(toas, model, track_mode="use_pulse_numbers")
        if refit:
            fitter.fit_toas(maxiter=2)
        pulse = model.phase(toas, abs_phase=True).int.value
        residuals = [
            each.time_resids.to_value("us") for each in (fitter.resids_init, fitter.resids)
        ]
        return pulse, [each.astype(float) for each in residuals]
