"""What each input file gave when last read, so that a rerun parses only new and changed files."""

import json
import os
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from orbsparse.model.candidate_list import pack_lists, unpack_lists
from orbsparse.readers.files import FileContents
from orbsparse.version import VERSION

FILE_NAME = ".orbsparse-cache.sqlite"
_CREATE = "CREATE TABLE IF NOT EXISTS files (path BLOB PRIMARY KEY, about TEXT, rows BLOB)"


def stamp(path: Path | str) -> list[int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):  # a name from inside a damaged file may hold a zero byte
        return None
    return [status.st_size, status.st_mtime_ns]


class ReadCache:
    """When the database fails, files are simply read again. Refusals are never kept."""

    def __init__(self, folder: Path) -> None:
        self._stamps: dict[Path, list[int] | None] = {}
        self._database: sqlite3.Connection | None = None
        for _ in range(2):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._database = sqlite3.connect(folder / FILE_NAME)
                self._database.execute(_CREATE)
                return
            except (sqlite3.Error, OSError):
                self.close()
                with suppress(OSError):
                    (folder / FILE_NAME).unlink()

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def get(self, path: Path, key: tuple[str, ...]) -> FileContents | None:
        # Stamped before it is read, so that a file still being written is read again next time.
        self._stamps[path] = stamp(path)
        with suppress(sqlite3.Error, ValueError, TypeError, KeyError):
            query = "SELECT about, rows FROM files WHERE path = ?"
            entry = self._database and self._database.execute(query, [os.fsencode(path)]).fetchone()
            if not entry:
                return None
            about = json.loads(entry[0])
            current = about["key"] == [VERSION, list(key), self._stamps[path]]
            if current and all(stamp(name) == known for name, known in about["consulted"].items()):
                return FileContents(unpack_lists(path, about["lists"], entry[1]), None, [])
        return None

    def put(
        self, paths: Sequence[Path], key: tuple[str, ...], contents: Sequence[FileContents]
    ) -> None:
        entries = []
        for path, (lists, _, consulted) in zip(paths, contents, strict=True):
            if lists:
                described, rows = pack_lists(lists)
                about = {
                    "key": [VERSION, key, self._stamps[path]],
                    "consulted": {str(other): stamp(other) for other in consulted},
                    "lists": described,
                }
                entries.append((os.fsencode(path), json.dumps(about), rows))
        if self._database:
            with suppress(sqlite3.Error), self._database:
                self._database.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", entries)
