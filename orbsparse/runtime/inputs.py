"""The files that a job has read, so that writing its result cannot replace one of them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_read: ContextVar[dict[str, Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Make what is read inside this block safe from what is written inside it."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def note_inputs(paths: Iterable[Path]) -> None:
    """The readers call this. Outside `guarding_inputs` it does nothing."""
    if _read.get() is not None:
        note_resolved_inputs({os.path.realpath(path): path for path in paths})


def note_resolved_inputs(paths: dict[str, Path]) -> None:
    """The same, for paths listed by their real path, which is slow to find for thousands."""
    read = _read.get()
    if read is not None:
        read.update(paths)


def as_input(path: Path) -> Path | None:
    """The path by which the job read this file, or None if it did not."""
    read = _read.get()
    return read.get(os.path.realpath(path)) if read else None
