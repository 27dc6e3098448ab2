"""From the paths that a user gives to the candidate lists in them, accounting for every file."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from orbsparse.astro.quantities import as_items
from orbsparse.errors import InputError, TooLittleData, count_of, first_refusal, listing
from orbsparse.model.candidate_list import CandidateList
from orbsparse.readers.formats import NoDetections, OnlyInf, read_file
from orbsparse.readers.presto.bestprof import drop_unsearched
from orbsparse.readers.request import ReadOptions, Request
from orbsparse.readers.segments import settle_segments
from orbsparse.runtime.inputs import note_resolved_inputs
from orbsparse.runtime.manifest import MANIFEST, is_set_aside, owned_files
from orbsparse.runtime.workers import Workers

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_BATCH = 1000  # files to a task: about a second's work, which is what starting a worker costs


class FileContents(NamedTuple):
    """What reading one file gave, and the files beside it on which that depends."""

    lists: list[CandidateList]
    error: InputError | None
    consulted: list[Path]


class ContentsCache(Protocol):
    def get(self, path: Path, key: tuple[str, ...], /) -> FileContents | None: ...
    def put(
        self, paths: Sequence[Path], key: tuple[str, ...], contents: Sequence[FileContents], /
    ) -> None: ...


@dataclass
class Inventory:
    """What became of every file of the input."""

    inputs: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # given one by one, not found in a folder
    lists: list[CandidateList] = field(default_factory=list)
    refusals: list[InputError] = field(default_factory=list)
    inf_files: list[Path] = field(default_factory=list)
    passed_over: int = 0

    def refuse(self, error: InputError, path: Path | None = None) -> None:
        """A bad file is fatal when it was asked for by name. `path` defaults to the error's."""
        if (path or error.path) in self.named:
            raise error
        self.refusals.append(error)

    def passed_over_note(self) -> list[str]:
        if not self.passed_over:
            return []
        files = count_of(
            self.passed_over, "file that holds no detections", "files that hold no detections"
        )
        return [f"Passed over {files}."]

    def warnings(self) -> list[str]:
        sentences = [f"Left out {error}." for error in self.refusals]
        sentences += [sentence for one in self.lists for sentence in one.warnings]
        return sentences + [f"{caveat}." for caveat in self._caveats()]

    def _caveats(self) -> list[str]:
        """Each once, with the files that it concerns."""
        files: dict[str, dict[Path, str]] = defaultdict(dict)
        for one in self.lists:
            for caveat in one.caveats:
                files[caveat][one.path] = one.path.name
        return [f"{caveat}: {listing([*names.values()])}" for caveat, names in files.items()]

    def nothing_usable(self) -> InputError:
        """Why no row is left."""
        if self.refusals:
            return first_refusal(self.refusals)
        if self.lists:
            return TooLittleData(". ".join(["the files hold no candidates", *self._caveats()]))
        places = ", ".join(map(str, self.inputs)) or "an empty list of inputs"
        files = count_of(self.passed_over, "file of another kind", "files of other kinds")
        return InputError(f"no detections in {places} ({files}; earlier output is not read)")


def as_paths(inputs: Paths) -> list[Path]:
    """One path or several, as a list. Raises InputError for anything else."""
    items = as_items(inputs)
    for item in items:
        if not isinstance(item, str | bytes | os.PathLike):
            raise InputError(f"inputs must be files or folders, not {type(inputs).__name__}")
    return [Path(os.fsdecode(item)) for item in items]


def find_files(inputs: Paths, ignore: Sequence[Path] = ()) -> tuple[list[Path], Inventory]:
    """Every file once, in a fixed order."""
    inventory = Inventory(as_paths(inputs))
    files: dict[str, Path] = {}
    for path in inventory.inputs:
        if path.is_dir():
            found = _walk(path, inventory, set())
        elif path.is_file():
            found = iter([(str(path.resolve()), path)])
            inventory.named.add(path)
        else:
            cause = "not an ordinary file" if path.exists() else "no such file or folder"
            raise InputError(cause, path)
        for key, file in found:
            files.setdefault(key, file)
    note_resolved_inputs(files)
    ignored = {str(path.resolve()) for path in ignore}
    return [file for key, file in files.items() if key not in ignored], inventory


def _walk(folder: Path, inventory: Inventory, visited: set[Path]) -> Iterator[tuple[str, Path]]:
    """Links are followed, once. Hidden files and orbsparse's own output are never input."""
    real = folder.resolve()
    if real in visited:
        return
    visited.add(real)
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        inventory.refusals.append(InputError(f"cannot be read: {error.strerror}", folder))
        return
    ours = owned_files(folder) if any(entry.name == MANIFEST for entry in entries) else {}
    for entry in entries:
        path = folder / entry.name
        if entry.name.startswith(".") or entry.name in ours or is_set_aside(entry.name):
            continue
        if os.path.isdir(path) if entry.is_symlink() else entry.is_dir():
            if not any(name.startswith(entry.name + "/") for name in ours):
                yield from _walk(path, inventory, visited)
        elif os.path.isfile(path) if entry.is_symlink() else entry.is_file():
            key = os.path.realpath(path) if entry.is_symlink() else os.path.join(real, entry.name)
            yield key, path
        else:
            inventory.refusals.append(InputError("a broken link, or not an ordinary file", path))


def read_files(
    inputs: Paths,
    options: ReadOptions | None = None,
    workers: Workers | None = None,
    cache: ContentsCache | None = None,
    ignore: Sequence[Path] = (),
    allow_none: bool = False,
) -> Inventory:
    """Workers may run in another folder, so with them the paths must be absolute."""
    options = options or ReadOptions()
    files, inventory = find_files(inputs, ignore)
    read = partial(_read_all, options=options, workers=workers or Workers(1), cache=cache)
    spares = _spares(files)
    contents = read([path for path in files if path not in spares])
    contents |= read([path for path, twin in spares.items() if contents[twin].error])

    named_inf = None
    for path in files:
        lists, error, _ = contents.get(path) or FileContents([], None, [])
        inventory.lists += lists
        if isinstance(error, OnlyInf):
            inventory.inf_files.append(path)
            if path in inventory.named:
                named_inf = named_inf or error
        elif isinstance(error, NoDetections) and path not in inventory.named:
            inventory.passed_over += 1
        elif error:
            inventory.refuse(error, path)

    # Some files make sense only beside the others.
    inventory.lists, refusals = settle_segments(drop_unsearched(inventory.lists), options)
    for refusal in refusals:
        inventory.refuse(refusal)
    if not (inventory.lists or allow_none):
        raise named_inf or inventory.nothing_usable()
    return inventory


def _spares(files: list[Path]) -> dict[Path, Path]:
    """Files that are read only if their twin fails, each with that twin.

    A .cand repeats its ACCEL file less precisely, and a .pfd is read along with its .bestprof.
    """
    by_name = {str(path): path for path in files}
    spares = {}
    for name, path in by_name.items():
        if name.endswith(".cand") and not name.endswith(".cand.cand"):
            twin = by_name.get(name.removesuffix(".cand"))
        else:
            twin = by_name.get(name + ".bestprof") if name.endswith(".pfd") else None
        if twin and not str(twin).endswith(".pfd"):
            spares[path] = twin
    return spares


def _read_all(
    paths: list[Path], options: ReadOptions, workers: Workers, cache: ContentsCache | None
) -> dict[Path, FileContents]:
    """From the cache where it has them, and otherwise in batches on the workers."""
    key = options.key
    contents = {path: known for path in paths if cache and (known := cache.get(path, key))}
    wanted = [path for path in paths if path not in contents]
    batches = [wanted[start : start + _BATCH] for start in range(0, len(wanted), _BATCH)]
    task = partial(_read_batch, options=options)
    for index, found in enumerate(workers.map(task, batches, "Reading files")):
        contents.update(zip(batches[index], found, strict=True))
        if cache:
            cache.put(batches[index], key, found)
    return contents


def _read_batch(paths: Sequence[Path], options: ReadOptions) -> list[FileContents]:
    """A file's InputError is kept as its contents, so that it does not stop the others."""
    contents = []
    for path in paths:
        request = Request(path, options)
        try:
            contents.append(FileContents(read_file(request), None, request.consulted))
        except InputError as error:
            contents.append(FileContents([], error.with_traceback(None), request.consulted))
    return contents


def par_files(path: Path) -> list[Path]:
    """Those in a folder of known pulsars, or the one file that was named."""
    return sorted(path.glob("*.par")) if path.is_dir() else [path]
