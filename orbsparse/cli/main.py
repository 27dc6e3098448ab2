"""The `orbsparse` command."""

import argparse
import atexit
import gc
import io
import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from orbsparse.cli import (
    arguments,
    connect,
    console,
    detections,
    plan,
    predict,
    recover,
    run,
    solve,
    survey,
    toas,
)
from orbsparse.errors import InputError
from orbsparse.runtime.inputs import guarding_inputs
from orbsparse.version import VERSION

COMMANDS = {
    "solve": solve,
    "detections": detections,
    "predict": predict,
    "plan": plan,
    "recover": recover,
    "connect": connect,
    "toas": toas,
    "survey": survey,
    "run": run,
}
_SIGNED_OPTIONS = ("--dec", "--site", "--columns")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="orbsparse",
        description="Orbits of binary pulsars from a handful of search detections.",
        epilog="Exit status: 0 an answer; 2 bad input or usage; "
        "3 unsolved, unconnected, or too little data.",
    )
    parser.add_argument("--version", action="version", version=f"orbsparse {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        # No abbreviations: a later option would break the scripts that used them.
        module.add_arguments(
            commands.add_parser(
                name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
            )
        )
    return parser


def _attach_signed_values(words: Sequence[str]) -> list[str]:
    """argparse would take the value of --dec -72:04:52 for an option."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _SIGNED_OPTIONS and re.match(r"-[\d.,]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parse(words: Sequence[str]) -> argparse.Namespace:
    """Inputs may also follow options, which argparse alone does not allow under a subcommand."""
    args, rest = build_parser().parse_known_args(_attach_signed_values(words))
    if rest and ("inputs" not in args or any(word.startswith("-") for word in rest)):
        raise InputError(
            f"unrecognised arguments: {' '.join(rest)} (see orbsparse {args.command} --help)"
        )
    if rest:
        args.inputs = [*args.inputs, *map(Path, rest)]
    return args


def _collect_garbage_seldom() -> None:
    """A fifth of a short run would go to searching the libraries' own objects for garbage."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status. `argv` is without the program's name."""
    if argv is None:  # the process is ours, and not a caller's
        _collect_garbage_seldom()
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are tiny, and --jobs should mean what it says.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    console.open_missing_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        args = _parse(words)
        args.command_line = shlex.join(["orbsparse", *words])
        console.warn(arguments.unused_options(args))
        console.show_library_notes(args.verbose)
        with guarding_inputs():
            status: int = COMMANDS[args.command].run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        console.say(f"error: {error}")
        return error.exit_status
    except BrokenPipeError:
        # Or Python complains again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        console.say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        console.say("Interrupted.")
        return 130
    finally:
        console.end_progress()
