"""survey.json, pulsars.csv and the index page."""

from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.errors import one_line
from orbsparse.linking.search import Survey
from orbsparse.report.pages import render
from orbsparse.report.summary import aligned
from orbsparse.runtime.manifest import read_manifest
from orbsparse.storage.folder import publish, withdraw
from orbsparse.storage.solution_json import detection_rows, position_document
from orbsparse.storage.tables import csv_text, json_text
from orbsparse.text.names import safe_name
from orbsparse.text.notation import percent
from orbsparse.version import VERSION

FORMAT_VERSION = 1
_COLUMNS = (
    *("name", "field", "p0_ms", "dm", "false_alarm_probability", "status", "detections"),
    *("probability", "pb_d", "pb_d_err", "a1_lts", "a1_lts_err", "ecc", "tasc_mjd"),
)

Document = dict[str, Any]


def survey_document(survey: Survey, solved: list[Document]) -> Document:
    """`solved` holds each pulsar's solution.json."""
    pulsars = []
    for pulsar, solution in zip(survey.pulsars, solved, strict=True):
        best = solution["solutions"][0] if solution["solutions"] else solution["isolated"]
        pulsars.append(
            {
                "name": pulsar.detections.name,
                "field": pulsar.field,
                "p0_ms": best["p0_ms"] if best else float(np.median(pulsar.detections.period_ms)),
                "dm": pulsar.detections.dm,
                "false_alarm_probability": pulsar.false_alarm_probability,
                "status": solution["status"],
                "detections": len(pulsar.detections),
                "solutions": solution["solutions"],
            }
        )
    return {
        "format_version": FORMAT_VERSION,
        "orbsparse_version": VERSION,
        "pulsars": pulsars,
        "interference": [{**vars(line), "field": name} for name, line in survey.interference],
        "known": [
            {"name": found.name, "field": name, "detections": detection_rows(found)}
            for name, found in survey.known
        ],
        "unlinked": survey.unlinked,
        "fields": [
            {key: value for key, value in vars(field).items() if key != "position"}
            | position_document(field.position)
            for field in survey.fields
        ],
        "warnings": survey.warnings,
    }


def _pulsar_rows(document: Document) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        (
            "Pulsar",
            "P0 (ms)",
            "DM",
            "Detections",
            "False alarm",
            "Status",
            "PB (d)",
            "x (lt-s)",
            "Orbit probability",
        )
    ]
    for pulsar in document["pulsars"]:
        best, chance = next(iter(pulsar["solutions"]), None), pulsar["false_alarm_probability"]
        orbit = (
            (f"{best['pb_d']:.6f}", f"{best['a1_lts']:.4f}", percent(best["probability"]))
            if best
            else ("", "", "")
        )
        dm, alarm = (
            "" if pulsar["dm"] is None else f"{pulsar['dm']:.2f}",
            f"{chance:.1e}" if chance > 1e-30 else "<1e-30",
        )
        rows.append(
            (
                pulsar["name"],
                f"{pulsar['p0_ms']:.7f}",
                dm,
                str(pulsar["detections"]),
                alarm,
                pulsar["status"],
                *orbit,
            )
        )
    return rows


def _other_tables(document: Document) -> dict[str, list[tuple[str, ...]]]:
    tables: dict[str, list[tuple[str, ...]]] = {
        "Interference": [("Frequency (Hz)", "Detections", "Field", "Reason")]
        + [
            (f"{one['frequency_hz']:.4f}", str(one["detections"]), one["field"], one["reason"])
            for one in document["interference"]
        ],
        "Known pulsars": [("Pulsar", "Field", "Detections")]
        + [(one["name"], one["field"], str(len(one["detections"]))) for one in document["known"]],
        "Strong candidates linked to nothing": [("MJD", "Period (ms)", "DM", "S/N", "Source")]
        + [
            (
                f"{one['mjd']:.4f}",
                f"{one['period_ms']:.6f}",
                f"{one['dm']:.2f}",
                f"{one['snr']:.1f}",
                one["source"],
            )
            for one in document["unlinked"]
        ],
    }
    return {title: rows for title, rows in tables.items() if len(rows) > 1}


def _headline(document: Document) -> str:
    candidates, observations = (
        sum(field[key] for field in document["fields"]) for key in ("candidates", "observations")
    )
    return f"{len(document['pulsars'])} pulsars among {candidates} candidates from {observations} observations."


def survey_summary(document: Document, folder: Path) -> str:
    lines = [
        _headline(document),
        *(["", *aligned(_pulsar_rows(document))] if document["pulsars"] else []),
    ]
    for title, rows in _other_tables(document).items():
        lines += [
            "",
            f"{title}:",
            *aligned(rows[:11]),
            *[f"  and {len(rows) - 11} more"] * (len(rows) > 11),
        ]
    return "\n".join(
        [*lines, "", one_line(f"Wrote {folder / 'index.html'}, which links each pulsar's report.")]
    )


def write_survey(document: Document, folder: Path, command: str, key: str) -> list[str]:
    """The pulsars' own folders are already written; those of an earlier run's other pulsars go."""
    names = [pulsar["name"] for pulsar in document["pulsars"]]
    warnings = []
    for name in read_manifest(folder).get("pulsars", []):
        if name not in names and name == safe_name(str(name)):
            warnings += withdraw(folder / name)
    flat = [{**(pulsar["solutions"] or [{}])[0], **pulsar} for pulsar in document["pulsars"]]
    rows = ([pulsar.get(name) for name in _COLUMNS] for pulsar in flat)
    page = render(
        "index.html",
        survey=document,
        headline=_headline(document),
        pulsars=_pulsar_rows(document),
        tables=_other_tables(document),
        command=command,
    )
    files = {
        "pulsars.csv": csv_text(_COLUMNS, rows),
        "index.html": page,
        "survey.json": json_text(document),
    }
    return warnings + publish(folder, files, pulsars=names, key=key)
