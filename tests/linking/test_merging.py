"""One pulsar from what several beams found of it."""

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.linking.beams import Beams, FieldSignal, FoundPulsar
from orbsparse.linking.findings import Beam
from orbsparse.linking.frequency_index import FrequencyIndex
from orbsparse.linking.significance import SolvedGroup
from tests.linking.states import (
    BINARY,
    always,
    are_free,
    field_of,
    on_orbit,
    places,
    signal,
    solver_of,
    swinging,
    verdict,
)

pytestmark = pytest.mark.usefixtures("interpreted")

FIRST = swinging(range(4))


def beams_of(*rows_of_each):
    fields = [field_of(rows, name) for name, rows in zip("ABCD", rows_of_each, strict=False)]
    return Beams(FrequencyIndex(fields), None)


def sightings(beams, field, rows, ratio=1.0):
    signals = places(beams.frequency_index.fields[field], rows)
    return [FieldSignal(field, int(index), ratio) for index in signals]


def find(beams, field, rows, status="ambiguous", log_odds=20.0, ratio=1.0):
    """Its signals are claimed, as the linker leaves them."""
    seen = sightings(beams, field, rows, ratio)
    beams.frequency_index.fields[field].pool.free[[one.signal for one in seen]] = False
    return FoundPulsar(seen, verdict(beams.detections(seen), status), log_odds, [])


def merged(second, solver=None, statuses=("unique", "unique"), ratio=1.0):
    """FIRST in one beam, and a less likely find in the next."""
    beams = beams_of(FIRST, second)
    finds = [find(beams, 1, second, statuses[1], 10.0, ratio), find(beams, 0, FIRST, statuses[0])]
    return beams.merge(finds, solver or always("unsolved"))


def test_beams_are_ranked_by_their_snr_in_quadrature_and_then_by_their_detections():
    rows = [signal(0, snr=4)], [signal(0, snr=5)], [signal(0, snr=3), signal(1, snr=4)]
    beams = beams_of(*rows)
    seen = [one for field in range(3) for one in sightings(beams, field, rows[field])]
    assert beams.beams(seen) == [
        Beam("C", "c", None, 2, 5.0),
        Beam("B", "b", None, 1, 5.0),
        Beam("A", "a", None, 1, 4.0),
    ]
    assert beams.home(seen) == 2


def test_each_observation_gives_its_strongest_sighting_at_the_pulsars_period():
    first = [signal(0, snr=9), signal(1, snr=7)]
    second = [signal(night, snr=8, harmonic=2) for night in range(3)]
    beams = beams_of(first, second)
    table = beams.detections(sightings(beams, 0, first) + sightings(beams, 1, second, 2.0))
    assert table.snr.tolist() == [9, 8, 8]
    assert table.period_ms.tolist() == [8, 8, 8]


def test_the_detections_take_the_position_of_the_strongest_beam():
    rows = [signal(0, snr=7)], [signal(1, snr=9)]
    fields = [field_of(rows[n], position=Position(40, n / 60)) for n in range(2)]
    table = Beams(FrequencyIndex(fields), None).detections([FieldSignal(0, 0), FieldSignal(1, 0)])
    assert table.position == Position(40, 1 / 60)


def test_twins_in_two_beams_are_one_pulsar_with_the_odds_of_the_likelier():
    (pulsar,) = merged(FIRST)
    assert pulsar.log_odds == 20
    assert [one.field for one in pulsar.sightings] == [0] * 4 + [1] * 4


@pytest.mark.parametrize(("harmonic", "found_at"), [(2, 1), (4, 2)])
def test_a_find_at_a_harmonic_is_brought_to_the_period_of_the_likelier(harmonic, found_at):
    (pulsar,) = merged(swinging(range(4), harmonic=harmonic), ratio=found_at)
    assert [one.ratio for one in pulsar.sightings] == [1] * 4 + [harmonic] * 4


@pytest.mark.parametrize(
    ("bins", "drift", "pulsars"), [(17.1, 5, 1), (17.3, 5, 2), (15, 10.9, 1), (15, 11.1, 2)]
)
def test_finds_recorded_together_must_agree_in_frequency_and_drift(bins, drift, pulsars):
    assert len(merged(swinging(range(2), bins, drift), always())) == pulsars


@pytest.mark.parametrize(("twins", "pulsars"), [(2, 1), (1, 2)])
def test_half_of_the_observations_in_common_must_hold_twins(twins, pulsars):
    second = FIRST[:twins] + swinging(range(twins, 8), bins=5)
    assert len(merged(second)) == pulsars


def test_one_observation_in_common_decides_nothing():
    assert len(merged(swinging(range(3, 7)))) == 2


@pytest.mark.parametrize(
    ("statuses", "bins", "pulsars"),
    [
        (("ambiguous", "unsolved"), 15, 1),
        (("ambiguous", "unique"), 15, 2),
        (("isolated", "ambiguous"), 15, 2),
        (("ambiguous", "ambiguous"), 40, 2),
    ],
)
def test_unsettled_finds_in_one_range_of_period_are_one_pulsar(statuses, bins, pulsars):
    assert len(merged(swinging(range(10, 14), bins), statuses=statuses)) == pulsars


@pytest.mark.parametrize(
    ("wrong_rows", "error_scale", "pulsars"), [(1, 1, 1), (2, 1, 2), (0, 4, 2)]
)
def test_an_orbit_joins_finds_if_it_fits_all_but_a_third_of_the_smaller(
    wrong_rows, error_scale, pulsars
):
    def answer(table):
        used = np.arange(len(table)) >= wrong_rows
        return SolvedGroup(verdict(table, used=used, error_scale=error_scale), 30.0)

    assert len(merged(swinging(range(10, 18)), solver_of(answer))) == pulsars


@pytest.mark.parametrize(("bins", "rows"), [(150, 8), (-150, 8), (260, 4)])
def test_one_orbit_is_tried_through_finds_up_to_a_swing_apart(bins, rows):
    pulsar = merged([signal(night, bins) for night in range(10, 14)], always())[0]
    assert len(pulsar.result.detections) == rows


def test_finds_of_one_field_stay_as_the_linker_left_them():
    second = swinging(range(10, 14))
    beams = beams_of(FIRST + second)
    assert len(beams.merge([find(beams, 0, FIRST), find(beams, 0, second)], always())) == 2


@pytest.mark.parametrize(("second_target", "pulsars"), [("T", 1), ("far", 2)])
def test_a_find_joins_only_if_one_of_its_fields_is_a_neighbour(second_target, pulsars):
    fields = [field_of(FIRST, target=target) for target in ("T", second_target, "far")]
    beams = Beams(FrequencyIndex(fields), None)
    spread = find(beams, 1, FIRST, log_odds=10)
    spread.sightings.extend(find(beams, 2, FIRST).sightings)
    assert len(beams.merge([find(beams, 0, FIRST), spread], always())) == pulsars


def claimed_from_a_neighbour(own, rows, status):
    beams = beams_of(own, rows)
    (pulsar,) = beams.merge([find(beams, 0, own, status)], always())
    free = are_free(beams.frequency_index.fields[1], rows)
    claimed = [one in pulsar.sightings for one in sightings(beams, 1, rows)]
    assert claimed == [not is_free for is_free in free]
    return claimed


@pytest.mark.parametrize(
    ("rows", "claimed"),
    [
        (swinging([0]), [True]),
        (swinging([0], snr=4), [False]),
        (swinging([0, 1], snr=4), [True, True]),
        (swinging([0], bins=5), [False]),
        (swinging([9]), [False]),
    ],
)
def test_a_neighbour_gives_up_a_strong_twin_or_two_weak_ones(rows, claimed):
    assert claimed_from_a_neighbour(FIRST, rows, "ambiguous") == claimed


@pytest.mark.parametrize("status", ["unique", "ambiguous"])
def test_a_trusted_orbit_claims_a_neighbours_strong_signals_of_other_nights(status):
    rows = on_orbit(BINARY, [8]) + on_orbit(BINARY, [9], snr=4) + [signal(10, 50)]
    claimed = claimed_from_a_neighbour(on_orbit(BINARY, range(4)), rows, status)
    assert claimed == [status == "unique", False, False]


def test_the_pulsars_own_field_is_not_searched_again():
    beams = beams_of([*FIRST, signal(0, 16, drift=5)])
    (pulsar,) = beams.merge([find(beams, 0, FIRST)], always())
    assert len(pulsar.sightings) == 4
