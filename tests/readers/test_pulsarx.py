"""PulsarX's .cands files, before their segments are settled."""

import math

import pytest

from orbsparse import InputError
from orbsparse.constants import C_MS
from orbsparse.model.candidate_list import Row
from orbsparse.readers.pulsarx import (
    UNMOVED,
    UNSEARCHED_F1,
    WEAK_FOLDS,
    folded_barycentred_data,
    is_pulsarx,
    read_pulsarx,
)
from orbsparse.readers.request import ReadOptions, Request
from tests.readers.builders import first_row
from tests.samples import copied

HEADER = "#Pepoch 60001.61\n#\n"
COLUMNS = "#id dm_new f0_old f0_new f0_err f1_old f1_new f1_err f2_old f2_new f2_err S/N_new\n"


def fold(f0=(199, 200), f1=(0, -1e-6), f2=(0, 0), snr=20, length_s=600, width=0.05):
    """A line with PulsarX's own errors. Each pair is the value given and the one found."""
    turns = width / (math.pi**0.25 * snr)
    errors = math.sqrt(12) * turns / length_s, math.sqrt(320) * turns / length_s**2
    return " ".join(map(str, [4, 24.4, *f0, errors[0], *f1, errors[1], *f2, 1e-12, snr])) + "\n"


@pytest.fixture
def read(text_file):
    def read(*folds, head=HEADER + COLUMNS):
        (found,) = read_pulsarx(Request(text_file(head + "".join(folds), "a.cands")))
        return found

    return read


@pytest.mark.parametrize(
    ("head", "recognised"),
    [("#id dm acc\n", True), ("#Beam 1\n#Pepoch 6", True), ("#id mjd period\n", False)],
)
def test_the_file_is_known_by_its_columns_or_its_epoch(head, recognised):
    assert is_pulsarx(head) == recognised


@pytest.mark.parametrize(("date", "start_mjd"), [("60001.6", 60001.6), ("2023-02-26", 0)])
def test_the_header_gives_the_setting(read, date, start_mjd):
    head = f"#Date {date}\n#Source_name 47 Tuc\n#Beam cfbf00120\n{HEADER}{COLUMNS}"
    setting = read(fold(), head=head).setting
    assert (setting.target, setting.beam, setting.data_start_mjd) == ("47 Tuc", "120", start_mjd)


def test_a_fold_is_a_row_at_the_epoch(read):
    found = read(fold(f2=(0, 4e-10)))
    row = first_row(found)
    assert (row.mjd, row.period_ms, row.snr, row.dm, row.number) == (60001.61, 5, 20, 24.4, 4)
    assert (row.accel_ms2, row.jerk_ms3) == pytest.approx((5e-9 * C_MS, -2e-12 * C_MS))
    assert found.caveats == ()


def test_the_errors_give_the_length_of_the_data(read):
    lengths_s = [600, math.inf, 590, math.inf, 900]
    found = read(*(fold(length_s=length_s) for length_s in lengths_s))
    assert found.setting.data_length_s == pytest.approx(600)


@pytest.mark.parametrize("errors", ["0 1e-9", "1e-5 0", "1e-5 nan", "nan 1e-9"])
def test_without_both_errors_the_length_is_unknown(read, errors):
    found = read(f"1 200 200 {errors}\n", head=HEADER + "#id f0_old f0_new f0_err f1_err\n")
    assert found.setting.data_length_s == 0


def test_a_fold_no_stronger_than_noise_is_left_out(read):
    found = read(fold(snr=6.9), fold(snr=7.1))
    assert [Row(*row).snr for row in found.rows] == [7.1]
    assert found.caveats == (WEAK_FOLDS,)


@pytest.mark.parametrize("f2", [(0, 0), (4e-10, 4e-10), (4e-10, 0)])
def test_a_jerk_that_is_zero_or_as_given_was_not_searched(read, f2):
    assert math.isnan(first_row(read(fold(f2=f2))).jerk_ms3)


@pytest.mark.parametrize(
    ("f0", "f1", "has_accel", "caveats"),
    [
        ((200, 200), (0, -1e-6), True, ()),
        ((199, 200), (-1e-6, 0), True, ()),
        ((199, 200), (-1e-6, -1e-6), False, (UNSEARCHED_F1,)),
        ((200, 200), (-1e-6, -1e-6), True, (UNMOVED,)),
        ((200, 200), (0, 0), False, (UNMOVED,)),
    ],
)
def test_values_that_came_back_unchanged_are_doubted(read, f0, f1, has_accel, caveats):
    found = read(fold(f0, f1))
    assert math.isfinite(first_row(found).accel_ms2) == has_accel
    assert found.caveats == caveats


def test_an_unmoved_fold_may_have_drifted_by_its_pulses_width(read):
    row = first_row(read(fold((200, 200), (-1e-6, -1e-6), width=0.05)))
    rms_turns = 0.05 / math.sqrt(3)  # anywhere from -width to +width
    f0_error = row.period_err_ms / 5 * 200
    f1_error = row.accel_err_ms2 / C_MS * 200
    assert f0_error * 600 == pytest.approx(rms_turns)
    assert f1_error * 300**2 / 2 == pytest.approx(rms_turns)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "line 3: the file is cut short"),
        (COLUMNS, "no #Pepoch"),
        (HEADER + COLUMNS + "1 2 3\n", "line 4: 3 values for 12 columns"),
        (HEADER + COLUMNS + fold(f0=(200, -1)), "candidate 4: the frequency is not positive"),
    ],
)
def test_a_faulty_file_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(head=text)


@pytest.mark.parametrize(
    ("data_file", "frame", "barycentred"),
    [
        ("/bary/x.fil", None, False),
        ("x.fil", "barycentric", True),
        ("bary.fil", "topocentric", False),
        ("/data/x.DAT", "topocentric", True),
        ("other.dat", "topocentric", False),
    ],
)
def test_the_frame_is_that_of_a_series_inf_or_the_users(tmp_path, data_file, frame, barycentred):
    copied("faults/nosearch/x.inf", tmp_path)
    request = Request(tmp_path / "a.cands", ReadOptions(frame=frame))
    assert folded_barycentred_data(request, data_file) is barycentred


@pytest.mark.parametrize(
    ("data_file", "doubt"), [("x_bary.fil", "a name suggests"), ("x.dat", "x.inf is not beside")]
)
def test_a_doubtful_frame_must_be_given(tmp_path, data_file, doubt):
    with pytest.raises(InputError, match=doubt):
        folded_barycentred_data(Request(tmp_path / "a.cands"), data_file)
