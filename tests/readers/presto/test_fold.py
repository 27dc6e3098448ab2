"""What prepfold's two outputs share: the frames, and the .inf beside them."""

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.fold import has_jerk, series_of_fold, stretch_of, with_series
from orbsparse.readers.request import Request
from tests.readers.presto.builders import (
    LENGTH_S,
    POSITION,
    START_MJD,
    fold_of,
    inf_text,
    periods_of,
)


@pytest.fixture
def beside_inf(text_file):
    """A request for a fold of data.dat, whose barycentred real data last 1000 s."""
    return Request(text_file(inf_text([(0, 1999)]), "data.inf").with_name("renamed.pfd"))


def late_fold(seconds, barycentric=True, **changes):
    return fold_of(start_mjd=START_MJD + seconds / 86400, setting=Setting(barycentric), **changes)


@pytest.mark.parametrize(
    ("turns", "expected"), [([-1.1e-3], True), ([0.9e-3], False), ([0.5, 0], False)]
)
def test_a_jerk_must_move_the_pulse_by_a_thousandth_of_a_turn_in_every_frame(turns, expected):
    blocks = [periods_of(200, 0.01, 6 * cubic / LENGTH_S**3) for cubic in turns]
    assert has_jerk(blocks, LENGTH_S) == expected


def test_the_stretch_needs_both_frames():
    assert stretch_of([(5.0, 0, 0), (4.0, 0, 0)]) == 1.25
    assert np.isnan(stretch_of([(5.0, 0, 0)]))


@pytest.mark.parametrize(
    "name", ["obs_ACCEL_Cand_3.pfd.bestprof", "obs_PSR_0024-7204.pfd", "obs_5.19ms_Cand.pfd"]
)
def test_the_inf_named_like_the_fold_comes_before_that_of_its_data(text_file, beside_inf, name):
    path = text_file(inf_text(dm=31.5), "obs.inf").with_name(name)
    assert series_of_fold(fold_of(), Request(path)).dm == 31.5


@pytest.mark.parametrize(
    ("seconds", "barycentric", "belongs"),
    [
        (-0.9, True, True),
        (-1.1, True, False),
        (-690, False, True),
        (-710, False, False),
        (990, True, True),
        (1010, True, False),
    ],
)
def test_the_inf_must_cover_the_start_of_the_fold(beside_inf, seconds, barycentric, belongs):
    assert bool(series_of_fold(late_fold(seconds, barycentric), beside_inf)) == belongs


@pytest.mark.parametrize(
    ("barycentric", "folded_s", "real_s"), [(True, 900, 700), (True, 500, 500), (False, 1200, 1000)]
)
def test_the_real_data_end_with_the_series_or_the_fold(beside_inf, barycentric, folded_s, real_s):
    fold = with_series(late_fold(300, barycentric, folded_s=folded_s), beside_inf)
    assert fold.real_s == pytest.approx(real_s, abs=1e-4)
    assert fold.series_s == LENGTH_S
    assert fold.setting.barycentric == barycentric


def test_the_inf_gives_a_position_and_a_dm_only_where_the_fold_has_none(beside_inf):
    bare = with_series(fold_of(), beside_inf)
    assert (bare.setting.position, bare.dm) == (POSITION, 24.4)
    own = Position.parse("00:24:03", "-72:04:42")
    full = with_series(fold_of(setting=Setting(True, own), dm=25.0), beside_inf)
    assert (full.setting.position, full.dm) == (own, 25)


def test_a_fold_with_no_inf_stays_as_it_is(tmp_path):
    fold = fold_of()
    assert with_series(fold, Request(tmp_path / "a.pfd")) is fold
