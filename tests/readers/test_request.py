import math

import pytest

from orbsparse import InputError
from orbsparse.pipeline.cache import stamp
from orbsparse.readers.request import ReadOptions, Request


@pytest.mark.parametrize(
    ("frame", "barycentric"), [(None, None), ("barycentric", True), ("topocentric", False)]
)
def test_the_frame_says_whether_values_are_barycentric(frame, barycentric):
    assert ReadOptions(frame=frame).barycentric is barycentric


def test_an_unknown_frame_is_refused():
    with pytest.raises(InputError, match=r"`frame` must be .* not 'galactic'"):
        ReadOptions(frame="galactic")


@pytest.mark.parametrize("duration_s", [0, -60, math.inf, math.nan])
def test_a_duration_must_be_positive_and_finite(duration_s):
    with pytest.raises(InputError, match="`duration_s` must be"):
        ReadOptions(duration_s=duration_s)


@pytest.mark.parametrize(
    "option", [{"frame": "barycentric"}, {"duration_s": 0.5}, {"site": "gbt"}, {"columns": ("p",)}]
)
def test_an_option_that_changes_the_reading_changes_the_key(option):
    assert ReadOptions(**option).key != ReadOptions().key


def test_the_files_looked_for_beside_a_file_are_recorded(text_file, tmp_path):
    inf = text_file("", "b.inf")
    request = Request(tmp_path / "a.cands")
    assert request.beside("a.inf", "/elsewhere/b.inf", "c.inf") == inf
    assert request.consulted == [tmp_path / "a.inf", inf]


def test_a_name_too_long_for_a_file_is_not_found(tmp_path):
    request = Request(tmp_path / "a.cands")
    assert request.beside("x" * 5000) is None
    assert not any(path.exists() for path in request.consulted)


def test_a_name_with_a_zero_byte_is_missing_for_the_cache_too(tmp_path):
    request = Request(tmp_path / "a.bestprof")
    assert request.beside("da\0ta.inf", "a.inf") is None
    assert {stamp(path) for path in request.consulted} == {None}
