import numpy as np
import pytest

from benchmarks.simulated_series import write_series
from orbsparse.errors import InputError
from orbsparse.folding.cleaning import clean_chunks, clean_samples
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
        cleaned(tmp_path, np.full(2048, value))


def square_wave(blocks):
    """Blocks of 512 samples with a variance of 1, and with no level, slope or outlier."""
    return np.tile([1.0, -1.0, -1.0, 1.0], (blocks, 128))


def cleaned_blocks(tmp_path, blocks):
    return cleaned(tmp_path, blocks.ravel()).reshape(blocks.shape)


def test_the_samples_get_a_variance_of_1_and_the_few_left_over_are_blanked(tmp_path):
    samples = np.append(square_wave(4), [1, -1, 1])
    assert cleaned(tmp_path, samples) == pytest.approx(np.append(square_wave(4), [0, 0, 0]))


def test_a_series_shorter_than_a_block_is_one_block(tmp_path):
    samples = square_wave(1)[0, :101]
    assert cleaned(tmp_path, samples) == pytest.approx(samples, abs=0.011)


@pytest.mark.parametrize(("period_s", "block"), [(0.005, 512), (0.064, 1024)])
def test_a_block_holds_16_rotations_and_512_samples_at_least(tmp_path, period_s, block):
    steps = np.repeat([0, 1, 0, 1] * 2, block)
    half_steps = np.repeat([0, 1, 0, 1] * 4, block // 2)
    wave = square_wave(8 * block // 512).ravel()
    assert cleaned(tmp_path, wave + 9 * steps, period_s) == pytest.approx(wave)
    assert cleaned(tmp_path, wave + 2 * half_steps, period_s)[0] == pytest.approx(0)


def test_a_slope_is_taken_out_by_the_gentler_step_and_a_jump_is_no_slope(tmp_path):
    levels = np.array([0, 0, 0, 1, 1.4, 1.5, 9, 8.8, 3, 3, 3])
    slopes = np.array([0, 0, 0, 0.4, 0.1, 0.1, 0, -0.2, 0, 0, 0])
    dirty = square_wave(11) + levels[:, None] + np.outer(slopes, np.linspace(-0.5, 0.5, 512))
    assert cleaned_blocks(tmp_path, dirty) == pytest.approx(square_wave(11), abs=1e-4)


@pytest.mark.parametrize(("height", "is_blanked"), [(5.9, False), (6.1, True), (-6.1, True)])
def test_a_sample_beyond_six_sigma_is_a_burst(tmp_path, height, is_blanked):
    dirty = square_wave(5)
    dirty[2, :4] = [height, 0, 0, 0]
    assert (cleaned_blocks(tmp_path, dirty)[2, 0] == 0) == is_blanked


@pytest.mark.parametrize(("height", "is_blanked"), [(19.5, False), (21.5, True)])
def test_beside_bright_pulses_a_burst_must_be_twice_their_height(tmp_path, height, is_blanked):
    dirty = square_wave(5)
    dirty[:, 4] = 10
    dirty[2, 0] = height
    assert (cleaned_blocks(tmp_path, dirty)[2, 0] == 0) == is_blanked


def test_a_long_burst_leaves_no_trace_in_the_level_or_the_slope_of_its_block(tmp_path):
    ramp = np.linspace(0, 1.5, 5 * 512).reshape(5, 512)
    dirty = square_wave(5) + ramp
    dirty[2, 192:320] += 100
    expected = square_wave(5)
    expected[2, 192:320] = 0
    assert cleaned_blocks(tmp_path, dirty)[1:4] == pytest.approx(expected[1:4], abs=0.01)


def test_samples_that_are_not_numbers_are_blanked_and_counted(tmp_path):
    dirty = square_wave(5) + 7
    dirty[1, :200] = np.nan
    dirty[2, 8:12] = np.inf
    dirty[3] = np.nan
    series = open_series(write_series(tmp_path / "a.dat", dirty.ravel(), 1e-3))
    (chunk,) = clean_chunks(series, 0.005)
    assert chunk.not_numbers == 716
    scale = chunk.samples[0]
    assert chunk.samples == pytest.approx(scale * np.nan_to_num(dirty - 7, posinf=0).ravel())


@pytest.mark.parametrize(
    ("variance", "scale"), [(1.3, 1), (4.0, 1.3125 / 4), (0.0011, 1), (0.0009, 0)]
)
def test_a_noisy_block_counts_less_and_a_constant_one_not_at_all(tmp_path, variance, scale):
    # The variance of 512 samples scatters by 1/16, and five times that is allowed.
    dirty = square_wave(5)
    dirty[1] *= np.sqrt(variance)
    assert cleaned_blocks(tmp_path, dirty)[1] == pytest.approx(scale * dirty[1], abs=1e-4)


def test_masked_blocks_are_blanked_even_where_they_are_the_majority(tmp_path):
    dirty = square_wave(9)
    dirty[:6] *= 0.01
    clean = cleaned_blocks(tmp_path, dirty)
    assert not clean[:6].any()
    assert clean[6:] == pytest.approx(dirty[6:])


def test_a_variation_that_is_only_rounding_is_no_data(tmp_path):
    # A step of 1/16 in 10^6 is one bit of a 32-bit float.
    path = write_series(tmp_path / "a.dat", 1e6 + square_wave(2).ravel() / 16, 1e-3)
    with pytest.raises(InputError, match="all the same"):
        clean_samples(open_series(path), 0.005)


def test_chunks_cover_the_real_data_evenly_and_a_blank_one_is_no_error(tmp_path):
    samples = np.append(square_wave(600), np.zeros(2048))
    spans = ((0, 600 * 512), (601 * 512, 603 * 512))
    series = open_series(write_series(tmp_path / "a.dat", samples, 1e-3, spans=spans))
    chunks = [(chunk.first, len(chunk.samples)) for chunk in clean_chunks(series, 0.005)]
    assert chunks == [(0, 300 * 512), (300 * 512, 300 * 512), (601 * 512, 1024)]
    assert np.array_equal(clean_samples(series, 0.005), samples)


def test_a_chunk_of_a_slow_pulsar_still_holds_eight_blocks(tmp_path):
    series = open_series(write_series(tmp_path / "a.dat", square_wave(600).ravel(), 1e-3))
    assert len(list(clean_chunks(series, period_s=2.5))) == 1
