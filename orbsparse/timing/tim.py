""".tim files as people keep them.

PINT reads the TOAs, and applies TIME, EFAC, EQUAD and INFO. This module feeds it one line at a
time, so that an error can name its line, and deals with what PINT would drop silently or
misread: INCLUDE, SKIP, END, the limits on errors and frequencies, and the scaffolding of
connecting by hand.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from orbsparse.astro.sites import known_site
from orbsparse.errors import InputError
from orbsparse.readers.text import blame, located, read_lines

MAX_TOAS = 100_000
MAX_FILES = 2000
_MAX_INCLUDE_DEPTH = 50
MJD_RANGE = (40000, 70000)  # from the first pulsars to near the end of DE421

_COMMENT = re.compile(r"\s*(#|CC?(\s|$))|c(\s|$)|C\s*\d|C[A-Z]+(\s+\S+)?\s*$")
_MJD = re.compile(r"\d{5}\.\d+")
_LABEL = re.compile(r"(PHASE|JUMP)\w+")  # such as Dracula's PHASEA
_LIMITS = {"EMIN": 0.0, "EMAX": math.inf, "FMIN": 0.0, "FMAX": math.inf}
_FOR_PINT = ("TIME", "EFAC", "EQUAD")
_HARMLESS = ("MODE", "TRACK", "ZAWGT", "NOSKIP")
_UNSUPPORTED = ("DITHER", "EFACS", "EMAP", "EFLOOR", "PHA1", "PHA2", "SEARCH", "SIGMA", "SIM")
_SCAFFOLDING_FLAGS = ("pn", "pnadd", "phase", "jump", "tim_jump", "gui_jump", "clkcorr")
_PRINCETON_ERROR_END, _PARKES_POINT, _PARKES_SITE = 53, 41, 79
# A cut can leave a valid number; no program writes a TOA with fewer decimals than this (0.9 s).
_FEWEST_DECIMALS = 5


@dataclass(frozen=True)
class TimLine:
    """Where a TOA stands, and what the commands around it say."""

    path: Path
    number: int
    within_limits: bool
    jump: int  # which JUMP pair holds it, from 1; 0 for none
    phase_turns: float


@dataclass(frozen=True)
class TimFiles:
    """PINT's TOA objects in the order of the files, with a TimLine for each."""

    toas: list[Any]
    lines: list[TimLine]
    counts: Counter[str]  # of the lines that were passed over, by kind


def read_tim(paths: Sequence[Path]) -> TimFiles:
    from pint.toa import read_toa_file

    toas: list[Any] = []
    feed = _Feed()
    for path in paths:
        feed.begin(path)
        try:
            found = read_toa_file(feed)[0]
        except (ValueError, IndexError, RuntimeError, KeyError) as fault:
            raise located(fault, *feed.place, what="not a TOA") from None
        if not found:
            raise InputError("it holds no TOAs", path)
        toas += found
    return TimFiles(toas, feed.lines, feed.counts)


def files_read(paths: Iterable[Path]) -> list[Path]:
    """These files, and those that they INCLUDE."""
    walk = _Walk()
    for path in paths:
        for _ in walk.lines(Path(path)):
            pass
    return walk.files


@dataclass
class _Walk:
    """The live lines of a file and of those that it includes."""

    files: list[Path] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def lines(
        self, path: Path, above: tuple[Path, ...] = ()
    ) -> Iterator[tuple[Path, int, str, bool]]:
        """The file, the line's number, its text, and whether FORMAT 1 is in force."""
        self.files.append(path)
        skipping = ended = tempo2 = False
        for number, text in enumerate(read_lines(path), 1):
            if not text.strip() or _is_comment(text):
                continue
            words = text.partition("#")[0].split()
            command = words[0].upper() if len(words) < 5 or not _MJD.search(text) else ""
            if ended or (skipping and command != "NOSKIP"):
                self.counts["skipped"] += bool(_MJD.search(text))
            elif command in ("SKIP", "NOSKIP", "END"):
                skipping, ended = command == "SKIP", command == "END"
            elif command == "FORMAT":
                tempo2 = words[1:] == ["1"]
            elif command == "INCLUDE":
                chain = (*above, path.resolve())
                name = text.partition("#")[0].strip()[len(command) :].strip()
                yield from self.lines(self._included(name, path, number, chain), chain)
            else:
                yield path, number, text, tempo2

    def _included(self, name: str, path: Path, number: int, chain: tuple[Path, ...]) -> Path:
        # PINT looks beside the including file, and tempo in the working folder.
        places = [place for place in (path.parent / name, Path(name)) if place.is_file()]
        if not places:
            raise InputError(f"the file to INCLUDE, {name!r}, does not exist", path, number)
        if places[0].resolve() in chain:
            raise InputError(f"INCLUDE {name} makes a loop", path, number)
        if len(self.files) >= MAX_FILES or len(chain) > _MAX_INCLUDE_DEPTH:
            limits = f"{MAX_FILES} files, {_MAX_INCLUDE_DEPTH} deep"
            raise InputError(f"INCLUDE passes the limit of {limits}", path, number)
        return places[0]


def _is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


class _Feed:
    """What PINT's reader takes for a file."""

    def __init__(self) -> None:
        self.lines: list[TimLine] = []
        self._walk = _Walk()
        self.counts = self._walk.counts
        self._pairs = 0

    def begin(self, path: Path) -> None:
        self.place: tuple[Path, int | None] = path, None
        self._limits, self._jump, self._phase_turns = dict(_LIMITS), 0, 0.0
        self._live = list(self._walk.lines(path))
        if len(self.lines) + sum(bool(_MJD.search(line[2])) for line in self._live) > MAX_TOAS:
            raise InputError(f"more than the limit of {MAX_TOAS} TOAs; average them first", path)

    def readlines(self) -> Iterator[str]:
        yield "FORMAT 1"
        for path, number, text, tempo2 in self._live:
            self.place = path, number
            with blame(path, number):
                words = text.partition("#")[0].split()
                if len(words) < 4 and not _MJD.search(text):
                    passed = self._command(words[0].upper(), words[1:])
                else:
                    passed = self._toa(text, tempo2, path, number)
            if passed:
                yield passed

    def _command(self, command: str, values: list[str]) -> str:
        if command == "JUMP":
            self._pairs += not self._jump
            self._jump = 0 if self._jump else self._pairs
        elif _LABEL.fullmatch(command):
            self.counts["label"] += 1
        elif command in _UNSUPPORTED:
            self.counts[f"command {command}"] += 1
        elif command == "INFO" and values:
            return f"INFO {values[0]}"
        elif command in (*_FOR_PINT, *_LIMITS, "PHASE"):
            return self._setting(command, values)
        elif command not in _HARMLESS:
            raise InputError(f"{command!r} starts neither a TOA nor a command; is the line cut?")
        return ""

    def _setting(self, command: str, values: list[str]) -> str:
        if not values:
            raise InputError(f"{command} needs a number")
        value = float(values[0].upper().replace("D", "E"))
        if not math.isfinite(value) or (command == "EFAC" and value <= 0):
            raise InputError(f"{command} cannot be {values[0]}")
        if command == "PHASE":
            self._phase_turns += value
            self.counts["phase"] += 1
        elif command in _LIMITS:
            self._limits[command] = value or _LIMITS[command]
        else:
            return f"{command} {value!r}"
        return ""

    def _toa(self, text: str, tempo2: bool, path: Path, number: int) -> str:
        name, freq, mjd, error, site, *flags = _fields(text, tempo2)
        freq_mhz, error_us = float(freq), float(error)
        if not (_MJD.fullmatch(mjd) and MJD_RANGE[0] < float(mjd) < MJD_RANGE[1]):
            raise InputError(f"{mjd!r} is not an MJD from {MJD_RANGE[0]} to {MJD_RANGE[1]}")
        if len(mjd.partition(".")[2]) < _FEWEST_DECIMALS:
            raise InputError(f"the MJD {mjd} has too few digits for timing")
        if not (freq_mhz >= 0 and 0 <= error_us < math.inf):
            raise InputError("the frequency and the error must be numbers, and not negative")
        limits = self._limits
        within = limits["EMIN"] <= error_us <= limits["EMAX"]
        within &= limits["FMIN"] <= freq_mhz <= limits["FMAX"]
        self.lines.append(TimLine(path, number, within, self._jump, self._phase_turns))
        # PINT takes some names for commands or site codes, so the name follows a harmless start.
        return " ".join([f"__{name}", freq, mjd, error, pint_site(site), *self._flags(flags)])

    def _flags(self, words: list[str]) -> list[str]:
        kept: list[str] = []
        for key, value in _flag_pairs(words):
            if key in _SCAFFOLDING_FLAGS:
                self.counts["flag"] += 1
                continue
            if key in ("to", "padd") and not math.isfinite(float(value)):
                raise InputError(f"-{key} cannot be {value}")
            if key in ("error", "freq", "scale", "mjd", "flags", "obs", "name", "format"):
                key += "_"  # PINT keeps these names for itself
            kept += [f"-{key}", value]
        return kept


def _flag_pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    """tempo2 allows a flag with no value, which PINT does not."""
    is_key = [bool(re.match(r"-[A-Za-z_]", word)) for word in words] + [True]
    for index, word in enumerate(words):
        if is_key[index]:
            yield word[1:].lower(), "1" if is_key[index + 1] else words[index + 1]


def _fields(text: str, tempo2: bool) -> list[str]:
    """Name, frequency, MJD, error, site and flags, from any of the three layouts."""
    words = re.split(r"\s#", text)[0].split()
    in_order = len(words) >= 5 and bool(_MJD.fullmatch(words[2]))
    free_format = in_order and (len(words) == 5 or words[5].startswith("-"))
    if free_format and (tempo2 or not re.fullmatch(r"[-+]?\d*\.\d+", words[4])):
        return words
    if text[0] == " " and text[_PARKES_POINT : _PARKES_POINT + 1] == ".":
        if len(text.rstrip()) <= _PARKES_SITE:
            raise InputError("the TOA has no site in column 80; is the line cut?")
        flags = ["-padd", text[55:63].strip()] if float(text[55:63]) else []
        columns = text[25:34], text[34:55], text[63:71], text[_PARKES_SITE]
        return [_name(text[1:25]), *(column.strip() for column in columns), *flags]
    if re.match(r"[0-9A-Za-z@]\s", text) and not tempo2:
        return _princeton(text, words)
    if in_order:
        return words
    raise InputError("not a TOA in the tempo2, Princeton or Parkes layout; is the line cut?")


def _princeton(text: str, words: list[str]) -> list[str]:
    columns = [text[15:24].strip(), text[24:44].strip(), text[44:_PRINCETON_ERROR_END].strip()]
    if _MJD.fullmatch(columns[1]) and all(len(column.split()) == 1 for column in columns):
        return [_name(text[2:15]), *columns, text[0]]
    # An editor has changed the spacing.
    for at in range(2, len(words) - 1):
        if _MJD.fullmatch(words[at]) and len(words[at]) > 6 + _FEWEST_DECIMALS:
            return [_name(" ".join(words[1 : at - 1])), *words[at - 1 : at + 2], words[0]]
    raise InputError("the TOA lacks its frequency, MJD or error; is the line cut?")


def _name(text: str) -> str:
    return "_".join(text.split()) or "toa"


@cache
def pint_site(code: str) -> str:
    """PINT's name for a site. PINT itself would look an unknown one up on the network."""
    from pint.observatory import Observatory

    sites = {
        alias.lower(): name
        for name, aliases in Observatory.names_and_aliases().items()
        for alias in (name, *aliases)
    }
    other = known_site(code)
    if name := sites.get(code.lower()) or (other and sites.get(other.name.lower())):
        return str(name)
    close = get_close_matches(code.lower(), sites, n=1, cutoff=0.75)
    hint = f"did you mean {close[0]}?" if close else "add it to PINT with $PINT_OBS_OVERRIDE"
    raise InputError(f"unknown site {code!r}; {hint}")
