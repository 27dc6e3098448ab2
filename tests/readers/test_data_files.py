"""Sorting files into time series, folds and arrival times."""

import numpy as np
import pytest

from benchmarks.simulated_series import write_series
from orbsparse.readers.data_files import NotDedispersed, sort_data_files
from tests.readers.builders import sigproc_header
from tests.samples import FIXTURES

FITS_HEADER = b"SIMPLE  =                    T"


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("cut.pfd", b"", "folds"),
        ("toas.TIM", b"FORMAT 1\n", "tims"),
        ("table.dat", b"60000.1\t5.3\n", "others"),
        ("image.txt", FITS_HEADER, "others"),
        ("notes.fits", b"to do", "others"),
        ("plot.png", b"\x89PNG\0\0\0", "others"),
    ],
)
def test_a_file_is_sorted_by_its_suffix_and_first_bytes(text_file, name, content, kind):
    path = text_file(content, name)
    assert getattr(sort_data_files([path]), kind) == [path]


def test_a_fold_is_known_under_any_name(text_file):
    path = text_file((FIXTURES / "faults/nosearch/ns_5.81ms_Cand.pfd").read_bytes(), "fold")
    assert sort_data_files([path]).folds == [path]


def test_a_series_beside_its_inf_may_look_like_text(tmp_path):
    path = write_series(tmp_path / "a.dat", np.zeros(100), 1e-3)
    path.write_bytes(b"ABCD" * 100)
    assert [one.path for one in sort_data_files([path]).series] == [path]


@pytest.mark.parametrize(
    ("name", "content"), [("a.dat", bytes(40)), ("a.dat", b"\x01\x02AB"), ("a.fft", b"ABCD")]
)
def test_a_series_with_no_inf_is_refused(text_file, name, content):
    (refusal,) = sort_data_files([text_file(content, name)]).refusals
    assert str(refusal).startswith(f"{refusal.path}: a time series needs its .inf")


def test_a_damaged_inf_is_blamed_on_its_series(text_file):
    text_file("damaged", "a.inf")
    path = text_file(bytes(40), "a.dat")
    (refusal,) = sort_data_files([path]).refusals
    assert refusal.path == path
    assert "its .inf cannot be used" in str(refusal)


def test_a_file_that_has_vanished_is_refused(tmp_path):
    (refusal,) = sort_data_files([tmp_path / "gone.dat"]).refusals
    assert "gone.dat: cannot be read" in str(refusal)


@pytest.mark.parametrize(
    ("name", "content", "dm", "advice"),
    [
        ("a.sf", FITS_HEADER, None, "a PSRFITS file; convert it with `prepdata -nobary -dm DM -o"),
        (
            "a.fil",
            sigproc_header(nchans=64),
            24.4,
            "filterbank file; convert it with `prepdata -nobary -dm 24.4 -o",
        ),
        ("a.tim", sigproc_header(nchans=1), 24.4, "-nobary -noclip -filterbank -dm 24.4 -o"),
        ("a.tim", sigproc_header(data_type=2, refdm=238.5), 24.4, "-filterbank -dm 238.5 -o"),
        (
            "a.tim",
            sigproc_header(data_type=2, barycentric=1),
            None,
            "series that sigproc barycentred",
        ),
    ],
)
def test_raw_data_is_refused_with_the_way_to_convert_it(text_file, name, content, dm, advice):
    (refusal,) = sort_data_files([text_file(content, name)], dm).refusals
    assert isinstance(refusal, NotDedispersed)
    assert advice in str(refusal)
