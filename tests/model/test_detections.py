"""Detections and Position, given what a notebook holds."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.coordinates import Angle, EarthLocation, SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import orbsparse
from orbsparse import Detections, InputError, Position
from orbsparse.astro.sites import as_site, find_site
from orbsparse.model.detections import in_given_order
from orbsparse.storage.tables import detections_csv
from tests.samples import TUC, sparse_table

NUMBERS = {
    "mjd": [60001.25, 60010.5, 60033.75, 60090.0],
    "period_ms": [4.2001, 4.1998, 4.2003, 4.1995],
    "period_err_ms": [1e-6, 2e-6, np.nan, 4e-6],
    "accel_ms2": [1.5, np.nan, -0.5, 0.0],
    "duration_s": [1800, 900, 3600, 600],
    "doubt": [np.nan, 0.0, 0.25, 1.0],
}
TEXTS = {"source": ("a", "b", "", "d"), "instrument": ("L", "UHF", "L", "")}
PLAIN = Detections(**NUMBERS, **TEXTS, name="X", position=TUC, dm=24.4, telescope="parkes")
TIME_UNITS = st.sampled_from([u.ns, u.us, u.ms, u.s, u.min, u.h, u.d])


def assert_same_rows(found, expected=PLAIN):
    assert_allclose(found.mjd, expected.mjd, rtol=0, atol=1e-9)
    for name in list(NUMBERS)[1:]:
        assert type(found[name]) is np.ndarray
        assert_allclose(found[name], expected[name], rtol=1e-13, err_msg=name)
    assert (found.source, found.instrument) == (expected.source, expected.instrument)


def test_a_quantity_keeps_its_unit():
    table = Detections([60000, 60001], [0.0042, 0.0043] * u.s, duration_s=0.5 * u.h)
    assert_allclose([table.period_ms, table.duration_s], [[4.2, 4.3], [1800, 1800]])
    assert Detections(6e4, 4.2, dm=0.025 * u.kpc / u.cm**3).dm == pytest.approx(25)


def test_a_masked_cell_is_not_measured():
    accel = MaskedColumn([1.5, 0], mask=[False, True])
    table = Detections([60000, 60001], [4.2, 4.3], accel_ms2=accel, harmonic=[2, None], dm=np.nan)
    assert_array_equal([table.accel_ms2, table.harmonic], [[1.5, np.nan], [2, 1]])
    assert table.dm is None


def test_sources_follow_the_rows_of_a_dataframe_and_not_its_labels():
    frame = pd.DataFrame(NUMBERS | TEXTS).sort_values("period_ms")
    assert Detections(frame.mjd, frame.period_ms, source=frame.source).source == TEXTS["source"]


def test_one_string_is_one_value():
    table = Detections([1, 2, 3], 4.2, source="abc", instrument="L", warnings="Look.")
    assert (table.source, table.instrument) == (("abc",) * 3, ("L",) * 3)
    assert table.warnings == ("Look.",)


def test_a_time_in_utc_is_converted_with_a_warning():
    times = Time(NUMBERS["mjd"], format="mjd", scale="tdb")
    assert Detections(times, 4.2).warnings == ()
    table = Detections(times.utc, 4.2)
    assert_allclose(table.mjd, NUMBERS["mjd"], rtol=0, atol=1e-10)
    (sentence,) = table.take([0]).warnings
    assert "given in UTC" in sentence


@given(
    order=st.permutations(range(4)),
    units=st.tuples(TIME_UNITS, TIME_UNITS, TIME_UNITS),
    length=st.sampled_from([u.cm, u.m, u.km]),
    time_form=st.sampled_from(["time", "tt", "mjd", "jd", "isot", "datetime64"]),
    container=st.sampled_from([dict, Table, QTable, lambda columns: Table(columns, masked=True)]),
)
def test_any_unit_order_and_astropy_container_gives_the_same_rows(
    order, units, length, time_form, container
):
    time = Time(NUMBERS["mjd"], format="mjd", scale="tdb")
    columns = {
        "time": time if time_form == "time" else getattr(time, time_form),
        "period": (NUMBERS["period_ms"] * u.ms).to(units[0]),
        "period_err_ms": (NUMBERS["period_err_ms"] * u.ms).to(units[1]),
        "Accel": (NUMBERS["accel_ms2"] * u.m / u.s**2).to(length / u.s**2),
        "duration": (NUMBERS["duration_s"] * u.s).to(units[2]),
        "doubt": np.ma.masked_invalid(NUMBERS["doubt"]),
        **{name: np.array(texts) for name, texts in TEXTS.items()},
    }
    table = Detections.from_table(container({name: one[order] for name, one in columns.items()}))
    assert_same_rows(table)
    assert table.warnings == ()


@given(
    order=st.permutations(range(4)),
    dates=st.sampled_from([None, "naive", "Australia/Perth"]),
    convert=st.sampled_from(
        [
            pd.DataFrame,
            pd.DataFrame.convert_dtypes,
            pd.DataFrame.to_records,
            lambda frame: frame.astype(object),
            lambda frame: frame.to_dict("list"),
        ]
    ),
)
def test_any_order_and_pandas_container_gives_the_same_rows(order, dates, convert):
    frame = pd.DataFrame(NUMBERS | TEXTS).iloc[order]
    if dates:
        frame["mjd"] = pd.to_datetime(frame.mjd - 40587, unit="D")
        frame["duration_s"] = pd.to_timedelta(frame.duration_s, unit="s")
    if dates and dates != "naive":
        frame["mjd"] = frame.mjd.dt.tz_localize("UTC").dt.tz_convert(dates)
    assert_same_rows(Detections.from_table(convert(frame)))


def test_the_orbit_does_not_depend_on_unit_order_or_container():
    plain = sparse_table(7)
    table = QTable(plain.to_table())[::-1]
    table["period_ms"] = table["period_ms"].to(u.s)
    table["mjd"] = Time(table["mjd"], format="mjd", scale="tdb").tt
    priors = orbsparse.Priors(pb_min_d=1, pb_max_d=2, ecc_max=0)
    expected, found = (
        orbsparse.solve(one, priors, jobs=1).best for one in (plain, Detections.from_table(table))
    )
    assert found.orbit.pb_d == pytest.approx(expected.orbit.pb_d, abs=expected.error("pb_d") / 100)


@pytest.mark.parametrize("suffix", [None, ".ecsv", ".fits"])
def test_a_table_turns_back_into_the_same_detections(tmp_path, suffix):
    table = PLAIN.warn("One.", "Two.").to_table()
    assert (table["period_ms"].unit, table["snr"].unit) == (u.ms, None)
    if suffix:
        del table.meta["telescope"]  # too long a key for FITS
        table.write(tmp_path / f"table{suffix}")
        table = Table.read(tmp_path / f"table{suffix}")
    again = Detections.from_table(table)
    assert_same_rows(again)
    assert (again.name, again.dm, again.warnings) == ("X", 24.4, ("One.", "Two."))
    assert again.position.separation_arcmin(TUC) < 1e-9
    assert again.telescope == ("" if suffix else "parkes")


def test_our_csv_as_astropy_reads_it():
    text = detections_csv(PLAIN)
    table = Detections.from_table(Table.read(text, format="ascii.csv", comment="#"), name="Y")
    assert_same_rows(table)
    assert (table.name, table.position, table.dm) == ("Y", TUC, 24.4)
    assert np.isnan(table.snr).all()
    with pytest.raises(InputError, match="topocentric"):
        Detections.from_table(Table(NUMBERS, meta={"comments": ["frame: topocentric"]}))


@pytest.mark.parametrize("converted", [True, False])
def test_converted_is_kept(converted):
    table = replace(PLAIN, converted=converted)
    text = detections_csv(table)
    assert ("# converted: yes\n" in text) is converted
    for same in (table.to_table(), Table.read(text, format="ascii.csv", comment="#")):
        assert Detections.from_table(same).converted is converted
    assert table[1:].converted is table.joined(table).converted is converted
    assert not table.joined(PLAIN).converted
    assert not PLAIN.joined(table).converted
    assert replace(table, converted="No").converted is False
    with pytest.raises(InputError, match="yes or no"):
        replace(table, converted="perhaps")


def test_rare_columns_are_written_only_when_present():
    usual = "mjd,period_ms,period_err_ms,accel_ms2,accel_err_ms2,duration_s,snr,source"
    assert f"\n{usual}\n" in detections_csv(Detections(6e4, 4.2))
    full = replace(PLAIN, jerk_ms3=0.1, harmonic=2)
    assert f"\n{usual},jerk_ms3,jerk_err_ms3,harmonic,doubt,instrument\n" in detections_csv(full)


def test_other_titles_are_named_or_reported():
    frame = pd.DataFrame({"mjd": [1, 2], "period": [4.2, 4.3], "acc": 1, "dm": [24, 26]})
    frame.attrs["name"] = "Z"
    table = Detections.from_table(frame, columns={"period_ms": "period"})
    assert (list(table.period_ms), table.dm, table.name) == ([4.2, 4.3], 25, "Z")
    assert table.warnings == ("These columns of the table were not used: acc.",)


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ({"mjd": [1], "period": [0.004]}, None, "'period' has no unit"),
        (Table({"mjd": [1], "period": [0.004]}), None, "'period' has no unit"),
        ({"mjd": [1], "p": [4]}, None, "no column period_ms, only mjd, p"),
        ({"mjd": [1], "jd": [1], "period_ms": [4]}, None, "'mjd' and 'jd' could both be mjd"),
        ({"mjd": [1]}, {"period_ms": "p"}, "the table has no column 'p'"),
        ({"mjd": [1]}, {"spin": "mjd"}, "Detections has no column 'spin'"),
        ("table.csv", None, "orbsparse.read opens files"),
        ({"mjd": [2, 1], "period_ms": [4, None]}, None, r"period_ms\[1\] is nan"),
        ({"mjd": [2, 1], "period_ms": [0, 4]}, None, r"period_ms\[0\] is 0"),
        ({"mjd": [2, None], "period_ms": 4}, None, r"mjd\[1\] is nan"),
        ({"mjd": [[1, 2]], "period_ms": 4}, None, "one column"),
        ({"mjd": [1, 2], "period_ms": [4]}, None, "period_ms has 1 value, but mjd has 2"),
        ({"mjd": [1, 2], "period_ms": 4, "source": ["a"]}, None, "source has 1 value,"),
        ({"mjd": 1, "period_ms": 4, "duration_s": -1}, None, "infinite or negative"),
        ({"mjd": 1, "period_ms": 4, "snr": np.inf}, None, "must be finite"),
        ({"mjd": 1, "period_ms": 4, "doubt": 1.01}, None, "probability"),
        ({"mjd": 1, "period_ms": 4, "doubt": -0.01}, None, "probability"),
    ],
)
def test_what_cannot_be_used_is_refused(table, columns, message):
    with pytest.raises(InputError, match=message):
        Detections.from_table(table, columns)


@pytest.mark.parametrize(
    ("key", "sources"),
    [
        (1, "b"),
        (-1, "d"),
        (slice(None, 2), "ab"),
        ([3, 0], "ad"),
        ([], ""),
        (PLAIN.duration_s < 1000, "bd"),
        (pd.Series([True, False, False, True]), "ad"),
        (np.ma.array([True, True, False, False], mask=[1, 0, 0, 0]), "b"),
    ],
)
def test_indexing(key, sources):
    chosen = PLAIN[key]
    assert chosen.source == tuple(sources)
    assert list(chosen.mjd) == [NUMBERS["mjd"]["abcd".index(one)] for one in sources]
    assert (chosen.name, chosen.position) == ("X", TUC)


def test_indexing_ends_and_knows_its_columns():
    assert [row.instrument for row in PLAIN] == [("L",), ("UHF",), ("L",), ("",)]
    with pytest.raises(KeyError, match="period_ms"):
        PLAIN["name"]


def test_joining_keeps_every_column_and_notices_two_positions():
    bare = replace(PLAIN[::2], position=None, dm=None)
    whole = bare.joined(PLAIN[1::2].warn("Look.").to_table())
    assert_same_rows(pickle.loads(pickle.dumps(whole)))
    assert (whole.position, whole.dm, whole.warnings) == (TUC, 24.4, ("Look.",))
    assert whole.joined(whole).warnings == ("Look.",)
    other = PLAIN.joined(replace(PLAIN, position=TUC.shifted(30 * u.arcsec, 0), dm=30))
    assert "0.5 arcmin apart" in other.warnings[0]
    assert (other.position, other.dm) == (TUC, 24.4)


def test_replace_may_change_the_length_without_naming_empty_columns():
    longer = replace(Detections([1, 2], 4.2), mjd=[1, 2, 3], period_ms=4.2, harmonic=1)
    assert (len(longer.doubt), len(longer.instrument)) == (3, 3)


def test_reprs_are_short_and_text_stays_text():
    assert repr(PLAIN) == "<Detections of X: 4 rows near 4.2 ms, MJD 60001.25 to 60090.00>"
    assert "1 row near" in repr(PLAIN[0])
    assert repr(PLAIN[[]]) == "<Detections of X: no rows>"
    assert "<td>60010.5</td><td>4.1998</td><td>2e-06</td><td></td>" in PLAIN._repr_html_()
    page = Detections(np.arange(1000), 4.2, source="<script>", name="<b>")._repr_html_()
    assert page.count("<tr>") == 22
    assert "<td>999</td>" in page and "&lt;script&gt;" in page
    assert "<script>" not in page and "<b>" not in page


@pytest.mark.parametrize(
    ("ra", "dec"),
    [
        (Angle("23h20m"), Angle("-0d30m")),
        ((350 * u.deg).to(u.rad), -30 * u.arcmin),
        (-10, -0.5),
        ("23:20:00", "-00:30:00"),
        ("23h20m00s", "-0d30m00s"),
        ("350d00m00s", "-0.5"),
        ("350°00'00\"", "\N{MINUS SIGN}0 30 00"),
    ],
)
def test_a_position_keeps_the_unit_of_its_angles(ra, dec):
    for position in (Position(ra, dec), Position.parse(ra, dec)):
        assert (position.ra_deg, position.dec_deg) == pytest.approx((350, -0.5))


def test_a_right_ascension_marked_as_degrees_is_not_taken_for_hours():
    assert Position.parse("6d01m30s", "0").ra_deg == pytest.approx(6.025)


@pytest.mark.parametrize(
    ("ra", "dec"),
    [(10, 91), (10, -91), (361, 0), (np.nan, 0), ("-10", "0"), ("000130.5", "0"), ("1", "2h30m")],
)
def test_a_place_that_is_not_on_the_sky_is_refused(ra, dec):
    with pytest.raises(InputError, match="is not a"):
        Position(ra, dec)


def test_positions_and_sites_meet_astropy():
    sky = SkyCoord("00h24m05.67s", "-72d04m52.6s")
    assert TUC.to_skycoord().separation(sky).arcsec < 1e-6
    assert Detections(6e4, 4.2, position=sky.galactic).position.separation_arcmin(sky) < 1e-6
    dish = EarthLocation.from_geodetic(148.26, -33.0, 400)
    for site in (dish, (-33.0, 148.26, 400), as_site(dish), as_site(dish).name):
        assert_allclose(as_site(site).itrf_m, [axis.to_value(u.m) for axis in dish.geocentric])
    assert (as_site("pks"), as_site(None)) == (find_site("parkes"), None)
    with pytest.raises(InputError, match="EarthLocation"):
        as_site([-33 * u.deg, 148 * u.deg])


def test_the_span_runs_from_the_first_row_to_the_last():
    table = orbsparse.Detections([60007.0, 60001.0, 60003.0], 4.2)
    assert (table.span_d, table[:0].span_d) == (6, 0)


@pytest.mark.parametrize(("count", "cut"), [(20, False), (21, True)])
def test_a_notebook_shows_twenty_rows(count, cut):
    html = orbsparse.Detections(60000 + np.arange(count), 4.2)._repr_html_()
    assert (html.count("<td>4.2</td>"), "<td>...</td>" in html) == (20, cut)


def test_a_position_as_text_keeps_its_leading_zeros():
    position = orbsparse.Position.parse("1:2:3.5", "-0:4:5")
    assert (position.ra, position.dec) == ("01:02:03.5000", "-00:04:05.0000")


@pytest.mark.parametrize(
    ("column", "shown"),
    [
        ({"jerk_ms3": [np.nan, 0.1]}, ["jerk_ms3", "jerk_err_ms3"]),
        ({"harmonic": [1, 2]}, ["harmonic"]),
        ({"recovered": [1, np.nan]}, ["recovered"]),
        ({"instrument": ["", "L"]}, ["instrument"]),
    ],
)
def test_one_row_is_enough_for_a_rare_column_to_be_shown(column, shown):
    usual = Detections([1, 2], 4.2).column_names()
    assert Detections([1, 2], 4.2, **column).column_names() == usual + shown


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"recovered": [0, 1, 0.5]}, r"recovered\[2\] is 0.5, but it must be 1 or 0"),
        ({"snr": [np.nan, 9]}, "snr has 2 values, but mjd has 3"),
    ],
)
def test_a_partly_right_column_is_refused(column, message):
    with pytest.raises(InputError, match=message):
        Detections([1, 2, 3], 4.2, **column)


def test_a_row_is_named_by_its_time_and_any_source():
    assert [PLAIN.label(1), PLAIN.label(2)] == ["MJD 60010.5000 (b)", "MJD 60033.7500"]


def test_values_go_back_into_the_order_of_the_table_that_was_given():
    in_time_order = np.array([10, 20, 30])
    rows = {"mjd": [60002, 60003, 60001], "period_ms": 4.2}
    assert in_given_order(in_time_order, rows).tolist() == [20, 30, 10]
    assert in_given_order(in_time_order, Detections(**rows)).tolist() == [10, 20, 30]
