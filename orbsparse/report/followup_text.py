"""Predictions and plans, as text and as JSON documents."""

from itertools import groupby
from pathlib import Path
from typing import Any

from orbsparse.errors import one_line
from orbsparse.followup.ephemeris import Source
from orbsparse.followup.plan import Window
from orbsparse.followup.predict import Prediction
from orbsparse.followup.weak import WeakDetection, is_adopted
from orbsparse.report.summary import aligned
from orbsparse.text.names import shell_command
from orbsparse.text.notation import percent, with_error

FORMAT_VERSION = 1
_LEAST_SHOWN = 1e-3  # the probability of a rival worth a line; the JSON has them all


def prediction_document(
    name: str,
    predictions: list[Prediction],
    matches: list[WeakDetection] | None,
    warnings: list[str],
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": name,
        "predictions": [
            {k: v for k, v in vars(one).items() if k != "lead_s"} | {"prepfold": one.prepfold}
            for one in predictions
        ],
        "matches": [vars(match) for match in matches or ()],
        "warnings": warnings,
    }


def prediction_text(
    predictions: list[Prediction], matches: list[WeakDetection] | None, folder: Path | None
) -> str:
    blocks = []
    for (mjd, frame, duration_s, _), group in groupby(
        predictions, lambda one: (one.mjd, one.frame, one.duration_s, one.data_file)
    ):
        shown = [one for one in group if one.rank == 1 or one.probability > _LEAST_SHOWN]
        rows = [("Rank", "Probability", "Period (ms)", "Pdot (s/s)", "Acceleration (m/s^2)")] + [
            (
                str(one.rank),
                percent(one.probability),
                with_error(one.period_ms, one.period_err_ms),
                with_error(one.pdot, one.pdot_err),
                with_error(one.accel_ms2, one.accel_err_ms2),
            )
            for one in shown
        ]
        title = f"MJD {mjd:.6f}, {frame}" + f", the middle of {duration_s:.0f} s" * bool(duration_s)
        commands = [
            one_line(f"  {one.prepfold}") + f"  # rank {one.rank}" * (len(shown) > 1)
            for one in shown
        ]
        blocks.append("\n".join([title, *aligned(rows), *commands]))
    if matches is not None:
        blocks.append(_match_text(matches, folder))
    return "\n\n".join(blocks)


def _match_text(matches: list[WeakDetection], folder: Path | None) -> str:
    if not matches:
        return "No candidate lies on the orbit."
    rows = [("MJD", "Period (ms)", "S/N", "Rank", "Chance", "New", "Source")] + [
        (
            f"{one.mjd:.5f}",
            f"{one.period_ms:.7f}",
            f"{one.snr:.1f}",
            str(one.rank),
            f"{one.chance_probability:.1e}",
            "yes" if one.new else "no",
            one.source,
        )
        for one in matches
    ]
    lines = ["Candidates on the orbit:", *aligned(rows)]
    if folder:
        lines.append(
            one_line(
                f"Solve again with them: {shell_command('orbsparse', 'solve', folder / 'extended.csv')}"
            )
        )
    elif any(map(is_adopted, matches)):
        lines.append("Add -o DIR to write the detections table with the new ones added.")
    return "\n".join(lines)


def plan_document(source: Source, site: str, windows: list[Window]) -> dict[str, Any]:
    goal = "tighten" if source.settled else "separate"
    return {
        "format_version": FORMAT_VERSION,
        "name": source.name,
        "site": site,
        "goal": goal,
        "windows": [*map(vars, windows)],
    }


def plan_text(source: Source, windows: list[Window], written: Path) -> str:
    goal = "tighten the orbit" if source.settled else "separate the rival orbits"
    rows = [
        (
            "Rank",
            "Start (UTC)",
            "Start MJD",
            "Middle LST",
            "Elevation",
            "Picks true orbit",
            "Settles it",
            "PB error",
        )
    ]
    for rank, window in enumerate(windows, 1):
        lst = "{:02d}:{:02d}".format(*divmod(round(window.lst_h * 60) % 1440, 60))
        when = (
            window.start_utc[:16].replace("T", " "),
            f"{window.start_mjd:.4f}",
            lst,
            f"{window.elevation_deg:.0f} deg",
        )
        rows.append(
            (
                str(rank),
                *when,
                percent(window.right_probability),
                percent(window.settle_probability),
                f"x {window.pb_error_factor:.2f}",
            )
        )
    title = one_line(
        f"{source.name}: the best {windows[0].duration_s:.0f} s windows to {goal}, if the pulsar is detected."
    )
    return "\n".join([title, "", *aligned(rows), "", one_line(f"Wrote {written}.")])
