"""How terms are laid out for the forward model."""

import numpy as np

from orbsparse.model.forward import LATER, SPIN, WAYS
from orbsparse.model.kepler import ELEMENTS
from orbsparse.model.terms import Option, Term, windows_of
from tests.model.builders import MJD, campaign


def test_terms_follow_the_elements_each_with_as_many_places_as_it_has_values():
    pairs = np.column_stack([MJD, -MJD])
    pair = Term("pair", "", effects=lambda seen: {SPIN: np.ones(len(MJD)), LATER: pairs})
    single = Term("single", "", effects=lambda seen: {SPIN: 2 * MJD})
    windows, places = windows_of(campaign(), [pair, single], zero_mjd=60100.0)
    expected = np.zeros((len(MJD), ELEMENTS + 3, WAYS))
    expected[:, 5:7, SPIN] = 1
    expected[:, 5:7, LATER] = pairs
    expected[:, 7, SPIN] = 2 * MJD
    assert places == {"pair": slice(5, 7), "single": slice(7, 8)}
    assert np.array_equal(windows.effects, expected)
    assert np.array_equal(windows.days, MJD - 60100)


def test_an_option_for_some_trials_keeps_what_all_trials_share():
    option = Option(np.array([[0.1], [0.2], [0.3]]), centre=np.array([4.0, 5.0, 6.0]))
    chosen = option.of(np.array([True, False, True]))
    assert chosen.odds.tolist() == [[0.1], [0.3]]
    assert chosen.centre.tolist() == [4, 5, 6]
    assert chosen.width == 0
