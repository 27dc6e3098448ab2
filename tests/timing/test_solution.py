"""A final fit as a .par file with its residuals, and the checks on that file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse.readers.parfile import ParFile
from orbsparse.timing.final_fit import FinalFit
from orbsparse.timing.numbered_toas import NumberedTOAs
from orbsparse.timing.solution import timing_solution, why_refuted
from tests.timing.builders import ORBIT, backends, model_of, nightly_model, pulsar, pulses

MJD = np.array([60020.0, 59990.0, 60000.0, 60010.0, 60005.0, 60030.0])
USED = np.array([True, True, True, True, True, False])
LATE_US = np.array([300.0, -900, 600, 100, -200, 5000])
ERROR_US = np.array([100.0, 200, 400, 100, 200, 100])
MEAN_US = np.average(LATE_US[USED], weights=ERROR_US[USED] ** -2.0)


def solution_of(truth, has_timing_noise=False):
    """The earliest TOA is another instrument's, and the last is an outlier counted two too high."""
    toas = pulses(
        truth, MJD, LATE_US * 3.25e-6, error_turns=ERROR_US * 3.25e-6, flags=backends(*"abaaaa")
    )
    model = model_of(toas, truth)
    pulse_number = model.blocks.whole + 2 * ~USED
    numbered = NumberedTOAs(model.data, model.data.events, pulse_number, USED, model.blocks.sigma)
    fit = FinalFit(truth.with_errors({"F0": 1e-9}), numbered, 1.5, has_timing_noise)
    return timing_solution(fit, 0.8, "a comment")


@pytest.fixture
def solution():
    return solution_of(pulsar())


def test_pulses_count_from_the_main_instruments_first_toa(solution):
    assert solution.pulse_number.tolist() == ((MJD - 60000) * 86400 * 3.25).tolist()


def test_residuals_are_about_their_weighted_mean(solution):
    expected_us = LATE_US - MEAN_US
    chi2 = np.sum((expected_us / ERROR_US)[USED] ** 2)
    assert solution.residual_us == pytest.approx(expected_us, abs=0.01)
    assert solution.chi2 == pytest.approx(chi2, rel=1e-4)
    assert solution.rms_us == pytest.approx(
        (chi2 / np.sum(ERROR_US[USED] ** -2.0)) ** 0.5, rel=1e-4
    )
    assert (solution.dof, solution.error_scale, solution.probability) == (3, 1.5, 0.8)


def test_the_par_file_spans_the_toas_used_and_leaves_no_default_to_the_programs(solution):
    lines = dict(line.split()[:2] for line in solution.par.splitlines())
    expected = {"START": 59989.999, "FINISH": 60020.001, "NE_SW": 0, "DMEPOCH": 60000}
    assert {name: float(lines[name]) for name in expected} == expected
    assert (lines["EPHEM"], lines["TZRSITE"]) == ("DE421", "@")
    assert "START" not in solution.parameters
    assert solution.par.startswith("# a comment\nPSR")


def test_tzrmjd_is_when_pulse_zero_arrives_on_average_even_in_an_orbit():
    truth = pulsar(**ORBIT)
    zero_mjd = ParFile(Path("a.par"), solution_of(truth).par).exact("TZRMJD")
    on_time = pulses(truth, [60000.0], MEAN_US * 3.25e-6)
    assert abs(zero_mjd - np.longdouble(on_time.mjd_text[0])) * 86400e6 < 0.1


def test_a_fit_under_timing_noise_says_so():
    assert "# Fitted under timing noise" in solution_of(pulsar(), has_timing_noise=True).par


@pytest.fixture
def prior():
    return nightly_model(4).prior


@pytest.mark.parametrize(
    ("rms_turns", "is_sure", "is_refuted"),
    [(0.09, True, False), (0.11, True, True), (0.14, False, False), (0.16, False, True)],
)
def test_a_large_rms_refutes_a_count(solution, prior, rms_turns, is_sure, is_refuted):
    spoiled = replace(solution, rms_us=1e6 * rms_turns / 3.25)
    expected = f"it leaves an rms of {rms_turns} turn" if is_refuted else ""
    assert why_refuted(spoiled, prior, is_sure) == expected


def test_a_used_toa_nearer_to_another_pulse_refutes_a_count(solution, prior):
    residual_us = np.array([0.495, -0.495, 0.48, 0, 0, 0.495]) * 1e6 / 3.25
    reason = why_refuted(replace(solution, residual_us=residual_us), prior, True)
    assert reason == "it puts 2 TOAs nearer to another pulse"


@pytest.mark.parametrize(
    ("moved_deg", "error_deg", "reason"),
    [
        (3, 0, ""),
        (4, 0, "it moves DECJ 6 times as far as the start could be off"),
        (4, 0.5, ""),
    ],
)
def test_a_parameter_five_sigma_outside_its_widest_prior_refutes_a_count(
    solution, prior, moved_deg, error_deg, reason
):
    """The widest prior of the position is 40 arcminutes."""
    moved = solution.ephemeris.with_values({"DECJ": -41.7 - moved_deg})
    moved = moved.with_errors({"DECJ": error_deg})
    assert why_refuted(replace(solution, ephemeris=moved), prior, True) == reason
