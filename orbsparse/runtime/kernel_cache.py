"""Where compiled kernels are kept between runs: one file each, named after what went into it.

The files are executed, so they are only read from a folder that nobody else can write to. A file
is never changed once it has its name, which makes runs that start together safe.
"""

import contextlib
import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_log = logging.getLogger("orbsparse.kernels")
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """What was stored under the name, or None if it is missing, damaged or not to be trusted."""
    place = folder()
    if place is None:
        return None
    try:
        with open(place / name, "rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum = file.read(_CHECKSUM_BYTES)
            content = file.read()
    except OSError:
        return None
    return content if hashlib.sha256(content).digest() == checksum else None


def write(name: str, content: bytes) -> None:
    """Store the content if possible: a full disk only costs the next run a compilation."""
    place = folder()
    if place is None:
        return
    with contextlib.suppress(OSError):
        handle, draft = tempfile.mkstemp(dir=place, prefix=".draft-")
        try:
            with open(handle, "wb") as file:
                file.write(hashlib.sha256(content).digest() + content)
            os.replace(draft, place / name)
        finally:
            Path(draft).unlink(missing_ok=True)


@cache
def announce_compilation() -> None:
    """Explain the pause, once in a process. Unless logging is set up, this goes to stderr."""
    _log.warning(
        "Compiling the search for this machine, which takes up to a minute. %s",
        "Each kind of job does this only once."
        if folder()
        else "To keep the result, set ORBSPARSE_CACHE_DIR to a folder that you can write to.",
    )


@cache
def folder() -> Path | None:
    """The first of the places that is this user's alone and can be written to."""
    for place in _places():
        try:
            place.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(place.stat()) and os.access(place, os.W_OK):
                return place.resolve()
        except OSError:
            continue
    return None


def _places() -> Iterator[Path]:
    """Folders for the cache, best first. Asking for the second means that the first failed."""
    if chosen := os.environ.get("ORBSPARSE_CACHE_DIR"):
        yield Path(chosen)
        _log.warning(
            "ORBSPARSE_CACHE_DIR is not used: %s must be a folder that you, and only you, "
            "can write to.",
            chosen,
        )
    if for_numba := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(for_numba, "orbsparse")
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if caches.is_absolute():  # a user with no home is left with "~"
        yield caches / "orbsparse" / "kernels"
    if hasattr(os, "getuid"):
        with contextlib.suppress(FileNotFoundError):
            yield Path(tempfile.gettempdir(), f"orbsparse-kernels-{os.getuid()}")


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):  # Windows has no such bits, and keeps a user's home private
        return True
    return status.st_uid == os.getuid() and not status.st_mode & _OTHERS_WRITE
