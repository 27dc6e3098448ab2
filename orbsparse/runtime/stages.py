"""The log of a search's stages, which `--verbose` shows.

In Python, `logging.getLogger("orbsparse.stages").setLevel(logging.DEBUG)` shows the same lines,
once logging has a handler.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_log = logging.getLogger("orbsparse.stages")
_depth = ContextVar("depth", default=0)


@dataclass
class StageLog:
    """What one stage has to report."""

    findings: list[str] = field(default_factory=list)

    def found(self, finding: str) -> None:
        """Add a few words, such as "312 peaks", to the stage's line."""
        self.findings.append(finding)


@contextmanager
def stage(name: str) -> Iterator[StageLog]:
    """Log one line when the block ends: the stage's name, what it found and how long it took.

    The stages within a stage are indented, and come before it.
    """
    log = StageLog()
    depth = _depth.get()
    started = time.perf_counter()
    token = _depth.set(depth + 1)
    try:
        yield log
    finally:
        _depth.reset(token)
    seconds = time.perf_counter() - started
    _log.debug("%s%s: %s (%.2f s)", "  " * depth, name, "; ".join(log.findings) or "done", seconds)


def stages_are_logged() -> bool:
    """Whether anyone will read the log, for findings that take time to work out."""
    return _log.isEnabledFor(logging.DEBUG)
