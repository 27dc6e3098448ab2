"""Fixtures, their truth, and simulated tables."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

import orbsparse
from orbsparse import Orbit, Position

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "fixtures"
TUC = Position.parse("00:24:05.67", "-72:04:52.6")
CIRCULAR = Orbit(4.2, 1.37, 1.6, 60000.3)
ECCENTRIC = Orbit(23.0, 3.9, 9.0, 60001.1, 0.62, 130.0)


def true_orbit(truth):
    if isinstance(truth, str):
        truth = json.loads((FIXTURES / f"truth/{truth}.json").read_text())
    pb_d, om_deg = truth.get("pb_d", 1.0), truth.get("om_deg", 0.0)
    tasc_mjd = truth.get("t0_mjd", 0.0) - pb_d * om_deg / 360
    return Orbit(
        truth["p0_ms"], pb_d, truth.get("a1_lts", 0.0), tasc_mjd, truth.get("ecc", 0.0), om_deg
    )


def true_rows(folder):
    """mjd, period_ms, accel_ms2, duration_s"""
    return np.genfromtxt(FIXTURES / f"truth/{folder}.csv", delimiter=",", skip_header=1)[:, 1:]


def sparse_table(count, seed=0, orbit=CIRCULAR, span_d=200, **options):
    times = 60000 + np.random.default_rng(seed).uniform(0, span_d, count)
    return replace(orbsparse.simulate(orbit, times, seed=seed, **options), position=TUC, dm=24.4)


def assert_recovers(result, truth, sigmas=4):
    for name in ("p0_ms", "pb_d", "a1_lts"):
        assert abs(
            getattr(result.best.orbit, name) - getattr(truth, name)
        ) < sigmas * result.best.error(name), name
    assert abs(1 / result.best.orbit.pb_d - 1 / truth.pb_d) * result.detections.span_d < 0.25


def copied(pattern, folder):
    folder.mkdir(parents=True, exist_ok=True)
    return [Path(shutil.copy(path, folder)) for path in sorted(FIXTURES.glob(pattern))]


def contents(folder):
    """Every visible file under a folder."""
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
