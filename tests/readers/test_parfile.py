"""The syntax of .par files, as programs write them and as people type them."""

from pathlib import Path

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import InputError, Position
from orbsparse.readers.parfile import ParFile, is_par

NAN = float("nan")


def par(*lines, **how):
    return ParFile(Path("a.par"), "\n".join(lines), **how)


@pytest.mark.parametrize(
    ("line", "value", "error"),
    [
        ("F0 192.736944187 1 5.9D-06", 192.736944187, 5.9e-6),
        ("F0 192.736944187 1", 192.736944187, NAN),
        ("F0 192.736944187 1 nan", 192.736944187, NAN),
        ("F0 192.736 944 187", 192.736944187, NAN),
        ("F0 192.736 944 187 1 2e-6", 192.736944187, 2e-6),
        ("F0 192.736 944 18(3) Hz", 192.73694418, 3e-8),
        ("F0 192.736 94(3)", 192.73694, 3e-5),
        ("F0 192.73694 41874 6", 192.73694418746, NAN),
        ("F0 = 192.7369 \u00b1 0.0002", 192.7369, 2e-4),
        ("f0: 192,7369 1 0,0002", 192.7369, 2e-4),
        ("F0,192.7369,1,0.0002", 192.7369, 2e-4),
        ("F1 \u20131.4(2)\u00d710\u221215 s-2", -1.4e-15, 2e-16),
        ("F1 \u22121.4(2) \u00d7 10\u207b\u00b9\u2075 Hz/s", -1.4e-15, 2e-16),
        ("F1 $-1.4(2)\\times10^{-15}$", -1.4e-15, 2e-16),
        ("F1 - 1.4D-15 0", -1.4e-15, NAN),
        ("PB 0.71984463(75) d", 0.71984463, 7.5e-7),
        ("PB 6.0(3) hours", 0.25, 0.0125),
        ("PB 6 h 1 0.24", 0.25, 0.01),
        ("P0 5.188ms", 0.005188, NAN),
        ("P0 (ms) 5.188(2)", 0.005188, 2e-6),
        ("A1 0.82 (3) lt-s", 0.82, 0.03),
        ("DM 24.400 0.002", 24.4, 0.002),
        ("DM 24.4(1) pc cm -3", 24.4, 0.1),
        ("DM 24.4(1) 0", 24.4, 0.1),
        ("DM 24.4 from 2019 survey", 24.4, NAN),
        ("TASC 60 164.882 850 6", 60164.8828506, NAN),
        ("TASC 60,164.88 MJD", 60164.88, NAN),
    ],
)
def test_a_typed_value(line, value, error):
    read = par(line)
    (key,) = read.lines
    assert read.measurement(key) == pytest.approx((value, error), rel=1e-13, abs=0, nan_ok=True)


@pytest.mark.parametrize("value", ["192.7O69", "19x", "1.2.3", "nan", "1e999", "1.5e", "fast"])
def test_a_slip_in_a_number_is_refused_with_its_line(value):
    with pytest.raises(InputError, match=r"a\.par, line 2: F0"):
        par("PSR J0000", f"F0 {value}").spin()


@pytest.mark.parametrize(
    ("ra", "dec", "errors_arcsec"),
    [
        ("00:24:05.67 0", "-72:04:52.6 0", None),
        ("00 24 05.67", "\u201372 04 52.6 1", None),
        ("00 24 05.67 1 0.03", "-72 04 52.6 1 2", (0.1385, 2)),
        ("00:24:05.67(3)", "\u221272:04:52.6(20)", (0.1385, 2)),
        ("00h 24m 05s.67(3)", "-72\u00b0 04\u2032 52.6(2)\u2033", (0.1385, 0.2)),
        ("6.023625 +/- 1e-5", "-72.0812778 \u00b1 1e-5", (0.01108, 0.036)),
        ("6.023625(10)", "-72.0812778(100)", (0.01108, 0.036)),
    ],
)
def test_a_typed_position(ra, dec, errors_arcsec):
    read = par(f"RAJ {ra}", f"DECJ {dec}")
    position = read.position()
    assert (position.ra_deg, position.dec_deg) == pytest.approx((6.023625, -72.0812778), abs=1e-7)
    errors = read.position_errors_deg()
    if errors_arcsec is None:
        assert errors is None
    else:
        assert 3600 * np.array(errors) == pytest.approx(errors_arcsec, rel=1e-3)


def test_a_bad_declination_is_blamed_on_its_own_line():
    with pytest.raises(InputError, match=r"line 2.*not a declination"):
        par("RAJ 00:24:05", "DECJ -199:00:00").position()


def test_ecliptic_errors_are_turned_to_east_and_north():
    at_solstice = par("ELONG 90 1 0.001", "ELAT 0 1 0.02").position_errors_deg()
    assert at_solstice == pytest.approx((0.001, 0.02))
    at_equinox = par("ELONG 0 1 1e-9", "ELAT 0 1 1").position_errors_deg()
    assert at_equinox == pytest.approx((0.39778, 0.91748), abs=1e-5)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["PB 0.7", "PB 0.5"], "line 2, PB is also given on line 1, as 0.7; the last one, 0.5"),
        (["ECC 0.1", "E 0.2"], "E is also given on line 1"),
        (["F0 192.7 1 30"], "F0 has an error of 30 Hz"),
        (["F0 192.736 944"], "digits in groups"),
        (["P0 5.18", "PB 0.7"], "if it is in milliseconds"),
        (["F0 200", "P0 0.004"], "P0 disagrees with F0"),
        (["DM 24 or so"], "ends in 'or so'"),
        (["RAJ 6.02"], "read as degrees"),
    ],
)
def test_what_was_assumed_is_said(lines, said):
    (warning,) = par(*lines).warnings
    assert said in warning


def test_the_last_of_two_lines_counts_and_an_absurd_error_does_not():
    read = par("ECC 0.1", "E 0.2", "F0 192.7 1 30")
    assert read.value("ECC", "E") == 0.2
    assert np.isnan(read.measurement("F0")[1])


@pytest.mark.parametrize("line", ["P0 1e-300", "P0 1e300", "F0 1e9", "F0 1e-200"])
def test_an_absurd_spin_is_refused(line):
    with pytest.raises(InputError, match=r"line 1: .* is no pulsar's"):
        par(line).spin()


def test_every_live_line_is_an_entry_and_a_tidy_file_has_no_warning():
    read = par(
        *("# note", "C note", "JUMP -fe L 0.1 1", "JUMP MJD 1 2 0", "NITS", "?? x"),
        *("PB 1.0", "PB 1.00 # again", "P0 1.5e-3"),
    )
    assert read.entries[:4] == [
        ("JUMP", ["-fe", "L", "0.1", "1"], 3),
        ("JUMP", ["MJD", "1", "2", "0"], 4),
        ("NITS", [], 5),
        ("??", ["x"], 6),
    ]
    assert read.warnings == []


def test_exact_values_and_forced_units():
    lines = ["F0 1.92736944187463394123D2"]
    assert par(*lines, "UNITS TCB").exact("F0") == np.longdouble("192.736944187463394123")
    assert np.isnan(par(*lines).exact("F1"))
    assert [par(*lines, more).units_stated for more in ("", "EPHVER 5")] == [False, True]
    ratio = par(*lines, units="TCB").spin()[0].f0 / par(*lines).spin()[0].f0
    assert ratio - 1 == pytest.approx(1.550519768e-8, rel=1e-6)


@given(
    st.sampled_from(["F0", "P0", "PB", "RAJ", "DECJ"]),
    st.lists(st.sampled_from([*"0123456789.:-e( )h,", "ms", "+/-", " 1 ", "e999"]), max_size=12),
)
def test_any_line_is_read_or_refused(key, pieces):
    read = par("RAJ 1:00", "DECJ 2:00", "P0 1", f"{key} {''.join(pieces)}")
    try:
        assert read.spin()[0].f0 > 0
        assert np.isfinite(read.exact("PB", "P0"))
        read.position_errors_deg()
    except InputError as error:
        assert "a.par, line 4" in str(error)


@pytest.mark.parametrize(
    ("head", "recognised"),
    [("PSR J1\n f0 200", True), ("F0 200\n", False), ("PSR J1\nF0 fast", False)],
)
def test_a_par_is_known_by_a_spin_and_one_more_line(head, recognised):
    assert is_par(head) == recognised


@pytest.mark.parametrize(
    ("lines", "units", "is_tcb"),
    [
        ([], None, False),
        (["UNITS si"], None, True),
        (["EPHVER 5"], None, True),
        (["EPHVER 5", "UNITS TDB"], None, False),
        (["UNITS TCB"], "tdb", False),
    ],
)
def test_epochs_in_tcb_are_converted_as_erfa_does(lines, units, is_tcb):
    tdb_mjd = erfa.tcbtdb(2400000.5, 60000.25)[1] if is_tcb else 60000.25
    read = par("PEPOCH 60000.25", *lines, units=units)
    assert read.epoch("PEPOCH") == pytest.approx(tdb_mjd, abs=1e-9)


def test_values_in_tcb_scale_with_their_power_of_time():
    rate = 1 - erfa.ELB
    spin, errors = par("F0 200 0.02", "F1 3 0.3", "F2 4", "UNITS TCB").spin()
    assert spin == pytest.approx((200 / rate, 3 / rate**2, 4 / rate**3), rel=1e-13)
    assert errors[:2] == pytest.approx((0.02 / rate, 0.3 / rate**2), rel=1e-11)
    assert par("P0 0.005", "UNITS TCB").spin()[0].f0 == pytest.approx(200 / rate, rel=1e-13)
    assert par("DM 24", "UNITS TCB").value("DM") == 24


@pytest.mark.parametrize(
    ("line", "p1", "p1_error"),
    [
        ("P1 -8e-7 1 2e-7", -8e-7, 2e-7),
        ("P1 -1.5e-6 1 2e-7", -1.5e-21, 2e-22),
        ("PDOT 8e-7 1 1.5e-6", 8e-22, 1.5e-21),
    ],
)
def test_a_period_derivative_too_large_for_any_orbit_is_in_tempos_unit(line, p1, p1_error):
    spin, errors = par("P0 0.005 1 1e-9", line).spin()
    assert spin[:2] == pytest.approx((200, -p1 * 200**2), rel=1e-12, abs=0)
    assert errors[:2] == pytest.approx((1e-9 * 200**2, p1_error * 200**2), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("F0 -200", "line 1: F0 is not positive"),
        ("P0 -0.005", "line 1: the period is not positive"),
        ("P0 9e-5", "is no pulsar's"),
        ("F0 1.1e4", "is no pulsar's"),
        ("F0 9e-6", "is no pulsar's"),
        ("DM 24", "neither F0 nor P0"),
        ("UNITS UTC", "line 1: UNITS UTC is neither"),
    ],
)
def test_a_file_that_gives_no_spin_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        par(line).spin()


@pytest.mark.parametrize(("line", "f0"), [("F 9000", 9000), ("F0 0.002", 0.002), ("P 2e4", 5e-5)])
def test_the_fastest_and_the_slowest_spins_are_taken(line, f0):
    assert par(line).spin()[0].f0 == pytest.approx(f0)


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("F0 200 1 1.5", 1.5),
        ("F 200 2.5", NAN),
        ("F0 2 1 0.04", 0.04),
        ("F0 2 1 0.06", NAN),
        ("F0 2 1 0", NAN),
        ("F0 2 1 0.04 7", 0.04),
    ],
)
def test_an_error_of_f0_is_a_slip_if_wider_than_a_fourier_bin_and_a_hundredth(line, error):
    assert par(line).measurement("F0", "F")[1] == pytest.approx(error, nan_ok=True)


@pytest.mark.parametrize(
    ("lines", "warned"),
    [
        (["F0 200", "P0 0.005004"], False),
        (["F0 200", "P0 0.005006"], True),
        (["P0 1.3", "PB 2"], False),
        (["P0 1.5", "PB 2"], True),
        (["P0 24"], False),
        (["P0 26"], True),
        (["F0 0.5", "P0 2", "PB 2"], False),
    ],
)
def test_a_period_is_doubted_if_it_contradicts_f0_or_may_be_in_milliseconds(lines, warned):
    assert bool(par(*lines).warnings) == warned


@pytest.mark.parametrize(
    "lines",
    [
        ["EFAC -sys A 1.1", "EFAC MJD 1 2 1.2"],
        ["PHASE 1", "PHASE 2"],
        ["EPHEM DE440", "EPHEM DE440"],
        ["PB 2 1", "PB 2.0 0"],
    ],
)
def test_lines_that_may_repeat_or_that_agree_give_no_warning(lines):
    assert par(*lines).warnings == []


@pytest.mark.parametrize(
    ("line", "fitted", "held"),
    [
        ("F0 200", False, False),
        ("F0 200 1", True, False),
        ("F0 200 2e-6", True, False),
        ("F0 200 1 nan", True, False),
        ("F0 200 0 2e-6", False, True),
        ("F0 200 1 30", True, False),
        ("DM 24 1", False, False),
    ],
)
def test_a_flag_or_an_error_shows_what_was_fitted(line, fitted, held):
    assert (par(line).is_fitted("F0"), par(line).is_held("F0")) == (fitted, held)


def test_an_absent_value_takes_its_default():
    assert par("DM 24").value("PX", default=0.5) == 0.5


def test_half_a_position_is_none():
    assert par("RAJ 1:00").position() is None
    assert par("ELONG 10 1 0.1").position_errors_deg() is None


def test_a_bad_right_ascension_is_blamed_on_its_own_line():
    with pytest.raises(InputError, match=r"line 1.*not a right ascension"):
        par("RAJ 25:00:00", "DECJ -19:00:00").position()


@pytest.mark.parametrize(
    ("ra", "dec", "errors_arcsec"),
    [
        ("0.3", "1 2 7", (0.3 * 15 / 2, 2)),  # seconds of time, where cos(dec) is a half
        ("1 0.3", "1", None),
        ("", "1 2", None),
        ("1 0", "1 2", None),
    ],
)
def test_position_errors_need_both_coordinates(ra, dec, errors_arcsec):
    errors = par(f"RAJ 01:00:00.0 {ra}", f"DECJ 60:00:00.0 {dec}").position_errors_deg()
    if errors_arcsec is None:
        assert errors is None
    else:
        assert 3600 * np.array(errors) == pytest.approx(errors_arcsec)


def from_ecliptic(longitude_deg, latitude_deg):
    angles = erfa.eceq06(erfa.DJ00, 0, *np.radians([longitude_deg, latitude_deg]))
    return Position(*np.degrees(angles))


def test_an_ecliptic_position_and_its_errors_agree_with_erfa():
    read = par("ELONG 311.3 1 0.004", "ELAT -62.4 1 0.001", "RAJ 1:00")
    expected = from_ecliptic(311.3, -62.4)
    assert read.position().separation_arcmin(expected) < 0.001
    steps = [from_ecliptic(311.304, -62.4), from_ecliptic(311.3, -62.399)]
    offsets_rad = [expected.axes()[1:] @ step.axes()[0] for step in steps]
    assert read.position_errors_deg() == pytest.approx(np.degrees(np.hypot(*offsets_rad)), rel=1e-3)
