"""A result in an astronomer's words, for the terminal and the report."""

from collections.abc import Sequence
from pathlib import Path

from orbsparse.astro.times import iso_date
from orbsparse.errors import one_line
from orbsparse.solver.result import Result, Solution
from orbsparse.text.names import safe_name, shell_command
from orbsparse.text.notation import percent, with_error

_RIVALS_SHOWN = 5
_PLANNED_DAYS = 30


def aligned(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [one_line(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def quoted(solution: Solution, name: str) -> str:
    return with_error(getattr(solution.orbit, name), solution.error(name))


def verdict(result: Result) -> str:
    span_d = result.detections.span_d
    count = f"{result.used.sum()} detections over {span_d:.{0 if span_d > 10 else 2}f} days"
    if result.best is None:
        return f"No solution from {count}."
    sure = percent(result.best.probability)
    return {
        "unique": f"One orbit fits {count}, with probability {sure}.",
        "ambiguous": f"The orbit is not settled by {count}; the best has probability {sure}.",
        "isolated": f"A constant period explains {count}, with probability {sure}.",
    }[result.status]


def parameter_rows(result: Result, solution: Solution) -> list[tuple[str, str]]:
    orbit, rows = solution.orbit, [("Spin period", f"{quoted(solution, 'p0_ms')} ms")]
    if abs(orbit.pdot) > 3 * solution.error("pdot"):
        rows.append(("Spin-down", f"{quoted(solution, 'pdot')} s/s"))
    if solution.model != "isolated":
        rows += [
            ("Orbital period", f"{quoted(solution, 'pb_d')} d"),
            ("Projected axis", f"{quoted(solution, 'a1_lts')} lt-s"),
        ]
        if solution.model == "eccentric":
            rows += [
                ("Eccentricity", quoted(solution, "ecc")),
                ("Periastron angle", f"{quoted(solution, 'om_deg')} deg"),
            ]
            rows.append(("Periastron", f"MJD {quoted(solution, 't0_mjd')}"))
        else:
            rows.append(("Ascending node", f"MJD {quoted(solution, 'tasc_mjd')} (circular)"))
        rows.append(("Mass function", f"{orbit.mass_function_msun:.3g} Msun"))
        rows.append(
            (
                "Minimum companion mass",
                f"{orbit.min_companion_msun:.3g} Msun (for a 1.4 Msun pulsar)",
            )
        )
    if fit := result.position_fit:
        east, north = (
            with_error(fit.east_arcmin, fit.east_arcmin_err),
            with_error(fit.north_arcmin, fit.north_arcmin_err),
        )
        rows.append(
            ("Position", f"{fit.position.ra} {fit.position.dec}: {east} arcmin east, {north} north")
        )
    return [*rows, ("Chi-square", f"{solution.chi2:.1f} for {solution.dof} degrees of freedom")]


def rival_rows(solutions: Sequence[Solution]) -> list[tuple[str, ...]]:
    return [("Rank", "Probability", "PB (d)", "x (lt-s)", "e", "Chi-square/dof")] + [
        (
            str(rank),
            percent(one.probability),
            *(quoted(one, name) for name in ("pb_d", "a1_lts", "ecc")),
            f"{one.chi2:.1f}/{one.dof}",
        )
        for rank, one in enumerate(solutions, 1)
    ]


def paper_rows(result: Result) -> list[tuple[str, str]]:
    """The steps of Freire, Kramer & Lyne (2001), where they apply."""

    def values(fit: object) -> str:
        labels = {
            "p0_ms": "P0 {} ms",
            "pb_d": "PB {} d",
            "a1_lts": "x {} lt-s",
            "tasc_mjd": "Tasc {}",
        }
        known = vars(fit)
        return ", ".join(
            text.format(with_error(known[key], known[f"{key}_err"]))
            for key, text in labels.items()
            if key in known
        )

    rows = []
    if ellipse := result.ellipse:
        failed = f"; {ellipse.failed_sets} of {ellipse.sets} sets gave none" * bool(
            ellipse.failed_sets
        )
        rows.append(("Ellipse", values(ellipse) + failed))
    if refined := result.refinement:
        rows.append(("Node residuals", values(refined.nodes)))
        rows.append(
            (
                "Phase fit",
                values(refined.phases) + f"; the two {'agree' if refined.agree else 'disagree'}",
            )
        )
        if refined.periods:
            rows.append(("Fit to periods", values(refined.periods)))
    return rows


def next_step(result: Result, folder: Path, today_mjd: float | None = None) -> tuple[str, str]:
    """Advice, and the command that follows it. Capitals stand for what is not known."""
    if result.status == "unsolved":
        return "Add detections, or check the input against the warnings.", ""
    if result.status != "ambiguous":
        par = folder / f"{safe_name(result.name)}.par"
        return "Fold with this ephemeris, then start timing from it.", shell_command(
            "prepfold", "-timing", par, "DATA"
        )
    start, end = "START", "END"
    if today_mjd is not None:
        first = max(float(result.detections.mjd[-1]) + 1, today_mjd)
        start, end = iso_date(first)[:10], iso_date(first + _PLANNED_DAYS)[:10]
    words = ["--site", result.detections.telescope or "TELESCOPE", "--start", start, "--end", end]
    words += ["--ra", "RA", "--dec", "DEC"] * (result.position is None)
    return "Find when one more detection would settle it.", shell_command(
        "orbsparse", "plan", folder, *words
    )


def summary_text(result: Result, folder: Path, today_mjd: float) -> str:
    lines = [one_line(f"{result.name}: {result.status}. {verdict(result)}")]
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
    return "\n".join(lines + [f"  {one_line(command)}"] * bool(command))
