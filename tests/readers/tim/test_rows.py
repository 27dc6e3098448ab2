"""Telling TOAs from damaged TOAs, comments and remarks."""

import math

import pytest

from orbsparse import InputError
from orbsparse.readers.tim import read_tim
from tests.readers.tim.lines import MJD, parkes, princeton, toa

FIRST = toa(1, name="obs1.ar")


@pytest.mark.parametrize(
    "line",
    [
        "obs2.ar",
        "obs2.ar 14",
        f"obs2.ar was at {MJD} I think",
        f"other at {MJD}",
        f"other at {MJD} and 3",
        "other 1400 600",
        "other 1400 60002 2 gbt",
    ],
)
def test_a_line_that_was_meant_as_a_toa_is_refused(read, line):
    with pytest.raises(InputError, match="line 3"):
        read(FIRST, line)


@pytest.mark.parametrize(
    "line",
    [
        f"Maser replaced at {MJD}",
        "Year 2019",
        "Year 2019 onwards",
        "Years 2019 to 2021",
        "Observed in 2019 2020 2021",
        "I moved on",
    ],
)
def test_a_remark_is_passed_over_with_a_warning(read, line):
    (warning,) = read(FIRST, line).warnings
    assert "neither a TOA nor a command" in warning


def test_a_damaged_line_that_starts_with_c_is_a_comment_unless_the_names_do_too(read):
    assert read(FIRST, "Crab2.ar 1400 600").warnings == []
    with pytest.raises(InputError, match="line 3"):
        read(toa(1, name="Crab1.ar"), "Crab2.ar 1400 600")


def test_a_damaged_toa_may_be_marked_as_deleted(read):
    (warning,) = read(FIRST, "I " + toa(2, error="big")).warnings
    assert "1 TOA marked I" in warning


def test_i_is_westerbork_in_the_princeton_layout(read):
    assert read(princeton("I"), head="").sites == ["wsrt"]


def test_a_file_of_nothing_but_commented_toas_is_refused(read):
    with pytest.raises(InputError, match=r"a\.tim: it holds no TOAs"):
        read(princeton("C", "1"))


def test_each_named_file_must_hold_toas(text_file):
    with pytest.raises(InputError, match=r"b\.tim: it holds no TOAs"):
        read_tim([text_file(FIRST, "a.tim"), text_file("MODE 1", "b.tim")])


@pytest.mark.parametrize(
    ("lines", "sites"),
    [
        ([toa(1, site="gbt"), toa(2, site="g"), toa(3, site="gbt")], ["gbt", "effelsberg", "gbt"]),
        ([toa(1, site="gbt"), toa(2, site="g", flags="-fe L")], ["gbt", "effelsberg"]),
        ([toa(1, site="gbt"), toa(2, site="pks")], ["gbt", "parkes"]),
        ([toa(1, site="jbdfb"), toa(2, site="jb")], ["jbdfb", "jodrell"]),
        ([toa(2, name="7"), princeton("3")], ["gbt", "arecibo"]),
        ([toa(1, name="7"), toa(2, site="7")], ["gbt", "parkes"]),
        ([parkes(name="7"), princeton("7")], ["arecibo", "parkes"]),
    ],
)
def test_a_change_of_site_is_not_taken_for_a_cut(read, lines, sites):
    assert read(*lines).sites == sites


@pytest.mark.parametrize(("whole", "cut"), [("parkes", "par"), ("bat", "b"), ("gbt", "g")])
def test_the_start_of_a_site_on_the_last_line_is_a_cut(read, whole, cut):
    with pytest.raises(InputError, match="is the last line cut"):
        read(toa(1, site=whole), toa(2, site=cut))


def test_the_line_above_in_another_file_shows_no_cut(read, text_file):
    text_file(toa(2, site="g"), "b.tim")
    assert read(toa(1, site="gbt"), "INCLUDE b.tim").sites == ["gbt", "effelsberg"]


@pytest.mark.parametrize(
    ("flags", "end", "suspect"),
    [("", "", True), ("", "\n", False), ("-fe L -be X", "", False), ("-fe L -b GUPPI", "", False)],
)
def test_an_unfinished_line_with_fewer_words_may_be_cut(read, flags, end, suspect):
    toas = read(toa(1, flags="-fe Lband -be Y"), toa(2, flags=flags), end=end)
    assert any("may be cut" in warning for warning in toas.warnings) == suspect


@pytest.mark.parametrize(
    ("flags", "site", "freq_mhz", "offset_s"),
    [
        ("-observed_at pks -observed_mhz 1400.5 -observed_to 0.25", "parkes", 1400.5, 0.25),
        ("-observed_at pks -observed_mhz inf -observed_to 0", "parkes", math.inf, 0),
        ("-observed_at backyard -observed_mhz 1400.5 -observed_to 0.25", "gbt", 1400, 3),
        ("-observed_at pks", "gbt", 1400, 3),
    ],
)
def test_a_toa_written_as_from_another_site_goes_back_to_its_own(
    read, flags, site, freq_mhz, offset_s
):
    toas = read(toa(1, flags=f"-fe L -to 3 {flags}"))
    assert (toas.sites[0], toas.freq_mhz[0], toas.offset_s[0]) == (site, freq_mhz, offset_s)
    assert toas.flags[0]["fe"] == "L"
