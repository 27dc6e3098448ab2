"""TOAs as a .tim file that tempo, tempo2 and PINT all read alike.

Only what the three share is written: the tempo2 layout, -to, -padd and -pn, and a site code that
means the same to each. Errors are written as scaled, since the programs order EFAC and EQUAD
differently.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import DISPERSION_S
from orbsparse.model.toas import DEDISPERSING_FLAG, INSTRUMENT_FLAG, MOVED_FLAGS, TOAs
from orbsparse.storage.tim_sites import (
    STAND_IN,
    at_shared_sites,
    dm_offset_delay_s,
    site_code,
)

_OWN_COLUMNS = ("to", "addsat", "radd", "padd", "dmo", "pn", DEDISPERSING_FLAG)
# PINT keeps the first names for itself; the rest would change the TOA in only one program.
_RENAMED_FLAGS = (
    *("error", "freq", "scale", "mjd", "flags", "obs", "name", "format"),
    *("dm", "dme", "c", "telx", "tely", "telz", "clkcorr", "phase", "pnadd", "jump", "tim_jump"),
)
# tempo2 passes over a line that starts with C or I, and the others take these for commands.
_MISREAD_NAME = re.compile(
    r"[#%/!;CI]|.$|DITH|EFAC|EFLO|EMA[XP]|EMIN|END|EQUA|FM(AX|IN)|FORMAT|HEAD|JUMP|MODE|NOSK|PHA"
    r"|SEAR|SIGM|SIM|SKIP|TIME|TRAC|ZAWG",
    re.IGNORECASE,
)


def tim_text(
    toas: TOAs,
    pulse_number: Any = None,
    used: Any = None,
    instruments: Sequence[str] | None = None,
    position: Position | None = None,
    dm: Any = None,
) -> str:
    """Every TOA in its order. Those not `used` (by default, not eligible) are comments.

    `pulse_number` becomes -pn, and `instruments` the -instr flags that JUMPs select by.
    With the pulsar's `position`, TOAs from a site that not all three programs know are moved to
    one that they do. Its `dm`, one value or one a TOA, is needed for TOAs at the barycentre.
    """
    used = toas.eligible if used is None else used
    # Only tempo2 applies -dmo, so its delay is taken from the time instead.
    toas = replace(toas, offset_s=toas.offset_s - dm_offset_delay_s(toas, position))
    if position is not None:
        toas = at_shared_sites(toas, position)
    lines = ["FORMAT 1"]
    if any(MOVED_FLAGS[0] in flags for flags in toas.flags):
        lines.append(f"C -to moves each TOA with -{MOVED_FLAGS[0]} from there to {STAND_IN},")
        lines.append("C since tempo, tempo2 and PINT have no code in common for its own site.")
    # tempo2 alone takes TOAs at the barycentre to be dedispersed, and alone applies -addsat.
    at_barycentre = np.array(toas.sites) == "barycenter"
    delay_s = DISPERSION_S * at_barycentre * (0 if dm is None else dm) / toas.freq_mhz**2
    for row in range(len(toas)):
        flags = {}
        if pulse_number is not None:
            flags["pn"] = str(int(pulse_number[row]))
        if instruments is not None:
            flags[INSTRUMENT_FLAG] = instruments[row]
        if toas.offset_s[row]:
            flags["to"] = f"{toas.offset_s[row]:.12f}"
        if delay_s[row]:
            flags["addsat"] = f"{-delay_s[row]:.12f}"
            flags[DEDISPERSING_FLAG] = "addsat"
        if toas.added_turns[row]:
            flags["padd"] = f"{toas.added_turns[row]:.9f}"
        if toas.dm_offset[row]:
            flags["dmo_in_to"] = f"{toas.dm_offset[row]:.9g}"
        for key, value in _other_flags(toas.flags[row]).items():
            flags.setdefault(key, value)
        freq_mhz = toas.freq_mhz[row]
        words = [
            _toa_name(toas.names[row]),
            f"{freq_mhz if np.isfinite(freq_mhz) else 0:.8f}",
            toas.mjd_text[row],
            f"{toas.error_s[row] * 1e6:.6g}",
            site_code(toas.sites[row]),
            *(f"-{key} {_flag_value(value)}" for key, value in flags.items()),
        ]
        lines.append(("" if used[row] else "C ") + " ".join(words))
    return "\n".join(lines) + "\n"


def _other_flags(flags: dict[str, str]) -> dict[str, str]:
    """The user's flags that have no column of their own, under names that every program takes."""
    others = {}
    for key, value in flags.items():
        if key not in _OWN_COLUMNS:
            key = re.sub(r"^(?=\d)|[^\w.-]", "_", key, flags=re.ASCII) or "_"
            while key in _RENAMED_FLAGS or key in others:
                key += "_"
            others[key] = value
    return others


def _word(text: str) -> str:
    return "".join(char if char.isprintable() and char != " " else "_" for char in text)


def _flag_value(value: str) -> str:
    word = _word(value) or "1"
    return f"_{word}" if re.match("#|-[A-Za-z_]", word) else word


def _toa_name(name: str) -> str:
    """One that no reader takes for a command, a comment or a site."""
    name = _word(name) or "toa"
    return f"toa_{name}" if _MISREAD_NAME.match(name) else name
