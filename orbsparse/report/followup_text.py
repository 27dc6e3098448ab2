"""Predictions and plans, as text and as JSON documents."""

import math
from itertools import groupby
from pathlib import Path
from typing import Any

from orbsparse.errors import one_line
from orbsparse.followup.assumptions import LEAST_PROBABILITY, misreading_warnings
from orbsparse.followup.plan import Window
from orbsparse.followup.predict import Prediction
from orbsparse.followup.weak import ADOPTED_CHANCE, WeakDetection
from orbsparse.report.summary import aligned
from orbsparse.solver.result import UNIQUE_PROBABILITY
from orbsparse.storage.sources import Source
from orbsparse.text.names import shell_command
from orbsparse.text.notation import percent, with_error

FORMAT_VERSION = 1


def source_warnings(source: Source) -> list[str]:
    """What was left out in reading it, what its orbits assume, and whether it lacks its rivals."""
    warnings = source.warnings + misreading_warnings(source)
    probability = source.rivals[0].probability
    if source.result or not probability < UNIQUE_PROBABILITY:
        return warnings
    lone = (
        "This .par file holds one of several rival orbits, with a probability of "
        f"{percent(probability)}. Give the output folder of solve to work from them all."
    )
    return [*warnings, lone]


def missing_dm_warning(predictions: list[Prediction]) -> list[str]:
    """A .dat file is dedispersed already, and needs none."""
    if any(one.dm is None and not one.data_file.endswith(".dat") for one in predictions):
        return ["No DM is known, so prepfold would fold raw data at a DM of 0: give `dm`."]
    return []


def prediction_document(
    name: str,
    predictions: list[Prediction],
    matches: list[WeakDetection] | None,
    warnings: list[str],
) -> dict[str, Any]:
    """What `predict --json` prints."""
    described = [vars(one) | {"prepfold": one.prepfold} for one in predictions]
    for one in described:
        del one["lead_s"]
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "predictions": described,
        "matches": [vars(match) for match in matches or ()],
        "warnings": warnings,
    }


def prediction_text(
    predictions: list[Prediction], matches: list[WeakDetection] | None, table: Path | None
) -> str:
    """`table` is where the extended table was written, if it was.

    What the candidate lists hold comes first, since a folder's predictions run to many screens.
    """
    by_time = groupby(predictions, lambda one: (one.mjd, one.frame, one.duration_s, one.data_file))
    blocks = [_one_time_text(list(rivals)) for _, rivals in by_time]
    if matches is not None:
        blocks.insert(0, _match_text(matches, table))
    return "\n\n".join(blocks)


def _chance(probability: float) -> str:
    return "unknown" if math.isnan(probability) else percent(probability)


def _one_time_text(rivals: list[Prediction]) -> str:
    """The table of the likely rivals at one time, and the prepfold command of each."""
    best = rivals[0]
    shown = [one for one in rivals if one.rank == 1 or one.probability > LEAST_PROBABILITY]
    title = f"MJD {best.mjd:.6f}, {best.frame}"
    if best.duration_s:
        title += f", the middle of {best.duration_s:.0f} s"
    rows: list[tuple[str, ...]] = [
        ("Rank", "Probability", "Period (ms)", "Pdot (s/s)", "Acceleration (m/s^2)", "Assumes")
    ]
    commands = []
    for one in shown:
        period = with_error(one.period_ms, one.period_err_ms)
        pdot = with_error(one.pdot, one.pdot_err)
        accel = with_error(one.accel_ms2, one.accel_err_ms2)
        rows.append(
            (str(one.rank), _chance(one.probability), period, pdot, accel, ", ".join(one.assumes))
        )
        comment = f"  # rank {one.rank}" if len(shown) > 1 else ""
        commands.append(one_line(f"  {one.prepfold}{comment}"))
    if not any(one.assumes for one in shown):
        rows = [row[:-1] for row in rows]
    return "\n".join([title, *aligned(rows), *commands])


def _match_text(matches: list[WeakDetection], table: Path | None) -> str:
    """The verdict on the candidate lists, then the table of matches."""
    if not matches:
        return "No candidate lies on the orbit."
    rows = [
        ("MJD", "Period (ms)", "S/N", "Rank", "Chance", "In any list", "New", "Adopted", "Source")
    ]
    rows += [
        (
            f"{one.mjd:.5f}",
            f"{one.period_ms:.7f}",
            f"{one.snr:.1f}",
            str(one.rank),
            f"{one.chance_probability:.1e}",
            f"{one.overall_chance:.1e}",
            "yes" if one.new else "no",
            "yes" if one.adopted else "no",
            one.source,
        )
        for one in matches
    ]
    return "\n".join(
        [_match_verdict(matches, table), "", "Candidates on the orbit:", *aligned(rows)]
    )


def _match_verdict(matches: list[WeakDetection], table: Path | None) -> str:
    """What was adopted and what to do next, or why nothing was."""
    new = [one for one in matches if one.new]
    adopted = sum(one.adopted for one in matches)
    if not new:
        return "The solution already has every candidate that lies on the orbit."
    if adopted and table:
        command = shell_command("orbsparse", "solve", table)
        return one_line(f"New detections adopted: {adopted}. Solve again with them: {command}")
    if adopted:
        return f"New detections adopted: {adopted}. Add -o DIR to write the table with them added."
    if any(one.assumes and one.overall_chance < ADOPTED_CHANCE for one in new):
        return (
            "None is adopted: the convincing candidates lie on an orbit that assumes a slip in the "
            "table. Correct the table, and solve again."
        )
    return (
        f"None is adopted: noise in these lists has over a {ADOPTED_CHANCE:.0%} chance of lying as "
        "close."
    )


def plan_document(source: Source, site: str, windows: list[Window]) -> dict[str, Any]:
    """What plan.json holds."""
    return {
        "format_version": FORMAT_VERSION,
        "name": source.name,
        "site": site,
        "goal": "tighten" if source.settled else "separate",
        "windows": [vars(window) for window in windows],
        "warnings": source_warnings(source),
    }


def plan_text(source: Source, windows: list[Window], written: Path) -> str:
    """The table of windows that `plan` prints. `written` is the file to mention."""
    goal = "tighten the orbit" if source.settled else "separate the rival orbits"
    title = (
        f"{source.name}: the best {windows[0].duration_s:.0f} s windows to {goal}, if the pulsar "
        "is detected."
    )
    when = ("Start (UTC)", "Start MJD", "Middle LST", "Elevation")
    rows = [("Rank", *when, "Picks true orbit", "Settles it", "PB error")]
    for rank, window in enumerate(windows, 1):
        hours, minutes = divmod(round(window.lst_h * 60) % (24 * 60), 60)
        rows.append(
            (
                str(rank),
                window.start_utc[:16].replace("T", " "),
                f"{window.start_mjd:.4f}",
                f"{hours:02d}:{minutes:02d}",
                f"{window.elevation_deg:.0f} deg",
                _chance(window.right_probability),
                _chance(window.settle_probability),
                f"x {window.pb_error_factor:.2f}",
            )
        )
    return "\n".join([one_line(title), "", *aligned(rows), "", one_line(f"Wrote {written}.")])
