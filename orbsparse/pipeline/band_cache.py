"""The bands of each series when it was last reduced, so that a rerun reads only new series."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from orbsparse.pipeline.cache import stamp
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.recovery.bands import HARMONICS, Bands, Passband
from orbsparse.version import VERSION

FOLDER_NAME = ".orbsparse-bands"
_LAYOUT = 1  # raised whenever bands.py would give other numbers


class BandCache:
    """One file for each series. When one cannot be read or written, the series is read again."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder and folder / FOLDER_NAME
        self._keys: dict[Path, str] = {}

    def get(self, series: TimeSeries, wanted: Passband) -> Bands | None:
        """The stored bands, if the file is unchanged and they cover `wanted`."""
        # Stamped before it is read, so that a file still being written is read again next time.
        about = VERSION, _LAYOUT, stamp(series.path), series.inf.spans, series.inf.sample_s
        self._keys[series.path] = repr(about)
        if not self._folder:
            return None
        # zipfile, its decompressors and numpy each have their own errors for a damaged file.
        with suppress(Exception), self._file(series).open("rb") as file, np.load(file) as stored:
            passband = Passband(*stored["passband"].tolist())
            if stored["key"].item() == self._keys[series.path] and passband.covers(wanted):
                values = tuple(stored[f"harmonic{h}"] for h in range(1, HARMONICS + 1))
                step_s = float(stored["step_s"])
                return Bands(passband, stored["centres_hz"], step_s, values, stored["live"])
        return None

    def put(self, series: TimeSeries, bands: Bands) -> None:
        """Store the bands of a series that `get` was asked for."""
        if not self._folder:
            return
        arrays = {f"harmonic{h}": values for h, values in enumerate(bands.values, 1)}
        arrays |= {name: np.asarray(getattr(bands, name)) for name in _DESCRIPTION}
        arrays["key"] = np.asarray(self._keys[series.path])
        draft = self._folder / f"draft-{os.getpid()}.npz"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            np.savez(draft, allow_pickle=False, **arrays)
            draft.replace(self._file(series))
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def _file(self, series: TimeSeries) -> Path:
        assert self._folder is not None
        name = hashlib.sha256(os.fsencode(series.path.resolve())).hexdigest()[:32]
        return self._folder / f"{name}.npz"


_DESCRIPTION = ("passband", "centres_hz", "step_s", "live")
