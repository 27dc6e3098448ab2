"""Telling the instruments of a .tim file apart."""

import pytest

from orbsparse.readers.tim import read_tim
from orbsparse.timing.instruments import find_instruments
from tests.readers.tim.lines import THREE, toa
from tests.timing.builders import backends, daily_toas


@pytest.fixture
def read(text_file):
    def read(*lines, keep=False):
        return read_tim([text_file("\n".join(lines) + "\n", "a.tim")], keep)[0]

    return read


def test_a_jump_around_one_night_is_set_aside_unless_it_is_kept(read):
    lines = [*THREE, "JUMP", toa(4), "JUMP", "PHASE 1.25", "PHASEA", toa(5, flags="-pn 7")]
    toas = read(*lines)
    instruments = find_instruments(toas, [], keep=False)
    assert instruments.of_toa.tolist() == [0] * 5
    assert "1 JUMP around a single night" in instruments.warnings[0]

    toas = read(*lines, keep=True)
    instruments = find_instruments(toas, [], keep=True)
    assert instruments.of_toa.tolist() == [0, 0, 0, 1, 0]
    assert instruments.free_probability.tolist() == [0, 1]


def test_instruments_differ_by_band_and_by_site(read):
    toas = read(toa(7, freq=350), *THREE, toa(3, freq=1500), toa(5, site="ao"), toa(6, site="ao"))
    instruments = find_instruments(toas, [], keep=False)
    assert instruments.names == ["gbt_1400", "arecibo_1400", "gbt_350"]
    assert instruments.of_toa.tolist() == [2, 0, 0, 0, 0, 1, 1]
    assert instruments.free_probability.tolist() == [0, 0.5, 0.1]


@pytest.mark.parametrize("jump", ["MJD 60004 60006", "FREQ 1450 1550", "-x Y", "NAME b", "TEL ao"])
def test_a_jump_in_the_par_file_selects_its_toas(read, jump):
    others = [toa(day, 1500, site="ao", name="b", flags="-x y") for day in (4, 5)]
    instruments = find_instruments(read(*THREE, *others), [jump.split()], keep=True)
    assert instruments.of_toa.tolist() == [0, 0, 0, 1, 1]
    assert instruments.free_probability.tolist() == [0, 1]


def nightly(count, site="gbt", freq_mhz=1400, **columns):
    return daily_toas(count, site, freq_mhz, **columns)


def instruments_of(toas, *jumps, keep=False):
    return find_instruments(toas, [jump.split() for jump in jumps], keep)


@pytest.mark.parametrize(
    ("jump", "selected"),
    [
        ("MJD 60001.25 60002.25", [0, 1, 1, 0]),
        ("FREQ 1405 1415", [0, 1, 0, 0]),
        ("NAME C.AR", [0, 0, 1, 0]),
        ("-PTA Epta", [0, 0, 0, 1]),
    ],
)
def test_a_kept_jump_alone_makes_an_instrument_that_is_not_the_reference(jump, selected):
    names = ["a.ar", "b.ar", "c.ar", "d.ar"]
    flags = [{}, {}, {"pta": "ppta"}, {"pta": "EPTA"}]
    toas = nightly(4, freq_mhz=[1400, 1410, 1420, 1430], names=names, flags=flags)
    instruments = instruments_of(toas, jump, keep=True)
    assert instruments.of_toa.tolist() == selected
    assert (instruments.names, instruments.warnings) == (["gbt", "gbt_jump1"], [])


@pytest.mark.parametrize(("keep", "of_toa"), [(False, [1, 0, 0, 0]), (True, [0, 1, 1, 1])])
def test_the_most_nights_make_the_reference_unless_they_are_in_a_kept_jump(keep, of_toa):
    toas = nightly(4, ["gbt", "pks", "pks", "pks"], flags=backends(*"abbb"))
    instruments = instruments_of(toas, "TEL pks", keep=keep)
    assert instruments.of_toa.tolist() == of_toa
    assert "parkes_b_jump1" in instruments.names


def test_only_the_offset_of_a_kept_jump_is_surely_free():
    toas = nightly(6, flags=backends(*"aaabba"))
    instruments = instruments_of(toas, "MJD 60005 60006", keep=True)
    assert instruments.free_probability.tolist() == [0, 0.1, 1]


def test_each_kind_of_jump_that_is_not_kept_has_its_warning():
    jumps = ["MJD 60000 60001", "MJD 60001 60002", "MJD 60003 60005", "-be none"]
    instruments = instruments_of(nightly(5), *jumps)
    assert instruments.free_probability.tolist() == [0, 0.5]
    assert instruments.warnings == [
        "2 JUMPs around single nights were set aside as scaffolding; `keep_jumps` keeps them.",
        "1 JUMP around several nights stays only if the TOAs need an offset;"
        " `keep_jumps` keeps it.",
        "These JUMPs select no TOA, and were left out: -be none.",
    ]


@pytest.mark.parametrize(("values", "instruments"), [(12, 12), (13, 1)])
def test_a_flag_with_over_twelve_values_names_observations_and_no_instruments(values, instruments):
    toas = nightly(values, flags=backends(*range(values)))
    assert len(instruments_of(toas).names) == instruments


def test_a_step_of_30_percent_in_frequency_starts_another_band():
    instruments = instruments_of(nightly(5, freq_mhz=[2100, 1000, 1250, 1550, 2200]))
    assert instruments.names == ["gbt_1250", "gbt_2150"]
    assert instruments.of_toa.tolist() == [1, 0, 0, 0, 1]


def test_the_first_letters_of_the_file_names_tell_backends_apart():
    names = ["night1/GUPPI_1.ar", "guppi_2.ar", "guppi3", "vegas_1.ar", "toa", "J1939.ar"]
    instruments = instruments_of(nightly(6, names=names))
    assert instruments.names == ["gbt_guppi", "gbt", "gbt_vegas"]
    assert instruments.of_toa.tolist() == [0, 0, 0, 2, 1, 1]


def test_names_are_short_distinct_words():
    toas = nightly(3, flags=backends("a b", "a-b", "coherent_filterbank"))
    assert instruments_of(toas).names == ["gbt_a_b", "gbt_a_b_1", "gbt_coherent_filterb_2"]
