"""Telling the instruments of a .tim file apart."""

import pytest

from orbsparse.readers.tim import read_tim
from orbsparse.timing.instruments import find_instruments
from tests.readers.tim.lines import THREE, toa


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
    assert "1 JUMPs around single nights" in instruments.warnings[0]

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
