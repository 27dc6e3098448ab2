"""All use of PINT's code: handing it a .par file, and taking its TOAs and timing models.

PINT downloads its ephemeris and clock files unless it is stopped, and takes a second to import,
so nothing here imports it before it is needed.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from orbsparse.constants import DAY_S
from orbsparse.errors import InputError
from orbsparse.model.toas import DEDISPERSING_FLAG, SCAFFOLDING_FLAGS, TimLine, TOAs

_PINTS_OWN_FLAGS = ("name", "format", "clkcorr", "ddm")


class Kernel(Protocol):
    """A JPL ephemeris on disk."""

    @property
    def name(self) -> str: ...
    @property
    def path(self) -> Path: ...


def is_pint_toas(value: Any) -> bool:
    return _is_pints(value, "TOAs")


def is_pint_model(value: Any) -> bool:
    return _is_pints(value, "TimingModel")


def _is_pints(value: Any, name: str) -> bool:
    kinds = type(value).__mro__
    return any(kind.__name__ == name and kind.__module__.startswith("pint.") for kind in kinds)


def pint_model(par_text: str) -> Any:
    """PINT's TimingModel for the text of a .par file, in TDB. Nothing is downloaded."""
    with offline():
        from pint.models import get_model

        return get_model(io.StringIO(par_text), allow_tcb=True, allow_T2=True)


def par_from_pint(model: Any) -> str:
    """The text of a .par file for PINT's TimingModel, which is always in TDB."""
    with offline():
        lines = model.as_parfile(include_info=False).splitlines()
    if not any(line.split()[:1] == ["UNITS"] for line in lines):
        lines.append("UNITS TDB")
    return "\n".join(lines) + "\n"


def toas_from_pint(pint_toas: Any) -> TOAs:
    """PINT's TOAs as they stood in their file.

    PINT has already added TIME and its clock corrections to each time, and notes the sum in the
    flag `clkcorr`. That is taken off again, so that neither counts twice.
    """
    table = pint_toas.table
    if not len(table):
        raise InputError("PINT's TOAs are empty")
    flags = [dict(each) for each in table["flags"]]
    with offline():
        from pint.pulsar_mjd import jds_to_mjds, jds_to_mjds_pulsar

        times = table["mjd"]
        julian = np.array([(time.jd1, time.jd2) for time in times]).T
        is_utc = np.array([time.scale == "utc" for time in times])
        day, fraction = np.where(is_utc, jds_to_mjds_pulsar(*julian), jds_to_mjds(*julian))
    # Once there are pulse numbers, PINT moves -padd into a column that holds PHASE too.
    for each, turns in zip(flags, table["delta_pulse_number"], strict=True):
        if added_turns := turns and turns - float(each.get("phase", 0)):
            each["padd"] = f"{added_turns:.12g}"
    fraction -= np.array([float(each.get("clkcorr", 0)) for each in flags]) / DAY_S
    path = pint_toas.filename if isinstance(pint_toas.filename, str | Path) else "PINT's TOAs"
    toas = TOAs.from_columns(
        (day, fraction),
        error_us=table["error"].quantity,
        site=list(table["obs"]),
        freq_mhz=table["freq"].quantity,
        names=[each.get("name", "toa") for each in flags],
        flags=[_users_flags(each) for each in flags],
        lines=[_line(Path(path), row, each) for row, each in enumerate(flags)],
    )
    if any("phase" in each for each in flags):
        warning = "Set aside as the scaffolding of connecting by hand: the PHASE lines."
        return replace(toas, warnings=[*toas.warnings, warning])
    return toas


def _users_flags(flags: dict[str, str]) -> dict[str, str]:
    """A TOA's flags, without those that PINT added in reading it."""
    kept = {
        key: value
        for key, value in flags.items()
        if key not in _PINTS_OWN_FLAGS and key not in SCAFFOLDING_FLAGS
    }
    if float(flags.get("ddm", 0)):  # the DM column of the Princeton layout
        kept["dmo"] = flags["ddm"]
    if DEDISPERSING_FLAG in kept:
        kept.pop("addsat", None)
    return kept


def _line(path: Path, row: int, flags: dict[str, str]) -> TimLine:
    """PINT does not keep a TOA's line, so its place in the table stands for that."""
    jump = flags.get("tim_jump", "0")
    phase_turns = float(flags.get("phase", 0))
    return TimLine(path, row + 1, jump=int(jump) if jump.isdigit() else 0, phase_turns=phase_turns)


@contextmanager
def offline(solar_system: Kernel | None = None) -> Iterator[None]:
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
def _loaded(solar_system: Kernel) -> Iterator[None]:
    """Have PINT and astropy use this ephemeris file, and put their settings back afterwards."""
    from astropy.coordinates import solar_system_ephemeris
    from pint import solar_system_ephemerides as kernels

    earlier = kernels.loaded_ephems
    kernels.loaded_ephems = {solar_system.name.lower(): str(solar_system.path)}
    try:
        with solar_system_ephemeris.set(str(solar_system.path)):
            yield
    finally:
        kernels.loaded_ephems = earlier
