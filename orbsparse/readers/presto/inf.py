"""PRESTO's .inf description of a time series, as a file or appended to an ACCEL file."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from orbsparse.errors import InputError
from orbsparse.model.candidate_list import NAN, Setting
from orbsparse.readers.checks import pointing, radio_mhz
from orbsparse.readers.request import Request
from orbsparse.readers.text import blame, read_lines, read_text

# Labels vary in wording and order between versions and wavebands; these beginnings do not.
_LABELS = re.compile(
    r"\s*(telescope|instrument|object|j2000 r|j2000 d|epoch|barycent|orbit removed|number of bins"
    r"|width of each|on/off|beam diam|dispersion|central freq|total bandw|channel bandw"
    r"|number of chan|type of obs|any additional)",
    re.IGNORECASE,
)
_REQUIRED = {
    "epoch": "epoch",
    "barycent": "Barycentered?",
    "number of bins": "number of bins",
    "width of each": "bin width",
}
_FLAGS = ("barycent", "orbit removed")  # their labels may hold "(1=yes, 0=no)"
_SEARCH_SUFFIX = re.compile(r"_ACCEL_\d.*")
_ORBIT_REMOVED = re.compile(r"Orbit removed\?.*=\s*1\s*$", re.MULTILINE)


@dataclass(frozen=True)
class Series:
    """What a .inf file says of a time series.

    The first sample starts at the MJD `start_day + start_fraction`: UTC at the telescope and at
    the top channel, or TDB at the barycentre and infinite frequency. `samples` counts padding.
    `spans` are the stretches of real data, each as its first sample and the one after its last.
    """

    setting: Setting
    start_day: int
    start_fraction: float
    samples: int
    sample_s: float
    spans: tuple[tuple[int, int], ...]
    dm: float
    channels: int
    channel_mhz: float = 0.0

    @property
    def start_mjd(self) -> float:
        return self.start_day + self.start_fraction

    @property
    def length_s(self) -> float:
        """Padding included."""
        return self.samples * self.sample_s

    @property
    def first_s(self) -> float:
        """Where the real data start."""
        return self.spans[0][0] * self.sample_s

    @property
    def last_s(self) -> float:
        """Where the real data end."""
        return self.spans[-1][1] * self.sample_s


class OrbitRemoved(InputError):
    """The periods in such a series are relative to an orbit that no file records."""


_NO_ORBIT_LEFT = (
    "the .inf says `Orbit removed? = 1`, so periods found in that series are not observed ones; "
    "search the series as it was before"
)


def holds_inf(text: str) -> bool:
    return "Epoch of observation" in text and "Telescope used" in text


def is_inf(head: str) -> bool:
    """PRESTO's search programs append the same text to their tables."""
    return holds_inf(head) and "-----" not in head.partition("Telescope used")[0]


def parse_inf(lines: list[str], path: Path, first_line: int = 1) -> Series:
    """From the lines of a .inf, or of the copy that ends a list. Errors count from `first_line`."""
    fields: dict[str, tuple[str, int]] = {}
    pairs: list[tuple[str, int]] = []
    for number, line in enumerate(lines, first_line):
        if label := _LABELS.match(line):
            key = label[1].lower()
            if key == "any additional":
                break
            value = (line.rpartition("=") if key in _FLAGS else line.partition("="))[2].strip()
            if key == "on/off":
                pairs.append((value, number))
            else:
                fields[key] = value, number
    for key, name in _REQUIRED.items():
        if key not in fields:
            raise InputError(f"the .inf text is cut short: it has no {name} line", path)
    # The cut may have taken digits, or the on/off pairs.
    if lines[-1].strip() and "type of obs" not in fields:
        raise InputError("the .inf text is cut short", path, first_line + len(lines) - 1)

    def text(key: str) -> str:
        return fields.get(key, ("", 0))[0]

    def number_of(key: str, default: float = 0.0) -> float:
        if key not in fields:
            return default
        try:
            value = float(fields[key][0])
        except ValueError:
            value = math.inf
        if not math.isfinite(value) or (value <= 0 and key in ("number of bins", "width of each")):
            raise InputError(f"{text(key)!r} is not a valid value", path, fields[key][1])
        return value

    if number_of("orbit removed"):
        raise OrbitRemoved(_NO_ORBIT_LEFT, path)
    bins = math.ceil(number_of("number of bins"))
    bin_s = number_of("width of each")
    spans = _real_spans(pairs, bins, path)
    with blame(path, fields.get("j2000 r", ("", None))[1]):
        position = pointing(text("j2000 r"), text("j2000 d"))
    low = number_of("central freq")
    setting = Setting(
        barycentric=bool(number_of("barycent")),
        position=position,
        telescope=text("telescope"),
        backend=text("instrument"),
        target=text("object"),
        beam_arcmin=number_of("beam diam") / 60,
        low_mhz=radio_mhz(low),
        high_mhz=radio_mhz(low + number_of("total bandw") - number_of("channel bandw")),
    )
    day = math.floor(number_of("epoch"))
    return Series(
        setting=setting,
        start_day=day,
        start_fraction=float(Decimal(text("epoch")) - day),  # one float would lose a microsecond
        samples=bins,
        sample_s=bin_s,
        spans=spans,
        dm=number_of("dispersion", NAN),
        channels=int(number_of("number of chan")),
        channel_mhz=number_of("channel bandw"),
    )


def _real_spans(pairs: list[tuple[str, int]], bins: int, path: Path) -> tuple[tuple[int, int], ...]:
    """In order, with those that touch joined."""
    listed = []
    for text, number in pairs:
        with blame(path, number, "bad on/off pair"):
            on, off = (int(float(part)) for part in text.split(","))
        if off > on:  # a pair of no length only marks the end of the padding
            listed.append((on, min(off + 1, bins)))
    if not listed:
        return ((0, bins),)
    spans: list[tuple[int, int]] = []
    for first, end in sorted(listed):
        if spans and first <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        elif first < end:
            spans.append((first, end))
    if not spans or spans[0][0] < 0:
        raise InputError("the on/off pairs lie outside the time series", path, pairs[0][1])
    return tuple(spans)


def read_inf(path: Path) -> Series:
    return parse_inf(read_lines(path), path)


def series_beside(request: Request, inf: Path) -> Series:
    """The series behind the requested file, which is the one to be refused if it has no orbit."""
    try:
        return read_inf(inf)
    except OrbitRemoved:
        raise OrbitRemoved(_NO_ORBIT_LEFT, request.path) from None


def refuse_removed_orbit(request: Request, name: str) -> None:
    """For a search with its own copy of the .inf text, which may lack that line."""
    inf = request.beside(_SEARCH_SUFFIX.sub("", name) + ".inf")
    try:
        removed = inf is not None and _ORBIT_REMOVED.search(read_text(inf))
    except InputError:  # a damaged .inf takes nothing from a search that does not need it
        return
    if removed:
        raise OrbitRemoved(_NO_ORBIT_LEFT, request.path)


def series_of_search(request: Request, name: str) -> Series:
    """The .inf file that belongs to the accelsearch output of this name."""
    wanted = _SEARCH_SUFFIX.sub("", name) + ".inf"
    path = request.beside(wanted, name.rpartition(".")[0] + ".inf")
    if path is None:
        raise InputError(
            f"it gives no epoch, or is cut short before it, and {wanted} is not beside it",
            request.path,
        )
    return series_beside(request, path)
