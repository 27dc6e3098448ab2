"""From all the folded observations of a pulsar to a fit for each night.

`likeliest_rival` picks the ephemeris that the observations favour, `fit_campaign` lists the stages
that follow, and `refit_campaign` repeats the last of them with a timing solution.

A night is judged by its odds of a pulsar to none. It is *seen* at 8, *sure* at 100 if its main
pulse is also known from its interpulse, and goes into the template at 1000.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbsparse.errors import count_of
from orbsparse.folding.choice import without_repeats
from orbsparse.folding.night_fit import BlindSearch, NightFit, blind_search, fit_night
from orbsparse.folding.observation import FoldedObservation
from orbsparse.folding.predicted_phase import PredictedPhase, predict_phase
from orbsparse.folding.profiles import Profile, Template
from orbsparse.folding.templates import (
    build_template,
    summed_by_brightness,
    template_from_gaussians,
)
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.runtime.stages import stage

# These thresholds are judgements, and were not fitted to a benchmark. Noise passes odds of N less
# than one time in N. With a good orbit, the first two are an S/N of about 4.3 and 3.7.
SURE_LOG_ODDS = math.log(100)
WEAK_LOG_ODDS = math.log(8)
_PLAIN_LOG_ODDS = math.log(1000)  # for the first template, which would confirm a noise peak
SURE_INTERPULSE = 0.005  # the chance of being on the interpulse: one TOA in some 30 campaigns
WEAK_INTERPULSE = 0.05  # phase connection expects about this share of bad nights

_FEWEST_PLAIN = 3  # with fewer, or under a tenth of the nights, the ephemeris may be far off
_LEAST_PLAIN_SHARE = 0.1
_BAND_GAP = 1.3  # between the centres of neighbouring receivers' bands
_SUBBANDS_WORTH = 1.2  # in S/N: only they measure the DM
_USUAL_PULSE = np.array([[0.0, 0.1, 1.0]])  # a millisecond pulsar's is about a tenth of a turn wide
_ABSOLUTE_PHASE_CHANCE = 1e-3  # of taking ordinary folds for ones made with -absphase
# As in the H-test (de Jager et al. 1989), where noise passes this one time in 250.
_ODD_POWER_PER_HARMONIC = 2.0
_LEAST_ODD_POWER = 5.0


def likeliest_rival(
    folds: Sequence[Sequence[FoldedObservation | None]], rivals: Sequence[Ephemeris]
) -> int:
    """The index of the ephemeris along which the pulses add up best.

    `folds` has a row for each file, with its observation for each rival, where it has one. The
    pulsar is given an even chance of being visible in each.
    """
    log_odds = np.log([rival.probability for rival in rivals])
    for row in folds:
        for index, observation in enumerate(row):
            if observation:
                seen = blind_search(observation, predict_phase(observation.clock, rivals[index]))
                log_odds[index] += np.logaddexp(seen.log_odds, 0) - math.log(2)
    return int(log_odds.argmax())


def fit_campaign(
    observations: Sequence[FoldedObservation], ephemeris: Ephemeris, given: Template | None
) -> list[NightFit]:
    """A fit for each distinct observation, in time order. `given` is a template for every band."""
    predictions = [predict_phase(one.clock, ephemeris) for one in observations]
    searches = _search_blindly(observations, predictions, far=False)
    far = _too_few_are_plain(searches)
    if far:
        searches = _search_blindly(observations, predictions, far=True)

    kept = _one_file_each(observations, searches)
    observations = [observations[index] for index in kept]
    predictions = [predictions[index] for index in kept]

    profiles = [searches[index].profile if _is_plain(searches[index]) else None for index in kept]
    fits = _fit_nights(observations, predictions, _templates(observations, profiles, given), far)
    if given is None:
        # The first template is smeared, since the blind search aligns the parts only roughly.
        templates = _templates(observations, _plain_profiles(fits), None)
        fits = _fit_nights(observations, predictions, templates, far)
    return _with_polycos_as_folded(fits)


def refit_campaign(
    fits: Sequence[NightFit],
    observations: Sequence[FoldedObservation],
    ephemeris: Ephemeris,
    given: Template | None,
    aligned: bool,
) -> list[NightFit]:
    """With a better ephemeris. `observations` are those of `fits`, or the same folded again.

    `aligned` says that each fit's best peak is known to be the main pulse.
    """
    predictions = [predict_phase(one.clock, ephemeris) for one in observations]
    templates = _templates(observations, _plain_profiles(fits), given, aligned)
    return _fit_nights(observations, predictions, templates, far=False)


def is_sure(fit: NightFit) -> bool:
    """Whether the pulsar is there beyond doubt, and its main pulse is known from its interpulse."""
    return is_seen(fit, SURE_LOG_ODDS) and fit.interpulse_probability < SURE_INTERPULSE


def gives_weak_toa(fit: NightFit) -> bool:
    """Whether the night is worth a TOA in a count that can set a few bad ones aside."""
    return is_seen(fit) and fit.interpulse_probability < WEAK_INTERPULSE


def is_seen(fit: NightFit, log_odds: float = WEAK_LOG_ODDS) -> bool:
    """Whether the odds of a pulsar pass these, which by default are enough for a weak TOA."""
    return fit.log_odds > log_odds and math.isfinite(fit.best.error_turns)


def repeats_twice(fits: Sequence[NightFit]) -> bool:
    """Whether these nights together show no odd harmonic, as at half the true spin frequency."""
    if not fits:
        return False
    total = summed_by_brightness([fit.centred_profile for fit in fits], fits[0].template)
    odd_powers = np.abs(total.whitened()[::2]) ** 2
    return bool(np.cumsum(odd_powers - _ODD_POWER_PER_HARMONIC).max() < _LEAST_ODD_POWER)


def bands_of(observations: Sequence[FoldedObservation]) -> list[float]:
    """For each observation, the median frequency in MHz of those that share its receiver's band."""
    centres = np.array([one.subbands.freq_mhz.mean() for one in observations])
    rising = np.sort(centres)
    lowest = rising[np.append(True, rising[1:] > _BAND_GAP * rising[:-1])]
    numbers = np.searchsorted(lowest, centres, side="right")
    return [float(np.median(centres[numbers == number])) for number in numbers]


def _search_blindly(
    observations: Sequence[FoldedObservation], predictions: Sequence[PredictedPhase], far: bool
) -> list[BlindSearch]:
    """There is no template yet. `far` widens the search, for an ephemeris that is far off."""
    with stage(
        "Search further from the orbit" if far else "Search for a pulse of any shape"
    ) as log:
        pairs = zip(observations, predictions, strict=True)
        searches = [blind_search(observation, phase, far) for observation, phase in pairs]
        log.found(f"plain in {sum(map(_is_plain, searches))} of {count_of(len(searches), 'file')}")
    return searches


def _is_plain(search: BlindSearch) -> bool:
    """Whether the pulse is clear enough, with no template, to go into the first one."""
    return search.log_odds > _PLAIN_LOG_ODDS


def _too_few_are_plain(searches: Sequence[BlindSearch]) -> bool:
    """Whether so few files show the pulse that the ephemeris may be far off."""
    expected = max(min(_FEWEST_PLAIN, len(searches)), _LEAST_PLAIN_SHARE * len(searches))
    return sum(map(_is_plain, searches)) < expected


def _one_file_each(
    observations: Sequence[FoldedObservation], searches: Sequence[BlindSearch]
) -> list[int]:
    """Two files of one observation share their noise, and would pass for two measurements.

    Gives the index of the best detection of each, or else the longest, in time order.
    """

    def merit(index: int) -> tuple[float, float]:
        observation = observations[index]
        worth = _SUBBANDS_WORTH if len(observation.subbands.freq_mhz) > 1 else 1.0
        strength = searches[index].log_odds if _is_plain(searches[index]) else 0.0
        return strength * worth**2, observation.duration_s * worth**2

    with stage("Keep one file for each observation") as log:
        ranked = sorted(range(len(observations)), key=merit, reverse=True)
        kept = without_repeats([observations[index].extent for index in ranked])
        log.found(f"{len(kept)} of {len(observations)}")
    return sorted((ranked[place] for place in kept), key=lambda index: observations[index].mjd)


def _plain_profiles(fits: Sequence[NightFit]) -> list[Profile | None]:
    """Weak nights stay out of the template, so that it cannot draw their noise to itself."""
    return [fit.centred_profile if is_seen(fit, _PLAIN_LOG_ODDS) else None for fit in fits]


def _templates(
    observations: Sequence[FoldedObservation],
    profiles: Sequence[Profile | None],
    given: Template | None,
    aligned: bool = False,
) -> list[Template]:
    """One for each observation. A band with no profile borrows that of the nearest band."""
    bands = bands_of(observations)
    members: dict[float, list[Profile]] = {}
    for band, profile in zip(bands, profiles, strict=True):
        if profile is not None:
            members.setdefault(band, []).append(profile)
    if given or not members:
        return [given or template_from_gaussians(_USUAL_PULSE)] * len(observations)
    with stage("Build the templates") as log:
        built = {band: build_template(own, aligned) for band, own in members.items()}
        main = built[max(members, key=lambda band: len(members[band]))]
        built = {band: template.aligned_with(main) for band, template in built.items()}
        for band, template in built.items():
            harmonics = count_of(len(template.harmonics), "harmonic")
            size = f"{harmonics} from {count_of(len(members[band]), 'night')}"
            log.found(f"{size} at {band:.0f} MHz")
    return [built[min(built, key=lambda other: abs(math.log(other / band)))] for band in bands]


def _fit_nights(
    observations: Sequence[FoldedObservation],
    predictions: Sequence[PredictedPhase],
    templates: Sequence[Template],
    far: bool,
) -> list[NightFit]:
    """A template finds weaker pulses than the blind search does, and gives them a phase."""
    with stage("Fit the template to each night") as log:
        nights = zip(observations, predictions, templates, strict=True)
        fits = [fit_night(*night, far=far) for night in nights]
        log.found(f"{sum(map(is_seen, fits))} seen and {sum(map(is_sure, fits))} sure")
    return fits


def with_absolute_phase(fits: Sequence[NightFit]) -> list[NightFit]:
    """The same fits, were the folds with polycos made with -absphase."""
    moved = []
    for fit in fits:
        turns = np.nan_to_num(fit.observation.absolute_turns)
        moved.append(
            replace(fit.delayed(-turns), observation=fit.observation.with_absolute_phase())
        )
    return moved


def _with_polycos_as_folded(fits: list[NightFit]) -> list[NightFit]:
    """A .pfd does not record -absphase, but a timing solution then holds the pulse in one bin."""
    places = []
    for fit in filter(is_sure, fits):
        observation = fit.observation
        if not math.isnan(observation.absolute_turns):
            ahead = fit.prediction.turns(observation.times_s) - observation.fold_turns
            places.append(np.mean(ahead) + fit.best.lead_turns)
    if len(places) < _FEWEST_PLAIN:
        return fits
    # The chance that so many random phases lie within so short an arc.
    ordered = np.sort(np.mod(places, 1))
    arc = 1 - np.diff(ordered, append=ordered[0] + 1).max()
    if len(places) * arc ** (len(places) - 1) > _ABSOLUTE_PHASE_CHANCE:
        return fits
    with stage("Recognise -absphase") as log:
        log.found(f"the pulse stays within {arc:.2f} turn in {len(places)} folds")
        return with_absolute_phase(fits)
