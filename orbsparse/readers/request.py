"""What a reader is given: one file, and what the user says about files that do not say it."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from orbsparse.errors import InputError

FRAMES = ("topocentric", "barycentric")


@dataclass(frozen=True)
class ReadOptions:
    """The options `columns`, `frame`, `duration_s` and `site`. None overrides a file's own word."""

    columns: tuple[str, ...] = ()
    frame: str | None = None
    duration_s: float | None = None
    site: str | None = None

    def __post_init__(self) -> None:
        if self.frame is not None and self.frame not in FRAMES:
            raise InputError(f"`frame` must be topocentric or barycentric, not {self.frame!r}")
        if self.duration_s is not None and not 0 < self.duration_s < math.inf:
            raise InputError("`duration_s` must be a positive number of seconds")

    @property
    def barycentric(self) -> bool | None:
        return None if self.frame is None else self.frame == "barycentric"

    @property
    def key(self) -> tuple[str, ...]:
        """Equal for options that read every file alike."""
        return repr(self.frame), repr(self.duration_s), repr(bool(self.site)), *self.columns


@dataclass(frozen=True)
class Request:
    """One file to read. `consulted` collects the files beside it on which the result depends."""

    path: Path
    options: ReadOptions = ReadOptions()
    consulted: list[Path] = field(default_factory=list)

    def beside(self, *names: str) -> Path | None:
        """The first of these files that exists in the same folder."""
        for name in names:
            path = self.path.parent / os.path.basename(name)
            self.consulted.append(path)
            try:
                if path.is_file():
                    return path
            except (OSError, ValueError):  # a name from inside a file may be no name at all
                self.consulted.pop()
        return None
