"""Warnings and progress, which go to standard error."""

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from orbsparse.errors import count_of, one_line
from orbsparse.pipeline.options import in_flags

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_START_S = 2.0
_TERMINAL_EVERY_S = 0.1
_LOG_EVERY_S = 60.0
_MOST_WARNINGS = 30

_bars: list["Progress"] = []  # the one on show, if any


def open_missing_streams() -> None:
    """After `2>&-`, Python has no stream, and the next file opened would take its place."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(null, null == descriptor)
            setattr(sys, name, os.fdopen(null, "w" if descriptor else "r", errors="replace"))


@contextmanager
def _if_anyone_listens() -> Iterator[None]:
    """A closed pipe, a lost terminal or a full disk must not cost the result."""
    try:
        yield
    except (OSError, ValueError):
        # Or Python fails to flush the stream at exit, and changes the exit status.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def say(text: str) -> None:
    end_progress()
    with _if_anyone_listens():
        print(one_line(in_flags(text)), file=sys.stderr, flush=True)


def warn(sentences: Iterable[str]) -> None:
    """Print the first warnings, and count the rest."""
    end_progress()
    shown = list(sentences)
    for sentence in shown[:_MOST_WARNINGS]:
        say(f"warning: {sentence}")
    if len(shown) > _MOST_WARNINGS:
        more = count_of(len(shown) - _MOST_WARNINGS, "more warning is", "more warnings are")
        say(f"warning: {more} in the JSON output.")


class ProgressLine:
    """Silent for quick work. After that a terminal gets a bar.

    A log cannot wipe a bar, so it hears only of a step that has itself run for long: a sentence
    now and then, and one when the step ends.
    """

    def __init__(self) -> None:
        self._next_bar = time.monotonic() + _QUIET_START_S
        self._steps: dict[str, _LoggedStep] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if not sys.stderr.isatty():
            self._log(label, done, total, now)
        elif done >= total:
            end_progress()
        elif now >= self._next_bar:
            self._next_bar = now + _TERMINAL_EVERY_S
            with _if_anyone_listens():
                _show_bar(label, done, total)

    def _log(self, label: str, done: int, total: int, now: float) -> None:
        step = self._steps.setdefault(label, _LoggedStep(started=now, last_line=now))
        seconds = now - step.started
        if done >= total:
            del self._steps[label]
            if step.last_line > step.started:
                say(f"{label}: all {total} done after {seconds:.0f} s.")
        elif now >= step.last_line + _LOG_EVERY_S:
            step.last_line = now
            say(f"{label}: {done} of {total} done after {seconds:.0f} s.")


@dataclass
class _LoggedStep:
    """Its clock starts at its first report, so that compiling the kernels does not count."""

    started: float
    last_line: float


def end_progress() -> None:
    """Wipe the bar, and give the terminal its cursor back."""
    with _if_anyone_listens():
        while _bars:
            _bars.pop().stop()
        sys.stderr.flush()


def _show_bar(label: str, done: int, total: int) -> None:
    """Draw the bar of this step, in place of any other."""
    if _bars and _bars[0].tasks[0].description != label:
        end_progress()
    if not _bars:
        _bars.append(_new_bar())
        _bars[0].add_task(label, total=total, completed=done)
        _bars[0].start()
    _bars[0].update(_bars[0].task_ids[0], completed=done, total=total, refresh=True)


def _new_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,  # or rich would send the result to standard error
        redirect_stderr=False,
    )


class _SayRecords(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def show_library_notes(verbose: bool = False) -> None:
    """Print what the library logs, such as why the first run pauses; if `verbose`, every stage."""
    log = logging.getLogger("orbsparse")
    log.setLevel(logging.INFO)
    log.handlers = [_SayRecords()]
    logging.getLogger("orbsparse.stages").setLevel(logging.DEBUG if verbose else logging.NOTSET)
