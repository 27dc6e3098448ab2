"""Referring the rows of many files to the barycentre."""

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import GEOCENTRE, find_site
from orbsparse.candidates.frames import barycentre
from orbsparse.model.candidate_list import Row, Setting
from tests.candidates.builders import SEARCH, START_MJD, TABLE, listed, row
from tests.samples import TUC

NEARBY = Position.parse("00:26:00", "-71:50:00")
OBSERVED = row(duration_s=7200, accel_ms2=900, jerk_ms3=0.02)


def moved(setting, position=TUC, site=None, given=OBSERVED, kind=SEARCH):
    lists = [listed(given, setting=setting, kind=kind)]
    return barycentre(lists, position, site and find_site(site), pytest.fail)


def first_row(candidates):
    return Row(*candidates.rows[0])


def shift_at(site):
    return doppler(np.array([START_MJD]), np.array([7200.0]), site, TUC)


def test_a_topocentric_row_takes_the_delay_and_its_derivatives():
    table = moved(Setting(False, telescope="Parkes"))
    found = first_row(table)
    (delay_s,), (stretch,), (accel_ms2,), (jerk_ms3,) = shift_at(find_site("parkes"))
    assert (found.mjd - START_MJD) * 86400 == pytest.approx(delay_s, abs=1e-5)
    assert table.stretch == pytest.approx([stretch], rel=1e-12)
    assert found.period_ms == pytest.approx(5 * stretch, rel=1e-12)
    assert found.period_err_ms / 1e-6 == pytest.approx(stretch, rel=1e-12)
    assert found.accel_ms2 == pytest.approx(900 / stretch + accel_ms2, rel=1e-9)
    assert found.jerk_ms3 == pytest.approx(0.02 + jerk_ms3, rel=1e-9)


def test_its_time_is_referred_to_infinite_frequency():
    unknown = first_row(moved(Setting(False, telescope="Parkes")))
    known = first_row(moved(Setting(False, telescope="Parkes", high_mhz=400)))
    assert (unknown.mjd - known.mjd) * 86400 == pytest.approx(24 / 2.41e-4 / 400**2, abs=1e-5)


@pytest.mark.parametrize("kind", [SEARCH, TABLE])
def test_a_row_barycentred_for_another_position_is_moved_to_this_one(kind):
    topocentric = Setting(False, telescope="Parkes")
    elsewhere = first_row(moved(topocentric, NEARBY))
    found = first_row(moved(Setting(True, NEARBY, "Parkes"), given=elsewhere, kind=kind))
    direct = first_row(moved(topocentric))
    assert found.mjd == pytest.approx(direct.mjd, abs=1e-8)
    assert found.period_ms == pytest.approx(direct.period_ms, rel=1e-11)
    assert found.accel_ms2 == pytest.approx(direct.accel_ms2, abs=1e-6)
    assert found.jerk_ms3 == pytest.approx(direct.jerk_ms3, abs=1e-10)


@pytest.mark.parametrize("position", [None, TUC])
def test_a_barycentred_list_only_gains_its_stretch_while_a_table_needs_none(position):
    setting = Setting(True, position)
    lists = [listed(OBSERVED, setting=setting), listed(OBSERVED, setting=setting, kind=TABLE)]
    table = barycentre(lists, TUC, None, pytest.fail)
    assert first_row(table)[:8] == pytest.approx(OBSERVED[:8], rel=0, abs=0, nan_ok=True)
    assert table.stretch[0] == pytest.approx(shift_at(GEOCENTRE).stretch[0], abs=1e-8)
    assert np.isnan(moved(setting, kind=TABLE).stretch[0])


@pytest.mark.parametrize(
    ("setting", "site"),
    [
        (Setting(False, telescope="Parkes"), "gbt"),
        (Setting(False, telescope="Our dish"), "parkes"),
        (Setting(None), "parkes"),
    ],
)
def test_a_site_serves_files_with_no_known_telescope_or_no_stated_frame(setting, site):
    expected = 5 * shift_at(find_site("parkes")).stretch[0]
    found = first_row(moved(setting, site=site, kind=TABLE))
    assert found.period_ms == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("barycentric", "site"), [(None, None), (True, "parkes")])
def test_other_tables_are_left_as_they_are(barycentric, site):
    assert first_row(moved(Setting(barycentric), site=site, kind=TABLE)).period_ms == 5


@pytest.mark.parametrize(
    ("telescope", "position", "cause"),
    [
        ("Parkes", None, "give `position`"),
        ("Our dish", TUC, "Our dish"),
        ("", TUC, "c; give `site`"),
    ],
)
def test_a_list_that_cannot_be_barycentred_is_refused_and_the_rest_kept(telescope, position, cause):
    bad = listed(row(), name="bad", setting=Setting(False, telescope=telescope))
    first, second = listed(row(0), row(1), kind=TABLE), listed(row(2), kind=TABLE, stretch=1.0001)
    refusals = []
    table = barycentre([first, bad, listed(), second], position, None, refusals.append)
    (refusal,) = refusals
    assert refusal.path.name == "bad"
    assert cause in str(refusal)
    assert table.lists == [first, second]
    assert table.origin.tolist() == [[0, 0], [0, 1], [1, 0]]
    assert table.stretch[2] == 1.0001
