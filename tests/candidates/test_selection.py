"""Finding the pulsar among the candidates, and leaving detections out."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import InputError, Orbit
from orbsparse.candidates.one_pulsar import one_pulsar
from orbsparse.storage.tables import detections_csv
from tests.linking import lists
from tests.samples import CIRCULAR, FIXTURES, copied, sparse_table

BARYCENTRED = FIXTURES / "presto/barycentred"
DMS = np.array([24.0, 24.5, 25.0])


def test_a_weak_pulsar_under_interference_and_bursts(tmp_path):
    write_survey(
        tmp_path,
        2,
        10,
        DMS,
        12,
        (Injection(CIRCULAR, 24.5, tuple(range(8)), (3, 5)),),
        lines_hz=(271.3,),
    )
    table = orbsparse.read(tmp_path)
    assert len(table) == 8
    assert (
        np.abs(
            (table.period_ms - CIRCULAR.observe(table.mjd, table.duration_s).period_ms)
            / table.period_err_ms
        ).max()
        < 4
    )
    assert any("interference: 271.300 Hz" in sentence for sentence in table.warnings)
    assert any("2 of 10 observations" in sentence for sentence in table.warnings)


def test_a_harmonic_stands_in_where_the_fundamental_is_missing(tmp_path):
    harmonic = Injection(Orbit(2.1, 1.37, 1.6, 60000.3), 24.5, (0, 1, 6, 7), (12, 14))
    write_survey(
        tmp_path, 1, 8, DMS, 3, (Injection(CIRCULAR, 24.5, tuple(range(6)), (7, 9)), harmonic)
    )
    assert list(orbsparse.read(tmp_path).harmonic) == [1] * 6 + [2] * 2


def test_several_pulsars_need_period():
    with pytest.raises(InputError, match=r"several pulsars.*5\.60.*`period_ms`"):
        orbsparse.read(FIXTURES / "cluster")
    table = orbsparse.read(FIXTURES / "cluster", period_ms=6.27)
    assert len(table) >= 17 and np.ptp(table.period_ms) < 1e-3
    with pytest.raises(InputError, match="no candidate"):
        orbsparse.read(BARYCENTRED, period_ms=123.4)


def test_two_pulsars_in_tables_or_two_targets_are_refused(text_file):
    paths = [
        text_file(detections_csv(sparse_table(5, seed, Orbit(p0))), f"{seed}.csv")
        for seed, p0 in enumerate((4.2, 7.7))
    ]
    with pytest.raises(InputError, match=r"two pulsars.*`period_ms`"):
        orbsparse.read(paths)
    assert len(orbsparse.read(paths, period_ms=7.7)) == 5
    with pytest.raises(InputError, match="different targets"):
        orbsparse.read([BARYCENTRED, FIXTURES / "presto/padded"])


def test_an_observation_counts_once(tmp_path, text_file):
    table = orbsparse.read(BARYCENTRED)
    copied("presto/barycentred/*", tmp_path / "copy")
    for name in ("a.csv", "b.csv"):
        text_file(detections_csv(table.take(np.arange(3))), name)
    assert list(orbsparse.read([BARYCENTRED, tmp_path, BARYCENTRED]).period_ms) == list(
        table.period_ms
    )


@pytest.mark.parametrize(
    "what",
    [
        "60039",
        "60039.0098",
        "60039.009",
        "47Tuc_60039_DM24.40_ACCEL_100:1",
        "47Tuc_60039_DM24.40_ACCEL_100",
        "*60039*",
    ],
)
def test_exclude(what):
    assert list(orbsparse.read(BARYCENTRED, exclude=[what]).mjd) == list(
        orbsparse.read(BARYCENTRED).mjd[1:]
    )


def test_a_wildcard_leaves_the_other_files_of_an_observation():
    assert orbsparse.read(BARYCENTRED, exclude=["*60039*_100"]).source[0].endswith(".bestprof")


def test_mjd_range_and_an_exclusion_that_matches_nothing():
    assert np.floor(orbsparse.read(BARYCENTRED, mjd_range=(60050, 60100)).mjd).tolist() == [
        60059,
        60091,
    ]
    with pytest.raises(InputError, match="matches no"):
        orbsparse.read(BARYCENTRED, exclude=["59000"])


def with_a_second_signal(orbit, second):
    nights = lists.NIGHTS[:14]
    rows = lists.pulsar(orbit, nights, snr=40) + lists.pulsar(second, nights[:9], snr=9, seed=1)
    return lists.candidates(rows + lists.noise(nights, 5))


@pytest.mark.parametrize("ratio", [7 / 5, 9 / 8, 5 / 11, 13 / 6])
def test_a_bright_pulsar_listed_again_at_a_ratio_is_one_pulsar(ratio):
    copy = replace(CIRCULAR, p0_ms=ratio * CIRCULAR.p0_ms)
    table = one_pulsar(with_a_second_signal(CIRCULAR, copy), None)
    assert (len(table), round(table.period_ms[0], 2), table.warnings) == (14, 4.2, ())


def test_nor_does_a_survey_take_that_copy_for_a_pulsar():
    copy = replace(CIRCULAR, p0_ms=7 / 5 * CIRCULAR.p0_ms)
    found = lists.survey(with_a_second_signal(CIRCULAR, copy).lists)
    assert [len(one.detections) for one in found.pulsars] == [14]


@pytest.mark.parametrize(
    ("orbit", "second"),
    [
        (CIRCULAR, Orbit(4.2 * 7 / 5)),  # it does not share the Doppler shift
        (Orbit(900.0), Orbit(900.0 * 29 / 23 * 1.0002)),  # some such fraction is always this near
    ],
)
def test_a_second_pulsar_near_a_ratio_is_still_a_second_pulsar(orbit, second):
    with pytest.raises(InputError, match="several pulsars"):
        one_pulsar(with_a_second_signal(orbit, second), None)


@pytest.mark.parametrize("folder", ["barycentred", "topocentric"])
def test_an_observation_with_a_inf_and_no_list_is_a_miss(tmp_path, folder):
    copied(f"presto/{folder}/*", tmp_path)
    count = len(orbsparse.read(tmp_path))
    assert not any("not among" in one for one in orbsparse.read(tmp_path).warnings)
    inf = sorted(tmp_path.glob("*.inf"))[0]
    day = inf.name.split("_")[1].removesuffix(".inf")
    for path in tmp_path.glob(f"*{day}*ACCEL*"):
        path.unlink()
    (tmp_path / f"another_dm_{day}.inf").write_text(inf.read_text())
    sentence = (
        f"The pulsar is not among the candidates of 1 of {count} observations. "
        "For 1 of them there is a .inf file and no list."
    )
    assert sentence in orbsparse.read(tmp_path).warnings
    later = orbsparse.read(tmp_path, mjd_range=(int(day) + 2, None))
    assert not any("not among" in one for one in later.warnings)
