"""The stages of a survey, on a few noiseless signals and with a solver that looks orbits up."""

import logging
import math
from dataclasses import replace

import pytest

from orbsparse import InputError, Position
from orbsparse.errors import TooLittleData
from orbsparse.linking import search
from orbsparse.linking.search import SurveySettings, find_pulsars
from orbsparse.model.candidate_list import no_rows
from orbsparse.readers.files import Inventory
from orbsparse.storage.sources import Source
from tests.linking.lists import lists
from tests.linking.states import BINARY, always, ephemeris_of, on_orbit, signal, swinging

pytestmark = pytest.mark.usefixtures("interpreted")

PLACE = Position(40.0, -30.0)
PULSAR = swinging(range(5))
STRAYS = [signal(night, harmonic=0.37 + 0.06 * night, snr=4) for night in range(3)]


def field(rows, target="T", beam="", position=None):
    return lists(rows, position, target=target, beam=beam)


def survey(*fields, status="ambiguous", **settings):
    inventory = Inventory(lists=[one for listed in fields for one in listed])
    settings = SurveySettings(**{"scrambles": 0, **settings})
    return find_pulsars(inventory, settings, always(status).workers)


def beams(found):
    return [[(beam.beam, beam.detections) for beam in one.beams] for one in found.pulsars]


@pytest.mark.parametrize(
    ("name", "value"),
    [("max_false_alarm", 0), ("max_false_alarm", 1.1), ("scrambles", -1), ("seed", -1)],
)
def test_a_setting_out_of_range_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"`{name}`"):
        SurveySettings(**{name: value})


def test_one_position_cannot_serve_two_fields():
    with pytest.raises(InputError, match="`position` is one place, but the input holds 2 fields"):
        survey(field(STRAYS), field(STRAYS, "U"), position=PLACE)


def test_empty_lists_are_too_little_data():
    with pytest.raises(TooLittleData, match="the lists hold no candidates"):
        survey([replace(one, rows=no_rows()) for one in field(STRAYS)])


def topocentric(listed):
    return [replace(one, setting=replace(one.setting, barycentric=False)) for one in listed]


def test_if_no_list_can_be_barycentred_the_error_says_why():
    with pytest.raises(InputError, match="topocentric and has no sky position"):
        survey(topocentric(field(STRAYS)))


def test_unusable_and_empty_lists_do_not_stop_the_other_fields():
    empty = replace(field(STRAYS)[0], rows=no_rows())
    found = survey([empty], topocentric(field(STRAYS[:1], "U")), field(STRAYS[:2]))
    assert [one.name for one in found.fields] == ["T"]
    assert found.warnings[0].startswith("Left out") and "topocentric" in found.warnings[0]


def test_a_given_position_replaces_that_of_the_files():
    moved = PLACE.shifted(1, 0)
    assert survey(field(STRAYS[:1], position=PLACE)).fields[0].position == PLACE
    assert survey(field(STRAYS[:1], position=PLACE), position=moved).fields[0].position == moved


@pytest.mark.parametrize(
    ("target", "name", "expected"),
    [
        ("M 5", None, "M_5"),
        ("M 5", "mine", "mine"),
        ("", None, "field"),
        ("x" * 40, None, "x" * 30),
    ],
)
def test_a_field_is_named_by_the_user_or_else_by_its_target(target, name, expected):
    assert survey(field(STRAYS[:1], target), name=name).fields[0].name == expected


def test_the_names_of_fields_differ_in_more_than_case():
    named = [field(STRAYS[:1], target, str(beam)) for beam, target in enumerate(["m5", "M5", "m5"])]
    assert [one.name for one in survey(*named).fields] == ["m5", "M5_2", "m5_3"]


def test_a_field_seen_on_two_days_is_warned_of():
    found = survey(field(STRAYS, "long"), field(STRAYS[:2], "brief"))
    assert "Observed on fewer than 3 days, too few to link anything alone: brief." in found.warnings


@pytest.mark.parametrize(
    ("count", "own", "given", "warned"),
    [
        (2, None, None, True),
        (1, None, None, False),
        (2, None, PLACE, False),
        (2, PLACE, None, False),
    ],
)
def test_pooling_lists_with_no_position_is_warned_of(count, own, given, warned):
    found = survey(field(STRAYS[:count], position=own), position=given)
    assert ("2 folds or lists give no position" in found.warnings[-1]) == warned


def test_the_twenty_strongest_signals_that_nothing_explains_are_listed():
    rows = [signal(0, harmonic=1 + n / 7, snr=7 + n) for n in range(22)]
    found = survey(field([*rows, signal(0.1, snr=5)]))
    assert [one["snr"] for one in found.unlinked] == list(range(28, 8, -1))
    assert found.unlinked[0] == {
        "field": "T",
        "mjd": 60000,
        "period_ms": 2,
        "dm": 24,
        "snr": 28,
        "source": "_60000.000:1",
    }
    assert (found.fields[0].observations, found.fields[0].candidates) == (2, 23)


def test_pulsars_are_named_by_target_and_period_and_come_likeliest_first():
    seldom = swinging(range(4), harmonic=0.37)
    weak = [signal(night, harmonic=night / 7, snr=4) for night in (8, 9, 11, 13)]
    found = survey(field(seldom + weak, "A"), field(swinging(range(7)), "B"))
    first, second = found.pulsars
    assert (first.name, second.name) == ("B_8.001ms", "A_21.622ms")
    assert first.false_alarm_probability < second.false_alarm_probability
    assert found.unlinked == []


def test_each_stage_logs_what_it_has_so_far(caplog):
    with caplog.at_level(logging.DEBUG, "orbsparse.stages"):
        survey(field(PULSAR))
    assert "Sift each field: 5 signals in 1 field" in caplog.text
    assert "Link within each field: 1 pulsar, 0 lines of interference" in caplog.text


def test_every_linkable_field_and_every_set_of_neighbours_is_a_trial():
    alone = survey(field(PULSAR)).pulsars[0].false_alarm_probability
    neighbours = [field(STRAYS[:count], "U", str(count)) for count in (2, 3)]
    among = survey(field(PULSAR), *neighbours).pulsars[0].false_alarm_probability
    assert among / alone == pytest.approx(3)


def test_a_pulsar_is_reported_up_to_the_false_alarm_probability_asked_for():
    fields = field(PULSAR), field(STRAYS, "U")
    chance = survey(*fields, max_false_alarm=1).pulsars[0].false_alarm_probability
    assert len(survey(*fields, max_false_alarm=1.1 * chance).pulsars) == 1
    assert survey(*fields, max_false_alarm=0.9 * chance).pulsars == []


def test_scrambled_copies_that_do_as_well_set_the_false_alarm_probability(monkeypatch):
    log_odds = iter([-5.0, 1e4, 3.0, -math.inf])
    monkeypatch.setattr(search, "scrambled_log_odds", lambda *_: next(log_odds))
    found = survey(field(PULSAR), field(STRAYS[:1], "U"), scrambles=4)
    assert found.pulsars[0].false_alarm_probability == 0.25
    assert "Scrambled data matched T_8.001ms in 25% of trials" in found.warnings[-1]
    with_pulsar, without = (one.scrambled_false_alarms for one in found.fields)
    assert with_pulsar == pytest.approx([1, 0, math.exp(-3), 1]) and min(with_pulsar) > 0
    assert without == []


def test_a_pulsar_that_scrambled_data_match_goes_to_the_end_of_the_list(monkeypatch):
    log_odds = iter([1e4, -5.0])
    monkeypatch.setattr(search, "scrambled_log_odds", lambda *_: next(log_odds))
    often = field(swinging(range(7)), "A")
    seldom = field(swinging(range(4), harmonic=0.37), "B")
    assert [one.field for one in survey(often, seldom, scrambles=1).pulsars] == ["B", "A"]


def test_scrambled_copies_have_the_weakest_pulsar_to_beat(monkeypatch):
    monkeypatch.setattr(search, "scrambled_log_odds", lambda *arguments: arguments[-1] - 1)
    found = survey(field(PULSAR + swinging(range(4), 40, harmonic=0.37)), scrambles=1)
    _, weakest = found.pulsars
    (chance,) = found.fields[0].scrambled_false_alarms
    assert chance / weakest.false_alarm_probability == pytest.approx(math.e)


def known(position=None):
    return [Source("J1", position, 24.0, (ephemeris_of(BINARY),))]


def test_a_known_pulsar_is_listed_with_its_detections_and_not_found_again():
    found = survey(field(on_orbit(BINARY, range(5))), known=known(PLACE))
    ((name, detections),) = found.known
    assert (name, detections.name, len(detections)) == ("T", "J1", 5)
    assert found.pulsars == [] and not any("J1" in warning for warning in found.warnings)


@pytest.mark.parametrize(("arcmin", "sought"), [(119, True), (121, False)])
def test_a_known_pulsar_is_sought_within_two_degrees(arcmin, sought):
    found = survey(field(STRAYS[:1], position=PLACE), known=known(PLACE.shifted(0, arcmin)))
    assert len(found.known) == sought
    assert ("The known pulsar J1 lies in none of the fields." in found.warnings) != sought


def test_a_pulsar_found_in_two_beams_is_reported_once():
    found = survey(field(PULSAR[:4], beam="1"), field(PULSAR, beam="2"))
    assert beams(found) == [[("2", 5), ("1", 4)]]


def test_a_pulsar_that_each_beam_saw_twice_is_linked_across_them():
    first = field(swinging([0, 1], snr=12), beam="1")
    stray = signal(0, harmonic=0.37)
    second = field([*swinging([2, 3]), stray], beam="2")
    third = field(swinging([0], snr=7), beam="3")
    found = survey(field(STRAYS[:1], "U"), first, second, third)
    assert beams(found) == [[("1", 2), ("2", 2), ("3", 1)]]
    assert [one["period_ms"] for one in found.unlinked] == [stray.period_ms]


def test_a_line_that_visits_each_field_once_is_found_across_them():
    found = survey(*(field([signal(night)], f"T{night}") for night in range(5)))
    (line,) = found.interference
    assert (line.reason, line.fields) == ("in pointings far apart", 5)
    assert found.unlinked == []


@pytest.mark.parametrize(("bins", "count"), [(0.9, 1), (1.1, 2)])
def test_lines_within_a_fourier_bin_are_listed_as_one(bins, count):
    def line(offset, target):
        return field([*(signal(n, offset, dm=0) for n in range(4)), STRAYS[0]], target)

    assert len(survey(line(0, "T"), line(bins, "U")).interference) == count


@pytest.mark.parametrize(
    ("bins", "drift", "status", "is_the_line"),
    [
        (14, 0, "ambiguous", True),
        (16, 0, "ambiguous", False),
        (14, 5, "ambiguous", False),
        (14, 0, "unique", False),
    ],
)
def test_an_unsettled_unaccelerated_find_within_another_fields_line_is_part_of_it(
    bins, drift, status, is_the_line
):
    line = field([*swinging(range(10, 16), dm=0), STRAYS[0]], "U")
    visits = field([signal(night, bins, drift) for night in range(4)])
    found = survey(line, visits, status=status)
    assert len(found.pulsars) == (not is_the_line)
    assert [one.detections for one in found.interference] == [10 if is_the_line else 6]
