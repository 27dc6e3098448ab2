"""What `read` takes from a notebook, and what it says about each row."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time

import orbsparse
from benchmarks.simulated_folds import FoldPlan, spin_phase, sub_integrations, write_fold
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import InputError
from orbsparse.storage.tables import detections_csv
from tests.samples import CIRCULAR, FIXTURES, TUC, sparse_table

BARYCENTRED = FIXTURES / "presto/barycentred"
TYPED = "mjd,period_ms\n60001.5,4.2\n60002.5,4.2001\n60003.5,4.2002\n"


@pytest.mark.parametrize(
    "exclude",
    [
        "60002",
        60002,
        np.float64(60002.5),
        ["60002.5"],
        np.array([60002]),
        "2023-02-27",
        "2460003.0",
        datetime.date(2023, 2, 27),
        Time("2023-02-27T12:05:00"),
        Time([60002.5], format="mjd"),
    ],
)
def test_exclude_takes_one_thing_or_several(exclude, text_file):
    assert orbsparse.read(text_file(TYPED), exclude=exclude).mjd.tolist() == [60001.5, 60003.5]


@pytest.mark.parametrize(
    "mjd_range",
    [
        (60002, None),
        (60002, np.inf),
        (2460002.5, 999999),
        ("2023-02-27", "2023-03-05"),
        Time([60002, 60004], format="mjd"),
        [60002, 60004] * u.d,
    ],
)
def test_mjd_range_takes_any_times(mjd_range, text_file):
    assert orbsparse.read(text_file(TYPED), mjd_range=mjd_range).mjd.tolist() == [60002.5, 60003.5]


def test_quantities_and_coordinates_equal_their_plain_forms(text_file):
    path = text_file(TYPED)
    plain = orbsparse.read(
        path, period_ms=4.2, dm=24.4, duration_s=1800, position=TUC, site="-33,148,400"
    )
    rich = orbsparse.read(
        [str(path)],
        period_ms=4.2e-3 * u.s,
        dm=24.4e6 * u.pc / u.m**3,
        duration_s=0.5 * u.h,
        position=SkyCoord(TUC.ra_deg, TUC.dec_deg, unit="deg").galactic,
        site=EarthLocation.from_geodetic(148, -33, 400),
    )
    assert rich.period_ms == pytest.approx(plain.period_ms, rel=1e-12)
    assert abs(plain.period_ms[0] - 4.2) > 1e-6
    assert (rich.dm, *rich.duration_s) == pytest.approx([24.4, 1800, 1800, 1800])


@pytest.mark.parametrize(
    "arguments",
    [
        {"period_ms": 4.2 * u.m},
        {"period_ms": 0},
        {"dm": -1},
        {"duration_s": 0},
        {"frame": "geocentric"},
        {"mjd_range": 60002},
        {"mjd_range": (60003, 60002)},
    ],
)
def test_arguments_that_make_no_sense(arguments, text_file):
    with pytest.raises(InputError, match=next(iter(arguments)).partition("_")[0]):
        orbsparse.read(text_file(TYPED), **arguments)


def test_only_rows_that_a_person_wrote_may_hold_slips(text_file):
    searched = orbsparse.read(BARYCENTRED)
    assert searched.converted and orbsparse.read(text_file(detections_csv(searched))).converted
    typed = text_file("mjd,period_ms\n60300.5,5.1887\n", "typed.csv")
    assert not orbsparse.read([BARYCENTRED, typed]).converted
    assert orbsparse.read(FIXTURES / "formats/pdmp.per").converted
    assert not orbsparse.read(FIXTURES / "formats/fitorbit.per").converted


def test_instruments_tell_telescopes_and_methods_apart():
    assert set(orbsparse.read(BARYCENTRED).instrument) == {"parkes Simulated"}
    mixed = orbsparse.read([FIXTURES / "faults/nosearch", FIXTURES / "faults/zmax0"])
    assert set(mixed.instrument) == {"parkes Simulated fold", "parkes Simulated search"}


def test_a_table_keeps_its_doubts_and_instruments(text_file):
    table = replace(sparse_table(3), doubt=[0.25, None, 0], instrument=["gbt", "", "=fast"])
    again = orbsparse.read(text_file(detections_csv(table)))
    np.testing.assert_array_equal(again.doubt, table.doubt)
    assert again.instrument == table.instrument


def test_weak_candidates_carry_the_chance_that_they_are_noise(tmp_path):
    dms = np.array([24.5])
    write_survey(tmp_path / "noise", 1, 12, dms, 300, ())
    noise = orbsparse.read(tmp_path / "noise", period_ms=4.2)
    doubts = noise.doubt[noise.snr < 6]
    assert len(doubts) > 1 and ((doubts > 0.1) & (doubts < 0.9)).all()
    write_survey(
        tmp_path / "bright", 1, 6, dms, 300, (Injection(CIRCULAR, 24.5, (0, 1, 4), (8, 9)),)
    )
    assert np.isnan(orbsparse.read(tmp_path / "bright").doubt).all()


def test_folds_of_an_accreting_pulsar_follow_its_trend(tmp_path):
    rng = np.random.default_rng(0)
    periods_ms = 4800 * (1 - 0.004 * np.arange(9))
    for day, period_ms in enumerate(periods_ms):
        plan = FoldPlan(spin_phase(1e3 / period_ms), 60000 + 20 * day)
        write_fold(tmp_path / str(day), plan, sub_integrations(rng, plan, plan.phase, 40))
    for arguments in ({}, {"period_ms": 4700}):
        table = orbsparse.read(tmp_path, **arguments)
        assert table.period_ms == pytest.approx(periods_ms, rel=1e-4)
        assert not any("Left out" in sentence for sentence in table.warnings)
