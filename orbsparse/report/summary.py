"""A result in an astronomer's words, for the terminal and the report."""

from collections.abc import Sequence
from pathlib import Path

from orbsparse.astro.times import iso_date
from orbsparse.constants import SAME_COUNT
from orbsparse.errors import count_of, one_line
from orbsparse.model.masses import PULSAR_MASS_MSUN
from orbsparse.model.parameters import ECC, OMDOT, WANDER
from orbsparse.model.slips import MISREADINGS
from orbsparse.solver.result import Result, rival_rows
from orbsparse.solver.solution import Solution
from orbsparse.text.names import prepfold_timing, safe_name, shell_command
from orbsparse.text.notation import percent, with_error

_RIVALS_SHOWN = 5
_PLANNED_DAYS = 30
_PAPER_LABELS = {
    "p0_ms": "P0 {} ms",
    "pb_d": "PB {} d",
    "a1_lts": "x {} lt-s",
    "tasc_mjd": "Tasc {}",
}


def aligned(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    """Not a rich Table, which would wrap or cut numbers to fit the terminal, or 80 columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [one_line(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def verdict(result: Result) -> str:
    """The status as one sentence."""
    span_d = result.detections.span_d
    detections = count_of(result.used.sum(), "detection")
    count = f"{detections} over {span_d:.{0 if span_d > 10 else 2}f} days"
    if result.best is None:
        return f"No solution from {count}."
    sure = percent(result.best.probability)
    if slips := _misreadings(result):
        return f"The best fit to {count} assumes that {slips}; it has probability {sure}."
    return {
        "unique": f"One orbit fits {count}, with probability {sure}.",
        "ambiguous": f"The orbit is not settled by {count}; the best has probability {sure}.",
        "isolated": f"A constant period explains {count}, with probability {sure}.",
    }[result.status]


def recovery_count(result: Result) -> str:
    """For `recover`: in how many series the pulsar shows, and what the control search reached."""
    observations = result.observations or ()
    seen = sum(one.used for one in observations)
    recovered = int((result.used & (result.detections.recovered == 1)).sum())
    count = f"The pulsar is in {seen} of {len(observations)} time series"
    new = count_of(recovered, "of the detections is new", "of the detections are new")
    sentences = [f"{count}; {new}."]
    if (control := result.probabilities.get("control")) is not None:
        sentences.append(f"A control search with no pulsar reached {percent(control)}.")
    return " ".join(sentences)


def _misreadings(result: Result) -> str:
    """The slips in the table that the best solution assumes, as clauses; empty if none."""
    assumed = result.best.slips if result.best else {}
    return " and that ".join(slip.label for slip in MISREADINGS if slip.name in assumed)


def parameter_rows(result: Result, solution: Solution) -> list[tuple[str, str]]:
    """(label, text) for each parameter, and for the masses, position and chi-square that follow."""
    orbit = solution.orbit
    rows = solution.parameter_rows()
    if orbit.wander:
        rows.append((WANDER.label, f"about {orbit.wander.rms_s:.0f} s rms"))
    if solution.model == "circular":
        rows.append((ECC.label, f"none seen (circular){_eccentricity_limit(result, solution)}"))
    if solution.model != "isolated":
        lightest = f"{orbit.min_companion_msun:.3g} Msun (for a {PULSAR_MASS_MSUN} Msun pulsar)"
        rows.append(("Mass function", f"{orbit.mass_function_msun:.3g} Msun"))
        rows.append(("Minimum companion mass", lightest))
    if total := orbit.total_mass_msun:
        error = 1.5 * total * solution.error(OMDOT.name) / orbit.omdot_deg_yr
        rows.append(("Total mass", f"{with_error(total, error)} Msun (if all is relativistic)"))
    if fit := result.position_fit:
        east = with_error(fit.east_arcmin, fit.east_arcmin_err)
        north = with_error(fit.north_arcmin, fit.north_arcmin_err)
        place = f"{fit.position.ra} {fit.position.dec}"
        rows.append(("Position", f"{place}: {east} arcmin east, {north} north"))
    degrees = count_of(solution.dof, "degree")
    return [*rows, ("Chi-square", f"{solution.chi2:.1f} for {degrees} of freedom")]


def _eccentricity_limit(result: Result, solution: Solution) -> str:
    if solution.ecc_limit is not None:
        return f"; below {solution.ecc_limit:.2g} at 95%"
    return "; none was searched for" if result.priors.ecc_max == 0 else "; the data set no limit"


def paper_rows(result: Result) -> list[tuple[str, str]]:
    """The steps of Freire, Kramer & Lyne (2001), where they apply."""
    rows = []
    if ellipse := result.ellipse:
        failed = f"; {ellipse.failed_sets} of {ellipse.sets} sets gave none"
        rows.append(("Ellipse", _paper_values(ellipse) + (failed if ellipse.failed_sets else "")))
    if refined := result.refinement:
        methods = f"the two {'agree' if refined.agree else 'disagree'}"
        if dissent := _dissent(result):
            methods = "the two count the same orbits" if refined.agree else methods
        rows.append(("Node residuals", _paper_values(refined.nodes)))
        rows.append(("Phase fit", f"{_paper_values(refined.phases)}; {methods}"))
        if refined.periods:
            rows.append(("Fit to periods", _paper_values(refined.periods)))
        if dissent:
            rows.append(("Cross-check", dissent))
    return rows


def _paper_values(fit: object) -> str:
    """Whichever of P0, PB, x and Tasc one of the paper's steps gives."""
    known = vars(fit)
    return ", ".join(
        text.format(with_error(known[key], known[f"{key}_err"]))
        for key, text in _PAPER_LABELS.items()
        if key in known
    )


def _dissent(result: Result) -> str:
    """Why the paper's count of orbits differs from the answer's, if it does."""
    if not (result.solutions and result.refinement):
        return ""
    best = result.solutions[0]
    apart = abs(1 / best.orbit.pb_d - 1 / result.refinement.phases.pb_d)
    if apart * result.detections.span_d < SAME_COUNT:
        return ""
    if best.model == "eccentric":
        cause = "it assumes a circular orbit, and this one is eccentric"
    elif best.slips:
        cause = "it takes the table as it stands"
    else:
        cause = "it weighs only the phases, and takes its PB from a rough ellipse"
    return f"this method disagrees with the answer above: {cause}"


def next_step(result: Result, folder: Path, today_mjd: float | None = None) -> tuple[str, str]:
    """Advice, and the command that follows it. Capitals stand for what is not known."""
    if result.observations is not None and result.status in ("unique", "isolated"):
        return "Connect the arrival times in the same series.", shell_command(
            "orbsparse", "connect", folder, "SERIES"
        )
    if result.status == "unsolved":
        return "Add detections, or check the input against the warnings.", ""
    if _misreadings(result):
        return "Check the table as the warning says, and solve it again.", ""
    if result.status != "ambiguous":
        par = folder / f"{safe_name(result.name)}.par"
        timing = shell_command("orbsparse", "connect", folder, "DATA")
        return (
            f"Time it from your folds or time series with `{timing}`. To fold raw data first:",
            prepfold_timing(par),
        )
    start = "START"
    end = "END"
    if today_mjd is not None:
        first = max(float(result.detections.mjd[-1]) + 1, today_mjd)
        start = iso_date(first)[:10]
        end = iso_date(first + _PLANNED_DAYS)[:10]
    words = ["--site", result.detections.telescope or "TELESCOPE", "--start", start, "--end", end]
    if result.position is None:
        words += ["--ra", "RA", "--dec", "DEC"]
    return "Find when one more detection would settle it.", shell_command(
        "orbsparse", "plan", folder, *words
    )


def summary_text(result: Result, folder: Path, today_mjd: float) -> str:
    """All that `solve` prints."""
    lines = [one_line(f"{result.name}: {result.status}. {verdict(result)}")]
    if result.observations is not None:
        lines.append(recovery_count(result))
    if result.best:
        lines += ["", *aligned(parameter_rows(result, result.best))]
    if result.status == "ambiguous" and len(result.solutions) > 1:
        lines += ["", *aligned(rival_rows(result.solutions[:_RIVALS_SHOWN]))]
    if rows := paper_rows(result):
        lines += ["", "Freire, Kramer & Lyne (2001), for a circular orbit:", *aligned(rows)]
    advice, command = next_step(result, folder, today_mjd)
    lines += [
        "",
        one_line(f"Wrote {folder / 'report.html'} and the files beside it."),
        f"Next: {advice}",
    ]
    if command:
        lines.append(f"  {one_line(command)}")
    return "\n".join(lines)
