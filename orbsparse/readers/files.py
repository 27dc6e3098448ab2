"""From the paths that a user gives to the Listings in them, accounting for every file."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from orbsparse.errors import InputError
from orbsparse.readers.formats import Companion, NoDetections, read_file
from orbsparse.readers.records import Listing, Request
from orbsparse.runtime.manifest import MANIFEST, SET_ASIDE_SUFFIX, owned_files
from orbsparse.runtime.workers import Workers

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_BATCH = 1000  # files to a task; smaller inputs are read without starting any worker


class Outcome(NamedTuple):
    """What reading one file gave, and the files beside it on which that depends."""

    listings: list[Listing]
    error: InputError | None
    consulted: list[Path]


class OutcomeCache(Protocol):
    def get(self, path: Path, columns: tuple[str, ...]) -> Outcome | None: ...
    def put(
        self, paths: Sequence[Path], columns: tuple[str, ...], outcomes: Sequence[Outcome]
    ) -> None: ...


@dataclass
class Reading:
    listings: list[Listing] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # given one by one, not found in a folder
    refusals: list[InputError] = field(default_factory=list)
    companions: list[Path] = field(default_factory=list)  # the .inf files
    passed_over: int = 0

    def refuse(self, error: InputError, path: Path) -> None:
        """A bad file is fatal when it was asked for by name."""
        if path in self.named:
            raise error
        self.refusals.append(error)

    def passed_over_note(self) -> list[str]:
        return [f"Passed over {self.passed_over} files that hold no detections."] * bool(
            self.passed_over
        )

    def warnings(self) -> list[str]:
        sentences = [f"Left out {error}." for error in self.refusals]
        return sentences + [sentence for listing in self.listings for sentence in listing.warnings]


def as_paths(inputs: Paths) -> list[Path]:
    return (
        [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(path) for path in inputs]
    )


def find_files(inputs: Paths, ignore: Sequence[Path] = ()) -> tuple[list[Path], Reading]:
    """Every file once, in a fixed order."""
    reading = Reading()
    files: dict[str, Path] = {}
    for path in as_paths(inputs):
        if path.is_dir():
            found = _walk(path, reading, set())
        elif path.is_file():
            found = iter([(str(path.resolve()), path)])
            reading.named.add(path)
        else:
            raise InputError(
                "not an ordinary file" if path.exists() else "no such file or folder", path
            )
        for key, file in found:
            files.setdefault(key, file)
    ignored = {str(path.resolve()) for path in ignore}
    return [file for key, file in files.items() if key not in ignored], reading


def _walk(folder: Path, reading: Reading, visited: set[Path]) -> Iterator[tuple[str, Path]]:
    """Links are followed, once. Hidden files and orbsparse's own output are never input."""
    real = folder.resolve()
    if real in visited:
        return
    visited.add(real)
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        reading.refusals.append(InputError(f"cannot be read: {error.strerror}", folder))
        return
    ours = owned_files(folder) if any(entry.name == MANIFEST for entry in entries) else {}
    for entry in entries:
        path = folder / entry.name
        if entry.name.startswith(".") or entry.name in ours or SET_ASIDE_SUFFIX in entry.name:
            continue
        if os.path.isdir(path) if entry.is_symlink() else entry.is_dir():
            if not any(name.startswith(entry.name + "/") for name in ours):
                yield from _walk(path, reading, visited)
        elif os.path.isfile(path) if entry.is_symlink() else entry.is_file():
            yield (
                os.path.realpath(path) if entry.is_symlink() else os.path.join(real, entry.name),
                path,
            )
        else:
            reading.refusals.append(InputError("a broken link, or not an ordinary file", path))


def _read_batch(paths: Sequence[Path], columns: tuple[str, ...]) -> list[Outcome]:
    outcomes = []
    for path in paths:
        request = Request(path, columns)
        try:
            outcomes.append(Outcome(read_file(request), None, request.consulted))
        except InputError as error:
            outcomes.append(Outcome([], error.with_traceback(None), request.consulted))
    return outcomes


def _outcomes(
    paths: list[Path], columns: tuple[str, ...], workers: Workers, cache: OutcomeCache | None
) -> dict[Path, Outcome]:
    outcomes = {path: known for path in paths if cache and (known := cache.get(path, columns))}
    wanted = [path for path in paths if path not in outcomes]
    batches = [wanted[start : start + _BATCH] for start in range(0, len(wanted), _BATCH)]
    task = partial(_read_batch, columns=columns)
    for index, found in enumerate(workers.map(task, batches, "Reading files")):
        outcomes.update(zip(batches[index], found, strict=True))
        if cache:
            cache.put(batches[index], columns, found)
    return outcomes


def read_files(
    inputs: Paths,
    columns: tuple[str, ...] = (),
    workers: Workers | None = None,
    cache: OutcomeCache | None = None,
    ignore: Sequence[Path] = (),
    allow_none: bool = False,
) -> Reading:
    """Workers may run in another folder, so with them the paths must be absolute."""
    files, reading = find_files(inputs, ignore)
    workers, names = workers or Workers(1), set(map(str, files))
    # A .cand file repeats its ACCEL file less precisely, so it is read only if that one fails.
    twins = {
        path: path.with_suffix("")
        for path in files
        if path.suffix == ".cand" and str(path)[:-5] in names
    }
    outcomes = _outcomes([path for path in files if path not in twins], columns, workers, cache)
    outcomes |= _outcomes(
        [path for path, text in twins.items() if outcomes[text].error], columns, workers, cache
    )
    companion = None
    for path in files:
        listings, error, _ = outcomes.get(path, Outcome([], None, []))
        reading.listings += listings
        if isinstance(error, Companion):
            reading.companions.append(path)
            companion = companion or (error if path in reading.named else None)
        elif isinstance(error, NoDetections) and path not in reading.named:
            reading.passed_over += 1
        elif error:
            reading.refuse(error, path)
    if not (reading.listings or allow_none):
        raise companion or nothing_usable(reading, inputs)
    return reading


def nothing_usable(reading: Reading, inputs: Paths) -> InputError:
    if reading.refusals:
        more = len(reading.refusals) - 1
        return InputError(
            f"{reading.refusals[0]}" + (f" ({more} more files were refused too)" if more else "")
        )
    places = ", ".join(map(str, as_paths(inputs))) or "an empty list of inputs"
    return InputError(
        f"no detections in {places} ({reading.passed_over} files of other kinds; earlier output is not read)"
    )
