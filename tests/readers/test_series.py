import numpy as np
import pytest

from benchmarks.simulated_series import write_inf, write_series
from orbsparse.errors import InputError
from orbsparse.readers.data_files import sort_data_files
from orbsparse.readers.presto import series
from orbsparse.readers.presto.series import open_series
from tests.readers.builders import sigproc_header

NOISE = np.random.default_rng(1).normal(5000, 40, 6000)


def test_the_epoch_keeps_its_nanoseconds_and_the_gaps_are_known(tmp_path):
    spans = ((0, 1000), (1500, 5000))
    path = write_series(tmp_path / "a.dat", NOISE, 1e-3, "60000.721124434981903", spans=spans)
    inf = open_series(path).inf
    assert (inf.start_day, inf.start_fraction, inf.spans) == (60000, 0.721124434981903, spans)


@pytest.mark.parametrize("longest", [6000, 3000, 2000, 900])
def test_a_spectrum_gives_its_samples_back_however_it_is_cut(tmp_path, monkeypatch, longest):
    monkeypatch.setattr(series, "_LONGEST_TRANSFORM", longest)
    with open_series(write_series(tmp_path / "a.fft", NOISE, 1e-3)).open() as read:
        samples = np.concatenate([read(0, 1001), read(1001, 4999)])
    assert samples == pytest.approx(NOISE - NOISE.mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("size", "cause"), [(0, "is empty"), (23600, "cut short.* 5900 samples"), (30000, "too long")]
)
def test_a_series_of_the_wrong_size_is_refused(tmp_path, size, cause):
    path = write_series(tmp_path / "a.dat", NOISE, 1e-3)
    path.write_bytes(bytes(size))
    with pytest.raises(InputError, match=cause):
        open_series(path)


@pytest.mark.parametrize("longest", [30, 15, 10, 6])
def test_any_stretch_of_a_spectrum_can_be_read(tmp_path, monkeypatch, longest):
    monkeypatch.setattr(series, "_LONGEST_TRANSFORM", longest)
    monkeypatch.setattr(series, "_TWIDDLE_BLOCK", 2)
    samples = NOISE[:30] - NOISE[:30].mean()
    with open_series(write_series(tmp_path / "a.fft", NOISE[:30], 1e-3)).open() as read:
        for first, count in [(0, 30), (7, 1), (8, 13), (29, 1)]:
            assert read(first, count) == pytest.approx(samples[first : first + count], abs=1e-3)


def test_samples_come_back_as_they_were_written(tmp_path):
    with open_series(write_series(tmp_path / "a.dat", NOISE[:7], 1e-3)).open() as read:
        assert read(2, 5).tolist() == NOISE[2:7].astype("f4").tolist()


@pytest.mark.parametrize(
    ("samples", "pieces"), [(2**25, 1), (2**25 + 4, 2), (2**26 + 8, 3), (2 * 37 * 1_000_003, None)]
)
def test_a_long_spectrum_is_cut_into_the_fewest_pieces_that_divide_it(samples, pieces):
    assert series._interleaving(samples) == pieces


def test_only_a_spectrum_needs_a_length_with_small_factors(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_LONGEST_TRANSFORM", 50)
    assert open_series(write_series(tmp_path / "a.dat", NOISE[:202], 1e-3)).inf.samples == 202
    with pytest.raises(InputError, match=r"no small factors.*give the \.dat"):
        open_series(write_series(tmp_path / "a.fft", NOISE[:202], 1e-3))


@pytest.mark.parametrize(
    ("sample_s", "epoch", "cause"),
    [
        (1e-3, "60000.5", "only an even number of samples"),
        (1e-3, "1.5", "not a plausible MJD"),
        (1e-3, "2460000.5", "not a plausible MJD"),
        (1e-9, "60000.5", "bin width"),
        (1500, "60000.5", "bin width"),
    ],
)
def test_a_spectrum_that_its_inf_cannot_describe_is_refused(text_file, sample_s, epoch, cause):
    path = text_file(bytes(4 * 7), "a.fft")
    write_inf(path.with_suffix(".inf"), 7, sample_s, epoch)
    with pytest.raises(InputError, match=cause):
        open_series(path)


def test_a_series_that_shrinks_or_vanishes_after_it_was_checked_is_refused(tmp_path):
    opened = open_series(write_series(tmp_path / "a.dat", NOISE[:8], 1e-3))
    opened.path.write_bytes(bytes(4 * 7))
    with pytest.raises(InputError, match="cut short while"), opened.open() as read:
        read(0, 8)
    opened.path.unlink()
    with pytest.raises(InputError, match="cannot be read"), opened.open():
        pass


def test_every_file_is_sorted_or_refused_by_name(tmp_path):
    write_series(tmp_path / "good.dat", NOISE, 1e-3)
    NOISE.astype("<f4").tofile(tmp_path / "alone.dat")
    (tmp_path / "table.dat").write_text("60000.1 5.3\n")
    (tmp_path / "toas.tim").write_text("FORMAT 1\n")
    (tmp_path / "series.tim").write_bytes(sigproc_header(data_type=2, nchans=1) + bytes(100))
    (tmp_path / "raw data.fil").write_bytes(sigproc_header(data_type=1, nchans=64) + bytes(100))
    found = sort_data_files(sorted(tmp_path.iterdir()), dm=24.4)
    assert [one.path.name for one in found.series] == ["good.dat"]
    assert [path.name for path in found.tims] == ["toas.tim"]
    assert [path.name for path in found.others] == ["good.inf", "table.dat"]
    alone, raw, foreign = map(str, found.refusals)
    assert "alone.inf is not beside it" in alone
    assert f"prepdata -nobary -dm 24.4 -o '{tmp_path}/raw data' '{tmp_path}/raw data.fil'" in raw
    assert "sigproc time series" in foreign
