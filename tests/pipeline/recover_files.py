"""Small files of the kinds that `recover` takes."""

from dataclasses import replace

import numpy as np

import orbsparse
from benchmarks.simulated_series import write_series
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution
from orbsparse.storage.solution_json import result_document
from orbsparse.storage.tables import json_text

START = 60000.0
SPIN = "PSR J0024-72\nRAJ 00:24:05.67\nDECJ -72:04:52.6\nDM 24.6\nUNITS TDB\nPEPOCH 60000\nF0 250\n"
PAR = SPIN + "BINARY ELL1\nPB 0.9\nA1 1.0\nTASC 60000.2\n"


def dat_file(folder, day, name=None, count=1024, sample_s=1e-3, **header):
    """A second of barycentred noise, which starts half-way through this day after START."""
    samples = np.random.default_rng(0).standard_normal(count)
    path = folder / (name or f"night{day}.dat")
    return write_series(
        path, samples, sample_s, f"{START + day + 0.5}", **{"barycentric": True} | header
    )


def rows_on(days, period_ms=4.0, **columns):
    """Rows at the start of the series of these days."""
    return orbsparse.Detections(START + 0.5 + np.array(days), period_ms, duration_s=800, **columns)


def csv_file(folder, days, name="rows.csv"):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / name
    path.write_text("mjd,period_ms\n" + "".join(f"{START + 0.5 + day},4.0\n" for day in days))
    return path


def result_of(rows, status="unique", used=None):
    """With an orbit of 1.3 days, unless it is unsolved."""
    best = Solution(
        orbsparse.Orbit(4.0, 1.3, 1.1, START), 1e-18 * np.eye(7), 1.0, "circular", 0.0, 0
    )
    result = Result(status, rows, np.array(used or [True] * len(rows)))
    return result if status == "unsolved" else replace(result, solutions=(best,))


def solution_file(folder, result):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "solution.json"
    path.write_text(json_text(result_document(result)))
    return path
