import shlex
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from benchmarks.followup import coverage
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import InputError
from orbsparse.constants import C_MS
from orbsparse.followup.predict import predict_series
from orbsparse.readers.presto.bestprof import parse_bestprof
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.request import Request
from orbsparse.storage.sources import as_source
from tests.pint_reference import HEADER, model_of, searched, toas_at, turns
from tests.samples import CIRCULAR, FIXTURES, copied

SPIN = "F0 173.687946 1 1e-9\nF1 -1.7D-15\nPEPOCH 57000\n"
KEPLER = "A1 2.34 1 1e-5\nT0 57000.2\nOM 226.5\n"
FOREIGN = {
    "ELL1": "BINARY ELL1\nPB 1.53\nA1 1.9\nTASC 57000.1\nEPS1 2e-5\nEPS2 -1e-5\nUNITS TDB\n",
    "ELL1 with FB0": "BINARY ELL1\nFB0 8.3e-5\nFB1 -2e-19\nFB2 3e-28\n"
    "A1 0.035\nTASC 57000.1\nEPS1 0\nEPS2 0\nUNITS TDB\n",
    "BT": f"BINARY BT\nPB 12.3\nE 0.3\n{KEPLER}PBDOT 5.0\nXDOT 2e-12\nUNITS TDB\n",
    "DD": f"BINARY DD\nPB 0.323\nECC 0.617\n{KEPLER}OMDOT 4.2266\nGAMMA 0.0043\n"
    "PBDOT -2.42e-12\nUNITS TDB\n",
    "DD in TCB": f"BINARY DD\nPB 0.9\nECC 0.1\n{KEPLER}UNITS TCB\n",
    "isolated": "F2 1e-22\nUNITS TDB\n",
}
TIMES = 60000 + np.random.default_rng(1).uniform(0, 100, 8)


@pytest.mark.parametrize("kind", FOREIGN)
def test_foreign_par_agrees_with_pint(kind, text_file):
    text = HEADER + SPIN + FOREIGN[kind]
    period, accel = searched(model_of(text), TIMES, 600)
    predicted = orbsparse.predict(text_file(text, "psr.par"), TIMES, duration_s=600)
    tolerance_ms = (
        15 if kind == "DD" else 0.5
    )  # the advance of periastron is held still within one window
    assert (
        np.abs(np.array([one.period_ms for one in predicted]) / period - 1).max() * C_MS
        < tolerance_ms
    )
    assert [one.accel_ms2 for one in predicted] == pytest.approx(accel, rel=1e-3, abs=1e-3)


def test_ecliptic_coordinates(text_file):
    text = "PSR X\nELONG 311.2\nELAT -62.3\n" + SPIN
    expected = model_of(text).get_psr_coords().icrs
    assert (
        as_source(text_file(text, "psr.par")).position.separation_arcmin(
            orbsparse.Position(expected.ra.deg, expected.dec.deg)
        )
        < 0.002
    )


def test_unsupported_par_is_refused(text_file):
    with pytest.raises(InputError, match="no PB or FB0"):
        orbsparse.predict(
            text_file(HEADER + SPIN + "BINARY BT\nA1 1\nT0 57000\n", "psr.par"), 60000
        )


@pytest.mark.parametrize(
    ("folder", "frame"), [("topocentric", "topo"), ("barycentred", "bary"), ("padded", "bary")]
)
def test_the_command_for_an_inf_matches_what_prepfold_found(cli, tmp_path, folder, frame):
    cli("solve", FIXTURES / "presto" / folder, "-o", "out", "--no-plots")
    bestprof = next(FIXTURES.glob(f"presto/{folder}/*.bestprof"))
    inf = copied(
        f"presto/{folder}/{bestprof.name.partition('_ACCEL')[0]}.inf", tmp_path / "it's here"
    )[0]
    words = shlex.split(cli("predict", "out", inf, "--json").json["predictions"][0]["prepfold"])
    period, pdot, _ = parse_bestprof(Request(bestprof), (frame,)).periods
    assert words[-1] == str(inf.with_suffix(".dat")) and ("-topo" in words) == (frame == "topo")
    assert float(words[words.index("-p") + 1]) == pytest.approx(period, abs=6e-9)
    assert float(words[words.index("-pd") + 1]) == pytest.approx(pdot, abs=1.5e-11)


def test_the_prepfold_polynomial_follows_the_pulse(text_file):
    text, seconds = HEADER + SPIN + FOREIGN["ELL1 with FB0"], np.linspace(0, 900, 19)
    words = orbsparse.predict(text_file(text, "psr.par"), 60000.3, duration_s=900)[
        0
    ].prepfold.split()
    p, pd, pdd = (float(words[words.index(flag) + 1]) for flag in ("-p", "-pd", "-pdd"))
    true = turns(model_of(text), toas_at(np.longdouble(60000.3) + (seconds - 450) / 86400))
    folded = (
        seconds / p - pd / p**2 * seconds**2 / 2 + (2 * pd**2 / p**3 - pdd / p**2) * seconds**3 / 6
    )
    assert np.ptp((true - true[0]).astype(float) - folded) < 1e-3


def test_intervals_cover_the_truth():
    held = np.array([coverage("circular-8", 2, case) for case in range(40)])
    assert 0.87 < held.mean() < 1


def test_each_rival_gets_a_prediction(cli, ambiguous, tmp_path):
    orbsparse.write(ambiguous, tmp_path / "out", plots=False)
    predictions = cli(
        "predict", "out", "--mjd", "60300.5", "2024-01-01T00:00", "--site", "parkes", "--json"
    ).json["predictions"]
    assert [one["rank"] for one in predictions] == [*range(1, len(ambiguous.solutions) + 1)] * 2
    assert {(one["frame"], one["mjd"]) for one in predictions} == {
        ("topocentric", 60300.5),
        ("topocentric", 60310),
    }
    assert "prepfold" in cli("predict", "out/simulated.par", "--mjd", "60300").out


def test_weak_candidates_on_the_orbit_are_picked_out_and_solve_again(cli, tmp_path):
    strong, weak = (
        Injection(CIRCULAR, 24.0, tuple(range(0, 14, 2)), (9, 12)),
        Injection(CIRCULAR, 24.0, (1, 5, 9), (1.1, 1.5)),
    )
    write_survey(tmp_path / "lists", 3, 16, np.array([24.0]), 40, (strong, weak))
    cli(
        "solve", *(f"lists/{index:04d}" for index in strong.observations), "-o", "out", "--no-plots"
    )
    new = [
        one
        for one in cli("predict", "out", "lists", "-o", "out", "--json").json["matches"]
        if one["new"]
    ]
    assert [int(one["source"][4:8]) for one in new] == [1, 5, 9]
    assert all(0 < one["chance_probability"] < 1e-3 for one in new)
    text = cli("predict", "out", "lists", "--mjd", 60100).out
    assert text.startswith("New detections adopted: 3. Add -o DIR") and "prepfold" in text
    doubts = orbsparse.read(tmp_path / "out/extended.csv").doubt
    assert doubts[doubts > 0] == pytest.approx([one["doubt"] for one in new], rel=1e-3)
    again = cli("solve", "out/extended.csv", "--json", "--no-plots").json
    assert [row["used"] for row in again["detections"]] == [True] * 10


def test_the_prepfold_command_has_the_dm(cli, ambiguous, text_file, tmp_path):
    orbsparse.write(ambiguous, tmp_path / "out", plots=False)
    assert "prepfold -dm 24.4 -p " in cli("predict", "out", "--mjd", "60300").out
    assert "prepfold -dm 24.4 -p " in cli("predict", "out/simulated.par", "--mjd", "60300").out
    assert "prepfold -dm 31 -p " in cli("predict", "out", "--mjd", "60300", "--dm", "31").out
    unknown = cli("predict", text_file("PSR X\n" + SPIN, "x.par"), "--mjd", "60300")
    assert "-dm" not in unknown.out and "give --dm" in unknown.err


def test_a_par_file_is_given_only_the_probability_that_it_states(cli, ambiguous, text_file):
    foreign = text_file(HEADER + SPIN + FOREIGN["ELL1"], "x.par")
    orbsparse.write(ambiguous, foreign.parent / "out", plots=False)
    alias = "out/aliases/simulated_02.par", "--mjd", "60300"
    run = cli("predict", *alias)
    assert ">99.9%" not in run.out and "one of several rival orbits" in run.err
    stated = cli("predict", *alias, "--json").json["predictions"][0]["probability"]
    assert stated == pytest.approx(ambiguous.solutions[1].probability, abs=1e-3)
    assert "unknown" in cli("predict", foreign, "--mjd", "60300").out
    document = cli("predict", foreign, "--mjd", "60300", "--json").json
    assert document["predictions"][0]["probability"] is None


@given(st.floats(59000, 61000), st.sampled_from([u.s, u.min, u.hour]))
def test_every_form_of_a_time_and_a_length_gives_the_same(unique, mjd, unit):
    (plain,) = orbsparse.predict(unique, mjd, duration_s=1800)[:1]
    time = Time(mjd, format="mjd", scale="tdb")
    for form in (time, time.utc, time.isot, time.jd, mjd * u.day, [str(mjd)]):
        other = orbsparse.predict(unique, form, duration_s=(1800 * u.s).to(unit))[0]
        assert (other.mjd, other.duration_s) == pytest.approx((mjd, 1800), abs=1e-7)
        assert other.period_ms == pytest.approx(plain.period_ms, rel=1e-10)
    assert len(repr(plain)) < 120


def test_with_a_site_a_time_is_utc(unique):
    time = Time("2024-01-01T00:00", scale="utc")
    assert orbsparse.predict(unique, time.tdb, site="parkes")[0].mjd == pytest.approx(
        60310, abs=1e-8
    )


@pytest.mark.parametrize(
    "bad",
    [{"mjd": 2024.5}, {"mjd": np.nan}, {"duration_s": -1}, {"duration_s": 3 * u.m}, {"dm": -1}],
)
def test_bad_values_are_refused(unique, bad):
    with pytest.raises(InputError):
        orbsparse.predict(unique, **{"mjd": 60300, **bad})


def test_one_solution_predicts_as_it_does_among_its_rivals(ambiguous):
    (alone,) = orbsparse.predict(ambiguous.solutions[1], 60300, site="parkes")
    assert replace(alone, rank=2) == orbsparse.predict(ambiguous, 60300, site="parkes")[1]
    with pytest.raises(InputError, match="not Orbit"):
        orbsparse.predict(CIRCULAR, 60300)


def test_a_series_lends_its_dm_only_to_a_pulsar_without_one(text_file, tmp_path):
    inf = copied("presto/barycentred/*.inf", tmp_path)[0]
    place = "PSR X\nRAJ 00:24:05.67\nDECJ -72:04:52.6\n" + SPIN
    dms = [
        predict_series(as_source(text_file(place + line, "x.par")), inf, None)[0].prepfold
        for line in ("", "DM 77\n")
    ]
    assert f"-dm {read_inf(inf).dm:g} " in dms[0] and "-dm 77 " in dms[1]
