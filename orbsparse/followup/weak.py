"""Going back to candidate lists with a solution, for detections too weak to stand out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbsparse.astro.sites import as_site
from orbsparse.candidates.background import describe
from orbsparse.candidates.read import load_candidates
from orbsparse.candidates.sift import sift
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S
from orbsparse.errors import InputError
from orbsparse.followup.ephemeris import Source
from orbsparse.followup.match import find_matches
from orbsparse.followup.predict import Prediction, predict_series
from orbsparse.model.candidate_list import ACCEL, DURATION, MJD, PERIOD, SNR
from orbsparse.model.detections import Detections
from orbsparse.readers.files import read_files
from orbsparse.readers.request import ReadOptions

_ADOPTED_CHANCE = 0.01


@dataclass(frozen=True)
class WeakDetection:
    """A candidate on the orbit of this rank. It is `new` if the solution had no detection in that observation."""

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


@dataclass(frozen=True)
class FollowUp:
    """`matches` and `extended` are None when no candidate list was given."""

    predictions: list[Prediction]
    matches: list[WeakDetection] | None
    extended: Detections | None
    warnings: list[str]


def is_adopted(match: WeakDetection) -> bool:
    return match.new and match.chance_probability < _ADOPTED_CHANCE


def follow_up_files(source: Source, inputs: Sequence[Path], site: str | None) -> FollowUp:
    """Predict for each .inf file among the inputs, and search the candidate lists."""
    reading = read_files(inputs, ReadOptions(site=site), allow_none=True)
    if inputs and not (reading.lists or reading.inf_files):
        raise reading.nothing_usable()
    predictions = []
    for path in reading.inf_files:
        try:
            predictions += predict_series(source, path, site)
        except InputError as error:
            reading.refuse(error, path)
    if not reading.lists:
        return FollowUp(predictions, None, None, reading.warnings())
    candidates, notes = load_candidates(reading, source.position, as_site(site))
    return FollowUp(predictions, *_weak_detections(source, candidates), reading.warnings() + notes)


def _weak_detections(
    source: Source, candidates: Candidates
) -> tuple[list[WeakDetection], Detections]:
    """Every match, and the solution's table extended by the new ones that are unlikely to be chance."""
    signals, observation = sift(candidates)
    background, result = describe(signals, observation, np.arange(len(signals))), source.result
    known = (
        result.detections.take(result.used)
        if result
        else Detections(np.empty(0), np.empty(0), name=source.name)
    )
    scale = result.best.error_scale[0] if result and result.best else 1.0
    likely = [
        (rank, rival)
        for rank, rival in enumerate(source.rivals, 1)
        if rank == 1 or rival.probability > 1e-3
    ]
    found = []
    adopted: dict[int, tuple[int, float]] = {}
    for rank, rival in likely:
        matches = find_matches(signals, background, rival, source.dm, scale)
        for index, when, ratio, chi2, chance in zip(
            *(column.tolist() for column in vars(matches).values()), strict=True
        ):
            row = signals.rows[index].tolist()
            new = not (
                np.abs(known.mjd - row[MJD]) * DAY_S <= np.fmax(row[DURATION] / 2, 5.0)
            ).any()
            chance = 1 - (1 - chance) ** len(likely)  # every rival is one more try
            values = row[MJD], row[PERIOD] * ratio, row[ACCEL], row[SNR], ratio, chi2, chance
            found.append(WeakDetection(rank, signals.source(index), *values, new=new))
            if is_adopted(found[-1]):
                adopted.setdefault(when, (index, ratio))
    indices, ratios = np.reshape(list(adopted.values()), (-1, 2)).T
    extended = replace(
        signals.detections(indices.astype(np.int64), ratios).joined(known),
        name=source.name,
        dm=source.dm,
    )
    return sorted(found, key=lambda match: (match.mjd, match.rank)), extended
