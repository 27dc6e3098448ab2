"""What `read` takes from a notebook, and what it says about each row."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time

import orbsparse
from benchmarks.simulated_folds import FoldPlan, spin_phase, sub_integrations, write_fold
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import InputError, Position
from orbsparse.astro.sites import find_site
from orbsparse.candidates.read import column_names, load_candidates, read_if_any
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.files import Inventory
from orbsparse.storage.tables import detections_csv
from tests.candidates.builders import TABLE, listed, row
from tests.samples import CIRCULAR, FIXTURES, TUC, sparse_table

BARYCENTRED = FIXTURES / "presto/barycentred"
TYPED = "mjd,period_ms\n60001.5,4.2\n60002.5,4.2001\n60003.5,4.2002\n"


@pytest.mark.parametrize(
    "exclude",
    [
        "60002",
        60002,
        np.float64(60002.5),
        ["60002.5"],
        np.array([60002]),
        "2023-02-27",
        "2460003.0",
        datetime.date(2023, 2, 27),
        Time("2023-02-27T12:05:00"),
        Time([60002.5], format="mjd"),
    ],
)
def test_exclude_takes_one_thing_or_several(exclude, text_file):
    assert orbsparse.read(text_file(TYPED), exclude=exclude).mjd.tolist() == [60001.5, 60003.5]


@pytest.mark.parametrize(
    "mjd_range",
    [
        (60002, None),
        (60002, np.inf),
        (2460002.5, 999999),
        ("2023-02-27", "2023-03-05"),
        Time([60002, 60004], format="mjd"),
        [60002, 60004] * u.d,
    ],
)
def test_mjd_range_takes_any_times(mjd_range, text_file):
    assert orbsparse.read(text_file(TYPED), mjd_range=mjd_range).mjd.tolist() == [60002.5, 60003.5]


def test_quantities_and_coordinates_equal_their_plain_forms(text_file):
    path = text_file(TYPED)
    plain = orbsparse.read(
        path, period_ms=4.2, dm=24.4, duration_s=1800, position=TUC, site="-33,148,400"
    )
    rich = orbsparse.read(
        [str(path)],
        period_ms=4.2e-3 * u.s,
        dm=24.4e6 * u.pc / u.m**3,
        duration_s=0.5 * u.h,
        position=SkyCoord(TUC.ra_deg, TUC.dec_deg, unit="deg").galactic,
        site=EarthLocation.from_geodetic(148, -33, 400),
    )
    assert rich.period_ms == pytest.approx(plain.period_ms, rel=1e-12)
    assert abs(plain.period_ms[0] - 4.2) > 1e-6
    assert (rich.dm, *rich.duration_s) == pytest.approx([24.4, 1800, 1800, 1800])


@pytest.mark.parametrize(
    "arguments",
    [
        {"period_ms": 4.2 * u.m},
        {"period_ms": 0},
        {"dm": -1},
        {"duration_s": 0},
        {"frame": "geocentric"},
        {"mjd_range": 60002},
        {"mjd_range": (60003, 60002)},
    ],
)
def test_arguments_that_make_no_sense(arguments, text_file):
    with pytest.raises(InputError, match=next(iter(arguments)).partition("_")[0]):
        orbsparse.read(text_file(TYPED), **arguments)


def test_only_rows_that_a_person_wrote_may_hold_slips(text_file):
    searched = orbsparse.read(BARYCENTRED)
    assert searched.converted and orbsparse.read(text_file(detections_csv(searched))).converted
    typed = text_file("mjd,period_ms\n60300.5,5.1887\n", "typed.csv")
    assert not orbsparse.read([BARYCENTRED, typed]).converted
    assert orbsparse.read(FIXTURES / "formats/pdmp.per").converted
    assert not orbsparse.read(FIXTURES / "formats/fitorbit.per").converted


def test_instruments_tell_telescopes_and_methods_apart():
    assert set(orbsparse.read(BARYCENTRED).instrument) == {"parkes Simulated"}
    mixed = orbsparse.read([FIXTURES / "faults/nosearch", FIXTURES / "faults/zmax0"])
    assert set(mixed.instrument) == {"parkes Simulated fold", "parkes Simulated search"}


def test_a_table_keeps_its_doubts_and_instruments(text_file):
    table = replace(sparse_table(3), doubt=[0.25, None, 0], instrument=["gbt", "", "=fast"])
    again = orbsparse.read(text_file(detections_csv(table)))
    np.testing.assert_array_equal(again.doubt, table.doubt)
    assert again.instrument == table.instrument


def test_weak_candidates_carry_the_chance_that_they_are_noise(tmp_path):
    dms = np.array([24.5])
    write_survey(tmp_path / "noise", 1, 12, dms, 300, ())
    noise = orbsparse.read(tmp_path / "noise", period_ms=4.2)
    doubts = noise.doubt[noise.snr < 6]
    assert len(doubts) > 1 and ((doubts > 0.1) & (doubts < 0.9)).all()
    write_survey(
        tmp_path / "bright", 1, 6, dms, 300, (Injection(CIRCULAR, 24.5, (0, 1, 4), (8, 9)),)
    )
    assert np.isnan(orbsparse.read(tmp_path / "bright").doubt).all()


def test_folds_of_an_accreting_pulsar_follow_its_trend(tmp_path):
    rng = np.random.default_rng(0)
    periods_ms = 4800 * (1 - 0.004 * np.arange(9))
    for day, period_ms in enumerate(periods_ms):
        plan = FoldPlan(spin_phase(1e3 / period_ms), 60000 + 20 * day)
        write_fold(tmp_path / str(day), plan, sub_integrations(rng, plan, plan.phase, 40))
    for arguments in ({}, {"period_ms": 4700}):
        table = orbsparse.read(tmp_path, **arguments)
        assert table.period_ms == pytest.approx(periods_ms, rel=1e-4)
        assert not any("Left out" in sentence for sentence in table.warnings)


@pytest.mark.parametrize("columns", ["mjd, P (ms)", ["mjd", " P (ms)"]])
def test_column_names_may_be_one_string(columns):
    assert column_names(columns) == ("mjd", "P (ms)")
    assert column_names("mjd p_ms") == ("mjd", "p_ms")


def test_a_period_below_a_millisecond_and_a_dm_of_zero_make_sense(text_file):
    path = text_file("# dm: 24\nmjd,p_ms\n60001.5,0.9\n")
    assert orbsparse.read(path, period_ms=0.9, dm=0).dm == 0
    with pytest.raises(InputError, match="`period_ms` must be a positive"):
        orbsparse.read(path, period_ms=-0.9)


def test_the_name_is_the_one_given_or_the_files_own_or_that_of_the_input(text_file):
    plain = text_file(TYPED, "M62.B/first.csv")
    named = text_file("# name: 47TucS\n" + TYPED, "named.csv")
    assert orbsparse.read(named, name="S").name == "S"
    assert orbsparse.read(named).name == "47TucS"
    assert orbsparse.read(plain).name == "first"
    assert orbsparse.read(plain.parent).name == "M62.B"
    assert orbsparse.read([plain, text_file(TYPED)]).name == "pulsar"


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(("written", "telescope"), [("GBT", "GBT"), ("Our dish", "parkes")])
def test_the_site_names_the_telescope_only_if_the_files_name_no_known_one(
    text_file, written, telescope
):
    text = min(BARYCENTRED.glob("*.bestprof")).read_text().replace("Parkes", written)
    assert orbsparse.read(text_file(text, "f.bestprof"), site="parkes").telescope == telescope


def read_beside(folder, ignore, screen=None):
    options = dict.fromkeys(["period_ms", "name", "position", "dm", "site", "mjd_range", "frame"])
    return read_if_any(
        folder, **options, columns=(), exclude=(), duration_s=None, ignore=ignore, screen=screen
    )


def test_the_files_that_are_not_ignored_may_hold_nothing_but_may_not_be_faulty(text_file, tmp_path):
    table = text_file(TYPED)
    assert read_beside(tmp_path, ignore=[table]) is None
    text_file("mjd,period_ms\n", "empty.csv")
    with pytest.raises(InputError, match=r"empty\.csv"):
        read_beside(tmp_path, ignore=[table])


def test_a_caller_may_thin_the_candidates_and_say_so(text_file):
    def without_the_first(candidates, _):
        return candidates.take(np.array([1, 2])), ["Thinned."]

    table = read_beside(text_file(TYPED), [], without_the_first)
    assert (len(table), table.warnings) == (2, ("Thinned.",))


def north_of_tuc(arcmin):
    return Position(TUC.ra_deg, TUC.dec_deg + arcmin / 60)


def notes_on(*settings, position=None, site=None):
    lists = [listed(row(), setting=setting, kind=TABLE) for setting in settings]
    return load_candidates(Inventory(lists=lists), position, site and find_site(site))[1]


@pytest.mark.parametrize(
    ("pointings", "given", "note"),
    [
        ([0], None, None),
        ([0, 0, 170], None, "The files give 2 positions; all were barycentred for 00:24:05.67"),
        ([0, 0, 170], 0.0009, None),
        ([0], 0.0011, "Barycentred for the given position, 0.00 arcmin from the files' own."),
    ],
)
def test_a_position_that_differs_from_a_files_own_is_noted(pointings, given, note):
    settings = [Setting(True, north_of_tuc(arcmin)) for arcmin in pointings]
    notes = notes_on(*settings, position=given and north_of_tuc(given))
    assert [sentence[: len(note)] for sentence in notes] == ([note] if note else [])


def test_pointings_over_three_degrees_apart_are_different_targets():
    with pytest.raises(InputError, match="mixes different targets"):
        notes_on(Setting(True, TUC), Setting(True, north_of_tuc(190)))


def test_a_site_that_no_file_needs_is_noted():
    (note,) = notes_on(Setting(True), site="parkes")
    assert note.startswith("`site` changed no value")
    assert notes_on(Setting(True), Setting(False), position=TUC, site="parkes") == []


def test_lists_that_all_lack_a_position_leave_nothing_to_read():
    with pytest.raises(InputError, match="give `position`"):
        notes_on(Setting(False))
