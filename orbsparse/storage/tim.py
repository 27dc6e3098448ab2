"""TOAs as a .tim file that tempo, tempo2 and PINT all read alike.

Only what the three share is written: the tempo2 layout, -to, -padd and -pn, and a site code that
means the same to each. Errors are written as scaled, since the programs order EFAC and EQUAD
differently.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbsparse.constants import DISPERSION_S
from orbsparse.model.toas import INSTRUMENT_FLAG, TOAs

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
_OWN_COLUMNS = ("to", "addsat", "radd", "padd", "dmo", "pn")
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
) -> str:
    """Every TOA in its order. Those not `used` (by default, not eligible) are comments.

    `pulse_number` becomes -pn, and `instruments` the -instr flags that JUMPs select by.
    """
    used = toas.eligible if used is None else used
    # Only tempo2 applies -dmo, so its delay is taken from the time instead.
    offset_s = toas.offset_s - DISPERSION_S * toas.dm_offset / toas.freq_mhz**2
    codes = {site: _site_code(site) for site in set(toas.sites)}
    lines = ["FORMAT 1"]
    for row in range(len(toas)):
        flags = {}
        if pulse_number is not None:
            flags["pn"] = str(int(pulse_number[row]))
        if instruments is not None:
            flags[INSTRUMENT_FLAG] = instruments[row]
        if offset_s[row]:
            flags["to"] = f"{offset_s[row]:.12f}"
        if toas.added_turns[row]:
            flags["padd"] = f"{toas.added_turns[row]:.9f}"
        if toas.dm_offset[row]:
            flags["dmo_in_to"] = f"{toas.dm_offset[row]:.9g}"
        for key, value in _other_flags(toas.flags[row]).items():
            flags.setdefault(key, value)
        freq_mhz = toas.freq_mhz[row]
        words = [
            _toa_name(toas.names[row]),
            f"{freq_mhz if np.isfinite(freq_mhz) else 0:.6f}",
            toas.mjd_text[row],
            f"{toas.error_s[row] * 1e6:.6g}",
            codes[toas.sites[row]],
            *(f"-{key} {_flag_value(value)}" for key, value in flags.items()),
        ]
        lines.append(("" if used[row] else "C ") + " ".join(words))
    return "\n".join(lines) + "\n"


def _site_code(site: str) -> str:
    return SHARED_CODES.get(site) or {"geocenter": "coe"}.get(site, site)


def _other_flags(flags: dict[str, str]) -> dict[str, str]:
    others = {}
    for key, value in flags.items():
        if key not in _OWN_COLUMNS:
            key = re.sub(r"^(?=\d)|[^\w.-]", "_", key, flags=re.ASCII) or "_"
            others[f"{key}_" if key in _RENAMED_FLAGS else key] = value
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
