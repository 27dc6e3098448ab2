"""Simulated time series, written as PRESTO's .dat and .inf files."""

from pathlib import Path

import numpy as np

CHANNELS = 64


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
        ("Total bandwidth (MHz)", CHANNELS * channel_mhz),
        ("Number of channels", CHANNELS),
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
