"""When to observe next, to tell rival counts apart."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from orbsparse.model.events import Events
from orbsparse.timing.next_night import _phase_probabilities, best_next_mjd, information
from tests.timing.builders import backends, model_of, numbering_of, pulsar, pulses, steps_of

SIDEREAL_DAY_D = 86164.0905 / 86400
PHASES = np.arange(100) / 100


def test_a_time_tells_one_bit_when_two_rivals_disagree():
    forecasts = np.array(
        [[[1.0, 0, 0], [1, 0, 0], [0.5, 0.5, 0]], [[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0]]]
    )
    assert information(forecasts, np.array([0.5, 0.5])) == pytest.approx([0, np.log(2), 0])


def aliases(probabilities, **columns):
    """TOAs 100 days apart. Each rival has one more rotation in each gap than the one before."""
    toas = pulses(pulsar(), [59900.0, 60100.0, 59800.0, 60000.0], **columns)
    model = model_of(toas, pulsar())
    gaps = np.arange(4.0)
    return [numbering_of(model, chance, rank * gaps) for rank, chance in enumerate(probabilities)]


def test_the_next_night_is_the_first_whole_sidereal_day_on_which_the_rivals_have_parted():
    days = (best_next_mjd(aliases([0.3, 0.2])) - 60100) / SIDEREAL_DAY_D
    assert days == pytest.approx(round(days), abs=1e-3)
    assert 2 < days < 20


def test_the_hour_is_the_main_instruments_and_the_day_is_after_every_toa():
    mjd = best_next_mjd(aliases([1.0], flags=backends(*"abaa")))
    # It last observed at MJD 60000. The other did within 101 sidereal days, and one more must pass.
    assert mjd == pytest.approx(60000 + 102 * SIDEREAL_DAY_D, abs=1e-3)


@pytest.mark.parametrize(("jitter", "error_turns"), [(4, 0.025), (5, 0.06)])
def test_the_forecast_is_a_wrapped_gaussian_about_the_fitted_phase(jitter, error_turns):
    truth = pulsar(3.25 + 1e-7)
    days = np.linspace(-10, 10, 21)
    toas = pulses(truth, 60000 + days, late_turns=0.2)
    model = model_of(toas, pulsar())
    model = model.with_line(replace(model.line, about=steps_of(model, F0=4e-7)))
    numbering = numbering_of(model, jitter=jitter)
    events = Events.at_barycentre(pulses(truth, [60003.0], late_turns=0.2 + 0.97).mjd_text)
    (forecast,) = _phase_probabilities(numbering, events)
    line_error = error_turns * np.sqrt(1 / 21 + 3**2 / np.sum(days**2))  # of a line, 3 days out
    gaussian = norm(0.97, np.hypot(error_turns, line_error))
    expected = (gaussian.pdf(PHASES) + gaussian.pdf(PHASES + 1)) / 100
    assert forecast == pytest.approx(expected, abs=0.001)


def test_a_phase_that_is_lost_is_forecast_as_even_over_the_turn():
    (numbering,) = aliases([1.0])
    (forecast,) = _phase_probabilities(numbering, Events.at_barycentre(69000.0))
    assert forecast == pytest.approx(0.01, rel=1e-3)


def test_a_sharp_forecast_still_spreads_over_a_hundredth_of_a_turn():
    (numbering,) = aliases([1.0])
    (forecast,) = _phase_probabilities(numbering, Events.at_barycentre(60000.0))
    assert forecast[:3] == pytest.approx(norm.pdf([0, 1, 2]), abs=1e-3)
