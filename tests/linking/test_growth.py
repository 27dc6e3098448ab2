"""From a pulsar's first group to all its detections in the field."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.linking import growth
from orbsparse.linking.growth import FieldPulsar, return_to_lists, widen
from orbsparse.linking.significance import SolvedGroup
from tests.linking.states import (
    BINARY,
    always,
    field_of,
    knowing,
    nights_in,
    on_orbit,
    signal,
    solver_of,
    track_of,
    verdict,
)

pytestmark = pytest.mark.usefixtures("interpreted")

ONE_END = [signal(night, 40) for night in range(4)]
SEEN = on_orbit(BINARY, range(4))


def pulsar_of(field, rows, status="unique", **options):
    track = track_of(field, rows)
    table = field.signals.detections(track.members)
    return FieldPulsar(track, verdict(table, status, **options), 12.0)


def test_an_unsettled_group_takes_the_strongest_signal_in_reach_of_each_other_night():
    taken = signal(5, -40, snr=12)
    passed_over = [signal(5, -30, snr=8), signal(6, snr=5), signal(0, -40), signal(7, -90)]
    field = field_of([*ONE_END, taken, *passed_over])
    (wider,) = widen([pulsar_of(field, ONE_END, "ambiguous")], field.pool, always())
    assert wider.track.members.tolist() == track_of(field, [*ONE_END, taken]).members.tolist()
    assert (wider.result.status, wider.log_odds) == ("unique", 12)


def test_weak_signals_of_another_group_may_be_the_other_end_of_the_swing():
    other_end = [signal(night, -40, snr=4) for night in (5, 6)]
    field = field_of(ONE_END + other_end)
    groups = [pulsar_of(field, rows, "unsolved") for rows in (ONE_END, other_end)]
    assert nights_in(field, widen(groups, field.pool, always())[0].track) == [0, 1, 2, 3, 5, 6]


def test_a_unique_orbit_is_not_widened():
    field = field_of([*ONE_END, signal(5)])
    pulsar = pulsar_of(field, ONE_END)
    assert widen([pulsar], field.pool, always())[0] is pulsar


@pytest.mark.parametrize(
    ("status", "probability", "rows"),
    [("ambiguous", 0.45, 5), ("ambiguous", 0.35, 4), ("unsolved", None, 4)],
)
def test_the_wider_group_is_kept_if_it_is_expected_to_explain_more_rows(status, probability, rows):
    field = field_of([*ONE_END, signal(5)])
    pulsar = pulsar_of(field, ONE_END, "ambiguous", probability=0.5)
    (kept,) = widen([pulsar], field.pool, always(status, probability=probability))
    assert len(kept.track.members) == rows


def test_even_a_doubtful_orbit_explains_more_than_none():
    field = field_of([*ONE_END, signal(5)])
    solver = always("ambiguous", probability=0.1)
    (kept,) = widen([pulsar_of(field, ONE_END, "unsolved")], field.pool, solver)
    assert kept.result.status == "ambiguous"


def test_a_trusted_orbit_drops_wrong_rows_and_picks_weak_ones_and_harmonics():
    group = [*SEEN, signal(4, 60)]
    missed = on_orbit(BINARY, [5], snr=3) + on_orbit(BINARY, [6], harmonic=2)
    field = field_of([*group, *missed, signal(7, 50)])
    pulsar = pulsar_of(field, group, used=[1, 1, 1, 1, 0])
    (grown,) = return_to_lists([pulsar], field.pool, knowing(BINARY))
    assert nights_in(field, grown.track) == [0, 1, 2, 3, 5, 6]
    assert grown.track.ratios.tolist() == [1, 1, 1, 1, 1, 2]
    assert grown.result.used.tolist() == [True] * 6


def test_a_doubtful_orbit_picks_nothing():
    field = field_of(SEEN + on_orbit(BINARY, [5]))
    pulsar = pulsar_of(field, SEEN, "ambiguous")
    assert return_to_lists([pulsar], field.pool, always())[0] is pulsar


@pytest.mark.parametrize(("error_scale", "rows"), [(1.0, 4), (2.5, 5)])
def test_an_orbit_whose_rows_scatter_more_picks_candidates_further_off(error_scale, rows):
    (exact,) = on_orbit(BINARY, [5])
    off = exact._replace(period_ms=exact.period_ms + 8 * exact.period_err_ms)
    field = field_of([*SEEN, off])
    pulsar = pulsar_of(field, SEEN, error_scale=error_scale)
    (grown,) = return_to_lists([pulsar], field.pool, always("ambiguous"))
    assert len(grown.track.members) == rows


@pytest.mark.parametrize(("chance", "snr", "rows"), [(0.039, 3, 5), (0.041, 3, 4), (0.9, 9, 5)])
def test_weak_matches_may_add_one_false_row_for_twenty_in_hand(monkeypatch, chance, snr, rows):
    # Four rows allow 0.2 false ones, over five observations.
    find_matches = growth.find_matches

    def with_that_chance(*arguments):
        matches = find_matches(*arguments)
        return matches._replace(chance=np.full(len(matches.chance), chance))

    monkeypatch.setattr(growth, "find_matches", with_that_chance)
    field = field_of(SEEN + on_orbit(BINARY, [5], snr=snr))
    (grown,) = return_to_lists([pulsar_of(field, SEEN)], field.pool, always("ambiguous"))
    assert len(grown.track.members) == rows


def test_a_bettered_orbit_returns_to_the_lists_while_another_pulsar_has_finished():
    bettered = replace(BINARY, pb_d=0.3701)
    finished = [signal(night, harmonic=0.37) for night in range(4)]
    field = field_of(SEEN + on_orbit(BINARY, [5]) + on_orbit(bettered, [300]) + finished)
    pulsars = [pulsar_of(field, SEEN), pulsar_of(field, finished, "unsolved")]
    solver = solver_of(lambda table: SolvedGroup(verdict(table, orbit=bettered), 30.0))
    grown, _ = return_to_lists(pulsars, field.pool, solver)
    assert nights_in(field, grown.track) == [0, 1, 2, 3, 5, 300]
