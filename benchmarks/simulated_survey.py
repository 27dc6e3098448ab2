"""Simulated candidate lists in accelsearch's text format. No time series lies behind them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbsparse import Orbit, Position
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site
from orbsparse.constants import C_MS

LENGTH_S, SAMPLE_S = 1048.576, 0.0005
POSITION = Position.parse("17:48:04.85", "-24:46:44.6")
_RULE = "\n" + "-" * 90
_SUMMARY = (
    "Cand  Sigma  Power  Power  Harm  Period  Frequency  FFT 'r'  Freq Deriv  FFT 'z'  Accel  Notes"
    + _RULE
)
_HARMONICS = (
    "Cand   Harm  Sigma  Loc Pow  Power  FFT 'r'  Pred 'r'  FFT 'z'  Pred 'z'  Phase  Centroid"
    "  Purity" + _RULE
)


@dataclass(frozen=True)
class Injection:
    """Listed in these observations, with a sigma in this range."""

    orbit: Orbit
    dm: float
    observations: tuple[int, ...]
    sigma: tuple[float, float] = (1.5, 4.0)


def accel_text(
    candidates: np.ndarray,
    start_mjd: float,
    dm: float,
    position: Position = POSITION,
    target: str = "Simulated",
) -> str:
    """Each candidate is (sigma, harmonics, r, z, error of r)."""
    summary, harmonics = [], []
    for number, (sigma, count, r, z, r_err) in enumerate(
        candidates[np.argsort(-candidates[:, 0])].tolist(), 1
    ):
        power, grid_r, grid_z = (
            18 + sigma**2 / 2,
            round(2 * count * r) / (2 * count),
            2 * round(count * z / 2) / count,
        )
        summary.append(
            f"{number:<5} {sigma:<6.2f} {power:<7.2f} {power:<8.2f} {count:<4.0f} "
            f"{1e3 * LENGTH_S / r:>14.6f}(5) "
            f"{r / LENGTH_S:>12.4f}(5) {grid_r:>12.2f}(50) "
            f"{z / LENGTH_S**2 * 1e6:>8.1f}(9)x10^-6 "
            f"{grid_z:>8.2f}(2.0) {z * C_MS / (r * LENGTH_S):>10.1f}(1.0)"
        )
        for k in range(1, int(count) + 1):
            own_err = r_err * k * count**0.5
            harmonics.append(
                f" {number if k == 1 else '':<5} {k:<4} {5.0:<8.2f} "
                f"{power / count:>8.1f}(5.0) {power / count:>10.1f} "
                f"{k * r:>15.3f}({own_err:.3f}) {k * grid_r:>13.2f} "
                f"{k * z:>9.2f}({own_err * 60**0.5:.2f}) "
                f"{k * grid_z:>9.2f}      1.00(20)    0.500(50)   1.000(80)"
            )
    tables = [_SUMMARY, *summary, "", "", _HARMONICS, *harmonics, "", ""]
    return "\n".join([*tables, inf_text(start_mjd, dm, position, target)])


def inf_text(
    start_mjd: float,
    dm: float,
    position: Position,
    target: str = "Simulated",
    barycentred: bool = True,
) -> str:
    inf = {
        "Data file name without suffix": "simulated",
        "Telescope used": "GBT",
        "Object being observed": target,
        "J2000 Right Ascension (hh:mm:ss.ssss)": position.ra,
        "J2000 Declination     (dd:mm:ss.ssss)": position.dec,
        "Epoch of observation (MJD)": f"{start_mjd:.12f}",
        "Barycentered?           (1 yes, 0 no)": int(barycentred),
        "Number of bins in the time series": round(LENGTH_S / SAMPLE_S),
        "Width of each time series bin (sec)": SAMPLE_S,
        "Type of observation (EM band)": "Radio",
        "Dispersion measure (cm-3 pc)": dm,
        "Central freq of low channel (MHz)": 1231.5,
        "Total bandwidth (MHz)": 288,
        "Channel bandwidth (MHz)": 3,
    }
    return "".join(f" {key:<39}=  {value}\n" for key, value in inf.items())


def noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """Half spread evenly in frequency and half in its logarithm. One in 20 is a strong burst."""
    hz = np.where(
        rng.random(count) < 0.5,
        rng.uniform(5, 600, count),
        np.exp(rng.uniform(np.log(5), np.log(600), count)),
    )
    burst = rng.random(count) < 0.05
    sigma = np.where(burst, rng.uniform(4, 10, count), 1 + rng.exponential(0.7, count))
    z = np.where(burst, rng.normal(0, 0.6, count), rng.uniform(-50, 50, count))
    return np.column_stack(
        [sigma, rng.choice([1, 2, 4], count), hz * LENGTH_S, z, rng.uniform(0.05, 0.1, count)]
    )


def write_survey(
    folder: Path,
    seed: int,
    observations: int,
    dms: np.ndarray,
    per_list: int,
    injections: tuple[Injection, ...] = (),
    lines_hz: tuple[float, ...] = (),
    **pointing: Position | str,
) -> None:
    """One observation a night, each in a folder. `lines_hz` are steady topocentric interference."""
    rng = np.random.default_rng(seed)
    middles = (
        60000
        + np.sort(rng.choice(max(400, observations), observations, replace=False))
        + rng.uniform(0, 0.3, observations)
    )
    stretch = doppler(middles, np.full(observations, LENGTH_S), find_site("gbt"), POSITION).stretch
    for index, middle in enumerate(middles):
        signals = []  # DM, or NaN for any; and the candidate
        for injection in injections:
            if index in injection.observations:
                sigma, (period, accel, _) = (
                    rng.uniform(*injection.sigma),
                    injection.orbit.observe(middle, LENGTH_S),
                )
                r, r_err = 1e3 * LENGTH_S / period[0], 0.35 / np.hypot(sigma, 5.5)
                z = rng.normal(-accel[0] * r * LENGTH_S / C_MS, r_err * 60**0.5)
                signals.append(
                    (
                        injection.dm + rng.normal(0, 1 / sigma),
                        [sigma, 2, rng.normal(r, r_err), z, r_err],
                    )
                )
        signals += [
            (np.nan, [8.0, 1, rng.normal(hz * LENGTH_S / stretch[index], 0.05), 0.0, 0.05])
            for hz in lines_hz
        ]
        (folder / f"{index:04d}").mkdir(parents=True)
        for dm in dms:
            # A strong signal also shows, more weakly, in the trials beside its best.
            seen = [
                [row[0] - 2 * np.nan_to_num(abs(dm - own) - np.abs(dms - own).min()), *row[1:]]
                for own, row in signals
            ]
            rows = np.vstack([noise(rng, per_list), *(row for row in seen if row[0] >= 1)])
            text = accel_text(rows, middle - LENGTH_S / 2 / 86400, dm, **pointing)
            (folder / f"{index:04d}" / f"sim_{index:04d}_DM{dm:.2f}_ACCEL_50").write_text(text)
