"""Candidate lists made in memory, which is quicker than writing and reading them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import orbsparse
from benchmarks.simulated_survey import POSITION
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import find_site
from orbsparse.candidates.frames import barycentre
from orbsparse.constants import C_MS
from orbsparse.linking.search import SurveySettings, find_pulsars
from orbsparse.model.candidate_list import CandidateList, Row, Setting
from orbsparse.readers.files import Inventory
from orbsparse.readers.presto.accel import FORMAT
from orbsparse.runtime.workers import Workers

LENGTH_S = 1000.0
NIGHTS = 60000 + np.sort(np.random.default_rng(0).choice(300, 30, replace=False))
NIGHTS = NIGHTS + np.random.default_rng(1).uniform(0, 0.3, 30)


def rows_of(times, period_ms, accel_ms2=0.0, snr=9.0, dm=24.0, seed=0):
    """Barycentric rows with errors of 0.05 Fourier bins, and scatter to match."""
    rng = np.random.default_rng(seed)
    times, period_ms, accel_ms2, snr, dm = np.broadcast_arrays(times, period_ms, accel_ms2, snr, dm)
    error = 0.05 * period_ms / 1e3 / LENGTH_S
    accel_err = 60**0.5 * C_MS * error / LENGTH_S
    periods, accels = period_ms * rng.normal(1, error), rng.normal(accel_ms2, accel_err)
    columns = times, periods, error * period_ms, accels, accel_err, snr, dm
    return [
        Row(mjd, LENGTH_S, *values, snr=snr, dm=dm, number=1)
        for mjd, *values, snr, dm in zip(*columns, strict=True)
    ]


def pulsar(orbit, times, **options):
    period_ms, accel_ms2, _ = orbit.observe(times, LENGTH_S)
    return rows_of(times, period_ms, accel_ms2, **options)


def line(times, hz, position=POSITION, **options):
    """At this topocentric frequency, or at one for each time."""
    stretch = doppler(times, np.full(len(times), LENGTH_S), find_site("gbt"), position).stretch
    return rows_of(times, 1e3 / hz * stretch, **options)


def noise(times, each, seed=0):
    rng, count = np.random.default_rng(seed), each * len(times)
    periods, accels = np.exp(rng.uniform(0.5, 5, count)), rng.normal(0, 20, count)
    return rows_of(np.repeat(times, each), periods, accels, rng.uniform(1, 4, count), seed=seed)


def lists(rows, position=POSITION, **setting):
    """One list for each time."""
    setting = Setting(True, position, "gbt", **{"target": "T", **setting})
    array = np.array(rows)
    return [
        CandidateList(Path(f"{setting.beam}_{mjd:.3f}"), FORMAT, setting, array[array[:, 0] == mjd])
        for mjd in np.unique(array[:, 0])
    ]


def candidates(rows):
    """In time order."""
    return barycentre(lists(rows), POSITION, None, print)


def survey(*fields, **settings):
    inventory = Inventory(lists=[one for field in fields for one in field])
    return find_pulsars(inventory, SurveySettings(**{"scrambles": 0, **settings}), Workers(1))


def solved(found):
    return [replace(one, result=orbsparse.solve(one.detections)) for one in found.pulsars]
