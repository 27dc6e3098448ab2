from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from orbsparse import Detections, InputError
from orbsparse.constants import C_MS
from orbsparse.model.columns import UNITS
from orbsparse.storage.tables import detections_csv
from orbsparse.text.notation import parse_measurement, with_error
from tests.samples import FIXTURES, TUC

CLEAN = "mjd,period_ms,period_err_ms,accel_ms2\n60001.25,4.00012,4e-7,1.5\n60003.75,3.99991,5e-7,\n"
EXPECTED = [[60001.25, 60003.75], [4.00012, 3.99991], [4e-7, 5e-7], [1.5, np.nan]]
PDOT, FDOT = 1.5 * 4.00012e-3 / C_MS, -1.5 / 4.00012e-3 / C_MS
FORMS = {
    "units twice": CLEAN.replace("ms2\n", "ms2\n-,ms,ms,m/s^2\n"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'mjd,period_ms,err,acc\n"60001,25","4,00012",4e-7,"1,5"\n'
    '"60003,75","3,99991",5e-7,\n',
    "tabs, capitals, CRLF": CLEAN.upper().replace(",", "\t").replace("\n", "\r\n"),
    "spaces and units": "# MJD  P (ms)  dP (ns)  A (m/s^2)\n 60001.25  4.00012  0.4  1.5\n"
    " 60003.75  3.99991  0.5  -\n",
    "title, comments, blanks": "Periods, 2023-02-26, by MJD\n\n"
    + CLEAN.replace("1.5\n", "1.5\n,,,\n# cloudy\n\n")
    + "\n\n",
    "row of units": "Epoch,Period,Period error,Accel\nMJD,s,us,m/s2\n"
    "60001.25,0.00400012,4e-4,1.5\n60003.75,3.99991e-3,5e-4,n/a\n",
    "brackets and pdot": f"JD,P0 [ms],Pdot\n2460001.75,4.0001200(4),{PDOT}\n"
    "2460004.25,3.99991 ± 5e-7,\n",
    "frequencies and dates": f"date,F0,F0_err,F1\n"
    f"2023-02-26T06:00:00Z,{1e3 / 4.00012},{4e-4 / 4.00012**2},{FDOT}\n"
    f"2023-02-28 19:00+01:00,{1e3 / 3.99991},{5e-4 / 3.99991**2},\n",
    "date and time apart": "Date,Time,P (ms),sigma_P,a\n"
    "2023-02-26,06:00,4.00012,4e-7,1.5\n2023-02-28,18:00:00,3.99991,5e-7\n",
    "thousands": CLEAN.replace(",", ";").replace("6000", "60,00"),
    "repeated header, reversed": CLEAN.splitlines()[0]
    + "\n"
    + "\n".join(CLEAN.splitlines()[::-1])
    + "\n",
}


def assert_expected(table):
    np.testing.assert_allclose(
        [table.mjd, table.period_ms, table.period_err_ms, table.accel_ms2], EXPECTED, rtol=1e-12
    )


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_equal_the_clean_one(form, text_file):
    assert_expected(orbsparse.read(text_file(FORMS[form])))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, text_file):
    table = orbsparse.read(
        text_file("# name: Nançay\n" + CLEAN.replace("accel_ms2", "A (m/s²)"), encoding=encoding)
    )
    assert_expected(table)
    assert table.name == "Nançay"


def test_a_spreadsheet_export():
    table = orbsparse.read(FIXTURES / "formats/spreadsheet.csv")
    assert list(table.duration_s) == [1800, 1800]
    assert table.accel_err_ms2[0] == pytest.approx(0.2e-11 * C_MS / 4.00012e-3)
    assert "'Notes'" in table.warnings[0]


def test_columns_name_a_missing_or_ambiguous_header(text_file):
    names = ["mjd", "period_ms", "err", "accel"]
    assert_expected(orbsparse.read(text_file(CLEAN.partition("\n")[2]), columns=names))
    assert_expected(orbsparse.read(text_file(CLEAN.replace("period_ms", "period")), columns=names))
    assert np.isnan(
        orbsparse.read(text_file(CLEAN.partition("\n")[2]), columns=[*names[:3], "-"]).accel_ms2
    ).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("period_ms", "period"), r"line 1: .*ambiguous.*s or ms.*period_ms"),
        (CLEAN.partition("\n")[2], "`columns`"),
        (CLEAN.replace("3.99991", "NaN"), "line 3: the period is missing or NaN"),
        (CLEAN.replace("3.99991", "-3.99991"), "line 3: the period is negative"),
        (CLEAN.replace("5e-7", "-5e-7"), "line 3: an error or duration is negative"),
        (CLEAN.replace("1.5", "1.5x"), "line 2: column 'accel_ms2'"),
        (CLEAN.replace("1.5", "inf"), "line 2: column 'accel_ms2'"),
        (CLEAN.replace("60003.75", "02/03/2023"), "line 3: .*ISO"),
        (CLEAN.replace("60003.75", "2023-03-02"), "line 3: .*no time of day"),
        (CLEAN.replace("60003.75", "NaN"), "line 3: .*MJD"),
        (CLEAN.replace("60003.75", "#DIV/0!"), "line 3: .*MJD"),
        (
            CLEAN.replace("mjd", "date").replace("6000", "4498"),
            "line 2: .*spreadsheet's day number",
        ),
        (CLEAN.replace("ms2\n", "ms2\nd,s,ms,-\n"), "line 2: the unit 's' does not go with"),
        (CLEAN.replace(".", ","), "line 2: .*decimal commas"),
        (CLEAN.replace(",", " "), "line 3: .*put - in empty cells"),
        (CLEAN.replace(",", ";").replace("1.5", "1,500"), "line 2: .*decimals or thousands"),
        (CLEAN + CLEAN.splitlines()[1], "line 4: a duplicate of line 2"),
        (CLEAN[:-12], "line 3: the file is cut short"),
        (CLEAN.splitlines()[0], "no rows"),
        ("# ra: 25:00:00\n# dec: 0\n" + CLEAN, "line 1: .*right ascension"),
        ("mjd,p_ms,tobs\n60001.25,4.00012,30\n", "s or min"),
        (CLEAN.replace("period_ms", "P_topo (ms)"), "topocentric"),
    ],
)
def test_faults_name_file_line_and_cause(text, message, text_file):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        orbsparse.read(text_file(text))


def test_site_declares_a_table_topocentric_but_not_our_own(text_file):
    table = orbsparse.read(text_file(CLEAN), site="parkes", position=TUC)
    assert 1e-6 < abs(table.period_ms[0] / 4.00012 - 1) < 1e-4
    assert list(orbsparse.read(text_file(detections_csv(table)), site="parkes").period_ms) == list(
        table.period_ms
    )


optional = st.floats(1e-9, 1e3) | st.just(np.nan)
labels = st.text(st.characters(categories=["L", "N", "P", "S"]) | st.just(" "), max_size=12).map(
    str.strip
)


@given(
    st.lists(
        st.tuples(st.floats(45000, 70000), st.floats(4, 4.001), optional, optional, labels),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[0],
    )
)
def test_our_own_csv_round_trips_exactly(tmp_path_factory, rows):
    mjd, period, error, accel, source = zip(*rows, strict=True)
    table = Detections(
        mjd,
        period,
        error,
        accel,
        duration_s=error,
        source=source,
        jerk_ms3=accel,
        position=TUC,
        dm=24.4,
    )
    (path := tmp_path_factory.getbasetemp() / "own.csv").write_text(
        detections_csv(table), encoding="utf-8"
    )
    again = orbsparse.read(path)
    for name in UNITS:
        np.testing.assert_array_equal(getattr(again, name), getattr(table, name))
    assert (again.source, again.position, again.dm) == (table.source, TUC, 24.4)


@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1e3), st.sampled_from([1, 1e-15]))
def test_value_error_notation_round_trips(value, error, unit):
    read_value, read_error = parse_measurement(with_error(value * unit, error * unit))
    assert read_value == pytest.approx(value * unit, abs=0.06 * error * unit, rel=1e-15)
    assert read_error == pytest.approx(error * unit, rel=0.06, abs=0)


def test_cells_never_become_formulas(text_file):
    text = detections_csv(replace(orbsparse.read(text_file(CLEAN)), source=("=1+1", "@x\ny")))
    assert ",'=1+1\n" in text and text.endswith(",'@x y\n")
