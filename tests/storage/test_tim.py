"""Writing .tim files. `make interop` reads them with tempo and tempo2 as well."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import Position, TOAs, read_toas
from orbsparse.model.pint_bridge import pint_model
from orbsparse.readers.tim import read_tim
from orbsparse.storage.tim import tim_text
from orbsparse.storage.tim_sites import SHARED_CODES
from tests.interop.programs import pint_with_clocks_on_disk

WORDS = st.text("CIc#-_ \n1aTIME;,", max_size=6) | st.sampled_from(["END", "FORMAT", "to", "name"])


@given(WORDS, WORDS, WORDS)
def test_any_name_and_flag_stay_text(tmp_path_factory, name, key, value):
    flags = {f"x{key}": value, "to": -0.25, "padd": 0.125}
    toas = TOAs.from_columns(["60000.123456789012"], 2, "pks", 1400, names=name, flags=flags)
    path = tmp_path_factory.mktemp("tim") / "a.tim"
    path.write_text(tim_text(toas))
    again = read_toas(path)
    assert (again.mjd_text, again.warnings) == (toas.mjd_text, [])
    assert (again.offset_s[0], again.added_turns[0], len(again.flags[0])) == (-0.25, 0.125, 3)
    assert again.names[0][0] not in "CI"


def test_each_shared_code_means_its_site_and_unused_toas_are_comments(text_file):
    count = len(SHARED_CODES)
    toas = TOAs.from_columns(60000.123456 + np.arange(count), 2, list(SHARED_CODES))
    again = read_toas(text_file(tim_text(toas), "a.tim"))
    assert (again.sites, again.other_readings) == (toas.sites, ())
    text = tim_text(toas, np.arange(count), np.arange(count) > 0, ["one"] * count)
    assert text.splitlines()[1].startswith("C ") and text.endswith(f"-pn {count - 1} -instr one\n")


@pytest.mark.parametrize("site", ["geocenter", "nanshan"])
def test_moving_a_toa_and_its_dm_offset_leaves_its_phase_in_pint(site, text_file):
    par = "PSR J0\nRAJ 12:00:00\nDECJ 20:00:00\nF0 100\nPEPOCH 58000\nDM {}\n"
    mjd = 58000.123456 + 37.3 * np.arange(10)
    plain = TOAs.from_columns(mjd, 2, site, 150)
    offset = TOAs.from_columns(mjd, 2, site, 150, flags={"dmo": 0.5})
    moved = tim_text(offset, position=Position(180, 20))
    assert moved.count(f"-observed_at {site}") == 10
    again = read_toas(text_file(moved, "moved.tim"))
    assert (again.sites, again.freq_mhz[0]) == (plain.sites, 150)
    assert again.offset_s == pytest.approx(-0.5 / 2.41e-4 / 150**2, rel=2e-4)
    phases = []
    with pint_with_clocks_on_disk():
        from pint.toa import get_TOAs

        for text, dm in ((tim_text(plain), 30.5), (moved, 30)):
            toas = get_TOAs(text_file(text, "a.tim"), ephem="DE421", include_bipm=False)
            phases.append(pint_model(par.format(dm)).phase(toas, abs_phase=False).quantity.value)
    assert np.abs(phases[0] - phases[1]).max() / 100 < 3e-8


def test_tempo2s_dedispersion_at_the_barycentre_is_not_read_back(text_file):
    toas = TOAs.from_columns([60000.123456, 60001.123456], 2, "@", [1000, 2000])
    dispersed, dedispersed = read_tim([text_file(tim_text(toas), "a.tim")])
    assert (dispersed.freq_mhz[0], dedispersed.freq_mhz[0]) == (1000, np.inf)
    text = tim_text(toas, dm=241)
    assert "-addsat -1.0000" in text
    (again,) = read_tim([text_file(text, "a.tim")])
    assert again.offset_s.tolist() == [0, 0]


@pytest.mark.parametrize(("error_us", "moved"), [(2, True), (50, False)])
def test_a_site_that_the_programs_place_apart_moves_only_if_that_shows(error_us, moved):
    toas = TOAs.from_columns([60000.123456], error_us, "gmrt", 400)
    assert ("-observed_at gmrt" in tim_text(toas, position=Position(180, 20))) == moved


def written_line(site="pks", freq_mhz=1400, **columns):
    toas = TOAs.from_columns(["60000.123456789012"], 2.5, site, freq_mhz, **columns)
    header, line = tim_text(toas).splitlines()
    assert header == "FORMAT 1"
    return line


def test_a_plain_toa_has_the_five_columns_of_tempo2_and_no_flags():
    assert written_line(names="a.ar") == "a.ar 1400.00000000 60000.123456789012 2.5 pks"


def test_an_infinite_frequency_is_written_as_zero():
    assert float(written_line(freq_mhz=np.inf).split()[1]) == 0


@pytest.mark.parametrize(("site", "code"), [("geocenter", "coe"), ("nanshan", "nanshan")])
def test_a_site_with_no_shared_code_keeps_its_own_when_the_position_is_unknown(site, code):
    assert written_line(site).split()[-1] == code


@pytest.mark.parametrize(
    ("name", "written"),
    [("", "toa"), ("a b\tc", "a_b_c"), ("cal.ar", "toa_cal.ar"), ("x", "toa_x")],
)
def test_a_name_is_one_word_that_no_program_takes_for_a_command(name, written):
    assert written_line(names=name).split()[0] == written


@pytest.mark.parametrize(
    ("flags", "written"),
    [
        ({"be": "guppi"}, "-be guppi"),
        ({"be": ""}, "-be 1"),
        ({"be": "-x"}, "-be _-x"),
        ({"snr": "-3"}, "-snr -3"),
        ({"freq": "1"}, "-freq_ 1"),
        ({"freq": "1", "freq_": "2"}, "-freq_ 1 -freq__ 2"),
        ({"a:b": "1", "a/b": "2"}, "-a_b 1 -a_b_ 2"),
        ({"2nd": "a"}, "-_2nd a"),
        ({"": "a"}, "-_ a"),
        ({"pn": "7", "radd": "0.5", "addsat": "1"}, "-to 1.500000000000"),
        ({"padd": "0.25"}, "-padd 0.250000000"),
    ],
)
def test_flags_are_written_as_every_program_reads_them(flags, written):
    assert written_line(flags=flags).partition(" pks ")[2] == written


def test_a_dm_offset_is_taken_from_the_time():
    words = written_line(freq_mhz=500, flags={"dmo": 0.3}).split()
    assert words[-4::2] == ["-to", "-dmo_in_to"]
    assert float(words[-3]) == pytest.approx(-0.3 / 2.41e-4 / 500**2)


def test_only_toas_at_the_barycentre_are_dedispersed_for_tempo2():
    toas = TOAs.from_columns([60000.25, 60001.25], 2, ["@", "pks"], 500)
    _, barycentric, topocentric = tim_text(toas, dm=24.1).splitlines()
    assert barycentric.endswith("-addsat -0.400000000000 -dedispersed_by addsat")
    assert "-addsat" not in topocentric


def test_a_comment_explains_the_flags_if_any_toa_was_moved():
    flags = [{}, {"observed_at": "geocenter"}]
    toas = TOAs.from_columns([60000.25, 60001.25], 2, "lofar", 150, flags=flags)
    _, first, second, *_ = tim_text(toas).splitlines()
    assert first == "C -to moves each TOA with -observed_at from there to lofar,"
    assert second.startswith("C since tempo, tempo2 and PINT have no code in common")
