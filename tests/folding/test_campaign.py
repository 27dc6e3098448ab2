"""From all the observations to a fit for each night, and how sure each night is."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse.folding import campaign
from orbsparse.folding.campaign import (
    bands_of,
    fit_campaign,
    gives_weak_toa,
    is_seen,
    is_sure,
    likeliest_rival,
    refit_campaign,
    repeats_twice,
    with_absolute_phase,
)
from orbsparse.folding.night_fit import BlindSearch
from orbsparse.folding.profiles import Template, TemplateFit
from tests.folding.at_rest import (
    SINE,
    across,
    fit_of,
    gaussian,
    leading,
    log_stages,
    night,
    noisy_pulses,
    observation_of,
    pulsar,
    with_observation,
)


def observed(snr, day=0, lead_turns=0.0, width=0.15, parts=16, **keywords):
    return observation_of(noisy_pulses(snr, gaussian(width), lead_turns, parts), day, **keywords)


def refitted(fits, given=None, aligned=False):
    return refit_campaign(fits, [fit.observation for fit in fits], pulsar(), given, aligned)


def has_shape(fit, shape):
    return fit.template.first(len(shape)) == pytest.approx(shape, abs=0.02)


@pytest.mark.parametrize(
    ("odds", "interpulse", "verdicts"),
    [
        (7.9, 0.0, (False, False, False)),
        (8.1, 0.0, (True, True, False)),
        (99, 0.0, (True, True, False)),
        (101, 0.004, (True, True, True)),
        (101, 0.006, (True, True, False)),
        (101, 0.049, (True, True, False)),
        (101, 0.051, (True, False, False)),
    ],
)
def test_a_night_is_seen_timed_or_sure_by_its_odds_and_its_interpulse(odds, interpulse, verdicts):
    fit = night(9.0, log_odds=math.log(odds))
    if interpulse:
        snr = math.sqrt(9.0**2 + 2 * math.log(interpulse / (1 - interpulse)))
        fit = replace(fit, other_peaks=(TemplateFit(0.5, 0.01, snr),))
    assert (is_seen(fit), gives_weak_toa(fit), is_sure(fit)) == verdicts


def test_a_night_with_no_phase_is_not_seen_whatever_its_odds():
    assert not is_seen(replace(night(), best=TemplateFit(0.0, math.inf, 0.0)))


@pytest.mark.parametrize(
    ("odd_powers", "repeats"),
    [((6.8, 0), True), ((7.2, 0), False), ((4, 4.8), True), ((4, 5.2), False)],
)
def test_a_profile_repeats_twice_unless_its_odd_harmonics_are_significant(odd_powers, repeats):
    whitened = np.sqrt([odd_powers[0], 200, odd_powers[1], 50])
    observation = observation_of(leading(np.tile(whitened / 2, (4, 1)), 0.2))
    assert repeats_twice([fit_of(observation, whitened)]) == repeats


def test_no_night_shows_no_repeat():
    assert not repeats_twice([])


def test_bands_are_parted_where_neighbours_differ_by_a_factor_of_1_3():
    centres_mhz = (1400.0, 1000.0, 1800.0, 1310.0, 2400.0)
    observations = [observed(0, freq_mhz=(mhz,)) for mhz in centres_mhz]
    assert bands_of(observations) == [1400, 1000, 1400, 1400, 2400]


def rivals_with(*probabilities):
    return [replace(pulsar(), probability=probability) for probability in probabilities]


def test_the_rival_along_which_the_pulse_adds_up_wins_against_a_likelier_one():
    assert likeliest_rival([[observed(0), observed(12)]], rivals_with(0.999, 0.001)) == 1


@pytest.mark.parametrize(("probability", "winner"), [(0.7, 0), (0.6, 1)])
def test_a_night_of_noise_costs_a_rival_a_factor_of_two_at_most(probability, winner):
    rivals = rivals_with(probability, 1 - probability)
    assert likeliest_rival([[observed(0), None]], rivals) == winner


def test_a_campaign_makes_its_template_and_fits_each_night_in_time_order(caplog):
    log_stages(caplog)
    observations = [observed(30, 5, 0.3), observed(0, 2), observed(60, 9, -0.2), observed(40, 0)]
    fits = fit_campaign(observations, pulsar(), None)
    assert [fit.best.snr for fit in fits] == pytest.approx([40, 0, 30, 60], abs=2.5)
    leads = [fit.best.lead_turns for fit in fits if is_seen(fit)]
    assert leads == pytest.approx([0, 0.3, -0.2], abs=1e-3)
    assert has_shape(fits[0], gaussian())
    assert "Search for a pulse of any shape: plain in 3 of 4 files" in caplog.text
    assert "Keep one file for each observation: 4 of 4" in caplog.text
    assert "harmonics from 3 nights at 1400 MHz" in caplog.text
    assert "Fit the template to each night: 3 seen and 3 sure" in caplog.text
    assert "further" not in caplog.text


def test_the_second_template_loses_the_smearing_of_the_first():
    # The blind search has no cubic term.
    cubic = 0.05 * (5 * across(16) ** 3 - 3 * across(16)) / 2
    vague = pulsar(F3=0.0).with_errors({"F3": 3e-11})
    (fit,) = fit_campaign([observed(60, lead_turns=cubic, width=0.1)], vague, None)
    assert has_shape(fit, gaussian(0.1))


def test_the_user_s_template_serves_every_band():
    given = Template(gaussian(0.3))
    fits = fit_campaign([observed(30), observed(30, 1, freq_mhz=(700.0,))], pulsar(), given)
    assert [fit.template for fit in fits] == [given, given]


def test_with_no_plain_night_the_template_is_a_tenth_of_a_turn_wide():
    (fit,) = refitted([night(log_odds=3.0, shape=SINE)])
    assert has_shape(fit, gaussian(0.1))


def test_the_search_is_widened_when_no_night_shows_the_pulse(caplog):
    log_stages(caplog)
    (fit,) = fit_campaign([observed(15, lead_turns=3 * across(32), parts=32)], pulsar(), None)
    assert "Search further from the orbit: plain in 1 of 1 file" in caplog.text
    assert fit.drift[0] == pytest.approx(3, abs=0.01)
    assert has_shape(fit, gaussian()[:3])


@pytest.mark.parametrize(
    ("plain", "files", "is_too_few"),
    [(2, 2, False), (1, 2, True), (2, 9, True), (3, 9, False), (4, 50, True), (5, 48, False)],
)
def test_three_files_and_a_tenth_of_them_must_be_plain(plain, files, is_too_few):
    odds = [1100] * plain + [900] * (files - plain)
    searches = [BlindSearch(math.log(each), None) for each in odds]
    assert campaign._too_few_are_plain(searches) == is_too_few


@pytest.mark.parametrize(
    ("log_odds", "subbands", "length_s", "kept"),
    [
        ((50, 60), 1, 600, 1),
        ((60, 50), 1, 700, 0),
        ((70, 50), 2, 640, 1),
        ((74, 50), 2, 640, 0),
        ((5, 1), 1, 700, 1),
        ((5, 1), 2, 450, 1),
        ((1, 5), 2, 440, 0),
    ],
)
def test_of_two_files_of_one_observation_the_brighter_or_else_the_longer_is_kept(
    log_odds, subbands, length_s, kept
):
    """Subbands are worth a factor of 1.2 in S/N, which is 1.44 in log odds or in length."""
    freq_mhz = (1300.0, 1400.0)[-subbands:]
    second = observation_of(np.zeros((4, subbands)), freq_mhz=freq_mhz, length_s=length_s)
    searches = [BlindSearch(each, None) for each in log_odds]
    assert campaign._one_file_each([observed(0), second], searches) == [kept]


def test_a_repeated_observation_is_fitted_once():
    copy = replace(observed(30), path=Path("brighter.dat"))
    fits = fit_campaign([observed(20), copy], pulsar(), Template(gaussian()))
    assert [fit.observation.path.name for fit in fits] == ["brighter.dat"]


def test_a_weak_night_stays_out_of_the_template():
    plain = night(100, shape=gaussian(0.1), log_odds=math.log(1100))
    weak = night(100, day=1, shape=gaussian(0.3), log_odds=math.log(900))
    assert has_shape(refitted([plain, weak])[1], gaussian(0.1))


def test_each_band_has_its_template_and_one_with_none_borrows_the_nearest_in_ratio():
    fits = [
        night(100, 0, shape=gaussian(0.3), freq_mhz=(400.0,)),
        night(100, 1, shape=gaussian(0.1), freq_mhz=(2500.0,)),
        night(100, 2, log_odds=0.0, freq_mhz=(1100.0,)),
        night(100, 3, log_odds=0.0, freq_mhz=(800.0,)),
    ]
    for fit, width in zip(refitted(fits), (0.3, 0.1, 0.1, 0.3), strict=True):
        assert has_shape(fit, gaussian(width))


def test_the_band_with_the_most_nights_sets_the_zero_of_phase():
    """The higher of two peaks is at zero in that band, and the same peak in the other."""
    pulse = gaussian(0.08, count=16)
    main = pulse + 0.8 * leading(pulse, 0.3)
    other = 0.8 * pulse + leading(pulse, 0.3)
    fits = [night(100, 0, shape=other, freq_mhz=(700.0,))]
    fits += [night(100, day, shape=main) for day in (1, 2)]
    assert [fit.best.lead_turns for fit in refitted(fits)] == pytest.approx([0] * 3, abs=0.002)


def test_nights_that_a_timing_solution_has_aligned_are_not_aligned_again():
    shape = gaussian(interpulse=0.5)
    opposite = replace(night(100, 1, 0.5, shape), best=TemplateFit(0.0, 0.01, 100.0))
    fits = [night(100, shape=shape), opposite]
    assert has_shape(refitted(fits)[0], shape)
    assert abs(refitted(fits, aligned=True)[0].template.harmonics[0]) < 0.2


def folded_with_polycos(place_turns, day, log_odds=30.0):
    """The pulse falls at this place in the fold, whose phase is off by 0.13 turn more each day."""
    offset = 0.13 * day
    fit = night(day=day, lead_turns=place_turns - offset, log_odds=log_odds)
    fold_turns = fit.observation.fold_turns - offset
    return with_observation(fit, fold_turns=fold_turns, absolute_turns=offset)


def test_absphase_moves_only_the_folds_that_were_made_with_polycos():
    series = night(lead_turns=0.2)
    unmoved, moved = with_absolute_phase([series, folded_with_polycos(0.2, day=2)])
    assert [unmoved.best.lead_turns, moved.best.lead_turns] == pytest.approx([0.2, 0.2])
    assert moved.observation.fold_turns == pytest.approx(series.observation.fold_turns, abs=1e-9)


@pytest.mark.parametrize(
    ("places", "is_recognised"),
    [
        ((0.3, 0.31, 0.318), True),
        ((0.3, 0.31, 0.319), False),
        ((-0.03, 0.0, 0.01, 0.03), True),
        ((-0.03, 0.0, 0.01, 0.035), False),
        ((0.3, 0.3), False),
    ],
)
def test_absphase_is_recognised_if_chance_would_seldom_keep_the_pulse_so_still(
    places, is_recognised, caplog
):
    # One time in 1000, three random phases lie within 0.0183 turn, and four within 0.063.
    log_stages(caplog)
    fits = [folded_with_polycos(place, day) for day, place in enumerate(places, 1)]
    fits += [night(day=8, lead_turns=-0.3), folded_with_polycos(0.7, day=9, log_odds=3.0)]
    found = campaign._with_polycos_as_folded(fits)
    assert math.isnan(found[0].observation.absolute_turns) == is_recognised
    assert (f"turn in {len(places)} folds" in caplog.text) == is_recognised
