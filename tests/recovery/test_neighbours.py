"""Subtracting other pulsars whose ephemerides are known."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.recovery.neighbours import Neighbour, apparent_spin, without_neighbours
from tests.recovery.simulated import BIN_MS, C_MS, HZ, PULSAR, START, Pulsar, period_ms, segment


def isolated(spin_hz, error_ms=0.0):
    ephemeris = Pulsar(a1_lts=0).ephemeris().with_values({"F0": spin_hz})
    return Neighbour("B", ephemeris.with_errors({"F0": spin_hz * error_ms / C_MS}))


def powers_left(one, neighbour):
    (left,) = without_neighbours([one], [neighbour])
    return [float(np.sum(np.abs(band) ** 2)) for band in left.values[:3]]


def test_the_apparent_spin_is_what_a_search_would_measure():
    spin = apparent_spin(PULSAR.ephemeris(), np.array([START + 3.3]), np.array([800.0]))
    velocity_ms, accel_ms2 = PULSAR.measured(3.3)
    assert spin.period_ms == pytest.approx([period_ms(velocity_ms)], rel=1e-8)
    assert spin.accel_ms2 == pytest.approx([accel_ms2], rel=1e-3)


def test_the_errors_of_the_spin_come_as_a_velocity_and_an_acceleration():
    ephemeris = isolated(HZ).ephemeris.with_values({"F1": 0.0, "PEPOCH": START})
    ephemeris = ephemeris.with_errors({"F0": HZ * 0.3 / C_MS, "F1": HZ * 0.02 / C_MS})
    spin = apparent_spin(ephemeris, np.array([START]), np.array([800.0]))
    assert spin.velocity_err_ms == pytest.approx([0.3], rel=1e-3)
    assert spin.accel_err_ms2 == pytest.approx([0.02], rel=1e-3)


def test_a_binary_neighbour_is_subtracted_where_its_orbit_puts_it_on_each_night():
    nights = [segment([(*PULSAR.measured(day), 50)], observation=day) for day in (0, 2)]
    left = without_neighbours(nights, [Neighbour("B", PULSAR.ephemeris())])
    amplitudes = [np.linalg.norm(np.concatenate(one.values)) for one in left]
    assert amplitudes == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize(
    ("ratio", "is_left"),
    [(0.5, [False, False, False]), (2.0, [True, False, True]), (1.5, [True, True, False])],
)
def test_each_band_loses_only_a_harmonic_that_falls_in_it(ratio, is_left):
    neighbour = isolated(ratio * HZ * (1 - 9e3 / C_MS))
    assert [power > 1 for power in powers_left(segment([(9e3, 0, 50)]), neighbour)] == is_left


def test_a_neighbour_beyond_the_band_is_not_subtracted_at_its_alias():
    one = segment([(-58 * BIN_MS, 0, 10)])  # the band has 128 bins
    assert powers_left(one, isolated(HZ - 70 / 800))[0] == pytest.approx(8**2 / 2, rel=1e-3)
    assert powers_left(one, isolated(HZ + 58 / 800))[0] < 1e-3


@pytest.mark.parametrize(("error_bins", "degree"), [(0, 2), (0.3, 6), (50, 28)])
def test_an_uncertain_neighbour_is_subtracted_over_two_errors_but_at_most_eight_bins(
    error_bins, degree
):
    """A polynomial needs about pi terms to follow each Fourier bin."""

    def power_left_of(order):
        gain = np.polynomial.Legendre.basis(order)(np.linspace(-1, 1, 256, endpoint=False))
        one = replace(segment(), values=(np.zeros(128, complex), gain.astype(complex)))
        return powers_left(one, isolated(HZ, error_bins * BIN_MS))[1]

    assert power_left_of(degree) < 1e-4
    assert power_left_of(degree + 1) > 0.5
