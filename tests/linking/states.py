"""Fields and verdicts written down by hand, and a solver that looks its answers up.

The signals have no noise. At 8 ms and 1000 s, a Fourier bin is 8e-6 of the frequency, the widest
swing of a binary is 125 bins, and a pulse is lost 4 units of DM from its own. S/N 6 is strong.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbsparse import Orbit, Priors
from orbsparse.candidates.frames import barycentre
from orbsparse.candidates.groups import Group
from orbsparse.candidates.sift import observations
from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.linking.fields import Field
from orbsparse.linking.pool import CandidatePool, PulsarSignals
from orbsparse.linking.significance import BatchSolver, SolvedGroup
from orbsparse.model.candidate_list import DM, MJD, PERIOD, CandidateList, Row, Setting
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.readers.presto.accel import FORMAT
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution
from tests.linking.lists import LENGTH_S

PERIOD_MS = 8.0
BIN = PERIOD_MS / 1e3 / LENGTH_S
DRIFT_BIN_MS2 = BIN * C_MS / LENGTH_S
BINARY = Orbit(PERIOD_MS, 0.37, 0.8, 60000.3)  # it swings 20 bins to each side
OTHER_BINARY = Orbit(PERIOD_MS, 0.29, 0.4, 60000.1)


def signal(night, bins=0.0, drift=0.0, snr=9.0, dm=24.0, harmonic=1.0):
    """The period is longer than 8 ms by `bins`. That and `drift` count the fundamental's bins."""
    period_ms = PERIOD_MS * math.exp(bins * BIN) / harmonic
    errors = {"period_err_ms": 0.05 * BIN * period_ms, "accel_err_ms2": 0.4 * DRIFT_BIN_MS2}
    values = {"period_ms": period_ms, "accel_ms2": drift * DRIFT_BIN_MS2, "snr": snr, "dm": dm}
    return Row(60000.0 + night, LENGTH_S, number=1, **values, **errors)


def swinging(nights, bins=15, drift=5, **options):
    """Signals to either side of 8 ms in turn, which follow no orbit in particular."""
    return [signal(night, bins * (-1) ** night, drift, **options) for night in nights]


def on_orbit(orbit, nights, **options):
    """Signals of a circular orbit, to first order in v/c."""
    omega = TAU / (orbit.pb_d * DAY_S)
    rows = []
    for night in nights:
        angle = omega * (60000 + night - orbit.tasc_mjd) * DAY_S
        stretch = math.log(orbit.p0_ms / PERIOD_MS) + orbit.a1_lts * omega * math.cos(angle)
        accel_ms2 = -C_MS * orbit.a1_lts * omega**2 * math.sin(angle)
        rows.append(signal(night, stretch / BIN, accel_ms2 / DRIFT_BIN_MS2, **options))
    return rows


def field_of(rows, name="A", target="T", position=None, reach_arcmin=15.0, doppler_bins=None):
    """Nothing is sifted out. Fields with no position are neighbours if they share a target.

    `doppler_bins` gives, for some rows, how much the Earth's motion added to their periods.
    """
    rows = sorted(rows, key=lambda row: row.period_ms)
    setting = Setting(True, position, "gbt", target=target, beam=name.lower())
    listed = [CandidateList(Path(name), FORMAT, setting, np.array(rows))]
    stretch = np.exp([BIN * (doppler_bins or {}).get(row, 0) for row in rows])
    signals = replace(barycentre(listed, None, None, print), position=position, stretch=stretch)
    pool = CandidatePool(signals, observations(signals.rows))
    nights = len({round(row.mjd) for row in rows})
    return Field(name, target, setting.beam, reach_arcmin, len(rows), nights, pool)


def places(field, rows):
    """Where these rows are among the field's signals."""
    columns = [MJD, PERIOD, DM]
    held = np.nan_to_num(field.signals.rows[:, columns]).tolist()
    return np.array([held.index(np.nan_to_num(row)[columns].tolist()) for row in rows], int)


def are_free(field, rows):
    return field.pool.free[places(field, rows)].tolist()


def track_of(field, rows):
    return PulsarSignals.of(field.signals, places(field, rows))


def nights_in(field, track):
    return (field.signals.rows[track.members, MJD] - 60000).tolist()


def group_of(members, log_odds=20.0, purity=1.0, nights=5):
    """The log odds that exactly these members are the source are one less than the group's."""
    return Group(np.array(members), nights, log_odds, log_odds - 1, purity, np.zeros(len(members)))


def ephemeris_of(orbit):
    return Ephemeris.from_orbit(orbit, np.zeros((7, 7)))


def verdict(table, status="unique", orbit=BINARY, probability=None, error_scale=1.0, used=None):
    """The best orbit is certain, or has even odds if ambiguous, unless `probability` says."""
    used = np.ones(len(table), bool) if used is None else np.array(used, bool)
    if status == "unsolved":
        return Result(status, table, used)
    probability = probability or (0.5 if status == "ambiguous" else 1.0)
    best = Solution(orbit, np.zeros((7, 7)), probability, "circular", 5.0, 5, (error_scale, 1.0))
    if status == "isolated":
        alone = replace(best, orbit=Orbit(orbit.p0_ms), model="isolated")
        return Result(status, table, used, isolated=alone)
    return Result(status, table, used, (best,))


class LookUp:
    """Stands in for the workers. `answer` gives a table's SolvedGroup; `tasks` keeps each one."""

    def __init__(self, answer):
        self.answer = answer
        self.tasks = []

    def map(self, solve, tasks, label):
        self.tasks += tasks
        return [self.answer(table) for table, _ in tasks]


def solver_of(answer):
    return BatchSolver(Priors(), LookUp(answer))


def always(status="unique", log_factor=30.0, **options):
    """A solver with one verdict for every table."""
    return solver_of(lambda table: SolvedGroup(verdict(table, status, **options), log_factor))


def knowing(*orbits, log_factor=30.0):
    """A solver that finds whichever of these orbits passes through two thirds of the rows."""

    def answer(table):
        for orbit in orbits:
            expected_ms = [row.period_ms for row in on_orbit(orbit, table.mjd - 60000)]
            used = np.abs(table.period_ms / expected_ms - 1) < 0.1 * BIN
            if 3 * used.sum() >= 2 * len(used):
                return SolvedGroup(verdict(table, "unique", orbit, used=used), log_factor)
        return SolvedGroup(verdict(table, "unsolved"), 0.0)

    return solver_of(answer)
