"""The readings of a .tim file on which tempo, tempo2 and PINT disagree."""

from dataclasses import replace

import numpy as np

from orbsparse.astro.clocks import clock_corrections_s
from orbsparse.astro.observatories import DISPUTED_CODES, timing_site
from orbsparse.constants import Floats
from orbsparse.errors import count_of
from orbsparse.model.toas import DEDISPERSING_FLAG, TOAs
from orbsparse.readers.tim.rows import TimRow

_MOST_READINGS = 8
_NEGLIGIBLE_S = 1e-7


def readings(toas: TOAs, rows: list[TimRow]) -> list[TOAs]:
    """Every combination, the likeliest first. `toas` has TIME as tempo and PINT apply it."""
    found = _by_time(toas, rows)
    for code in sorted({row.fields.site.lower() for row in rows} & set(DISPUTED_CODES)):
        found = [each for one in found[:_MOST_READINGS] for each in _by_site(one, rows, code)]
    found = [each for one in found[:_MOST_READINGS] for each in _by_itoa_clock(one, rows)]
    found = [each for one in found[:_MOST_READINGS] for each in _by_dedispersion(one)]
    return found[:_MOST_READINGS]


def _by_time(toas: TOAs, rows: list[TimRow]) -> list[TOAs]:
    """Both readings of a TIME line across INCLUDE, tempo's first, if they differ."""
    change_s = np.array([row.time_in_file_s - row.time_s for row in rows])
    disputed = [rows[index] for index in np.flatnonzero(change_s)]
    if not disputed:
        return [toas]
    first = disputed[0].line
    which = f"{count_of(len(disputed), 'TOA')}, from {first.path.name}, line {first.number}"
    carried = _saying(
        toas,
        f"TIME was taken to carry across INCLUDE, as in tempo and PINT; tempo2 keeps it to its "
        f"own file, which would move {which}.",
    )
    local = _saying(
        _shifted(toas, change_s),
        f"TIME was taken to hold only in its own file, as in tempo2; tempo and PINT carry it "
        f"across INCLUDE, which would move {which}.",
    )
    # A TIME above an INCLUDE was put there for it, but one left open at a file's end is tempo2's.
    if first.format_1 and not disputed[0].time_is_inherited:
        return [local, carried]
    return [carried, local]


def _by_site(toas: TOAs, rows: list[TimRow], code: str) -> list[TOAs]:
    """One reading for each site that the programs take this code for."""
    meanings = DISPUTED_CODES[code]
    if timing_site(code).name not in meanings:  # the user has given the code a meaning
        return [toas]
    found = []
    for name, programs in meanings.items():
        other = next(each for each in meanings if each != name)
        sites = [
            name if row.fields.site.lower() == code else site
            for row, site in zip(rows, toas.sites, strict=True)
        ]
        warning = (
            f"The site code {code} was taken to be {name}, as in {programs}; in "
            f"{meanings[other]} it is {other}. Write the site's name to settle it."
        )
        found.append(_saying(replace(toas, sites=sites), warning))
    return found


def _by_itoa_clock(toas: TOAs, rows: list[TimRow]) -> list[TOAs]:
    """The ITOA layout is defined to be in UTC already, but tempo2 corrects it again."""
    is_itoa = np.array([row.fields.layout == "ITOA" for row in rows])
    clock_s = np.zeros(len(toas))
    for site in {toas.sites[index] for index in np.flatnonzero(is_itoa)}:
        here = is_itoa & (np.array(toas.sites) == site)
        clock_s[here] = clock_corrections_s(site, toas.mjd[here])[0]
    if np.abs(clock_s).max() < _NEGLIGIBLE_S:
        return [toas]
    start = "TOAs in the ITOA layout were taken to be"
    return [
        _saying(_shifted(toas, -clock_s), f"{start} in UTC, as in tempo; tempo2 corrects them."),
        _saying(toas, f"{start} by the site's clock, as in tempo2; tempo takes them as UTC."),
    ]


def _by_dedispersion(toas: TOAs) -> list[TOAs]:
    """tempo2 takes no dispersion delay from a TOA at the barycentre, whatever its frequency."""
    disputed = (np.array(toas.sites) == "barycenter") & np.isfinite(toas.freq_mhz)
    disputed &= [DEDISPERSING_FLAG not in flags for flags in toas.flags]
    if not disputed.any() or len(set(toas.freq_mhz)) == 1:
        return [toas]
    start = "TOAs at the barycentre were taken to be"
    dedispersed = replace(toas, freq_mhz=np.where(disputed, np.inf, toas.freq_mhz))
    return [
        _saying(toas, f"{start} dispersed, as in tempo and PINT; tempo2 ignores their frequency."),
        _saying(dedispersed, f"{start} dedispersed, as in tempo2; tempo and PINT apply the DM."),
    ]


def _shifted(toas: TOAs, change_s: Floats) -> TOAs:
    return replace(toas, offset_s=toas.offset_s + change_s)


def _saying(toas: TOAs, warning: str) -> TOAs:
    return replace(toas, warnings=[*toas.warnings, warning])
