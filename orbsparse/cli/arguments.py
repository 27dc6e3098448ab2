"""Options that several commands share."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbsparse.pipeline.options import Options

# Every command accepts these, so that a script can pass one set to all.
COMMON: dict[str, dict[str, Any]] = {
    "--output": {"type": Path, "metavar": "DIR", "help": "the output folder"},
    "--json": {
        "action": "store_true",
        "help": "print the result as JSON, and nothing else, on standard output",
    },
    "--no-plots": {"action": "store_true", "help": "make no figures"},
    "--name": {"help": "the pulsar's name (default: the files')"},
    "--ra": {
        "help": "J2000, hh:mm:ss.s or degrees; data barycentred for another position are corrected"
    },
    "--dec": {"help": "J2000, dd:mm:ss.s or degrees"},
    "--dm": {"type": float, "help": "dispersion measure (default: the files')"},
    "--period": {
        "type": float,
        "metavar": "MS",
        "help": "which pulsar, when the input holds several",
    },
    "--pb-min": {"type": float, "metavar": "DAYS", "help": "shortest orbit (default: 45 minutes)"},
    "--pb-max": {
        "type": float,
        "metavar": "DAYS",
        "help": "longest orbit (default: 10 data spans, at least 1000 days)",
    },
    "--seed": {"type": int, "help": "for the Monte Carlo steps (default: 0)"},
    "--jobs": {"type": int, "metavar": "N", "help": "cores to use (default: all)"},
}
_HARMLESS = ("--no-plots", "--seed", "--jobs")
SITE_HELP = "a telescope's name, LAT,LON[,HEIGHT] or ITRF X,Y,Z"


def add_common(
    parser: ArgumentParser, without: tuple[str, ...] = (), output: str | None = None
) -> None:
    """Options in `without` are accepted but not shown. `output` is the help for -o."""
    for flag, settings in COMMON.items():
        names = [flag]
        if flag == "--output":
            names, settings = ["-o", flag], settings | {"help": output or settings["help"]}
        if flag in without:
            settings = settings | {"help": SUPPRESS}
        parser.add_argument(*names, **settings)
    parser.set_defaults(unused=[flag for flag in without if flag not in _HARMLESS])


def unused_options(args: Namespace) -> list[str]:
    given = [flag for flag in args.unused if getattr(args, flag[2:].replace("-", "_")) is not None]
    return [f"{flag} has no effect on `{args.command}`." for flag in given]


def add_reading(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="files of any supported format, or folders",
    )
    parser.add_argument(
        "--site", help=f"{SITE_HELP}: declares tables topocentric, and serves unknown telescopes"
    )
    parser.add_argument(
        "--columns", metavar="A,B,...", help="names for a table with no header; - skips a column"
    )
    parser.add_argument(
        "--frame",
        choices=("topocentric", "barycentric"),
        help="the frame of files that cannot say which they are in",
    )
    parser.add_argument(
        "--duration",
        type=float,
        metavar="S",
        help="the length of the data behind each row, for files that do not say",
    )
    parser.add_argument(
        "--exclude",
        nargs="+",
        action="extend",
        default=[],
        metavar="WHAT",
        help="leave out by MJD, source, file name or pattern",
    )
    parser.add_argument(
        "--mjd-range",
        nargs=2,
        metavar=("START", "END"),
        help="use only these times (MJDs or dates)",
    )


def add_timing_data(parser: ArgumentParser) -> None:
    parser.add_argument(
        "solution", type=Path, metavar="SOLUTION", help="an output folder, or a .par file"
    )
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="DATA",
        help=".pfd folds, .dat or .fft time series, .tim files, or folders of them",
    )
    parser.add_argument(
        "--template",
        type=Path,
        metavar="FILE",
        help="a .bestprof, or pygaussfit's components (default: one made from the data)",
    )


def add_search(parser: ArgumentParser, fits_position: bool = True) -> None:
    parser.add_argument(
        "--ecc-max", type=float, metavar="E", help="largest eccentricity (default: 0.95)"
    )
    parser.add_argument(
        "--circular",
        action="store_const",
        const=0.0,
        dest="ecc_max",
        help="the same as --ecc-max 0",
    )
    parser.add_argument(
        "--prior",
        action="append",
        default=[],
        type=_prior,
        metavar="NAME=VALUE",
        help="adjust a prior, such as eccentric_fraction=0.5",
    )
    if fits_position:
        parser.add_argument(
            "--fit-position", action="store_true", help="also fit the offset from the position used"
        )


def _prior(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not NAME=NUMBER") from None


def options_from(args: Namespace) -> "Options":
    from dataclasses import fields

    from orbsparse.astro.times import parse_mjd
    from orbsparse.pipeline.options import Options

    given = dict(vars(args))
    given["plots"], given["priors"] = not args.no_plots, given.get("prior")
    if columns := given.get("columns"):
        names = columns.split(",") if "," in columns else columns.split()
        given["columns"] = [name.strip() for name in names]
    if given.get("mjd_range"):
        given["mjd_range"] = [parse_mjd(text) for text in args.mjd_range]
    chosen: dict[str, Any] = {}
    for field in fields(Options):
        if (value := given.get(field.name)) is not None:
            chosen[field.name] = tuple(value) if isinstance(value, list) else value
    return Options(**chosen)
