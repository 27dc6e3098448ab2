"""The one reader of a .par file as an Ephemeris. parfile.py has the syntax, and each component the
meaning of its keys. Every line is applied, only describes an earlier fit, or is named in a warning.
"""

import math
import re

from orbsparse.astro.observatories import timing_site
from orbsparse.errors import InputError, listing
from orbsparse.model.components.component import ImpossibleValue, ParKey
from orbsparse.model.components.kepler import BINARY_MODELS
from orbsparse.model.ephemeris import COMPONENTS, Ephemeris, par_key
from orbsparse.readers.par_lines import DEC_KEYS, RA_KEYS
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.text import blame
from orbsparse.text.notation import parse_measurement

Stated = dict[str, tuple[float, float]]  # value and error by name; the error may be NaN

# Lines that ParFile's own methods read.
_READ_BY_NAME = re.compile(
    r"PSR[JB]?|E(LONG|LAT|CL)|LAMBDA|BETA|F[012]?|P[01]?|PDOT|BINARY|JUMP|UNITS|EPHEM|EPHVER"
)
# Lines that describe an earlier fit, or choose what orbsparse does anyway.
_BOOKKEEPING = re.compile(r"TZR(MJD|FRQ|SITE)|NTOA|TRES|CHI2R?|NITS|MODE|INFO|TRACK|DMDATA|NPRNT")
_AS_DONE_ANYWAY = {
    "CLK": ("TT(TAI)", "UTC", "UTC(BIPM)", "UTC(NIST)"),
    "CLOCK": ("TT(TAI)", "UTC", "UTC(BIPM)", "UTC(NIST)"),
    "TIMEEPH": ("FB90", "IF99"),
    "T2CMETHOD": ("IAU2000B", "TEMPO"),
    "DILATEFREQ": ("N", "Y"),
}
_NOTHING = re.compile(r"[-+]?[0.]+([ED][-+]?\d+)?|N|NO|FALSE", re.IGNORECASE)
_SECOND_ORBIT = ("PB_2", "A1_2", "ORBWAVE_OM")
_TEMPO_UNIT_ABOVE = 1e-7
_ROUND_BELOW_ECC = 0.1
_MOST_NAMED = 12


def read_ephemeris(par: ParFile) -> Ephemeris:
    """The timing model of a .par file, in TDB.

    Every line is applied, or named in the ephemeris's `warnings`. Raises InputError, with the line,
    for a model that is not supported or a value that no pulsar could have.
    """
    binary_model = par.text("BINARY").upper()
    if binary_model not in (*BINARY_MODELS, "") or par.text(*_SECOND_ORBIT):
        cause = f"this binary model is not supported; one orbit in {', '.join(BINARY_MODELS)} is"
        raise InputError(cause, par.path, _line_of(par, "BINARY"))
    selectors, offsets = _jumps(par)
    stated = _spin_and_position(par) | _component_keys(par) | offsets
    values = {name: value for name, (value, _) in stated.items()}
    reasons: dict[str, str] = {}
    for component in COMPONENTS:
        reasons |= component.unused(values, binary_model)
    # A zero that is left out changes nothing.
    reasons_given = {name: reason for name, reason in reasons.items() if values[name]}
    as_written = Ephemeris(
        values,
        probability=math.nan,
        name=par.name or par.path.stem,
        solar_system=par.text("EPHEM"),
        jumps=selectors,
        warnings=(*par.warnings, *_warnings(par, reasons_given)),
    )
    errors = {name: error for name, (_, error) in stated.items() if error > 0}
    as_written = as_written.with_errors(errors).without(list(reasons))

    def convert(values: dict[str, float]) -> dict[str, float]:
        for component in COMPONENTS:
            values = component.from_par(values, binary_model)
        return values

    try:
        if binary_model and "A1" not in values:
            raise ImpossibleValue("BINARY", "its binary model has no A1")
        as_written.check()
        ephemeris = as_written.converted(convert)
    except ImpossibleValue as fault:
        raise InputError(str(fault), par.path, _line_of(par, fault.name)) from None
    except ArithmeticError:
        raise InputError("the values make no sense", par.path) from None
    return _with_node_error(ephemeris, as_written)


def _line_of(par: ParFile, name: str) -> int | None:
    key = par_key(name)
    spellings = (name, *key.aliases) if key else (name,)
    return next((par.lines[each][1] for each in spellings if each in par.lines), None)


def _spin_and_position(par: ParFile) -> Stated:
    """The spin frequency and its derivatives, and RAJ and DECJ in degrees, with errors."""
    spin, spin_errors = par.spin()
    terms = enumerate(zip(spin, spin_errors, strict=True))
    stated = {
        f"F{order}": (value, error)
        for order, (value, error) in terms
        if abs(value) > 0 or error > 0
    }
    if position := par.position():
        east_deg, north_deg = par.position_errors_deg() or (math.nan, math.nan)
        narrowing = max(math.cos(math.radians(position.dec_deg)), 1e-9)
        stated["RAJ"] = position.ra_deg, east_deg / narrowing
        stated["DECJ"] = position.dec_deg, north_deg
    return stated


def _component_keys(par: ParFile) -> Stated:
    """Each other line that a component holds, as a value and an error by its usual name."""
    stated = {}
    for written in par.lines:
        key = par_key(written)
        if key is None or _is_read_by_name(written) or written.startswith("JUMP"):
            continue
        name = key.pattern if written in key.aliases else written
        if (name, par.text(written).upper()) == ("SINI", "KIN"):  # tempo2's way to tie the two
            continue
        value, error = _in_tdb(par, written, key)
        if value or error > 0 or name in ("DM", "A1", "PB", "FB0") or key.unit == "MJD":
            stated[name] = value, error
    return stated


def _is_read_by_name(key: str) -> bool:
    return bool(_READ_BY_NAME.fullmatch(key)) or key in (*RA_KEYS, *DEC_KEYS)


def _in_tdb(par: ParFile, written: str, key: ParKey) -> tuple[float, float]:
    """A line's value and error, in TDB and without tempo's unit of 1e-12."""
    order = int(re.sub(r"\D", "", written)) if key.is_series else 0
    value, error = par.measurement(written, time_power=key.time_power - order)
    if key.unit == "MJD":
        return par.epoch(written), error
    if key.tempo_unit and (abs(value) > _TEMPO_UNIT_ABOVE or error > _TEMPO_UNIT_ABOVE):
        return value * 1e-12, error * 1e-12
    return value, error


def _with_node_error(ephemeris: Ephemeris, as_written: Ephemeris) -> Ephemeris:
    """A .par file gives no correlations, but in a round orbit those of T0 and OM are known.

    Their errors are then one and the same, and cancel in TASC but for a part as large as e.
    """
    if "T0" not in as_written:
        return ephemeris
    ecc = as_written.get("ECC")
    t0_error = as_written.error("T0")
    if math.isnan(t0_error):
        return ephemeris.without_errors(["TASC"])
    if ecc and math.isnan(as_written.error("ECC") + as_written.error("OM")):
        return ephemeris.without_errors(["TASC", "EPS1", "EPS2"])
    om_error_d = ephemeris["PB"] * as_written.error("OM") / 360
    if ecc < _ROUND_BELOW_ECC and math.isclose(t0_error, om_error_d, rel_tol=0.2):
        return ephemeris.with_errors({"TASC": max(2 * ecc, 1e-3) * t0_error})
    return ephemeris


def _jumps(par: ParFile) -> tuple[tuple[tuple[str, ...], ...], Stated]:
    """For each JUMP line, the words that select its TOAs, and its offset as JUMP1, JUMP2, ..."""
    selectors = []
    offsets = {}
    for key, words, number in par.entries:
        if key != "JUMP" or len(words) < 2:
            continue
        count = 3 if words[0].upper() in ("MJD", "FREQ") else 2
        with blame(par.path, number, "JUMP"):
            if count == 3:
                float(words[1]), float(words[2])
            if words[0].upper() == "TEL":
                timing_site(words[1])
            offset_s = parse_measurement(words[count])[0] if words[count:] else 0.0
            error_s = parse_measurement(words[count + 2])[0] if words[count + 2 :] else math.nan
        selectors.append(tuple(words[:count]))
        offsets[f"JUMP{len(selectors)}"] = offset_s, error_s
    return tuple(selectors), offsets


def _warnings(par: ParFile, reasons: dict[str, str]) -> list[str]:
    """Sentences that name the lines not used: unknown ones, and those with a reason."""
    unknown = [key for key, words, _ in par.entries if not _is_understood(key, words)]
    warnings = []
    if unknown:
        names = listing(list(dict.fromkeys(unknown)), _MOST_NAMED)
        warnings.append(f"These lines of {par.path.name} are not used: {names}.")
    for reason in dict.fromkeys(reasons.values()):
        names = ", ".join(name for name in reasons if reasons[name] == reason)
        warnings.append(f"These lines of {par.path.name} are not used: {names}, since {reason}.")
    return warnings


def _is_understood(key: str, words: list[str]) -> bool:
    """Whether a line is applied, or is bookkeeping that changes no pulse's phase."""
    if not words or key.startswith("JUMP"):
        return key == "JUMP" and len(words) > 1
    if par_key(key) or _is_read_by_name(key) or _BOOKKEEPING.fullmatch(key):
        return True
    return words[0].upper() in _AS_DONE_ANYWAY.get(key, ()) or bool(_NOTHING.fullmatch(words[0]))
