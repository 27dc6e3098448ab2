"""Simulated folds, written as prepfold's .pfd, .bestprof and .polycos files.

The sub-integrations are Gaussian noise plus a pulse. No time series lies behind them.
"""

import itertools
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial
from scipy import stats

from benchmarks.cases import POSITION

SAMPLE_S = 1e-7  # so short that neighbouring bins share no noise
_STEPS_IN_A_PART = 8  # at which a drifting pulse is drawn


@dataclass(frozen=True)
class FoldPlan:
    """`phase` is the one folded with: turns, against seconds from the start."""

    phase: Polynomial
    start_mjd: float = 60000.0
    length_s: float = 1280.0
    parts: int = 64
    bins: int = 32
    with_polycos: bool = False  # as -timing folds: topocentric, and with no search

    @property
    def times_s(self) -> np.ndarray:
        return (np.arange(self.parts) + 0.5) * self.length_s / self.parts

    @property
    def samples(self) -> float:
        """In each part."""
        return self.length_s / self.parts / SAMPLE_S


def spin_phase(f0: float, f1: float = 0.0, f2: float = 0.0) -> Polynomial:
    return Polynomial([0, f0, f1 / 2, f2 / 6])


def sub_integrations(
    rng: np.random.Generator,
    plan: FoldPlan,
    true_phase: Polynomial | None = None,
    snr: float = 0.0,
    duty: float = 0.1,
) -> np.ndarray:
    """Of samples with unit variance. `snr` is a matched filter's, and `duty` the pulse's FWHM."""
    profiles = rng.standard_normal((plan.parts, plan.bins))
    if true_phase is not None:
        steps = plan.parts * _STEPS_IN_A_PART
        lead = (true_phase - plan.phase)((np.arange(steps) + 0.5) * plan.length_s / steps)
        turns = np.arange(plan.bins) / plan.bins + lead[:, None] + rng.random()
        pulses = np.exp(np.log(2) * (np.cos(2 * np.pi * turns) - 1) / (1 - np.cos(np.pi * duty)))
        pulses -= pulses.mean()
        pulses *= snr / np.sqrt(plan.parts * (pulses**2).sum(axis=1).mean())
        profiles += pulses.reshape(plan.parts, _STEPS_IN_A_PART, -1).mean(axis=1)
    return profiles * np.sqrt(plan.samples / plan.bins)


def search(plan: FoldPlan, profiles: np.ndarray) -> tuple[Polynomial, np.ndarray]:
    """The phase with the highest chi-square within a turn of drift, and its profile.

    As in prepfold's default search, each part is shifted by whole bins, and the last part's shift
    steps by 2 bins for the period and by 4 for its derivative.
    """
    linear, quadratic = (np.arange(-plan.bins, plan.bins + 1, step) for step in (2, 4))
    trials = np.array(list(itertools.product(linear, quadratic)))
    elapsed = plan.times_s / plan.length_s
    shifts = np.rint(trials @ [elapsed, elapsed**2]).astype(int) % plan.bins
    rolled = np.stack([np.roll(profiles, shift, axis=1) for shift in range(plan.bins)])
    summed = rolled[shifts, np.arange(plan.parts)].sum(axis=1)
    best = summed.var(axis=1).argmax()
    first, second = trials[best] / plan.bins
    offset = Polynomial([0, first / plan.length_s, second / plan.length_s**2])
    return plan.phase + offset, summed[best]


def write_fold(
    stem: Path, plan: FoldPlan, profiles: np.ndarray, searched: bool = False, pfd: bool = True
) -> Path:
    """Writes the .bestprof, and unless told otherwise the .pfd. Gives the path of the former."""
    best, profile = search(plan, profiles) if searched else (plan.phase, profiles.sum(axis=0))
    chi2 = profile.var(ddof=1) * plan.bins / (plan.samples * plan.parts)
    f0, f1 = best.deriv()(0), 0.0 if plan.with_polycos else best.deriv(2)(0)
    periods = 1 / f0, -f1 / f0**2, 0.0
    path = stem.with_name(stem.name + ".pfd.bestprof")
    path.write_text(_bestprof_text(plan, periods, chi2, profile))
    if pfd:
        stem.with_name(stem.name + ".pfd").write_bytes(_pfd_bytes(plan, periods, profiles))
    if pfd and plan.with_polycos:
        stem.with_name(stem.name + ".pfd.polycos").write_text(_polycos_text(plan))
    return path


def _candidate(plan: FoldPlan) -> str:
    return "PSR_1748-2446" if plan.with_polycos else "Simulated_Cand"


def _bestprof_text(plan: FoldPlan, periods: tuple, chi2: float, profile: np.ndarray) -> str:
    log_chance = stats.chi2.logsf(chi2 * (plan.bins - 1), plan.bins - 1)
    sigma = np.clip(stats.norm.isf(np.exp(log_chance)), 0, 37)
    frame, other = ("topo", "bary") if plan.with_polycos else ("bary", "topo")
    error_s = 0.6 / max(sigma, 1) * periods[0] ** 2 / plan.length_s
    fields = {
        "Input file": "simulated.dat",
        "Candidate": _candidate(plan),
        "Telescope": "GBT",
        f"Epoch_{frame}": f"{plan.start_mjd:.12f}",
        f"Epoch_{other}": "N/A",
        "T_sample": SAMPLE_S,
        "Data Folded": round(plan.samples * plan.parts),
        "Profile Bins": plan.bins,
        "Profile Avg": profile.mean(),
        "Profile StdDev": np.sqrt(plan.samples * plan.parts / plan.bins),
        "Reduced chi-sqr": f"{chi2:.3f}",
        "Prob(Noise)": f"{np.exp(log_chance):.3g}   (~{sigma:.1f} sigma)",
        f"P_{frame} (ms)": f"{1e3 * periods[0]:.15g} +/- {1e3 * error_s:.3g}",
        f"P'_{frame} (s/s)": f"{periods[1]:.15g} +/- {8 * error_s / plan.length_s:.3g}",
        f"P''_{frame} (s/s^2)": f"0 +/- {90 * error_s / plan.length_s**2:.3g}",
    } | dict.fromkeys([f"P_{other} (ms)", f"P'_{other} (s/s)", f"P''_{other} (s/s^2)"], "N/A")
    header = "".join(f"# {label:<17}=  {value}\n" for label, value in fields.items())
    return header + "".join(f"{index:4d}  {value:.7g}\n" for index, value in enumerate(profile))


def _pfd_bytes(plan: FoldPlan, periods: tuple, profiles: np.ndarray) -> bytes:
    def text(words: str) -> bytes:
        return struct.pack("<i", len(words)) + words.encode()

    topocentric, nothing = plan.with_polycos, (0.0, 0.0, 0.0)
    epochs = (plan.start_mjd, 0.0) if topocentric else (0.0, plan.start_mjd)
    f1 = 0.0 if plan.with_polycos else plan.phase.deriv(2)(0)
    statistics = np.zeros((plan.parts, 7))
    statistics[:, 0], statistics[:, 2] = plan.samples, 1.0
    return b"".join(
        [
            struct.pack("<12i", 1, 1, 1, 1, plan.parts, plan.bins, 1, 1, 1, 1, 1, 1),
            *map(text, ("simulated.dat", _candidate(plan), "GBT", "/null")),
            struct.pack("16s16s", POSITION.ra.encode(), POSITION.dec.encode()),
            struct.pack("<9d", SAMPLE_S, 0, 1, *epochs, 0, 1400, 100, 0),
            struct.pack("<8x3d", *(periods if topocentric else nothing)),
            struct.pack("<8x3d", *(nothing if topocentric else periods)),
            struct.pack("<f4x3d", not topocentric, plan.phase.deriv()(0), f1, 0),
            np.zeros(7 + 3).tobytes(),  # the orbit, and one trial each of DM, P and P'
            profiles.tobytes(),
            statistics.tobytes(),
        ]
    )


def _polycos_text(plan: FoldPlan) -> str:
    """One block, which is referred to the start and so is twice as long as the fold."""
    f0 = plan.phase.deriv()(0)
    by_minute = (plan.phase - Polynomial([0, f0]))(Polynomial([0, 60])).coef
    coefficients = " ".join(f"{value:.17E}".replace("E", "D") for value in by_minute)
    return (
        f"1748-2446 1-Jan-23 0.00 {plan.start_mjd:.11f} 238.0 0.0 -6.0\n"
        f"0.0 {f0:.15f} 1 {plan.length_s / 30 + 1:.0f} {len(by_minute)} 1400.0\n{coefficients}\n"
    )
