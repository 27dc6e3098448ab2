"""Files whose numbers are not all measurements. fixtures/README.md says how they were made."""

import shutil

import numpy as np
import pytest

import orbsparse
from benchmarks.readers import FAULT_KINDS, ORBIT_A, ORBIT_B, orbit_pulls, read_only
from orbsparse import InputError
from orbsparse.readers.files import read_files
from tests.samples import FIXTURES, copied

FAULTS = FIXTURES / "faults"
BARYCENTRED_MS = pytest.approx(ORBIT_A.observe([60039.11041667], [1800.0]).period_ms, abs=2e-8)


def said(table, words):
    return [sentence for sentence in table.warnings if words in sentence]


def best_pb_d(table):
    return orbsparse.solve(table).best.orbit.pb_d


@pytest.mark.parametrize(
    "kind", [kind for kind in FAULT_KINDS if kind != "`.bestprof` of raw data"]
)
def test_errors_are_honest(kind):
    folder, orbit, *patterns = FAULT_KINDS[kind]
    period, accel, _ = orbit_pulls(read_only(FAULTS / folder, *patterns), orbit)
    assert 0.5 < np.sqrt(np.mean(period**2)) < 1.4
    if folder in ("zmax0", "nopdsearch"):
        assert np.isnan(accel).all()
    else:
        assert 0.5 < np.sqrt(np.nanmean(accel**2)) < 1.4


@pytest.mark.parametrize("folds", [("*.pfd", "*.bestprof"), ("*.pfd",), ("*.bestprof",)])
def test_folds_of_noise_add_no_rows(folds):
    alone = read_only(FAULTS / "noise-folds", "*_100")
    table = read_only(FAULTS / "noise-folds", "*_100", "*.inf", *folds)
    assert table.period_ms.tolist() == alone.period_ms.tolist()
    (warning,) = said(table, "no significant signal")
    assert warning.count("noise_600") == 5


def test_folds_of_noise_leave_the_orbit_ambiguous(cli):
    answer = cli("solve", FAULTS / "noise-folds", "--json", "--no-plots").json
    assert answer["status"] == "ambiguous"
    assert answer["solutions"][0]["pb_d"] == pytest.approx(0.71984, abs=2e-5)


def test_only_folds_of_noise_are_too_little(cli):
    run = cli("detections", *(FAULTS / "noise-folds").glob("*.pfd"))
    assert run.status == 3 and "no significant signal" in run.err


@pytest.mark.parametrize(
    ("folder", "orbit", "words"),
    [("nopdsearch", ORBIT_B, "P' shows no sign"), ("zmax0", ORBIT_A, "-zmax 0")],
)
def test_an_unsearched_derivative_is_not_measured(folder, orbit, words):
    table = orbsparse.read(FAULTS / folder)
    assert len(said(table, words)) == 1
    assert best_pb_d(table) == pytest.approx(orbit.pb_d, rel=1e-4)


def test_an_unsearched_fold_is_measured_from_its_data_or_not_at_all():
    table = orbsparse.read(FAULTS / "nosearch")
    assert np.abs(orbit_pulls(table, ORBIT_A)[:2]).max() < 2
    assert table.period_err_ms[0] < 2e-7
    with pytest.raises(InputError, match="no sign of a search"):
        read_only(FAULTS / "nosearch", "*.bestprof", "*.inf")


def test_a_damaged_pfd_leaves_its_bestprof(tmp_path):
    _, pfd, _ = copied("faults/bright-folds/47Tuc_60144*", tmp_path)
    pfd.write_bytes(pfd.read_bytes()[:900])
    table = orbsparse.read(tmp_path)
    assert len(table) == 1 and said(table, "Read the .bestprof alone")


def test_raw_folds_are_aligned_in_the_telescopes_frame():
    table = read_only(FAULTS / "raw-folds", "*.pfd")
    assert table.snr == pytest.approx(23, abs=2)
    assert table.dm == pytest.approx(238, abs=0.5)
    assert (table.period_err_ms < 1.75e-6).all()  # prepfold's own


def test_a_moved_derivative_vouches_for_periods_but_not_for_itself():
    table = read_only(FAULTS / "raw-folds", "*.bestprof")
    assert np.abs(orbit_pulls(table, ORBIT_A)[0]).max() < 1
    assert len(table) == 3 and np.isnan(table.accel_ms2).all()
    assert "r60150" in said(table, "may make up")[0]


def test_a_bestprof_with_both_frames_gives_their_ratio(tmp_path):
    (path,) = copied("faults/raw-folds/r60150*.bestprof", tmp_path)
    ratio = pytest.approx(5.81185025129 / 5.81180719563, 1e-11)
    assert read_files(path).lists[0].stretch == ratio
    assert read_files(FAULTS / "raw-folds" / path.stem).lists[0].stretch == ratio


def test_few_digits_show_a_typed_period_only_in_one_frame_of_a_typed_candidate(text_file):
    text = min((FAULTS / "raw-folds").glob("r60039*.bestprof")).read_text()

    def rows(old="", new=""):
        return len(read_files(text_file(text.replace(old, new), "f.bestprof")).lists[0].rows)

    assert (rows(), rows("5.81253241310763", "5.812532413"), rows("5.81ms_", "ACCEL_")) == (0, 1, 1)


def test_a_bestprof_may_lack_its_last_line_break_but_no_digit(text_file):
    text = min((FAULTS / "raw-folds").glob("r60150*.bestprof")).read_text()
    whole, bare, cut = (
        orbsparse.read(text_file(text[:end], "f.bestprof")).period_err_ms[0]
        for end in (None, -1, -6)
    )
    assert whole == bare < cut


def test_pulsarx_needs_the_frame_of_barycentred_data(cli):
    path = FAULTS / "pulsarx-barycentred/bary.cands"
    run = cli("detections", path)
    assert run.status == 2 and "--frame barycentric" in run.err
    assert orbsparse.read(path, frame="barycentric").period_ms == BARYCENTRED_MS
    assert ",5.812767" in cli("detections", path, "--frame", "barycentric").out
    assert abs(orbsparse.read(path, frame="topocentric").period_ms[0] - 5.8127675) > 1e-4


def test_pulsarx_takes_the_frame_of_a_series_from_its_inf(text_file, tmp_path):
    text = (FAULTS / "pulsarx-barycentred/bary.cands").read_text().replace("x.fil", "/data/x.dat")
    path = text_file(text, "folded.cands")
    with pytest.raises(InputError, match=r"x\.inf is not beside it"):
        orbsparse.read(path)
    shutil.copy(FAULTS / "nosearch/x.inf", tmp_path)
    assert orbsparse.read(path).period_ms == BARYCENTRED_MS


def test_pulsarx_segments_follow_from_their_epochs():
    table = orbsparse.read(FAULTS / "pulsarx-segments/with_pepoch")
    assert table.duration_s == pytest.approx([1800] * 4)
    assert np.abs(orbit_pulls(table, ORBIT_A)[:2]).max() < 0.1


def test_pulsarx_segments_with_one_epoch_are_refused():
    with pytest.raises(InputError, match=r"--frac.*--pepoch"):
        orbsparse.read(FAULTS / "pulsarx-segments/frac_only")


def test_a_lone_pulsarx_segment_takes_its_length_from_the_option(cli):
    path = FAULTS / "pulsarx-segments/with_pepoch/seg3.cands"
    table = orbsparse.read(path, duration_s=1800)
    assert table.duration_s == 1800
    assert ",1800.0," in cli("detections", path, "--duration", "1800").out
    with pytest.raises(InputError, match=r"--frac.*`duration_s`"):
        orbsparse.read(path)
    assert np.abs(orbit_pulls(table, ORBIT_A)[:2]).max() < 0.1


@pytest.mark.parametrize("name", ["seg2_old.xml", "seg2_new.xml"])
def test_peasoup_epochs_of_every_version(name):
    table = orbsparse.read(FAULTS / "peasoup-old" / name)
    assert table.period_ms == pytest.approx(5.81233343, abs=5e-9)
    assert np.abs(orbit_pulls(table, ORBIT_A)[:2]).max() < 0.1


def test_a_search_with_its_orbit_removed_is_refused():
    with pytest.raises(InputError, match="Orbit removed"):
        orbsparse.read(FAULTS / "orbit-removed")


@pytest.mark.parametrize(
    "pattern",
    ["zmax0/47Tuc_60015*", "bright-folds/47Tuc_60015*", "nosearch/*", "sifted-good/60015/*"],
)
def test_a_removed_orbit_is_refused_in_every_kind_of_file(pattern, tmp_path):
    copied(f"faults/{pattern}", tmp_path)
    for inf in tmp_path.glob("*.inf"):
        flag = " Orbit removed?          (1=yes, 0=no)  =  1\n"
        inf.write_text(inf.read_text().replace(" Number of bins", flag + " Number of bins"))
    with pytest.raises(InputError, match="Orbit removed"):
        orbsparse.read(tmp_path)


@pytest.mark.parametrize("repeats", [0, 1, 40])
def test_a_sifted_list_may_have_any_preamble(repeats, tmp_path):
    path, _ = copied("faults/sift-preamble/*", tmp_path)
    text = path.read_bytes()
    start = text.rindex(b"#", 0, text.index(b"file:candnum"))
    path.write_bytes(text[:start] * repeats + text[start:])
    table = orbsparse.read(path)
    assert table.period_ms == pytest.approx(12.345425, abs=1e-6)
    assert np.abs(orbit_pulls(table, ORBIT_B)[:2]).max() < 1


def test_a_table_from_numpy_savetxt():
    path = FAULTS / "single/savetxt.txt"
    table = orbsparse.read(path, columns="mjd,period_ms,period_err_ms,accel,accel_err")
    assert best_pb_d(table) == pytest.approx(2.01646, abs=2e-5)
    with pytest.raises(InputError, match="no line names both"):
        orbsparse.read(path)


def test_columns_for_a_table_with_no_times_cite_no_line(text_file):
    with pytest.raises(InputError, match=r"csv: no line holds an MJD"):
        orbsparse.read(text_file("1.5,4.2\n2.5,4.3\n"), columns=["mjd", "period_ms"])


def test_search_bin_is_named():
    with pytest.raises(InputError, match="search_bin"):
        orbsparse.read(FAULTS / "single/obs1_DM30.00_bin3")


@pytest.mark.parametrize(
    ("folder", "orbit"),
    [("pulsarx-good", ORBIT_B), ("sifted-good", ORBIT_A), ("bright-folds", ORBIT_A)],
)
def test_real_output_gives_the_orbit(folder, orbit):
    assert best_pb_d(orbsparse.read(FAULTS / folder)) == pytest.approx(orbit.pb_d, rel=1e-5)


def pulsarx_list(text_file, name, rows):
    """Rows of (f0, f2 given, f2 found) whose errors are those of two hours of data."""
    head = (FAULTS / "pulsarx-segments/frac_only/seg1.cands").read_text().partition("#id")[0]
    head += "#id dm_old dm_new f0_old f0_new f0_err f1_old f1_new f1_err"
    head += " f2_old f2_new f2_err S/N S/N_new\n"
    lines = [
        f"{number} 24.4 24.4 {f0 + 1e-5} {f0} 8e-6 0 1e-7 5.738e-09 {given} {found} 1e-11 20 20\n"
        for number, (f0, given, found) in enumerate(rows, 1)
    ]
    return text_file(head + "".join(lines), name)


@pytest.mark.parametrize(("given", "measured"), [(0, True), (3e-10, False)])
def test_a_jerk_that_pulsarx_left_as_typed_is_not_measured(text_file, given, measured):
    path = pulsarx_list(text_file, "one.cands", [(172.0, given, 3e-10)])
    assert np.isfinite(orbsparse.read(path).jerk_ms3[0]) == measured


@pytest.mark.parametrize(("signals", "refused"), [(4, True), (5, False)])
def test_two_lists_are_segments_when_half_of_their_signals_disagree(text_file, signals, refused):
    frequencies = 172.0 + 11 * np.arange(signals)
    moved = frequencies + 1e-3 * (np.arange(signals) < 2)
    paths = [
        pulsarx_list(text_file, name, [(f0, 0, 0) for f0 in each])
        for name, each in (("a.cands", frequencies), ("b.cands", moved))
    ]
    if refused:
        with pytest.raises(InputError, match="--frac"):
            orbsparse.read(paths, period_ms=1e3 / 205)
    else:
        assert len(orbsparse.read(paths, period_ms=1e3 / 205)) == 1
