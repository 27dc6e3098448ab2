"""Glitches: their turns, what a .par file must say of them, and their priors."""

import numpy as np
import pytest

from orbsparse.constants import DAY_S
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.glitch import Glitch, glitches_per_day, unseen_glitch_hz
from orbsparse.model.events import Events
from tests.model.builders import MJD, YEAR, YEAR_S, near, pulsar

SINCE_S = np.maximum(MJD - 60100, 0) * DAY_S


def decayed_s(days):
    return days * DAY_S * (1 - np.exp(-SINCE_S / (days * DAY_S)))


@pytest.mark.parametrize(
    ("steps", "turns"),
    [
        ({"GLPH_2": 0.3}, 0.3 * (MJD > 60100)),
        ({"GLF0_2": 2e-6, "GLF1_2": -3e-14}, 2e-6 * SINCE_S - 3e-14 * SINCE_S**2 / 2),
        ({"GLF2_2": 5e-22}, 5e-22 * SINCE_S**3 / 6),
        ({"GLF0D_2": 4e-7, "GLTD_2": 70.0}, 4e-7 * decayed_s(70)),
        ({"GLF0D_2": 4e-7}, 4e-7 * decayed_s(30)),
    ],
)
def test_a_glitch_adds_turns_only_after_its_epoch(steps, turns):
    design = pulsar(GLEP_2=60100.0, **steps).design(Events.at_barycentre(MJD))
    assert design.trace.turns == near(turns)


@pytest.mark.parametrize(
    ("held", "decay_d"),
    [({"GLF0D_1": 4e-7}, 30), ({"GLF0D_1": 4e-7, "GLTD_1": 70.0}, 70), ({"GLF0D_1": 0.0}, None)],
)
def test_a_decaying_step_is_written_with_its_time_scale(held, decay_d):
    assert Glitch().to_par({"GLEP_1": 60100.0} | held, "").get("GLTD_1") == decay_d


@pytest.mark.parametrize("decay", [{}, {"GLTD_1": -3.0}])
def test_a_decaying_step_in_a_par_file_needs_a_positive_time_scale(decay):
    with pytest.raises(ImpossibleValue, match="GLF0D_1 needs a positive GLTD_1"):
        Glitch().from_par({"GLEP_1": 60100.0, "GLF0D_1": 4e-7} | decay, "")


@pytest.mark.parametrize("steps", [{"GLF0_1": 4e-7}, {"GLF0D_1": 4e-7, "GLTD_1": 0.5}])
def test_a_complete_glitch_is_read_as_it_stands(steps):
    stated = {"GLEP_1": 60100.0} | steps
    assert Glitch().from_par(dict(stated), "") == stated


def test_only_a_step_that_is_not_zero_needs_an_epoch():
    Glitch().check({"GLEP_1": 60100.0, "GLF0_1": 4e-7, "GLF0_2": 0.0})
    with pytest.raises(ImpossibleValue, match="GLF0_2 needs GLEP_2"):
        Glitch().check({"GLEP_1": 60100.0, "GLF0_2": 4e-7})


def test_the_step_of_f1_undoes_that_of_f0_in_three_years_and_a_hundredth_decays():
    (mixture,) = Glitch().priors(pulsar(GLEP_3=60100.0, GLEP_4=60400.0), YEAR)
    step_hz, step_hz_s, decaying_hz = mixture.widths.T
    assert mixture.names == ("GLF0_3", "GLF1_3", "GLF0D_3")
    assert step_hz_s * 3 * YEAR_S == near(step_hz)
    assert decaying_hz * 100 == near(step_hz)


def test_a_decay_and_a_step_of_f2_must_each_earn_their_place_in_a_fit():
    assert Glitch().optional(pulsar(GLEP_3=60100.0)) == [["GLF0D_3"], ["GLF2_3"]]


def test_a_pulsar_faster_than_15_ms_glitches_twenty_times_less():
    assert glitches_per_day(1e3 / 16, -1e-13) == near(20 * glitches_per_day(1e3 / 14, -1e-13))


@pytest.mark.parametrize(("period_ms", "step_hz"), [(14, 0), (16, 1e-5)])
def test_only_a_slow_pulsar_may_hide_half_a_large_glitch(period_ms, step_hz):
    assert unseen_glitch_hz(1e3 / period_ms) == near(step_hz)
