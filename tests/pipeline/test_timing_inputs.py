"""From paths to TOAs and observations, with every file used, counted or named."""

import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.simulated_series import write_observation
from orbsparse.astro.barycentre import topocentric_mjd
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError
from orbsparse.model.toas import TOAs
from orbsparse.pipeline import timing_inputs
from orbsparse.pipeline.timing_inputs import (
    REPEATS,
    UnusedFiles,
    caveat_warnings,
    find_data,
    fold_data,
    fold_each,
    no_progress,
)
from orbsparse.readers.data_files import NotDedispersed
from orbsparse.readers.presto.pfd import parse_pfd
from orbsparse.readers.presto.series import open_series
from tests.folding.at_rest import log_stages, observation_of
from tests.folding.nights import ORBIT
from tests.folding.truth import CAMPAIGN

pytestmark = pytest.mark.usefixtures("interpreted")

FOLD = CAMPAIGN / "folds/obs_60000_ACCEL_Cand_1.pfd"  # at a DM of about 21.5
OTHER_SIGNALS = "folds of other signals"
ELSEWHERE = "files that point elsewhere"


def tim(day, *commands):
    return "\n".join(["FORMAT 1", *commands, f"a 1400 {day}.5123456789012 1.0 pks", ""])


def series(folder, name, mjd=60000.5, spoilt=False, **header):
    """A tenth of a second of noise."""
    samples = np.zeros(100) if spoilt else np.random.default_rng(0).normal(size=100)
    return write_observation(folder / f"{name}.dat", samples, ORBIT, mjd, 1e-3, **header)


def folded(data, *rivals):
    """The names of the observations, the rivals in their new order, and the unused files."""
    found = find_data(data, None, False)
    observations, rivals = fold_data(found, rivals or [ORBIT], no_progress)
    return [one.path.stem for one in observations], rivals, found.unused


def passed_over(unused):
    """The number of files of each kind of which there were any."""
    return {kind: count for kind, count in unused.passed_over.items() if count}


def test_each_refusal_has_its_sentence_but_raw_data_share_one_and_the_rest_are_counted():
    raw = [NotDedispersed("it is raw", Path(f"in/{name}.fil")) for name in "abc"]
    counts = Counter({REPEATS: 2, "files that point elsewhere": 0, "files of other kinds": 1})
    assert UnusedFiles([*raw, InputError("it is bad", "d.pfd")], counts).warnings() == [
        "Left out d.pfd: it is bad.",
        "Left out in/a.fil: it is raw.",
        "These too need converting with PRESTO first: b.fil, c.fil.",
        f"Passed over 2 {REPEATS}; 1 file of another kind.",
    ]
    assert [len(UnusedFiles(raw[:count]).warnings()) for count in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("refused", "ending"),
    [
        (0, f"of this pulsar, were given. Passed over 2 {REPEATS}"),
        (1, "0.pfd: bad"),
        (2, "0.pfd: bad (1 more file was refused too)"),
        (3, "0.pfd: bad (2 more files were refused too)"),
    ],
)
def test_with_no_file_left_the_error_gives_the_first_refusal_or_the_counts(refused, ending):
    refusals = [InputError("bad", f"{number}.pfd") for number in range(refused)]
    assert str(UnusedFiles(refusals, Counter({REPEATS: 2})).nothing_usable()).endswith(ending)


def test_each_caveat_is_given_once_with_its_files():
    caveats = [("Gaps in", "Bursts in"), (), ("Gaps in",)]
    observations = [
        replace(observation_of(np.ones((2, 1)), day), caveats=own)
        for day, own in enumerate(caveats)
    ]
    expected = ["Gaps in: night_0.dat, night_2.dat.", "Bursts in: night_0.dat."]
    assert caveat_warnings(observations) == expected


@pytest.mark.parametrize(
    ("data", "cause"),
    [([], "no .tim file, fold or time series"), ([FOLD, 3], "must be a TOAs table")],
)
def test_data_of_no_known_kind_are_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        find_data(data, None, False)


def test_a_folder_with_nothing_usable_counts_its_files_but_not_presto_s_companions(text_file):
    text_file("", "a.bestprof")
    with pytest.raises(InputError, match=r"Passed over 1 file of another kind$"):
        find_data(text_file("", "notes.txt").parent, None, False)


def test_tables_and_files_are_joined_and_a_named_file_may_have_any_name(text_file):
    table = TOAs.from_columns("60007.5", 1.0, "parkes")
    assert find_data(table, None, False).given is table
    found = find_data([text_file(tim(60001), "mine.txt"), table], None, False)
    assert found.given.day.tolist() == [60007, 60001]
    assert (found.has_pulses, found.unused.warnings()) == (False, [])


def test_pint_s_toas_are_converted_alone_or_in_a_list(monkeypatch):
    table = TOAs.from_columns("60007.5", 1.0, "parkes")
    from_pint = ["PINT's", "own", "rows"]
    monkeypatch.setattr(timing_inputs, "is_pint_toas", lambda item: item is from_pint)
    monkeypatch.setattr(timing_inputs, "toas_from_pint", lambda item: table)
    assert find_data(from_pint, None, False).given is table
    assert find_data([from_pint, FOLD], None, False).given is table


def test_in_a_folder_an_included_tim_is_read_once_and_a_bad_one_costs_only_itself(text_file):
    text_file(tim(60001, "INCLUDE part.tim"), "all.tim")
    text_file(tim(60002), "part.tim")
    found = find_data(text_file("FORMAT 1\nnonsense\n", "bad.tim").parent, None, False)
    assert sorted(found.given.day) == [60001, 60002]
    assert [error.path.name for error in found.unused.refusals] == ["bad.tim"]


def test_a_named_tim_is_always_read_counts_once_and_must_be_sound(text_file, tmp_path):
    text_file(tim(60001, "INCLUDE part.tim"), "all.tim")
    part = text_file(tim(60002), "part.tim")
    given = find_data([part, tmp_path], None, False).given
    assert sorted(given.day) == [60001, 60002, 60002]
    assert sorted(given.day[given.eligible]) == [60001, 60002]
    with pytest.raises(InputError, match=r"gone\.tim"):
        find_data([text_file(tim(60003, "INCLUDE gone.tim"), "bad.tim"), tmp_path], None, False)


def test_progress_counts_the_headers_and_then_the_folds(tmp_path):
    steps = []
    found = find_data([FOLD, series(tmp_path, "a")], None, False, lambda *step: steps.append(step))
    fold_data(found, [ORBIT], lambda *step: steps.append(step))
    assert steps[:3] == [
        ("Reading headers", 1, 2),
        ("Reading headers", 2, 2),
        ("Reading folds", 1, 1),
    ]


def test_progress_through_the_series_is_in_megabytes_and_a_bad_one_gives_its_error(
    tmp_path, monkeypatch
):
    def fold_series(one, rivals, solar_system, reached):
        reached(500_000)
        raise InputError("bad", one.path)

    monkeypatch.setattr(timing_inputs, "fold_series", fold_series)
    small = open_series(series(tmp_path, "a"))
    large = replace(small, inf=replace(small.inf, samples=1_000_000))
    steps = []
    outcomes = fold_each(
        [large] * 2, [ORBIT], find_solar_system("DE421"), lambda *step: steps.append(step[1:])
    )
    # Each series has 4 MB and fails half-way. The total has one to spare, for the last report.
    assert steps == [(2, 9), (6, 9), (9, 9)]
    assert [error.path for error in outcomes] == [small.path] * 2


def test_folds_and_series_are_both_folded_and_a_bad_fold_costs_only_itself(tmp_path, caplog):
    log_stages(caplog)
    series(tmp_path, "a")
    (tmp_path / "cut.pfd").write_bytes(FOLD.read_bytes()[:5000])
    shutil.copy(CAMPAIGN / "timing/obs_60001_PSR_1537-49.pfd", tmp_path / "no_polycos.pfd")
    names, _, unused = folded([tmp_path, FOLD])
    assert names == [FOLD.stem, "a"]
    assert [error.path.stem for error in unused.refusals] == ["cut", "no_polycos"]
    assert passed_over(unused) == {}
    assert "absolute phase: 1 of 2 is at the pulsar's period" in caplog.text
    assert "Fold the nearest series of each observation: 1 of 1" in caplog.text
    assert "rival" not in caplog.text


def spinning_at(ratio):
    """A pulsar at this multiple of the frequency that FOLD was made with."""
    return ORBIT.with_values({"F0": ratio * parse_pfd(FOLD).folded.f0})


@pytest.mark.parametrize(
    ("ratio", "harmonic"), [(1 / 2.0009, 2), (1 / 7.997, 8), (1 / 2.0011, None), (1 / 9, None)]
)
def test_a_fold_at_a_harmonic_is_named_and_one_of_another_signal_is_counted(ratio, harmonic):
    names, _, unused = folded(FOLD, spinning_at(ratio))
    assert (names, unused.passed_over[OTHER_SIGNALS]) == ([], 0 if harmonic else 1)
    assert (f"folded at 1/{harmonic} of the period" in unused.warnings()[0]) == bool(harmonic)


@pytest.mark.parametrize(
    ("ratio", "is_near"),
    [
        (0.996, True),
        (1.004, True),
        (1.006, False),
        (3.012, True),
        (8, True),
        (9, False),
        (0.4, False),
    ],
)
def test_only_a_fold_near_the_period_or_a_small_multiple_is_looked_at_further(ratio, is_near):
    far_away = spinning_at(ratio).with_values({"DECJ": 10.0})
    _, _, unused = folded(FOLD, far_away)
    assert passed_over(unused) == {ELSEWHERE if is_near else OTHER_SIGNALS: 1}


def test_one_series_stands_for_each_observation_and_the_others_are_counted(tmp_path):
    series(tmp_path, "late", 60003.5)
    series(tmp_path, "right")
    series(tmp_path, "other_dm", dm=25.0)
    series(tmp_path, "other_beam", 60001.5, dec="-45:00:00")
    names, _, unused = folded(tmp_path)
    assert (names, passed_over(unused)) == (["right", "late"], {REPEATS: 1, ELSEWHERE: 1})


def test_the_pulsar_s_period_decides_between_a_whole_series_and_a_piece_at_a_better_dm(tmp_path):
    # An error of 0.45 in the DM smears this band by 4.5% of the period.
    band = {"channels": 64, "low_mhz": 1274.0}
    series(tmp_path, "whole", dm=ORBIT["DM"] + 0.45, **band)
    series(tmp_path, "piece", spans=((0, 50),), **band)
    assert folded(tmp_path)[0] == ["piece"]


def test_a_damaged_series_gives_way_to_the_next_dm(tmp_path):
    series(tmp_path, "damaged", spoilt=True)
    series(tmp_path, "next", dm=22.0)
    series(tmp_path, "sound", 60001.5)
    names, _, unused = folded(tmp_path)
    assert (names, passed_over(unused)) == (["next", "sound"], {})
    assert [error.path.stem for error in unused.refusals] == ["damaged"]


@pytest.mark.parametrize(
    ("seconds", "site", "is_eligible", "is_timed"),
    [
        (300, "parkes", True, True),
        (700, "parkes", True, False),
        (300, "gbt", True, False),
        (300, "parkes", False, False),
    ],
)
def test_a_fold_that_the_user_has_timed_is_a_repeat(seconds, site, is_eligible, is_timed):
    mjd = np.array([59000.0, parse_pfd(FOLD).epoch_mjd + seconds / 86400])
    own = replace(TOAs.from_columns(mjd, 1.0, site, 1400), eligible=np.array([True, is_eligible]))
    names, _, unused = folded([own, FOLD])
    assert (len(names), unused.passed_over[REPEATS]) == (1 - is_timed, is_timed)


def test_a_series_that_the_user_has_timed_at_the_barycentre_is_not_even_read(tmp_path):
    barycentric_mjd = np.array([60100.5])
    mjd = topocentric_mjd(barycentric_mjd, ORBIT.position)[0]
    own = TOAs.from_columns(barycentric_mjd, 1.0, "barycenter")
    names, _, unused = folded([own, series(tmp_path, "a", mjd, spoilt=True)])
    assert (names, unused.refusals, unused.passed_over[REPEATS]) == ([], [], 1)


def test_the_rival_that_the_folds_favour_comes_first_and_a_hopeless_one_is_not_tried(caplog):
    log_stages(caplog)
    wrong = replace(spinning_at(1.003), probability=0.9)
    hopeless = replace(ORBIT, probability=0.9e-4)
    true = replace(ORBIT, probability=1.1e-4)
    names, rivals, _ = folded(CAMPAIGN / "folds/obs_60090_ACCEL_Cand_1.pfd", wrong, hopeless, true)
    assert (len(names), rivals) == (1, [true, wrong, hopeless])
    assert "Choose among the rival orbits: number 2 of 2" in caplog.text


def dm_found(data, dm=0.0):
    return folded(data, ORBIT.with_values({"DM": dm}))[1][0]["DM"]


def test_a_pulsar_with_no_dm_gets_that_of_its_folds_before_that_of_any_series(tmp_path):
    trials = [series(tmp_path, f"dm{dm}", dm=dm) for dm in (40, 50)]
    assert dm_found([FOLD, *trials]) == parse_pfd(FOLD).best_dm
    assert dm_found(trials, dm=0.5) == 0.5
    with pytest.raises(InputError, match="to choose among the DM trials"):
        dm_found([*trials, series(tmp_path, "later", 60001.5)])


def test_series_with_no_rival_dm_trials_give_their_median_dm(tmp_path):
    nights = [(0, 0.0), (1, 0.5), (2, 30.0), (2, 30.0), (3, -1.0), (4, 0.7)]
    for number, (day, dm) in enumerate(nights):
        series(tmp_path, f"night{number}", 60000.5 + day, dm=dm)
    assert dm_found(tmp_path) == 0.7
    assert dm_found(tmp_path / "night4.dat") == 0
