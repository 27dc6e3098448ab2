"""Periods and accelerations at given times, for folding."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.barycentre import Doppler, doppler
from orbsparse.astro.quantities import as_mjds, as_number, as_optional_number
from orbsparse.astro.sites import GEOCENTRE, as_site, known_site
from orbsparse.astro.sky import as_position
from orbsparse.astro.times import checked_mjd
from orbsparse.constants import C_MS, DAY_S, Floats
from orbsparse.errors import InputError
from orbsparse.followup.assumptions import annual_stretch, assumed_misreadings
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.spin import MeasuredSpin
from orbsparse.readers.text import blame
from orbsparse.storage.sources import Solved, Source, as_logged_source
from orbsparse.text.names import shell_command
from orbsparse.text.notation import with_error

_ANY_DATA = "DATA"


@dataclass(frozen=True, repr=False)
class Prediction:
    """What a search of `duration_s` centred on `mjd` would see, if the orbit of this rank is true.

    `frame` is "barycentric", with `mjd` in TDB, or "topocentric", with `mjd` in UTC. The errors are
    1 sigma, `pdot` is in s/s and `dm` in pc/cm^3. `probability` is the orbit's, and NaN for a .par
    file that does not state it. `prepfold` is the command that folds the data. `assumes` names
    the slips in the table, as `diagnoses` does, without which this orbit would not fit.
    """

    rank: int
    probability: float
    mjd: float
    duration_s: float
    frame: str
    period_ms: float
    period_err_ms: float
    pdot: float
    pdot_err: float
    accel_ms2: float
    accel_err_ms2: float
    jerk_ms3: float
    data_file: str = _ANY_DATA
    lead_s: float = 0.0  # from the first sample of the file to the start of the window
    dm: float | None = None
    assumes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        period = with_error(self.period_ms, self.period_err_ms)
        accel = with_error(self.accel_ms2, self.accel_err_ms2)
        when = f"{self.frame} MJD {self.mjd:.5f}"
        assuming = f", assuming {' and '.join(self.assumes)}" if self.assumes else ""
        return f"<Prediction of rank {self.rank} at {when}: {period} ms, {accel} m/s^2{assuming}>"

    @property
    def prepfold(self) -> str:
        """The command that folds the data, with P and its derivatives at the first sample."""
        f0 = 1e3 / self.period_ms
        f1 = -f0 * self.accel_ms2 / C_MS
        f2 = -f0 * self.jerk_ms3 / C_MS
        # A parabola's frequency exceeds the cubic's at the middle by fdotdot T^2 / 40.
        middle = MeasuredSpin(f0 - f2 * self.duration_s**2 / 40, f1, f2)
        f, fd, fdd = middle.later(-self.duration_s / 2 - self.lead_s, 0.0)
        words = ["prepfold"]
        if self.frame == "topocentric":
            words.append("-topo")
        if self.dm is not None:  # without it, prepfold folds raw data at a DM of 0
            words += ["-dm", f"{self.dm:.10g}"]
        words += ["-p", f"{1 / f:.15g}"]
        words += ["-pd", f"{-fd / f**2:.8e}"]
        words += ["-pdd", f"{2 * fd**2 / f**3 - fdd / f**2:.6e}"]
        words.append("-noxwin")  # or it stops where there is no display
        return shell_command(*words, Path(self.data_file))


def predict(
    solution: Solved,
    mjd: Any,
    *,
    duration_s: Any = 0.0,
    site: Any = None,
    position: Any = None,
    dm: Any = None,
) -> list[Prediction]:
    """The period and acceleration at these times: one Prediction for each time and rival orbit.

    Args:
        solution: A Result, one Solution, a Connection, an output folder, or a .par file.
        mjd: One time or many, as MJDs, JDs, ISO dates, datetimes or a `Time`. They are TDB at the
            barycentre, or with a site UTC. A `Time` is converted from its own scale.
        duration_s: The length of a search centred on each time, in seconds or as a Quantity.
        site: A name, "LAT,LON,HEIGHT" or an `EarthLocation`. It makes the values topocentric.
        position: A Position, a `SkyCoord` or (ra, dec), in place of the solution's.
        dm: In pc/cm^3, for the prepfold command, in place of the solution's.

    >>> result = orbsparse.solve(orbsparse.read("fixtures/paper/47TucS.csv"))
    >>> best = orbsparse.predict(result, "1999-06-01T12:00", duration_s=1800, dm=24.38)[0]
    >>> round(best.period_ms, 3), best.frame
    (2.83, 'barycentric')
    >>> best.prepfold.split()[:4]
    ['prepfold', '-dm', '24.38', '-p']
    """
    if isinstance(site, str):
        site = site or None
    source = as_logged_source(solution)
    observatory = as_site(site)
    times = as_mjds(mjd, "utc" if observatory else "tdb", "mjd").ravel()
    duration_s = as_number(duration_s, "s", "duration_s")
    dm = source.dm if dm is None else as_optional_number(dm, "pc / cm3", "dm")
    for time in times.tolist():
        checked_mjd(time)
    if not 0 <= duration_s < math.inf:
        raise InputError("`duration_s` must be zero or positive")
    if dm is not None and not 0 <= dm < math.inf:
        raise InputError("`dm` must be zero or positive")

    position = as_position(position) or source.position
    durations = np.full(len(times), duration_s)
    if observatory:
        frame = "topocentric"
        shift = doppler(times, durations, observatory, source.located(position))
    else:
        frame = "barycentric"
        zeros = np.zeros(len(times))
        shift = Doppler(delay_s=zeros, stretch=zeros + 1, accel_ms2=zeros, jerk_ms3=zeros)

    by_rival = []
    for rank, rival in enumerate(source.rivals, 1):
        annual = annual_stretch(source, rank, position, times)
        values = _values(rival, times, durations, shift, annual).tolist()
        assumes = assumed_misreadings(source, rank)
        plain = (
            Prediction(rank, rival.probability, time, duration_s, frame, *own)
            for time, own in zip(times.tolist(), values, strict=True)
        )
        by_rival.append([replace(one, dm=dm, assumes=assumes) for one in plain])
    return [one for at_one_time in zip(*by_rival, strict=True) for one in at_one_time]


def _values(
    rival: Ephemeris, times: Floats, durations: Floats, shift: Doppler, annual: Floats
) -> Floats:
    """For each time, a Prediction's fields from `period_ms` to `jerk_ms3`."""
    barycentric, covariance = rival.forecast(times + shift.delay_s / DAY_S, durations)
    period = barycentric.period_ms * annual / shift.stretch
    accel = (barycentric.accel_ms2 - shift.accel_ms2) * shift.stretch
    jerk = barycentric.jerk_ms3 - shift.jerk_ms3
    period_err, accel_err = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2))).T
    pdot, pdot_err = (value * period / (1e3 * C_MS) for value in (accel, accel_err))
    return np.column_stack([period, period_err, pdot, pdot_err, accel, accel_err, jerk])


def predict_series(source: Source, inf: Path, site: str | None) -> list[Prediction]:
    """For the time series that a .inf file describes, in that series' own frame."""
    series = read_inf(inf)
    setting = series.setting
    duration_s = series.last_s - series.first_s
    mjd = series.start_mjd + (series.first_s + duration_s / 2) / DAY_S
    if setting.barycentric:
        site = None
    elif known_site(setting.telescope) or not site:
        site = setting.telescope or "unnamed"
    # A series made at DM 0, as rfifind's is, says nothing of the pulsar's.
    dm = series.dm if source.dm is None and series.dm > 0 else source.dm
    position = source.position or setting.position
    with blame(inf):
        found = predict(source, mjd, duration_s=duration_s, site=site, position=position, dm=dm)

    factor = 1.0
    if setting.barycentric and setting.position and position and setting.position != position:
        # Barycentring for the pointing leaves the Earth's motion across the offset in the series.
        window = np.array([mjd]), np.array([duration_s]), GEOCENTRE
        at_pointing = doppler(*window, setting.position)
        at_source = doppler(*window, position)
        factor = float(at_pointing.stretch[0] / at_source.stretch[0])
    # rfifind's .inf describes raw data, whose file it does not name.
    data_file = _ANY_DATA if inf.stem.endswith("_rfifind") else str(inf.with_suffix(".dat"))
    return [
        replace(one, period_ms=one.period_ms * factor, data_file=data_file, lead_s=series.first_s)
        for one in found
    ]
