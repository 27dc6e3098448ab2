import numpy as np
import pytest

from benchmarks.simulated_series import write_series
from orbsparse.astro.sky import Position
from orbsparse.errors import InputError
from orbsparse.folding.choice import choose_series
from orbsparse.folding.cleaning import clean_samples
from orbsparse.readers.presto.series import open_series

SIZE = 2**17


def cleaned(tmp_path, samples, period_s=0.005, **header):
    path = write_series(tmp_path / "a.dat", samples * 40 + 5000, 1e-3, **header)
    return clean_samples(open_series(path), period_s)


def test_red_noise_bursts_gaps_and_padding_leave_the_white_noise(tmp_path):
    rng = np.random.default_rng(0)
    white = rng.standard_normal(SIZE)
    dirty = white + 20 * np.sin(np.arange(SIZE) / 9000)
    dirty[5000:5150] += 40
    dirty[20000:23000] = np.nan
    dirty[40000:60000] = dirty[40000]  # masked, and not recorded
    dirty[100000:] = 0
    clean = cleaned(tmp_path, dirty, spans=((0, 100000),))
    for first, end in ((5000, 5150), (20000, 23000), (41000, 59000), (100000, SIZE)):
        assert not clean[first:end].any()
    kept = clean != 0
    assert kept.sum() > 76000
    assert np.std((clean - white)[kept]) < 0.15


def test_a_pulsar_whose_single_pulses_stand_out_is_not_taken_for_bursts(tmp_path):
    samples = np.random.default_rng(0).standard_normal(SIZE)
    samples[::500] += 30
    assert cleaned(tmp_path, samples, period_s=0.5)[:-500:500].min() > 10


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "not numbers"), (3.3, "all the same")])
def test_a_series_with_no_data_says_so(tmp_path, value, cause):
    with pytest.raises(InputError, match=cause):
        cleaned(tmp_path, np.full(SIZE, value))


def test_the_nearest_beam_and_dm_stand_for_an_observation(tmp_path):
    def series(name, epoch="60000.5", samples=1000, **header):
        return open_series(write_series(tmp_path / name, np.zeros(samples), 1.0, epoch, **header))

    offered = [
        series("far_beam.dat", dec="-72:06:00", dm=24.4),
        series("far_dm.dat", dm=26.0),
        series("piece.dat", samples=400, dm=24.4),
        series("best.fft", dm=24.45),
        series("best.dat", dm=24.45),
        series("barycentred.dat", "60000.4985", dm=24.45, barycentric=True),
        series("other_band.dat", "60000.501", low_mhz=700.0),
        series("other_telescope.dat", "60000.502", telescope="MeerKAT"),
        series("next_piece.dat", "60000.51157"),
        series("other_cluster.dat", "60003.5", ra="17:48:04"),
    ]
    chosen = choose_series(offered, Position("00:24:05.67", "-72:04:52.6"), 24.4, 0.005)
    names = ["best.dat", "other_band.dat", "other_telescope.dat", "next_piece.dat"]
    assert [one.path.name for one in chosen] == names
