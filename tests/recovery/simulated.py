"""Simulated bands, maps and rows of a pulsar, made without the package's orbit model."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import orbsparse
from orbsparse.astro.sites import GEOCENTRE
from orbsparse.model.candidate_list import Setting
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.readers.presto.inf import Series
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.recovery import starts
from orbsparse.recovery.bands import Bands, Passband
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.fit import pose_maps
from orbsparse.recovery.maps import LikelihoodMap, MapPeaks
from orbsparse.recovery.null_hypotheses import NullEvidence
from orbsparse.recovery.peaks import Region
from orbsparse.recovery.pulse import PulseShape
from orbsparse.recovery.recover import recover_orbit
from orbsparse.recovery.search import MapPosterior
from orbsparse.recovery.segments import ReducedSeries, Segment
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.runtime.workers import Threads
from orbsparse.solver.search import Posterior

C_MS = 299_792_458.0
HZ = 250.0
START = 60000.0
DURATION_S = 800.0  # a Fourier bin is then 1499 m/s, and one of drift 1.87 m/s^2
BIN_MS = C_MS / HZ / DURATION_S
DRIFT_MS2 = BIN_MS / DURATION_S
PERIOD_BIN_MS = (1e3 / HZ) ** 2 / 1e3 / DURATION_S  # the same bin, in milliseconds of period
STEP_S = 6.25
AMPLITUDES = np.array([0.8, 0.48j, -0.36, 0, 0, 0, 0, 0])
SHAPE = PulseShape(AMPLITUDES)
SINE = PulseShape(np.eye(8)[0].astype(complex))
REGION = Region(-80e3, 80e3, -20.0, 20.0)
RANGE = DopplerRange(HZ, REGION)
NARROW = DopplerRange(HZ, Region(-25e3, 25e3, -5.0, 5.0))  # quick to map, and holds PULSAR
DAYS = [0.0, 3.3, 7.9, 12.2, 20.7, 26.1, 30.0]
# The default priors: a tenth for unrelated rows, a fifth for no orbit, and the rest for binaries,
# of which a quarter are eccentric.
ISOLATED_PRIOR = 0.2
CIRCULAR_PRIOR = 0.7 * 0.75
ECCENTRIC_PRIOR = 0.7 * 0.25


def period_ms(velocity_ms):
    """The apparent period at this velocity from HZ."""
    return 1e3 / HZ / (1 - np.asarray(velocity_ms) / C_MS)


class Pulsar(NamedTuple):
    """`mean_ms` is its velocity from HZ, and `node_d` the ascending node in days after START.

    `annual_ms` is the amplitude of the velocity that a wrong position adds.
    """

    pb_d: float = 1.3
    a1_lts: float = 1.1
    node_d: float = 0.4
    mean_ms: float = 3000.0
    ecc: float = 0.0
    om_rad: float = 1.0
    annual_ms: float = 0.0

    def phase(self, days):
        return ((days - self.node_d) / self.pb_d) % 1

    def delay_s(self, days):
        mean = 2 * np.pi * self.phase(days) - self.om_rad
        anomaly = mean + self.ecc * np.sin(mean)
        for _ in range(8 if self.ecc else 0):
            miss = anomaly - self.ecc * np.sin(anomaly) - mean
            anomaly = anomaly - miss / (1 - self.ecc * np.cos(anomaly))
        om_rad = self.om_rad
        along = np.sin(om_rad) * (np.cos(anomaly) - self.ecc)
        return self.a1_lts * (along + np.sqrt(1 - self.ecc**2) * np.cos(om_rad) * np.sin(anomaly))

    def lag_s(self, day, seconds):
        """How far the pulses lag those of HZ, at these seconds from this day."""
        days = day + seconds / 86400
        mean_ms = self.mean_ms + self.annual_ms * np.sin(2 * np.pi * day / 365.25)
        return mean_ms / C_MS * seconds + self.delay_s(days - self.delay_s(days) / 86400)

    def measured(self, day, duration_s=DURATION_S):
        """The velocity and the acceleration of a parabola through the lag."""
        seconds = np.linspace(-0.5, 0.5, 201) * duration_s
        half, slope, _ = np.polyfit(seconds, C_MS * self.lag_s(day, seconds), 2)
        return slope, 2 * half

    def ephemeris(self):
        """For a circular orbit, or none."""
        spin_ms = float(period_ms(self.mean_ms))
        orbit = orbsparse.Orbit(spin_ms, self.pb_d, self.a1_lts, START + self.node_d)
        return Ephemeris.from_orbit(orbit)


PULSAR = Pulsar()
NO_ORBIT = Pulsar(a1_lts=0)


def baseband(rng, lags, duration_s=DURATION_S):
    """`lags` pairs each signal's lag, as a function of seconds from the middle, with its S/N.

    With no `rng` there is no noise.
    """
    values = []
    for harmonic, amplitude in enumerate(AMPLITUDES, 1):
        count = harmonic * round(duration_s / STEP_S)
        seconds = (np.arange(count) / count - 0.5) * duration_s
        band = np.zeros(count, complex)
        if rng:
            band += rng.standard_normal(2 * count).view(complex) / np.sqrt(2)
        for lag_s, snr in lags if amplitude else ():
            turns = -harmonic * HZ * lag_s(seconds)
            band += snr * amplitude / np.sqrt(2 * count) * np.exp(2j * np.pi * turns)
        values.append(band.astype(np.complex64))
    return tuple(values)


def _bands_of(signals, seed, duration_s):
    lags = [(lambda t, v=v, a=a: (v * t + a * t**2 / 2) / C_MS, snr) for v, a, snr in signals]
    return baseband(None if seed is None else np.random.default_rng(seed), lags, duration_s)


def segment(signals=(), seed=None, observation=0, site_velocity_ms=0.0):
    """`signals` are (velocity, acceleration, S/N). With no seed there is no noise."""
    values = _bands_of(signals, seed, DURATION_S)
    live = np.ones(len(values[0]))
    return Segment(observation, START + observation, DURATION_S, HZ, site_velocity_ms, values, live)


def night(day, signals=(), duration_s=DURATION_S):
    """A reduced series with no noise. `signals` are (velocity, acceleration, S/N)."""
    return series(day, _bands_of(signals, None, duration_s), duration_s)


def map_of(day, peaks, observation=None, known=False, snr=5.0, floor=0.5, errors=(150.0, 1.0)):
    """`peaks` are (velocity, acceleration, log weight), and `errors` are in m/s and m/s^2."""
    rows = [(v, a, *errors, weight, snr, float(known)) for v, a, weight in sorted(peaks)]
    columns = MapPeaks._make(np.array(rows, float).reshape(-1, 7).T.copy())
    number = round(day) if observation is None else observation
    return LikelihoodMap(number, START + day, DURATION_S, 900.0, floor, columns)


def maps_on_orbit(held=range(7), days=DAYS, pulsar=PULSAR):
    """With one peak on the orbit in each of the nights `held`. The first is the detection."""
    return [
        map_of(day, [(*pulsar.measured(day), 17.0)] if number in held else [], known=number == 0)
        for number, day in enumerate(days)
    ]


def problem_of(maps, **priors):
    priors = orbsparse.Priors(**{"pb_min_d": 0.5} | priors)
    return pose_maps(maps, rows_at([0.0], [0.0]), HZ, priors)


def true_start(problem, pulsar=PULSAR):
    """The unfitted mode of this pulsar's orbit, taken as circular."""
    angle = 2 * np.pi * pulsar.phase(problem.campaign.orbit_epoch_mjd - START)
    xc = pulsar.a1_lts * np.cos(angle)
    xs = pulsar.a1_lts * np.sin(angle)
    return starts.circular_orbits(problem, np.array([[1 / pulsar.pb_d, pulsar.mean_ms, xc, xs]]))


def null_evidence(probabilities, log_means=None):
    """With these chances for the peaks of each map."""
    log_means = np.zeros(len(probabilities)) if log_means is None else np.array(log_means)
    chances = [np.array(one, float) for one in probabilities]
    return NullEvidence(0.0, 0.0, 0.0, 0.0, 0.0, log_means, chances)


def weighed(modes, evidences):
    """A copy of the first mode for each of these evidences."""
    with np.errstate(divide="ignore"):
        return modes.take([0] * len(evidences))._replace(log_evidence=np.log(evidences))


def posterior_of(orbits, isolated=None, unrelated=0.0, absent=0.0):
    """`unrelated` is the evidence of all the null hypotheses, of which `absent` is a part."""
    with np.errstate(divide="ignore"):
        log_unrelated, log_absent = np.log([unrelated, absent])
    posterior = Posterior(orbits, isolated or orbits.take([]), -np.inf, log_unrelated)
    return MapPosterior(posterior, null_evidence([]), log_absent, trials=0.0)


def time_series(name="a.dat", day=0.0, length_s=DURATION_S, first_s=0.0, dm=30.0, **setting):
    """The description of a file that starts this many days after START, with samples of 1 ms."""
    span = (round(first_s * 1e3), round((first_s + length_s) * 1e3))
    setting = Setting(**{"barycentric": True} | setting)
    inf = Series(setting, int(START + day), day % 1, span[1], 1e-3, (span,), dm, channels=1)
    return TimeSeries(Path(name), inf)


def series(day, values, duration_s):
    """As the reduction would give it, for a series whose middle is this many days after START."""
    named = time_series(f"day{day:.1f}.dat", day - duration_s / 2 / 86400, duration_s)
    bands = Bands(Passband(HZ, 90e3), HZ * np.arange(1, 9), STEP_S, values, np.ones(len(values[0])))
    return ReducedSeries(named, bands, GEOCENTRE, None)


def rows_at(days, velocities_ms, **columns):
    """The detections that a search would list at these velocities, at about S/N 10."""
    usual = {
        "period_err_ms": 1e3 / HZ * 60 / C_MS,
        "accel_ms2": 0.0,
        "accel_err_ms2": 0.5,
        "duration_s": DURATION_S,
    }
    return orbsparse.Detections(START + np.array(days), period_ms(velocities_ms), **usual | columns)


def table(pulsar, days, duration_s=DURATION_S):
    """The detections of this pulsar on these days."""
    velocity_ms, accel_ms2 = np.transpose([pulsar.measured(day, duration_s) for day in days])
    return rows_at(days, velocity_ms, accel_ms2=accel_ms2, duration_s=duration_s)


class Campaign(NamedTuple):
    pulsar: Pulsar
    days: np.ndarray
    detections: orbsparse.Detections
    reduced: list

    def recover(self, doppler_range=RANGE, pb_min_d=0.3, **settings):
        priors = orbsparse.Priors(pb_min_d=pb_min_d)
        given = RecoverSettings(priors, **{"threads": Threads(1)} | settings)
        return recover_orbit(self.detections, self.reduced, doppler_range, given)

    def is_found_by(self, result):
        if not result.solutions:
            return False
        return abs(1 / result.best.orbit.pb_d - 1 / self.pulsar.pb_d) * np.ptp(self.days) < 0.25


def campaign(pulsar, snrs, seed=0, span_d=60.0, others=(), duration_s=DURATION_S):
    """A night for each S/N, of which those above 9 are the detections.

    `others` pairs each further pulsar with its own S/N on each night.
    """
    rng = np.random.default_rng(seed)
    days = np.sort(rng.uniform(0, span_d, len(snrs)))
    reduced = []
    for number, day in enumerate(days):
        lags = [
            (lambda seconds, one=one, day=day: one.lag_s(day, seconds), own[number])
            for one, own in ((pulsar, snrs), *others)
        ]
        reduced.append(series(day, baseband(rng, lags, duration_s), duration_s))
    return Campaign(pulsar, days, table(pulsar, days[np.array(snrs) > 9]), reduced)
