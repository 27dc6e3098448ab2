"""accelsearch's binary .cand files."""

import struct

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.model.candidate_list import NUMBER, SNR, Row
from orbsparse.readers.presto import cand
from orbsparse.readers.presto.fourier import Bins, SearchRange, grid_errors
from orbsparse.readers.request import Request
from tests.readers.builders import only_row
from tests.readers.presto.builders import in_bins, inf_text, series_of


def record(r=240000.5, r_err=0.5, z=-6, z_err=2, w=0, power=50, order="<"):
    """PRESTO's struct `fourierprops`, of which only the first fields matter."""
    return struct.pack(order + "df4xdf4xdfff36x", r, r_err, z, z_err, w, 20, power, 1)


@pytest.fixture
def read(text_file):
    def read_records(*records, name="obs_ACCEL_50.cand"):
        text_file(inf_text(), "obs.inf")
        (found,) = cand.read_cand(Request(text_file(b"".join(records), name)))
        return found

    return read_records


@pytest.mark.parametrize(
    ("inside", "outside"),
    [
        ({"r": 0.11}, {"r": 0.09}),
        ({"r": 9e10}, {"r": 1.1e11}),
        ({"z": -9e4}, {"z": -1.1e5}),
        ({"w": -9e5}, {"w": -1.1e6}),
        ({"r_err": 1.1e-4}, {"r_err": 9e-5}),
        ({"r_err": 90, "z_err": 400}, {"r_err": 110, "z_err": 400}),
        ({"z_err": 0.6}, {"z_err": 0.4}),
        ({"power": 0}, {"power": -1}),
        ({"power": 9e14}, {"power": 1.1e15}),
    ],
)
def test_the_file_is_known_by_values_that_a_search_could_give(inside, outside):
    assert cand.is_cand(record() + record(**inside))
    assert not cand.is_cand(record() + record(**outside))


def test_recognition_needs_one_whole_record_and_looks_at_four():
    assert not cand.is_cand(record()[:-1])
    assert cand.is_cand(4 * record() + record(r=-1))


@pytest.mark.parametrize("order", "<>")
def test_values_are_read_in_either_byte_order(read, order):
    found = in_bins(only_row(read(record(order=order))))
    assert (found.r, found.z) == pytest.approx((240000.5, -6), abs=1e-6)
    assert np.isnan(found.w)


@pytest.mark.parametrize(("r_err", "harmonics"), [(2, 1), (0.125, 4), (0.001, 32)])
def test_the_grid_step_tells_how_many_harmonics_were_summed(read, r_err, harmonics):
    found = in_bins(only_row(read(record(r_err=r_err, z=0.5, z_err=4))))
    summed_power = 50 * harmonics**0.5
    errors = grid_errors(series_of(), SearchRange(50, 0), Bins(0, 0.5), summed_power, harmonics)
    assert (found.r_err, found.z_err) == pytest.approx((errors.r, errors.z))


@pytest.mark.parametrize(("name", "w"), [("obs_ACCEL_50_JERK_200.cand", 0), ("obs.cand", 40)])
def test_a_jerk_search_shows_in_the_name_or_in_any_candidate(read, name, w):
    found = read(record(), record(w=w), name=name)
    assert [in_bins(Row(*row)).w for row in found.rows] == pytest.approx([0, w])


def test_sigma_follows_the_power_above_noise_and_keeps_the_files_order(read):
    found = read(*(record(power=power) for power in (57, 21, 29, 3)))
    assert found.rows[:, SNR] == pytest.approx([9, 5, 5, 1], abs=1.5e-3)
    assert (np.diff(found.rows[:, SNR]) < 0).all()
    assert found.rows[:, NUMBER].tolist() == [1, 2, 3, 4]


def test_a_cut_or_damaged_file_is_refused(read):
    with pytest.raises(InputError, match="cut short: 90 bytes"):
        read(record(), b"ab")
    with pytest.raises(InputError, match="candidate 3 holds impossible values"):
        read(record(), record(), record(r=-1), record())


def test_the_number_of_candidates_is_limited(read, monkeypatch):
    monkeypatch.setattr(cand, "MAX_LINES", 1)
    with pytest.raises(InputError, match="limit of 1 candidates"):
        read(record(), record())
