"""What `connect` found, in words and rows, for the terminal and the report."""

import math
import re
from pathlib import Path

import numpy as np

from orbsparse.astro.sky import sexagesimal
from orbsparse.astro.times import iso_date
from orbsparse.constants import DAY_S, YEAR_D
from orbsparse.errors import count_of, listing, one_line
from orbsparse.folding.result import Folding
from orbsparse.model.ephemeris import par_key
from orbsparse.model.masses import relativistic_omdot_deg_yr
from orbsparse.model.orbit import Orbit
from orbsparse.report.summary import aligned
from orbsparse.storage.connection_json import solution_stem, stretch_stem
from orbsparse.text.names import prepfold_timing, shell_command
from orbsparse.text.notation import percent, with_error
from orbsparse.timing.result import Connection, Parameter, TimingSolution

_FIELD_GAUSS = 3.2e19  # times sqrt(P Pdot), for a dipole of 10 km and 1e45 g cm^2
_INERTIA_G_CM2 = 1e45


def verdict(connection: Connection) -> str:
    """One or two sentences on how well the best count fits, and how sure it is."""
    best = connection.best
    if not len(connection.arrivals):
        return "No observation gave a TOA."
    if best is None:
        return "No count of rotations fits the TOAs."
    nights = count_of(len(set(connection.arrivals.night[best.used])), "night")
    fit = f"{count_of(best.used.sum(), 'TOA')} on {nights} with an rms of {best.rms_us:.3g} us"
    chance = percent(connection.probability)
    if connection.status == "connected":
        return f"One count of rotations has probability {chance}, and fits {fit}."
    if connection.longest_stretch and connection.longest_stretch.par == best.par:
        return f"No count of rotations fits all the nights. The longest stretch holds {fit}."
    return f"The best count of rotations fits {fit}, but its probability is only {chance}."


def advice(connection: Connection) -> list[str]:
    """For an ambiguous count: what connects so far, and when to observe."""
    if connection.status != "ambiguous":
        return []
    runs = [run for run in connection.stretches if run.nights > 1]
    spans = [f"MJD {run.first_mjd:.1f} to {run.last_mjd:.1f} ({run.nights} nights)" for run in runs]
    sentences = [
        f"Connected so far: {listing(spans)}." if runs else "No two nights are surely connected."
    ]
    if connection.longest_stretch:
        sentences.append(f"The fit to the longest stretch is {stretch_stem(connection)}.par.")
    if connection.next_mjd is not None:
        when = f"MJD {connection.next_mjd:.2f} ({iso_date(connection.next_mjd)})"
        sentences.append(f"One more observation would best decide near {when}.")
    return sentences


def sources(connection: Connection) -> str:
    """A sentence that names the solar-system ephemeris and the clock files."""
    clocks = sorted({file for files in connection.clock_files.values() for file in files})
    return f"Ephemeris {connection.ephemeris}; clock files: {', '.join(clocks) or 'none'}."


def parameter_rows(solution: TimingSolution) -> list[tuple[str, str]]:
    return [
        (name, _quoted(name, parameter))
        for name, parameter in solution.parameters.items()
        if name not in ("POSEPOCH", "DMEPOCH", "NE_SW")
    ]


def _unit(name: str) -> str:
    """That of a parameter, with a further "per" for each order of a derivative."""
    key = par_key(name)
    if key is None or not key.is_series:
        return key.unit if key else ""
    order = int(re.sub(r"\D", "", name))
    per = "/yr" if name.startswith("DM") else "/s"
    return key.unit + per * bool(order) + (f"^{order}" if order > 1 else "")


def _quoted(name: str, parameter: Parameter) -> str:
    """The value with its error in brackets and its unit, or marked as fixed."""
    unit = _unit(name)
    if name in ("RAJ", "DECJ"):
        head, _, seconds = parameter.text.rpartition(":")
        seconds_a_degree, wrap = (240, 24) if name == "RAJ" else (3600, 360)
        error = (parameter.error or 0) * seconds_a_degree
        shown = with_error(float(seconds), error) if error else f"{float(seconds):.3f}"
        if shown.startswith("60"):  # rounded up into the next minute, whose middle is 30 s later
            later = sexagesimal((abs(parameter.value) * seconds_a_degree + 30) / 3600, wrap)
            sign = head.rstrip("0123456789:")
            head = sign + later.rpartition(":")[0]
            shown = shown.removeprefix("6")
        # Padded after rounding, which may carry 9.999 up to 10.00.
        text = f"{head}:" + re.sub(r"^\d\b", r"0\g<0>", shown)
    else:
        text = with_error(parameter.value, parameter.error or math.nan)
    if name.startswith("JUMP"):
        unit += f" for {parameter.text.split()[1]}"
    return f"{text} {unit}".strip() + (", fixed" if parameter.error is None else "")


def derived_rows(solution: TimingSolution) -> list[tuple[str, str]]:
    """The period, the spin-down and the masses, as far as the fit measures them."""
    parameters = solution.parameters
    f0 = parameters["F0"]
    f1 = parameters["F1"]
    period_s = 1 / f0.value
    pdot = -f1.value / f0.value**2
    rows = [("Period", f"{with_error(1e3 * period_s, 1e3 * (f0.error or 0) * period_s**2)} ms")]
    if f1.error and abs(f1.value) > 3 * f1.error:
        rows.append(("Period derivative", with_error(pdot, f1.error * period_s**2)))
        rows += _spin_down_rows(period_s, pdot)
    return rows + (_mass_rows(parameters) if "A1" in parameters else [])


def _spin_down_rows(period_s: float, pdot: float) -> list[tuple[str, str]]:
    """For a rotating dipole whose spin-down is all its own."""
    if pdot < 0:
        return [("Age and field", "unknown: the period shrinks, so the pulsar is accelerating")]
    return [
        ("Characteristic age", f"{period_s / (2 * pdot) / DAY_S / YEAR_D:.2g} yr"),
        ("Surface field", f"{_FIELD_GAUSS * math.sqrt(period_s * pdot):.2g} G"),
        ("Spin-down power", f"{4 * math.pi**2 * _INERTIA_G_CM2 * pdot / period_s**3:.2g} erg/s"),
    ]


def _mass_rows(parameters: dict[str, Parameter]) -> list[tuple[str, str]]:
    pb_d = parameters["PB"].value if "PB" in parameters else 1 / parameters["FB0"].value / DAY_S
    orbit = Orbit(1.0, pb_d, abs(parameters["A1"].value))
    rows = [
        ("Mass function", f"{orbit.mass_function_msun:.5g} Msun"),
        ("Companion", f"at least {orbit.min_companion_msun:.3g} Msun, for a pulsar of 1.4"),
    ]
    omdot = parameters.get("OMDOT")
    if omdot and omdot.error and omdot.value > 3 * omdot.error:
        mass = (omdot.value / relativistic_omdot_deg_yr(pb_d, parameters["ECC"].value, 1.0)) ** 1.5
        quoted = with_error(mass, 1.5 * mass * omdot.error / omdot.value)
        rows.append(("Total mass", f"{quoted} Msun, if OMDOT is relativistic"))
    return rows


def rival_rows(connection: Connection) -> list[tuple[str, ...]]:
    """Titles, and then a row for each count that has files."""
    titles: tuple[str, ...] = "File", "Probability", "F0 (Hz)", "F1 (Hz/s)", "rms (us)"
    return [titles] + [
        (
            f"{solution_stem(connection, rank)}.par",
            percent(solution.probability),
            f"{solution.parameters['F0'].value:.10f}",
            f"{solution.parameters['F1'].value:.3e}",
            f"{solution.rms_us:.3g}",
        )
        for rank, solution in enumerate(connection.solutions, 1)
    ]


def set_aside_rows(connection: Connection, solution: TimingSolution) -> list[tuple[str, ...]]:
    """Titles, and then a row for each TOA that the fit does not use."""
    arrivals = connection.arrivals
    titles: tuple[str, ...] = "MJD", "MHz", "Residual (us)", "Error (us)", "Why", "File", "Line"
    return [titles] + [
        (
            f"{arrivals.mjd[row]:.5f}",
            f"{arrivals.freq_mhz[row]:.1f}",
            f"{solution.residual_us[row]:+.1f}",
            f"{arrivals.error_s[row] * 1e6:.1f}",
            "does not fit" if arrivals.eligible[row] else "repeated, or outside a limit",
            arrivals.lines[row].path.name,
            str(arrivals.lines[row].number),
        )
        for row in np.flatnonzero(~solution.used)
    ]


def observation_rows(folding: Folding) -> list[tuple[str, ...]]:
    """Titles, and then a row for each fold or series that was measured."""
    titles: tuple[str, ...] = "MJD", "Length (s)", "MHz", "S/N", "Outcome", "File"
    return [titles] + [
        (
            f"{night.mjd:.3f}",
            f"{night.duration_s:.0f}",
            f"{night.freq_mhz:.0f}",
            f"{night.snr:.1f}",
            "gave TOAs" if night.timed else "seen, no TOA" if night.seen else "not detected",
            night.source.name,
        )
        for night in folding.nights
    ]


def next_step(connection: Connection, folder: Path) -> list[str]:
    """A sentence, and then any commands, each indented."""
    if connection.status == "unconnected":
        return [
            "Next: See the warnings. Check the orbit and the position, and add observations a day "
            "or two from those that you have."
        ]
    if connection.status == "ambiguous":
        when = f" near {iso_date(connection.next_mjd)}" if connection.next_mjd else ""
        return [f"Next: Observe again{when}, and run this command with those data added."]
    stem = folder / solution_stem(connection, 1)
    par = Path(f"{stem}.par")
    return [
        "Next: Fold new data with this solution, or carry on in tempo2 or PINT.",
        "  " + prepfold_timing(par),
        "  " + shell_command("tempo2", "-f", par, Path(f"{stem}.tim")),
    ]


def summary_text(connection: Connection, folder: Path) -> str:
    """What the command prints. It ends with the next step."""
    lines = [f"{connection.name}: {connection.status}. {verdict(connection)}", *advice(connection)]
    if best := connection.best:
        lines += ["", *aligned(parameter_rows(best)), "", *aligned(derived_rows(best))]
    if len(connection.solutions) > 1:
        lines += ["", *aligned(rival_rows(connection))]
    lines += ["", sources(connection), f"The report is {folder / 'report.html'}."]
    return "\n".join(map(one_line, [*lines, *next_step(connection, folder)]))
