"""Arrival times, referred to the barycentre by PINT."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.constants import DAY_S, Flags, Floats, Ints
from orbsparse.errors import InputError, listing
from orbsparse.readers.text import blame
from orbsparse.timing.offline import SolarSystem, find_clock_file
from orbsparse.timing.tim import TimFiles, TimLine, read_tim

MAX_NIGHTS = 1000
FEWEST_NIGHTS = 3
# A source is up for half a day at most sites, so a longer pause starts a new night.
_NIGHT_GAP_D, _LONGEST_NIGHT_D = 0.25, 0.75


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Every TOA of the files, in their order. `mjd` is at the site, as written."""

    lines: list[TimLine]
    mjd: Floats
    mjd_text: list[str]
    freq_mhz: Floats
    error_s: Floats
    sites: list[str]
    names: list[str]
    flags: list[dict[str, str]]
    eligible: Flags  # false for those cut by EMAX and its kin, and for repeats
    night: Ints
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.mjd)


def read_arrivals(paths: Sequence[Path], keep_phase: bool) -> Arrivals:
    from pint.pulsar_mjd import jds_to_mjds, jds_to_mjds_pulsar, mjds_to_str

    tim = read_tim(paths)
    toas, warnings = tim.toas, _passed_over(tim, keep_phase)
    days = np.array([(toa.mjd.jd1, toa.mjd.jd2) for toa in toas]).T
    is_utc = np.array([toa.mjd.scale == "utc" for toa in toas])
    whole, fraction = np.where(is_utc, jds_to_mjds_pulsar(*days), jds_to_mjds(*days))
    mjd_text = [str(text) for text in mjds_to_str(whole, fraction)]
    freq_mhz = np.array([toa.freq.value for toa in toas])

    eligible = np.array([line.within_limits for line in tim.lines])
    if not eligible.all():
        warnings.append(f"{np.sum(~eligible)} TOAs are outside EMIN, EMAX, FMIN or FMAX: not used.")
    repeats = _repeats(list(zip(mjd_text, freq_mhz, strict=True)), eligible)
    if repeats.any():
        warnings.append(f"{repeats.sum()} TOAs repeat earlier ones: not used.")
    eligible &= ~repeats
    night = nights(whole + fraction)
    _check_nights(len(set(night[eligible])), paths[0])
    return Arrivals(
        lines=tim.lines,
        mjd=whole + fraction,
        mjd_text=mjd_text,
        freq_mhz=freq_mhz,
        error_s=_errors_s(tim, warnings),
        sites=[toa.obs for toa in toas],
        names=[toa.flags["name"].removeprefix("__") for toa in toas],
        flags=[_flags(toa, line, keep_phase) for toa, line in zip(toas, tim.lines, strict=True)],
        eligible=eligible,
        night=night,
        warnings=warnings,
    )


def nights(mjd: Floats) -> Ints:
    """A number for each TOA's night, counted in time order."""
    labels, count = np.zeros(len(mjd), int), -1
    first = last = -np.inf
    for row in np.argsort(mjd):
        if mjd[row] - last > _NIGHT_GAP_D or mjd[row] - first > _LONGEST_NIGHT_D:
            count, first = count + 1, mjd[row]
        labels[row], last = count, mjd[row]
    return labels


def _check_nights(count: int, path: Path) -> None:
    if count < FEWEST_NIGHTS:
        needed = f"connecting needs at least {FEWEST_NIGHTS}"
        raise InputError(f"too few TOAs: they come from {count} nights, and {needed}", path)
    if count > MAX_NIGHTS:
        raise InputError(f"the TOAs' {count} nights pass the limit of {MAX_NIGHTS}", path)


def _repeats(keys: list[Any], eligible: Flags) -> Flags:
    first: dict[Any, int] = {}
    return np.array(
        [bool(eligible[row]) and first.setdefault(key, row) != row for row, key in enumerate(keys)]
    )


def _errors_s(tim: TimFiles, warnings: list[str]) -> Floats:
    error_s = np.array([toa.error.value for toa in tim.toas]) * 1e-6
    missing = error_s == 0
    if missing.all():
        line = tim.lines[0]
        raise InputError("no TOA has an error; give them one with EQUAD", line.path, line.number)
    if missing.any():
        warnings.append(f"{missing.sum()} TOAs have an error of zero, and were given the median.")
    return np.where(missing, np.median(error_s[~missing]), error_s)


def _flags(toa: Any, line: TimLine, keep_phase: bool) -> dict[str, str]:
    flags = {key: value for key, value in toa.flags.items() if key not in ("name", "format")}
    # Whole turns are what the search finds; a fraction aligns templates.
    turns = float(flags.pop("padd", 0)) + (line.phase_turns if keep_phase else 0)
    if turns != round(turns):
        flags["padd"] = f"{turns - round(turns):.9g}"
    return flags


def _passed_over(tim: TimFiles, keep_phase: bool) -> list[str]:
    counts, warnings = tim.counts, []
    scaffolding = {
        "PHASE lines": 0 if keep_phase else counts["phase"],
        "labels": counts["label"],
        "pulse-number and jump flags": counts["flag"],
    }
    if found := [f"{count} {kind}" for kind, count in scaffolding.items() if count]:
        warnings.append(f"Set aside as the scaffolding of connecting by hand: {', '.join(found)}.")
    if counts["skipped"]:
        warnings.append(f"{counts['skipped']} TOAs under SKIP or after END count as comments.")
    if commands := [kind.split()[1] for kind in counts if kind.startswith("command")]:
        warnings.append(f"These .tim commands have no effect here: {listing(commands)}.")
    return warnings


def barycentre(arrivals: Arrivals, solar_system: SolarSystem) -> tuple[Any, dict[str, list[str]]]:
    """PINT's TOAs, in the same order, and the clock files used for each site."""
    from pint.toa import merge_TOAs

    parts, order, clocks = [], [], {}
    for site in dict.fromkeys(arrivals.sites):
        rows = np.flatnonzero(np.array(arrivals.sites) == site)
        pieces = [arrivals.mjd_text[row].partition(".") for row in rows]
        whole, fraction = np.array([(float(day), float(f".{rest}")) for day, _, rest in pieces]).T
        clock_s, clocks[site] = _clock_corrections(site, arrivals.mjd[rows])
        clock_s += [float(arrivals.flags[row].get("to", 0)) for row in rows]
        freq_mhz, error_s = arrivals.freq_mhz[rows], arrivals.error_s[rows]
        mjd = whole, fraction + clock_s / DAY_S
        first = arrivals.lines[rows[0]]
        with blame(first.path, first.number, f"PINT cannot place the site {site}"):
            parts.append(pint_toas(mjd, site, freq_mhz, error_s, solar_system))
        order.append(rows)
    toas = parts[0]
    if len(parts) > 1:
        toas = merge_TOAs(parts)
        toas.table = toas.table[np.argsort(np.concatenate(order))]
        toas.table["index"] = np.arange(len(arrivals))
    toas.table["delta_pulse_number"] = [float(flags.get("padd", 0)) for flags in arrivals.flags]
    return toas, clocks


def pint_toas(
    mjd: tuple[Floats, Floats], site: str, freq_mhz: Floats, error_s: Floats, system: SolarSystem
) -> Any:
    """For times (day, fraction) whose clock corrections have been made."""
    from pint.toa import get_TOAs_array

    toas = get_TOAs_array(
        mjd,
        site,
        errors=error_s * 1e6,
        freqs=freq_mhz,
        flags={"clkcorr": "0"},  # with this flag PINT does not look for clock files
        ephem=system.name,
    )
    toas.clock_corr_info = {"include_bipm": False, "bipm_version": ""}
    return toas


def _clock_corrections(name: str, mjd: Floats) -> tuple[Floats, list[str]]:
    """Seconds to add, from those of the site's clock files that are on disk."""
    from pint.observatory import get_observatory
    from pint.observatory.clock_file import ClockFile
    from pint.pulsar_mjd import Time

    site = get_observatory(name)
    wanted = [
        (entry if isinstance(entry, str) else entry["name"], site.clock_fmt)
        for entry in getattr(site, "clock_files", [])
    ]
    if site.apply_gps2utc:
        wanted.append(("gps2utc.clk", "tempo2"))
    total_s, used = np.zeros(len(mjd)), []
    for file, layout in wanted:
        if path := find_clock_file(file):
            try:
                bogus_end = getattr(site, "bogus_last_correction", False) and file != "gps2utc.clk"
                clock = ClockFile.read(path, format=layout, bogus_last_correction=bogus_end)
                total_s += clock.evaluate(Time(mjd, format="pulsar_mjd")).to_value("s")
            except (ValueError, IndexError, OSError) as fault:
                raise InputError(f"PINT cannot read this clock file: {fault}", path) from None
            used.append(str(path))
    return total_s, used
