"""The log of a search's stages, which `--verbose` shows.

In Python, `logging.getLogger("orbsparse").setLevel(logging.INFO)` shows the same lines, once
logging has a handler.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

LOGGER = logging.getLogger("orbsparse")


@dataclass
class StageLog:
    """What one stage has to report."""

    findings: list[str] = field(default_factory=list)

    def found(self, finding: str) -> None:
        """Add a few words, such as "312 peaks", to the stage's line."""
        self.findings.append(finding)


@contextmanager
def stage(name: str) -> Iterator[StageLog]:
    """Log one line when the block ends: the stage's name, what it found and how long it took."""
    log = StageLog()
    started = time.perf_counter()
    yield log
    seconds = time.perf_counter() - started
    LOGGER.info("%s: %s (%.2f s)", name, "; ".join(log.findings) or "done", seconds)
