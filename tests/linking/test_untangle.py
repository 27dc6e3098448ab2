from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from orbsparse import Orbit
from orbsparse.linking.partial_orbits import partial_orbits
from tests.linking.lists import NIGHTS, lists, noise, pulsar, solved, survey
from tests.samples import CIRCULAR

PAIRS = {
    "short orbits": (CIRCULAR, Orbit(4.20005, 0.53, 0.7, 60000.1)),
    "no measurable acceleration": (Orbit(9.3, 11.5, 8, 60001.0), Orbit(9.3003, 4.9, 4, 60000.1)),
    "one inside the other": (CIRCULAR, Orbit(4.2, 0.21, 0.03, 60000.1)),
    "one eccentric": (CIRCULAR, Orbit(4.2001, 2.9, 3.0, 60000.1, 0.4, 70.0)),
}


@pytest.mark.parametrize("second_nights", [slice(1, 24, 2), slice(0, 24, 2)], ids=["apart", "with"])
@pytest.mark.parametrize("pair", PAIRS)
def test_two_binaries_at_one_dm_get_their_own_orbits(pair, second_nights):
    first, second = PAIRS[pair]
    rows = pulsar(first, NIGHTS[:24:2], snr=5.5) + pulsar(second, NIGHTS[second_nights], snr=5.5)
    found = solved(survey(lists(rows + noise(NIGHTS, 3))))
    assert [one.result.status for one in found] == ["unique"] * 2
    periods = sorted(one.result.best.orbit.pb_d for one in found)
    assert periods == pytest.approx(sorted([first.pb_d, second.pb_d]), rel=1e-3)


def test_one_binary_with_noisy_rows_is_not_split():
    rng, rows = np.random.default_rng(1), pulsar(CIRCULAR, NIGHTS[:24])
    rows[::2] = [
        row._replace(period_ms=rng.normal(row.period_ms, 10 * row.period_err_ms))
        for row in rows[::2]
    ]
    (found,) = solved(survey(lists(rows + noise(NIGHTS, 3))))
    assert found.result.best.orbit.pb_d == pytest.approx(CIRCULAR.pb_d, rel=1e-3)


@pytest.mark.parametrize("accelerations", [True, False])
def test_the_best_partial_orbits_are_those_of_the_two_pulsars(accelerations):
    first, second = (
        orbsparse.simulate(orbit, NIGHTS[start::2])
        for start, orbit in enumerate(PAIRS["short orbits"])
    )
    table = first.joined(second)
    if not accelerations:
        table = replace(table, accel_ms2=np.empty(0), accel_err_ms2=np.empty(0))
    subsets = partial_orbits(table, 0.2)
    best = [next(subsets), next(subsets)]
    best.sort(key=lambda rows: -rows[::2].sum())
    for start, rows in enumerate(best):
        assert rows[start::2].sum() >= 14 and rows[1 - start :: 2].sum() <= 2
