"""Simulated arrival times, made with PINT from the text of a .par file."""

import numpy as np

from orbsparse.astro.solar_system import PACKAGED_EPHEMERIS, find_solar_system
from orbsparse.model.pint_bridge import offline, pint_model


def pint_toas(mjd, site, freq_mhz):
    """For times (day, fraction), with DE421 and no clock corrections. Call it offline."""
    from pint.toa import get_TOAs_array

    flags = {"clkcorr": "0"}  # with this flag PINT does not look for clock files
    toas = get_TOAs_array(
        mjd, site, errors=1.0, freqs=freq_mhz, flags=flags, ephem=PACKAGED_EPHEMERIS
    )
    toas.clock_corr_info = {"include_bipm": False, "bipm_version": ""}
    return toas


def simulate(par, mjd, freq_mhz, delay_s, site="parkes"):
    """The pulses nearest these times, each delayed by `delay_s`: their MJDs, and their numbers."""
    system = find_solar_system(PACKAGED_EPHEMERIS)
    day, fraction = np.divmod(np.asarray(mjd, float), 1)
    freq_mhz = np.broadcast_to(freq_mhz, day.shape).astype(float)
    with offline(system):
        model, pulse = pint_model(par), None
        for _ in range(2):  # the second step mends the Doppler shift of the first
            toas = pint_toas((day, fraction), site, freq_mhz)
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
