"""PINT with no network.

PINT downloads its ephemeris and clock files, and asks for its index of clock files even when it
has them all. Here the files are looked for on disk, and PINT is handed what was found.
"""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

PACKAGED_EPHEMERIS = "DE421"
_NEWEST_EPHEMERIS = "DE440"
_KERNEL_URLS = (
    "https://naif.jpl.nasa.gov/pub/naif/generic_kernels/spk/planets/",
    "https://naif.jpl.nasa.gov/pub/naif/generic_kernels/spk/planets/a_old_versions/",
)


@dataclass(frozen=True)
class SolarSystem:
    """A JPL ephemeris on disk."""

    name: str
    path: Path


def pint_model(par: str) -> Any:
    """PINT's TimingModel for the text of a .par file, in TDB. Nothing is downloaded."""
    with offline():
        from pint.models import get_model

        return get_model(io.StringIO(par), allow_tcb=True, allow_T2=True)


@contextmanager
def offline(solar_system: SolarSystem | None = None) -> Iterator[None]:
    """Keep PINT and astropy quiet and off the network, and leave their settings as they were."""
    from astropy.utils import data, iers
    from loguru import logger

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore")
        stack.enter_context(data.conf.set_temp("allow_internet", False))
        stack.enter_context(iers.conf.set_temp("auto_download", False))
        stack.enter_context(iers.conf.set_temp("auto_max_age", None))
        stack.enter_context(iers.conf.set_temp("iers_degraded_accuracy", "ignore"))
        if not _Quiet.depth:
            logger.disable("pint")
            stack.callback(logger.enable, "pint")
        stack.enter_context(_Quiet.nested())
        if solar_system:
            stack.enter_context(_loaded(solar_system))
        yield


class _Quiet:
    """loguru cannot say whether it is silenced, so only the outermost block restores it."""

    depth = 0

    @classmethod
    @contextmanager
    def nested(cls) -> Iterator[None]:
        cls.depth += 1
        try:
            yield
        finally:
            cls.depth -= 1


@contextmanager
def _loaded(solar_system: SolarSystem) -> Iterator[None]:
    from astropy.coordinates import solar_system_ephemeris
    from pint import solar_system_ephemerides as kernels

    earlier = kernels.loaded_ephems
    kernels.loaded_ephems = {solar_system.name.lower(): str(solar_system.path)}
    try:
        with solar_system_ephemeris.set(str(solar_system.path)):
            yield
    finally:
        kernels.loaded_ephems = earlier


def find_solar_system(wanted: str = "") -> SolarSystem:
    """The wanted ephemeris (by default DE440) if it is on disk, and else the packaged one."""
    from pint.solar_system_ephemerides import ephemeris_mirrors

    name = wanted.upper() or _NEWEST_EPHEMERIS
    if name.isalnum():
        kernel = f"{name.lower()}.bsp"
        folders = _folders(TEMPO2="ephemeris", TEMPO="ephem")
        places = [folder / file for folder in folders for file in (kernel, f"{name}.bsp")]
        places += _cached([url + kernel for url in (*_KERNEL_URLS, *ephemeris_mirrors)])
        for place in places:
            if place.is_file():
                return SolarSystem(name, place)
    return SolarSystem(PACKAGED_EPHEMERIS, Path(str(files("skyfield_data") / "data/de421.bsp")))


def find_clock_file(name: str) -> Path | None:
    """From $PINT_CLOCK_OVERRIDE, PINT's cache, $TEMPO2 or $TEMPO, in that order."""
    from pint.observatory.global_clock_corrections import global_clock_correction_url_base as base

    places = [folder / name for folder in _folders(PINT_CLOCK_OVERRIDE="")]
    places += _cached([f"{base}{folder}/clock/{name}" for folder in ("T2runtime", "tempo")])
    places += [folder / name for folder in _folders(TEMPO2="clock", TEMPO="clock")]
    return next((place for place in places if place.is_file()), None)


def _folders(**under: str) -> list[Path]:
    return [Path(os.environ[name], part) for name, part in under.items() if os.environ.get(name)]


def _cached(urls: list[str]) -> list[Path]:
    from astropy.utils.data import download_file, is_url_in_cache

    try:
        with offline():
            held = filter(is_url_in_cache, urls)
            return [Path(download_file(url, cache=True, sources=[])) for url in held]
    except OSError:  # a home folder that cannot be written has no cache
        return []
