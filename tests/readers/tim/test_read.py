"""Flags, units and errors, and the readings on which timing programs disagree."""

import math

import pytest

from orbsparse import InputError, read_toas
from tests.readers.tim.lines import itoa, toa


def test_read_toas_takes_one_path_or_several_and_keeps_the_other_readings(text_file):
    first, second = text_file(toa(1, site="y"), "a.tim"), text_file(toa(2), "b.tim")
    assert read_toas(str(second)).other_readings == ()
    (other,) = read_toas([first, second]).other_readings
    assert other.sites == ["jodrell", "gbt"]


def test_no_file_is_refused():
    with pytest.raises(InputError, match=r"no \.tim file was given"):
        read_toas([])


def test_a_flag_with_no_value_is_one_and_a_repeated_value_is_no_fault(read):
    toas = read(toa(1, flags="-on -fe L -fe L"))
    assert toas.flags == [{"on": "1", "fe": "L"}]
    assert toas.warnings == []


def test_an_offset_that_only_dedisperses_for_tempo2_is_left_out(read):
    assert read(toa(1, flags="-to 0.5 -addsat -3 -dedispersed_by 24")).offset_s.tolist() == [0.5]


@pytest.mark.parametrize(
    ("written", "site", "mhz", "unit"),
    [
        (8.4, "gbt", 8400, "GHz"),
        (10, "gbt", 10, None),
        (9e6, "gbt", 9e6, None),
        (1.5e7, "gbt", 15, "Hz"),
        (1.5e11, "gbt", 1.5e11, None),
        (1.5e9, "bat", 1.5e9, None),
    ],
)
def test_a_frequency_that_makes_no_sense_in_mhz_is_converted(read, written, site, mhz, unit):
    toas = read(toa(1, freq=written, site=site))
    assert toas.freq_mhz.tolist() == [mhz]
    assert [f"read as {unit}," in warning for warning in toas.warnings] == ([True] if unit else [])


def test_an_error_of_zero_takes_the_median_of_the_others(read):
    toas = read(*(toa(day, error=error) for day, error in enumerate([0, 9, 0.5, 3])))
    assert toas.error_s[0] == pytest.approx(3e-6)
    assert toas.warnings == ["1 TOA has an error of zero, and was given the median."]


def test_toas_with_no_errors_at_all_are_refused(read):
    with pytest.raises(InputError, match="line 2: no TOA has an error"):
        read(toa(1, error=0), toa(2, error="nan"))


@pytest.mark.parametrize(("error", "warned"), [(9e-4, True), (1.5e-3, False)])
def test_errors_under_a_nanosecond_are_doubted(read, error, warned):
    assert bool(read(toa(1, error=error)).warnings) == warned


def test_in_tempos_layouts_time_is_likeliest_to_carry_across_include(readings, text_file):
    text_file(f"TIME 2\n{toa(1)}\n", "b.tim")
    tempo, tempo2 = readings("INCLUDE b.tim", toa(2), toa(3), head="")
    assert (tempo.offset_s.tolist(), tempo2.offset_s.tolist()) == ([2, 2, 2], [2, 0, 0])
    assert tempo.warnings[0].endswith("would move 2 TOAs, from a.tim, line 2.")


def test_a_time_in_any_file_above_is_likeliest_to_carry(read, text_file):
    text_file("TIME 2\nINCLUDE c.tim\n", "b.tim")
    text_file(f"FORMAT 1\n{toa(1)}\n", "c.tim")
    assert read("INCLUDE b.tim").offset_s.tolist() == [2]


def test_an_included_files_own_time_does_not_count_as_inherited(read, text_file):
    text_file(f"TIME 2\n{toa(1)}\n", "b.tim")
    assert read("INCLUDE b.tim", "TIME 5", toa(2)).offset_s.tolist() == [2, 5]


def test_a_disputed_code_says_what_the_other_program_means(read):
    (warning,) = read(toa(1, site="y")).warnings
    assert "to be chime, as in tempo and PINT; in tempo2 it is jodrell" in warning


def test_the_users_own_meaning_settles_a_disputed_code(readings, text_file, monkeypatch):
    own = '{"roof": {"itrf_xyz": [1e6, 4e6, 4.9e6], "tempo_code": "y"}}'
    monkeypatch.setenv("PINT_OBS_OVERRIDE", str(text_file(own, "sites.json")))
    assert [toas.sites for toas in readings(toa(1, site="y"))] == [["roof"]]


def test_there_are_at_most_eight_readings(readings):
    assert len(readings(*(toa(day, site=code) for day, code in enumerate("y6k2")))) == 8


@pytest.mark.parametrize(
    ("clock_s", "offsets_s"), [(1.5e-7, [[-1.5e-7, 0, 0], [0, 0, 0]]), (9e-8, [[0, 0, 0]])]
)
def test_itoa_lines_have_two_readings_if_their_clock_matters(
    readings, text_file, monkeypatch, clock_s, offsets_s
):
    clock = text_file(f"59000 {clock_s}\n61000 {clock_s}\n", "clock/pks2gps.clk")
    monkeypatch.setenv("PINT_CLOCK_OVERRIDE", str(clock.parent))
    found = readings(itoa(site="PK"), toa(2, site="pks"), itoa(freq="430.0"))
    assert [toas.offset_s.tolist() for toas in found] == offsets_s


@pytest.mark.parametrize(
    ("second", "other_readings_mhz"),
    [
        (toa(2, freq=820), [[math.inf, 820]]),
        (toa(2, freq=820, site="bat", flags="-dedispersed_by 24"), [[math.inf, 820]]),
        (toa(2, site="bat"), []),
    ],
)
def test_toas_at_the_barycentre_may_be_dedispersed_if_frequencies_differ(
    readings, second, other_readings_mhz
):
    likeliest, *others = readings(toa(1, site="bat"), second)
    assert likeliest.freq_mhz[0] == 1400
    assert [toas.freq_mhz.tolist() for toas in others] == other_readings_mhz


def test_toas_at_the_barycentre_and_at_infinite_frequency_have_one_reading(readings):
    assert len(readings(toa(1, freq=0, site="bat"), toa(2))) == 1
