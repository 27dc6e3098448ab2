"""survey.json, pulsars.csv and the index page."""

from pathlib import Path
from typing import Any

from orbsparse.errors import count_of, one_line
from orbsparse.linking.findings import Beam, FieldSummary, Pulsar, Survey
from orbsparse.report.pages import render
from orbsparse.report.summary import aligned
from orbsparse.storage.folder import publish
from orbsparse.storage.solution_json import detection_rows, position_document
from orbsparse.storage.tables import csv_text, json_text
from orbsparse.text.notation import percent
from orbsparse.version import VERSION

FORMAT_VERSION = 1
_COLUMNS = (
    *("name", "field", "p0_ms", "dm", "false_alarm_probability", "status", "detections"),
    *("probability", "pb_d", "pb_d_err", "a1_lts", "a1_lts_err", "ecc", "tasc_mjd"),
    *("ra", "dec", "beams"),
)
_TERMINAL_ROWS = 10
_PAGE_ROWS = 500
_LEAST_CHANCE = 1e-30  # no model of the noise is good further than this

Document = dict[str, Any]
Rows = list[tuple[str, ...]]


def survey_document(survey: Survey, solved: list[Document]) -> Document:
    """`solved` holds each pulsar's solution.json."""
    return {
        "format_version": FORMAT_VERSION,
        "orbsparse_version": VERSION,
        "pulsars": [_pulsar(*pair) for pair in zip(survey.pulsars, solved, strict=True)],
        "interference": [vars(line) for line in survey.interference],
        "known": [
            {"name": found.name, "field": name, "detections": detection_rows(found)}
            for name, found in survey.known
        ],
        "unlinked": survey.unlinked,
        "fields": [_placed(field) for field in survey.fields],
        "warnings": survey.warnings,
    }


def _pulsar(pulsar: Pulsar, solution: Document) -> Document:
    best = solution["solutions"][0] if solution["solutions"] else solution["isolated"]
    return {
        "name": pulsar.name,
        "field": pulsar.field,
        **position_document(pulsar.detections.position),
        "p0_ms": best["p0_ms"] if best else pulsar.p0_ms,
        "dm": pulsar.detections.dm,
        "false_alarm_probability": pulsar.false_alarm_probability,
        "status": solution["status"],
        "detections": len(pulsar.detections),
        "beams": [_placed(beam) for beam in pulsar.beams],
        "solutions": solution["solutions"],
    }


def _placed(one: Beam | FieldSummary) -> Document:
    values = {key: value for key, value in vars(one).items() if key != "position"}
    return values | position_document(one.position)


def _pulsar_rows(document: Document) -> Rows:
    found = ("Pulsar", "P0 (ms)", "DM", "Detections", "False alarm", "Status")
    rows: Rows = [(*found, "PB (d)", "x (lt-s)", "Orbit probability")]
    for pulsar in document["pulsars"]:
        orbit = "", "", ""
        if best := next(iter(pulsar["solutions"]), None):
            orbit = f"{best['pb_d']:.6f}", f"{best['a1_lts']:.4f}", percent(best["probability"])
        dm = "" if pulsar["dm"] is None else f"{pulsar['dm']:.2f}"
        chance = pulsar["false_alarm_probability"]
        alarm = f"{chance:.1e}" if chance > _LEAST_CHANCE else f"<{_LEAST_CHANCE:g}"
        period = f"{pulsar['p0_ms']:.7f}"
        count = str(pulsar["detections"])
        rows.append((pulsar["name"], period, dm, count, alarm, pulsar["status"], *orbit))
    return rows


def _other_tables(document: Document, most: int) -> dict[str, Rows]:
    """Those that have rows, each cut to this many."""
    beams: Rows = [("Pulsar", "Field", "Beam", "RA", "Dec", "Detections", "S/N")]
    for pulsar in document["pulsars"]:
        for one in pulsar["beams"] if len(pulsar["beams"]) > 1 else ():
            place = one["field"], one["beam"], one["ra"] or "", one["dec"] or ""
            beams.append((pulsar["name"], *place, str(one["detections"]), f"{one['snr']:.1f}"))
    lines: Rows = [("Frequency (Hz)", "Detections", "Field", "Reason")]
    for one in document["interference"]:
        where = one["field"] if one["fields"] == 1 else f"{one['fields']} fields"
        lines.append((f"{one['frequency_hz']:.4f}", str(one["detections"]), where, one["reason"]))
    known: Rows = [("Pulsar", "Field", "Detections")]
    known += [(one["name"], one["field"], str(len(one["detections"]))) for one in document["known"]]
    unlinked: Rows = [("MJD", "Period (ms)", "DM", "S/N", "Source")]
    for one in sorted(document["unlinked"], key=lambda one: -one["snr"]):
        values = f"{one['mjd']:.4f}", f"{one['period_ms']:.6f}", f"{one['dm']:.2f}"
        unlinked.append((*values, f"{one['snr']:.1f}", one["source"]))
    tables = {
        "Pulsars in several beams, the strongest beam first": beams,
        "Interference": lines,
        "Known pulsars": known,
        "Strong candidates linked to nothing": unlinked,
    }
    return {
        title if len(rows) <= most + 1 else f"{title} ({most} of {len(rows) - 1})": rows[: most + 1]
        for title, rows in tables.items()
        if len(rows) > 1
    }


def _headline(document: Document) -> str:
    pulsars = len(document["pulsars"])
    candidates = sum(field["candidates"] for field in document["fields"])
    observations = sum(field["observations"] for field in document["fields"])
    return (
        f"{count_of(pulsars, 'pulsar')} among {count_of(candidates, 'candidate')} "
        f"from {count_of(observations, 'observation')}."
    )


def survey_summary(document: Document, folder: Path) -> str:
    lines = [_headline(document)]
    if document["pulsars"]:
        lines += ["", *aligned(_pulsar_rows(document))]
    for title, rows in _other_tables(document, _TERMINAL_ROWS).items():
        lines += ["", f"{title}:", *aligned(rows)]
    lines += ["", one_line(f"Wrote {folder / 'index.html'}, which links each pulsar's report.")]
    return "\n".join(lines)


def write_survey(document: Document, folder: Path, command: str, key: str) -> list[str]:
    """The pulsars' own folders are already written; those of an earlier run's other pulsars go."""
    rows = []
    for pulsar in document["pulsars"]:
        beams = " ".join(beam["field"] for beam in pulsar["beams"])
        flat = next(iter(pulsar["solutions"]), {}) | pulsar | {"beams": beams}
        rows.append([flat.get(name) for name in _COLUMNS])
    page = render(
        "index.html",
        survey=document,
        headline=_headline(document),
        pulsars=_pulsar_rows(document),
        tables=_other_tables(document, _PAGE_ROWS),
        command=command,
    )
    files = {
        "pulsars.csv": csv_text(_COLUMNS, rows),
        "index.html": page,
        "survey.json": json_text(document),
    }
    names = [pulsar["name"] for pulsar in document["pulsars"]]
    return publish(folder, files, pulsars=names, key=key)
