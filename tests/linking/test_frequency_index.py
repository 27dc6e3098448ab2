"""Interference that gives itself away by its company, at other DMs or in other fields."""

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.candidates.interference import SCATTERED_DM
from orbsparse.linking.frequency_index import (
    FAR_APART,
    IN_EVERY_BEAM,
    FrequencyIndex,
    InterferenceLine,
    merge_lines,
)
from tests.linking.states import BIN, are_free, field_of, places, signal

GROUP = [signal(night) for night in (2, 0, 3, 1)]


def suspicion(company=(), other_fields=(), group=GROUP):
    field = field_of([*group, *company])
    index = FrequencyIndex([field, *other_fields])
    return index.suspicion(0, field.signals, places(field, group))


def on_later_nights(bins, dm=60.0, **options):
    return [signal(20 + night, offset, dm=dm, **options) for night, offset in enumerate(bins)]


def far_fields(*rows_of_each):
    return [field_of(rows, f"F{n}", f"target {n}") for n, rows in enumerate(rows_of_each)]


def sidebands(count):
    """Signals 3 to 4.5% to either side of 8 ms."""
    return on_later_nights(np.linspace(0.03, 0.045, count) / BIN * (-1) ** np.arange(count))


def test_fields_are_neighbours_within_the_longer_of_their_reaches():
    fields = [
        field_of(GROUP, position=Position(10, arcmin / 60), reach_arcmin=reach)
        for arcmin, reach in [(0, 20), (19, 15), (21, 15), (40, 45)]
    ]
    assert FrequencyIndex(fields).near(0).tolist() == [True, True, False, True]


@pytest.mark.parametrize(("members", "enough"), [(4, 3), (10, 5)])
def test_company_at_other_dms_must_number_three_and_half_the_group(members, enough):
    group = [signal(night) for night in range(members)]
    assert suspicion(on_later_nights([0] * enough), group=group) == SCATTERED_DM
    assert suspicion(on_later_nights([0] * (enough - 1)), group=group) is None


@pytest.mark.parametrize(("snr", "allowed"), [(2, 8), (4, 6), (30, 2.4)])
def test_a_brighter_signal_is_at_another_dm_sooner_but_not_within_a_tenth(snr, allowed):
    assert suspicion(on_later_nights([0] * 3, 24 + allowed + 0.1, snr=snr)) == SCATTERED_DM
    assert suspicion(on_later_nights([0] * 3, 24 + allowed - 0.1, snr=snr)) is None


@pytest.mark.parametrize(
    ("later_s", "bins", "snr", "reason"),
    [
        (490, 0, 7, None),
        (-490, 0, 7, None),
        (510, 0, 7, SCATTERED_DM),
        (0, 0, 11, SCATTERED_DM),
        (0, 2.1, 7, None),
        (0, 2.3, 7, SCATTERED_DM),
    ],
)
def test_a_weaker_signal_at_a_members_time_and_frequency_is_only_its_echo(
    later_s, bins, snr, reason
):
    group = [signal(night, 10 * night) for night in (2, 0, 3, 1)]
    company = [signal(n + later_s / 86400, 10 * n + bins, snr=snr, dm=60) for n in range(3)]
    assert suspicion(company, group=group) == reason


def test_a_short_segment_within_a_members_observation_holds_an_echo_too():
    segments = [signal(n + 400 / 86400, snr=7, dm=60)._replace(duration_s=100) for n in range(4)]
    assert suspicion(segments) is None


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("nearest", "reason"), [(75, SCATTERED_DM), (85, None)])
def test_a_wandering_line_condemns_a_group_within_its_tails(side, nearest, reason):
    # The nearer quartile is 20 bins further out, and the tail is 100 bins long.
    assert suspicion(on_later_nights(side * (nearest + 20 * np.arange(5)))) == reason


@pytest.mark.parametrize(("bins", "reason"), [(370, SCATTERED_DM), (380, None)])
def test_no_line_wanders_more_than_three_parts_in_a_thousand(bins, reason):
    assert suspicion(on_later_nights([-bins, -bins, bins, bins])) == reason


@pytest.mark.parametrize(("around", "reason"), [(10, SCATTERED_DM), (11, None)])
def test_company_must_stand_out_from_the_frequencies_to_either_side(around, reason):
    # The group and a bin on each side fill 1% of the sidebands, so 0.11 or 0.12 are expected.
    # Chernoff's bound on three or more passes 1 in 1000 between the two.
    group = [signal(night, bins) for night, bins in enumerate([-61.5, 0, 20, 61.5])]
    company = on_later_nights([-62.3, 5, 62.3])
    assert suspicion(company + sidebands(around), group=group) == reason


def test_one_period_in_three_places_is_interference_but_two_may_each_hold_a_pulsar():
    visits = on_later_nights([0] * 4, dm=24)
    assert suspicion(other_fields=far_fields(visits[:2], visits[2:])) == FAR_APART
    assert suspicion(other_fields=far_fields(visits)) is None


def test_a_pulsar_at_its_own_dm_in_a_second_place_condemns_nothing():
    assert suspicion(other_fields=far_fields(on_later_nights([0] * 4, dm=60))) is None


def test_scattered_dms_in_a_second_place_are_interference():
    visits = [signal(20 + night, dm=10 + 25 * night) for night in range(4)]
    assert suspicion(other_fields=far_fields(visits)) == SCATTERED_DM


def beams(count, nights=(0, 1), **options):
    return [field_of([signal(night, **options) for night in nights]) for _ in range(count)]


@pytest.mark.parametrize(
    ("others", "snr", "reason"), [(4, 6.4, IN_EVERY_BEAM), (4, 6.2, None), (3, 9, None)]
)
def test_five_beams_of_like_strength_are_interference(others, snr, reason):
    assert suspicion(other_fields=beams(others, snr=snr)) == reason


@pytest.mark.parametrize(
    ("missed", "night", "reason"), [(1, 0, IN_EVERY_BEAM), (2, 0, None), (2, 9, IN_EVERY_BEAM)]
)
def test_at_most_a_fifth_of_the_beams_recorded_with_a_line_may_miss_it(missed, night, reason):
    assert suspicion(other_fields=beams(4) + beams(missed, [night], bins=3000)) == reason


def visits_to_far_fields(bins, **options):
    return far_fields(*([row] for row in on_later_nights(bins, **options)))


@pytest.mark.parametrize("step_bins", [0.2, 25])
def test_single_visits_to_five_fields_are_claimed_as_one_line(step_bins):
    fields = visits_to_far_fields(step_bins * np.arange(-2, 3))
    (line,) = FrequencyIndex(fields).claim_unlinked_lines()
    assert (line.reason, line.detections, line.field, line.fields) == (FAR_APART, 5, "F0", 5)
    assert line.frequency_hz == pytest.approx(125)
    assert line.width_hz == pytest.approx(4 * step_bins / 1000, rel=1e-4)
    assert not any(field.pool.free.any() for field in fields)


@pytest.mark.parametrize(
    ("bins", "snr"), [([0] * 4, 9), ([0] * 5, 5.9), ([0, 70, 140, 210, 280], 9)]
)
def test_visits_too_few_too_weak_or_too_scattered_make_no_line(bins, snr):
    assert FrequencyIndex(visits_to_far_fields(bins, snr=snr)).claim_unlinked_lines() == []


def test_signals_already_claimed_make_no_line():
    fields = visits_to_far_fields([0] * 5)
    fields[3].pool.free[:] = False
    assert FrequencyIndex(fields).claim_unlinked_lines() == []


def test_steady_lines_within_a_swing_of_each_other_stay_apart():
    fields = visits_to_far_fields([0] * 5 + [10] * 6)
    assert [line.detections for line in FrequencyIndex(fields).claim_unlinked_lines()] == [6, 5]


@pytest.mark.parametrize(("around", "lines"), [(5, 1), (6, 0)])
def test_a_rare_line_must_stand_out_from_its_sidebands_with_every_trial_counted(around, lines):
    # Four companions where 0.122 or 0.142 are expected: Chernoff's bound is 4.2e-5 or 7.6e-5.
    # Twenty trials make those 0.84 and 1.5 in 1000.
    elsewhere = [signal(night, harmonic=2 + night) for night in range(15 - around)]
    fields = [*visits_to_far_fields(25 * np.arange(5)), field_of(sidebands(around) + elsewhere)]
    assert len(FrequencyIndex(fields).claim_unlinked_lines()) == lines


@pytest.mark.parametrize(("dm_step", "reasons"), [(20, [SCATTERED_DM]), (0, [])])
def test_within_one_place_only_scattered_dms_make_a_line(dm_step, reasons):
    visits = [signal(night, dm=10 + dm_step * night) for night in range(5)]
    others = [signal(0, harmonic=3), signal(0, harmonic=0.3)]
    fields = [field_of(others), field_of(visits + others, "B")]
    assert [line.reason for line in FrequencyIndex(fields).claim_unlinked_lines()] == reasons
    assert are_free(fields[1], visits + others) == [not reasons] * 5 + [True, True]


@pytest.mark.parametrize(("frequency_hz", "count"), [(50.59, 1), (50.61, 2)])
def test_lines_merge_within_their_widths_and_a_bin(frequency_hz, count):
    lines = [
        InterferenceLine(frequency_hz, 3, "a", 0.2, "A"),
        InterferenceLine(50, 3, "a", 0.3, "A"),
    ]
    assert len(merge_lines(lines, bin_hz=0.1)) == count


def test_a_wide_line_gathers_the_narrow_ones_within_it_and_the_commonest_names_them():
    lines = [
        InterferenceLine(50.4, 9, "steady", 0.0, "B"),
        InterferenceLine(49.7, 2, "steady", 0.0, "A"),
        InterferenceLine(50.0, 3, "wanders", 1.0, "A", fields=7),
    ]
    assert merge_lines(lines, 0.001) == [InterferenceLine(50.4, 14, "steady", 1.0, "B", 7)]
