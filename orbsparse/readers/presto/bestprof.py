"""prepfold's .bestprof files."""

import math
import re
from contextlib import suppress
from dataclasses import replace

from orbsparse.errors import InputError
from orbsparse.readers.presto.fold import Fold, Periods, fold_listing, jerk_was_searched
from orbsparse.readers.presto.pfd import read_fold
from orbsparse.readers.records import NAN, Listing, Request, Setting
from orbsparse.readers.text import blame, read_lines

_SIGMA = re.compile(r"~\s*([\d.]+) sigma")


def is_bestprof(head: str) -> bool:
    return "# Epoch_topo" in head or head.startswith("# Input file       =")


def read_bestprof(request: Request) -> list[Listing]:
    fold = parse_bestprof(request)
    # The .pfd knows the position and the padding. A damaged one gets a warning of its own when it is read.
    if request.path.suffix == ".bestprof" and (twin := request.beside(request.path.stem)):
        with suppress(InputError):
            full = read_fold(twin)
            fold = replace(
                fold,
                setting=replace(fold.setting, position=full.setting.position),
                real_s=full.real_s,
            )
    return [fold_listing(request, "bestprof", fold)]


def parse_bestprof(request: Request, frames: tuple[str, ...] = ("bary", "topo")) -> Fold:
    """The first of the frames whose block is filled in."""
    path, lines = request.path, read_lines(request.path)
    fields = {}
    for number, line in enumerate(lines[:-1], 1):  # a last line with no line break may be cut
        if line.startswith("#") and "=" in line:
            label, _, entry = line[1:].partition("=")
            fields[label.partition("(")[0].strip()] = entry.strip(), number

    def text(label: str) -> str:
        if label not in fields:
            raise InputError(f"the file is cut short: it has no {label} line", path, len(lines))
        return fields[label][0]

    def value(label: str, part: int = 0) -> float:
        if text(label) == "N/A":
            return NAN
        with blame(path, fields[label][1], label):
            return float(text(label).split("+/-")[part])

    blocks: dict[str, Periods] = {
        frame: (value(f"P_{frame}") / 1e3, value(f"P'_{frame}"), value(f"P''_{frame}"))
        for frame in ("bary", "topo")
    }
    blocks = {
        frame: block
        for frame, block in blocks.items()
        if block[0] > 0 and value(f"Epoch_{frame}") > 0
    }
    frame = next((frame for frame in frames if frame in blocks), None)
    if frame is None:
        raise InputError(
            "neither block gives an epoch and a positive period", path, fields["P_topo"][1]
        )
    folded_s, sigma = value("Data Folded") * value("T_sample"), _SIGMA.search("\n".join(lines[:40]))
    with blame(path):
        excess = (value("Reduced chi-sqr") - 1) * (value("Profile Bins") - 1)
        return Fold(
            setting=Setting(frame == "bary", telescope=fields.get("Telescope", ("",))[0]),
            data_file=fields.get("Input file", ("",))[0],
            candidate=text("Candidate"),
            start_mjd=value(f"Epoch_{frame}"),
            folded_s=folded_s,
            real_s=NAN,
            periods=blocks[frame],
            jerk_searched=jerk_was_searched(list(blocks.values()), folded_s),
            error_turns=value(f"P_{frame}", 1) / 1e3 / blocks[frame][0] ** 2 * folded_s,
            snr=float(sigma[1]) if sigma else math.sqrt(max(excess, 0)),
            dm=value("Best DM") if "Best DM" in fields else NAN,
            has_orbit="P_orb" in fields and value("P_orb") > 0,
        )
