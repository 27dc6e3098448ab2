"""Every option of every command, declared once.

A field of `Options` gives the command line its flag and its help (cli/arguments.py), a pipeline
file its key and its checks (pipeline/schema.py), and the Python functions their keyword
(`Options.keywords_of`). `--help` loads this module, so it imports nothing heavy.

Messages from the library name a keyword in backticks, which suits a notebook. `in_flags` and
`in_keys` respell them for the command line and for a pipeline file.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbsparse.errors import InputError

if TYPE_CHECKING:
    from orbsparse.astro.sky import Position
    from orbsparse.model.priors import Priors

SEARCHES = ("solve", "survey", "recover")
JOBS = (*SEARCHES, "connect")
_READERS = (*SEARCHES, "detections")
_TIMERS = ("connect", "toas")
_ALL = (*_READERS, *_TIMERS, "predict", "plan")
_SITES = "a telescope's name, LAT,LON[,HEIGHT] or ITRF X,Y,Z"


class Kind(Enum):
    """What an option's value is. Each front end knows how to parse each kind."""

    SWITCH = auto()
    TEXT = auto()
    TEXTS = auto()
    PATH = auto()
    PATHS = auto()
    WHOLE = auto()
    NUMBER = auto()
    POSITIVE = auto()
    NOT_NEGATIVE = auto()
    PROBABILITY = auto()
    TIME = auto()
    TIMES = auto()
    TIME_RANGE = auto()
    RIGHT_ASCENSION = auto()
    DECLINATION = auto()
    SITE = auto()
    FRAME = auto()
    COLUMNS = auto()
    PRIORS = auto()


@dataclass(frozen=True)
class Declaration:
    """One option.

    `commands` are those on which it has an effect. A `common` option is accepted by the others too,
    so that a script can pass one set to all. `flag` and `keyword` are given where they are not the
    field's own name, and `help_in` where a command needs other words.
    """

    kind: Kind
    commands: tuple[str, ...]
    help: str
    metavar: str | tuple[str, ...] | None = None
    flag: str = ""
    keyword: str = ""
    common: bool = False
    required_in: tuple[str, ...] = ()
    help_in: Mapping[str, str] = field(default_factory=dict)


def _option(*declared: Any, default: Any = None, **details: Any) -> Any:
    return field(default=default, metadata={"option": Declaration(*declared, **details)})


@dataclass(frozen=True)
class Options:
    """What the user asked of one job. `inputs` and `solution` are a command's positional words."""

    inputs: tuple[Path, ...] = ()
    solution: Path | None = None

    # The pulsar
    name: str | None = _option(
        Kind.TEXT, (*_READERS, "connect"), "the pulsar's name (default: the files')", common=True
    )
    ra: str | None = _option(
        Kind.RIGHT_ASCENSION,
        _ALL,
        "J2000, hh:mm:ss.s or degrees; data barycentred for another position are corrected",
        common=True,
    )
    dec: str | None = _option(Kind.DECLINATION, _ALL, "J2000, dd:mm:ss.s or degrees", common=True)
    dm: float | None = _option(
        Kind.NOT_NEGATIVE,
        ("solve", "recover", "detections", "predict", *_TIMERS),
        "dispersion measure (default: the files')",
        common=True,
    )
    period: float | None = _option(
        Kind.POSITIVE,
        ("solve", "recover", "detections"),
        "which pulsar, when the input holds several",
        "MS",
        keyword="period_ms",
        common=True,
    )

    # Reading detections
    site: str | None = _option(
        Kind.SITE,
        (*_READERS, "predict", "plan"),
        f"{_SITES}: declares tables topocentric, and serves unknown telescopes",
        required_in=("plan",),
        help_in={
            "predict": f"{_SITES}: makes the times UTC and the values topocentric",
            "plan": _SITES,
        },
    )
    columns: tuple[str, ...] = _option(
        Kind.COLUMNS,
        _READERS,
        "names for a table with no header; - skips a column",
        "A,B,...",
        default=(),
    )
    frame: str | None = _option(
        Kind.FRAME, (*_READERS, "predict"), "the frame of files that cannot say which they are in"
    )
    duration: float | None = _option(
        Kind.POSITIVE,
        (*_READERS, "predict", "plan"),
        "the length of the data behind each row, for files that do not say",
        "S",
        keyword="duration_s",
        help_in={
            "predict": "integration centred on each time (default: 0); "
            "also for lists that do not say",
            "plan": "length of a window (default: that of the detections)",
        },
    )
    exclude: tuple[str, ...] = _option(
        Kind.TEXTS, _READERS, "leave out by MJD, source, file name or pattern", "WHAT", default=()
    )
    mjd_range: tuple[float, float] | None = _option(
        Kind.TIME_RANGE, _READERS, "use only these times (MJDs or dates)", ("START", "END")
    )

    # The search for an orbit
    pb_min: float | None = _option(
        Kind.POSITIVE,
        SEARCHES,
        "shortest orbit (default: 45 minutes)",
        "DAYS",
        keyword="pb_min_d",
        common=True,
    )
    pb_max: float | None = _option(
        Kind.POSITIVE,
        SEARCHES,
        "longest orbit (default: 10 data spans, at least 1000 days)",
        "DAYS",
        keyword="pb_max_d",
        common=True,
    )
    ecc_max: float | None = _option(
        Kind.NOT_NEGATIVE, SEARCHES, "largest eccentricity (default: 0.95)", "E"
    )
    priors: tuple[tuple[str, float], ...] = _option(
        Kind.PRIORS,
        SEARCHES,
        "adjust a prior, such as eccentric_fraction=0.5",
        "NAME=VALUE",
        flag="--prior",
        default=(),
    )
    fit_position: bool = _option(
        Kind.SWITCH,
        ("solve", "survey"),
        "also fit the offset from the position used",
        default=False,
    )

    # Surveys and recoveries
    known: tuple[Path, ...] = _option(
        Kind.PATHS,
        ("survey", "recover"),
        "pulsars to set aside: .par files, or a folder",
        "PAR",
        help_in={"recover": "other pulsars to subtract: .par files, or a folder"},
        default=(),
    )
    max_false_alarm: float = _option(
        Kind.PROBABILITY,
        ("survey",),
        "report pulsars below this (default: 0.01)",
        "P",
        default=0.01,
    )
    scrambles: int = _option(
        Kind.WHOLE, ("survey",), "scrambled copies to check against (default: 5)", "N", default=5
    )
    segment: float | None = _option(
        Kind.POSITIVE,
        ("recover",),
        "cut long observations into segments of this length (default: from the detections)",
        "S",
        keyword="segment_s",
    )

    # Timing
    template: Path | None = _option(
        Kind.PATH,
        _TIMERS,
        "a .bestprof, or pygaussfit's components (default: one made from the data)",
        "FILE",
    )
    position_error: float | None = _option(
        Kind.POSITIVE,
        ("connect",),
        "the 1-sigma error of each coordinate (default: anything from under 1 to 40)",
        "ARCMIN",
        keyword="position_error_arcmin",
    )
    keep_jumps: bool = _option(
        Kind.SWITCH,
        ("connect",),
        "keep JUMP and PHASE lines, even those left from connecting by hand",
        default=False,
    )

    # Predicting and planning
    mjd: tuple[float, ...] = _option(
        Kind.TIMES, ("predict",), "times: MJDs or ISO dates, TDB or with --site UTC", default=()
    )
    start: float | None = _option(
        Kind.TIME,
        ("plan",),
        "UTC: an ISO date or an MJD",
        "DATE",
        keyword="start_mjd",
        required_in=("plan",),
    )
    end: float | None = _option(
        Kind.TIME,
        ("plan",),
        "UTC; a bare date means its start",
        "DATE",
        keyword="end_mjd",
        required_in=("plan",),
    )
    min_elevation: float = _option(
        Kind.NUMBER,
        ("plan",),
        "throughout the window (default: 20)",
        "DEG",
        keyword="min_elevation_deg",
        default=20.0,
    )
    avoid_eclipse: bool = _option(
        Kind.SWITCH, ("plan",), "keep 0.15 orbits from superior conjunction", default=False
    )
    count: int = _option(Kind.WHOLE, ("plan",), "windows to list (default: 10)", "N", default=10)

    # Every job
    seed: int = _option(
        Kind.WHOLE,
        (*JOBS, "plan"),
        "for the Monte Carlo steps (default: 0)",
        common=True,
        default=0,
    )
    plots: bool = _option(
        Kind.SWITCH,
        (*JOBS, "plan"),
        "make no figures",
        flag="--no-plots",
        common=True,
        default=True,
    )

    def __post_init__(self) -> None:
        self.position()
        self.solver_priors()
        if self.seed < 0:
            raise InputError("`seed` must not be negative")

    def position(self) -> "Position | None":
        from orbsparse.astro.sky import Position

        if (self.ra is None) != (self.dec is None):
            raise InputError("a position needs both `ra` and `dec`")
        return None if self.ra is None or self.dec is None else Position.parse(self.ra, self.dec)

    def solver_priors(self) -> "Priors":
        from orbsparse.model.priors import Priors

        for name, _ in self.priors:
            if name not in adjustable_priors():
                raise InputError(unknown_key(name, adjustable_priors(), "prior"))
        limits = {keyword_of(name): getattr(self, name) for name in ("pb_min", "pb_max", "ecc_max")}
        given: dict[str, Any] = limits | dict(self.priors)
        return Priors(**{name: value for name, value in given.items() if value is not None})

    def keywords_of(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The options that `function` takes, by their Python names."""
        values = {keyword_of(name): getattr(self, name) for name in DECLARED}
        values["position"] = self.position()
        values["priors"] = self.solver_priors()
        taken = inspect.signature(function).parameters
        return {keyword: value for keyword, value in values.items() if keyword in taken}


DECLARED: dict[str, Declaration] = {
    one.name: one.metadata["option"] for one in fields(Options) if one.metadata
}


def flag_of(name: str) -> str:
    return DECLARED[name].flag or "--" + name.replace("_", "-")


def keyword_of(name: str) -> str:
    return DECLARED[name].keyword or name


_FLAGS = {keyword_of(name): flag_of(name) for name in DECLARED}
_FLAGS |= {"position": "--ra and --dec", "jobs": "--jobs", "output": "-o"}
_KEYS = {keyword_of(name): name for name in DECLARED}
_KEYS |= {"position": "ra and dec", "jobs": "jobs", "output": "output"}
_NAMED_KEYWORD = re.compile(r"`(?P<keyword>\w+)(?:=['\"](?P<value>\w+)['\"])?`")


def in_flags(message: str) -> str:
    """The message with "`frame='barycentric'`" as "--frame barycentric", and so on."""
    return _respelt(message, _FLAGS, " ")


def in_keys(message: str) -> str:
    """The message with "`frame='barycentric'`" as "frame: barycentric", and so on."""
    return _respelt(message, _KEYS, ": ")


def _respelt(message: str, spellings: Mapping[str, str], before_value: str) -> str:
    def spelling(match: re.Match[str]) -> str:
        if match["keyword"] not in spellings:
            return match[0]
        name = spellings[match["keyword"]]
        return name + before_value + match["value"] if match["value"] else name

    return _NAMED_KEYWORD.sub(spelling, message)


def adjustable_priors() -> tuple[str, ...]:
    """The fields of `Priors` that are single numbers and have no option of their own."""
    from orbsparse.model.priors import Priors

    names = (one.name for one in fields(Priors))
    return tuple(name for name in names if name.endswith(("_fraction", "_minutes", "pdot")))


def unknown_key(name: str, known: tuple[str, ...], kind: str = "key") -> str:
    close = get_close_matches(name.lower().replace("-", "_"), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the choices are {', '.join(known)}"
    return f"unknown {kind} {name!r}; {hint}"
