"""TRAPUM's candidates.csv, as PulsarX's results and as prepfold's."""

import numpy as np
import pytest

import orbsparse
from benchmarks.readers import ORBIT_B, orbit_pulls
from orbsparse import InputError
from orbsparse.astro.barycentre import earth_state
from orbsparse.constants import C_MS
from orbsparse.model.candidate_list import Row
from orbsparse.readers.files import read_files
from orbsparse.readers.pulsarx import WEAK_FOLDS
from orbsparse.readers.request import ReadOptions, Request
from orbsparse.readers.trapum import AT_MEERKAT, LOST_F1, NO_LENGTH, is_trapum, read_trapum
from tests.samples import FIXTURES

SAMPLE = FIXTURES / "faults/single/candidates.csv"
TITLES = "ra,dec,mjd_start,pepoch,f0_user,f0_opt,f0_opt_err,f1_user,f1_opt,f1_opt_err,sn_fold\n"


def prepfold_list(f1_opt, sigmas=(20, 20, 20, 4)):
    return TITLES + "".join(
        f"12:00:00,-40:00:00,60011.0,60011.0,200,{200 + row},0,-2e-6,{f1_opt},0,{sigma}\n"
        for row, sigma in enumerate(sigmas)
    )


def rows_of(path, **options):
    (found,) = read_files(path, ReadOptions(**options)).lists
    return [Row(*row) for row in found.rows], found


def test_pulsarx_results_are_a_candidate_list():
    (pulsar, mains), found = rows_of(SAMPLE)
    assert (found.format.kind, found.setting.beam, found.setting.target) == ("search", "", "TESTGC")
    assert pulsar.period_ms == pytest.approx(1e3 / 81.003748, rel=1e-12)
    assert pulsar.accel_ms2 == pytest.approx(12.2, abs=0.02)
    assert (pulsar.mjd, pulsar.snr, pulsar.dm) == (60011.473472, 50.6, 30)
    assert pulsar.duration_s == pytest.approx(600, abs=0.1)
    assert np.isnan(mains.accel_ms2)


def test_meerkat_is_assumed_unless_a_site_is_given():
    table = orbsparse.read(SAMPLE, period_ms=12.345)
    assert np.abs(orbit_pulls(table, ORBIT_B)[:2]).max() < 3
    assert any("MeerKAT was assumed" in sentence for sentence in table.warnings)
    elsewhere = orbsparse.read(SAMPLE, period_ms=12.345, site="gbt")
    assert abs(elsewhere.period_ms - table.period_ms) > 1e-6
    assert not any("MeerKAT" in sentence for sentence in elsewhere.warnings)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: "Folds of March\n\n" + text,
        lambda text: text.upper(),
        lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("-0.0000033", "\N{MINUS SIGN}3.3E-06") + text.split()[0],
    ],
)
def test_as_a_spreadsheet_saves_it(saved, text_file):
    (expected, _), _ = rows_of(SAMPLE)
    (pulsar, _), _ = rows_of(text_file(saved(SAMPLE.read_text())))
    assert pulsar[:6] == expected[:6]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("60011.47,", "inf,", "line 2: inf is not a plausible MJD"),
        (",50.6,", ",", "line 2: 14 cells for 15"),
        (",pepoch", ",when", "line 1: .*needs a column pepoch"),
    ],
)
def test_faults_name_their_line(old, new, cause, text_file):
    with pytest.raises(InputError, match=cause):
        read_files(text_file(SAMPLE.read_text().replace(old, new)))


def test_prepfolds_results_need_their_frame_and_length(text_file):
    path = text_file(prepfold_list(-1e-6))
    with pytest.raises(InputError, match="frame='barycentric'"):
        read_files(path)
    rows, _ = rows_of(path, frame="topocentric")
    assert [row.period_ms for row in rows] == [1e3 / 200, 1e3 / 201, 1e3 / 202]
    assert rows[0].mjd == 60011 and np.isnan([rows[0].period_err_ms, rows[0].accel_ms2]).all()

    row = rows_of(path, frame="topocentric", duration_s=864)[0][0]
    assert (row.mjd, row.duration_s) == (60011.005, 864)
    assert row.period_ms == pytest.approx(1e3 / (200 - 432e-6), rel=1e-12)
    assert row.accel_ms2 == pytest.approx(C_MS * 1e-6 / 200, rel=1e-5)
    # A sinusoid's frequency error is sqrt(3) / (pi S/N) bins.
    assert row.period_err_ms == pytest.approx(3**0.5 / (np.pi * 20) / 864 / 40, rel=1e-4)


def test_a_lost_f1_shows_that_the_values_are_barycentric(text_file):
    rows, found = rows_of(text_file(prepfold_list(0)), duration_s=864)
    assert found.setting.barycentric and np.isnan(rows[0].accel_ms2)
    assert 300 < (rows[0].mjd - 60011) * 86400 < 500  # the source is near opposition


@pytest.mark.parametrize(
    ("head", "recognised"),
    [
        ("title\n" * 9 + TITLES, True),
        ("title\n" * 10 + TITLES, False),
        ("f0_opt,pepoch\n", False),
        ("sn_fold,pepoch\n", False),
        ("best = table[['f0_opt', 'sn_fold']]\n", False),
    ],
)
def test_the_table_is_known_by_two_column_names_near_its_top(head, recognised):
    assert is_trapum(head) == recognised


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a title\n", "no line names"), (TITLES + ",,\n" + TITLES, "a header but no rows")],
)
def test_a_table_with_no_candidates_is_refused(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_trapum(Request(text_file(text)))


def test_each_beam_has_its_own_list_and_may_lack_a_start(text_file):
    rows = "".join(f"cfbf0000{beam},60011.5,200,20\n" for beam in (1, 2, 1))
    lists = read_trapum(Request(text_file("beam_name,pepoch,f0_opt,sn_fold\n" + rows)))
    assert [(one.setting.beam, len(one.rows)) for one in lists] == [("1", 2), ("2", 1)]
    assert lists[0].setting.data_start_mjd == 0


def test_one_error_shows_that_pulsarx_made_the_folds(text_file):
    text = prepfold_list(-1e-6).replace(",200,200,0,", ",200,200,1e-5,")
    (found,) = read_trapum(Request(text_file(text)))
    assert found.format.method == "pulsarx"
    assert np.isnan(Row(*found.rows[1]).period_err_ms)


@pytest.mark.parametrize(
    ("f1_opt", "sigmas", "options", "caveats"),
    [
        (-1e-6, [20], {"frame": "topocentric"}, (NO_LENGTH, AT_MEERKAT)),
        (-1e-6, [20], {"frame": "topocentric", "duration_s": 60, "site": "gbt"}, ()),
        (-1e-6, [4], {"frame": "barycentric", "duration_s": 60}, (WEAK_FOLDS,)),
        (0, [20] * 3, {"duration_s": 60}, (LOST_F1,)),
        (0, [20] * 3, {"frame": "topocentric", "duration_s": 60}, (AT_MEERKAT,)),
    ],
)
def test_what_was_assumed_of_prepfolds_results_is_said(text_file, f1_opt, sigmas, options, caveats):
    _, found = rows_of(text_file(prepfold_list(f1_opt, sigmas)), **options)
    assert found.caveats == caveats


@pytest.mark.parametrize(
    ("drifts", "lost"),
    [
        ([(1.5e-7, 1e-9)] * 3, True),
        ([(2e-6, 3e-8)] * 3, False),
        ([(9e-8, 1e-10)] * 3, False),
        ([(2e-6, 1e-9)] * 2, False),
        ([(2e-6, 1e-9)] * 9 + [(2e-6, 2e-6)], True),
        ([(2e-6, 1e-9)] * 8 + [(2e-6, 2e-6)], False),
    ],
)
def test_f1_was_lost_if_nearly_all_clear_drifts_came_back_as_none(text_file, drifts, lost):
    lines = [f",,60011,60011,200,200,0,{given},{found},0,20\n" for given, found in drifts]
    rows, _ = rows_of(text_file(TITLES + "".join(lines)), frame="barycentric", duration_s=864)
    assert np.isnan(rows[0].accel_ms2) == lost


def test_with_no_drift_the_period_stays_at_the_start_with_a_wider_error(text_file):
    how = {"frame": "topocentric", "duration_s": 864}
    (middle,), _ = rows_of(text_file(prepfold_list(-1e-12, [20])), **how)
    (start,), _ = rows_of(text_file(prepfold_list(0, [20])), **how)
    assert start.mjd == 60011
    # The slope of a fitted parabola is four times less certain at its ends than in its middle.
    assert start.period_err_ms == pytest.approx(4 * middle.period_err_ms)


def test_the_epoch_of_barycentric_values_is_moved_to_the_barycentre(text_file):
    rows, found = rows_of(text_file(prepfold_list(-1e-6)), frame="barycentric")
    roemer_s = earth_state(60011.0)[0] @ found.setting.position.axes()[0] / C_MS
    delays_s = [(row.mjd - 60011) * 86400 for row in rows]
    assert delays_s == pytest.approx([roemer_s + 69.184] * 3, abs=0.02)
