"""What may be true of a pulsar that nobody has timed, gathered from the components.

Few priors are near one Gaussian: F1 spans six decades, and most pulsars have no visible timing
noise while some have turns of it. So each is a mixture of Gaussians, and `PriorParts` picks one
part of every mixture. docs/timing.md lists them.
"""

import math
from collections.abc import Iterator

import numpy as np

from orbsparse.constants import Floats, Ints
from orbsparse.model.components.component import Coverage, Mixture
from orbsparse.model.components.glitch import glitches_per_day
from orbsparse.model.components.spin import SPIN_DOWN
from orbsparse.model.ephemeris import COMPONENTS, Design, Ephemeris, par_key

PriorParts = tuple[int, ...]  # an index for each of `TimingPrior.mixtures`

# Turns in each night's phase and tilts, and their probability: pulse jitter, weather in the DM,
# and whatever else no parameter holds. The sizes run from a bright pulsar's to a pulse's width; the
# probabilities are a judgement.
JITTER = ((2e-4, 0.25), (1e-3, 0.25), (3e-3, 0.22), (0.009, 0.15), (0.025, 0.09), (0.06, 0.04))
USUAL_JITTER = 2
# Factors on the start's errors, and their probability. In the last part the errors are also at
# least a search's. The first factor was tuned on the real pulsars of docs/performance.md, moved by
# their stated errors. The rest are judgements.
WIDENING = "widening"
_WIDENINGS = ((1.15, 0.75), (3.5, 0.2), (15.0, 0.05))
_OFFSET_TURNS = 0.02  # a judgement: between instruments that share a template


class TimingPrior:
    """The unknowns of the search, and their Gaussian prior about the start under any PriorParts.

    The first unknowns are `names`, which an Ephemeris holds. The mixtures' shapes and the offsets
    of the instruments follow, and only ever enter linearly. `glitch_gaps_d` has the length of each
    gap between nights in which the search, and not the start, has put a glitch.
    """

    def __init__(
        self,
        start: Ephemeris,
        coverage: Coverage,
        instruments: int,
        glitch_gaps_d: tuple[float, ...] = (),
    ) -> None:
        self.start = start
        self.glitch_gaps_d = glitch_gaps_d
        self._instruments = instruments
        self._factors: dict[PriorParts, Floats] = {}
        self._search_errors: dict[str, float] = {}
        self.mixtures = [Mixture.of(WIDENING, [WIDENING], _WIDENINGS)]
        for component in COMPONENTS:
            self._search_errors |= component.search_errors(start, coverage)
            self.mixtures += component.priors(start, coverage)
        covered = [name for mixture in self.mixtures[1:] for name in mixture.names]
        stated = [name for name in start.measured if (key := par_key(name)) and key.is_fitted]
        self.names = list(dict.fromkeys([*self._search_errors, *covered, *stated]))
        overridden = [name for each in self.mixtures if each.overrides_start for name in each.names]
        self._stated = np.isin(self.names, stated) & ~np.isin(self.names, overridden)
        self._stated_covariance = start.covariance_of(self.names)
        self._stated_covariance *= np.outer(self._stated, self._stated)
        self._index = {mixture.label: index for index, mixture in enumerate(self.mixtures)}
        self.narrowest: PriorParts = (0,) * len(self.mixtures)
        self.broadest: PriorParts = tuple(len(mixture.widths) - 1 for mixture in self.mixtures)

    def part(self, parts: PriorParts, label: str) -> int:
        """The part of this mixture, and 0 if the pulsar has no such effect."""
        return parts[self._index[label]] if label in self._index else 0

    def with_part(self, parts: PriorParts, label: str, part: int) -> PriorParts:
        index = self._index[label]
        return (*parts[:index], part, *parts[index + 1 :])

    def mixture(self, label: str) -> Mixture:
        return self.mixtures[self._index[label]]

    def neighbours(self, parts: PriorParts) -> Iterator[PriorParts]:
        """Each choice that is one step narrower or wider in one mixture."""
        for mixture, part, top in zip(self.mixtures, parts, self.broadest, strict=True):
            for other in (part - 1, part + 1):
                if 0 <= other <= top:
                    yield self.with_part(parts, mixture.label, other)

    def up_to(self, part: int) -> PriorParts:
        """This part of every mixture, or its widest if it has fewer."""
        return tuple(min(part, top) for top in self.broadest)

    def log_probability(self, parts: PriorParts) -> float:
        """With the odds of each glitch that the search has added."""
        total = 0.0
        for mixture, part in zip(self.mixtures, parts, strict=True):
            chances = mixture.probabilities
            if mixture.given:
                chances = chances[self.part(parts, mixture.given)]
            total += math.log(chances[part])
        for gap_d in self.glitch_gaps_d:
            total += math.log(gap_d * glitches_per_day(self.start["F0"], self._spin_down(parts)))
        return total

    def _spin_down(self, parts: PriorParts) -> float:
        """The size of F1 in Hz/s: the start's, or this part's width if that is larger."""
        width = self.mixture(SPIN_DOWN).widths[self.part(parts, SPIN_DOWN), 0]
        return max(float(width), abs(self.start.get("F1")))

    def columns(self, design: Design, instrument: Ints) -> Floats:
        """Turns per unit of each unknown, one row a TOA."""
        named = [design[name] for name in self.names]
        shapes = [mixture.shapes(design) for mixture in self.mixtures if mixture.shapes]
        offsets = instrument[:, None] == np.arange(1, self._instruments)
        return np.column_stack([*named, *shapes, offsets])

    def factor(self, parts: PriorParts) -> Floats:
        """S, for a prior covariance of S S^T about the start. Do not change it: it is kept."""
        if parts not in self._factors:
            self._factors[parts] = self._new_factor(parts)
        return self._factors[parts]

    def _new_factor(self, parts: PriorParts) -> Floats:
        widths = [
            mixture.widths[part, len(mixture.names) :]
            for mixture, part in zip(self.mixtures, parts, strict=True)
        ]
        offsets = np.full(self._instruments - 1, _OFFSET_TURNS)
        count = len(self.names)
        factor = np.diag(np.concatenate([np.zeros(count), *widths, offsets]))
        factor[:count, :count] = _square_root(self._covariance(parts))
        return factor

    def widening(self, parts: PriorParts) -> float:
        """The factor on the start's errors."""
        return _WIDENINGS[self.part(parts, WIDENING)][0]

    def errors(self, parts: PriorParts) -> dict[str, float]:
        """1 sigma for each of `names`."""
        return dict(zip(self.names, np.sqrt(np.diag(self._covariance(parts))), strict=True))

    def untimed_errors(self, parts: PriorParts) -> dict[str, float]:
        """The same, but no smaller than if the start had given no errors."""
        unstated = self._unstated_errors(parts)
        return {name: max(error, unstated[name]) for name, error in self.errors(parts).items()}

    def _unstated_errors(self, parts: PriorParts) -> dict[str, float]:
        errors = dict.fromkeys(self.names, 0.0) | self._search_errors
        for mixture, part in zip(self.mixtures[1:], parts[1:], strict=True):
            errors |= dict(zip(mixture.names, mixture.widths[part], strict=False))
        return errors

    def _covariance(self, parts: PriorParts) -> Floats:
        """Of `names`: the start's own where it gives one, and otherwise the mixtures' widths."""
        widening = self.widening(parts)
        errors = np.array(list(self._unstated_errors(parts).values()))
        errors[np.isin(self.names, list(self._search_errors)) & ~self._stated] *= widening
        if self.part(parts, WIDENING) < len(_WIDENINGS) - 1:
            errors[self._stated] = 0.0
        return np.diag(errors**2) + widening**2 * self._stated_covariance


def _square_root(covariance: Floats) -> Floats:
    """It works on correlations, since the errors span 30 decades."""
    scale = np.sqrt(np.diag(covariance)).clip(1e-150)
    correlation = covariance / scale / scale[:, None] + 1e-10 * np.eye(len(scale))
    return scale[:, None] * np.linalg.cholesky(correlation)
