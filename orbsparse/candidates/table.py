"""Every candidate of every file as one barycentred table."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbsparse.astro.barycentre import Doppler, doppler, topocentric_mjd
from orbsparse.astro.sites import GEOCENTRE, Site, known_site, unknown_site_message
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, DAY_S, DISPERSION_S, Flags, Floats, Ints
from orbsparse.errors import InputError
from orbsparse.model.detections import Detections
from orbsparse.readers.files import Reading
from orbsparse.readers.formats import FORMATS
from orbsparse.readers.records import (
    ACCEL,
    ACCEL_ERR,
    DM,
    DURATION,
    HARMONIC,
    JERK,
    JERK_ERR,
    MJD,
    NUMBER,
    PERIOD,
    PERIOD_ERR,
    SNR,
    Listing,
    Row,
)

_USUAL_DURATION_S = 600.0  # stands in where only the width of a Fourier bin is needed
_USUAL_SMEARING_MS = 1.0  # across the band, for each unit of DM
_SAME_POSITION_ARCMIN = 1e-5


@dataclass(frozen=True, eq=False)
class Candidates:
    """`rows` has the columns of a reader's Row. `origin` is (listing, row in it), and `stretch` the barycentric
    period over the topocentric one, or NaN where that is unknown."""

    listings: list[Listing]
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
        return np.array([getattr(FORMATS[listing.format], attribute) for listing in self.listings])[
            self.origin[:, 0]
        ]

    @cached_property
    def strong(self) -> Flags:
        return self.rows[:, SNR] >= self.by_format("strong_snr")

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
            [(item.setting.low_mhz, item.setting.high_mhz) for item in self.listings]
        ).reshape(-1, 2)
        known = (bands[:, 0] > 0) & (bands[:, 1] > bands[:, 0])
        smearing_ms = np.full(len(bands), _USUAL_SMEARING_MS)
        smearing_ms[known] = 1e3 * DISPERSION_S * (bands[known, 0] ** -2 - bands[known, 1] ** -2)
        return 0.5 * self.rows[:, PERIOD] / smearing_ms[self.origin[:, 0]]

    def source(self, index: int) -> str:
        listing = self.listings[self.origin[index, 0]]
        if listing.sources:
            return listing.sources[self.origin[index, 1]]
        # Every run of peasoup gives its file the same name.
        name = (
            "/".join(listing.path.parts[-2:]) if listing.format == "peasoup" else listing.path.name
        )
        return (
            name
            if FORMATS[listing.format].kind == "fold"
            else f"{name}:{self.rows[index, NUMBER]:.0f}"
        )

    def typical_dm(self, members: Ints) -> float | None:
        dm, snr = self.rows[members][np.isfinite(self.rows[members, DM])][:, [DM, SNR]].T
        if not len(dm):
            return None
        central = np.abs(dm - np.median(dm)) <= 3 * np.median(np.abs(dm - np.median(dm))) + 1
        return round(float(np.average(dm[central], weights=np.fmax(snr[central], 1) ** 2)), 4)

    def commonest(self, attribute: str, members: Ints | slice = slice(None)) -> str:
        """The target or telescope that the files name most often."""
        names = Counter(
            getattr(self.listings[index].setting, attribute)
            for index in np.unique(self.origin[members, 0])
        )
        return next(
            (
                name
                for name, _ in names.most_common()
                if name.lower() not in ("", "unknown", "unset")
            ),
            "",
        )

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
        )


def commonest_position(listings: list[Listing]) -> Position | None:
    positions = Counter(
        listing.setting.position for listing in listings if listing.setting.position
    )
    return positions.most_common(1)[0][0] if positions else None


def barycentre(
    reading: Reading, listings: list[Listing], position: Position | None, site: Site | None
) -> Candidates:
    """Refer every row to the barycentre for this position. `site` serves files that name no known telescope."""
    frames: dict[tuple[bool, Site, Position | None], list[int]] = defaultdict(list)
    kept: list[Listing] = []
    for listing in listings:
        setting = listing.setting
        barycentric = site is None if setting.barycentric is None else setting.barycentric
        own_site = (known_site(setting.telescope) if setting.telescope else None) or site
        if not barycentric and (own_site is None or position is None):
            if position is None:
                cause = "it is topocentric and has no sky position; give --ra and --dec, or put its .inf beside it"
            else:
                cause = (
                    unknown_site_message(setting.telescope)
                    if setting.telescope
                    else "it is topocentric; give --site"
                )
            reading.refuse(InputError(cause, listing.path), listing.path)
        elif len(listing.rows):
            frames[
                barycentric, own_site or GEOCENTRE, setting.position if barycentric else None
            ].append(len(kept))
            kept.append(listing)

    counts = np.array([len(listing.rows) for listing in kept], np.int64)
    rows = np.concatenate([np.empty((0, len(Row._fields))), *(listing.rows for listing in kept)])
    which = np.repeat(np.arange(len(kept)), counts)
    origin = np.column_stack([which, np.arange(len(rows)) - (np.cumsum(counts) - counts)[which]])
    stretch = np.full(len(rows), np.nan)
    high_mhz = np.array([listing.setting.high_mhz for listing in kept])
    for (barycentric, own_site, pointing), indices in frames.items():
        if position is None:
            continue
        moved = (
            pointing is not None and pointing.separation_arcmin(position) > _SAME_POSITION_ARCMIN
        )
        if (
            barycentric
            and not moved
            and all(FORMATS[kept[index].format].kind == "table" for index in indices)
        ):
            continue
        chosen = np.flatnonzero(np.isin(which, indices))
        new = _doppler_by_window(
            rows[chosen], own_site, position, pointing or position if barycentric else None
        )
        stretch[chosen] = new.stretch
        if not barycentric:
            _apply(rows, chosen, new, 1)
            top = np.where(high_mhz[which[chosen]] > 0, high_mhz[which[chosen]], np.inf)
            rows[chosen, MJD] -= DISPERSION_S * np.nan_to_num(rows[chosen, DM]) / top**2 / DAY_S
        elif moved and pointing:
            _apply(rows, chosen, _doppler_by_window(rows[chosen], own_site, pointing, pointing), -1)
            _apply(rows, chosen, new, 1)
    return Candidates(kept, rows, origin, stretch, position)


def _doppler_by_window(
    rows: Floats, site: Site, position: Position, barycentred_for: Position | None
) -> Doppler:
    """Computed once for each window, to the second: the DM trials of an observation all share it."""
    seconds, duration_s = np.round(rows[:, MJD] * DAY_S), np.round(np.nan_to_num(rows[:, DURATION]))
    windows, window_of = np.unique(seconds + 1j * duration_s, return_inverse=True)
    mjd = windows.real / DAY_S
    shifts = doppler(
        topocentric_mjd(mjd, barycentred_for) if barycentred_for else mjd,
        windows.imag,
        site,
        position,
    )
    return Doppler(*(column[window_of] for column in shifts))


def _apply(rows: Floats, chosen: Ints, shift: Doppler, sign: int) -> None:
    """From the telescope to the barycentre, or with a sign of -1 back."""
    factor = shift.stretch**sign
    rows[chosen, MJD] += sign * shift.delay_s / DAY_S
    rows[chosen, PERIOD] *= factor
    rows[chosen, PERIOD_ERR] *= factor
    rows[chosen, ACCEL] = rows[chosen, ACCEL] / factor + sign * shift.accel_ms2
    rows[chosen, JERK] += sign * shift.jerk_ms3
