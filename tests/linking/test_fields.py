"""Sorting lists into fields."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.candidates.frames import barycentre
from orbsparse.linking.fields import Field, Places, split_fields
from orbsparse.model.candidate_list import no_rows
from tests.linking.lists import lists
from tests.linking.states import signal

pytestmark = pytest.mark.usefixtures("interpreted")

CENTRE = Position(40.0, -30.0)


def pointing(nights, north_arcmin=0.0, duration_s=1000.0, **setting):
    rows = [signal(night)._replace(duration_s=duration_s) for night in nights]
    return lists(rows, CENTRE.shifted(0, north_arcmin), **setting)


def sizes(listed):
    return [len(field) for field in split_fields(listed)]


def test_a_field_counts_its_nights_and_its_candidates_before_sifting():
    rows = [signal(0), signal(0, dm=25, snr=7), signal(0.1), signal(3)]
    field = Field.of(barycentre(lists(rows, None, beam="b3"), None, None, print), "M5_2", "M5")
    assert (field.name, field.target, field.beam) == ("M5_2", "M5", "b3")
    assert (field.candidates, len(field.signals), field.nights) == (4, 3, 2)


@pytest.mark.parametrize(("widths", "reach"), [((0, 0), 45), ((7, 9), 27), ((0, 2), 15)])
def test_a_pulsar_reaches_three_of_the_widest_beams_and_at_least_15_arcmin(widths, reach):
    listed = pointing([0], beam_arcmin=widths[0]) + pointing([1], beam_arcmin=widths[1])
    assert Field.of(barycentre(listed, None, None, print), "A", "A").reach_arcmin == reach


def test_the_angles_between_pointings_are_along_great_circles():
    places = Places([Position(10, -20), Position(10, 50), Position(190, 20)], ["A", "A", "A"])
    assert places.arcmin_from(0) / 60 == pytest.approx([0, 70, 180])


def test_a_pointing_with_no_position_lies_on_its_target_and_far_from_others():
    places = Places([None, CENTRE, CENTRE, None], ["A", "A", "B", "B"])
    assert places.arcmin_from(0).tolist() == [0, 0, np.inf, np.inf]


@pytest.mark.parametrize(
    ("arcmin", "beam_arcmin", "expected"),
    [(1.9, 0, [3]), (2.1, 0, [2, 1]), (6.9, 14, [3]), (7.1, 14, [2, 1])],
)
def test_a_pointing_of_another_night_joins_within_half_a_beam(arcmin, beam_arcmin, expected):
    assert sizes(pointing([5], arcmin, beam_arcmin=beam_arcmin) + pointing([0, 1])) == expected


def test_a_pointing_between_two_fields_joins_the_nearer():
    assert sizes(pointing([0, 1, 2, 3]) + pointing([4, 5], 3.0) + pointing([6], 1.7)) == [4, 3]


def test_a_field_does_not_creep_from_one_pointing_to_the_next():
    assert sizes(pointing([0, 1, 2]) + pointing([3, 4], 1.5) + pointing([5], 3.0)) == [5, 1]


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({"north_arcmin": 0.02, "beam": "1"}, [5]),
        ({"north_arcmin": 0.04, "beam": "1"}, [3, 2]),
        ({"beam": "2"}, [3, 2]),
        ({"beam": ""}, [5]),
        ({"beam": "1", "target": "U"}, [3, 2]),
        ({"beam": "1", "target": " t_"}, [5]),
    ],
)
def test_lists_recorded_together_are_other_beams_if_place_or_name_differs(second, expected):
    assert sizes(pointing([0, 1, 2], beam="1") + pointing([1, 7], **second)) == expected


@pytest.mark.parametrize(("duration_s", "reach_s"), [(1000, 500), (np.nan, 30)])
@pytest.mark.parametrize(("share", "fields"), [(0.9, 2), (-0.9, 2), (1.1, 1), (-1.1, 1)])
def test_recorded_together_means_within_half_the_shortest_list(duration_s, reach_s, share, fields):
    first = pointing([0, 1, 2], beam="1")
    second = pointing([1 + share * reach_s / 86400], duration_s=duration_s, beam="2")
    longer = pointing([9], duration_s=5000, beam="2")
    assert len(split_fields(first + second + longer)) == fields


def test_a_beam_recorded_with_any_pointing_of_a_field_stays_out_of_it():
    listed = pointing([0, 1, 2]) + pointing([3, 4], 0.5) + pointing([3], 1.0)
    assert sizes(listed) == [5, 1]


def test_an_empty_list_makes_no_field():
    (elsewhere,) = pointing([5], 50.0)
    assert sizes([*pointing([0]), replace(elsewhere, rows=no_rows())]) == [1]
