"""Which parameters a timing fit frees."""

import numpy as np
import pytest

from orbsparse.timing.final_fit import _numbered
from orbsparse.timing.parameter_choice import ParameterChoice, _optional_names, _prior_errors
from tests.timing.builders import (
    ORBIT,
    backends,
    model_of,
    night_mjds,
    nightly_model,
    numbering_of,
    pulsar,
    pulses,
)

NIGHTS = 14


def choice_for(model, **assumptions):
    numbering = numbering_of(model, **assumptions)
    searched = model.line.moved(numbering.fit.unknowns.mean)
    return ParameterChoice(numbering, _numbered(numbering, None)[0], searched)


def freed(model, **assumptions):
    return set(choice_for(model, **assumptions).with_spin_series())


def model_for(truth, start):
    return model_of(pulses(truth, night_mjds(NIGHTS)), start)


def test_f1_is_freed_if_the_toas_know_it_better_than_its_prior():
    short = nightly_model(5)
    assert freed(short) == {"F0"}
    assert freed(short, parts={"spin-down": 2}) == {"F0", "F1"}


def test_the_others_keep_the_starts_values():
    held = choice_for(model_for(pulsar(3.25 + 2e-8, F1=-3e-15), pulsar())).holding_all_but(["F0"])
    assert held["F0"] - 3.25 == pytest.approx(2e-8, rel=0.05)
    assert "F1" not in held


@pytest.mark.parametrize(
    ("late_turns", "free", "has_jump"), [(0.0, [], False), (0.0, [1], True), (0.03, [], True)]
)
def test_a_jump_is_freed_if_it_is_arbitrary_or_significant(late_turns, free, has_jump):
    names = np.array(list("aab" * 4))
    model = nightly_model(12, late_turns=late_turns * (names == "b"), flags=backends(*names))
    assert ("JUMP1" in freed(model, free=free)) == has_jump


@pytest.mark.parametrize(("band_ratio", "has_dm"), [(1.005, False), (1.05, True)])
def test_the_dm_stays_fixed_in_a_narrow_band_however_well_it_would_fit(band_ratio, has_dm):
    freq_mhz = np.resize([150, 150 * band_ratio], NIGHTS)
    common_turns = 3.25 / 2.41e-4 / 150**2  # of one more unit of DM
    toas = pulses(pulsar(DM=41.0), night_mjds(NIGHTS), -common_turns, freq_mhz)
    assert ("DM" in freed(model_of(toas, pulsar()))) == has_dm


@pytest.mark.parametrize(
    ("nights_after", "steps"), [(0, set()), (1, {"GLPH_1"}), (2, {"GLPH_1", "GLF0_1"})]
)
def test_a_glitch_has_a_step_for_each_night_on_its_shorter_side(nights_after, steps):
    """The last two nights are noise."""
    start = pulsar(GLEP_1=night_mjds(NIGHTS)[-3 - nights_after] + 1)
    model = nightly_model(NIGHTS, start, late_turns=0.3 * (np.arange(NIGHTS) >= NIGHTS - 2))
    choice = choice_for(model, aside=[NIGHTS - 2, NIGHTS - 1])
    assert {name for name in choice.with_spin_series() if name.startswith("GL")} == steps


@pytest.mark.parametrize(
    ("start_values", "noise", "has_f2"), [({}, 0, False), ({}, 1, True), ({"F2": 0.0}, 0, True)]
)
def test_f2_is_freed_only_if_the_search_found_noise_or_the_start_has_one(
    start_values, noise, has_f2
):
    model = model_for(pulsar(F2=1e-20), pulsar(**start_values))
    choice = choice_for(model, parts={"timing noise": noise})
    assert ("F2" in choice.with_spin_series()) == has_f2
    assert "F2" not in choice.under_search_noise()


@pytest.mark.parametrize(
    ("assumptions", "has_f1"),
    [({}, True), ({"parts": {"timing noise": 3}}, False), ({"jitter": 4}, False)],
)
def test_the_searchs_noise_and_jitter_can_leave_f1_unmeasured(assumptions, has_f1):
    assert ("F1" in choice_for(nightly_model(NIGHTS), **assumptions).under_search_noise()) == has_f1


@pytest.mark.parametrize(("eps1", "is_freed"), [(0.0, False), (0.005, True)])
def test_a_round_orbits_eccentricity_must_earn_its_place(eps1, is_freed):
    model = model_for(pulsar(**ORBIT | {"EPS1": eps1}), pulsar(**ORBIT))
    assert ("EPS2" in freed(model, parts={"eccentricity": 2})) == is_freed


@pytest.mark.parametrize(
    ("errors", "part", "arcmin"),
    [({}, 0, 0.7), ({"RAJ": 1e-6, "DECJ": 1e-6}, 0, 0.7), ({"RAJ": 1e-6, "DECJ": 1e-6}, 2, 5)],
)
def test_a_position_that_was_already_timed_is_judged_as_if_it_had_not_been(errors, part, arcmin):
    model = nightly_model(4, pulsar().with_errors(errors))
    numbering = numbering_of(model, parts={"position": part})
    assert 60 * _prior_errors(numbering)["DECJ"] == pytest.approx(arcmin)


def test_the_eccentricity_is_optional_only_in_a_round_orbit():
    start = pulsar()
    assert _optional_names([["EPS1", "EPS2"], ["F2"], ["PMRA"]], start) == {"EPS1", "EPS2", "F2"}
    assert _optional_names([["EPS1", "EPS2", "GAMMA"]], start) == {"GAMMA"}
    assert _optional_names([["F2"]], start.with_errors({"F2": 1e-25})) == set()


def test_a_glitch_before_every_used_toa_does_not_stand_in_for_the_spin():
    start = pulsar(GLEP_1=night_mjds(NIGHTS)[0] - 30)
    assert freed(model_for(pulsar(F2=1e-20), start)) == {"F0", "F1"}
