"""Every candidate of every file as one barycentred table."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbsparse.astro.sites import known_site
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, DISPERSION_S, Flags, Floats, Ints
from orbsparse.model.candidate_list import (
    ACCEL,
    ACCEL_ERR,
    DM,
    DOUBT,
    DURATION,
    HARMONIC,
    JERK,
    JERK_ERR,
    MJD,
    NUMBER,
    PERIOD,
    PERIOD_ERR,
    PROBABILITY_LIMIT,
    RECOVERED,
    SNR,
    CandidateList,
)
from orbsparse.model.detections import Detections

_USUAL_DURATION_S = 600.0  # stands in where only the width of a Fourier bin is needed
_USUAL_SMEARING_MS = 1.0  # for each unit of DM, across 300 MHz at 1400 MHz


@dataclass(frozen=True, eq=False)
class Candidates:
    """`rows` has the columns of a Row, and `origin` gives each one's list and its place there.

    `stretch` is the barycentric period over the topocentric one, or NaN where that is unknown.
    """

    lists: list[CandidateList]
    rows: Floats
    origin: Ints
    stretch: Floats
    position: Position | None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Flags | Ints) -> "Candidates":
        return replace(
            self, rows=self.rows[chosen], origin=self.origin[chosen], stretch=self.stretch[chosen]
        )

    def by_format(self, attribute: str) -> np.ndarray:
        """An attribute of each candidate's Format."""
        return np.array([getattr(one.format, attribute) for one in self.lists])[self.origin[:, 0]]

    @cached_property
    def strong(self) -> Flags:
        return self.rows[:, SNR] >= self.by_format("strong_snr")

    @cached_property
    def strength(self) -> Floats:
        """S/N on a scale that compares between programs: noise stays below 1."""
        return np.nan_to_num(self.rows[:, SNR]) / self.by_format("strong_snr")

    @cached_property
    def window_s(self) -> Floats:
        return np.where(self.rows[:, DURATION] > 0, self.rows[:, DURATION], _USUAL_DURATION_S)

    @cached_property
    def bin_width(self) -> Floats:
        """A Fourier bin, as a fraction of the frequency."""
        return self.rows[:, PERIOD] / 1e3 / self.window_s

    @cached_property
    def bins_per_accel(self) -> Floats:
        """The drift in Fourier bins that 1 m/s^2 causes during the integration."""
        return self.window_s / (self.bin_width * C_MS)

    @cached_property
    def dm_tolerance(self) -> Floats:
        """The DM error that smears a pulse by half a period, past which it is lost."""
        bands = np.array(
            [(item.setting.low_mhz, item.setting.high_mhz) for item in self.lists]
        ).reshape(-1, 2)
        known = (bands[:, 0] > 0) & (bands[:, 1] > bands[:, 0])
        smearing_ms = np.full(len(bands), _USUAL_SMEARING_MS)
        smearing_ms[known] = 1e3 * DISPERSION_S * (bands[known, 0] ** -2 - bands[known, 1] ** -2)
        return 0.5 * self.rows[:, PERIOD] / smearing_ms[self.origin[:, 0]]

    def source(self, index: int) -> str:
        """Where a row came from: its table's own label, a fold's file, or FILE:NUMBER."""
        one = self.lists[self.origin[index, 0]]
        if one.sources:
            return one.sources[self.origin[index, 1]]
        if one.format.kind == "fold":
            return one.path.name
        return f"{one.path.name}:{self.rows[index, NUMBER]:.0f}"

    def instruments(self, members: Ints) -> tuple[str, ...]:
        """Equal names for the rows whose errors should be off by the same factor."""
        origins = [(self.lists[index], row) for index, row in self.origin[members].tolist()]
        mixed = len({one.format.method for one, _ in origins}) > 1
        # A fold with no .inf beside it names no backend, and must not pass for another instrument.
        backends: dict[str, set[str]] = defaultdict(set)
        for one, _ in origins:
            backends[_telescope(one)] |= {_stated(one.setting.backend)} - {""}

        def name(one: CandidateList) -> str:
            known = backends[_telescope(one)]
            backend = min(known) if len(known) == 1 else _stated(one.setting.backend)
            words = _telescope(one), backend, one.format.method if mixed else ""
            return " ".join(filter(None, words))

        return tuple(one.instruments[row] if one.instruments else name(one) for one, row in origins)

    def typical_dm(self, members: Ints) -> float | None:
        """The mean DM of the central members, weighted by S/N squared; None if none has a DM."""
        dm, snr = self.rows[members][np.isfinite(self.rows[members, DM])][:, [DM, SNR]].T
        if not len(dm):
            return None
        # Two sigma, from the median deviation; and one unit, as most may be the same trial.
        central = np.abs(dm - np.median(dm)) <= 3 * np.median(np.abs(dm - np.median(dm))) + 1
        return round(float(np.average(dm[central], weights=np.fmax(snr[central], 1) ** 2)), 4)

    def commonest(self, attribute: str, members: Ints | slice = slice(None)) -> str:
        """The target or telescope that the files name most often."""
        names = Counter(
            getattr(self.lists[index].setting, attribute)
            for index in np.unique(self.origin[members, 0])
        )
        return next((name for name, _ in names.most_common() if _stated(name)), "")

    def detections(
        self, members: Ints, ratios: Floats | float = 1.0, name: str = "pulsar"
    ) -> Detections:
        """The chosen candidates, their periods multiplied by the ratios of their harmonics."""
        rows = self.rows[members]
        return Detections(
            mjd=rows[:, MJD],
            period_ms=rows[:, PERIOD] * ratios,
            period_err_ms=rows[:, PERIOD_ERR] * ratios,
            accel_ms2=rows[:, ACCEL],
            accel_err_ms2=rows[:, ACCEL_ERR],
            duration_s=rows[:, DURATION],
            snr=rows[:, SNR],
            source=tuple(self.source(index) for index in members),
            jerk_ms3=rows[:, JERK],
            jerk_err_ms3=rows[:, JERK_ERR],
            harmonic=rows[:, HARMONIC] * ratios,
            name=name,
            position=self.position,
            dm=self.typical_dm(members),
            telescope=self.commonest("telescope", members),
            doubt=rows[:, DOUBT],
            recovered=rows[:, RECOVERED],
            probability_limit=rows[:, PROBABILITY_LIMIT],
            instrument=self.instruments(members),
            converted=not any(self.lists[index].typed for index in set(self.origin[members, 0])),
        )


def _stated(name: str) -> str:
    return "" if name.lower() in ("unknown", "unset", "none") else name


def _telescope(one: CandidateList) -> str:
    """One spelling for each."""
    site = known_site(one.setting.telescope) if one.setting.telescope else None
    return site.name if site else _stated(one.setting.telescope)


def commonest_position(lists: list[CandidateList]) -> Position | None:
    positions = Counter(listing.setting.position for listing in lists if listing.setting.position)
    return positions.most_common(1)[0][0] if positions else None
