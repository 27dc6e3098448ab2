"""Going back to candidate lists with a solution, for detections too weak to stand out.

Every list and every rival orbit is one more try for noise, so a match is adopted only if noise is
unlikely to do as well in any of them. An adopted match still lies on an orbit because it was
chosen for that, so it goes to the next solve with the doubt that it had before it was chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbsparse.astro.sites import as_site
from orbsparse.candidates.background import describe
from orbsparse.candidates.read import load_candidates
from orbsparse.candidates.sift import sift
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, Flags, Floats, Ints
from orbsparse.errors import InputError
from orbsparse.followup.assumptions import LEAST_PROBABILITY, annual_stretch, assumed_misreadings
from orbsparse.followup.match import CandidateMatches, find_matches
from orbsparse.followup.predict import Prediction, predict_series
from orbsparse.grouping import best_of_each, joined_rows
from orbsparse.model.candidate_list import ACCEL, DOUBT, DURATION, MJD, PERIOD, SNR
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.readers.files import read_files
from orbsparse.readers.request import ReadOptions
from orbsparse.storage.sources import Source

ADOPTED_CHANCE = 0.01  # of any false row in one run: the doubt that `unique` allows as well
_SAME_TIME_S = 5.0  # for rows with no duration; times with four decimals agree this well


@dataclass(frozen=True)
class WeakDetection:
    """A candidate on the orbit of this rank.

    `chance_probability` is the chance that noise in its observation lies as close to a rival, and
    `overall_chance` that noise in any observation does. It is `new` if the solution used no
    detection of that observation, and `adopted` if it goes into the extended table, where its
    `doubt` is the probability that it is wrong before any orbit is fitted to it. `assumes` names
    the slips in the table that the orbit needs. With any, the match is not adopted: the table must
    be corrected before a row without those slips can join it.
    """

    rank: int
    source: str
    mjd: float
    period_ms: float
    accel_ms2: float
    snr: float
    harmonic: float
    chi2: float
    chance_probability: float
    new: bool
    overall_chance: float
    doubt: float
    adopted: bool
    assumes: tuple[str, ...] = ()


@dataclass(frozen=True)
class FollowUp:
    """`matches` and `extended` are None when no candidate list was given."""

    predictions: list[Prediction]
    matches: list[WeakDetection] | None
    extended: Detections | None
    warnings: list[str]


def follow_up_files(source: Source, inputs: Sequence[Path], how: ReadOptions) -> FollowUp:
    """Predict for each .inf file among the inputs, and search the candidate lists."""
    inventory = read_files(inputs, how, allow_none=True)
    site = how.site or None
    if inputs and not (inventory.lists or inventory.inf_files):
        raise inventory.nothing_usable()
    predictions = []
    for path in inventory.inf_files:
        try:
            predictions += predict_series(source, path, site)
        except InputError as error:
            inventory.refuse(error, path)
    if not inventory.lists:
        return FollowUp(predictions, None, None, inventory.warnings())
    if not any(len(one.rows) for one in inventory.lists):
        return FollowUp(predictions, [], _own_detections(source)[0], inventory.warnings())
    candidates, notes = load_candidates(inventory, source.position, as_site(site))
    matches, extended = weak_detections(source, candidates)
    return FollowUp(predictions, matches, extended, inventory.warnings() + notes)


def weak_detections(
    source: Source, candidates: Candidates
) -> tuple[list[WeakDetection], Detections]:
    """Every match to a likely rival, and the solution's table extended by those adopted."""
    signals, observation = sift(candidates)
    own, used = _own_detections(source)
    is_new = np.ones(observation.max() + 1, bool)
    is_new[observation[_hold_any(signals.rows, own.mjd[used])]] = False
    searched = max(int(is_new.sum()), 1)

    rank, matches = _match_rivals(source, signals, observation)
    rows = signals.rows[matches.candidate]
    new = is_new[matches.observation]
    # Someone chose where to fold, so for a fold only its own significance rules noise out.
    chance = np.fmax(matches.chance, rows[:, DOUBT])
    overall = _in_any_of(searched, chance)
    assumes = [assumed_misreadings(source, int(one)) for one in rank]
    as_tabled = np.array([not slips for slips in assumes], bool)
    eligible = np.flatnonzero(new & as_tabled & (overall < ADOPTED_CHANCE))
    adopted = eligible[best_of_each(matches.observation[eligible], overall[eligible])]
    priors = source.result.priors if source.result else Priors()
    doubt = _doubt(matches.noise_in_swing, len(adopted), searched, priors)
    doubt = np.fmax(doubt, rows[:, DOUBT])

    found = [
        WeakDetection(
            rank=int(rank[which]),
            source=signals.source(int(matches.candidate[which])),
            mjd=row[MJD],
            period_ms=row[PERIOD] * float(matches.ratio[which]),
            accel_ms2=row[ACCEL],
            snr=row[SNR],
            harmonic=float(matches.ratio[which]),
            chi2=float(matches.chi2[which]),
            chance_probability=float(chance[which]),
            new=bool(new[which]),
            overall_chance=float(overall[which]),
            doubt=float(doubt[which]),
            adopted=which in adopted,
            assumes=assumes[which],
        )
        for which, row in enumerate(rows.tolist())
    ]
    # In time order, as Detections keeps its rows, so that each doubt meets its own row.
    adopted = adopted[np.argsort(rows[adopted, MJD], kind="stable")]
    added = signals.detections(matches.candidate[adopted], matches.ratio[adopted])
    # A row that the best orbit set aside may suit a rival, so it goes only if a match replaces it.
    replaced = np.array([_hold_any(rows[adopted], own.mjd[[row]]).any() for row in range(len(own))])
    kept = own.take(used | ~replaced.astype(bool))
    extended = replace(added, doubt=doubt[adopted]).joined(kept)
    found.sort(key=lambda match: (match.mjd, match.rank))
    return found, replace(extended, name=source.name, dm=source.dm)


def _own_detections(source: Source) -> tuple[Detections, Flags]:
    """The solution's table, and which rows it used. A .par file has none."""
    if source.result:
        return source.result.detections, source.result.used
    return Detections(np.empty(0), np.empty(0), name=source.name), np.empty(0, bool)


def _hold_any(rows: Floats, mjd: Floats) -> Flags:
    """Whether the data of each row include one of these times, which are in order."""
    half_d = np.fmax(rows[:, DURATION] / 2, _SAME_TIME_S) / DAY_S
    return np.searchsorted(mjd, rows[:, MJD] + half_d) > np.searchsorted(mjd, rows[:, MJD] - half_d)


def _match_rivals(
    source: Source, signals: Candidates, observation: Ints
) -> tuple[Ints, CandidateMatches]:
    """The rank of each match's orbit, and the matches, whose chances count every rival tried."""
    background = describe(signals, observation, np.arange(len(signals)))
    best = source.result.best if source.result else None
    error_scale = best.error_scale[0] if best else 1.0
    likely = [source.rivals[0]]
    likely += [rival for rival in source.rivals[1:] if rival.probability > LEAST_PROBABILITY]
    # Half of the allowance for chance goes by probability, and half evenly. Any split is valid.
    probability = np.nan_to_num([rival.probability for rival in likely], nan=1.0) + 1e-300
    shares = (probability / probability.sum() + 1 / len(likely)) / 2

    ranks = []
    found = []
    for rank, (rival, share) in enumerate(zip(likely, shares, strict=True), 1):
        rows = signals.rows.copy()
        rows[:, PERIOD] /= annual_stretch(source, rank, signals.position, rows[:, MJD])
        corrected = replace(signals, rows=rows)
        matches = find_matches(corrected, background, rival, source.dm, error_scale)
        found.append(matches._replace(chance=_in_any_of(1 / share, matches.chance)))
        ranks += [rank] * len(matches.candidate)
    return np.array(ranks, np.int64), joined_rows(CandidateMatches, found)


def _in_any_of(tries: float, chance: Floats) -> Floats:
    """The chance of at least one success in this many tries, with all its digits if it is tiny."""
    with np.errstate(divide="ignore"):
        return -np.expm1(tries * np.log1p(-chance))


def _doubt(noise_in_swing: Floats, adopted: int, searched: int, priors: Priors) -> Floats:
    """The probability that a candidate somewhere in the orbit's swing is wrong.

    Noise competes with the odds that the pulsar is listed in an observation. Those come from the
    other matches by Laplace's rule of succession, so one match in many lists is doubted most.
    A candidate that is not noise can still be wrong as any row can.
    """
    odds_of_listing = max(adopted, 1) / (searched - adopted + 1)
    is_noise = noise_in_swing / (noise_in_swing + odds_of_listing)
    return 1 - (1 - is_noise) * (1 - priors.outlier_fraction)
