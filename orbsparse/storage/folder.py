"""Replacing the contents of an output folder as one step, touching only what orbsparse wrote."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from orbsparse.errors import InputError
from orbsparse.runtime.inputs import as_input
from orbsparse.runtime.manifest import (
    EARLIER_SUFFIX,
    EDITED_SUFFIX,
    MANIFEST,
    added_files,
    owned_files,
    owned_folders,
    read_manifest,
)
from orbsparse.storage.lock import locked
from orbsparse.storage.safeguards import (
    check_addable,
    check_not_inputs,
    check_replaceable,
    command_of_files,
    command_of_folder,
)

_STAGING_PREFIX = ".orbsparse-"
_STAGING_NAME = re.compile(re.escape(_STAGING_PREFIX) + r"\w{8}")  # as tempfile makes them

Move = tuple[Path, Path]


def check_writable(folder: Path) -> None:
    """Fail before the work, not after it, and create nothing."""
    try:
        nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


def check_output(folder: Path, command: str) -> None:
    """Fail before the work if `publish` would refuse this command's result after it.

    Call it once the inputs have been read, or noted with `note_inputs`.
    """
    check_writable(folder)
    try:
        check_replaceable(folder, command)
    except OSError as error:
        raise _unwritable(folder, error) from None


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Wait for sole use of a folder, and clear away what a killed run left there.

    Every function here that writes does this itself. Claim a folder to make several steps one.
    A folder that was made for the purpose is removed again if it stays empty.
    """
    made = list(takewhile(lambda place: not os.path.lexists(place), (folder, *folder.parents)))
    try:
        with ExitStack() as stack:
            try:
                if stack.enter_context(locked(folder)):
                    _remove_leftovers(folder)
            except OSError as error:
                raise _unwritable(folder, error) from None
            yield
    finally:
        with suppress(OSError):
            for place in made:
                place.rmdir()


def is_current(folder: Path, key: str) -> bool:
    """Whether the folder holds, unchanged, what was published with this key."""
    try:
        return read_manifest(folder).get("key") == key and all(
            _checksum((folder / name).read_bytes()) in sums
            for name, sums in owned_files(folder).items()
        )
    except OSError:
        return False


def publish(folder: Path, files: Mapping[str, str | bytes], **record: Any) -> list[str]:
    """Write these files and remove the earlier run's others.

    `record` goes into the manifest: the `key` that `is_current` asks for, and the `pulsars` whose
    folders belong to this one. The run's own inputs and another command's result are never
    replaced. Gives a warning for each edited or added file that was kept under another name.
    """
    contents = _as_bytes(files)
    with claim(folder):
        command = "survey" if "pulsars" in record else command_of_files(contents)
        check_replaceable(folder, command)
        check_not_inputs(folder / name for name in contents)
        added = added_files(folder)
        inputs = [name for name in added if as_input(folder / name)]
        if inputs:
            record["added"] = inputs
        return _replace(folder, contents, inputs, record, set_aside=added)


def publish_beside(folder: Path, files: Mapping[str, str | bytes | None]) -> list[str]:
    """Add files to a folder, or with None remove them. The next result there sets them aside."""
    new = _as_bytes({name: text for name, text in files.items() if text is not None})
    with claim(folder):
        check_addable(folder, files)
        check_not_inputs(folder / name for name in files)
        keep = [name for name in owned_files(folder) if name not in files]
        record = read_manifest(folder) if keep else {}
        record["added"] = [name for name in added_files(folder) if name in keep] + list(new)
        return _replace(folder, new, keep, record)


def withdraw(folder: Path) -> list[str]:
    """Remove what orbsparse wrote in a folder, and the folder if that empties it."""
    if not folder.is_dir():
        return []
    with claim(folder):
        if command_of_folder(folder) not in (None, "solve"):
            return [f"{folder} holds the result of another command, and was left as it is."]
        warnings = publish(folder, {})
        if owned_files(folder):  # an input of this run
            return warnings
        (folder / MANIFEST).unlink()
    with suppress(OSError):
        folder.rmdir()
    return warnings


def _unwritable(folder: Path, error: OSError) -> InputError:
    cause = f"cannot write the output folder: {error.strerror}; choose another"
    return InputError(cause, folder)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _remove_leftovers(folder: Path) -> None:
    for path in folder.iterdir():
        if _STAGING_NAME.fullmatch(path.name):
            shutil.rmtree(path, ignore_errors=True)
    (folder / f"{MANIFEST}.new").unlink(missing_ok=True)  # 0.1.0 staged a survey's manifest here


def _as_bytes(files: Mapping[str, str | bytes]) -> dict[str, bytes]:
    return {
        name: text.encode("utf-8", "replace") if isinstance(text, str) else text
        for name, text in files.items()
    }


def _replace(
    folder: Path,
    contents: dict[str, bytes],
    keep: Collection[str],
    record: dict[str, Any],
    set_aside: Collection[str] = (),
) -> list[str]:
    """Everything is written aside first. A failure in moving it in puts the earlier files back.

    Files in `keep` stay as they are, and those in `set_aside` are renamed.
    """
    owned = owned_files(folder)
    earlier = read_manifest(folder)
    new = {name: [_checksum(content)] for name, content in contents.items()}
    stale = [name for name in owned_folders(folder) if name not in record.get("pulsars", ())]
    try:
        _check_unoccupied(folder, {name: contents[name] for name in new if name not in owned})
        with tempfile.TemporaryDirectory(prefix=_STAGING_PREFIX, dir=folder) as temporary:
            staging = Path(temporary)
            changed = [name for name in set_aside if owned[name] != new.get(name)]
            moves, warnings = _moves_out(folder, staging, owned, keep, changed)
            for index, (name, content) in enumerate(contents.items()):
                (staging / f"new-{index}").write_bytes(content)
                moves.append((staging / f"new-{index}", folder / name))

            # Until the moves are done both sets of files are ours, so that the next run can clear
            # up after a kill.
            both = {name: owned.get(name, []) + new.get(name, []) for name in owned | new}
            earlier.pop("key", None)
            _write_manifest(folder, staging, earlier | {"files": both})
            _move_all(moves)
            for name in stale:
                warnings += withdraw(folder / name)
            for parent in {(folder / name).parent for name in owned} - {folder}:
                with suppress(OSError):
                    parent.rmdir()
            kept = {name: owned[name] for name in keep}
            _write_manifest(folder, staging, record | {"files": kept | new})
    except OSError as error:
        raise _unwritable(folder, error) from None
    return warnings


def _check_unoccupied(folder: Path, contents: dict[str, bytes]) -> None:
    """Raise InputError if one of these names is taken by a file with other contents."""
    for name, content in contents.items():
        path = folder / name
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                "orbsparse did not write this file and will not replace it; choose another folder",
                path,
            )


def _moves_out(
    folder: Path,
    staging: Path,
    owned: dict[str, list[str]],
    keep: Collection[str],
    set_aside: Collection[str],
) -> tuple[list[Move], list[str]]:
    """The last file written says that the rest are there, so it is the first to go."""
    moves = []
    warnings = []
    for index, name in enumerate(reversed(owned)):
        path = folder / name
        inside = path.parent.resolve().is_relative_to(folder.resolve())
        if name in keep or not (inside and path.is_file()):
            continue
        if _checksum(path.read_bytes()) not in owned[name]:
            target = _spare_name(path, EDITED_SUFFIX)
            warnings.append(f"{path} had been edited, so it was kept as {target.name}.")
        elif name in set_aside:
            target = _spare_name(path, EARLIER_SUFFIX)
            warnings.append(f"{path} is from before this result, and was kept as {target.name}.")
        else:
            target = staging / f"old-{index}"
        moves.append((path, target))
    return moves, warnings


def _spare_name(path: Path, suffix: str) -> Path:
    spares = (path.with_name(f"{path.name}{suffix}{number}") for number in count(1))
    return next(spare for spare in spares if not os.path.lexists(spare))


def _move_all(moves: list[Move]) -> None:
    """Make every move or none: after a failure, those made are undone."""
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        raise


def _write_manifest(folder: Path, staging: Path, manifest: dict[str, Any]) -> None:
    (staging / "manifest").write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    os.replace(staging / "manifest", folder / MANIFEST)
