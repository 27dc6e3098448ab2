"""accelsearch's binary .cand files: one C struct `fourierprops` for each candidate."""

import numpy as np

from orbsparse.constants import Flags
from orbsparse.errors import InputError
from orbsparse.readers.presto.fourier import R_STEP, Bins, fourier_row, grid_errors
from orbsparse.readers.presto.inf import series_of_search
from orbsparse.readers.records import NAN, Listing, Request, checked_rows
from orbsparse.readers.text import MAX_LINES, blame, read_bytes

_RECORD = np.dtype(
    {
        "names": ["r", "r_err", "z", "z_err", "w", "w_err", "power", "power_err"],
        "formats": ["<f8", "<f4", "<f8", "<f4", "<f8", "<f4", "<f4", "<f4"],
        "offsets": [0, 8, 16, 24, 32, 40, 44, 48],
        "itemsize": 88,
    }
)
_NOISE_POWER = 17.0  # about the highest that noise reaches in one search


def _plausible(records: np.ndarray) -> Flags:
    with np.errstate(all="ignore"):
        place = (
            (records["r"] > 0.1)
            & (records["r"] < 1e11)
            & (abs(records["z"]) < 1e5)
            & (abs(records["w"]) < 1e6)
        )
        errors = (
            (records["r_err"] > 1e-4)
            & (records["r_err"] < 100)
            & (records["z_err"] > records["r_err"])
        )
        return place & errors & (records["power"] >= 0) & (records["power"] < 1e15)


def _record_type(head: bytes) -> np.dtype | None:
    if len(head) < _RECORD.itemsize:
        return None
    types = (_RECORD, _RECORD.newbyteorder())
    return next(
        (
            kind
            for kind in types
            if _plausible(np.frombuffer(head, kind, min(len(head) // 88, 4))).all()
        ),
        None,
    )


def is_cand(head: bytes) -> bool:
    return _record_type(head) is not None


def read_cand(request: Request) -> list[Listing]:
    path, data = request.path, read_bytes(request.path)
    if len(data) % _RECORD.itemsize:
        raise InputError(
            f"the file is cut short: {len(data)} bytes is no whole number of 88-byte candidates",
            path,
        )
    records = np.frombuffer(data, _record_type(data) or _RECORD)
    if len(records) > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES} candidates for one file", path)
    if not _plausible(records).all():
        raise InputError(
            f"candidate {_plausible(records).argmin() + 1} holds impossible values", path
        )
    series = series_of_search(request, path.name)
    jerk = "_JERK_" in path.name or bool(np.any(records["w"]))
    harmonics = np.clip(np.round(R_STEP / records["r_err"]), 1, 32)  # the "error" is the grid step
    summed = records["power"].astype(float) * np.sqrt(
        harmonics
    )  # a record holds only the fundamental's power
    # The file is sorted by sigma, so each candidate is stronger than any after it.
    sigma = np.maximum.accumulate(np.sqrt(2 * np.maximum(summed - _NOISE_POWER, 0) + 1)[::-1])[::-1]
    sigma += 1e-3 / np.arange(1, len(sigma) + 1)
    rows = []
    for index, (r, _, z, _, w, *_) in enumerate(records.tolist()):
        with blame(path, what=f"candidate {index + 1}"):
            errors = grid_errors(series, float(summed[index]), int(harmonics[index]))
            rows.append(
                fourier_row(
                    series, Bins(r, z, w if jerk else NAN), errors, float(sigma[index]), index + 1
                )
            )
    return [Listing(path, "cand", series.setting, checked_rows(rows, path))]
