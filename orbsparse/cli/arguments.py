"""The command line's side of the options that pipeline/options.py declares."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from orbsparse.pipeline.options import DECLARED, Kind, Options, flag_of

# A common option that a command ignores gets a warning, unless it could change no result.
_HARMLESS = ("plots", "seed")
_SWITCHED: dict[str, Any] = {"action": "store_const"}
_PARSING: dict[Kind, dict[str, Any]] = {
    Kind.TEXTS: {"nargs": "+", "action": "extend"},
    Kind.PATH: {"type": Path},
    Kind.PATHS: {"nargs": "+", "action": "extend", "type": Path},
    Kind.WHOLE: {"type": int},
    Kind.NUMBER: {"type": float},
    Kind.POSITIVE: {"type": float},
    Kind.NOT_NEGATIVE: {"type": float},
    Kind.PROBABILITY: {"type": float},
    Kind.TIMES: {"nargs": "+", "action": "extend"},
    Kind.TIME_RANGE: {"nargs": 2},
    Kind.FRAME: {"choices": ("topocentric", "barycentric")},
}


def add_options(
    parser: ArgumentParser,
    command: str,
    output: str,
    *,
    parallel: bool = False,
    scheduler: str | None = None,
    also: tuple[str, ...] = (),
) -> None:
    """Add the declared options of `command` and those named in `also`, and say how it is run.

    `output` and `scheduler` are the help of -o and --scheduler. `parallel` shows --jobs.
    """
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help=output)
    parser.add_argument(
        "--json",
        action="store_true",
        help="print the result as JSON, and nothing else, on standard output",
    )
    ignored = []
    for name, declared in DECLARED.items():
        if command in declared.commands or name in also:
            _add_option(parser, name, command, declared.help_in.get(command, declared.help))
        elif declared.common:
            _add_option(parser, name, command, SUPPRESS)
            ignored.append(name)
    parser.set_defaults(ignored=[name for name in ignored if name not in _HARMLESS])
    if command in DECLARED["ecc_max"].commands:
        same = "the same as --ecc-max 0"
        parser.add_argument("--circular", dest="ecc_max", const=0.0, help=same, **_SWITCHED)

    cores = "cores to use (default: all)" if parallel else SUPPRESS
    parser.add_argument("--jobs", type=int, metavar="N", help=cores)
    if scheduler:
        parser.add_argument("--scheduler", metavar="ADDRESS", help=scheduler)
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="log each stage of the work, with what it found and how long it took",
    )


def _add_option(parser: ArgumentParser, name: str, command: str, help: str) -> None:
    """An option that is not given is None, so that `Options` alone knows the defaults."""
    declared = DECLARED[name]
    parsing = _PARSING.get(declared.kind, {})
    if declared.kind is Kind.SWITCH:
        parsing = _SWITCHED | {"const": not getattr(Options, name)}
    elif declared.kind is Kind.PRIORS:
        parsing = {"action": "append", "type": _prior}
    if declared.metavar:
        parsing = parsing | {"metavar": declared.metavar}
    required = command in declared.required_in
    parser.add_argument(flag_of(name), dest=name, help=help, required=required, **parsing)


def _prior(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not NAME=NUMBER") from None


def add_inputs(parser: ArgumentParser) -> None:
    about = "files of any supported format, or folders"
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help=about)


def add_solution(parser: ArgumentParser) -> None:
    about = "an output folder of solve, recover or connect, or a .par file"
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help=about)


def add_timing_data(parser: ArgumentParser) -> None:
    add_solution(parser)
    about = ".pfd folds, .dat or .fft time series, .tim files, or folders of them"
    parser.add_argument("inputs", nargs="+", type=Path, metavar="DATA", help=about)


def unused_options(args: Namespace) -> list[str]:
    given = [name for name in args.ignored if getattr(args, name) is not None]
    return [f"{flag_of(name)} has no effect on `{args.command}`." for name in given]


def given_options(args: Namespace) -> dict[str, Any]:
    """The declared options that the user gave, as `Options` holds them."""
    given = {name: getattr(args, name, None) for name in DECLARED}
    return {
        name: _converted(DECLARED[name].kind, value)
        for name, value in given.items()
        if value is not None
    }


def options_from(args: Namespace) -> Options:
    inputs = tuple(getattr(args, "inputs", ()))
    return Options(inputs, getattr(args, "solution", None), **given_options(args))


def _converted(kind: Kind, value: Any) -> Any:
    """What argparse cannot do without loading numpy, or without hiding the cause of an error."""
    from orbsparse.astro.times import parse_mjd

    if kind is Kind.TIME:
        return parse_mjd(value)
    if kind in (Kind.TIMES, Kind.TIME_RANGE):
        return tuple(map(parse_mjd, value))
    if kind is Kind.COLUMNS:
        names = value.split(",") if "," in value else value.split()
        return tuple(name.strip() for name in names)
    return tuple(value) if isinstance(value, list) else value
