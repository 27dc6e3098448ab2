"""From the live lines of .tim files to one row for each TOA, counted as they are read."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from orbsparse.astro.observatories import timing_site
from orbsparse.errors import InputError
from orbsparse.model import toas
from orbsparse.readers.text import blame
from orbsparse.readers.tim.commands import Commands, Settings
from orbsparse.readers.tim.layouts import Fields, holds_mjd, is_number, number, read_fields
from orbsparse.readers.tim.notes import Notes
from orbsparse.readers.tim.walk import Line, Walk

_MARKS = ("C", "I")  # tempo2 passes over any line that starts with one of these


@dataclass(frozen=True)
class TimRow:
    """A TOA, and the commands in force at its line."""

    line: Line
    fields: Fields
    commands: Commands
    settings: Settings
    jump: int
    phase_turns: float
    info: str
    time_s: float  # TIME as tempo and PINT add it up
    time_in_file_s: float  # and as tempo2 does
    time_is_inherited: bool  # a TIME stands open in a file that includes this one


def read_rows(paths: Sequence[Path], notes: Notes, keep_phase: bool) -> list[TimRow]:
    """Each TOA of these files, with the commands in force at its line.

    They are counted as they are read, so that a file included over and over is refused early.
    """
    walk = Walk(notes)
    rows: list[TimRow] = []
    jump_pairs = 0
    for path in paths:
        commands = Commands(notes, keep_phase, jump_pairs)
        earlier = len(rows)
        for line in walk.lines(path):
            with blame(line.path, line.number):
                if fields := _toa_on(line, commands, rows[-1] if rows else None):
                    rows.append(_row(line, fields, commands))
                if len(rows) > toas.MAX_TOAS:
                    raise InputError(
                        f"more than the limit of {toas.MAX_TOAS} TOAs; average them first"
                    )
        if len(rows) == earlier:
            raise InputError("it holds no TOAs", path)
        jump_pairs = commands.jump_pairs
    return _without_glued_marks(rows, notes)


def _toa_on(line: Line, commands: Commands, previous: TimRow | None) -> Fields | None:
    """None for a command, which is obeyed, and for a line that is passed over."""
    notes = commands.notes
    words = line.text.split()
    try:
        fields = read_fields(line.text)
    except InputError:
        if words[0] == "I" and holds_mjd(line.text):
            notes.add("deleted", line.path, line.number)
        elif not commands.obey(line):
            if _was_meant_as_toa(line, previous):
                raise
            if not line.text.startswith("C"):
                notes.add("text", line.path, line.number, repr(line.text.strip()[:40]))
        return None
    if words[0] == "I" and fields.layout == "tempo2":
        notes.add("deleted", line.path, line.number)
        return None
    if previous and previous.line.files == line.files:
        _check_for_cut(line, fields, previous, notes)
    return _as_observed(fields)


def _as_observed(fields: Fields) -> Fields:
    """Undo the move to a site that all timing programs know, which storage/tim_sites.py makes."""
    flags = dict(fields.flags)
    if not all(key in flags for key in toas.MOVED_FLAGS):
        return fields
    site, freq, offset = (flags[key] for key in toas.MOVED_FLAGS)
    try:
        timing_site(site)
    except InputError:  # only the machine that wrote the file knew it
        return fields
    freq_mhz = math.inf if freq == "inf" else number(freq, "the observed frequency")
    others = [pair for pair in fields.flags if pair[0] not in (*toas.MOVED_FLAGS, "to")]
    return replace(fields, site=site, freq_mhz=freq_mhz, flags=[*others, ("to", offset)])


def _was_meant_as_toa(line: Line, previous: TimRow | None) -> bool:
    """Whether a line that cannot be read is a damaged TOA, and not a title or a remark."""
    words = line.text.split()
    is_like_previous = previous is not None and _shape(words[0]) == _shape(previous.fields.name)
    if line.text.startswith("C") and not is_like_previous:
        return False
    numbers = sum(map(is_number, words))
    if holds_mjd(line.text):
        return len(words) < 4 or numbers > 1 or is_like_previous
    if len(words) > 1 and is_number(words[1]):
        return is_like_previous or numbers > 2 or (len(words) == 3 and numbers == 2)
    return is_like_previous


def _check_for_cut(line: Line, fields: Fields, previous: TimRow, notes: Notes) -> None:
    """A cut can leave a valid TOA: `parkes` becomes `p`, which is another telescope."""
    before = previous.fields
    if fields.layout == "Princeton" and before.layout == "tempo2" and fields.site == before.name:
        raise InputError("the TOA lacks its site; is the line cut?")
    is_stump = line.is_last and fields.site != before.site and before.site.startswith(fields.site)
    if is_stump and not fields.flags and _is_another_site(fields.site, before.site):
        cause = f"the site {fields.site!r} is the start of {before.site!r}, on the line above"
        raise InputError(f"{cause}; is the last line cut?")
    if line.unfinished:
        tail = line.text.partition(fields.mjd_text)[2].split()
        tail_before = previous.line.text.partition(before.mjd_text)[2].split()
        if len(tail) < len(tail_before) or len("".join(tail[-1:])) < len("".join(tail_before[-1:])):
            notes.add("cut", line.path, line.number)


def _is_another_site(code: str, longer_code: str) -> bool:
    """Whether it is unknown or far away, as `jb` is not beside `jbdfb`."""
    try:
        places = [timing_site(each).itrf_m or (0, 0, 0) for each in (code, longer_code)]
    except InputError:
        return True
    return math.dist(*places) > 1e4


def _row(line: Line, fields: Fields, commands: Commands) -> TimRow:
    if commands.settings != commands.own_settings(line):
        commands.notes.add("scope", line.path, line.number)
    in_file_s = commands.time_in_file_s
    return TimRow(
        line=line,
        fields=fields,
        commands=commands,
        settings=commands.settings,
        jump=commands.jump,
        phase_turns=commands.phase_turns,
        info=commands.info,
        time_s=commands.time_s,
        time_in_file_s=in_file_s.get(line.files[-1], 0.0),
        time_is_inherited=any(in_file_s.get(file) for file in line.files[:-1]),
    )


def _shape(name: str) -> str:
    """What the names of one instrument's files share: their first letters, or their pattern."""
    letters = re.match(r"[^\d]{2,}", name)
    return letters[0] if letters else re.sub(r"\d+", "0", name)


def _without_glued_marks(rows: list[TimRow], notes: Notes) -> list[TimRow]:
    """Tell `Cobs9.ar`, which is commented out, from `Crab9.ar`, by the other TOAs' names."""
    shapes = {_shape(row.fields.name) for row in rows}
    kept = []
    for row in rows:
        line = row.line
        name = row.fields.name
        if not line.text.startswith(_MARKS) or row.fields.layout != "tempo2":
            is_comment = line.text.startswith("C")
        else:
            stems = {name[1:], name.lstrip("C")} - {name}
            is_comment = any(_shape(stem) in shapes for stem in stems)
            if not is_comment:
                notes.add("initial", line.path, line.number)
        if is_comment:
            notes.add("glued", line.path, line.number)
        else:
            kept.append(row)
    if not kept:
        raise InputError("it holds no TOAs", rows[0].line.path)
    return kept
