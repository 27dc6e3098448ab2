"""Which subsets of a mixed group are solved, and which of them is believed."""

import math

import numpy as np
import pytest

from orbsparse.linking import untangle as untangle_module
from orbsparse.linking.growth import FieldPulsar
from orbsparse.linking.untangle import untangle
from tests.linking.states import always, field_of, nights_in, signal, track_of

# The first six are the brighter, and the even nights the more accelerated.
MIXED = [signal(n, n, drift=1 if n % 2 else -5, snr=5 if n < 6 else 4) for n in range(12)]


@pytest.fixture
def untangled(monkeypatch):
    """Gives the nights of the pulsar found. `on_orbits` holds the rows of each partial orbit."""

    def run(solver, group=MIXED, others=(), on_orbits=()):
        def proposed(table, pb_min_d):
            return (np.isin(np.arange(len(table)), rows) for rows in on_orbits)

        monkeypatch.setattr(untangle_module, "partial_orbits", proposed)
        field = field_of([*group, *others])
        found = untangle(FieldPulsar(track_of(field, group), None, 12.0), field.pool, solver)
        return found and nights_in(field, found.track)

    return run


def tried(solver):
    return [((table.mjd - 60000).tolist(), eccentric) for table, eccentric in solver.workers.tasks]


def test_four_partial_orbits_are_tried_and_then_the_halves_by_acceleration_and_strength(untangled):
    solver = always("unsolved")
    assert untangled(solver, on_orbits=[range(n, n + 5) for n in range(6)]) is None
    assert tried(solver) == [
        *((list(range(n, n + 5)), False) for n in range(4)),
        ([1, 3, 5, 7, 9, 11], True),
        ([0, 2, 4, 6, 8, 10], True),
        ([6, 7, 8, 9, 10, 11], True),
        ([0, 1, 2, 3, 4, 5], True),
    ]


def test_the_first_convincing_subset_of_five_rows_is_solved_again_with_eccentric_orbits(untangled):
    solver = always()
    assert untangled(solver, on_orbits=[range(4), range(2, 7)]) == [2, 3, 4, 5, 6]
    assert tried(solver) == [([2, 3, 4, 5, 6], False), ([2, 3, 4, 5, 6], True)]


def test_a_subset_keeps_the_strongest_row_of_each_observation(untangled):
    solver = always()
    untangled(solver, others=[signal(0, 50, snr=3)], on_orbits=[range(6)])
    assert solver.workers.tasks[0][0].snr.tolist() == [5] * 5


@pytest.mark.parametrize(("odds", "believed"), [(110, True), (90, False)])
def test_an_orbit_needs_odds_of_100_for_every_way_of_choosing_its_rows(untangled, odds, believed):
    assert bool(untangled(always(log_factor=math.log(odds * math.comb(12, 6))))) == believed


@pytest.mark.parametrize(
    "flaw", [{"probability": 0.8}, {"error_scale": 4}, {"used": [1, 1, 1, 1, 0, 0]}]
)
def test_a_doubtful_a_poor_or_a_four_row_orbit_is_not_believed(untangled, flaw):
    assert untangled(always(**flaw)) is None


@pytest.mark.parametrize(
    ("brightening", "snr", "enough"), [(1, 2.1, True), (1, 1.9, False), (10, 6.5, True)]
)
def test_ten_rows_are_needed_each_strong_or_half_as_bright_as_the_groups_faintest(
    untangled, brightening, snr, enough
):
    nine = [row._replace(snr=brightening * row.snr) for row in MIXED[:9]]
    found = untangled(always(), nine, others=[signal(20, snr=snr)], on_orbits=[range(5)])
    assert bool(found) == enough


def test_only_the_sixty_strongest_rows_are_searched(untangled):
    rows = [signal(night, snr=7 + night) for night in range(70)]
    assert untangled(always(log_factor=50), rows, on_orbits=[range(70)]) == list(range(10, 70))
