"""Short simulated time series of the pulsar of fixtures/campaign, and the truth about them."""

import numpy as np

from benchmarks.folding import folded, known_orbit
from benchmarks.simulated_series import simulate_samples, true_turns, write_observation
from orbsparse.folding.campaign import fit_campaign

ORBIT = known_orbit()
EXACT = ORBIT.with_errors(dict.fromkeys(ORBIT.measured, 0.0))
DAYS = (0, 1, 2, 3, 4, 6, 9, 12, 15, 19, 24, 28, 34, 40, 48, 55, 64, 73, 94, 118, 145)
COUNT = 2**16
SAMPLE_S = 4e-3 / 3


def observe(folder, snrs, days=DAYS, seed=0, spoil=None, **pulse):
    """Writes night_DAY.dat for each S/N. `spoil` may change the samples in place."""
    rng = np.random.default_rng(seed)
    for day, snr in zip(days, snrs, strict=False):
        mjd = round(60110.45 + 0.99727 * day + rng.uniform(-0.1, 0.1), 6)
        samples = simulate_samples(rng, ORBIT, mjd, snr, COUNT, SAMPLE_S, **pulse)
        if spoil:
            spoil(samples)
        band = {"freq_mhz": pulse.get("freq_mhz", 1400.0)}
        write_observation(folder / f"night_{day}.dat", samples, ORBIT, mjd, SAMPLE_S, **band)
    return folder


def fits_of(folder, ephemeris=ORBIT):
    return fit_campaign(folded(folder, ephemeris), ephemeris, None)


def misses(toas):
    """In turns from the main pulse."""
    turns = true_turns(ORBIT, toas.day, toas.fraction, toas.freq_mhz)
    return (turns - np.round(turns)).astype(float)


def pulls(toas):
    error_turns = toas.error_s * ORBIT["F0"]
    return (misses(toas) - np.average(misses(toas), weights=error_turns**-2)) / error_turns


def assert_true_count(connection):
    assert connection.status == "connected"
    toas = connection.arrivals.take(connection.best.used)
    turns = true_turns(ORBIT, toas.day, toas.fraction, toas.freq_mhz)
    assert np.ptp(turns - connection.best.pulse_number[connection.best.used]) < 0.3
