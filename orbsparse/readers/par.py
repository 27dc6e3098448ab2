"""A .par file fitted to the TOAs of one observation, read as one detection."""

import math

from orbsparse.constants import DAY_S, DRIFT_PER_BIN_ERROR
from orbsparse.errors import InputError
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.records import NAN, Listing, Request, Setting, Spin, checked_rows, spin_row
from orbsparse.readers.text import blame


def read_par(request: Request) -> list[Listing]:
    path, par = request.path, ParFile(request.path)
    if par.text("BINARY", "A1"):
        raise InputError("it has a binary model, so its period is not an observed one", path)
    if not par.text("PEPOCH"):
        raise InputError("it has no PEPOCH", path)
    (spin, errors), epoch = par.spin(), par.epoch("PEPOCH")
    start, finish = par.epoch("START"), par.epoch("FINISH")
    middle, duration_s = (
        ((start + finish) / 2, (finish - start) * DAY_S) if finish > start else (epoch, NAN)
    )
    has_f1, has_f2, shift_s = (
        par.is_fitted("F1", "P1", "PDOT"),
        par.is_fitted("F2"),
        (middle - epoch) * DAY_S,
    )
    with blame(path):
        spin = spin.later(shift_s, duration_s)
        if has_f1 and duration_s > 0 and errors.f1 > 0 and errors.f0 > 0:
            # Away from the middle, most of the error of F0 is that of F1.
            own = math.sqrt(max(errors.f0**2 - (shift_s * errors.f1) ** 2, 0))
            floor = errors.f1 * duration_s / DRIFT_PER_BIN_ERROR
            errors = errors._replace(
                f0=floor if abs(shift_s) > duration_s else max(own, min(errors.f0, floor))
            )
        spin, errors = (
            Spin(f0, f1 if has_f1 else NAN, f2 if has_f2 else NAN) for f0, f1, f2 in (spin, errors)
        )
        row = spin_row(middle, duration_s, spin, errors, NAN, par.value("DM"), 1)
    return [
        Listing(
            path,
            "par",
            Setting(True, par.position(), target=par.name),
            checked_rows([row], path),
            (path.name,),
        )
    ]
