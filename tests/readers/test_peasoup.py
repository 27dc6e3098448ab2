"""peasoup's overview.xml: its epochs, and the errors that its grids imply."""

import math

import pytest

from orbsparse import InputError, Position
from orbsparse.astro.sites import known_site
from orbsparse.constants import C_MS
from orbsparse.readers.peasoup import UNSEARCHED, is_peasoup, read_peasoup
from orbsparse.readers.request import Request
from tests.readers.builders import only_row

START_MJD = 60001.6
HEADER = {"tstart": START_MJD, "tsamp": 1e-3, "nsamples": 600_000}
CANDIDATE = {"period": 0.25, "dm": 100, "acc": 0, "nh": 0, "snr": 20}
BAND = {"fch1": 1500, "foff": -2, "nchans": 101}
TRIALS = "<acceleration_trials><trial>3</trial><trial>-3</trial></acceleration_trials>"
BRIGHT = 1e9  # an S/N that leaves only the grid's error


def element(tag, values):
    children = "".join(f"<{key}>{value}</{key}>" for key, value in values.items())
    return f"<{tag}>{children}</{tag}>"


@pytest.fixture
def read(text_file):
    def read(header=(), search=(("size", 600_000),), segment=(), more="", **candidate):
        parts = [
            element("header_parameters", HEADER | dict(header)),
            element("search_parameters", dict(search)),
            element("segment_parameters", dict(segment)),
            f"<candidates>{element('candidate', CANDIDATE | candidate)}</candidates>",
        ]
        text = f"\n<peasoup_search>{''.join(parts)}{more}</peasoup_search>"
        (found,) = read_peasoup(Request(text_file(text, "beam7/overview.xml")))
        return found

    return read


@pytest.mark.parametrize(
    ("head", "recognised"),
    [("<peasoup_search>", True), ("<!DOCTYPE peasoup_search [", True), ("peasoup_search", False)],
)
def test_the_file_is_known_by_its_root_element(head, recognised):
    assert is_peasoup(head) == recognised


def test_the_header_gives_the_setting(read):
    pointing = {"src_raj": 2403.6, "src_dej": -3045, "source_name": " 47Tuc ", "ibeam": 7}
    setting = read(BAND | pointing | {"barycentric": 1}).setting
    assert setting.position == Position("00:24:03.6", "-00:30:45")
    assert (setting.low_mhz, setting.high_mhz) == (1300, 1500)
    assert (setting.target, setting.beam, setting.barycentric) == ("47Tuc", "7", True)


def test_what_the_header_leaves_out_is_unknown(read):
    setting = read().setting
    assert (setting.position, setting.target, setting.beam, setting.low_mhz) == (None, "", "", 0)


@pytest.mark.parametrize(
    ("number", "telescope"),
    [(1, "Arecibo"), (4, "Parkes"), (8, "Effelsberg"), (64, "MeerKAT"), (99, "sigproc id 99")],
)
def test_telescopes_have_sigprocs_numbers(read, number, telescope):
    assert read({"telescope_id": number}).setting.telescope == telescope


@pytest.mark.parametrize("number", [*range(1, 13), 20, 21, 30, 64, 65])
def test_each_of_sigprocs_telescopes_has_a_known_place(read, number):
    assert known_site(read({"telescope_id": number}).setting.telescope)


def test_a_candidate_is_named_with_its_folder(read):
    found = read()
    assert found.sources == ("beam7/overview.xml:0",)
    assert (only_row(found).snr, only_row(found).dm) == (20, 100)


@pytest.mark.parametrize(
    ("size", "first", "count", "data_s", "fft_middle_s"),
    [
        (0, 0, 0, (0, 524.288), 262.144),
        (800_000, 0, 0, (0, 600), 400),
        (200_000, 100_000, 300_000, (100, 300), 200),
        (400_000, 100_000, 300_000, (100, 400), 300),
        (400_000, 500_000, 300_000, (500, 600), 700),
    ],
)
def test_the_period_moves_from_the_middle_of_the_fft_to_that_of_the_data(
    read, size, first, count, data_s, fft_middle_s
):
    segment = {"segment_start_sample": first, "segment_nsamples": count}
    row = only_row(read(search={"size": size}, segment=segment, acc=30))
    middle_s = sum(data_s) / 2
    assert (row.mjd - START_MJD) * 86400 == pytest.approx(middle_s, abs=1e-5)
    assert row.duration_s == pytest.approx(data_s[1] - data_s[0])
    assert C_MS * (row.period_ms / 250 - 1) == pytest.approx(
        30 * (middle_s - fft_middle_s), abs=0.01
    )


@pytest.mark.parametrize(("stated", "after_s"), [(60001.601, 300 - 86.4), (60001 + 155 / 256, 0)])
def test_a_stated_epoch_is_used_unless_it_was_rounded_to_32_bits(read, stated, after_s):
    row = only_row(read(segment={"segment_pepoch": stated}, acc=30))
    assert C_MS * (row.period_ms / 250 - 1) == pytest.approx(30 * after_s, abs=0.01)


@pytest.mark.parametrize(
    ("snr", "doublings", "error_bins"),
    [
        (BRIGHT, 0, 1 / math.sqrt(12)),
        (BRIGHT, 3, 1 / math.sqrt(12) / 8),
        (BRIGHT, 9, 1 / math.sqrt(12) / 32),
        (4, 5, math.sqrt(6) / math.pi / 4),
        (0, 5, math.sqrt(6) / math.pi),
    ],
)
def test_the_periods_error_is_the_grids_when_bright_and_the_noises_when_faint(
    read, snr, doublings, error_bins
):
    row = only_row(read(snr=snr, nh=doublings))
    assert row.period_err_ms / 250 * (600 / 0.25) == pytest.approx(error_bins, rel=0.03)


def test_no_period_is_better_than_a_32_bit_float(read):
    row = only_row(read(snr=BRIGHT, nh=5, period=1e-4))
    assert row.period_err_ms / row.period_ms == pytest.approx(2**-25, rel=0.02)


def test_with_no_grid_the_accelerations_error_is_the_noises(read):
    row = only_row(read(acc=-2, snr=2000))
    f1_error = math.sqrt(360) / math.pi / 2000 / 600**2
    assert row.accel_ms2 == -2
    assert row.accel_err_ms2 == pytest.approx(C_MS * 0.25 * f1_error, rel=0.03)


@pytest.mark.parametrize("first_dm", [None, 50])
def test_the_acceleration_grid_widens_with_the_smearing_in_a_channel(read, first_dm):
    def resolution_ms(dm):
        """A sample of 1 ms, and the smearing across a channel of 2 MHz at 1400 MHz."""
        return math.hypot(1, 8.3e6 * dm * 2 / 1400**3)

    dms = element("dedispersion_trials", {"trial": first_dm}) if first_dm else ""
    row = only_row(read(BAND, more=TRIALS + dms, snr=BRIGHT, dm=400))
    step = 6 * resolution_ms(400) / resolution_ms(first_dm or 0)
    assert row.accel_err_ms2 == pytest.approx(step / math.sqrt(12), rel=1e-3)


def test_with_no_band_the_grid_is_as_listed(read):
    row = only_row(read({"foff": 0}, more=TRIALS, snr=BRIGHT))
    assert row.accel_err_ms2 == pytest.approx(6 / math.sqrt(12))


@pytest.mark.parametrize(("accel", "measured"), [(-3, False), (-2, True), (4, True), (5, False)])
def test_the_last_trial_is_no_measurement_of_acceleration(read, accel, measured):
    found = read(search={"acc_start": -3, "acc_end": 5}, acc=accel)
    assert math.isfinite(only_row(found).accel_ms2) == measured
    assert found.caveats == ()


def test_a_search_with_no_range_of_accelerations_is_said_to_be_so(read):
    assert read(search={"acc_start": 0, "acc_end": 0}).caveats == (UNSEARCHED,)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"segment": {"segment_start_sample": 600_000}}, "segment holds no samples"),
        ({"header": {"tsamp": ""}}, "<tsamp> is missing"),
        ({"snr": "high"}, "candidate 0: not a number"),
        ({"more": "\n\n<cut"}, "line 3: cut short or broken XML"),
    ],
)
def test_a_faulty_file_is_refused(read, change, cause):
    with pytest.raises(InputError, match=cause):
        read(**change)
