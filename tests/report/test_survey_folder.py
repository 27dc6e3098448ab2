"""survey.json, pulsars.csv, the index page and the summary of a survey."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from orbsparse import Detections
from orbsparse.linking.findings import Beam, FieldSummary, Pulsar, Survey
from orbsparse.linking.frequency_index import InterferenceLine
from orbsparse.report.survey_folder import survey_document, survey_summary, write_survey
from tests.samples import TUC

TABLE = Detections([60000, 60001, 60002], [4.201, 4.202, 4.204], name="A", position=TUC, dm=24.4)
BEAMS = [Beam("Tuc", "b1", TUC, 3, 20.0), Beam("Tuc_2", "b2", None, 1, 7.0)]
PULSAR = Pulsar(TABLE, 2e-5, BEAMS)
FIELDS = [FieldSummary("Tuc", "b1", TUC, 3, 40, [0.5]), FieldSummary("Tuc_2", "b2", None, 2, 9, [])]
ORBITS = [
    {"p0_ms": 4.2, "pb_d": 1.37, "a1_lts": 1.6, "probability": 0.6},
    {"p0_ms": 4.3, "pb_d": 2.5, "a1_lts": 3.0, "probability": 0.4},
]
AMBIGUOUS = {"status": "ambiguous", "solutions": ORBITS, "isolated": None}
ISOLATED = {"status": "isolated", "solutions": [], "isolated": {"p0_ms": 4.25}}
UNSOLVED = {"status": "unsolved", "solutions": [], "isolated": None}


def document_of(pulsars=(), solved=(), **found):
    return survey_document(Survey(list(pulsars), fields=FIELDS, **found), list(solved))


def printed(document):
    """With single spaces between the columns."""
    return [" ".join(line.split()) for line in survey_summary(document, Path("out")).splitlines()]


def unlinked(count):
    row = {"mjd": 60000.0, "period_ms": 5.0, "dm": 30.0, "source": "a:1"}
    return [row | {"snr": 7.0 + rank} for rank in range(count)]


def test_a_pulsars_period_is_its_best_solutions_or_else_the_median():
    document = document_of([PULSAR] * 3, [AMBIGUOUS, ISOLATED, UNSOLVED])
    assert [one["p0_ms"] for one in document["pulsars"]] == [4.2, 4.25, 4.202]


def test_positions_are_stored_as_text():
    document = document_of()
    assert document["format_version"] == 1
    assert [(one["name"], one["ra"]) for one in document["fields"]] == [
        ("Tuc", TUC.ra),
        ("Tuc_2", None),
    ]
    assert "position" not in document["fields"][0]


def test_an_empty_survey_prints_its_counts_and_no_table():
    assert printed(document_of()) == [
        "0 pulsars among 49 candidates from 5 observations.",
        "",
        "Wrote out/index.html, which links each pulsar's report.",
    ]


def test_a_pulsar_is_printed_with_its_best_orbit_and_its_beams():
    lines = printed(document_of([PULSAR], [AMBIGUOUS]))
    assert lines[0].startswith("1 pulsar among")
    assert "A 4.2000000 24.40 3 2.0e-05 ambiguous 1.370000 1.6000 60.0%" in lines
    assert f"A Tuc b1 {TUC.ra} {TUC.dec} 3 20.0" in lines and "A Tuc_2 b2 1 7.0" in lines


def test_a_pulsar_in_one_beam_with_no_dm_or_orbit_has_one_short_row():
    pulsar = Pulsar(replace(TABLE, dm=None), 1e-40, BEAMS[:1])
    assert printed(document_of([pulsar], [ISOLATED]))[3:-2] == ["A 4.2500000 3 <1e-30 isolated"]


def test_lines_and_known_pulsars_are_printed_with_their_fields():
    found = [
        InterferenceLine(50.0, 4, "hum", 0, "Tuc"),
        InterferenceLine(91.3, 8, "far", 0, "Tuc", 2),
    ]
    lines = printed(document_of(interference=found, known=[("Tuc_2", TABLE)]))
    assert {"50.0000 4 Tuc hum", "91.3000 8 2 fields far", "A Tuc_2 3"} <= set(lines)


@pytest.mark.parametrize(("count", "cut"), [(10, ""), (11, " (10 of 11)")])
def test_the_terminal_shows_the_ten_strongest_unlinked_candidates(count, cut):
    title, _, *rows = printed(document_of(unlinked=unlinked(count)))[2:-2]
    assert title == f"Strong candidates linked to nothing{cut}:"
    assert [float(row.split()[3]) for row in rows] == [6 + count - rank for rank in range(10)]


def test_the_folder_holds_a_table_a_page_and_the_document(tmp_path):
    document = document_of([PULSAR], [AMBIGUOUS], unlinked=unlinked(11))
    assert write_survey(document, tmp_path, "orbsparse survey", "key") == []
    assert json.loads((tmp_path / "survey.json").read_text()) == document
    (row,) = csv.DictReader((tmp_path / "pulsars.csv").read_text().splitlines())
    assert (row["name"], row["pb_d"], row["ecc"], row["beams"]) == ("A", "1.37", "", "Tuc Tuc_2")
    page = (tmp_path / "index.html").read_text()
    assert 'href="A/report.html"' in page and page.count("<td>a:1</td>") == 11
