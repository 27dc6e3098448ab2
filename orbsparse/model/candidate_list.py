"""What a reader hands over: rows of candidates, with all that later steps need to know of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import Floats

NAN = math.nan


class Row(NamedTuple):
    """A candidate in its file's own frame, at the middle of its data. NaN is "not measured"."""

    mjd: float
    duration_s: float
    period_ms: float
    period_err_ms: float
    accel_ms2: float = NAN
    accel_err_ms2: float = NAN
    jerk_ms3: float = NAN
    jerk_err_ms3: float = NAN
    snr: float = NAN
    dm: float = NAN
    number: float = NAN  # the candidate's, or the line's
    harmonic: float = 1.0
    doubt: float = NAN  # the probability that it is noise
    recovered: float = NAN  # these two are as in Detections
    probability_limit: float = NAN


# Arrays of rows have these columns.
MJD, DURATION, PERIOD, PERIOD_ERR, ACCEL, ACCEL_ERR, JERK, JERK_ERR = range(8)
SNR, DM, NUMBER, HARMONIC, DOUBT, RECOVERED, PROBABILITY_LIMIT = range(8, len(Row._fields))


class Format(NamedTuple):
    """What rows of one format are worth.

    Attributes:
        kind: A "table" holds only the pulsar, a "fold" one candidate that someone chose, and a
            "search" whatever a program found, even if it then folded them all.
        method: Formats with the same one have errors of the same kind.
        rank: Where several files describe one signal, the lowest gives the values. Tables have
            0, accelsearch's text 1, folds 2, and lists with coarser errors 4.
        strong_snr: What noise never reaches, in this program's own measure of strength.
    """

    name: str
    kind: Literal["table", "fold", "search"]
    method: str = ""
    rank: int = 0
    strong_snr: float = math.inf


@dataclass(frozen=True)
class Setting:
    """Where and how the data were taken. `barycentric` is None for a table that does not say."""

    barycentric: bool | None
    position: Position | None = None
    telescope: str = ""
    backend: str = ""
    target: str = ""
    beam: str = ""
    beam_arcmin: float = 0.0  # diameter; 0 is unknown, as for the numbers below
    low_mhz: float = 0.0
    high_mhz: float = 0.0
    data_file: str = ""  # with its start and length, where rows may cover only a part of it
    data_start_mjd: float = 0.0
    data_length_s: float = 0.0


@dataclass(frozen=True, eq=False)
class CandidateList:
    """The rows of one file that share a Setting. A file with no detection gives no rows.

    `sources` and `instruments` have an item for each row, where the file names those itself.
    `warnings` are whole sentences. `caveats` are clauses that many files may share, and are
    reported once for all of them.
    `typed` says that a person wrote the rows, and so may have made slips.
    `may_be_unsearched` marks a fold whose period is just as it was typed.
    `stretch` is the barycentric period over the topocentric one, where the file gives both.
    """

    path: Path
    format: Format
    setting: Setting
    rows: Floats
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()
    typed: bool = False
    may_be_unsearched: bool = False
    stretch: float = NAN


def no_rows() -> Floats:
    return np.empty((0, len(Row._fields)))


def pack_lists(lists: Sequence[CandidateList]) -> tuple[list[dict[str, Any]], bytes]:
    """The lists of one file as plain values for JSON, and their rows as bytes."""
    described = []
    for one in lists:
        position = one.setting.position and vars(one.setting.position)
        setting = vars(one.setting) | {"position": position}
        described.append(vars(one) | {"path": None, "setting": setting, "rows": len(one.rows)})
    return described, b"".join(one.rows.tobytes() for one in lists)


def unpack_lists(path: Path, described: list[dict[str, Any]], data: bytes) -> list[CandidateList]:
    """The reverse of `pack_lists`."""
    remaining = np.frombuffer(data).reshape(-1, len(Row._fields))
    lists = []
    for about in described:
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in about.items()
        }
        position = about["setting"]["position"] and Position(**about["setting"]["position"])
        fields["setting"] = Setting(**about["setting"] | {"position": position})
        fields["format"] = Format(*about["format"])
        fields["rows"] = remaining[: about["rows"]]
        remaining = remaining[about["rows"] :]
        fields["path"] = path
        lists.append(CandidateList(**fields))
    return lists
