"""prepfold's .bestprof files, read with no .pfd."""

from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.stats import chi2

from orbsparse import InputError
from orbsparse.model.candidate_list import CandidateList, Row, Setting, no_rows
from orbsparse.readers.presto import accel
from orbsparse.readers.presto.bestprof import (
    FORMAT,
    POLYCO_FOLD,
    UNSEARCHED_ONLY_PERIOD,
    UNSEARCHED_PDOT,
    UNSEARCHED_PERIOD,
    drop_unsearched,
    is_bestprof,
    parse_bestprof,
    read_bestprof,
)
from orbsparse.readers.presto.fold import NO_SIGNAL
from orbsparse.readers.presto.fourier import grid_step
from orbsparse.readers.request import ReadOptions, Request
from tests.readers.builders import only_row, parabola_through
from tests.readers.presto.builders import (
    LENGTH_S,
    START_MJD,
    in_bins,
    inf_text,
    periods_of,
    sinusoid_error_bins,
)

# With all the digits that a search leaves.
F0, F1, F2 = 61 * np.pi, -np.e * 1e-6, 2**0.5 * 1e-8
P, PDOT, _ = SEARCHED = periods_of(F0, F1)
IN_OTHER_FRAME = periods_of(F0 * np.exp(1e-4), F1 * np.exp(0.01))
ERROR_TURNS = 0.03
AS_WRITTEN = ("T_", "P_", "P'", "Epoch_")  # labels that do have an underscore


def bestprof_text(bary=SEARCHED, topo=None, profile=(), error_turns=ERROR_TURNS, **changes):
    """Underscores stand for the spaces of a label, and a value of None leaves its line out."""
    fields = {
        "Input_file": "data.dat",
        "Candidate": "5.22ms_Cand",
        "Telescope": "Parkes",
        "T_sample": 0.5,
        "Data_Folded": 2400,
        "Profile_Bins": 16,
        "Profile_Avg": 100,
        "Profile_StdDev": 2.5,
        "Reduced_chi-sqr": 4.5,
        "Prob(Noise)": "1e-30 (~12.5 sigma)",
        "P_orb": "N/A",
    }
    for frame, periods in (("topo", topo), ("bary", bary)):
        labels = f"Epoch_{frame}", f"P_{frame} (ms)", f"P'_{frame} (s/s)", f"P''_{frame} (s/s^2)"
        values = ["N/A"] * 4
        if periods:
            error_ms = 1e3 * error_turns / LENGTH_S * periods[0] ** 2
            values = [START_MJD, f"{1e3 * periods[0]:.15g} +/- {error_ms}"]
            values += [f"{derivative:.15g} +/- 1e-12" for derivative in periods[1:]]
        fields.update(zip(labels, values, strict=True))
    lines = [
        f"# {label if label.startswith(AS_WRITTEN) else label.replace('_', ' ')} = {value}\n"
        for label, value in (fields | changes).items()
        if value is not None
    ]
    return "".join(lines) + "".join(f"{k:4} {value:.7f}\n" for k, value in enumerate(profile))


@pytest.fixture
def read(text_file):
    def read_text(text, **options):
        (found,) = read_bestprof(Request(text_file(text, "f.pfd.bestprof"), ReadOptions(**options)))
        return found

    return read_text


@pytest.fixture
def parse(text_file):
    return lambda text, **options: parse_bestprof(Request(text_file(text)), **options)


@pytest.mark.parametrize(
    ("head", "expected"),
    [("# Input file       =  a.dat", True), ("\n# Epoch_topo = N/A", True), ("# mjd,p_ms", False)],
)
def test_the_file_is_known_by_either_of_two_labels(head, expected):
    assert is_bestprof(head) == expected


def test_the_header_describes_the_fold(parse):
    fold = parse(bestprof_text(Best_DM=24.7, P_orb=0) + " Telescope = none\n# Candidate\n").fold
    assert fold.setting == Setting(True, telescope="Parkes")
    assert (fold.data_file, fold.candidate) == ("data.dat", "5.22ms_Cand")
    assert (fold.start_mjd, fold.folded_s, fold.dm) == (START_MJD, LENGTH_S, 24.7)
    assert not fold.has_orbit


def test_the_barycentric_block_is_used_unless_the_other_is_asked_for(parse):
    text = bestprof_text(topo=IN_OTHER_FRAME)
    assert parse(text).periods == pytest.approx(SEARCHED, rel=1e-12, abs=0)
    topocentric = parse(text, frames=("topo",))
    assert topocentric.periods == pytest.approx(IN_OTHER_FRAME, rel=1e-12, abs=0)
    assert not topocentric.fold.setting.barycentric


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Candidate": None}, "cut short: it has no Candidate line"),
        ({"T_sample": "fast"}, "line 4: T_sample: not a number"),
        ({"Epoch_bary": 0}, "line 13: neither block gives an epoch"),
        ({"bary": (-P, 0, 0)}, "line 13: neither block gives an epoch"),
        ({"Data_Folded": 0}, "no data were folded"),
        ({"P_orb": 0.5}, "folded with a binary orbit"),
    ],
)
def test_a_faulty_file_is_refused(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(bestprof_text(**changes))


def test_a_last_line_of_the_header_with_no_break_may_have_been_cut(read):
    with pytest.raises(InputError, match="no P''_bary line"):
        read(bestprof_text().rstrip())


@pytest.mark.parametrize("reduced", [1.5, 4.5])
def test_with_no_stated_sigma_it_is_the_root_of_the_likelihood_ratio(parse, reduced):
    text = bestprof_text(**{"Prob(Noise)": None, "Reduced_chi-sqr": reduced})
    log_ratio = chi2.logpdf(15 * reduced, 15, scale=reduced) - chi2.logpdf(15 * reduced, 15)
    assert parse(text).sigma == pytest.approx(np.sqrt(2 * log_ratio))


def test_a_profile_flatter_than_noise_has_no_significance(parse):
    assert parse(bestprof_text(**{"Prob(Noise)": None, "Reduced_chi-sqr": 0.1})).sigma == 0


@pytest.mark.parametrize(("sigma", "caveats"), [(4.9, (NO_SIGNAL,)), (5.0, ())])
def test_a_fold_needs_five_sigma(read, sigma, caveats):
    found = read(bestprof_text(**{"Prob(Noise)": f"1e-7 (~{sigma} sigma)"}))
    assert found.caveats == caveats
    assert len(found.rows) == (0 if caveats else 1)


def profile_with(*powers):
    """16 bins, with these normalised powers in its harmonics for noise of 2.5."""
    turns = np.outer(np.arange(16) / 16, np.arange(1, len(powers) + 1))
    return 100 + np.cos(2 * np.pi * turns) @ (2 * 2.5 * np.sqrt(np.array(powers) / 16))


def test_a_sharp_pulse_improves_on_prepfolds_error(parse):
    text = bestprof_text(profile=profile_with(409, 6, 109, 0, 0, 0, 1), error_turns=0.3)
    sharpness = 400 + 3**2 * 100  # less the power of 9 that a search lines up in each harmonic
    assert parse(text).error_turns == pytest.approx(1.4 * sinusoid_error_bins(sharpness))


@pytest.mark.parametrize(
    "changes",
    [
        {"profile": profile_with(20)},
        {"profile": profile_with(4000)[:-1]},
        {"profile": profile_with(4000), "Profile_Avg": None},
        {"profile": profile_with(4000), "Profile_StdDev": 0, "error_turns": 0.9},
        {"profile": [100], "Profile_Bins": 1, "error_turns": 0.9},
    ],
    ids=["weak", "cut", "no mean", "no noise", "one bin"],
)
def test_prepfolds_error_stands_where_the_profile_gives_no_better(parse, changes):
    expected = changes.get("error_turns", ERROR_TURNS)
    assert parse(bestprof_text(**changes)).error_turns == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mean", "ending", "trusted"), [(100.15, "", True), (100.16, "", False), (100.16, "\n", True)]
)
def test_a_profile_with_no_last_line_break_must_have_its_stated_mean(parse, mean, ending, trusted):
    text = bestprof_text(profile=profile_with(4000), Profile_Avg=mean).rstrip() + ending
    assert (parse(text).error_turns < ERROR_TURNS / 2) == trusted


@pytest.mark.parametrize(("duration_s", "real_s"), [(None, 1200), (800, 800), (5000, 1200)])
def test_values_move_to_the_middle_of_the_real_data(read, duration_s, real_s):
    found = read(bestprof_text(), duration_s=duration_s)
    row = only_row(found)
    assert 1e3 / row.period_ms == pytest.approx(F0 + F1 * real_s / 2, rel=1e-13)
    assert in_bins(row).z == pytest.approx(F1 * LENGTH_S**2)
    assert row.mjd == pytest.approx(START_MJD + real_s / 2 / 86400, abs=1e-9)
    assert (row.duration_s, row.snr, row.number) == (real_s, 12.5, 1)
    assert not found.may_be_unsearched


@pytest.mark.parametrize(("candidate", "w"), [("JERK_Cand_1", F2 * LENGTH_S**3), ("Cand", np.nan)])
def test_a_jerk_moves_the_values_but_is_reported_only_if_accelsearch_found_it(read, candidate, w):
    found = in_bins(only_row(read(bestprof_text(periods_of(F0, F1, F2), Candidate=candidate))))
    f0, f1 = parabola_through(Polynomial([0, F0, F1 / 2, F2 / 6]), 0, LENGTH_S)
    assert (found.r, found.z) == pytest.approx((f0 * LENGTH_S, f1 * LENGTH_S**2), abs=1e-6)
    assert found.w == pytest.approx(w, nan_ok=True)


def test_a_candidate_folded_with_no_jerk_has_none(read):
    assert np.isnan(only_row(read(bestprof_text(Candidate="ACCEL_Cand_1"))).jerk_ms3)


def test_errors_add_the_steps_of_the_search_to_the_noise(read):
    found = in_bins(only_row(read(bestprof_text(periods_of(F0, F1, F2), Candidate="JERK_Cand_1"))))
    assert found.r_err == pytest.approx(np.hypot(0.03, 0.5 / 16))
    assert found.z_err == pytest.approx(np.hypot(0.03 * 60**0.5, 2.6 / 16))
    assert found.w_err == pytest.approx(np.hypot(0.03 * (60 * 140) ** 0.5, 10 / 12**0.5))


def periods_at(r, z, w=0.0, length_s=LENGTH_S):
    """At the first sample, for these averages over the series."""
    f2 = w / length_s**3
    f1 = z / length_s**2 - f2 * length_s / 2
    return periods_of(r / length_s - f1 * length_s / 2 - f2 * length_s**2 / 6, f1, f2)


@pytest.mark.parametrize(("harmonics", "w"), [(1, 0), (1, 47), (2, 0), (4, 47), (8, 0)])
def test_a_candidate_left_on_accelsearchs_grid_has_that_grids_errors(read, harmonics, w):
    periods = periods_at(240000 + 0.5 / harmonics, 6 / harmonics, w)
    text = bestprof_text(
        periods, error_turns=0, Candidate="ACCEL_Cand_1", Profile_Bins=16 * harmonics
    )
    found = in_bins(only_row(read(text)))
    rounding = grid_step(harmonics) / 12**0.5
    assert (found.r_err, found.z_err) == pytest.approx((0.5 * rounding, 2 * rounding))


def test_that_grid_belongs_to_the_whole_series_where_only_a_part_was_folded(read, text_file):
    text_file(inf_text(samples=3100), "data.inf")
    periods = periods_at(240000.5, 6, length_s=1550)
    row = only_row(read(bestprof_text(periods, error_turns=0, Candidate="ACCEL_Cand_1")))
    assert in_bins(row).r_err == pytest.approx(0.5 * grid_step(1) / 12**0.5)


@pytest.mark.parametrize(
    ("r", "z", "candidate"),
    [
        (240000.5007, 6, "ACCEL_Cand_1"),
        (240000.5, 7, "ACCEL_Cand_1"),
        (240000.25, 6, "ACCEL_Cand_1"),  # 16 bins could have reached this by searching
        (240000.5, 6, "5.00ms_Cand"),
    ],
)
def test_any_other_fold_has_the_errors_of_prepfolds_grid(read, r, z, candidate):
    row = only_row(read(bestprof_text(periods_at(r, z), error_turns=0, Candidate=candidate)))
    assert in_bins(row).r_err == pytest.approx(0.5 / 16)


@pytest.mark.parametrize(
    ("changes", "typed"),
    [
        ({"bary": (5.21819485547e-3, PDOT, 0)}, True),
        ({"bary": (5.218194855471e-3, PDOT, 0)}, False),
        ({"bary": (1 / 691.6371519, PDOT, 0)}, True),
        ({"topo": (5.2e-3, PDOT, 0)}, True),
        ({"topo": (5.2e-3, PDOT, 0), "bary": (5.21e-3, PDOT, 0)}, False),
        ({"bary": (5.2e-3, PDOT, 0), "Candidate": "ACCEL_Cand_1"}, False),
    ],
)
def test_a_period_with_few_digits_in_just_one_frame_may_have_been_typed(read, changes, typed):
    assert read(bestprof_text(**changes)).may_be_unsearched == typed


@pytest.mark.parametrize(
    ("changes", "measured"),
    [
        ({"bary": (P, 7.401735123e-11, 0)}, False),
        ({"bary": periods_of(F0, -2.718e-6)}, False),
        ({"bary": periods_of(F0, -0.019 / LENGTH_S**2)}, False),
        ({"bary": periods_of(F0, -0.021 / LENGTH_S**2)}, True),
        ({"topo": periods_of(F0, -0.019 / LENGTH_S**2)}, False),
    ],
)
def test_a_derivative_with_few_digits_or_near_zero_is_not_measured(read, changes, measured):
    found = read(bestprof_text(**changes))
    assert np.isfinite(only_row(found).accel_ms2) == measured
    assert found.caveats == (() if measured else (UNSEARCHED_PDOT,))


def test_a_fold_with_an_ephemeris_counts_only_if_its_derivative_moved(read):
    assert read(bestprof_text(Candidate="PSR_0024-7204")).caveats == ()
    unmoved = read(bestprof_text((P, 0, 0), Candidate="PSR_0024-7204"))
    assert unmoved.caveats == (UNSEARCHED_PERIOD,)
    assert not len(unmoved.rows)


def test_a_searched_fold_with_polycos_gives_the_period_at_its_first_sample(read):
    plain = in_bins(only_row(read(bestprof_text(None, SEARCHED))))
    found = read(bestprof_text(None, SEARCHED, Candidate="PSR_0024-7204"))
    row = only_row(found)
    assert (row.mjd, row.number) == (START_MJD, 1)
    assert row.period_ms == pytest.approx(1e3 * P, rel=1e-13)
    assert in_bins(row).r_err == pytest.approx(np.hypot(plain.r_err, plain.z_err / 2))
    assert found.caveats == (POLYCO_FOLD,)


def test_a_damaged_pfd_is_reported_and_the_bestprof_read_alone(read, text_file):
    text_file(bytes(100), "f.pfd")
    found = read(bestprof_text())
    assert len(found.rows) == 1
    assert "Read the .bestprof alone" in found.warnings[0]


def fold_list(typed, accel_ms2=np.nan, period_ms=5.0, snr=20, folder="a", kind=FORMAT):
    rows = np.array([Row(START_MJD, LENGTH_S, period_ms, 1e-6, accel_ms2, 0.1, 0.2, 0.3, snr)])
    return CandidateList(Path(folder, "f"), kind, Setting(True), rows, may_be_unsearched=typed)


@pytest.mark.parametrize(
    ("other", "kept"),
    [
        ({"typed": False}, True),
        ({"typed": False, "period_ms": 5.02, "snr": 28}, True),
        ({"typed": False, "period_ms": 5.03}, False),
        ({"typed": False, "snr": 29}, False),
        ({"typed": False, "folder": "b"}, False),
        ({"typed": False, "kind": accel.FORMAT}, False),
        ({"typed": True}, False),
        ({"typed": True, "accel_ms2": 1.5}, True),
    ],
)
def test_a_typed_period_needs_a_like_fold_in_its_folder_that_was_searched(other, kept):
    empty = CandidateList(Path("a/noise"), FORMAT, Setting(True), no_rows())
    unrelated = fold_list(False, period_ms=9.0)
    judged = drop_unsearched([fold_list(True), fold_list(**other), empty, unrelated])
    assert len(judged[0].rows) == kept
    assert judged[0].caveats == (() if kept else (UNSEARCHED_PERIOD,))
    assert judged[2:] == [empty, unrelated]


def test_a_derivative_that_alone_was_searched_is_dropped_and_the_period_kept():
    (judged,) = drop_unsearched([fold_list(True, accel_ms2=1.5)])
    row = only_row(judged)
    assert row.period_ms == 5
    assert np.isnan([row.accel_ms2, row.accel_err_ms2, row.jerk_ms3, row.jerk_err_ms3]).all()
    assert judged.caveats == (UNSEARCHED_ONLY_PERIOD,)
