"""Finding and subtracting the signals that keep one frequency from night to night."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.recovery.steady import SteadySignal, find_steady_signals, without_steady_signals
from tests.recovery.simulated import BIN_MS, HZ, REGION, segment

LINE_MS = 20 * BIN_MS


def with_lines(number, lines, harmonic=1, site_ms=0.0):
    """One night whose highest harmonic holds these lines, each a velocity and an S/N."""
    count = 128 * harmonic
    band = np.zeros(count, complex)
    for velocity_ms, snr in lines:
        turns = -harmonic * velocity_ms / BIN_MS * np.arange(count) / count
        band += snr / math.sqrt(2 * count) * np.exp(2j * np.pi * turns)
    empty = segment(observation=number, site_velocity_ms=site_ms)
    return replace(empty, values=(*empty.values[: harmonic - 1], band))


def nights_of(lines_of_each, harmonic=1):
    """The site's velocity differs by 3 bins from each night to the next."""
    return [
        with_lines(number, lines, harmonic, site_ms=3 * BIN_MS * number)
        for number, lines in enumerate(lines_of_each)
    ]


def found_in(nights, detected_ms=(-70e3,)):
    return find_steady_signals(nights, REGION, np.array(detected_ms))


def test_a_line_that_keeps_its_barycentric_frequency_is_a_steady_signal():
    (signal,) = found_in(nights_of([[(LINE_MS, 9)]] * 5, harmonic=2))
    assert signal == (pytest.approx(LINE_MS), 2, False, 5)
    assert signal.frequency_hz(HZ) == pytest.approx(2 * (HZ - 20 / 800), abs=1e-9)


def test_interference_keeps_its_frequency_at_the_telescope_and_is_taken_even_at_a_detection():
    nights = nights_of([[(LINE_MS + 3 * BIN_MS * number, 9)] for number in range(4)])
    assert found_in(nights, detected_ms=[LINE_MS]) == [(pytest.approx(LINE_MS), 1, True, 4)]


@pytest.mark.parametrize(("snr", "count"), [(3.9, 0), (4.1, 1), (30, 1)])
def test_a_line_needs_an_snr_of_4_and_its_sidelobes_do_not_count(snr, count):
    lines = [[(LINE_MS, snr)]] * 4
    assert len(found_in(nights_of(lines))) == count


@pytest.mark.parametrize("velocity_ms", [-90e3, 90e3])
def test_lines_outside_the_region_are_ignored(velocity_ms):
    assert not found_in(nights_of([[(velocity_ms, 9)]] * 4))


@pytest.mark.parametrize(
    ("seen", "nights", "count"), [(3, 3, 0), (3, 6, 0), (4, 16, 1), (4, 17, 0), (5, 17, 1)]
)
def test_a_signal_must_show_on_four_nights_and_on_a_quarter_of_all(seen, nights, count):
    assert len(found_in(nights_of([[(LINE_MS, 9)]] * seen + [[]] * (nights - seen)))) == count


def test_the_segments_of_one_night_count_once():
    nights = nights_of([[(LINE_MS, 9)]] * 3 + [[]])
    assert not found_in([*nights, nights[0], nights[1]])


@pytest.mark.parametrize("harmonic", [1, 2])
@pytest.mark.parametrize(("bins", "count"), [(0.25, 1), (-0.25, 1), (0.5, 0)])
def test_lines_are_one_within_a_fraction_of_their_harmonics_bin(harmonic, bins, count):
    other_ms = LINE_MS + bins * BIN_MS / harmonic
    lines = [[(LINE_MS, 9)]] * 2 + [[(other_ms, 9)]] * 2
    assert len(found_in(nights_of(lines, harmonic))) == count


def test_the_velocity_of_a_signal_is_weighted_by_the_power_of_its_lines():
    (signal,) = found_in(nights_of([[(LINE_MS, 10)]] * 2 + [[(LINE_MS + BIN_MS / 4, 5)]] * 2))
    assert signal.velocity_ms == pytest.approx(LINE_MS + 0.2 * BIN_MS / 4)


def test_the_lines_of_a_signal_are_not_found_again_as_another_beside_it():
    lines = [[(LINE_MS, 9)]] * 5 + [[(LINE_MS + 0.75 * BIN_MS, 9)]] * 4
    assert [one.nights for one in found_in(nights_of(lines))] == [5]


def test_lines_may_also_differ_by_the_30_m_s_of_a_wrong_position():
    lines = [[(LINE_MS, 9)]] * 2 + [[(LINE_MS + BIN_MS / 16, 9)]] * 2  # 94 m/s, of 75 + 30
    assert len(found_in(nights_of(lines, harmonic=8))) == 1


def test_several_signals_are_found_with_the_commonest_first():
    lines = [[(-LINE_MS, 9), (LINE_MS, 9)]] * 4 + [[(LINE_MS, 9)]]
    signals = found_in(nights_of(lines))
    assert [one.velocity_ms for one in signals] == pytest.approx([LINE_MS, -LINE_MS])
    assert [one.nights for one in signals] == [5, 4]


def test_a_signal_is_listed_once_for_all_its_harmonics():
    nights = [
        segment([(LINE_MS, 0, 12), (-LINE_MS, 0, 6)], None, number, 3 * BIN_MS * number)
        for number in range(4)
    ]
    assert [one.harmonic for one in found_in(nights)] == [1, 1]


@pytest.mark.parametrize(("bins", "count"), [(0.125, 1), (0.25, 2)])
def test_a_line_of_a_higher_harmonic_is_another_signal_unless_it_lies_close(bins, count):
    firsts = nights_of([[(LINE_MS, 9)]] * 4)
    seconds = nights_of([[(LINE_MS + bins * BIN_MS, 9)]] * 4, harmonic=2)
    nights = [
        replace(first, values=(first.values[0], second.values[1]))
        for first, second in zip(firsts, seconds, strict=True)
    ]
    assert len(found_in(nights)) == count


def test_one_velocity_in_the_two_frames_is_two_signals():
    nights = [
        with_lines(number, [(LINE_MS, 9), (LINE_MS + site_ms, 9)], site_ms=site_ms)
        for number, site_ms in enumerate(BIN_MS * np.array([-30, -20, 10, 20]))
    ]
    assert [one.topocentric for one in found_in(nights)] == [False, True]


@pytest.mark.parametrize(("bins", "count"), [(2.9, 0), (-2.9, 0), (3.1, 1)])
def test_a_signal_within_three_bins_of_a_detection_is_the_pulsar(bins, count):
    nights = nights_of([[(LINE_MS, 9)]] * 4)
    assert len(found_in(nights, detected_ms=[-70e3, LINE_MS + bins * BIN_MS])) == count


@pytest.mark.parametrize(
    ("others", "nights", "count"),
    [
        pytest.param([(-3, 6), (-7.5, 6)], 9, 0, id="the end of a swing"),
        pytest.param([(-3, 6), (-7.5, 6)], 8, 1, id="on half of the nights"),
        pytest.param([(-3, 6)], 9, 1, id="few others"),
        pytest.param([(-3, 6), (-8.5, 6)], 9, 1, id="far others"),
        pytest.param([(-3, 6), (-7.5, 4.8)], 9, 1, id="faint others"),
    ],
)
def test_a_line_with_strong_peaks_beside_it_on_other_nights_may_be_a_binary(others, nights, count):
    lines = [[(LINE_MS, 9)]] * 4 + [[(LINE_MS + bins * BIN_MS, snr)] for bins, snr in others]
    assert len(found_in(nights_of(lines + [[]] * (nights - len(lines))))) == count


@pytest.mark.parametrize(("topocentric", "velocity_ms"), [(False, 30e3), (True, 21e3)])
def test_every_harmonic_of_a_steady_signal_is_subtracted_in_its_own_frame(topocentric, velocity_ms):
    one = segment([(30e3 + 50, 0, 40)], site_velocity_ms=9e3)
    left = without_steady_signals(one, [SteadySignal(velocity_ms, 1, topocentric, 4)])
    assert np.linalg.norm(np.concatenate(left.values)) < 0.05
