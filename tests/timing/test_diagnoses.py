"""The sentences that say what the TOAs show, and how `connect_toas` gathers them."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.timing import connect, diagnoses
from orbsparse.timing.connect import ConnectSettings, connect_toas
from orbsparse.timing.interpretations import Interpretation
from orbsparse.timing.numbering import NumberingResult
from orbsparse.timing.ranking import Ranking
from orbsparse.timing.third_body import Sinusoid
from tests.storage.results import connection, timing_solution
from tests.timing.builders import ORBIT, data_of, nightly_model, pulsar, pulses, trial_of

MJD = [60000.0, 60000.1, 60010.0, 60010.1, 60020.0, 60030.0, 60030.1]


def solution_of(used=(True,) * 7, probability=0.9, error_scale=1.0, **values):
    changes = {"used": np.array(used, bool), "error_scale": error_scale}
    return replace(timing_solution(probability), ephemeris=pulsar(**values), **changes)


@pytest.fixture
def toas():
    return pulses(pulsar(), MJD)


@pytest.mark.parametrize("orbit", [{}, ORBIT])
def test_only_a_binarys_owner_is_told_to_check_the_orbit(orbit):
    start = pulsar(**orbit)
    for sentence in (diagnoses.nothing_fits(start), diagnoses.refuted("", start)):
        assert ("orbit" in sentence) == bool(orbit)


def test_a_harmonic_is_told_from_an_interpulse():
    assert diagnoses.harmonic(1 / 3, 4.0).startswith("The start is at 3 times the true")
    assert "F0 = 4.000000000 Hz (P0 = 250.000000000 ms)" in diagnoses.harmonic(2.0, 4.0)
    assert "interpulse" in diagnoses.harmonic(2.0, 4.0)


def test_a_new_glitch_is_dated_by_the_used_toas_around_it(toas):
    solution = solution_of([1, 1, 1, 1, 0, 1, 1], GLEP_1=60005.0, GLEP_2=60015.0, GLF0_2=6.5e-6)
    (sentence,) = diagnoses.glitches(solution, pulsar(GLEP_1=60005.0), toas, is_likely=True)
    assert sentence.startswith("The pulsar glitched between MJD 60010.1 and 60030.0, when F0")
    assert "changed by 2e-06 of itself" in sentence


def test_whole_nights_that_are_set_aside_are_dated_and_other_toas_counted(toas):
    toas = replace(toas, eligible=np.arange(7) != 6)
    assert diagnoses.set_aside(toas, solution_of([0, 0, 1, 0, 0, 1, 0])) == [
        "These nights do not fit, and were set aside: MJD 60000.0, 60020.0.",
        "1 TOA disagrees with the rest of its night, and was set aside.",
    ]


@pytest.mark.parametrize(("error_scale", "sentences"), [(1.9, 0), (2.1, 1)])
def test_residuals_of_over_twice_the_errors_are_pointed_out(toas, error_scale, sentences):
    assert len(diagnoses.set_aside(toas, solution_of(error_scale=error_scale))) == sentences


@pytest.mark.parametrize(
    ("ephemeris", "clock_files", "sentences"),
    [
        ("", {"barycenter": [], "geocenter": [], "gbt": ["gbt2gps.clk"]}, []),
        ("de421", {"gbt": []}, ["No clock files are on disk for gbt, so none were applied."]),
        ("DE436", {}, ["The ephemeris DE436 is not on disk, so DE421 was used."]),
    ],
)
def test_files_that_were_wanted_and_not_on_disk_are_named(toas, ephemeris, clock_files, sentences):
    data = replace(data_of(toas), clock_files=clock_files)
    assert diagnoses.missing_files(replace(pulsar(), solar_system=ephemeris), data) == sentences


@pytest.fixture
def explained(monkeypatch, toas):
    """Runs `connect_toas` with the outcome of each stage given."""

    def run(*solutions, sinusoid=None, tcb_start=None, evidence=None, **reading):
        ranking = Ranking([[trial_of(nightly_model(3), 0.25)]])
        counted = NumberingResult(ranking, None, sinusoid)

        def interpret(variants, starts, *_):
            search = SimpleNamespace(data=variants[0], starts=starts, finish=lambda: counted)
            return Interpretation(search, **reading)

        def judge(_, counted, __):
            found = connection(*solutions, warnings=("From the fit.",))
            return replace(found, probability=counted.ranking.best.probability)

        monkeypatch.setattr(connect, "best_interpretation", interpret)
        monkeypatch.setattr(connect, "fit_and_judge", judge)
        start = replace(pulsar(), warnings=("From the start.",), solar_system="DE1")
        warned = replace(toas, warnings=["From the TOAs."])
        return connect_toas([start], warned, ConnectSettings(evidence=evidence), tcb_start)

    return run


def test_every_stage_is_logged_and_every_warning_is_passed_on(explained, stages, caplog):
    found = explained(solution_of())
    assert found.diagnoses == ()
    assert found.warnings[:3] == ("From the fit.", "From the start.", "From the TOAs.")
    (last,) = found.warnings[3:]
    assert last.startswith("The ephemeris DE1 is not on disk")
    assert [message.rpartition(" (")[0] for message in caplog.messages] == [
        "Correct clocks and barycentre: 7 TOAs from 1 instrument",
        "Choose how to read the input: TDB, harmonic 1",
        "Count the rotations: the best count has probability 50.0%",
        "Fit and check the solution: ambiguous",
    ]


@pytest.mark.parametrize(("solutions", "f0_hz"), [(1, "3.300"), (0, "3.250")])
def test_a_harmonic_is_diagnosed_with_the_fitted_f0_if_there_is_one(explained, solutions, f0_hz):
    found = explained(*[solution_of(F0=3.3)] * solutions, harmonic=0.5)
    assert found.diagnoses == ("harmonic",)
    assert f"F0 = {f0_hz}" in found.warnings[0]


def test_a_periodic_residual_is_diagnosed_as_a_third_body(explained):
    found = explained(sinusoid=Sinusoid(67.0, 0.0))
    assert found.diagnoses == ("third_body",)
    assert "about 67 d, as a companion or a planet would" in found.warnings[0]


@pytest.mark.parametrize(
    ("probability", "codes", "opening"),
    [(0.55, ("glitch",), "The pulsar glitched"), (0.45, (), "The best count, unsure as it is")],
)
def test_a_glitch_is_a_diagnosis_only_in_a_likely_count(explained, probability, codes, opening):
    found = explained(solution_of(probability=probability, GLEP_1=60015.0))
    assert found.diagnoses == codes
    assert found.warnings[0].startswith(opening)


@pytest.mark.parametrize(
    ("is_tcb", "units"), [(False, "TDB"), (True, "TCB, which the TOAs favour")]
)
def test_a_start_with_no_units_is_told_how_it_was_read(explained, is_tcb, units):
    found = explained(tcb_start=pulsar(), is_tcb=is_tcb)
    assert f"The start has no UNITS line, and was read as {units}." in found.warnings


@pytest.mark.parametrize(("harmonic", "probability"), [(1.0, 0.75), (2.0, 0.5)])
def test_other_data_weigh_in_only_at_the_starts_own_f0(
    explained, monkeypatch, harmonic, probability
):
    ranking = Ranking([[trial_of(nightly_model(3), 0.75)]])
    monkeypatch.setattr(connect, "reweighed", lambda *_: ranking)
    found = explained(evidence=lambda _: math.log(3), harmonic=harmonic)
    assert found.probability == pytest.approx(probability)


def test_a_search_reports_its_progress_to_the_users_function(toas):
    def stop(label, *_):
        raise KeyboardInterrupt(label)

    with pytest.raises(KeyboardInterrupt, match="Weighing hypotheses"):
        connect_toas([pulsar()], toas, ConnectSettings(progress=stop))


def test_toas_of_another_pulsar_are_refused_before_any_search(toas):
    with pytest.raises(InputError, match="these TOAs are of J1939"):
        connect_toas([pulsar()], replace(toas, names=["J1939+2134"] * 7), ConnectSettings())


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("position_error_arcmin", 0.01, 0), ("position_error_arcmin", 120, 121), ("seed", 0, -1)],
)
def test_a_setting_is_refused_just_beyond_its_limit(name, good, bad):
    assert getattr(ConnectSettings(**{name: good}), name) == good
    with pytest.raises(InputError, match=f"`{name}`"):
        ConnectSettings(**{name: bad})
