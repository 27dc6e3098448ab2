"""A .par file fitted to the TOAs of one observation, read as one detection."""

import math

from orbsparse.constants import DAY_S, DRIFT_PER_BIN_ERROR
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import NAN, CandidateList, Format, Setting, no_rows
from orbsparse.readers.checks import checked_rows
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.request import Request
from orbsparse.readers.spin import MeasuredSpin, spin_row
from orbsparse.readers.text import blame

FORMAT = Format("par", "table", method="timing")
HELD = "The period was held fixed, which is no measurement, so no row was taken from"
UNFLAGGED = "The period has no fit flag or error, and was taken on trust, in"

_PERIOD_NAMES = ("F0", "F", "P0", "P")
_SIGNS_OF_A_FIT = ("TRES", "NTOA", "CHI2R", "CHI2")


def read_par(request: Request) -> list[CandidateList]:
    """The spin in a .par file, as one detection."""
    path = request.path
    par = ParFile(path)
    if par.text("BINARY", "A1"):
        raise InputError("it has a binary model, so its period is not an observed one", path)
    if not par.text("PEPOCH"):
        raise InputError("it has no PEPOCH", path)
    spin, errors = par.spin()
    setting = Setting(True, par.position(), target=par.name)
    fitted = par.is_fitted(*_PERIOD_NAMES)
    # Timing programs leave out the flag of what they did not fit.
    if par.is_held(*_PERIOD_NAMES) or (not fitted and par.text(*_SIGNS_OF_A_FIT)):
        return [CandidateList(path, FORMAT, setting, no_rows(), caveats=(HELD,))]

    epoch = par.epoch("PEPOCH")
    start = par.epoch("START")
    finish = par.epoch("FINISH")
    middle = epoch
    duration_s = request.options.duration_s or NAN
    if finish > start:
        middle = (start + finish) / 2
        duration_s = (finish - start) * DAY_S
    shift_s = (middle - epoch) * DAY_S
    with blame(path):
        spin = spin.later(shift_s, duration_s)
        if not par.is_fitted("F2"):
            spin = spin._replace(f2=NAN)
        if not par.is_fitted("F1", "P1", "PDOT"):
            spin = spin._replace(f1=NAN)
        elif duration_s > 0 and errors.f1 > 0 and errors.f0 > 0:
            errors = errors._replace(f0=_error_in_the_middle(errors, shift_s, duration_s))
        row = spin_row(middle, duration_s, spin, errors, NAN, par.value("DM"), 1)
    rows = checked_rows([row], path)
    caveats = () if fitted else (UNFLAGGED,)
    return [CandidateList(path, FORMAT, setting, rows, (path.name,), caveats=caveats)]


def _error_in_the_middle(errors: MeasuredSpin, shift_s: float, duration_s: float) -> float:
    """Away from the middle, most of the error of F0 is that of F1."""
    of_even_toas = errors.f1 * duration_s / DRIFT_PER_BIN_ERROR
    if abs(shift_s) > duration_s:
        return of_even_toas
    remainder = math.sqrt(max(errors.f0**2 - (shift_s * errors.f1) ** 2, 0))
    return max(remainder, min(errors.f0, of_even_toas))
