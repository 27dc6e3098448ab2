"""Corrections from an observatory's clock to UTC, from the clock files that are on disk.

PINT's list says which files a site needs. Where those are absent or end too soon, the files that
tempo2 and tempo ship under other names serve instead. Nothing is downloaded.
"""

import os
import re
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from orbsparse.astro.site_lists import observatory_list, pint_overrides
from orbsparse.constants import Floats
from orbsparse.errors import InputError

# PINT's downloads stand in astropy's cache under this address.
_PINT_CLOCK_URL = "https://raw.githubusercontent.com/ipta/pulsar-clock-corrections/main/"
GPS_FILE = "gps2utc.clk"
_OTHER_NAMES = {
    "time_ao.dat": ("ao2gps.clk",),
    "time_gbt.dat": ("gbt2gps.clk",),
    "time_vla.dat": ("vla2gps.clk",),
    "time_gb140.dat": ("gb1402nist.clk",),
    "time_gb853.dat": ("gb8532nist.clk",),
    "mk2utc_observatory.clk": ("mk2utc.clk",),
    "pks2gps.clk": ("time_pks.dat",),
    "jb2gps.clk": ("time_jb.dat",),
    "eff2gps.clk": ("time_bonn.dat",),
    "wsrt2gps.clk": ("time_wsrt.dat",),
}
_MJD_RANGE = (39000, 80000)  # files open and close with rows at MJD 0 and 99999
# Arecibo's early readings include this delay, which tempo takes off any reading above 800 us.
_ARECIBO_DELAY_US = 818.8


def clock_corrections_s(site_name: str, mjd: Floats) -> tuple[Floats, list[str]]:
    """The seconds to add to times read from the site's clock, and the files that gave them.

    Beyond a file's ends, its nearest value holds. With no file, the correction is zero.
    """
    mjd = np.asarray(mjd, float)
    total_s = np.zeros(mjd.shape)
    used = []
    for name in clock_file_names(site_name):
        if found := _best_file(name, mjd):
            total_s += np.interp(mjd, *read_clock_file(*found))
            used.append(str(found[0]))
    return total_s, used


def _best_file(name: str, mjd: Floats) -> tuple[Path, str] | None:
    """The path and name of the first of the equivalent files that covers the most TOAs."""
    best = None
    most = -1
    for each in (name, *_OTHER_NAMES.get(name, ())):
        if most < mjd.size and (path := find_clock_file(each)):
            days = read_clock_file(path, each)[0]
            covered = int(np.sum((mjd >= days[0]) & (mjd <= days[-1])))
            if covered > most:
                best = (path, each)
                most = covered
    return best


def clock_file_names(site_name: str) -> list[str]:
    """The files that lead from the site's clock to UTC, whether or not they are on disk."""
    entries = {name.lower(): entry for name, entry in observatory_list().items()}
    if site_name in ("barycenter", "geocenter"):
        return []
    entry = (entries | pint_overrides()).get(site_name, {})
    listed = entry.get("clock_file") or []
    if not isinstance(listed, list):
        listed = [listed]
    names = [each if isinstance(each, str) else each["name"] for each in listed]
    if entry.get("apply_gps2utc", True):
        names.append(GPS_FILE)
    return names


def find_clock_file(name: str) -> Path | None:
    """From $PINT_CLOCK_OVERRIDE, PINT's cache, $TEMPO2 or $TEMPO, in that order."""
    places = _under("PINT_CLOCK_OVERRIDE", name)
    places += cached_downloads(
        [f"{_PINT_CLOCK_URL}{program}/clock/{name}" for program in ("T2runtime", "tempo")]
    )
    places += _under("TEMPO2", f"clock/{name}") + _under("TEMPO", f"clock/{name}")
    return next((place for place in places if place.is_file()), None)


def _under(variable: str, name: str) -> list[Path]:
    return [Path(os.environ[variable], name)] if os.environ.get(variable) else []


def cached_downloads(urls: list[str]) -> list[Path]:
    """The copies that astropy's cache holds of these addresses."""
    from astropy.utils.data import download_file, is_url_in_cache

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # astropy warns when it has no cache yet
            held = filter(is_url_in_cache, urls)
            return [Path(download_file(url, cache=True, sources=[])) for url in held]
    except OSError:  # a home folder that cannot be written has no cache
        return []


def read_clock_file(path: Path, name: str) -> tuple[Floats, Floats]:
    """MJDs in order, and the seconds to add. A `name` in .clk is tempo2's format, else tempo's."""
    try:
        return _table(path, name.endswith(".clk"), path.stat().st_mtime_ns)
    except OSError as fault:
        raise InputError(f"this clock file cannot be read: {fault.strerror}", path) from None


@lru_cache(maxsize=32)
def _table(path: Path, is_tempo2: bool, changed_ns: int) -> tuple[Floats, Floats]:
    """The MJDs and corrections in seconds of a clock file. `changed_ns` only keys the cache."""
    rows = []
    for line in path.read_text(encoding="latin-1").splitlines():
        # Both programs take whatever is not a row for a comment.
        with suppress(ValueError, IndexError):
            rows.append(_tempo2_row(line) if is_tempo2 else _tempo_row(line))
    table = np.array(rows).reshape(-1, 2)
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        raise InputError("this clock file holds no corrections", path)
    real = (table[:, 0] > _MJD_RANGE[0]) & (table[:, 0] < _MJD_RANGE[1])
    if real.any():
        table = table[real]
    # Both programs take the first row after the TOA, so a row that steps back is never reached.
    table = table[table[:, 0] >= np.maximum.accumulate(table[:, 0])]
    return table[:, 0], table[:, 1]


def _tempo2_row(line: str) -> tuple[float, float]:
    words = line.split()
    return float(words[0]), float(re.sub("[dD]", "e", words[1]))


def _tempo_row(line: str) -> tuple[float, float]:
    """The site's clock and UTC against one reference, in microseconds and in fixed columns."""
    words = line.split()
    if words[0].upper() == "OFFSET":  # or in free form: the site, the MJD and their difference
        return float(words[2]), float(words[3]) * 1e-6
    if not line[9:33].strip():
        raise ValueError
    site_us = float(line[9:21].strip() or 0)
    utc_us = float(line[21:33].strip() or 0)
    if site_us > 800:
        site_us -= _ARECIBO_DELAY_US
    return float(line[:9]), (utc_us - site_us) * 1e-6
