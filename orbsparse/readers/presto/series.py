"""PRESTO's dedispersed time series: a .dat file of samples, or the .fft file made from one.

Both are bare 32-bit floats, described by the .inf file of the same name. A series may be larger
than the memory, so it is read a piece at a time.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from orbsparse.astro.times import MJD_RANGE
from orbsparse.constants import TAU
from orbsparse.errors import InputError, count_of
from orbsparse.readers.presto.inf import Series, series_beside
from orbsparse.readers.request import Request

Samples = NDArray[np.float32]
SampleReader = Callable[[int, int], Samples]  # takes the first sample and their number

SUFFIXES = (".dat", ".fft")
_SAMPLE_BYTES = 4
_SAMPLE_RANGE_S = (1e-8, 1e3)  # far outside what any backend records
_LONGEST_TRANSFORM = 2**25  # samples; inverting this many takes about 0.5 GB
_MOST_EXTRA_PIECES = 32  # each piece reads the whole file again
_TWIDDLE_BLOCK = 2**20


@dataclass(frozen=True)
class TimeSeries:
    """A .dat or .fft file whose size agrees with `inf`, its description."""

    path: Path
    inf: Series

    @contextmanager
    def open(self) -> Iterator[SampleReader]:
        """A function that reads samples. A .fft file is first transformed back to them."""
        try:
            with ExitStack() as stack:
                file = stack.enter_context(self.path.open("rb"))
                if self.path.suffix == ".dat":
                    yield partial(_read_floats, file)
                else:
                    yield _inverse_transform(file, self.inf.samples, stack)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", self.path) from None
        except EOFError:
            raise InputError("it was cut short while it was being read", self.path) from None


def open_series(path: Path) -> TimeSeries:
    """Checks the file against its .inf, and reads no samples."""
    request = Request(path)
    inf_path = request.beside(path.stem + ".inf")
    if inf_path is None:
        cause = f"a time series needs its .inf file, and {path.stem}.inf is not beside it"
        raise InputError(cause, path)
    inf = series_beside(request, inf_path)
    if not MJD_RANGE[0] < inf.start_mjd < MJD_RANGE[1]:
        raise InputError(f"the epoch in {inf_path.name} is not a plausible MJD", path)
    if not _SAMPLE_RANGE_S[0] < inf.sample_s < _SAMPLE_RANGE_S[1]:
        raise InputError(f"the bin width in {inf_path.name} is not a plausible one", path)
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if size == 0:
        raise InputError("the file is empty", path)
    if size != inf.samples * _SAMPLE_BYTES:
        fault = "cut short" if size < inf.samples * _SAMPLE_BYTES else "too long"
        raise InputError(
            f"it is {fault}, or {inf_path.name} describes another series: it holds "
            f"{count_of(size // _SAMPLE_BYTES, 'sample')}, and the .inf says {inf.samples}",
            path,
        )
    if path.suffix == ".fft" and inf.samples % 2:
        raise InputError("realfft transforms only an even number of samples", path)
    if path.suffix == ".fft" and _interleaving(inf.samples) is None:
        cause = "its length has no small factors, so it cannot be transformed in pieces"
        raise InputError(f"{cause}; give the .dat file", path)
    return TimeSeries(path, inf)


def _interleaving(samples: int) -> int | None:
    """The fewest series of even length, and short enough to transform, that make up this one."""
    fewest = -(-samples // _LONGEST_TRANSFORM)
    counts = range(fewest, fewest + _MOST_EXTRA_PIECES)
    return next((count for count in counts if samples % (2 * count) == 0), None)


def _read_floats(file: IO[bytes], first: int, count: int) -> Samples:
    """Raises EOFError if the file ends first."""
    file.seek(first * _SAMPLE_BYTES)
    values = np.fromfile(file, "<f4", count)
    if len(values) < count:
        raise EOFError
    return values


def _inverse_transform(file: IO[bytes], samples: int, stack: ExitStack) -> SampleReader:
    """A long series is made as several interleaved ones, which wait in a temporary file."""
    step = _interleaving(samples)
    assert step is not None  # `open_series` has checked
    if step == 1:
        whole = _every_nth_sample(file, samples, 1, 0)
        return lambda first, count: whole[first : first + count].copy()

    scratch = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for offset in range(step):
        _every_nth_sample(file, samples, step, offset).tofile(scratch)

    def read(first: int, count: int) -> Samples:
        row = first // step
        rows = -(-(first + count) // step) - row
        starts = np.arange(step) * (samples // step) + row
        columns = [_read_floats(scratch, int(start), rows) for start in starts]
        return np.stack(columns, axis=1).ravel()[first % step :][:count]

    return read


def _every_nth_sample(file: IO[bytes], samples: int, step: int, offset: int) -> Samples:
    """Samples `offset`, `offset + step`, ..., whose spectrum is the sum of `step` aliases."""
    from scipy.fft import irfft

    length = samples // step
    count = length // 2 + 1
    spectrum = np.zeros(count, np.complex64)
    with np.errstate(all="ignore"):  # the cleaning deals with values that are not numbers
        for alias in range(step):
            first = alias * length
            if 2 * first < samples:
                amplitudes = _amplitudes(file, samples, first, count)
            else:  # a negative frequency
                amplitudes = _amplitudes(file, samples, samples - first - count + 1, count)[::-1]
                np.conjugate(amplitudes, out=amplitudes)
            amplitudes *= np.complex64(np.exp(1j * TAU * alias * offset / step) / step)
            spectrum += amplitudes
            del amplitudes
        if offset:
            for first in range(0, count, _TWIDDLE_BLOCK):
                block = spectrum[first : first + _TWIDDLE_BLOCK]
                block *= np.exp(1j * TAU * offset / samples * (first + np.arange(len(block))))
    return irfft(spectrum, length, overwrite_x=True)


def _amplitudes(file: IO[bytes], samples: int, first: int, count: int) -> NDArray[np.complex64]:
    """Fourier amplitudes, with the mean taken out, since it would swamp 32-bit sums.

    realfft keeps the amplitude at the Nyquist frequency in the imaginary part of the first.
    """
    stored = min(count, samples // 2 - first)
    amplitudes = _read_floats(file, 2 * first, 2 * stored).view(np.complex64)
    if stored < count:
        amplitudes = np.append(amplitudes, _read_floats(file, 1, 1))
    if first == 0:
        amplitudes[0] = 0
    return amplitudes
