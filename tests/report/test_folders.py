"""Which files `solve` and `connect` write, and what their pages say."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from orbsparse.report.connect_folder import connect_files
from orbsparse.report.drawing import Drawing
from orbsparse.report.pages import report_html
from orbsparse.report.solve_folder import solve_files
from tests.report.answers import (
    CONNECTED,
    FOLDING,
    TOAS,
    series,
    solved,
    table_of,
    unsettled,
    unsolved,
)
from tests.samples import contents

pytestmark = pytest.mark.usefixtures("sketched")

EVERY_SOLVE = ["detections.csv", "report.html", "solution.json"]


def table_rows(page):
    return [re.findall("<td>(.*?)</td>", row) for row in re.findall("<tr><td>.*</tr>", page)]


def page_of(result):
    return report_html(result, "", {}, "")


def test_rivals_get_par_files_only_while_the_orbit_is_ambiguous():
    ambiguous = unsettled(2.5, 3.5)
    files = solve_files(ambiguous, False, "")
    assert list(files) == ["J1.par", "aliases/J1_02.par", "aliases/J1_03.par", *EVERY_SOLVE]
    assert re.search(r"^PB +2\.5", files["aliases/J1_02.par"], re.MULTILINE)
    settled = replace(ambiguous, status="unique")
    assert list(solve_files(settled, False, "")) == ["J1.par", *EVERY_SOLVE]


def test_an_unsolved_table_has_figures_but_no_par_file():
    files = solve_files(unsolved(), True, "")
    figures = ["ellipse.png", "ellipse.pdf", "periods.png", "periods.pdf"]
    assert list(files) == [*figures, *EVERY_SOLVE]
    assert (files["ellipse.png"], files["ellipse.pdf"]) == (b"png", b"pdf")


def test_a_page_holds_its_figures_itself():
    page = report_html(unsolved(), "", {"a": Drawing("A caption", b"\x89PNG", b"")}, "")
    (encoded,) = re.findall('src="data:image/png;base64,(.*?)"', page)
    assert base64.b64decode(encoded) == b"\x89PNG"


def test_each_detection_is_a_row_with_its_residuals_and_blanks_for_what_it_lacks():
    table = table_of(off_ms=3e-6, off_ms2=[-0.25, np.nan, 0, 0, 0], snr=[12, np.nan, 9, 9, 9])
    used = np.array([True, False, True, True, True])
    first, second, *_ = table_rows(page_of(solved(table=table, used=used)))[-5:]
    assert (first[0], first[2]) == ("60000.00000", "+3.00")
    assert first[4:8] == ["-0.250", "1800", "12.0", "yes"]
    assert second[3:8] == ["", "", "1800", "", "set aside"]


def test_each_series_is_a_row_with_its_snr_or_its_upper_limit():
    observations = series(60001), series(60002, 2.0, used=False), series(60003, np.nan, used=False)
    rows = table_rows(page_of(replace(unsolved(), observations=observations)))[:3]
    assert rows[0] == ["60001.00000", "1800", "9.0", "97.0%", "yes", "a.dat"]
    assert [row[2] for row in rows[1:]] == ["&lt; 3.5", ""]


def test_the_page_lists_only_the_diagnoses_and_hypotheses_that_the_result_has():
    page = page_of(solved(diagnoses=("topocentric",), probabilities={"isolated": 0.25}))
    assert re.findall(r"\(<code>(\w+)</code>\)", page) == ["topocentric"]
    assert "<dt>An isolated pulsar</dt><dd>25.0%</dd>" in page and "Unrelated" not in page


def test_a_connections_page_has_its_parameters_and_the_toas_set_aside():
    files = connect_files(CONNECTED, False, "")
    assert list(files) == ["J1.par", "J1.tim", "report.html", "connection.json"]
    page = files["report.html"]
    assert "<dd>01:00:05.1234(20)</dd>" in page and "<dt>Mass function</dt>" in page
    assert [row[4] for row in table_rows(page)] == ["does not fit"]


@pytest.mark.parametrize(
    ("plots", "solutions", "folding", "stems"),
    [
        (True, CONNECTED.solutions, None, ["residuals", "residuals_orbit", "residuals_nightly"]),
        (True, (), FOLDING, ["profile", "phase_time", "snr"]),
        (False, CONNECTED.solutions, FOLDING, []),
    ],
)
def test_a_solution_has_figures_of_residuals_and_folds_have_figures_of_the_pulse(
    plots, solutions, folding, stems
):
    files = connect_files(replace(CONNECTED, solutions=solutions, folding=folding), plots, "")
    assert [name[:-4] for name in files if name.endswith(".png")] == stems
    assert (
        ("template.bestprof" in files)
        == ("<td>b.dat</td>" in files["report.html"])
        == bool(folding)
    )


def test_write_takes_a_result_or_a_connection_and_nothing_else(tmp_path):
    assert orbsparse.write(solved(), tmp_path / "orbit", plots=False) == []
    assert orbsparse.write(CONNECTED, tmp_path / "timing", plots=False) == []
    assert {"orbit/solution.json", "timing/connection.json"} <= contents(tmp_path).keys()
    with pytest.raises(orbsparse.InputError, match="a Result or a Connection, not Detections"):
        orbsparse.write(table_of(), tmp_path)


def test_write_never_replaces_the_file_that_the_toas_came_from(text_file):
    tim = text_file("the user's own", "J1.tim")
    lines = tuple(replace(line, path=tim) for line in TOAS.lines)
    with pytest.raises(orbsparse.InputError, match="input"):
        orbsparse.write(replace(CONNECTED, arrivals=replace(TOAS, lines=lines)), tim.parent)
    assert tim.read_text() == "the user's own"
