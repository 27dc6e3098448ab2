"""prepfold's .pfd files: what they hold, and the row that their data give."""

import struct

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from orbsparse import InputError
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.fold import NO_SIGNAL
from orbsparse.readers.presto.pfd import (
    NO_POLYCOS,
    FoldedData,
    is_pfd,
    measured_list,
    noise_response,
    parse_pfd,
    read_folded_data,
)
from orbsparse.readers.request import Request
from tests.readers.builders import only_row, parabola_through
from tests.readers.presto.builders import (
    DEC,
    LENGTH_S,
    POSITION,
    RA,
    START_MJD,
    fold_of,
    in_bins,
    inf_text,
    periods_of,
    sinusoid_error_bins,
)

FOLDED = (200.0, -3e-6, 0.0)
BARY, TOPO = periods_of(*FOLDED), periods_of(200.02, -2e-6)
PARTS, BANDS, BINS = 8, 3, 10
TIMES_S = (np.arange(PARTS) + 0.5) * LENGTH_S / PARTS
# The fields of PRESTO's struct `prepfoldinfo` that matter, and the arrays after it.
FIELDS = {
    "order": "<",
    "candidate": "5.00ms_Cand",
    "position": (RA, DEC),
    "channels": 12,
    "sample_s": 1e-3,
    "start_share": 0.0,
    "topo_mjd": START_MJD - 0.003,
    "bary_mjd": START_MJD,
    "velocity": 8e-5,
    "dm": 0.7,
    "topo": TOPO,
    "bary": BARY,
    "barycentred": 1,
    "folded": FOLDED,
    "orbit_s": 0.0,
    "profiles": np.arange(PARTS * BANDS * BINS).reshape(PARTS, BANDS, BINS),
    "samples": 150_000,
    "variances": 0.6,  # of one band, by part
}


def pfd_bytes(**changes):
    given = FIELDS | changes

    def packed(layout, *values):
        return struct.pack(given["order"] + layout, *values)

    parts, bands, bins = given["profiles"].shape
    statistics = np.zeros((parts, bands, 7))
    statistics[:, :, 0] = np.reshape(given["samples"], (-1, 1))
    statistics[:, :, 2] = np.reshape(given["variances"], (-1, 1))
    names = "data.fil", given["candidate"], "Parkes", "/null"
    arrays = np.concatenate([[0.5, 0.9], np.ones(3 + 1), given["profiles"].flat, statistics.flat])
    return b"".join(
        [
            packed("12i", 2, 3, 1, bands, parts, bins, given["channels"], 1, 1, 1, 1, 1),
            *(packed(f"i{len(name)}s", len(name), name.encode()) for name in names),
            *(packed("16s", angle.encode()) for angle in given["position"]),
            packed("3d", given["sample_s"], given["start_share"], 1),
            packed("3d", given["topo_mjd"], given["bary_mjd"], given["velocity"]),
            packed("3d", 400, 5, given["dm"]),  # the lowest channel and their width, in MHz
            packed("8x3d8x3d", *given["topo"], *given["bary"]),
            packed("f4x3d", given["barycentred"], *given["folded"]),
            packed("d48x", given["orbit_s"]),
            arrays.astype(given["order"] + "f8").tobytes(),
        ]
    )


@pytest.fixture
def write(text_file):
    return lambda **changes: text_file(pfd_bytes(**changes), "f.pfd")


@pytest.mark.parametrize(
    ("place", "value", "expected"),
    [
        *((place, 0, place not in (3, 4, 5, 12)) for place in range(7)),
        (6, 100_000, True),
        (6, 100_001, False),
        (7, -1, True),
        (12, 0, False),
        (12, 1, True),
        (12, 4097, False),
    ],
)
def test_the_file_is_known_by_the_counts_that_start_it(place, value, expected):
    counts = [2] * 13
    counts[place] = value
    assert is_pfd(struct.pack("<13i", *counts)) == expected


def test_a_few_bytes_are_no_pfd():
    assert not is_pfd(pfd_bytes()[:51])


@pytest.mark.parametrize("order", "<>")
def test_the_header_and_the_arrays_are_read_in_either_byte_order(write, order):
    pfd = parse_pfd(write(order=order))
    assert pfd.fold == fold_of(
        setting=Setting(True, POSITION, "Parkes", low_mhz=400, high_mhz=455),
        data_file="data.fil",
        dm=0.7,
        periods=BARY,
        stretch=BARY[0] / TOPO[0],
    )
    assert pfd.trial_dms.tolist() == [0.5, 0.9]
    assert np.array_equal(pfd.profiles, FIELDS["profiles"])
    assert pfd.times_s == pytest.approx(TIMES_S)
    assert not pfd.starts_late


@pytest.mark.parametrize(
    ("written", "position"),
    [((), None), (("Unknown", "Unknown"), None), (("0:24:05.67", DEC), POSITION)],
)
def test_the_position_may_be_absent_unknown_or_short(write, written, position):
    assert parse_pfd(write(position=written)).fold.setting.position == position


@pytest.mark.parametrize("start", [b"1abc:", b"a:bcd"])
def test_a_sample_time_whose_bytes_look_partly_like_a_position_is_none(write, start):
    (sample_s,) = struct.unpack("<d", start + struct.pack("<d", 1e-3)[5:])
    assert parse_pfd(write(position=(), sample_s=sample_s)).sample_s == sample_s


def test_a_late_start_and_an_orbit_are_noticed(write):
    pfd = parse_pfd(write(start_share=0.1, orbit_s=0.5))
    assert pfd.starts_late
    assert pfd.fold.has_orbit


@pytest.mark.parametrize(("dm", "channels", "expected"), [(0.7, 1, 0.7), (0, 2, 0), (0, 1, np.nan)])
def test_a_dm_of_zero_is_unknown_only_for_a_time_series(write, dm, channels, expected):
    fold = parse_pfd(write(dm=dm, channels=channels)).fold
    assert fold.dm == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("changes", "result", "best_hz"),
    [
        ({}, BARY, 200),
        ({"barycentred": 0}, BARY, 200.02),
        ({"barycentred": 0, "bary_mjd": 0}, TOPO, 200.02),
        ({"barycentred": 0, "bary": (0, 1, 0)}, TOPO, 200.02),
        ({"barycentred": 0, "topo_mjd": 0}, BARY, 200),
        ({"barycentred": 0, "topo": (0, 1, 0)}, BARY, 200),
    ],
)
def test_the_result_is_barycentric_if_it_can_be_but_raw_data_are_not(
    write, changes, result, best_hz
):
    pfd = parse_pfd(write(**changes))
    assert pfd.fold.periods == result
    assert pfd.fold.setting.barycentric == (result is BARY)
    assert pfd.best.f0 == pytest.approx(best_hz)
    assert pfd.best.f2 == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profiles": np.array([[[1, 2, np.nan]]])}, "empty or corrupt"),
        ({"variances": [np.inf] + [1] * 7}, "empty or corrupt"),
        ({"variances": 0}, "empty or corrupt"),
        ({"samples": 0}, "empty or corrupt"),
        ({"bary_mjd": 0, "topo_mjd": 0}, "neither frame has an epoch"),
        ({"channels": -1}, "not a .pfd file"),
    ],
)
def test_a_file_with_no_usable_data_is_refused(write, changes, message):
    with pytest.raises(InputError, match=message):
        parse_pfd(write(**changes))


def test_a_file_that_lacks_its_last_byte_is_refused(text_file):
    with pytest.raises(InputError, match="cut short or corrupt"):
        parse_pfd(text_file(pfd_bytes()[:-1]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profiles": np.ones((4, 1, 2))}, "too few bins"),
        ({"velocity": np.nan}, "empty or corrupt"),
        ({"variances": [1e305] + [1] * 7}, "empty or corrupt"),
        ({"profiles": np.array([[[1, 2, 3]], [[1e308, -1e308, 1e308]]])}, "empty or corrupt"),
    ],
)
def test_data_that_cannot_be_aligned_are_refused(write, changes, message):
    with pytest.raises(InputError, match=message):
        read_folded_data(write(**changes))


@pytest.mark.parametrize(
    ("variances", "real_parts"),
    [
        ([5, 5, 5, 5, 5, 5, 5, 4.6], 8),
        ([5, 5, 5, 5, 5, 5, 5, 4.4], 7.88),
        ([5, 5, 5, 5, 5, 4.8, 0, 0], 5.96),
        ([5, 5, 5, 5, 5, 50, 0, 0], 6),
        ([5, 5, 5, 0.007, 0, 0, 0, 0], 3.0014),
        ([5, 0, 0, 0, 0, 0, 0, 0], 1),
        ([5, 5, 5, 5, 5, 5, 9000, 5], 8),
        ([500, 500, 200, 0.2, 0.2, 0.2, 0.2, 0.2], 2.4),
    ],
)
def test_the_real_data_end_where_the_variance_does(write, variances, real_parts):
    fold = parse_pfd(write(variances=np.array(variances) / 1e4)).fold
    assert fold.real_s == pytest.approx(real_parts * LENGTH_S / PARTS)


def test_padding_is_recognised_even_where_it_fills_nearly_every_part(write):
    data = read_folded_data(write(profiles=np.ones((12, 1, 4)), variances=[5, 0.001] + [0] * 10))
    assert data.times_s.tolist() == [75]


@pytest.mark.parametrize(
    ("by_f0", "by_f1", "searched"), [(0, 0, False), (4e-5, 4e-5, False), (-6e-5, -6e-5, True)]
)
def test_a_search_moves_the_last_pulse_by_over_1e_4_turns(write, by_f0, by_f1, searched):
    best = periods_of(FOLDED[0] + by_f0 / LENGTH_S, FOLDED[1] + 2 * by_f1 / LENGTH_S**2)
    assert parse_pfd(write(bary=best)).was_searched == searched


@pytest.mark.parametrize(("bins", "centred"), [(0.9, False), (-1.1, True)])
def test_a_fold_is_centred_if_its_derivative_moved_by_a_bin(write, bins, centred):
    best = periods_of(FOLDED[0], FOLDED[1] + bins / BINS / LENGTH_S**2)
    assert read_folded_data(write(bary=best)).centred == centred


@pytest.mark.parametrize(
    ("candidate", "f1", "polyco_f0"),
    [("PSR_0024-7204", 0, 200), ("PSR_0024-7204", 1e-9, np.nan), ("5.00ms_Cand", 0, np.nan)],
)
def test_polycos_were_followed_by_a_fold_of_an_ephemeris_with_no_derivative(
    write, candidate, f1, polyco_f0
):
    data = read_folded_data(write(candidate=candidate, folded=(200, f1, 0)))
    assert data.polyco_f0 == pytest.approx(polyco_f0, nan_ok=True)


@pytest.mark.parametrize("top_mhz", [[455], [425, 455], [415, 435, 455]])
def test_parts_and_bands_are_aligned_at_the_best_period_and_dm(write, top_mhz):
    lead = Polynomial([0, 7e-4, -2e-6 / 2, 5e-9 / 6])(TIMES_S)
    delay_s = 0.7 / 2.41e-4 / (np.array(top_mhz) * (1 + 8e-5)) ** 2
    lag = 200 * (delay_s - delay_s[-1])
    angle = 2 * np.pi * (np.arange(BINS) / BINS + lead[:, None, None] - lag[:, None])
    profiles = 3 * np.cos(angle) + np.cos(4 * angle)
    data = read_folded_data(write(profiles=profiles, bary=periods_of(200.0007, -5e-6, 5e-9)))
    each_part = len(top_mhz) * BINS / 2 * np.array([3, 0, 0, 1])
    assert data.harmonics == pytest.approx(np.tile(each_part, (PARTS, 1)), abs=1e-6)


@pytest.mark.parametrize(("bins", "harmonics"), [(3, 1), (128, 32)])
def test_harmonics_stop_below_the_nyquist_frequency_and_at_32(write, bins, harmonics):
    data = read_folded_data(write(profiles=np.ones((PARTS, 1, bins))))
    assert data.harmonics.shape == (PARTS, harmonics)


def test_each_part_with_data_has_the_variance_of_its_samples(write):
    samples = np.array([3, 1, 0, 2, 2, 2, 2, 2])
    path = write(samples=samples, variances=[4, 5, 4, 4, 4, 0.003, 0, 0])
    data = read_folded_data(path)
    assert data.times_s == pytest.approx(1e-3 * np.array([1.5, 3.5, 5, 7]))
    response = noise_response(4, BINS, sample_turns=0.2)
    assert data.variances == pytest.approx(BANDS * np.outer([12, 5, 8, 8], response))


def test_the_noise_in_a_harmonic_is_that_of_samples_shared_between_bins():
    bins, width = 8, 0.07
    starts = (np.arange(400) + 0.5) / 400 / bins
    below_edge = np.clip((np.arange(bins + 1) / bins - starts[:, None]) / width, 0, 1)
    powers = np.abs(np.fft.rfft(np.diff(below_edge))) ** 2
    assert noise_response(3, bins, width) == pytest.approx(powers.mean(axis=0)[1:4], rel=1e-4)


POWER = 4000.0
LEAD = Polynomial([0, 4e-4, -9e-7 / 2])
JERKY_LEAD = LEAD + Polynomial([0, 0, 0, 2e-9 / 6])
FOLDED_PHASE = Polynomial([0, FOLDED[0], FOLDED[1] / 2])


@pytest.fixture
def measure(tmp_path):
    def measured(lead, power=POWER, centred=True, polyco_f0=np.nan, **changes):
        """Of a sinusoid with no noise, that leads the fold by this phase."""
        times_s = (np.arange(32) + 0.5) * LENGTH_S / 32
        harmonics = np.sqrt(power / 32) * np.exp(2j * np.pi * lead(times_s))[:, None]
        fold = fold_of(**{"periods": BARY} | changes)
        data = FoldedData(fold, harmonics, np.ones((32, 1)), times_s, centred, polyco_f0)
        return measured_list(Request(tmp_path / "f.pfd"), data, "f.pfd")

    return measured


def assert_follows(found, phase, last_s=LENGTH_S):
    f0, f1 = parabola_through(phase, 0, last_s)
    in_row = in_bins(only_row(found))
    assert in_row.r == pytest.approx(f0 * LENGTH_S, abs=1e-3)
    assert in_row.z == pytest.approx(f1 * LENGTH_S**2, abs=5e-3)


def test_the_row_is_the_fold_plus_the_drift_with_the_errors_of_a_parabola(measure):
    found = measure(LEAD, dm=24.4)
    row = only_row(found)
    assert_follows(found, FOLDED_PHASE + LEAD)
    error = sinusoid_error_bins(POWER)
    assert in_bins(row)[3:5] == pytest.approx((error, error * 60**0.5), rel=0.01)
    assert row.mjd == pytest.approx(START_MJD + 600 / 86400, abs=1e-9)
    assert (row.duration_s, row.dm, row.number) == (LENGTH_S, 24.4, 1)
    assert np.isnan(row.jerk_ms3)
    assert found.caveats == ()


def test_a_fold_with_a_jerk_has_that_measured_too(measure):
    found = measure(JERKY_LEAD, has_jerk=True, periods=periods_of(200, -3e-6, 7e-9))
    assert in_bins(only_row(found)).w == pytest.approx(9e-9 * LENGTH_S**3, abs=0.02)


def test_parts_after_the_real_data_are_left_out(measure, text_file):
    text_file(inf_text([(0, 1799)]), "data.inf")
    found = measure(lambda seconds: np.where(seconds < 900, LEAD(seconds), 0.3))
    assert_follows(found, FOLDED_PHASE + LEAD, last_s=900)


@pytest.mark.parametrize(("centred", "caveats"), [(False, ()), (True, (NO_SIGNAL,))])
def test_only_a_fold_that_no_search_centred_is_followed_far(measure, centred, caveats):
    assert measure(Polynomial([0, 12 / LENGTH_S]), power=60, centred=centred).caveats == caveats


@pytest.mark.parametrize(
    ("changes", "message"), [({"real_s": 0}, "no data were folded"), ({"has_orbit": True}, "orbit")]
)
def test_a_fold_of_nothing_or_with_an_orbit_is_refused(measure, changes, message):
    with pytest.raises(InputError, match=message):
        measure(LEAD, **changes)


POLYCOS = f"0024-7204 25-Feb-23 0.0 {START_MJD} 24.4\n0.0 200.0 7 60 4 1400\n0.0 0.0 0.3 -0.004\n"


def test_the_polycos_that_a_fold_followed_are_added_to_its_drift(measure, text_file):
    text_file(POLYCOS, "f.pfd.polycos")
    by_polycos = Polynomial([0, 0, 0.3 / 60**2, -0.004 / 60**3])
    assert_follows(measure(LEAD, polyco_f0=200.0), FOLDED_PHASE + by_polycos + LEAD)


@pytest.mark.parametrize("other_f0", [None, "200.0000003"])
def test_without_those_polycos_only_the_first_period_is_known(measure, text_file, other_f0):
    if other_f0:
        text_file(POLYCOS.replace("200.0", other_f0), "f.pfd.polycos")
    found = measure(JERKY_LEAD, polyco_f0=200.0)
    row = only_row(found)
    assert in_bins(row).r == pytest.approx((200 + 4e-4) * LENGTH_S, abs=2e-3)
    # A cubic's slope is sqrt(100) times less sure at its end than a straight line's.
    assert in_bins(row).r_err == pytest.approx(10 * sinusoid_error_bins(POWER), rel=0.02)
    assert (row.mjd, row.number) == (START_MJD, 1)
    assert found.caveats == (NO_POLYCOS,)
