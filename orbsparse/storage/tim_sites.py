"""Sites in a written .tim file, which tempo, tempo2 and PINT must all place alike.

Where no code means a site to all three, as for the geocentre and most LOFAR stations, its TOAs
are written as they would have arrived at one that they share. The offset depends on the pulsar's
position, but a later change of an arcsecond moves it by at most 0.2 microseconds.
"""

from dataclasses import replace

import numpy as np

from orbsparse.astro.clocks import GPS_FILE, clock_corrections_s, clock_file_names, find_clock_file
from orbsparse.astro.observatories import timing_site
from orbsparse.astro.sky import Position
from orbsparse.astro.solar_system import PACKAGED_EPHEMERIS, find_solar_system, geometry_at
from orbsparse.constants import DAY_S, DISPERSION_S, Floats
from orbsparse.model.toas import MOVED_FLAGS, TOAs

# tempo reads two letters of a code, and tempo2 knows only some of tempo's.
SHARED_CODES = {
    "barycenter": "@",
    "arecibo": "ao",
    "chime": "chime",
    "effelsberg": "eff",
    "effelsberg_asterix": "effix",
    "fast": "fast",
    "gbt": "gbt",
    "gmrt": "gmrt",
    "hobart": "hobart",
    "jb_mkii": "h",
    "jbafb": "jbafb",
    "jbdfb": "jbdfb",
    "jbroach": "jbroach",
    "jodrell": "jb",
    "lofar": "t",
    "lwa1": "lwa1",
    "meerkat": "m",
    "most": "mo",
    "mwa": "mwa",
    "nancay": "ncy",
    "ncyobs": "ncyobs",
    "parkes": "pks",
    "princeton": "princeton",
    "shao": "shao",
    "srt": "srt",
    "vla": "vla",
    "wsrt": "wsrt",
}
# How far the programs still differ, rms: in the coordinates of the first two, and in the clock
# that tempo takes for the third. Measured with `make interop`.
_DISAGREEMENT_S = {"gmrt": 1.6e-6, "chime": 1.3e-6, "ncyobs": 12e-6}
# These backends' clocks have steps of milliseconds, which tempo does not apply.
_DISAGREEMENT_S |= dict.fromkeys(("effelsberg_asterix", "jbdfb", "jbroach"), 1e-3)
_NEGLIGIBLE_SHARE = 0.15  # of a TOA's error, which adds 1% to the rms
STAND_IN = "lofar"  # the programs give it the same coordinates, and no clock file


def site_code(site: str) -> str:
    """The shared code, or else the one that tempo2 and PINT are likeliest to know."""
    return SHARED_CODES.get(site) or {"geocenter": "coe"}.get(site, site)


def at_shared_sites(toas: TOAs, position: Position) -> TOAs:
    """With the same arrival times and frequencies at the barycentre, from shared sites only."""
    offset_s = toas.offset_s.copy()
    freq_mhz = toas.freq_mhz.copy()
    sites = list(toas.sites)
    flags = list(toas.flags)
    for site in set(toas.sites):
        rows = np.flatnonzero(np.array(toas.sites) == site)
        part = toas.take(rows)
        if not _must_move(site, part):
            continue
        wanted_s, wanted_speed = _at_barycentre(part, site, part.offset_s, position)
        for _ in range(2):  # the Earth moves during the offset, so each pass gains a factor of 1e4
            arrival_s, speed = _at_barycentre(part, STAND_IN, offset_s[rows], position)
            offset_s[rows] += wanted_s - arrival_s
        freq_mhz[rows] *= (1 - wanted_speed) / (1 - speed)
        for row in rows:
            sites[row] = STAND_IN
            observed = (site, f"{toas.freq_mhz[row]:.12g}", f"{toas.offset_s[row]:.12g}")
            flags[row] = flags[row] | dict(zip(MOVED_FLAGS, observed, strict=True))
    return replace(toas, offset_s=offset_s, freq_mhz=freq_mhz, sites=sites, flags=flags)


def _must_move(site: str, toas: TOAs) -> bool:
    """Whether this site's TOAs must be written as seen from another, for the programs to agree."""
    if site not in SHARED_CODES:
        return True
    if _DISAGREEMENT_S.get(site, 0) <= _NEGLIGIBLE_SHARE * np.median(toas.error_s):
        return False
    # A moved TOA can no longer be given the clock corrections that were missing here.
    return all(find_clock_file(name) for name in clock_file_names(site) if name != GPS_FILE)


def dm_offset_delay_s(toas: TOAs, position: Position | None) -> Floats:
    """The delay, by the site's clock, that each TOA's own DM offset stands for."""
    delay_s = DISPERSION_S * toas.dm_offset / toas.freq_mhz**2
    if position is not None:
        for site in {toas.sites[row] for row in np.flatnonzero(delay_s)}:
            rows = np.flatnonzero(np.array(toas.sites) == site)
            speed = _at_barycentre(toas.take(rows), site, toas.offset_s[rows], position)[1]
            delay_s[rows] *= 1 + speed
    return delay_s


def _at_barycentre(
    toas: TOAs, site: str, offset_s: Floats, position: Position
) -> tuple[Floats, Floats]:
    """Seconds from each TOA's day to its arrival there, and the speed to the pulsar over c."""
    fraction = toas.fraction + (offset_s + clock_corrections_s(site, toas.mjd)[0]) / DAY_S
    system = find_solar_system(PACKAGED_EPHEMERIS)
    geometry = geometry_at(toas.day, fraction, timing_site(site).itrf_m, system)
    direction = position.axes()[0]
    seconds = ((geometry.tdb_mjd - toas.day) * DAY_S).astype(float)
    return seconds + geometry.position_s @ direction, geometry.velocity_c @ direction
