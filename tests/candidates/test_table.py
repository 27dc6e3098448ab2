"""The table of all candidates, and the detections that are made from it."""

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.candidates.table import commonest_position
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto import accel, bestprof, cand, pfd
from tests.candidates.builders import FOLD, TABLE, everything, joined, listed, row, searched
from tests.samples import TUC


def made_with(telescope, backend="", **fields):
    return listed(row(), setting=Setting(True, telescope=telescope, backend=backend), **fields)


def test_strength_is_measured_against_what_noise_reaches_in_each_program():
    table = joined(listed(row(snr=6), row(snr=np.nan)), listed(row(snr=6), kind=FOLD))
    assert table.strength.tolist() == [1, 0, 0.75]
    assert table.strong.tolist() == [True, False, False]


@pytest.mark.parametrize("reader", [accel, bestprof, cand, pfd])
def test_in_every_file_of_prestos_five_sigma_may_be_noise_and_ten_may_not(reader):
    table = joined(listed(row(snr=5), row(snr=10), kind=reader.FORMAT))
    assert table.strong.tolist() == [False, True]


def test_ten_minutes_stand_in_for_an_unknown_duration():
    table = searched(row(duration_s=np.nan), row(duration_s=0), row(duration_s=0.5))
    assert table.window_s.tolist() == [600, 600, 0.5]


@pytest.mark.parametrize(
    ("low_mhz", "high_mhz", "smearing_ms"),
    [(300, 400, 1e3 / 2.41e-4 * (1 / 300**2 - 1 / 400**2)), (0, 400, 1), (400, 400, 1)],
)
def test_the_dm_tolerance_smears_the_pulse_by_half_a_period(low_mhz, high_mhz, smearing_ms):
    band = Setting(True, low_mhz=low_mhz, high_mhz=high_mhz)
    table = joined(listed(row()), listed(row(period_ms=7), setting=band))
    assert table.dm_tolerance[1] * smearing_ms == pytest.approx(3.5)


def test_a_source_is_a_label_a_folds_name_or_a_numbered_candidate():
    table = joined(
        listed(row(), row(), kind=TABLE, sources=("first", "second")),
        listed(row(), name="f.pfd", kind=FOLD),
        listed(row(number=7), name="a_ACCEL_50"),
    )
    sources = [table.source(index) for index in range(4)]
    assert sources == ["first", "second", "f.pfd", "a_ACCEL_50:7"]


@pytest.mark.parametrize(
    ("lists", "names"),
    [
        ([("GBT", "guppi"), ("gbt", "unset")], ("gbt guppi", "gbt guppi")),
        ([("gbt", "guppi"), ("gbt", "vegas"), ("gbt", "")], ("gbt guppi", "gbt vegas", "gbt")),
        ([("Our dish", "a"), ("Unknown", "")], ("Our dish a", "")),
    ],
)
def test_a_file_that_names_no_backend_takes_its_telescopes_only_one(lists, names):
    table = joined(*(made_with(*words) for words in lists))
    assert table.instruments(everything(table)) == names


def test_mixed_methods_are_named_unless_a_table_names_its_own_instruments():
    own = listed(row(), row(), kind=TABLE, instruments=("x", "y"))
    table = joined(made_with("gbt"), made_with("gbt", kind=FOLD), own)
    assert table.instruments(np.array([0, 1, 3])) == ("gbt search", "gbt fold", "y")
    assert table.instruments(np.array([0, 3])) == ("gbt search", "y")


@pytest.mark.parametrize(
    ("dms", "typical"),
    [
        ([22, 24, 24, 26, 30.5], 25.3),
        ([22, 24, 24, 26, 31.5, np.nan], 24),
        ([24, 24, 24.5], round((24 + 24 + 24.5) / 3, 4)),
        ([np.nan], None),
    ],
)
def test_the_typical_dm_is_the_mean_within_two_sigma_and_one_unit(dms, typical):
    table = searched(*(row(dm=dm) for dm in dms))
    assert table.typical_dm(everything(table)) == typical


def test_a_dm_with_no_snr_has_the_weight_of_an_snr_of_one():
    table = searched(row(dm=24, snr=np.nan), row(dm=25, snr=3))
    assert table.typical_dm(everything(table)) == 24.9


def test_the_commonest_name_is_counted_by_files_and_is_never_a_placeholder():
    long = listed(*[row()] * 5, setting=Setting(True, telescope="fast"))
    table = joined(long, *map(made_with, ["gbt", "gbt", "unset", "unset", "unset"]))
    assert table.commonest("telescope") == "gbt"
    assert table.commonest("telescope", np.array([0])) == "fast"


def test_the_commonest_position_passes_over_files_with_none():
    other = Position.parse("00:24:03", "-72:04:42")
    lists = [listed(setting=Setting(True, at)) for at in (other, TUC, TUC, None, None, None)]
    assert commonest_position(lists) == TUC


def test_a_ratio_scales_the_period_its_error_and_the_harmonic():
    table = searched(row(0), row(1, 2.5, harmonic=3))
    detections = table.detections(everything(table), np.array([1, 2]))
    assert detections.period_ms.tolist() == [5, 5]
    assert detections.period_err_ms.tolist() == [1e-6, 2e-6]
    assert detections.harmonic.tolist() == [1, 6]


def test_detections_count_as_converted_only_if_none_was_typed():
    table = joined(listed(row(0)), listed(row(1), kind=TABLE, typed=True))
    assert table.detections(np.array([0])).converted
    assert not table.detections(np.array([0, 1])).converted
