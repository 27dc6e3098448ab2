"""Templates, as get_TOAs.py takes them: a profile such as a .bestprof, or pygaussfit's output."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbsparse.constants import Floats
from orbsparse.errors import InputError, count_of
from orbsparse.readers.text import blame, read_lines

_GAUSSIAN_LINE = re.compile(r"(phas|fwhm|ampl)(\d*)\s*=\s*(\S*?)(?:\s|\+/-|$)", re.IGNORECASE)
_STATED_BINS = re.compile(r"\s*#\s*Profile Bins\s*=\s*(\d{1,9})")
_GAUSSIAN_COLUMNS = ("phas", "fwhm", "ampl")
_FEWEST_BINS = 4
_LARGEST = 1e100
_NARROWEST_TURNS = 1e-5


class TemplateFile(NamedTuple):
    """The value of each bin or, if `is_gaussians`, a row of phase, width and area for each."""

    values: Floats
    is_gaussians: bool


def read_template(path: Path) -> TemplateFile:
    """Tells the two kinds apart by their content, and raises InputError for anything else."""
    lines = [(number, line.strip()) for number, line in enumerate(read_lines(path), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if any(_GAUSSIAN_LINE.match(line) for _, line in lines):
        return TemplateFile(_gaussians(lines, path), True)
    return TemplateFile(_bins(lines, path), False)


def _number(text: str) -> float:
    value = float(text.replace("\N{MINUS SIGN}", "-"))
    if not abs(value) < _LARGEST:
        raise ValueError(f"{text} is not a usable number")
    return value


def _bins(lines: list[tuple[int, str]], path: Path) -> Floats:
    """One bin a line, after its number if the lines are numbered."""
    rows: list[list[float]] = []
    for number, line in lines:
        with blame(path, number, "neither a bin of a profile nor a line of pygaussfit's"):
            row = [_number(word) for word in line.partition("#")[0].split()]
        if len(row) > 2 or (rows and len(row) != len(rows[0])):
            raise InputError(
                "each line needs a bin's value, alone or after its number", path, number
            )
        if len(row) == 2 and len(rows) > 1:
            step = rows[1][0] - rows[0][0]
            if not (step > 0 and abs(row[0] - rows[-1][0] - step) < step / 2):
                raise InputError("a bin is missing, repeated or out of order", path, number)
        rows.append(row)
    if len(rows) < _FEWEST_BINS:
        raise InputError(f"a template needs {_FEWEST_BINS} bins at least, not {len(rows)}", path)
    values = np.array(rows)[:, -1]
    if np.ptp(values) == 0:
        raise InputError("the template is flat", path)
    _check_whole(len(values), path)
    return (values - values.min()) / np.ptp(values)


def _check_whole(bins: int, path: Path) -> None:
    """A .bestprof that was cut short would pass for a wider pulse."""
    for line in read_lines(path):
        stated = _STATED_BINS.match(line)
        if stated and int(stated[1]) != bins:
            raise InputError(
                f"it holds {count_of(bins, 'bin')}, but its header says {stated[1]}", path
            )


def _gaussians(lines: list[tuple[int, str]], path: Path) -> Floats:
    """pygaussfit prints a set after every fit, so a log may hold several. The last counts."""
    components: dict[str, dict[str, float]] = {}
    for number, line in lines:
        if line.lower().startswith("const"):
            components = {}
        elif found := _GAUSSIAN_LINE.match(line):
            with blame(path, number):
                value = _number(found[3])
            key = found[1].lower()
            if key == "fwhm" and not _NARROWEST_TURNS < abs(value) <= 1:
                raise InputError("a width must be in turns, from 0 to 1", path, number)
            if key in components.setdefault(found[2], {}):
                raise InputError(f"{found[1]}{found[2]} is given twice", path, number)
            components[found[2]][key] = value
    for label, component in components.items():
        if missing := [key + label for key in _GAUSSIAN_COLUMNS if key not in component]:
            raise InputError(f"it has no {missing[0]} line", path)
    rows = np.array([[one[key] for key in _GAUSSIAN_COLUMNS] for one in components.values()])
    if not (len(rows) and math.fsum(rows[:, 2]) > 0):
        raise InputError("the template is flat", path)
    rows[:, 2] /= rows[:, 2].max()
    return rows
