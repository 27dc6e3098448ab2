"""What each input file gave when it was last read, so that a rerun parses only new and changed files."""

import json
import os
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.readers.files import Outcome
from orbsparse.readers.records import Listing, Row, Setting
from orbsparse.version import VERSION

FILE_NAME = ".orbsparse-cache.sqlite"


def stamp(path: Path | str) -> list[int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


class ReadCache:
    """Only a convenience: when the database fails, files are simply read again. Refusals are never kept."""

    def __init__(self, folder: Path) -> None:
        self._stamps: dict[Path, list[int] | None] = {}
        self._database: sqlite3.Connection | None = None
        for _ in range(2):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._database = sqlite3.connect(folder / FILE_NAME)
                self._database.execute(
                    "CREATE TABLE IF NOT EXISTS files (path BLOB PRIMARY KEY, about TEXT, rows BLOB)"
                )
                return
            except (sqlite3.Error, OSError):
                self.close()
                with suppress(OSError):
                    (folder / FILE_NAME).unlink()

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def get(self, path: Path, columns: tuple[str, ...]) -> Outcome | None:
        # Stamped before it is read, so that a file still being written is read again next time.
        self._stamps[path] = stamp(path)
        with suppress(sqlite3.Error, ValueError, TypeError, KeyError):
            query = "SELECT about, rows FROM files WHERE path = ?"
            entry = self._database and self._database.execute(query, [os.fsencode(path)]).fetchone()
            if not entry:
                return None
            about, rows = (
                json.loads(entry[0]),
                np.frombuffer(entry[1]).reshape(-1, len(Row._fields)),
            )
            current = about["key"] == [VERSION, list(columns), self._stamps[path]]
            if current and all(stamp(name) == known for name, known in about["consulted"].items()):
                parts = np.split(rows, np.cumsum([item["rows"] for item in about["listings"]])[:-1])
                return Outcome(
                    [
                        _listing(path, item, part)
                        for item, part in zip(about["listings"], parts, strict=True)
                    ],
                    None,
                    [],
                )
        return None

    def put(
        self, paths: Sequence[Path], columns: tuple[str, ...], outcomes: Sequence[Outcome]
    ) -> None:
        entries = []
        for path, (listings, _, consulted) in zip(paths, outcomes, strict=True):
            if listings:
                about = {
                    "key": [VERSION, columns, self._stamps[path]],
                    "consulted": {str(other): stamp(other) for other in consulted},
                    "listings": [
                        vars(listing) | {"path": None, "rows": len(listing.rows)}
                        for listing in listings
                    ],
                }
                rows = b"".join(listing.rows.tobytes() for listing in listings)
                entries.append((os.fsencode(path), json.dumps(about, default=vars), rows))
        if self._database:
            with suppress(sqlite3.Error), self._database:
                self._database.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", entries)


def _listing(path: Path, item: dict, rows: np.ndarray) -> Listing:
    setting = item["setting"] | {
        "position": item["setting"]["position"] and Position(**item["setting"]["position"])
    }
    return Listing(
        path,
        item["format"],
        Setting(**setting),
        rows,
        tuple(item["sources"]),
        tuple(item["warnings"]),
    )
