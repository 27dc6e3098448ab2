"""The commands of a .tim file, and what they do to the TOAs below them."""

import math
import re
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from orbsparse.errors import InputError
from orbsparse.readers.tim.layouts import Fields, is_number, number
from orbsparse.readers.tim.notes import Notes
from orbsparse.readers.tim.walk import Line

# tempo reads only four letters of a command.
_SHORT_FORMS = {"PHAS": "PHASE", "SIGM": "SIGMA", "EQUA": "EQUAD", "NOSK": "NOSKIP"}
_SETTINGS = ("EFAC", "EQUAD", "EFLOOR", "ESET", "SIGMA", "EMIN", "EMAX", "FMIN", "FMAX")
_BY_FLAG = ("T2EFAC", "T2EQUAD")
_HARMLESS = ("MODE", "TRACK", "NOSKIP", "PROFILE_DIR", "TOA", "TOAS")
_NOT_APPLIED = ("DITHER", "EFACS", "EMAP", "PHA1", "PHA2", "SEARCH", "SIM", "ZAWGT")
_WITH_NUMBER = (*_SETTINGS, "TIME", "PHASE", "GLOBAL_EFAC")
_WORTH_SPELLING = (*_WITH_NUMBER, "JUMP", "SKIP", "NOSKIP", "INCLUDE")
_LABEL = re.compile(r"(PHASE|JUMP)\w+")  # such as Dracula's PHASEA
_UNSPACED = re.compile(rf"^\s*({'|'.join(_WITH_NUMBER)})\s*[=:]?\s*(?=[-+.\d])", re.IGNORECASE)
_TIME_UNITS_S = {"ms": 1e-3, "us": 1e-6, "\N{MICRO SIGN}s": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class Settings:
    """The commands in force for errors (us) and frequencies (MHz). Zero turns a limit off."""

    efac: float = 1.0
    equad: float = 0.0
    efloor: float = 0.0
    eset: float = 0.0
    sigma: float = 0.0
    emin: float = 0.0
    emax: float = 0.0
    fmin: float = 0.0
    fmax: float = 0.0

    def error_us(self, written_us: float) -> float:
        """In tempo2's order. tempo's is the same, but that it leaves SIGMA unscaled."""
        error_us = self.sigma if self.sigma > 0 else math.hypot(written_us, self.equad)
        error_us = self.eset if self.eset > 0 else error_us * self.efac
        return self.efloor if error_us < self.efloor else error_us

    def admits(self, toa: Fields) -> bool:
        if toa.error_us < self.emin or 0 < self.emax < toa.error_us:
            return False
        return not (toa.freq_mhz < self.fmin or 0 < self.fmax < toa.freq_mhz)


@dataclass
class Commands:
    """The state of one file named by the user, with all that it includes.

    tempo and PINT keep one state throughout, and tempo2 starts afresh in each included file.
    """

    notes: Notes
    keep_phase: bool
    jump_pairs: int = 0
    jump: int = 0
    phase_turns: float = 0.0
    info: str = ""
    time_s: float = 0.0
    settings: Settings = field(default_factory=Settings)
    time_in_file_s: dict[int, float] = field(default_factory=dict)
    settings_in_file: dict[int, Settings] = field(default_factory=dict)
    # These reach every TOA, wherever they stand.
    global_efac: float = 1.0
    by_flag: dict[tuple[str, str, str], float] = field(default_factory=dict)

    def obey(self, line: Line) -> bool:
        """Apply the line if it is a command, and say whether it was one."""
        first, *values = _UNSPACED.sub(r"\1 ", line.text).split()
        command = _SHORT_FORMS.get(first.upper(), first.upper())
        is_prose = not first.isupper() and bool(values) and values[0][0].isalpha()
        if is_prose and command not in (*_BY_FLAG, "INFO"):
            return False
        if command in _WITH_NUMBER:
            self._set(command, values, line)
        elif command in _BY_FLAG:
            self._set_by_flag(command, values)
        elif command == "JUMP":
            self._toggle_jump(values)
        elif command == "INFO":
            self.info = "" if values[:1] == ["-1"] else "".join(values[:1])
        elif _LABEL.fullmatch(command):
            self.notes.add("labels", line.path, line.number)
        elif command in _NOT_APPLIED:
            self.notes.add("command", line.path, line.number, command)
        elif command == "MODE" and values[:1] == ["0"]:
            self.notes.add("command", line.path, line.number, "MODE 0")
        elif command not in _HARMLESS:
            if first.isupper() or values:
                _refuse_misspelling(command, values)
            return False
        return True

    def scaled_by_flags(self, error_us: float, flags: dict[str, str]) -> float:
        """After T2EQUAD, T2EFAC and GLOBAL_EFAC, as tempo2 applies them."""
        if self.by_flag:
            for key, value in flags.items():
                error_us = math.hypot(error_us, self.by_flag.get(("T2EQUAD", key, value), 0))
                error_us *= self.by_flag.get(("T2EFAC", key, value), 1)
        return error_us * self.global_efac

    def _set(self, command: str, values: list[str], line: Line) -> None:
        """Apply a command that takes one number, such as TIME or EFAC."""
        if not values:
            raise InputError(f"{command} needs a number")
        if values[0] in ("+", "-") and len(values) > 1:
            values = [values[0] + values[1], *values[2:]]
        value = number(values[0], command)
        if command.endswith("EFAC") and value <= 0:
            raise InputError(f"{command} cannot be {values[0]}")
        file = line.files[-1]
        if command == "TIME":
            if values[1:] and values[1] in _TIME_UNITS_S:
                seconds = value * _TIME_UNITS_S[values[1]]
                raise InputError(f"TIME is always in seconds; write TIME {seconds:.12g}")
            self.time_s = round(self.time_s + value, 12)
            self.time_in_file_s[file] = round(self.time_in_file_s.get(file, 0) + value, 12)
        elif command == "PHASE":
            self.phase_turns += value
            if not self.keep_phase:
                self.notes.add("PHASE lines", line.path, line.number)
        elif command == "GLOBAL_EFAC":
            self.global_efac = value
        else:
            change = {command.lower(): value}
            self.settings = replace(self.settings, **change)
            self.settings_in_file[file] = replace(self.own_settings(line), **change)

    def own_settings(self, line: Line) -> Settings:
        """Those that the line's own file has set."""
        return self.settings_in_file.get(line.files[-1]) or Settings()

    def _set_by_flag(self, command: str, values: list[str]) -> None:
        """Apply T2EFAC or T2EQUAD, which hold for the TOAs with one value of one flag."""
        if len(values) < 3 or not values[0].startswith("-"):
            raise InputError(f"{command} needs a flag, its value and a number")
        value = number(values[2], command)
        if command == "T2EFAC" and value <= 0:
            raise InputError(f"{command} cannot be {values[2]}")
        self.by_flag[command, values[0][1:].lower(), values[1]] = value

    def _toggle_jump(self, values: list[str]) -> None:
        """A JUMP line opens a pair, or closes the open one."""
        if len(values) > 1 and (values[0].startswith("-") or is_number(values[1])):
            raise InputError("a JUMP that selects TOAs belongs in the .par file")
        if self.jump:
            self.jump = 0
        else:
            self.jump_pairs += 1
            self.jump = self.jump_pairs


def _refuse_misspelling(command: str, values: list[str]) -> None:
    """A misspelt TIME or SKIP must not pass for a comment."""
    if len(values) > 1 or command.startswith("C") or len(command) < 3:
        return
    close = get_close_matches(command, _WORTH_SPELLING, n=1, cutoff=0.75)
    if close:
        raise InputError(f"{command!r} is not a command; did you mean {close[0]}?")
