"""Which signals belong with a pulsar or a line, and so are claimed along with it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.linking.pool import PulsarSignals
from tests.linking.states import (
    BIN,
    BINARY,
    are_free,
    ephemeris_of,
    field_of,
    nights_in,
    on_orbit,
    places,
    signal,
    track_of,
)

TRACK = [signal(0, 30), signal(1, -10)]


def ratio_to_the_track(rows, **changes):
    field = field_of(TRACK + rows)
    track = replace(track_of(field, TRACK), **changes)
    return track.harmonic_of(field.signals, places(field, rows))


def test_a_track_is_in_time_order_and_covers_the_periods_of_the_fundamental():
    rows = [signal(2, 30, harmonic=2), signal(0, 5), signal(1, -10)]
    field = field_of(rows)
    track = PulsarSignals.of(field.signals, places(field, rows), np.array([2.0, 1.0, 1.0]))
    assert nights_in(field, track) == [0, 1, 2]
    assert track.ratios.tolist() == [1, 1, 2]
    assert (np.array(track.log_period_range) - math.log(8)) / BIN == pytest.approx([-10, 30])
    assert track.dm == 24


@pytest.mark.parametrize(
    ("own_dm", "dm", "allowed"),
    [(24, 31.9, True), (24, 32.1, False), (24, 15.9, False), (24, np.nan, True), (None, 90, True)],
)
def test_only_a_known_dm_beyond_the_tolerances_rules_a_signal_out(own_dm, dm, allowed):
    field = field_of([signal(0, dm=dm)])
    track = PulsarSignals(np.arange(0), np.ones(0), (0, 0), own_dm)
    assert track.allows_dm(field.signals, np.array([0]), 2.0).tolist() == [allowed]


@pytest.mark.parametrize(("bins", "same"), [(43.2, 1), (43.7, 0), (-23.2, 1), (-23.7, 0)])
def test_a_pulsar_may_reach_half_as_far_again_as_it_was_seen_to(bins, same):
    # From the middle at 10: 30 bins, 1.25 for 3 km/s, and 2.2 for the sidelobe.
    assert (ratio_to_the_track([signal(5, bins)]) == 1) == same


def test_a_group_is_a_harmonic_only_if_most_of_it_is():
    second = [signal(night, harmonic=2) for night in (3, 4, 5)]
    stray = [signal(6, 500, harmonic=2)]
    assert ratio_to_the_track(second + stray) == 2
    assert np.isnan(ratio_to_the_track(second[:2] + stray))


@pytest.mark.parametrize(("harmonic", "allowed_dm"), [(1, 8), (4, 8), (0.5, 16)])
def test_a_harmonic_may_lie_twice_the_longer_periods_tolerance_away_in_dm(harmonic, allowed_dm):
    inside = signal(5, harmonic=harmonic, dm=24 + allowed_dm - 0.1)
    outside = signal(5, harmonic=harmonic, dm=24 + allowed_dm + 0.1)
    assert ratio_to_the_track([inside]) == harmonic
    assert np.isnan(ratio_to_the_track([outside]))


def test_a_harmonic_is_known_by_its_period_where_either_dm_is_missing():
    assert ratio_to_the_track([signal(5, harmonic=2, dm=np.nan)]) == 2
    assert ratio_to_the_track([signal(5, harmonic=2, dm=90)], dm=None) == 2


def test_the_swing_holds_the_free_signals_that_one_orbit_could_reach_at_the_same_dm():
    inside = [signal(2, -94), signal(3, dm=27.9), signal(4, 114)]
    outside = [signal(5, -96), signal(6, dm=28.1), signal(7, 116)]
    field = field_of(TRACK + inside + outside)
    field.pool.free[places(field, TRACK)] = False
    reached = field.pool.within_swing(track_of(field, TRACK))
    assert reached.tolist() == places(field, inside).tolist()


def test_a_track_wider_than_the_usual_swing_keeps_both_its_ends():
    ends = [signal(0, -100), signal(1, 100)]
    field = field_of([*ends, signal(2, -101), signal(3, 101)])
    assert field.pool.within_swing(track_of(field, ends)).tolist() == places(field, ends).tolist()


@pytest.mark.parametrize(
    ("bins", "doppler_bins", "claimed"),
    [
        (-3.4, 0, True),
        (-3.6, 0, False),
        (11.4, 0, True),
        (11.6, 0, False),
        (-27, -24, True),
        (35, 24, True),
        (4, 20, False),
    ],
)
def test_a_line_claims_its_topocentric_range_and_tails_at_any_dm(bins, doppler_bins, claimed):
    # The tails are a quarter of the range, and 1.5 bins.
    line = [signal(0, 0), signal(1, 8)]
    other = signal(2, bins, dm=90)
    field = field_of([*line, other], doppler_bins={other: doppler_bins})
    field.pool.claim_line(places(field, line))
    assert are_free(field, [*line, other]) == [False, False, not claimed]


FAINT_AND_BRIGHT = [signal(0, 10, drift=3, snr=5), signal(1, -10, drift=3, snr=30)]
# A signal that the pulsar explains, and one just beyond it.
ECHOES = {
    "sidelobe at any DM": (signal(0, 12.1, 3, dm=90), signal(0, 12.3, 3)),
    "drift": (signal(0, 11, 8.9), signal(0, 11.1, 9.1)),
    "another night": (signal(0, 9, 3), signal(2, 9, 3)),
    "second harmonic": (signal(0, 11.05, 3, harmonic=2), signal(0, 11.15, 3, harmonic=2)),
    "fourth harmonic": (signal(0, 11.05, 3, harmonic=4), signal(0, 11.15, 3, harmonic=4)),
    "subharmonic": (signal(0, 14.3, 3, harmonic=0.5), signal(0, 14.5, 3, harmonic=0.5)),
    "harmonic's drift": (signal(0, 10, 8.9, harmonic=2), signal(0, 10.1, 9.1, harmonic=2)),
    "subharmonic's drift": (signal(0, 10, 14.9, harmonic=0.5), signal(0, 11, 15.1, harmonic=0.5)),
    "harmonic's DM": (signal(0, 10, 3, harmonic=2, dm=27.9), signal(0, 10, 3, harmonic=2, dm=28.1)),
    "subharmonic's DM": (
        signal(0, 10, 3, harmonic=0.5, dm=31.9),
        signal(0, 10, 3, harmonic=0.5, dm=32.1),
    ),
    "crossing the bright track": (signal(1, -22.1, 23, dm=90), signal(1, -22.3, 23)),
    "crossing the faint track": (signal(1, -5, 23), signal(0, 5, 23)),
}


@pytest.mark.parametrize("case", ECHOES)
def test_a_pulsar_claims_its_echoes_and_no_more(case):
    echo, other = ECHOES[case]
    field = field_of([*FAINT_AND_BRIGHT, echo, other])
    field.pool.claim_pulsar(track_of(field, FAINT_AND_BRIGHT), None)
    assert are_free(field, [*FAINT_AND_BRIGHT, echo, other]) == [False, False, False, True]


def test_a_detection_at_a_harmonic_claims_the_fundamental_of_its_night():
    rows = [signal(0, 10, harmonic=2), signal(0, 11)]
    field = field_of(rows)
    track = PulsarSignals.of(field.signals, places(field, rows[:1]), np.array([2.0]))
    field.pool.claim_pulsar(track, None)
    assert not field.pool.free.any()


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("has_orbit", [True, False])
def test_an_orbit_claims_harmonics_on_nights_that_missed_the_fundamental(has_orbit):
    seen = on_orbit(BINARY, range(3))
    harmonics = on_orbit(BINARY, [0, 5], harmonic=2)
    fundamental = on_orbit(BINARY, [6])
    field = field_of(seen + harmonics + fundamental)
    field.pool.claim_pulsar(track_of(field, seen), ephemeris_of(BINARY) if has_orbit else None)
    assert are_free(field, harmonics + fundamental) == [False, not has_orbit, True]
