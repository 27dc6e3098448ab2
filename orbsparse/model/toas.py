"""Times of arrival: the table that phase connection starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal, InvalidOperation
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.quantities import is_astropy
from orbsparse.constants import Flags, Floats, Ints
from orbsparse.errors import InputError, count_of

MAX_TOAS = 100_000
INSTRUMENT_FLAG = "instr"  # the flag by which the JUMPs of a written .par select their TOAs
MJD_RANGE = (40000, 70000)  # from the first pulsars to near the end of DE421
# A source is up for half a day at most sites, so a longer pause starts a new night.
_NIGHT_GAP_D = 0.25
_LONGEST_NIGHT_D = 0.75
# Left from connecting by hand, and no part of a measurement.
SCAFFOLDING_FLAGS = ("pn", "pnadd", "phase", "jump", "tim_jump", "gui_jump")
# Marks a TOA at the barycentre whose -addsat only takes off the dispersion delay, for tempo2.
DEDISPERSING_FLAG = "dedispersed_by"
# The true site, frequency and offset in seconds of a TOA that is written as if from another site.
MOVED_FLAGS = ("observed_at", "observed_mhz", "observed_to")
_NOT_COLUMNS = ("warnings", "other_readings")


@dataclass(frozen=True)
class TimLine:
    """Where a TOA stands, and what the commands around it say."""

    path: Path
    number: int
    within_limits: bool = True
    jump: int = 0  # which JUMP pair holds it, from 1; 0 for none
    phase_turns: float = 0.0  # the sum of the PHASE lines above it


@dataclass(frozen=True, eq=False, repr=False)
class TOAs:
    """Times of arrival, one row for each, from `read_toas` or `TOAs.from_columns`.

    Attributes:
        mjd_text: The MJD as written, with every digit: by the site's clock, or TDB at the
            barycentre. `mjd` has it as one float, and `day` and `fraction` as two.
        freq_mhz: The observing frequency, which is `inf` for an infinite one.
        error_s: The error in seconds, after EFAC and EQUAD.
        sites: PINT's name for each site, or "barycenter" or "geocenter".
        names: The first word of each line, usually the name of the archive.
        flags: Each TOA's flags, in lower case and without their dash.
        offset_s: Seconds to add to the MJD, from TIME, -to, -addsat and -radd.
        dm_offset: What this TOA's DM exceeds the pulsar's by, in pc/cm^3.
        added_turns: The fraction of a turn to add to its phase, from -padd.
        eligible: False for a TOA that repeats another, or is cut by EMAX or its kin.
        lines: The `path` and line `number` that each came from.
        warnings: Sentences on what was assumed or passed over.
        other_readings: The same rows as other programs would read them, where that differs.

    >>> toas = orbsparse.TOAs.from_columns(
    ...     ["60000.1234567890123", "60001.2345678901234"], error_us=2.5, site="pks", freq_mhz=1400
    ... )
    >>> toas
    <2 TOAs on 2 nights, MJD 60000.1 to 60001.2, from parkes>
    >>> toas.take(toas.mjd > 60001).mjd_text
    ['60001.2345678901234']
    """

    lines: list[TimLine]
    mjd_text: list[str]
    freq_mhz: Floats
    error_s: Floats
    sites: list[str]
    names: list[str]
    flags: list[dict[str, str]]
    offset_s: Floats
    dm_offset: Floats
    added_turns: Floats
    eligible: Flags
    warnings: list[str]
    other_readings: tuple["TOAs", ...] = ()

    @classmethod
    def from_columns(
        cls,
        mjd: Any,
        error_us: Any,
        site: str | Sequence[str],
        freq_mhz: Any = np.inf,
        *,
        names: str | Sequence[str] = "toa",
        flags: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        lines: Sequence[TimLine] | None = None,
    ) -> "TOAs":
        """TOAs from columns, of which all but `mjd` may be one value for every row.

        `mjd` holds text, long doubles or an astropy Time, or is a tuple of two arrays, the days
        and their fractions. Plain floats are taken too, but hold an MJD to only 0.6 us.
        `error_us` and `freq_mhz` may be astropy quantities, and a frequency of 0 is infinite.
        """
        count = np.size(mjd[0] if _is_pair(mjd) else mjd)
        if not 0 < count <= MAX_TOAS:
            raise InputError(f"there must be from 1 to {MAX_TOAS} TOAs, and not {count}")
        codes = [str(code) for code in _column(site, count, "site")]
        site_names = {code: timing_site(code).name for code in set(codes)}
        sites = [site_names[code] for code in codes]
        error_s = _numbers(error_us, "us", count, "error_us") * 1e-6
        if not np.all((error_s > 0) & np.isfinite(error_s)):
            raise InputError("error_us must be positive and finite")
        frequency = _numbers(freq_mhz, "MHz", count, "freq_mhz")
        if not np.all(frequency >= 0):
            raise InputError("freq_mhz must be a number, and not negative")
        row_flags = [
            {str(key).lstrip("-").lower(): str(value) for key, value in each.items()}
            for each in _column(flags or {}, count, "flags")
        ]
        if lines is None:
            lines = [TimLine(Path("TOAs"), row + 1) for row in range(count)]
        toas = cls(
            lines=_column(lines, count, "lines"),
            mjd_text=_mjd_texts(mjd, sites),
            freq_mhz=np.where(frequency == 0, np.inf, frequency),
            error_s=error_s,
            sites=sites,
            names=[str(name) for name in _column(names, count, "names")],
            flags=row_flags,
            offset_s=_flag_sum(row_flags, "to", "addsat", "radd"),
            dm_offset=_flag_sum(row_flags, "dmo"),
            added_turns=fraction_of_turn(_flag_sum(row_flags, "padd")),
            eligible=np.ones(count, bool),
            warnings=[],
        )
        return toas.without_repeats()

    @classmethod
    def joined(cls, parts: Sequence["TOAs"]) -> "TOAs":
        """The rows of several tables, in their order. A row that repeats one is not eligible."""
        if not parts:
            raise InputError("there are no TOAs to join")
        if sum(map(len, parts)) > MAX_TOAS:
            raise InputError(f"more than the limit of {MAX_TOAS} TOAs; average them first")
        columns: dict[str, Any] = {}
        for name in _column_names():
            held = [getattr(part, name) for part in parts]
            if isinstance(held[0], np.ndarray):
                columns[name] = np.concatenate(held)
            else:
                columns[name] = [value for each in held for value in each]
        columns["lines"] = _with_distinct_jumps(parts)
        warnings = list(dict.fromkeys(each for part in parts for each in part.warnings))
        plain = [replace(part, other_readings=()) for part in parts]
        others = tuple(
            cls.joined([*plain[:index], other, *plain[index + 1 :]])
            for index, part in enumerate(parts)
            for other in part.other_readings
        )
        return cls(**columns, warnings=warnings, other_readings=others).without_repeats()

    def take(self, rows: Any) -> "TOAs":
        """The rows that a mask, a slice or a list of indices picks."""
        picked = np.atleast_1d(np.arange(len(self))[rows])
        columns: dict[str, Any] = {}
        for name in _column_names():
            held = getattr(self, name)
            is_array = isinstance(held, np.ndarray)
            columns[name] = held[picked] if is_array else [held[row] for row in picked]
        others = tuple(other.take(picked) for other in self.other_readings)
        return replace(self, **columns, other_readings=others)

    def without_repeats(self) -> "TOAs":
        """The same rows, with those that repeat an earlier time and frequency not eligible."""
        seen = set()
        eligible = self.eligible.copy()
        for row in np.flatnonzero(eligible):
            key = (self.day[row], self.fraction[row], self.freq_mhz[row])
            eligible[row] = key not in seen
            seen.add(key)
        repeats = int(self.eligible.sum() - eligible.sum())
        if not repeats:
            return self
        warning = count_of(
            repeats, "TOA repeats an earlier one: not used.", "TOAs repeat earlier ones: not used."
        )
        return replace(self, eligible=eligible, warnings=[*self.warnings, warning])

    @cached_property
    def day(self) -> Floats:
        return np.array([float(text.partition(".")[0]) for text in self.mjd_text])

    @cached_property
    def fraction(self) -> Floats:
        return np.array([float("0." + text.partition(".")[2]) for text in self.mjd_text])

    @cached_property
    def mjd(self) -> Floats:
        return self.day + self.fraction

    @cached_property
    def night(self) -> Ints:
        """A number for each TOA's night, from 0 and in time order."""
        return nights(self.mjd)

    def __len__(self) -> int:
        return len(self.mjd_text)

    def __repr__(self) -> str:
        if not len(self):
            return "<0 TOAs>"
        span = f"MJD {self.mjd.min():.1f} to {self.mjd.max():.1f}"
        sites = ", ".join(dict.fromkeys(self.sites))
        nights = count_of(self.night.max() + 1, "night")
        return f"<{count_of(len(self), 'TOA')} on {nights}, {span}, from {sites}>"


def nights(mjd: Floats) -> Ints:
    """A number for each TOA's night, counted in time order."""
    labels = np.zeros(len(mjd), int)
    count = -1
    first = last = -np.inf
    for row in np.argsort(mjd):
        if mjd[row] - last > _NIGHT_GAP_D or mjd[row] - first > _LONGEST_NIGHT_D:
            count += 1
            first = mjd[row]
        labels[row] = count
        last = mjd[row]
    return labels


def fraction_of_turn(turns: Floats) -> Floats:
    """Whole turns are what phase connection finds; only the fraction aligns templates."""
    return turns - np.round(turns)


def _column_names() -> list[str]:
    return [each.name for each in fields(TOAs) if each.name not in _NOT_COLUMNS]


def _with_distinct_jumps(parts: Sequence[TOAs]) -> list[TimLine]:
    """The lines of all the parts, with JUMPs renumbered so that no two parts share one."""
    lines: list[TimLine] = []
    for part in parts:
        earlier = max((line.jump for line in lines), default=0)
        lines += [
            replace(each, jump=each.jump + earlier) if each.jump else each for each in part.lines
        ]
    return lines


def _column(values: Any, count: int, name: str) -> list[Any]:
    """One value for each TOA, from one for all or from a sequence of the right length."""
    if isinstance(values, str | Mapping) or not np.iterable(values):
        return [values] * count
    column = list(values)
    if len(column) != count:
        raise InputError(
            f"{name} has {count_of(len(column), 'value')}, for {count_of(count, 'MJD')}"
        )
    return column


def _numbers(values: Any, unit: str, count: int, name: str) -> Floats:
    """The same for numbers in `unit`, or Quantities that convert to it."""
    try:
        if hasattr(values, "to_value"):
            values = values.to_value(unit)
        return np.array(_column(values, count, name), float).reshape(count)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers in {unit}") from None


def _flag_sum(flags: list[dict[str, str]], *keys: str) -> Floats:
    """For each TOA, the sum of these flags' values; a missing flag counts as 0."""
    try:
        total = np.array([sum(float(each.get(key, 0)) for key in keys) for each in flags])
    except ValueError:
        total = np.array([np.nan])
    if not np.isfinite(total).all():
        raise InputError(f"a flag -{' or -'.join(keys)} must be a number")
    return total


def _is_pair(mjd: Any) -> bool:
    return isinstance(mjd, tuple) and len(mjd) == 2 and np.ndim(mjd[0]) == 1


def _mjd_texts(mjd: Any, sites: list[str]) -> list[str]:
    """Each time as decimal text, which keeps the digits that a float would lose."""
    if is_astropy(mjd, "Time"):
        mjd = _days_and_fractions(mjd.reshape(-1), np.array(sites) == "barycenter")
    try:
        if _is_pair(mjd):
            pairs = zip(*mjd, strict=True)
            values = [Decimal(float(day)) + Decimal(float(part)) for day, part in pairs]
            texts = [f"{value:.16f}" for value in values]
        else:
            texts = [format(Decimal(str(value).strip()), "f") for value in np.ravel(mjd)]
    except (InvalidOperation, TypeError, ValueError):
        raise InputError("mjd must hold numbers, their text, or an astropy Time") from None
    for text in texts:
        if not MJD_RANGE[0] < float(text) < MJD_RANGE[1]:
            raise InputError(f"{text} is not an MJD from {MJD_RANGE[0]} to {MJD_RANGE[1]}")
    return [text if "." in text else f"{text}.0" for text in texts]


def _days_and_fractions(time: Any, at_barycentre: Flags) -> tuple[Floats, Floats]:
    """By the clock's face, as TOAs count it: a day with a leap second is not stretched."""
    import erfa

    face = time.tdb.ymdhms if at_barycentre.all() else time.utc.ymdhms
    if at_barycentre.any():
        face = np.where(at_barycentre, time.tdb.ymdhms, face)
    day = erfa.cal2jd(face["year"], face["month"], face["day"])[1]
    return day, (face["hour"] * 3600 + face["minute"] * 60 + face["second"]) / 86400
