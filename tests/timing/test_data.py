"""The TOAs as phase connection holds them."""

import numpy as np
import pytest

from orbsparse import InputError, TOAs
from orbsparse.model.components.component import Coverage
from tests.timing.builders import daily_toas, data_of


def test_the_coverage_is_that_of_the_eligible_toas():
    data = data_of(daily_toas(4, freq_mhz=[1400, 800, 2000, 350]), position_error_arcmin=3.0)
    coverage = data.only(np.array([True, True, True, False])).coverage
    assert coverage == Coverage(60000.25, 60002.25, 1400, 2.5, 3.0)


def test_toas_at_infinite_frequency_span_no_band():
    assert data_of(daily_toas(3)).coverage.band_ratio == 1


def test_a_night_is_dated_by_the_mean_of_its_toas():
    toas = TOAs.from_columns([60002.5, 60000.25, 60000.375, 60001.5], 2, "@")
    assert data_of(toas).night_mjd == pytest.approx([60000.3125, 60001.5, 60002.5], abs=1e-9)


def test_each_toa_gets_its_own_offset_and_the_clock_of_its_own_site(monkeypatch):
    def clock(site, mjd):
        return (0.5, ["a.clk"]) if site == "parkes" else (0.0, [])

    monkeypatch.setattr("orbsparse.timing.data.clock_corrections_s", clock)
    toas = daily_toas(3, ["pks", "@", "pks"], flags={"to": 2.0})
    data = data_of(toas)
    later_s = 86400 * (data.events.geometry.tdb_mjd - toas.mjd).astype(float)
    tdb_less_utc_s = 37 + 32.184
    assert later_s == pytest.approx([2.5 + tdb_less_utc_s, 2, 2.5 + tdb_less_utc_s], abs=0.002)
    assert data.clock_files == {"parkes": ["a.clk"], "barycenter": []}


@pytest.mark.parametrize(
    ("nights", "cause"), [(2, "from 2 nights, and connecting needs at least 3"), (1001, "limit")]
)
def test_too_few_or_too_many_nights_are_refused(nights, cause):
    with pytest.raises(InputError, match=f"^TOAs: .*{cause}"):
        data_of(daily_toas(nights))
