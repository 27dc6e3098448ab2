"""A scintillating pulsar in a campaign of simulated time series, with its blind detections.

The pulse phase is that of an Ephemeris at the telescope, so the series are topocentric and connect.
Each night's S/N is a gamma variate, as for one or two scintles in the band, and the pulse has a
scattering tail. A blind search sees the brightest few nights.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import orbsparse
from benchmarks.cases import FIRST_MJD, POSITION, visible_times
from benchmarks.simulated_series import write_series
from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import find_solar_system, geometry_at
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.storage.tables import detections_csv

DM = 30.0
BLIND_SNR = 9.0
_BINS = 512
_KNOT_S = 20.0


def scattered_pulse(width_turns: float = 0.04, tail_turns: float = 0.06) -> np.ndarray:
    """A Gaussian of this sigma with an exponential tail. It has no mean, and an rms of 1."""
    angles = 2 * np.pi * np.arange(_BINS // 2 + 1)
    spectrum = np.exp(-0.5 * (angles * width_turns) ** 2) / (1 + 1j * angles * tail_turns)
    pulse = np.fft.irfft(spectrum * (angles > 0))
    return pulse / pulse.std()


def ephemeris_of(orbit: orbsparse.Orbit) -> Ephemeris:
    return Ephemeris.from_orbit(replace(orbit, pepoch_mjd=FIRST_MJD)).at(POSITION, DM)


@dataclass(frozen=True)
class Night:
    """`mjd` is the start, in UTC."""

    mjd: float
    samples: int
    sample_s: float
    site: str = "GBT"
    freq_mhz: float = 1400.0

    @property
    def duration_s(self) -> float:
        return self.samples * self.sample_s

    def events(self, seconds: np.ndarray) -> Events:
        place = timing_site(self.site).itrf_m
        fraction = self.mjd % 1 + seconds / 86400
        geometry = geometry_at(self.mjd // 1, fraction, place, find_solar_system("DE421"))
        return Events(geometry, self.freq_mhz)

    def middle_mjd(self, ephemeris: Ephemeris) -> float:
        return float(ephemeris.barycentric_mjd(self.events(np.array([self.duration_s / 2])))[0])

    def pulses(self, ephemeris: Ephemeris, pulse: np.ndarray, snr: float) -> np.ndarray:
        """Samples to add to noise of unit variance, for this matched-filter S/N."""
        knots_s = np.linspace(0, self.duration_s, 4 + int(self.duration_s / _KNOT_S))
        turns = ephemeris.turns(self.events(knots_s))
        spline = CubicSpline(knots_s, (turns - np.floor(turns[0])).astype(float))
        coarse = np.linspace(0, self.samples, 1 + self.samples // 256)
        phase = np.interp(np.arange(self.samples) + 0.5, coarse, spline(coarse * self.sample_s))
        bins = (phase * _BINS + 0.5).astype(np.int64) % _BINS
        return (pulse * snr / math.sqrt(self.samples)).astype(np.float32)[bins]

    def eclipsed(self, pulses: np.ndarray, orbit: orbsparse.Orbit) -> np.ndarray:
        """Hidden, in place, for a fifth of the orbit about superior conjunction."""
        for part, first in enumerate(np.arange(256) * self.samples // 256):
            mjd = self.mjd + first * self.sample_s / 86400
            if abs(orbit.phase(mjd) - 0.25) < 0.1:
                pulses[first : (part + 1) * self.samples // 256] = 0
        return pulses

    def line(self, rng: np.random.Generator, hz: float, snr: float) -> np.ndarray:
        """A sinusoid that keeps its frequency at the telescope."""
        turns = hz * self.sample_s * np.arange(self.samples) + rng.random()
        return snr * math.sqrt(2 / self.samples) * np.sin(2 * np.pi * turns)

    def write(self, folder: Path, samples: np.ndarray, suffix: str = ".dat") -> Path:
        path = folder / f"Ter5_{self.mjd:.2f}_DM{DM:.2f}{suffix}"
        place = {"ra": POSITION.ra, "dec": POSITION.dec, "telescope": self.site, "dm": DM}
        band = {"low_mhz": self.freq_mhz - 63.0, "channel_mhz": 1.0}  # the top of 64 channels
        return write_series(path, samples, self.sample_s, f"{self.mjd:.15f}", **place, **band)


def random_nights(
    rng: np.random.Generator, count: int, span_d: float, samples: int, sample_s: float
) -> list[Night]:
    times = visible_times(rng, count, FIRST_MJD, FIRST_MJD + span_d)
    return [Night(round(float(mjd), 6), samples, sample_s) for mjd in times]


def scintillation(rng: np.random.Generator, gains: np.ndarray, detections: int) -> np.ndarray:
    """Each night's S/N, scaled so that this many lie above the blind limit."""
    flux = gains * rng.gamma(rng.uniform(1, 2), size=len(gains))
    brightest = np.sort(flux)[::-1]
    return flux * BLIND_SNR / math.sqrt(brightest[detections - 1] * brightest[detections])


Extra = Callable[[Night], np.ndarray]


def write_campaign(
    rng: np.random.Generator,
    folder: Path,
    orbit: orbsparse.Orbit,
    nights: list[Night],
    snrs: np.ndarray,
    extra: Extra | None = None,
    pulse: np.ndarray | None = None,
) -> orbsparse.Detections:
    """Writes folder/series/ and folder/detections.csv, which lists the nights above S/N 9.

    `extra` gives whatever else a night holds.
    """
    ephemeris = ephemeris_of(orbit)
    pulse = scattered_pulse() if pulse is None else pulse
    for night, snr in zip(nights, snrs, strict=True):
        samples = rng.standard_normal(night.samples, np.float32)
        if snr:
            samples += night.pulses(ephemeris, pulse, snr)
        night.write(folder / "series", samples + extra(night) if extra else samples)
    seen = [night for night, snr in zip(nights, snrs, strict=True) if snr > BLIND_SNR]
    return write_detections(rng, folder, orbit, seen, snrs[snrs > BLIND_SNR])


def write_detections(
    rng: np.random.Generator,
    folder: Path,
    orbit: orbsparse.Orbit,
    nights: list[Night],
    snrs: np.ndarray,
) -> orbsparse.Detections:
    """What a search of these nights would report."""
    table = orbsparse.simulate(
        orbit,
        [night.middle_mjd(ephemeris_of(orbit)) for night in nights],
        duration_s=[night.duration_s for night in nights],
        snr=snrs,
        seed=int(rng.integers(2**32)),
    )
    table = replace(table, name="Ter5zz", position=POSITION, dm=DM)
    (folder / "detections.csv").write_text(detections_csv(table))
    return table


def write_tutorial(folder: str) -> orbsparse.Orbit:
    """The campaign of docs/tutorials/recover.md: 60 MB. Gives the true orbit."""
    rng = np.random.default_rng(3)
    orbit = orbsparse.Orbit(p0_ms=6.31, pb_d=0.2871, a1_lts=0.33, tasc_mjd=FIRST_MJD + 0.1)
    nights = random_nights(rng, 30, 60.0, 2**19, 8e-4)
    phase = orbit.phase([night.mjd for night in nights])
    snrs = rng.uniform(3, 8.5, len(nights)) * (np.abs(phase - 0.25) > 0.1)
    snrs[np.argsort(-snrs)[:2]] = 14.0, 11.0
    write_campaign(rng, Path(folder), orbit, nights, snrs)
    return orbit


if __name__ == "__main__":
    write_tutorial(sys.argv[1])
