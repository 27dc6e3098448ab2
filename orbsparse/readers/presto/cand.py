"""accelsearch's binary .cand files: one C struct `fourierprops` for each candidate."""

import numpy as np

from orbsparse.constants import Flags, Floats
from orbsparse.errors import InputError, count_of
from orbsparse.model.candidate_list import NAN, CandidateList, Format
from orbsparse.readers.checks import checked_rows
from orbsparse.readers.presto.fourier import R_STEP, Bins, SearchRange, fourier_row, grid_errors
from orbsparse.readers.presto.inf import series_of_search
from orbsparse.readers.request import Request
from orbsparse.readers.text import MAX_LINES, blame, read_bytes

# Its sigma is only an estimate, good to about 3, so "strong" starts that far above the text's.
FORMAT = Format("cand", "search", method="search", rank=4, strong_snr=9.0)

_RECORD = np.dtype(
    {
        "names": ["r", "r_err", "z", "z_err", "w", "w_err", "power", "power_err"],
        "formats": ["<f8", "<f4", "<f8", "<f4", "<f8", "<f4", "<f4", "<f4"],
        "offsets": [0, 8, 16, 24, 32, 40, 44, 48],
        "itemsize": 88,
    }
)
_NOISE_POWER = 17.0  # the highest that noise reaches in the 2e7 trials of a usual search
_MOST_HARMONICS = 32  # the largest -numharm


def _plausible(records: np.ndarray) -> Flags:
    """The bounds lie far outside any search, and serve only to tell these files from others."""
    r = records["r"]
    r_err = records["r_err"]
    power = records["power"]
    with np.errstate(all="ignore"):
        place = (r > 0.1) & (r < 1e11) & (abs(records["z"]) < 1e5) & (abs(records["w"]) < 1e6)
        errors = (r_err > 1e-4) & (r_err < 100) & (records["z_err"] > r_err)
        return place & errors & (power >= 0) & (power < 1e15)


def _record_type(head: bytes) -> np.dtype | None:
    """The byte order in which the first few records make sense."""
    count = min(len(head) // _RECORD.itemsize, 4)
    for kind in (_RECORD, _RECORD.newbyteorder()):
        if count and _plausible(np.frombuffer(head, kind, count)).all():
            return kind
    return None


def is_cand(head: bytes) -> bool:
    return _record_type(head) is not None


def read_cand(request: Request) -> list[CandidateList]:
    """Every candidate of accelsearch's binary file."""
    path = request.path
    records = _read_records(request)
    series = series_of_search(request, path.name)
    searched = SearchRange.of(path.name, records["z"].tolist())
    jerk = searched.w > 0 or bool(np.any(records["w"]))
    # The "error" is the grid step, and the power only the fundamental's.
    harmonics = np.clip(np.round(R_STEP / records["r_err"]), 1, _MOST_HARMONICS)
    summed = records["power"].astype(float) * np.sqrt(harmonics)
    sigma = _rough_sigma(summed)
    rows = []
    for index, (r, _, z, _, w, *_) in enumerate(records.tolist()):
        with blame(path, what=f"candidate {index + 1}"):
            value = Bins(r, z, w if jerk else NAN)
            power = float(summed[index])
            count = int(harmonics[index])
            errors = grid_errors(series, searched, value, power, count)
            rows.append(fourier_row(series, value, errors, float(sigma[index]), index + 1))
    array = checked_rows(rows, path)
    return [CandidateList(path, FORMAT, series.setting, array, caveats=searched.caveats)]


def _read_records(request: Request) -> np.ndarray:
    """The file as an array of PRESTO's `fourierprops` records."""
    path = request.path
    data = read_bytes(path)
    if len(data) % _RECORD.itemsize:
        raise InputError(
            f"the file is cut short: {count_of(len(data), 'byte')} is no whole number of "
            "88-byte candidates",
            path,
        )
    records = np.frombuffer(data, _record_type(data) or _RECORD)
    if len(records) > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES} candidates for one file", path)
    plausible = _plausible(records)
    if not plausible.all():
        raise InputError(f"candidate {plausible.argmin() + 1} holds impossible values", path)
    return records


def _rough_sigma(summed_power: Floats) -> Floats:
    """The file is sorted by sigma, so each candidate is stronger than any after it."""
    sigma = np.sqrt(2 * np.maximum(summed_power - _NOISE_POWER, 0) + 1)
    tie_break = 1e-3 / np.arange(1, len(sigma) + 1)
    return np.maximum.accumulate(sigma[::-1])[::-1] + tie_break
