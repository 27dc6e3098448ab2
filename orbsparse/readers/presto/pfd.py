"""prepfold's binary .pfd files. They hold no errors, so those come from the folded profile."""

import math
import struct
from pathlib import Path

import numpy as np

from orbsparse.constants import DISPERSION_S, Floats
from orbsparse.errors import InputError
from orbsparse.readers.presto.fold import Fold, Periods, fold_listing, jerk_was_searched
from orbsparse.readers.presto.fourier import UNIFORM_RMS, bin_error
from orbsparse.readers.records import NAN, Listing, Request, Setting, Spin, pointing
from orbsparse.readers.text import blame, read_bytes

_MAX_COUNT = 100_000
_MAX_NAME = 4096
_SEARCH_LOSS = (
    1.35  # prepfold shifts profiles by whole bins; measured on its folds of simulated pulsars
)
_PADDING_VARIANCE = 1e-3  # of the typical variance: padding is a constant


def _byte_order(head: bytes) -> str | None:
    for order in "<>" if len(head) >= 52 else "":
        *counts, name_length = struct.unpack_from(order + "13i", head)
        if (
            all(0 <= count <= _MAX_COUNT for count in counts[:7])
            and all(counts[3:6])
            and 0 < name_length <= _MAX_NAME
        ):
            return order
    return None


def is_pfd(head: bytes) -> bool:
    return _byte_order(head) is not None


class _Cursor:
    """Reads in order, checking each length against what is left before anything is allocated."""

    def __init__(self, path: Path) -> None:
        self.path, self.data, self.offset = path, read_bytes(path), 0
        order = _byte_order(self.data)
        if order is None:
            raise InputError("not a .pfd file: its header holds impossible lengths", path)
        self.order = order

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.offset:
            raise InputError(
                f"cut short or corrupt: {size} bytes are wanted at byte {self.offset} of {len(self.data)}",
                self.path,
            )
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def numbers(self, layout: str) -> tuple:
        return struct.unpack(self.order + layout, self.take(struct.calcsize(self.order + layout)))

    def doubles(self, *shape: int) -> Floats:
        return np.frombuffer(self.take(8 * math.prod(shape)), self.order + "f8").reshape(shape)

    def text(self, size: int | None = None) -> str:
        return (
            self.take(self.numbers("i")[0] if size is None else size)
            .partition(b"\0")[0]
            .decode("latin-1")
        )


def read_fold(path: Path) -> Fold:
    file = _Cursor(path)
    dms, periods, pdots, bands, parts, bins, channels, *_ = file.numbers("12i")
    data_file, candidate, telescope, _ = (file.text() for _ in range(4))
    peek = file.data[file.offset : file.offset + 16]
    has_position = peek.startswith(b"Unknown") or (
        peek[:1].isdigit() and b":" in peek[:3]
    )  # old files have none
    ra, dec = (file.text(16), file.text(16)) if has_position else ("", "")
    sample_s, _, _, topo_mjd, bary_mjd, _, low_mhz, channel_mhz, dm = file.numbers("9d")
    topo, bary, folded = (file.numbers("8x3d") for _ in range(3))
    orbit_period = file.numbers("7d")[0]
    file.doubles(dms + periods + pdots)
    profiles, stats = file.doubles(parts, bands, bins), file.doubles(parts, bands, 7)

    with blame(path), np.errstate(all="ignore"):
        barycentric = bary_mjd > 0 and bary[0] > 0
        best = bary if barycentric else topo
        lengths_s, variance = stats[:, 0, 0] * sample_s, stats[:, :, 2].sum(axis=1)
        folded_s = float(lengths_s.sum())
        if not (folded_s > 0 and np.isfinite(profiles).all() and variance.max() > 0):
            raise ValueError("the folded data are empty or corrupt")
        band_mhz = low_mhz + channel_mhz * ((np.arange(bands) + 1) * channels / bands - 1)
        delays_s = DISPERSION_S * dm / band_mhz**2 if bands > 1 else np.zeros(1)
        power = _harmonic_powers(profiles, stats, lengths_s, delays_s, best, Spin(*folded))
        ideal_turns = bin_error(float(power @ np.arange(1, len(power) + 1) ** 2))
        return Fold(
            setting=Setting(barycentric, pointing(ra, dec), telescope),
            data_file=data_file,
            candidate=candidate,
            start_mjd=bary_mjd if barycentric else topo_mjd,
            folded_s=folded_s,
            real_s=_real_length_s(lengths_s, variance),
            periods=best,
            jerk_searched=jerk_was_searched(
                [block for block in (topo, bary) if block[0] > 0], folded_s
            ),
            error_turns=_SEARCH_LOSS * math.hypot(ideal_turns, UNIFORM_RMS / bins),
            snr=math.sqrt(2 * power.sum()),
            dm=dm if dm > 0 or channels > 1 else NAN,
            has_orbit=orbit_period > 0,
        )


def _real_length_s(lengths_s: Floats, variance: Floats) -> float:
    """The part in which the padding starts has lost variance in proportion."""
    typical = np.median(variance[variance > _PADDING_VARIANCE * variance.max()])
    last = int(np.flatnonzero(variance > _PADDING_VARIANCE * typical)[-1])
    filled = variance[last] / typical
    if last == len(variance) - 1 and filled > 0.9:
        return float(lengths_s.sum())
    return float(lengths_s[:last].sum() + lengths_s[last] * min(filled, 1.0))


def _harmonic_powers(
    profiles: Floats,
    stats: Floats,
    lengths_s: Floats,
    delays_s: Floats,
    best: Periods,
    folded: Spin,
) -> Floats:
    """The normalised power in each significant harmonic of the profile, once aligned at the best period and DM."""
    spin, middle_s = Spin.from_period(*best), np.cumsum(lengths_s) - lengths_s / 2
    drift = (spin.f0 - folded.f0) * middle_s + (spin.f1 - folded.f1) * middle_s**2 / 2
    drift += (spin.f2 - folded.f2) * middle_s**3 / 6 if best[2] else 0.0
    harmonic = np.arange(1, min(profiles.shape[2] // 2, 32) + 1)
    turns = (drift[:, None] - folded.f0 * delays_s)[:, :, None] * harmonic
    amplitude = (np.fft.rfft(profiles)[:, :, harmonic] * np.exp(-2j * np.pi * turns)).sum(
        axis=(0, 1)
    )
    power = np.abs(amplitude) ** 2 / (profiles.shape[2] * stats[:, :, 5].sum())
    return np.where(power > 4, power - 1, 0.0)


def read_pfd(request: Request) -> list[Listing]:
    return [fold_listing(request, "pfd", read_fold(request.path))]
