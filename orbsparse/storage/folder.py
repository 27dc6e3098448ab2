"""Replacing the contents of an output folder as one step, touching only what orbsparse wrote."""

import hashlib
import json
import os
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from orbsparse.errors import InputError
from orbsparse.runtime.manifest import MANIFEST, SET_ASIDE_SUFFIX, owned_files, read_manifest


def check_writable(folder: Path) -> None:
    """Fail before the work, not after it, and create nothing."""
    try:
        nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write the output folder: {error.strerror}; choose another with -o", folder
    )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def is_current(folder: Path, key: str) -> bool:
    """Whether the folder holds, unchanged, what was published with this key."""
    try:
        files = owned_files(folder).items()
        return read_manifest(folder).get("key") == key and all(
            _checksum((folder / name).read_bytes()) in sums for name, sums in files
        )
    except OSError:
        return False


def publish(
    folder: Path, files: Mapping[str, str | bytes], keep: Collection[str] = (), **record: Any
) -> list[str]:
    """Write these files and remove the earlier run's others; gives a warning for each edited file that was kept.

    Everything is written aside first, and a failure while moving it in puts the earlier files back.
    """
    contents = {
        name: text.encode("utf-8", "replace") if isinstance(text, str) else text
        for name, text in files.items()
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        owned = owned_files(folder)
        for name, content in contents.items():
            path = folder / name
            if (
                name not in owned
                and os.path.lexists(path)
                and not (path.is_file() and path.read_bytes() == content)
            ):
                raise InputError(
                    "orbsparse did not write this file and will not replace it; choose another folder with -o",
                    path,
                )
        with tempfile.TemporaryDirectory(prefix=".orbsparse-", dir=folder) as staging:
            return _swap(
                folder,
                Path(staging),
                contents,
                owned,
                keep,
                read_manifest(folder) if keep else record,
            )
    except OSError as error:
        raise _unwritable(folder, error) from None


def _swap(
    folder: Path,
    staging: Path,
    contents: dict[str, bytes],
    owned: dict[str, list[str]],
    keep: Collection[str],
    record: dict[str, Any],
) -> list[str]:
    def write_manifest(files: dict[str, list[str]], extra: dict[str, Any]) -> None:
        (staging / "manifest").write_text(
            json.dumps({**extra, "files": files}, indent=1), encoding="utf-8"
        )
        os.replace(staging / "manifest", folder / MANIFEST)

    moves, warnings = [], []
    for index, name in enumerate(reversed(owned)):
        path = folder / name
        if (
            name in keep
            or not path.is_file()
            or not path.parent.resolve().is_relative_to(folder.resolve())
        ):
            continue
        if _checksum(path.read_bytes()) in owned[name]:
            moves.append((path, staging / f"old-{index}"))
        else:
            spares = (
                path.with_name(f"{path.name}{SET_ASIDE_SUFFIX}{number}") for number in count(1)
            )
            kept = next(spare for spare in spares if not os.path.lexists(spare))
            moves.append((path, kept))
            warnings.append(f"{path} had been edited, so it was kept as {kept.name}.")
    for index, (name, content) in enumerate(contents.items()):
        (staging / f"new-{index}").write_bytes(content)
        (folder / name).parent.mkdir(exist_ok=True)
        moves.append((staging / f"new-{index}", folder / name))

    new = {name: [_checksum(content)] for name, content in contents.items()}
    # Until the moves are done both sets of files are ours, so that a killed run leaves nothing unaccounted for.
    earlier = {key: value for key, value in read_manifest(folder).items() if key != "key"}
    write_manifest({name: owned.get(name, []) + new.get(name, []) for name in owned | new}, earlier)
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((target, source))
    except BaseException:
        for target, source in reversed(done):
            os.replace(target, source)
        raise
    write_manifest({name: owned[name] for name in keep} | new, record)
    for parent in {(folder / name).parent for name in owned} - {folder}:
        with suppress(OSError):
            parent.rmdir()
    return warnings


def publish_beside(folder: Path, files: Mapping[str, str | bytes | None]) -> list[str]:
    """Add files to what a folder holds, or with None remove them. The next solve there clears them as stale."""
    return publish(
        folder,
        {name: text for name, text in files.items() if text is not None},
        set(owned_files(folder)) - set(files),
    )


def note_in_manifest(folder: Path, **record: Any) -> None:
    """Record something about work that is about to start, and that the folder is no longer current."""
    manifest = {key: value for key, value in read_manifest(folder).items() if key != "key"} | record
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{MANIFEST}.new").write_text(json.dumps(manifest), encoding="utf-8")
        os.replace(folder / f"{MANIFEST}.new", folder / MANIFEST)
    except OSError as error:
        raise _unwritable(folder, error) from None


def withdraw(folder: Path) -> list[str]:
    """Remove what orbsparse wrote in a folder, and the folder if that empties it."""
    if not (folder / MANIFEST).is_file():
        return []
    warnings = publish(folder, {})
    (folder / MANIFEST).unlink()
    with suppress(OSError):
        folder.rmdir()
    return warnings
