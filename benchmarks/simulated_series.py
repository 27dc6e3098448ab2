"""Simulated time series, written as PRESTO's .dat and .inf files."""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import find_solar_system, geometry_at
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events

Peaks = tuple[tuple[float, float, float], ...]  # phase, full width at half maximum, and height
ONE_PEAK: Peaks = ((0.0, 0.1, 1.0),)
FREQ_MHZ = 1400.0
_SHAPE_BINS = 4096


def write_inf(
    path: Path,
    samples: int,
    sample_s: float,
    epoch: str = "60000.5",
    *,
    barycentric: bool = False,
    spans: tuple[tuple[int, int], ...] = (),
    dm: float = 24.4,
    ra: str = "00:24:05.6700",
    dec: str = "-72:04:52.6000",
    telescope: str = "Parkes",
    low_mhz: float = 1274.0,
    channel_mhz: float = 4.0,
    channels: int = 64,
) -> None:
    """`spans` are the real data, each as its first sample and the one after its last."""
    pairs = [(first, end - 1) for first, end in spans]
    if pairs:
        pairs.append((samples - 1, samples - 1))
    rows = [
        ("Data file name without suffix", path.stem),
        ("Telescope used", telescope),
        ("Instrument used", "Simulated"),
        ("Object being observed", "simulated"),
        ("J2000 Right Ascension (hh:mm:ss.ssss)", ra),
        ("J2000 Declination     (dd:mm:ss.ssss)", dec),
        ("Data observed by", "unset"),
        ("Epoch of observation (MJD)", epoch),
        ("Barycentered?           (1 yes, 0 no)", int(barycentric)),
        ("Number of bins in the time series", samples),
        ("Width of each time series bin (sec)", sample_s),
        ("Any breaks in the data? (1 yes, 0 no)", int(bool(pairs))),
        *((f"On/Off bin pair #{n:3}", f"{on:<11}, {off}") for n, (on, off) in enumerate(pairs, 1)),
        ("Type of observation (EM band)", "Radio"),
        ("Beam diameter (arcsec)", 840),
        ("Dispersion measure (cm-3 pc)", dm),
        ("Central freq of low channel (MHz)", low_mhz),
        ("Total bandwidth (MHz)", channels * channel_mhz),
        ("Number of channels", channels),
        ("Channel bandwidth (MHz)", channel_mhz),
        ("Data analyzed by", "unset"),
    ]
    lines = [f" {label:<39}=  {value}\n" for label, value in rows]
    path.write_text("".join(lines) + " Any additional notes:\n    Simulated.\n\n")


def write_series(path: Path, samples: np.ndarray, sample_s: float, *args, **header) -> Path:
    """A .dat or a .fft, as the name says, and its .inf. The rest is as for `write_inf`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_inf(path.with_suffix(".inf"), len(samples), sample_s, *args, **header)
    if path.suffix == ".fft":
        spectrum = np.fft.rfft(np.asarray(samples, float))
        spectrum[0] += 1j * spectrum[-1].real
        spectrum[:-1].astype("<c8").tofile(path)
    else:
        np.asarray(samples, "<f4").tofile(path)
    return path


def pulse_shape(peaks: Peaks, turns: np.ndarray) -> np.ndarray:
    """With no mean and an rms of 1."""
    phase = (np.arange(_SHAPE_BINS) + 0.5) / _SHAPE_BINS
    shape = sum(
        height * np.exp(-4 * np.log(2) * (((phase - at + 0.5) % 1 - 0.5) / width) ** 2)
        for at, width, height in peaks
    )
    shape = (shape - shape.mean()) / shape.std()
    return shape[(turns % 1 * _SHAPE_BINS).astype(int) % _SHAPE_BINS]


def true_turns(ephemeris: Ephemeris, day, fraction, freq_mhz=FREQ_MHZ) -> np.ndarray:
    """At Parkes, with no clock corrections."""
    geometry = geometry_at(day, fraction, timing_site("parkes").itrf_m, find_solar_system("DE421"))
    return ephemeris.turns(Events(geometry, freq_mhz))


def simulate_samples(
    rng: np.random.Generator,
    ephemeris: Ephemeris,
    mjd: float,
    snr: float,
    count: int = 2**16,
    sample_s: float = 5e-4,
    peaks: Peaks = ONE_PEAK,
    freq_mhz: float = FREQ_MHZ,
) -> np.ndarray:
    """One channel at Parkes, with noise of unit variance. `snr` is a matched filter's."""
    knots_s = np.linspace(0, count * sample_s, 8 + int(count * sample_s / 30))
    turns = true_turns(ephemeris, mjd // 1, mjd % 1 + knots_s / 86400, freq_mhz)
    spline = CubicSpline(knots_s, (turns - np.floor(turns[0])).astype(float))
    pulses = pulse_shape(peaks, spline((np.arange(count) + 0.5) * sample_s))
    return rng.standard_normal(count) + snr / np.sqrt(count) * pulses


def write_observation(
    path: Path,
    samples: np.ndarray,
    ephemeris: Ephemeris,
    mjd: float,
    sample_s: float = 5e-4,
    freq_mhz: float = FREQ_MHZ,
    **header,
) -> Path:
    """What `simulate_samples` gave, as a topocentric series pointed at the pulsar."""
    position = ephemeris.position
    known = {"ra": position.ra, "dec": position.dec, "dm": ephemeris["DM"]}
    band = {"low_mhz": freq_mhz, "channels": 1}
    return write_series(path, samples, sample_s, f"{mjd:.15f}", **known | band | header)
