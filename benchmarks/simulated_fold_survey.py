"""Simulated surveys of prepfold's .bestprof files. No time series lies behind them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.simulated_survey import POSITION, inf_text
from orbsparse import Orbit, Position
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site
from orbsparse.constants import C_MS, DAY_S

LENGTH_S, SAMPLE_S = 1048.576, 0.0005
_ERROR_BINS = 0.03


class Transmitter(NamedTuple):
    """It shows in this share of the pointings, at any of these DMs.

    `wander` is the rms of its frequency as a fraction, and `drift_ms2` that of its acceleration.
    """

    hz: float
    share: float
    wander: float = 0.0
    drift_ms2: float = 0.0
    dms: tuple[float, float] = (3.0, 100.0)


class Pointing(NamedTuple):
    """`pulsars` holds each one's orbit, DM and significance here."""

    start_mjd: float
    position: Position = POSITION
    pulsars: Sequence[tuple[Orbit, float, float]] = ()


def write_folds(
    folder: Path,
    seed: int,
    pointings: Sequence[Pointing],
    transmitters: Sequence[Transmitter] = (),
    noise_folds: int = 0,
    with_inf: bool = True,
) -> None:
    """Without its .inf file a fold has no position. `noise_folds` are added to each pointing."""
    rng, site = np.random.default_rng(seed), find_site("gbt")
    folder.mkdir(parents=True, exist_ok=True)
    for index, (start, position, pulsars) in enumerate(pointings):
        middle = np.array([start + LENGTH_S / 2 / DAY_S])
        shift = doppler(middle, np.array([LENGTH_S]), site, position)
        delay_d, stretch, earth_ms2 = shift.delay_s[0] / DAY_S, shift.stretch[0], shift.accel_ms2[0]
        folds = []  # topocentric period in seconds and acceleration; DM and significance
        for orbit, dm, sigma in pulsars:
            period_ms, accel, _ = orbit.observe(middle + delay_d, LENGTH_S)
            seen = period_ms[0] / 1e3 / stretch, accel[0] - earth_ms2
            folds.append((*seen, rng.normal(dm, 0.1), sigma))
        for one in transmitters:
            if rng.random() < one.share:
                seen = rng.normal(1, one.wander) / one.hz, rng.normal(0, one.drift_ms2)
                folds.append((*seen, rng.uniform(*one.dms), rng.uniform(8, 35)))
        for _ in range(noise_folds):
            seen = np.exp(rng.uniform(np.log(1e-3), 0)), rng.normal(0, 10)
            folds.append((*seen, rng.uniform(3, 100), 5 + rng.exponential(2)))

        name = f"p{index:04d}"
        for number, (period, accel, dm, sigma) in enumerate(folds, 1):
            period_err = _ERROR_BINS * period**2 / LENGTH_S
            period = rng.normal(period, period_err)
            accel = rng.normal(accel, 60**0.5 * C_MS * period_err / period / LENGTH_S)
            blocks = _block("topo", period, period_err, accel)
            blocks += _block("bary", period * stretch, period_err, accel + earth_ms2)
            text = _HEADER.format(
                name=name, number=number, topo=start, bary=start + delay_d, sigma=sigma, dm=dm
            )
            (folder / f"{name}_ACCEL_Cand_{number}.pfd.bestprof").write_text(text + blocks + _END)
        if with_inf:
            (folder / f"{name}.inf").write_text(inf_text(start, 0.0, position, barycentred=False))


def _block(frame: str, period: float, period_err: float, accel: float) -> str:
    """The values at the middle, moved to the first sample."""
    pdot = period * accel / C_MS
    start_period = 1 / (1 / period + pdot / period**2 * LENGTH_S / 2)
    return (
        f"# P_{frame} (ms)      =  {1e3 * start_period:.15g} +/- {1e3 * period_err:.3g}\n"
        f"# P'_{frame} (s/s)    =  {pdot * (start_period / period) ** 2:.15g} +/- 1e-12\n"
        f"# P''_{frame} (s/s^2) =  0 +/- 1e-14\n"
    )


_HEADER = f"""\
# Input file       =  {{name}}.fil
# Candidate        =  ACCEL_Cand_{{number}}
# Telescope        =  GBT
# Epoch_topo       =  {{topo:.12f}}
# Epoch_bary (MJD) =  {{bary:.12f}}
# T_sample         =  {SAMPLE_S}
# Data Folded      =  {round(LENGTH_S / SAMPLE_S)}
# Profile Bins     =  64
# Reduced chi-sqr  =  5.0
# Prob(Noise)      <  1e-10   (~{{sigma:.1f}} sigma)
# Best DM          =  {{dm:.2f}}
"""
_END = "# P_orb (s)        =  N/A\n" + "#" * 54 + "\n   0  100\n"
