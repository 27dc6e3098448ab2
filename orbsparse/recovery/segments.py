"""Stretches of an observation that are short enough for a constant acceleration.

A segment holds the bands of bands.py, referred to the barycentre and mixed down from the harmonics
of one reference frequency f. A pulsar with the velocity v = c (1 - P_ref / P) and the acceleration
a then has the phase -f (v t + a t^2 / 2) / c, in turns, at t seconds from the middle.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from orbsparse.astro.barycentre import Doppler, doppler, topocentric_mjd
from orbsparse.astro.sites import GEOCENTRE, Site, known_site, unknown_site_message
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, DAY_S, DISPERSION_S, TAU, Floats
from orbsparse.errors import InputError
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.recovery.bands import Bands, Phasors

Amplitudes = NDArray[np.complex128]

STEADY_DEGREE = 2  # of a subtracted amplitude, to cover a frequency that is half a bin off
_SLACK = 1.4  # an observation up to this many times the wanted length stays whole
_LEAST_LIVE = 0.1  # a segment with a smaller share of real data is a gap


@dataclass(frozen=True, eq=False)
class Segment:
    """`observation` numbers its series, and `mjd` is its middle in TDB at the barycentre.

    `values` and `live` are as in Bands. `site_velocity_ms` is the velocity at which a signal
    appears whose frequency at the telescope is the reference one.
    """

    observation: int
    mjd: float
    duration_s: float
    reference_hz: float
    site_velocity_ms: float
    values: tuple[Phasors, ...]
    live: Floats

    @property
    def bin_ms(self) -> float:
        """The velocity that moves the fundamental by one Fourier bin."""
        return C_MS / self.reference_hz / self.duration_s

    @property
    def drift_ms2(self) -> float:
        """The acceleration that drifts the fundamental through one Fourier bin."""
        return self.bin_ms / self.duration_s

    def seconds(self, harmonic: int) -> Floats:
        """The times of one harmonic's samples, from the middle."""
        count = harmonic * len(self.live)
        return (np.arange(count) / count - 0.5) * self.duration_s

    def scale(self, harmonic: int) -> float:
        """What gives a sum over one harmonic's samples unit variance in each component."""
        return math.sqrt(2 / (harmonic * self.live.sum()))

    def carrier(self, harmonic: int, velocity_ms: float, accel_ms2: float) -> Phasors:
        """A signal of unit amplitude, whose mean phase is that at the middle less the drift's."""
        seconds = self.seconds(harmonic)
        path_m = velocity_ms * seconds + accel_ms2 / 2 * (seconds**2 - self.duration_s**2 / 12)
        return phasors(-harmonic * self.reference_hz / C_MS * path_m)

    def subintegrations(self, velocity_ms: float, accel_ms2: float, count: int) -> Amplitudes:
        """The fold (harmonic, part). Summed over its parts, each component has unit variance."""
        starts = np.arange(count) * len(self.live) // count
        rows = []
        for harmonic, values in enumerate(self.values, 1):
            stopped = values * self.carrier(harmonic, velocity_ms, accel_ms2).conj()
            rows.append(np.add.reduceat(stopped, harmonic * starts) * self.scale(harmonic))
        return np.array(rows, complex)

    def without(
        self, velocity_ms: float, accel_ms2: float, degree: int, only: int = 0
    ) -> "Segment":
        """With a signal subtracted from every harmonic, or from `only` one.

        Its complex amplitude may change as a polynomial of this degree, which takes up
        scintillation and a small error in the velocity.
        """
        remaining = list(self.values)
        for harmonic in [only] if only else range(1, len(remaining) + 1):
            carrier = self.carrier(harmonic, velocity_ms, accel_ms2)
            basis = legendre.legvander(2 * self.seconds(harmonic) / self.duration_s, degree)
            gated = basis * np.repeat(self.live, harmonic)[:, None]
            projections = (remaining[harmonic - 1] * carrier.conj()) @ basis
            amplitude = gated @ (np.linalg.pinv(basis.T @ gated) @ projections)
            remaining[harmonic - 1] = remaining[harmonic - 1] - (amplitude * carrier).astype("c8")
        return replace(self, values=tuple(remaining))


def phasors(turns: Floats) -> Phasors:
    """exp(2 pi i turns). Single precision is four times as fast, once whole turns are gone."""
    angles = (TAU * (turns - np.rint(turns))).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real = np.cos(angles)
    values.imag = np.sin(angles)
    return values


@dataclass(frozen=True, eq=False)
class ReducedSeries:
    """A series' bands, with what is needed to refer them to the barycentre for `position`."""

    series: TimeSeries
    bands: Bands
    site: Site
    position: Position | None

    @property
    def duration_s(self) -> float:
        return len(self.bands.live) * self.bands.step_s

    def window(self) -> tuple[float, float]:
        """The first and last barycentric MJD."""
        mjd, _, _ = self._barycentred(np.array([self.duration_s / 2]), np.array([self.duration_s]))
        half_d = self.duration_s / 2 / DAY_S
        return float(mjd[0]) - half_d, float(mjd[0]) + half_d

    def segments(self, number: int, reference_hz: float, length_s: float) -> list[Segment]:
        """Equal segments of about this length, for the observation of this number."""
        bands = self.bands
        count = min(math.ceil(self.duration_s / length_s / _SLACK), len(bands.live))
        if count > 1:
            count = min(max(count, round(self.duration_s / length_s)), len(bands.live))
        edges = np.arange(count + 1) * len(bands.live) // count
        middles_s = (edges[1:] + edges[:-1]) / 2 * bands.step_s
        durations_s = np.diff(edges) * bands.step_s
        mjd, shift, site_velocity_ms = self._barycentred(middles_s, durations_s)

        segments = []
        for part, (first, end) in enumerate(pairwise(edges)):
            if bands.live[first:end].mean() < _LEAST_LIVE:
                continue
            stretch = float(shift.stretch[part])
            values = []
            for harmonic, band in enumerate(bands.values, 1):
                seconds = np.arange(harmonic * first, harmonic * end) * bands.step_s / harmonic
                offsets_s = seconds - middles_s[part]
                elapsed_s = stretch * offsets_s + shift.accel_ms2[part] / C_MS / 2 * offsets_s**2
                turns = (
                    bands.centres_hz[harmonic - 1] * seconds - harmonic * reference_hz * elapsed_s
                )
                values.append(band[harmonic * first : harmonic * end] * phasors(turns))
            segments.append(
                Segment(
                    observation=number,
                    mjd=float(mjd[part]),
                    duration_s=float(durations_s[part]) * stretch,
                    reference_hz=reference_hz,
                    site_velocity_ms=float(site_velocity_ms[part]),
                    values=tuple(values),
                    live=bands.live[first:end],
                )
            )
        return segments

    def _barycentred(
        self, middles_s: Floats, durations_s: Floats
    ) -> tuple[Floats, Doppler, Floats]:
        """The MJDs, the shift from the file's clock to the barycentre, and the site's velocity."""
        inf = self.series.inf
        mjd = inf.start_mjd + (inf.first_s + middles_s) / DAY_S
        if self.position is None:
            none = np.zeros(len(mjd))
            return mjd, Doppler(none, none + 1, none, none), none
        if not inf.setting.barycentric:
            shift = doppler(mjd, durations_s, self.site, self.position)
            sweep_s = DISPERSION_S * np.nan_to_num(inf.dm) / (inf.setting.high_mhz or np.inf) ** 2
            return mjd + (shift.delay_s - sweep_s) / DAY_S, shift, C_MS * (1 - 1 / shift.stretch)
        pointing = inf.setting.position or self.position
        utc_mjd = topocentric_mjd(mjd, pointing)
        wanted = doppler(utc_mjd, durations_s, self.site, self.position)
        done = wanted
        if pointing != self.position:
            done = doppler(utc_mjd, durations_s, self.site, pointing)
        shift = Doppler(
            wanted.delay_s - done.delay_s,
            wanted.stretch / done.stretch,
            wanted.accel_ms2 - done.accel_ms2,
            wanted.jerk_ms3 - done.jerk_ms3,
        )
        return mjd + shift.delay_s / DAY_S, shift, C_MS * (1 - 1 / wanted.stretch)


def site_of(series: TimeSeries, position: Position | None, given: Site | None) -> Site:
    """Where the series was recorded. Raises InputError if it cannot be barycentred."""
    setting = series.inf.setting
    site = (known_site(setting.telescope) if setting.telescope else None) or given
    if setting.barycentric:
        return site or GEOCENTRE
    if position is None:
        raise InputError("it is topocentric, and no sky position is known", series.path)
    if site is None:
        raise InputError(unknown_site_message(setting.telescope), series.path)
    return site
