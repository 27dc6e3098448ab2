"""The site codes of .tim files, as PINT, tempo2 and tempo read them."""

from dataclasses import dataclass
from difflib import get_close_matches

from orbsparse.astro.site_lists import Itrf, installed_sites, observatory_list, pint_overrides
from orbsparse.astro.sites import GEOCENTRE, find_site, known_site
from orbsparse.errors import InputError


@dataclass(frozen=True)
class TimingSite:
    """`timing_site` finds it again by its `name`. `itrf_m` is None for the barycentre."""

    name: str
    itrf_m: Itrf | None


BARYCENTER = TimingSite("barycenter", None)
GEOCENTER = TimingSite("geocenter", (0.0, 0.0, 0.0))

_BARYCENTER_CODES = ("@", "bat", "ssb", "bary", "barycenter", "barycentre")
_GEOCENTER_CODES = ("0", "o", "geo", "geo_gps", "coe_gps", "geocenter_gps")
_SPACECRAFT_CODES = ("stl", "stl_geo", "stl_bat", "stl_fbat", "spacecraft")

# Codes that mean one site to tempo2 and another to tempo or PINT. The site that has timed more
# pulsars comes first.
DISPUTED_CODES = {
    "2": {"narrabri": "tempo2", "quabbin": "tempo and PINT"},
    "5": {"nanshan": "tempo2", "princeton": "tempo and PINT"},
    "6": {"vla": "tempo and PINT", "dss_43": "tempo2"},
    "k": {"fast": "tempo and PINT", "tabley": "tempo2"},
    "p": {"la_palma": "tempo2", "ps1": "PINT"},
    "y": {"chime": "tempo and PINT", "jodrell": "tempo2"},
}
# Codes that PINT's list lacks, or gives to a site that nobody means by them.
_OTHER_CODES = {
    "a": "gb140",
    "c": "vla",
    "j": "mkiii",
    "l": "darnhall",
    "n": "defford",
    "q": "jbdfb",
    "arecebo": "arecibo",
    "gb20": "gb_20m_xyz",
    "hob": "hobart",
    "medicina": "northern_cross",
}


def timing_site(code: str) -> TimingSite:
    """The site for a name, a code of any of the three programs, or ITRF X,Y,Z in metres."""
    key = code.strip().lower()
    if key in _BARYCENTER_CODES:
        return BARYCENTER
    if key in _GEOCENTER_CODES:
        return GEOCENTER
    if key in _SPACECRAFT_CODES:
        raise InputError(f"the site {code!r} is a spacecraft; barycentre its TOAs first")
    if site := _overridden(key):
        return site
    name = _listed_name(key)
    if known := known_site(name):
        if known == GEOCENTRE:
            return GEOCENTER
        return _overridden(known.name) or TimingSite(known.name.lower(), known.itrf_m)
    if installed := installed_sites().get(key):
        known = known_site(installed[0])
        return timing_site(known.name) if known else TimingSite(*installed)
    if key.count(",") in (1, 2):
        return TimingSite("".join(key.split()), find_site(key).itrf_m)
    close = get_close_matches(key, observatory_list(), n=1, cutoff=0.75)
    hint = "add it to $TEMPO2/observatory, or to PINT with $PINT_OBS_OVERRIDE"
    raise InputError(f"unknown site {code!r}; " + (f"did you mean {close[0]}?" if close else hint))


def _listed_name(key: str) -> str:
    """The site that a code stands for, or the code itself if it stands for none."""
    if key in DISPUTED_CODES:
        return next(iter(DISPUTED_CODES[key]))
    if key in _OTHER_CODES:
        return _OTHER_CODES[key]
    for name, entry in observatory_list().items():
        if entry.get("tempo_code") == key:
            return name
    return key


def _overridden(key: str) -> TimingSite | None:
    """The user's own entry for this code in $PINT_OBS_OVERRIDE, if there is one."""
    for name, entry in pint_overrides().items():
        codes = [name, entry.get("tempo_code"), entry.get("itoa_code"), *entry.get("aliases", [])]
        if "itrf_xyz" in entry and key in [str(code).lower() for code in codes if code]:
            return TimingSite(name, tuple(entry["itrf_xyz"]))
    return None
