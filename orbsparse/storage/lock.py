"""One run at a time in an output folder.

The operating system holds the lock, so it ends with the process, however that dies. It is taken on
a file because network file systems do not share locks on folders. The filelock package is not used:
it imports asyncio, which would slow every command, and a waiting run must survive the removal of
the folder itself.
"""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK_FILE = ".orbsparse.lock"

_log = logging.getLogger(__name__)
_held: set[tuple[int, Path]] = set()  # thread and folder


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Make the folder and wait for sole use of it. The holder may ask again.

    Gives True if this call has just shut everyone else out.
    """
    holder = threading.get_ident(), folder.resolve()
    if holder in _held:
        yield False
        return
    path = folder.absolute() / LOCK_FILE
    descriptor, alone = _acquire(path)
    _held.add(holder)
    try:
        yield alone
    finally:
        _held.remove(holder)
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)


def _acquire(path: Path) -> tuple[int, bool]:
    """Wait for the lock file. Gives its descriptor, and whether the file system could lock it."""
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            if path.parent.is_dir():
                raise
            continue  # another run has just removed the empty folder
        try:
            alone = _wait_for(descriptor, path.parent)
            # The last holder removes the file, and a lock on a removed file shuts nobody out.
            with suppress(FileNotFoundError):
                if not alone or os.path.samestat(os.fstat(descriptor), os.stat(path)):
                    return descriptor, alone
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)


def _wait_for(descriptor: int, folder: Path) -> bool:
    """False where there are no locks, as on Lustre mounted without them."""
    try:
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _log.warning("Waiting for another run to finish writing %s.", folder)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    except (ImportError, OSError):
        _log.warning("%s cannot be locked, so let only one run write there at a time.", folder)
        return False
    return True
