"""The .cands files that PulsarX writes after folding."""

import re

from orbsparse.constants import DAY_S
from orbsparse.errors import InputError
from orbsparse.readers.records import (
    NAN,
    Listing,
    Request,
    Setting,
    Spin,
    checked_rows,
    pointing,
    spin_row,
)
from orbsparse.readers.text import blame, read_lines

_COLUMNS = re.compile(r"^#id\s+dm(_old)?\s", re.MULTILINE)


def is_pulsarx(head: str) -> bool:
    return bool(_COLUMNS.search(head)) or "\n#Pepoch " in head


def read_pulsarx(request: Request) -> list[Listing]:
    path, lines = request.path, read_lines(request.path)
    header = {
        words[0]: " ".join(words[1:])
        for line in lines
        if line.startswith("#") and (words := line[1:].split())
    }
    if "id" not in header:
        raise InputError("the file is cut short: it has no line of column names", path, len(lines))
    columns = ["id", *header["id"].split()]
    if "f0_new" not in columns:
        raise InputError(
            "it is a list for PulsarX to fold, which has no epoch; give the .cands that PulsarX wrote",
            path,
        )
    if header.get("Pepoch", "--") in ("--", ""):
        raise InputError("it has no #Pepoch, so its frequencies refer to no known time", path)
    with blame(path, what="header"):
        epoch, position = (
            float(header["Pepoch"]),
            pointing(header.get("RA", ""), header.get("DEC", "")),
        )
    start = header.get("Date", "")
    # Pepoch is the middle of the data unless the user moved it.
    duration_s = 2 * (epoch - float(start)) * DAY_S if re.fullmatch(r"\d{5}\.\d+", start) else NAN
    duration_s = duration_s if 1 < duration_s < DAY_S else NAN

    rows = []
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.startswith("#"):
            with blame(path, number):
                if len(line.split()) != len(columns):
                    raise ValueError(f"{len(line.split())} values for {len(columns)} columns")
                cell = dict(zip(columns, map(float, line.split()), strict=True))
                # The sign of the acc columns has changed between versions; that of f1 has not.
                spin = Spin(cell["f0_new"], cell.get("f1_new", NAN), cell.get("f2_new") or NAN)
                errors = Spin(
                    cell.get("f0_err", NAN), cell.get("f1_err", NAN), cell.get("f2_err", NAN)
                )
                snr, dm = cell.get("S/N_new", NAN), cell.get("dm_new", NAN)
                rows.append(
                    spin_row(
                        epoch,
                        duration_s,
                        spin.later(0, duration_s),
                        errors,
                        snr,
                        dm,
                        int(cell["id"]),
                    )
                )
    beam = re.sub(r"^\D*0*", "", header.get("Beam", ""))
    setting = Setting(
        False, position, header.get("Telescope", ""), header.get("Source_name", ""), beam
    )
    return [Listing(path, "pulsarx", setting, checked_rows(rows, path))]
