"""What is known before the TOAs: one Start for each rival orbit, from a .par file or a folder.

Values go by their .par names and units, with two exceptions: RAJ and DECJ are in degrees, and
every orbit is PB, A1, TASC, EPS1 and EPS2, in which the delay is nearly linear at any
eccentricity. A change of the orbital period is FB1.
"""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.errors import InputError, listing
from orbsparse.model.parameters import KEPLERIAN, PDOT
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.text import blame, read_lines
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution
from orbsparse.storage.solution_json import FILE_NAME, load
from orbsparse.timing.tim import pint_site

ORBIT = ("PB", "A1", "TASC", "EPS1", "EPS2")
# The detections and the TOAs usually come from the same observations, so their evidence would
# count twice; this also covers the periods having been barycentred for the wrong position.
_FOLDER_ERROR_FACTOR = 1.5
MAX_F0_HZ = 5000.0
_EPOCHS_MJD = (30000, 80000)
_FASTEST_ORBIT_C, _VAGUEST_ORBIT = 0.05, 0.3
_LEAST_WANDER_S = 1.0
_CARRIED = re.compile(r"F[2-9]|FB[1-9]|DM[12]|PMRA|PMDEC|PX|OMDOT|GAMMA|M2|SINI")
_GLITCH = re.compile(r"GL(EP|PH|F0|F1|F2|F0D|TD)_\d+")
_UNDERSTOOD = re.compile(
    r"PSR[JB]?|RAJ?|DECJ?|E(LONG|LAT|CL|CC|PS[12])?|LAMBDA|BETA|[FP][01]?|PDOT|DM|BINARY|PB|FB0"
    r"|A1|T0|TASC|OM|PBDOT|JUMP.*|(P|POS|DM)EPOCH|UNITS|EPHEM|EPHVER|CLO?C?K|TZR.*|START|FINISH"
    r"|NTOA|TRES|CHI2R?|NITS|MODE|TIMEEPH|T2CMETHOD|DILATEFREQ|PLANET_SHAPIRO|CORRECT_TROPOSPHERE"
    r"|NE_SW|SOLARN0|SWM|INFO|TRACK|DMDATA"
)


@dataclass(frozen=True, eq=False)
class Start:
    """`covariance` runs over `measured`, the names whose errors are known."""

    name: str
    values: dict[str, float]
    measured: tuple[str, ...] = ()
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    probability: float = 1.0
    position_error_arcmin: float | None = None
    wander_s: float = 0.0  # the rms of the node's time, where the start has shown one
    ephemeris: str = ""
    jumps: tuple[list[str], ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_binary(self) -> bool:
        return "PB" in self.values

    def error(self, name: str) -> float:
        index = self.measured.index(name)
        return math.sqrt(self.covariance[index, index])


def read_starts(source: Path | Result, position: Position | None, dm: float | None) -> list[Start]:
    """The rivals, likeliest first. A position or a DM given here replaces the solution's."""
    if isinstance(source, Result):
        path, starts = None, _from_result(source, None)
    elif source.is_dir() or source.suffix == ".json":
        path, starts = source, _from_folder(source)
    else:
        path, starts = source, [_from_par(source)]
    given = _position_values(position) | ({} if dm is None else {"DM": dm})
    starts = [replace(start, values=start.values | given) for start in starts]
    if position:
        starts = [replace(start, position_error_arcmin=None) for start in starts]
    if "RAJ" not in starts[0].values:
        raise InputError("it gives no position; add --ra and --dec", path)
    # The probability of a rival that is left out counts as not yet searched.
    if usable := [start for start in starts if not _fault(start)]:
        return usable
    raise InputError(_fault(starts[0]), path)


def _fault(start: Start) -> str:
    """Why no connection could start from here, if so."""
    values = start.values
    if not _EPOCHS_MJD[0] < values["PEPOCH"] < _EPOCHS_MJD[1]:
        return f"PEPOCH must be an MJD from {_EPOCHS_MJD[0]} to {_EPOCHS_MJD[1]}"
    if values["F0"] > MAX_F0_HZ:
        return f"F0 passes the limit of {MAX_F0_HZ:g} Hz"
    if not 0 <= values.get("SINI", 0) <= 1:
        return "SINI is not between 0 and 1"
    for key in filter(_GLITCH.fullmatch, values):
        if (epoch := f"GLEP_{key.partition('_')[2]}") not in values:
            return f"{key} needs {epoch}"
    if not start.is_binary:
        return ""
    if TAU * values["A1"] / (values["PB"] * DAY_S) > _FASTEST_ORBIT_C:
        return f"A1 and PB give an orbital speed of over {_FASTEST_ORBIT_C:g} c; check their units"
    for key in {"PB", "A1"}.intersection(start.measured):
        if start.error(key) > _VAGUEST_ORBIT * values[key]:
            return (
                f"{key} is uncertain by over {_VAGUEST_ORBIT:.0%}; add detections and solve again"
            )
    return ""


def _position_values(position: Position | None) -> dict[str, float]:
    return {"RAJ": position.ra_deg, "DECJ": position.dec_deg} if position else {}


def _from_folder(path: Path) -> list[Start]:
    if path.is_dir() and not (path / FILE_NAME).exists():
        pars = sorted(path.glob("*.par"))
        if len(pars) == 1:
            return [_from_par(pars[0])]
        raise InputError(f"it holds no {FILE_NAME}; give a folder of `solve`, or a .par", path)
    return _from_result(load(path), path)


def _from_result(result: Result, path: Path | None) -> list[Start]:
    if result.best is None:
        raise InputError("`solve` found no orbit, so there is nothing to start from", path)
    shared = _position_values(result.position)
    if result.detections.dm is not None:
        shared["DM"] = result.detections.dm
    fit = result.position_fit
    arcmin = max(fit.east_arcmin_err, fit.north_arcmin_err) if fit else None
    return [
        replace(_from_solution(result.name, solution, shared), position_error_arcmin=arcmin)
        for solution in result.rivals
    ]


def _from_solution(name: str, solution: Solution, shared: dict[str, float]) -> Start:
    orbit = solution.orbit
    f0 = 1e3 / orbit.p0_ms
    values = shared | {"F0": f0, "F1": 0.0, "PEPOCH": orbit.pepoch_mjd}
    rows = {"F0": ("p0_ms", -f0 / orbit.p0_ms)}  # its name in the covariance, and the units' ratio
    if PDOT in solution.measured():
        values["F1"], rows["F1"] = -orbit.pdot * f0**2, ("pdot", -(f0**2))
    if orbit.pddot:
        values["F2"] = 2 * orbit.pdot**2 * f0**3 - orbit.pddot * f0**2
        rows["F2"] = "pddot", -(f0**2)
    if solution.model != "isolated":
        elements = {term.name: key for term, key in zip(KEPLERIAN, ORBIT, strict=True)}
        elements |= {"omdot_deg_yr": "OMDOT"} if orbit.omdot_deg_yr else {}
        values |= {key: getattr(orbit, own) for own, key in elements.items()}
        rows |= {key: (own, 1.0) for own, key in elements.items() if orbit.ecc or key[0] != "E"}
    index = [orbit.parameters.index(own) for own, _ in rows.values()]
    scale = _FOLDER_ERROR_FACTOR * np.array([factor for _, factor in rows.values()])
    covariance = solution.covariance[np.ix_(index, index)] * np.outer(scale, scale)
    wander_s = orbit.wander.rms_s if orbit.wander else 0.0
    return Start(name, values, tuple(rows), covariance, solution.probability, wander_s=wander_s)


def _from_par(path: Path) -> Start:
    par = ParFile(path)
    spin, spin_error = par.spin()
    if not par.text("PEPOCH"):
        raise InputError("it has no PEPOCH", path)
    known = {
        "F0": (spin[0], spin_error[0]),
        "F1": (np.nan_to_num(spin[1]), spin_error[1]),
        "PEPOCH": (par.epoch("PEPOCH"), math.nan),
        "DM": par.measurement("DM"),
    }
    known |= {key: par.measurement(key) for key in par.lines if _GLITCH.fullmatch(key)}
    names = [key for key in par.lines if _CARRIED.fullmatch(key) and par.text(key) != "KIN"]
    carried = {key: par.measurement(key) for key in names}
    known |= {key: pair for key, pair in carried.items() if pair[0] or pair[1] > 0}
    if par.text("PB", "FB0") or par.text("BINARY"):
        known |= _orbit(par)
    values = {key: float(value) for key, (value, _) in known.items() if not math.isnan(value)}
    errors = {key: error for key, (_, error) in known.items() if error > 0}
    covariance = np.diag(np.square(list(errors.values())))
    position = par.position()
    start = Start(
        name=par.name or path.stem,
        values=values | _position_values(position),
        measured=tuple(errors),
        covariance=covariance,
        position_error_arcmin=_position_error_arcmin(par, position),
        ephemeris=par.text("EPHEM"),
        jumps=_jumps(path),
        warnings=_left_out(par),
    )
    if "T0" in values:
        start = _as_node_and_vector(start)
    return _with_steady_orbit(start, par.value("START"), par.value("FINISH"))


def _with_steady_orbit(start: Start, first_mjd: float, last_mjd: float) -> Start:
    """FB terms with no errors only sketch a wander, and soar outside the dates that they follow.

    The orbit becomes their straight line, and the wander is fitted afresh.
    """
    values = dict(start.values)
    terms = [key for key in values if re.fullmatch(r"FB[1-9]", key)]
    if not (start.is_binary and terms and first_mjd < last_mjd) or set(terms) & set(start.measured):
        return start
    days = np.linspace(first_mjd, last_mjd, 50) - values["TASC"]
    orbits = days / values["PB"]
    for key in terms:
        power = int(key[2:]) + 1
        orbits = orbits + values.pop(key) * (days * DAY_S) ** power / math.factorial(power)
    per_day, at_node = np.polyfit(days, orbits, 1)
    wander_d = float(np.std(orbits - per_day * days)) / per_day
    values |= {"PB": 1 / per_day, "TASC": values["TASC"] - at_node / per_day}
    return replace(start, values=values, wander_s=max(wander_d * DAY_S, _LEAST_WANDER_S))


def _orbit(par: ParFile) -> dict[str, tuple[float, float]]:
    pb = par.measurement("PB", time_power=1)
    if math.isnan(pb[0]):
        fb0, fb0_error = par.measurement("FB0", time_power=-1)
        pb = (1 / (fb0 * DAY_S), fb0_error / (fb0**2 * DAY_S)) if fb0 else (math.nan, math.nan)
    known = {"PB": pb, "A1": par.measurement("A1", time_power=1)}
    epoch = "TASC" if par.text("TASC") else "T0"
    known[epoch] = par.epoch(epoch), par.measurement(epoch)[1]
    for key, (value, _) in known.items():
        if not value > 0:
            line = par.lines[key][1] if key in par.lines else None
            raise InputError(f"the orbit needs a positive {key}", par.path, line)
    shape = [("EPS1",), ("EPS2",)] if epoch == "TASC" else [("ECC", "E"), ("OM",)]
    for names in shape:
        known[names[0]] = par.value(*names, default=0.0), par.measurement(*names)[1]
    ecc = known["ECC"][0] if epoch == "T0" else math.hypot(known["EPS1"][0], known["EPS2"][0])
    if not 0 <= ecc < 1:
        raise InputError(f"an eccentricity of {ecc:g} is not between 0 and 1", par.path)
    pbdot, pbdot_error = par.measurement("PBDOT")
    if abs(pbdot) > 0:
        unit = (1e-12 if abs(pbdot) > 1e-7 else 1.0) / (pb[0] * DAY_S) ** 2  # as tempo2 reads it
        known["FB1"] = -pbdot * unit, pbdot_error * unit
    return known


def _as_node_and_vector(start: Start) -> Start:
    """From T0, ECC and OM to TASC, EPS1 and EPS2."""
    values = dict(start.values)
    t0, ecc, om = values.pop("T0"), values.pop("ECC"), math.radians(values.pop("OM"))
    om, days_per_rad = math.remainder(om, TAU), values["PB"] / TAU
    sin, cos = math.sin(om), math.cos(om)
    values |= {"TASC": t0 - days_per_rad * om, "EPS1": ecc * sin, "EPS2": ecc * cos}

    old = ("T0", "ECC", "OM")
    kept = [key for key in start.measured if key not in old]
    errors = [start.error(key) if key in start.measured else math.nan for key in old]
    t0_error, ecc_error, om_error = errors[0], errors[1], math.radians(errors[2])
    if ecc == 0 and t0_error > 0:
        names, block = ["TASC"], np.array([[t0_error**2]])
    elif np.isnan(errors).any():
        names, block = [], np.zeros((0, 0))
    else:
        slopes = np.array([[1, 0, -days_per_rad], [0, sin, ecc * cos], [0, cos, -ecc * sin]])
        factor = slopes * [t0_error, ecc_error, om_error]
        # In a round orbit the errors of T0 and OM are one and the same, and cancel in TASC.
        if ecc < 0.1 and math.isclose(t0_error, days_per_rad * om_error, rel_tol=0.2):
            factor[0] *= max(2 * ecc, 1e-3)
        names, block = ["TASC", "EPS1", "EPS2"], factor @ factor.T
    covariance = np.diag([start.error(key) ** 2 for key in kept] + [0.0] * len(names))
    covariance[len(kept) :, len(kept) :] = block
    return replace(start, values=values, measured=(*kept, *names), covariance=covariance)


def _position_error_arcmin(par: ParFile, position: Position | None) -> float | None:
    """The larger of the two errors, if the file gives them."""
    if position is None:
        return None
    ra_arcmin = math.cos(math.radians(position.dec_deg)) / 4
    arcmin = {"RAJ": ra_arcmin, "DECJ": 1 / 60, "ELONG": 60, "ELAT": 60, "LAMBDA": 60, "BETA": 60}
    errors = []
    for key in arcmin.keys() & par.lines.keys():
        words, number = par.lines[key]
        if len(words) > 2:
            with blame(par.path, number, key):
                errors.append(arcmin[key] * float(words[2].upper().replace("D", "E")))
    return max(errors) if len(errors) == 2 and 0 < min(errors) < math.inf else None


def _jumps(path: Path) -> tuple[list[str], ...]:
    """The words that select the TOAs of each JUMP line."""
    jumps = []
    for number, line in enumerate(read_lines(path), 1):
        words = line.partition("#")[0].split()
        if len(words) > 2 and words[0].upper() == "JUMP":
            with blame(path, number, "JUMP"):
                if words[1].upper() in ("MJD", "FREQ"):
                    float(words[2]), float(words[3])
                if words[1].upper() == "TEL":
                    pint_site(words[2])
            jumps.append(words[1:])
    return tuple(jumps)


def _left_out(par: ParFile) -> tuple[str, ...]:
    names = [
        key
        for key, (words, _) in par.lines.items()
        if not any(kind.fullmatch(key) for kind in (_UNDERSTOOD, _CARRIED, _GLITCH))
        and not re.fullmatch(r"[-+]?[0.]+", words[0])
    ]
    return (f"These lines of {par.path.name} are not used: {listing(names)}.",) if names else ()
