"""Simulated arrival times, made with PINT from the text of a .par file."""

import numpy as np

from orbsparse.timing.arrivals import pint_toas
from orbsparse.timing.offline import PACKAGED_EPHEMERIS, find_solar_system, offline, pint_model


def simulate(par, mjd, freq_mhz, delay_s, site="parkes"):
    """The pulses nearest these times, each delayed by `delay_s`: their MJDs, and their numbers."""
    system = find_solar_system(PACKAGED_EPHEMERIS)
    day, fraction = np.divmod(np.asarray(mjd, float), 1)
    freq_mhz = np.broadcast_to(freq_mhz, day.shape).astype(float)
    with offline(system):
        model, pulse = pint_model(par), None
        for _ in range(2):  # the second step mends the Doppler shift of the first
            toas = pint_toas((day, fraction), site, freq_mhz, np.ones(len(day)), system)
            phase = model.phase(toas, abs_phase=False)
            pulse = phase.int.value if pulse is None else pulse
            late = (phase.int.value - pulse + phase.frac.value) / model.F0.value
            fraction = fraction - late.astype(float) / 86400
    return day.astype(np.longdouble) + fraction + delay_s / 86400, pulse.astype(np.int64)


def toa_lines(mjd, freq_mhz, error_us, site="parkes", name="simulated"):
    """In the tempo2 layout."""
    rows = np.broadcast_arrays(mjd, freq_mhz, error_us)
    return [
        f"{name} {freq:.3f} {np.format_float_positional(time, 13, unique=False)} {error:.3f} {site}"
        for time, freq, error in zip(*rows, strict=True)
    ]


def tim_text(lines):
    return "\n".join(["FORMAT 1", *lines]) + "\n"
