"""Counting the observations that have a .inf file and no list."""

import pytest

from orbsparse.candidates.unlisted import count_unlisted
from tests.candidates.builders import START_MJD, joined, listed, row
from tests.readers.presto.builders import POSITION, inf_text


@pytest.fixture
def inf(text_file):
    def write(later_s=86400.0, name="a.inf", **changes):
        """1000 s of real data, after 200 s of padding. Their middle is so long after the list's."""
        epoch = START_MJD + (later_s - 700) / 86400
        return text_file(inf_text([(400, 2399)], epoch=epoch, **changes), name)

    return write


def count(*paths, exclusions=(), mjd_range=None, duration_s=1000, position=POSITION):
    lists = listed(row(0, duration_s=duration_s), row(30))
    return count_unlisted(paths, joined(lists, position=position), exclusions, mjd_range)


def test_the_dm_trials_of_an_observation_count_once_and_a_damaged_file_not_at_all(inf, text_file):
    assert count(inf(), inf(name="b.inf"), inf(2 * 86400, "c.inf"), text_file("cut", "d.inf")) == 2
    assert count() == 0


@pytest.mark.parametrize(
    ("later_s", "duration_s", "barycentred", "unlisted"),
    [
        (499.5, 100, 1, 0),
        (-500.5, 100, 1, 1),
        (1490, 3000, 1, 0),
        (1510, 3000, 1, 1),
        (-1090, 1000, 0, 0),
        (1110, 1000, 0, 1),
    ],
)
def test_an_observation_is_listed_if_either_window_holds_the_others_middle(
    inf, later_s, duration_s, barycentred, unlisted
):
    assert count(inf(later_s, barycentred=barycentred), duration_s=duration_s) == unlisted


@pytest.mark.parametrize(
    ("dec", "position", "unlisted"),
    [("-69:10:00", POSITION, 1), ("-69:00:00", POSITION, 0), ("-69:00:00", None, 1)],
)
def test_a_pointing_three_degrees_away_is_of_another_target(inf, dec, position, unlisted):
    assert count(inf(dec=dec), position=position) == unlisted


@pytest.mark.parametrize(
    ("options", "unlisted"),
    [
        ({"exclusions": ["other", "a.inf"]}, 0),
        ({"exclusions": ["*/a.inf"]}, 0),
        ({"exclusions": ["60001"]}, 0),
        ({"exclusions": ["60002"]}, 1),
        ({"mjd_range": (60000, 60001)}, 0),
        ({"mjd_range": (60001, 60002)}, 1),
    ],
)
def test_an_observation_that_the_user_left_out_does_not_count(inf, options, unlisted):
    assert count(inf(), **options) == unlisted
