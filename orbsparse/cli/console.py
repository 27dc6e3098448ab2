"""Warnings and progress, which go to standard error."""

import logging
import sys
import time
from collections.abc import Iterable

from orbsparse.errors import one_line

_QUIET_START_S = 2.0
_MOST_WARNINGS = 30


def say(text: str) -> None:
    print("\r\033[K" * sys.stderr.isatty() + one_line(text), file=sys.stderr, flush=True)


def warn(sentences: Iterable[str]) -> None:
    shown = list(sentences)
    for sentence in shown[:_MOST_WARNINGS]:
        say(f"warning: {sentence}")
    if len(shown) > _MOST_WARNINGS:
        say(f"warning: {len(shown) - _MOST_WARNINGS} more warnings are in the JSON output.")


class ProgressLine:
    """Silent for quick work. A terminal gets one line that updates; a log gets a line now and then."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _QUIET_START_S

    def __call__(self, label: str, done: int, total: int) -> None:
        terminal = sys.stderr.isatty()
        if time.monotonic() >= self._due and (terminal or total > 1):
            self._due = time.monotonic() + (0.1 if terminal else 5.0)
            text = f"{label}: {done}/{total} ({done / total:.0%})"
            print(
                f"\r\033[K{text}" if terminal else text,
                end="" if terminal else "\n",
                file=sys.stderr,
                flush=True,
            )
        if terminal and done == total:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


class _SayRecords(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def show_library_notes() -> None:
    """Print what the library logs, such as why the first run pauses to compile."""
    log = logging.getLogger("orbsparse")
    log.setLevel(logging.INFO)
    log.handlers = [_SayRecords()]
