"""The stored bands of each series, by which a rerun of `recover` reads only new series."""

import os
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.pipeline.band_cache import FOLDER_NAME, BandCache
from orbsparse.readers.presto.series import open_series
from orbsparse.recovery.bands import Bands, Passband
from tests.pipeline.recover_files import dat_file

PASSBAND = Passband(250.0, 300e3)


def some_bands():
    values = tuple(np.full(2 * harmonic, harmonic + 1j, np.complex64) for harmonic in range(1, 9))
    return Bands(PASSBAND, 250.0 * np.arange(1, 9), 0.5, values, np.array([1.0, 0.25]))


def store(folder, series):
    cache = BandCache(folder)
    assert cache.get(series, PASSBAND) is None
    cache.put(series, some_bands())


@pytest.fixture
def series(tmp_path):
    return open_series(dat_file(tmp_path, 0))


@pytest.fixture
def stored(tmp_path, series):
    """The file that holds the bands of `series`, in the cache of `tmp_path`."""
    store(tmp_path, series)
    (file,) = (tmp_path / FOLDER_NAME).iterdir()
    return file


def test_a_later_run_gets_the_bands_as_they_were_stored(tmp_path, series):
    store(tmp_path / "new/out", series)
    again = BandCache(tmp_path / "new/out").get(series, Passband(250.0, 280e3))
    np.testing.assert_equal(vars(again), vars(some_bands()))


@pytest.mark.usefixtures("stored")
def test_bands_that_are_too_narrow_are_not_given(tmp_path, series):
    assert BandCache(tmp_path).get(series, Passband(250.0, 310e3)) is None


@pytest.mark.usefixtures("stored")
def test_a_series_that_has_changed_is_read_again(tmp_path, series):
    os.utime(series.path, ns=(0, 0))
    assert BandCache(tmp_path).get(series, PASSBAND) is None


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize("change", [{"sample_s": 2e-3}, {"spans": ((0, 512),)}])
def test_a_series_whose_inf_has_changed_is_read_again(tmp_path, series, change):
    changed = replace(series, inf=replace(series.inf, **change))
    assert BandCache(tmp_path).get(changed, PASSBAND) is None


@pytest.mark.usefixtures("stored")
def test_series_of_one_name_in_two_folders_are_kept_apart(tmp_path, series):
    store(tmp_path, open_series(dat_file(tmp_path / "other", 0)))
    assert BandCache(tmp_path).get(series, PASSBAND) is not None


@pytest.mark.parametrize("size", [0, 3, 1000])
def test_a_stored_file_that_is_cut_short_is_passed_over(tmp_path, series, stored, size):
    stored.write_bytes(stored.read_bytes()[:size])
    assert BandCache(tmp_path).get(series, PASSBAND) is None


@pytest.mark.parametrize(
    ("offset", "value"),
    [(6, 99), (8, 1), (10, 99), (10, 8)],
    ids=["version", "flags", "method", "deflated"],
)
def test_a_stored_file_with_a_damaged_directory_is_passed_over(
    tmp_path, series, stored, offset, value
):
    content = bytearray(stored.read_bytes())
    content[content.rindex(b"PK\x01\x02") + offset] = value  # in a zip file's last entry
    stored.write_bytes(content)
    assert BandCache(tmp_path).get(series, PASSBAND) is None


def test_bands_that_cannot_be_stored_leave_no_draft_and_no_error(tmp_path, series, stored):
    stored.unlink()
    stored.mkdir()
    store(tmp_path, series)
    assert list(stored.parent.iterdir()) == [stored]


def test_with_no_folder_nothing_is_kept(series):
    store(None, series)
    assert BandCache(None).get(series, PASSBAND) is None
