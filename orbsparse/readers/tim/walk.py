"""The live lines of a .tim file and of those that it includes, one at a time."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.readers.text import read_lines
from orbsparse.readers.tim.layouts import holds_mjd, is_vla_line
from orbsparse.readers.tim.notes import Notes

MAX_FILES = 2000
_MAX_INCLUDE_DEPTH = 50
# Over all the files, each counted as often as it is included.
_MAX_LINES = 2_000_000
_MAX_CHARACTERS = 128 * 2**20

_COMMENT = re.compile(r"\s*(#|%|//|!|;|C+(\s|$))")
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_GLUED_HEADER = re.compile(r"(?<=[^\s#])(FORMAT\s+1|MODE\s+1)\s*$")


@dataclass(frozen=True)
class Line:
    """`text` has lost any comment at its end. `files` numbers each opening that led here."""

    path: Path
    number: int
    text: str
    files: tuple[int, ...]
    format_1: bool
    is_last: bool
    unfinished: bool  # the file stops in this line, with no newline


def files_read(paths: Iterable[Path]) -> list[Path]:
    """These files, and those that they INCLUDE."""
    walk = Walk(Notes())
    for path in paths:
        for _ in walk.lines(Path(path)):
            pass
    return list(dict.fromkeys(walk.opened))


class Walk:
    """Deals with comments, INCLUDE, SKIP, END, FORMAT and HEAD, and hands on the other lines."""

    def __init__(self, notes: Notes) -> None:
        self.opened: list[Path] = []
        self._notes = notes
        self._lines = 0
        self._characters = 0

    def lines(self, path: Path, above: tuple[int, ...] = ()) -> Iterator[Line]:
        """The live lines of one file. `above` numbers the openings that led to its INCLUDE."""
        files = (*above, len(self.opened))
        texts = self._open(path)
        skipping_until: tuple[str, ...] | None = None
        format_1 = False
        last = max((number for number, text in enumerate(texts, 1) if text.strip()), default=0)
        for number, text in self._uncommented(texts, path):
            words = text.split()
            command = "" if holds_mjd(text) and len(words) > 3 else words[0].upper()
            if skipping_until is not None:
                if command in skipping_until:
                    skipping_until = None
                elif holds_mjd(text) and "TOAS" not in skipping_until:
                    self._notes.add("skipped", path, number)
            elif command == "SKIP":
                skipping_until = ("NOSKIP", "NOSK")
            elif command == "END" and (words[0].isupper() or len(words) == 1):
                skipping_until = ()
                if above and any(holds_mjd(rest) for rest in texts[number:]):
                    self._notes.add("end", path, number)
            elif words == ["HEAD"]:  # tempo's old files hold the parameters above the TOAs
                skipping_until = ("TOAS", "TOA")
                self._notes.add("command", path, number, "HEAD and the lines under it")
            elif command == "FORMAT":
                format_1 = words[1:2] == ["1"]
            elif command == "INCLUDE":
                name = text.strip()[len(command) :].strip()
                yield from self.lines(self._included(name, path, number, files), files)
            else:
                yield Line(
                    path, number, text, files, format_1, number == last, number == len(texts)
                )

    def _open(self, path: Path) -> list[str]:
        self.opened.append(path)
        texts = read_lines(path)
        self._lines += len(texts)
        self._characters += sum(map(len, texts))
        if self._lines > _MAX_LINES or self._characters > _MAX_CHARACTERS:
            limits = f"{_MAX_LINES} lines or {_MAX_CHARACTERS // 2**20} MB"
            raise InputError(f"the .tim files together pass the limit of {limits}", path)
        return texts

    def _uncommented(self, texts: list[str], path: Path) -> Iterator[tuple[int, str]]:
        for number, text in enumerate(texts, 1):
            if not text.strip() or _COMMENT.match(text):
                continue
            if text.split()[0] == "c":
                if not is_vla_line(text):
                    continue
                self._notes.add("vla", path, number)
            text = re.split(r"\s#", text, maxsplit=1)[0].rstrip()
            if not text.isascii():
                text = _DASHES.sub("-", text)
            if glued := _GLUED_HEADER.search(text):
                if text[: glued.start()].strip() == "C":
                    continue
                self._notes.add("joined", path, number)
                yield number, text[: glued.start()]
                text = glued[1]
            yield number, text

    def _included(self, name: str, path: Path, number: int, files: tuple[int, ...]) -> Path:
        """The file that an INCLUDE on this line names, unless it makes a loop or passes a limit."""
        if not name:
            raise InputError("INCLUDE needs the name of a file", path, number)
        # tempo2 and PINT look beside the including file, and tempo in the working folder.
        names = [name, name.strip("\"'"), name.split()[0], name.replace("\\", "/")]
        places = [folder / each for each in names for folder in (path.parent, Path())]
        found = next(filter(_is_file, places), None)
        if found is None:
            raise InputError(f"the file to INCLUDE, {name!r}, does not exist", path, number)
        if any(found.samefile(self.opened[index]) for index in files):
            raise InputError(f"INCLUDE {name} makes a loop", path, number)
        if len(self.opened) >= MAX_FILES or len(files) > _MAX_INCLUDE_DEPTH:
            limits = f"{MAX_FILES} files, {_MAX_INCLUDE_DEPTH} deep"
            raise InputError(f"INCLUDE passes the limit of {limits}", path, number)
        return found


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # such as a name that is too long
        return False
