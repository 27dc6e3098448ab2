"""One line as one TOA, in each of the four layouts."""

import math

import pytest

from orbsparse import InputError
from orbsparse.readers.tim.layouts import Fields, is_vla_line, number, read_fields
from tests.readers.tim.lines import MJD, itoa, parkes, princeton, toa


@pytest.mark.parametrize(
    ("line", "layout", "name", "flags", "stray_words"),
    [
        (f"my old file.ar 1400.5 {MJD} 2.5 3", "tempo2", "my_old_file.ar", [], []),
        (f"my big old file 1400.5 {MJD} 2.5 3", "tempo2", "my_big_old_file", [], []),
        (f"my file 1400.5 {MJD} 2.5 3", "tempo2", "my_file", [], []),
        (f"c file 1400.5 {MJD} 2.5 3", "tempo2", "c_file", [], []),
        (f"1400.5 {MJD} 2.5 3", "tempo2", "toa", [], []),
        (f'"a";1400,5;{MJD};2,5;3', "tempo2", "a", [], []),
        (
            f"a 1400.5 {MJD} 2.5 3 x -FE L y -on -to -1",
            "tempo2",
            "a",
            [("fe", "L"), ("on", ""), ("to", "-1")],
            ["x", "y"],
        ),
        (f"a 1400.5 {MJD} 2.5 3 -mode NOSKIP", "tempo2", "a", [("mode", "NOSKIP")], []),
        (princeton(name=" B1937 scan"), "Princeton", "B1937_scan", [], []),
        (princeton(name="1234", dm="0.0"), "Princeton", "1234", [], []),
        (princeton(gap=" -0.4"), "Princeton", "toa", [("dmo", "-0.4")], []),
        (princeton(gap=" 7.5", dm="-0.4"), "Princeton", "toa", [("dmo", "-0.4")], ["7.5"]),
        (princeton(gap=" 7.5 8.5"), "Princeton", "toa", [], ["7.5", "8.5"]),
        (princeton(gap=" 7.5", tail="bad"), "Princeton", "toa", [], ["7.5", "bad"]),
        (princeton(name=" my big old B1", tail="bad"), "Princeton", "my_big_old_B1", [], ["bad"]),
        (f"3 B1937 1400.5 {MJD} 2.5", "Princeton", "B1937", [], []),
        (
            f"3 my scan 1400.5 {MJD} 2.5 -0.4 7.5",
            "Princeton",
            "my_scan",
            [("dmo", "-0.4")],
            ["7.5"],
        ),
        (parkes(name="my scan", phase="0.25"), "Parkes", "my_scan", [("padd", "0.25")], []),
        (parkes(phase="", tail="bad night"), "Parkes", "scan", [], ["bad", "night"]),
        (parkes(site="y 3"), "Parkes", "scan", [], []),
        (f"my scan 1400.5 {MJD} 0.25 2.5 3", "Parkes", "my_scan", [("padd", "0.25")], []),
        (itoa(dm="-0.4", site="3"), "ITOA", "1930+1500", [("dmo", "-0.4")], []),
        (itoa(name="B 1937", dm="", site="3"), "ITOA", "B_1937", [], []),
    ],
)
def test_each_layout_gives_its_name_flags_and_stray_words(line, layout, name, flags, stray_words):
    assert read_fields(line) == Fields(layout, name, 1400.5, MJD, 2.5, "3", flags, stray_words)


@pytest.mark.parametrize(
    "line",
    [
        princeton(freq="1400.5000", mjd=MJD + "4", error="2.5000000"),
        parkes("x" * 24, "1400.5000", phase="0.000000", error="2.500000"),
        itoa(error="2.5000", freq="1400.500000", dm="0.00000000"),
    ],
)
def test_full_columns_need_no_spaces_between_them(line):
    fields = read_fields(line)
    assert (fields.freq_mhz, fields.error_us) == (1400.5, 2.5)
    assert fields.mjd_text.startswith(MJD)


@pytest.mark.parametrize(
    "mjd", ["9875.12345".ljust(20), "09875.12345".ljust(20), " 09875.12345".ljust(20)]
)
def test_the_oldest_princeton_files_count_days_from_1966(mjd):
    assert read_fields(princeton(name="12", mjd=mjd)).mjd_text == f"{9875 + 39126}.12345"


def test_a_tempo2_line_with_its_point_in_parkes_column_is_still_tempo2s():
    line = " " + toa(1, name="x" * 29)
    assert line.index(".") == 41
    assert read_fields(line).layout == "tempo2"


def test_an_error_that_has_slipped_past_its_columns_keeps_its_digits():
    assert read_fields(princeton() + "7").error_us == 2.57


@pytest.mark.parametrize(("freq", "mhz"), [("0", math.inf), ("Inf", math.inf), ("0.5", 0.5)])
def test_a_frequency_of_zero_is_infinite(freq, mhz):
    assert read_fields(toa(1, freq=freq)).freq_mhz == mhz


@pytest.mark.parametrize("line", [toa(1, error="nan"), parkes(error="********")])
def test_an_error_that_overflowed_is_not_a_number(line):
    assert math.isnan(read_fields(line).error_us)


@pytest.mark.parametrize(
    "flags", ["-first 60000.1234567 -bw 400", "-bw 400 60000.1234567 x", "-x 1 12345.67 8 9"]
)
def test_a_long_number_among_the_flags_is_no_second_toa(flags):
    assert read_fields(toa(1, flags=flags)).mjd_text == MJD


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"1400 {MJD} 2 gbt b 1400 60002.12345 2", "two TOAs on this line"),
        (toa(1, site="gbtJUMP"), "stuck to the TOA, in 'gbtJUMP'"),
        (toa(1, flags="-a b -fe LTIME 1"), "stuck to the TOA, in 'LTIME'"),
        (toa(-20001), r"not an MJD from 40000 to 70000$"),
        (toa(2400000), "take 2400000.5 from a Julian date"),
        ("a 1400 60001.1234 2 gbt", "too few digits"),
        (toa(1, freq=-0.5), "not negative"),
        (toa(1, freq="high"), "the frequency must be a number, and not 'high'"),
        (toa(1, error="big"), "the error must be a number, and not 'big'"),
        (toa(1, name="obs", site="-fe L"), "no site after its error, but '-fe'"),
        (toa(1, name="obs", site="2.5"), "no site after its error, but '2.5'"),
        (toa(1, name="obs", site=""), "lacks its site"),
        (toa(1, name="obs", error=""), "lacks its error"),
        (f"obs {MJD} 1400 2 gbt", "MJD is in the wrong column"),
        ("obs 1400 6001.1 2 gbt", "'6001.1' is not an MJD with the digits"),
        ("obs1 obs2 1400 60001.1 2 gbt", "not a TOA in"),
        ("obs 1400 60001.1 2", "not a TOA in"),
        (f"obs 1400 {MJD}", "not a TOA in"),
        (f"3 1400 {MJD} 2 -fe L", "no site after its error"),
        (f"3 my scan {MJD} 2", "MJD is in the wrong column"),
        (f"obs 1400 {MJD} 0.0 2.5 gbt", "no site after its error"),
        (f"obs 1400 {MJD} 0.0 -fe 3", "no site after its error"),
        (parkes(freq="high"), "the frequency must be a number, and not 'high'"),
        (parkes(site=""), "no site in column 80"),
        (parkes(phase="none"), "the phase offset must be a number"),
        (
            princeton(name=" my big old B1", dm="high"),
            "the DM offset in columns 69 to 78 must be a number",
        ),
        (princeton(name="x"), "lacks its site"),
        (princeton(site=" ", name="12"), "lacks its site"),
    ],
)
def test_a_faulty_line_is_refused_with_its_likeliest_cause(line, cause):
    with pytest.raises(InputError, match=cause):
        read_fields(line)


@pytest.mark.parametrize(
    ("line", "is_toa"),
    [
        (princeton("c"), True),
        (princeton("c", " B1937"), True),
        (princeton("c", "    1"), True),
        (f"c 1400.5 {MJD} 2.5", True),
        (princeton("3"), False),
        ("c " + princeton(), False),
        (princeton("c", " 3"), False),
        (f"c 1400.5 {MJD} 2.5 ao", False),
        (f"c 1400.5 {MJD}", False),
        ("c a remark on the VLA", False),
    ],
)
def test_a_leading_c_is_the_vla_only_on_a_whole_princeton_line(line, is_toa):
    assert is_vla_line(line) == is_toa


@pytest.mark.parametrize("word", ["-1.5e-3", "-1.5d-3", "-0,0015"])
def test_numbers_may_be_fortrans_or_have_a_decimal_comma(word):
    assert number(word, "TIME") == -0.0015


@pytest.mark.parametrize("word", ["1e999", "nan", "1_000"])
def test_only_a_plain_finite_number_is_taken(word):
    with pytest.raises(InputError, match="TIME must be a number"):
        number(word, "TIME")
