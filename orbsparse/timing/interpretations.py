"""Letting the TOAs choose between interpretations of the input.

tempo and tempo2 read some .tim files differently, a .par file with no UNITS may be in TDB or in
TCB, and a search may have reported a harmonic. Each gets a short search, and the usual one
gives way only to clearly better evidence.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.model.ephemeris import Ephemeris
from orbsparse.timing.data import TimingData
from orbsparse.timing.numbering import NumberingSearch
from orbsparse.timing.priors import WIDENING
from orbsparse.timing.start import MAX_F0_HZ, at_harmonic

# Judgements: the odds of another program's reading, and of a start at one harmonic of the truth.
_OTHER_PROGRAM_ODDS = 0.3
_HARMONIC_ODDS = 0.01
_CLEARLY_BETTER = 2.0  # nats
_WORTH_CLIMBING = 15.0  # nats behind the usual interpretation
_MOST_OUTLIERS = 0.1
_HIGHEST_HARMONIC = 8

NewSearch = Callable[[TimingData, Sequence[Ephemeris]], NumberingSearch]


@dataclass(frozen=True)
class Interpretation:
    """A search that has been climbed, and how its input was read.

    Attributes:
        is_tcb: The start was read as TCB.
        harmonic: The F0 that was searched, over the start's.
        log_prior: Against the usual interpretation.
    """

    search: NumberingSearch
    is_tcb: bool = False
    harmonic: float = 1.0
    log_prior: float = 0.0

    @property
    def log_posterior(self) -> float:
        """Densities in turns are ratios to random phases, so they compare across harmonics."""
        return self.log_prior + self.search.ranking().log_total


def best_interpretation(
    variants: Sequence[TimingData],
    starts: Sequence[Ephemeris],
    tcb_start: Ephemeris | None,
    new_search: NewSearch,
) -> Interpretation:
    """`variants` are the TOAs as each program reads them, the usual way first."""
    best = Interpretation(new_search(variants[0], starts))
    best.search.climb()
    for data in variants[1:]:
        other = Interpretation(new_search(data, starts), log_prior=math.log(_OTHER_PROGRAM_ODDS))
        best = _better(best, other)
    if tcb_start and not _trusts_its_start(best.search):
        search = new_search(best.search.data, [tcb_start])
        log_prior = best.log_prior + math.log(_OTHER_PROGRAM_ODDS)
        best = _better(best, Interpretation(search, is_tcb=True, log_prior=log_prior))
    usual = best
    for ratio in _harmonics_to_try(usual.search):
        scaled = [at_harmonic(start, ratio) for start in usual.search.starts]
        log_prior = usual.log_prior + math.log(_HARMONIC_ODDS)
        search = new_search(usual.search.data, scaled)
        best = _better(best, replace(usual, search=search, harmonic=ratio, log_prior=log_prior))
    return best


def _better(best: Interpretation, other: Interpretation) -> Interpretation:
    """`best`, unless `other` is clearly better and has a likely count of its own."""
    if (
        other.log_posterior < best.log_posterior - _WORTH_CLIMBING
        or other.search.leading.best.log_bayes_factor < 0
    ):
        return best
    other.search.climb()
    wins = other.log_posterior > best.log_posterior + _CLEARLY_BETTER
    return other if wins and other.search.ranking().best.probability > 0.5 else best


def _trusts_its_start(search: NumberingSearch) -> bool:
    """Whether a count is decisive with the start's errors as they were given."""
    best = search.leading.best
    return best.is_decisive and not best.model.prior.part(best.assumed.parts, WIDENING)


def _harmonics_to_try(search: NumberingSearch) -> Iterator[float]:
    """At twice the true F0 every count is even. At half, every other pulse is half a turn off."""
    best = search.leading.best
    model = best.model
    trusted = model.blocks.kept & ~np.isin(
        model.data.toas.night, model.nights[list(best.assumed.outlier_nights)]
    )
    is_clean = (
        best.is_decisive and trusted.sum() > (1 - _MOST_OUTLIERS) * model.data.toas.eligible.sum()
    )
    if not is_clean:
        yield 0.5
        if 2 * model.start["F0"] <= MAX_F0_HZ:
            yield 2.0
        return
    pulse_number = model.blocks.whole + best.counts.vectors[0][model.blocks.of_toa]
    group = model.references(best.assumed)[model.blocks.of_toa][trusted]
    first = np.unique(group, return_index=True, return_inverse=True)
    pulse_number = pulse_number[trusted]
    apart = (pulse_number - pulse_number[first[1]][first[2]]).astype(np.int64)
    if 1 < (factor := int(np.gcd.reduce(apart))) <= _HIGHEST_HARMONIC:
        yield 1 / factor
