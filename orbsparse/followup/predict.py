"""Periods and accelerations at given times, for folding."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site, known_site
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, DAY_S
from orbsparse.errors import InputError
from orbsparse.followup.ephemeris import Solved, Source, as_source
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.spin import Spin
from orbsparse.readers.text import blame
from orbsparse.text.names import shell_command


@dataclass(frozen=True)
class Prediction:
    """What a search of `duration_s` centred on `mjd` would see, if the orbit of this rank is the true one."""

    rank: int
    probability: float
    mjd: float
    duration_s: float
    frame: str  # "barycentric" (mjd in TDB) or "topocentric" (UTC)
    period_ms: float
    period_err_ms: float
    pdot: float
    pdot_err: float
    accel_ms2: float
    accel_err_ms2: float
    jerk_ms3: float
    data_file: str = "DATA"
    lead_s: float = 0.0  # from the first sample of the file to the start of the window

    @property
    def prepfold(self) -> str:
        """The command that folds the data. prepfold takes P and its derivatives at the first sample."""
        f0 = 1e3 / self.period_ms
        middle = Spin(f0, -f0 * self.accel_ms2 / C_MS, -f0 * self.jerk_ms3 / C_MS)
        # A parabola's frequency exceeds the cubic's at the middle by fdotdot T^2 / 40.
        middle = middle._replace(f0=f0 - middle.f2 * self.duration_s**2 / 40)
        f, fd, fdd = middle.later(-self.duration_s / 2 - self.lead_s, 0.0)
        values = [
            "-p",
            f"{1 / f:.15g}",
            "-pd",
            f"{-fd / f**2:.8e}",
            "-pdd",
            f"{2 * fd**2 / f**3 - fdd / f**2:.6e}",
        ]
        return shell_command(
            "prepfold", *["-topo"] * (self.frame == "topocentric"), *values, Path(self.data_file)
        )


def predict(
    solution: Solved,
    mjd: ArrayLike,
    *,
    duration_s: float = 0.0,
    site: str | None = None,
    position: Position | None = None,
) -> list[Prediction]:
    """One Prediction for each time and rival orbit, from a Result, an output folder or a .par file.

    With a site, the times are UTC and the values topocentric; otherwise both are barycentric.
    """
    source, times = as_source(solution), np.atleast_1d(np.asarray(mjd, float))
    if not (np.isfinite(times).all() and 0 <= duration_s < np.inf):
        raise InputError("times must be finite, and --duration zero or positive")
    durations = np.full(len(times), float(duration_s))
    delay_s, stretch, accel_shift, jerk_shift = np.outer([0.0, 1.0, 0.0, 0.0], np.ones(len(times)))
    if site:
        delay_s, stretch, accel_shift, jerk_shift = doppler(
            times, durations, find_site(site), source.located(position)
        )
    frame, predictions = "topocentric" if site else "barycentric", []
    for rank, rival in enumerate(source.rivals, 1):
        observed, covariance = rival.forecast(times + delay_s / DAY_S, durations)
        period, accel = observed.period_ms / stretch, (observed.accel_ms2 - accel_shift) * stretch
        period_err, accel_err = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2))).T
        unit = period / (1e3 * C_MS)
        values = np.column_stack(
            [
                period,
                period_err,
                accel * unit,
                accel_err * unit,
                accel,
                accel_err,
                observed.jerk_ms3 - jerk_shift,
            ]
        )
        for index, row in enumerate(values.tolist()):
            predictions.append(
                (
                    index,
                    Prediction(
                        rank, rival.probability, float(times[index]), duration_s, frame, *row
                    ),
                )
            )
    return [prediction for _, prediction in sorted(predictions, key=lambda pair: pair[0])]


def predict_series(source: Source, inf: Path, site: str | None) -> list[Prediction]:
    """For the time series that a .inf file describes, in that series' own frame."""
    series = read_inf(inf)
    setting, middle_s = series.setting, (series.first_s + series.last_s) / 2
    mjd, duration_s = series.start_mjd + middle_s / DAY_S, series.last_s - series.first_s
    own_site = setting.telescope if known_site(setting.telescope) or not site else site
    with blame(inf):
        where = None if setting.barycentric else own_site or "unnamed"
        found = predict(
            source,
            mjd,
            duration_s=duration_s,
            site=where,
            position=source.position or setting.position,
        )
    factor, true_position = 1.0, source.position
    if (
        setting.barycentric
        and setting.position
        and true_position
        and setting.position != true_position
    ):
        # The series was barycentred for its pointing, which leaves the Earth's motion across the offset in it.
        at_pointing, at_source = (
            doppler(np.array([mjd]), np.array([duration_s]), find_site("geocentre"), place).stretch[
                0
            ]
            for place in (setting.position, true_position)
        )
        factor = float(at_pointing / at_source)
    data_file = str(inf.with_suffix(".dat"))
    return [
        replace(one, period_ms=one.period_ms * factor, data_file=data_file, lead_s=series.first_s)
        for one in found
    ]
