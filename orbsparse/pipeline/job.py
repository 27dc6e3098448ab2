"""What the drivers of the jobs share.

Each job has one driver, `run_job(options, destination, workers)` in its own module. It reads,
searches and writes the output folder, for the command and for a pipeline alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, TypeVar

from orbsparse.pipeline.options import Options, in_flags
from orbsparse.runtime.workers import Workers
from orbsparse.text.names import safe_name

Found = TypeVar("Found")


@dataclass(frozen=True)
class Destination:
    """Where a job writes.

    `folder` is None for the job's default. The report quotes `command`. A pipeline gives a `key`,
    by which its next run knows whether the folder is up to date.
    """

    folder: Path | None
    command: str = ""
    key: str = ""

    def folder_for(self, name: str, suffix: str = "") -> Path:
        return self.folder or Path(f"orbsparse_{safe_name(name)}{suffix}")


@dataclass(frozen=True)
class Written(Generic[Found]):
    """What a job found, and where it is. `kept` has a warning for each edited file set aside."""

    found: Found
    folder: Path
    kept: list[str]


def naming_flags(found: Any) -> Any:
    """A copy of a result, a connection or a table, whose warnings name flags and not keywords."""
    return replace(found, warnings=type(found.warnings)(map(in_flags, found.warnings)))


def driver_of(job: str) -> Callable[[Options, Destination, Workers], Written[Any]]:
    """Imported only when it is needed, since each job loads libraries that the others do not."""
    return import_module(f"orbsparse.pipeline.{job}_job").run_job
