"""prepfold's binary .pfd files, whose period and derivative are measured afresh from their data.

prepfold's own result serves only as the place to start, so it does not matter what was searched.
"""

import math
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.polynomial import legendre

from orbsparse.constants import DAY_S, DISPERSION_S, TAU, Floats
from orbsparse.errors import InputError, count_of
from orbsparse.model.candidate_list import NAN, CandidateList, Row, Setting, no_rows
from orbsparse.readers.checks import checked_rows, pointing, radio_mhz
from orbsparse.readers.presto.fold import (
    FOLD_FORMAT,
    NO_SIGNAL,
    Fold,
    has_jerk,
    refuse_orbit,
    stretch_of,
    with_series,
)
from orbsparse.readers.presto.polycos import SAME_FREQUENCY, polyco_frequencies
from orbsparse.readers.presto.subintegrations import MOST_HARMONICS, Complexes, Drift, measure_drift
from orbsparse.readers.request import Request
from orbsparse.readers.spin import MeasuredSpin, spin_row
from orbsparse.readers.text import blame, read_bytes

# Its S/N is a matched filter's, which is a little above the significance of a .bestprof.
FORMAT = FOLD_FORMAT._replace(name="pfd", strong_snr=8.0)
NO_POLYCOS = (
    "A fold made with polycos needs its own .pfd.polycos file beside it to give an acceleration, "
    "so only the period at the first sample was taken from"
)

_MOST_COUNT = 100_000  # of parts, bands or bins; with the next, only to recognise the file
_LONGEST_NAME = 4096
PADDING_VARIANCE = 1e-3  # of the typical variance: padding is a constant
_FULL_PART = 0.9  # of the typical variance: a last part above this holds no padding
_LEAST_SEARCH_TURNS = 1e-4  # a search moves by whole bins, and rounding by far less
_NODES, _NODE_WEIGHTS = legendre.leggauss(16)


@dataclass(frozen=True, eq=False)
class Pfd:
    """A .pfd file. A search moves only copies, so `profiles` are those of the first fold.

    Attributes:
        fold: prepfold's result.
        barycentric: Whether the data themselves were, and so `epoch_mjd`, `folded` and `best`.
        epoch_mjd: The leading edge of the first sample, where the folding phase is zero.
        starts_late: Whether -start left out the first of the data.
        folded: The frequency in Hz and its derivatives that were folded with, at the epoch.
        best: The same after the search.
        channels: 1 for a time series, whose band only its .inf gives.
        velocity: The telescope's v/c, by which prepfold shifted the channels' frequencies.
        trial_dms: Those of the search, which a fold of one subband lacks.
        profiles: By part, subband and bin. Bin k is centred on phase (k + 0.5) / bins.
        samples: The number in each part.
        sample_variances: By part and subband.
    """

    fold: Fold
    barycentric: bool
    epoch_mjd: float
    starts_late: bool
    folded: MeasuredSpin
    best: MeasuredSpin
    sample_s: float
    channels: int
    low_mhz: float
    channel_mhz: float
    velocity: float
    best_dm: float
    trial_dms: Floats
    profiles: Floats
    samples: Floats
    sample_variances: Floats

    @property
    def times_s(self) -> Floats:
        """The middle of each part."""
        return (np.cumsum(self.samples) - self.samples / 2) * self.sample_s

    @property
    def followed_polycos(self) -> bool:
        return self.fold.from_ephemeris and self.folded.f1 == 0

    @property
    def was_searched(self) -> bool:
        """Whether a search moved the period or its derivative from those folded with."""
        length_s = self.fold.folded_s
        by_frequency = abs(self.best.f0 - self.folded.f0) * length_s
        by_derivative = abs(self.best.f1 - self.folded.f1) * length_s**2 / 2
        return by_frequency + by_derivative > _LEAST_SEARCH_TURNS


@dataclass(frozen=True)
class FoldedData:
    """Sub-integrations, summed over the band and aligned at prepfold's best period.

    `harmonics` and `variances` have a row for each part, which is centred on `times_s`.
    `centred` says that a search moved the period, and so has found the peak if there is one.
    `polyco_f0` is the folding frequency at the start if polycos were followed, or else NaN.
    """

    fold: Fold
    harmonics: Complexes
    variances: Floats
    times_s: Floats
    centred: bool
    polyco_f0: float


def _byte_order(head: bytes) -> str | None:
    """ "<" or ">", whichever makes sense of the counts that start a .pfd. None for another file."""
    if len(head) < struct.calcsize("13i"):
        return None
    for order in "<>":
        *counts, name_length = struct.unpack_from(order + "13i", head)
        counts_fit = all(0 <= count <= _MOST_COUNT for count in counts[:7]) and all(counts[3:6])
        if counts_fit and 0 < name_length <= _LONGEST_NAME:
            return order
    return None


def is_pfd(head: bytes) -> bool:
    return _byte_order(head) is not None


class _Cursor:
    """Reads in order, checking each length against what is left before anything is allocated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = read_bytes(path)
        self.offset = 0
        order = _byte_order(self.data)
        if order is None:
            raise InputError("not a .pfd file: its header holds impossible lengths", path)
        self.order = order

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.offset:
            amount = count_of(size, "byte is", "bytes are")
            wanted = f"{amount} wanted at byte {self.offset} of {len(self.data)}"
            raise InputError(f"cut short or corrupt: {wanted}", self.path)
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def numbers(self, layout: str) -> tuple:
        return struct.unpack(self.order + layout, self.take(struct.calcsize(self.order + layout)))

    def doubles(self, *shape: int) -> Floats:
        return np.frombuffer(self.take(8 * math.prod(shape)), self.order + "f8").reshape(shape)

    def text(self, size: int | None = None) -> str:
        data = self.take(self.numbers("i")[0] if size is None else size)
        return data.partition(b"\0")[0].decode("latin-1")

    def position(self) -> tuple[str, str]:
        """Old files have none."""
        peek = self.data[self.offset : self.offset + 16]
        if peek.startswith(b"Unknown") or (peek[:1].isdigit() and b":" in peek[:3]):
            return self.text(16), self.text(16)
        return "", ""


def read_pfd(request: Request) -> list[CandidateList]:
    return [measured_list(request, read_folded_data(request.path), request.path.name)]


def parse_pfd(path: Path) -> Pfd:
    """Everything in the file, as prepfold wrote it."""
    file = _Cursor(path)
    dm_count, periods, pdots, bands, parts, bins, channels, *_ = file.numbers("12i")
    data_file, candidate, telescope, _ = (file.text() for _ in range(4))
    ra, dec = file.position()
    sample_s, start_share, _, topo_mjd, bary_mjd = file.numbers("5d")
    velocity, low_mhz, channel_mhz, dm = file.numbers("4d")
    topo = file.numbers("8x3d")
    bary = file.numbers("8x3d")
    data_are_barycentric, *folded_with = file.numbers("f4x3d")
    orbit_period = file.numbers("7d")[0]
    dms = file.doubles(dm_count)
    file.doubles(periods + pdots)
    profiles = file.doubles(parts, bands, bins)
    stats = file.doubles(parts, bands, 7)

    with blame(path), np.errstate(all="ignore"):
        samples = stats[:, 0, 0]
        sample_variances = stats[:, :, 2].sum(axis=1)
        lengths_s = samples * sample_s
        usable = np.isfinite(profiles).all() and np.isfinite(sample_variances).all()
        if not (usable and 0 < lengths_s.sum() < math.inf and sample_variances.max() > 0):
            raise ValueError("the folded data are empty or corrupt")
        has_bary = bary_mjd > 0 and bary[0] > 0
        has_topo = topo_mjd > 0 and topo[0] > 0
        blocks = [block for block, has in ((bary, has_bary), (topo, has_topo)) if has]
        if not blocks:
            raise ValueError("neither frame has an epoch and a positive period")
        setting = Setting(
            has_bary,
            pointing(ra, dec),
            telescope,
            low_mhz=radio_mhz(low_mhz),
            high_mhz=radio_mhz(low_mhz + channel_mhz * (channels - 1)),
        )
        fold = Fold(
            setting=setting,
            data_file=data_file,
            candidate=candidate,
            start_mjd=bary_mjd if has_bary else topo_mjd,
            folded_s=float(lengths_s.sum()),
            real_s=_real_length_s(lengths_s, sample_variances),
            periods=blocks[0],
            has_jerk=has_jerk(blocks, float(lengths_s.sum())),
            dm=dm if dm > 0 or channels > 1 else NAN,
            stretch=stretch_of(blocks),
            has_orbit=orbit_period > 0,
        )
        # Raw data are folded in the telescope's frame, even when the result is given in both.
        barycentric = data_are_barycentric == 1
        best = _spin(blocks[0] if barycentric else blocks[-1])
    return Pfd(
        fold=fold,
        barycentric=barycentric,
        epoch_mjd=bary_mjd if barycentric else topo_mjd,
        starts_late=start_share > 0,
        folded=MeasuredSpin(*folded_with),
        best=best,
        sample_s=sample_s,
        channels=channels,
        low_mhz=low_mhz,
        channel_mhz=channel_mhz,
        velocity=velocity,
        best_dm=dm,
        trial_dms=dms.copy(),
        profiles=profiles,
        samples=samples.copy(),
        sample_variances=stats[:, :, 2].copy(),  # a view would keep the whole file in memory
    )


def read_folded_data(path: Path) -> FoldedData:
    """The parts of a .pfd, summed over the band at prepfold's best DM and period."""
    pfd = parse_pfd(path)
    _, bands, bins = pfd.profiles.shape
    with blame(path), np.errstate(all="ignore"):
        offset = MeasuredSpin(*(np.array(pfd.best) - pfd.folded))
        times_s = pfd.times_s
        lead_turns = times_s * (offset.f0 + times_s * (offset.f1 / 2 + times_s * offset.f2 / 6))
        top_channels = (np.arange(bands) + 1) * pfd.channels / bands - 1
        top_mhz = (pfd.low_mhz + pfd.channel_mhz * top_channels) * (1 + pfd.velocity)
        delays_s = DISPERSION_S * pfd.best_dm / top_mhz**2 if bands > 1 else np.zeros(1)
        harmonics = _harmonics(pfd.profiles, lead_turns, pfd.folded.f0 * (delays_s - delays_s[-1]))
        response = noise_response(harmonics.shape[1], bins, pfd.sample_s * pfd.folded.f0)
        sample_variances = pfd.sample_variances.sum(axis=1)
        variances = np.outer(pfd.samples * sample_variances, response)
        live = sample_variances > PADDING_VARIANCE * _typical(sample_variances)
        live &= pfd.samples > 0
        if not (np.isfinite(harmonics).all() and np.isfinite(variances).all()):
            raise ValueError("the folded data are empty or corrupt")
        centred = abs(offset.f1) * pfd.fold.folded_s**2 > 1 / bins
    return FoldedData(
        pfd.fold,
        harmonics[live],
        variances[live],
        times_s[live],
        centred=centred,
        polyco_f0=pfd.folded.f0 if pfd.followed_polycos else NAN,
    )


def _spin(periods: tuple[float, float, float]) -> MeasuredSpin:
    """prepfold writes a P'' of zero for an fdotdot of zero, which is not quite the same."""
    spin = MeasuredSpin.from_period(*periods)
    return spin if periods[2] else spin._replace(f2=0.0)


def _typical(variances: Floats) -> float:
    """Padding may fill over half of the parts, and interference a few."""
    return float(np.percentile(variances, 75)) or float(variances.max())


def _real_length_s(lengths_s: Floats, variances: Floats) -> float:
    """The part in which the padding starts has lost variance in proportion."""
    typical = np.median(variances[variances > PADDING_VARIANCE * _typical(variances)])
    last = int(np.flatnonzero(variances > PADDING_VARIANCE * typical)[-1])
    filled = variances[last] / typical
    if last == len(variances) - 1 and filled > _FULL_PART:
        return float(lengths_s.sum())
    return float(lengths_s[:last].sum() + lengths_s[last] * min(filled, 1.0))


def _harmonics(profiles: Floats, lead_turns: Floats, lag_turns: Floats) -> Complexes:
    """With each part's lead and each band's lag taken out, and the bands summed."""
    count = min((profiles.shape[2] - 1) // 2, MOST_HARMONICS)
    if count < 1:
        raise ValueError("the profile has too few bins")
    numbers = np.arange(1, count + 1)
    spectra = np.fft.rfft(profiles)[:, :, 1 : count + 1]
    dedispersed = (spectra * np.exp(1j * TAU * np.outer(lag_turns, numbers))).sum(axis=1)
    return dedispersed * np.exp(-1j * TAU * np.outer(lead_turns, numbers))


def noise_response(count: int, bins: int, sample_turns: float) -> Floats:
    """The share of white noise left in each harmonic, as prepfold spreads a sample over bins."""
    aliases = np.arange(1, count + 1)[:, None] + bins * np.arange(-20, 21)
    return ((np.sinc(aliases / bins) * np.sinc(aliases * sample_turns)) ** 2).sum(axis=1)


def measured_list(request: Request, data: FoldedData, pfd_name: str) -> CandidateList:
    """The row that the data give, as a list that belongs to the requested file."""
    path = request.path
    refuse_orbit(data.fold, request)
    fold = with_series(data.fold, request)
    with blame(path), np.errstate(all="ignore"):
        if not fold.real_s > 0:
            raise ValueError("no data were folded")
        model = _model(request, data, fold, pfd_name)
        real = data.times_s < fold.real_s
        drift = measure_drift(
            data.harmonics[real],
            data.variances[real],
            2 * data.times_s[real] / fold.real_s - 1,
            terms=3 if fold.has_jerk or model is None else 2,
            look_far=not data.centred,
        )
        if drift is None:
            return CandidateList(path, FORMAT, fold.setting, no_rows(), caveats=(NO_SIGNAL,))
        row = _row_at_start(fold, drift) if model is None else _row(fold, model, drift)
    caveats = (NO_POLYCOS,) if model is None else ()
    rows = checked_rows([row], path)
    return CandidateList(path, FORMAT, fold.setting, rows, caveats=caveats, stretch=fold.stretch)


def _model(request: Request, data: FoldedData, fold: Fold, pfd_name: str) -> MeasuredSpin | None:
    """The middle values of the phase to which the data are aligned; None if that is unknown."""
    best = _spin(fold.periods)
    if math.isnan(data.polyco_f0):
        return best.later(fold.real_s / 2, fold.real_s)
    path = request.beside(pfd_name + ".polycos")
    if path is None:
        return None
    seconds = np.append(0.0, (_NODES + 1) * fold.real_s / 2)
    frequencies = polyco_frequencies(path, fold.start_mjd, seconds)
    if not abs(frequencies[0] / data.polyco_f0 - 1) < SAME_FREQUENCY:
        return None
    # A parabola through the phase weights the frequency by 1 - u^2, and its slope by u (1 - u^2).
    change = (frequencies[1:] - data.polyco_f0) * _NODE_WEIGHTS * (1 - _NODES**2)
    middle = best.later(fold.real_s / 2, fold.real_s)
    f0 = middle.f0 + 3 / 4 * change.sum()
    return MeasuredSpin(f0, middle.f1 + 15 / 2 * float(change @ _NODES) / fold.real_s)


def _row(fold: Fold, model: MeasuredSpin, drift: Drift) -> Row:
    """The detection at the middle of the real data: the model, plus the drift measured from it."""
    # The derivatives that a Legendre term of one turn stands for.
    per_turn = np.array([2, 12, 120]) / fold.real_s ** np.arange(1, 4)
    per_turn = per_turn[: len(drift.coefficients)]
    spin = MeasuredSpin(*(model[: len(per_turn)] + per_turn * drift.coefficients))
    errors = MeasuredSpin(*(per_turn * np.sqrt(np.diag(drift.covariance))))
    middle_mjd = fold.start_mjd + fold.real_s / 2 / DAY_S
    return spin_row(middle_mjd, fold.real_s, spin, errors, drift.snr, fold.dm, 1)


def _row_at_start(fold: Fold, drift: Drift) -> Row:
    """Without the polycos, the frequency folded with is known only at the first sample."""
    slopes = np.array([1, -3, 6]) * 2 / fold.real_s  # of the Legendre terms there
    spin = MeasuredSpin(1 / fold.periods[0] + slopes @ drift.coefficients)
    error = MeasuredSpin(math.sqrt(slopes @ drift.covariance @ slopes))
    return spin_row(fold.start_mjd, NAN, spin, error, drift.snr, fold.dm, 1)
