"""The timing model, linearised about one start and reduced to one phase for each block.

With Gaussian priors the continuous unknowns integrate out, and what is left for each Case is a
closest-vector problem in the blocks' integers (Gazith, Pearlman & Zackay 2025).
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, Flags, Floats, Ints
from orbsparse.timing.arrivals import Arrivals
from orbsparse.timing.blocks import Posterior, TiltedBlocks, find_blocks, update
from orbsparse.timing.hypotheses import JITTER, USUAL_JITTER, Beliefs, Coverage, Hypothesis
from orbsparse.timing.instruments import Instruments
from orbsparse.timing.lattice import Counts, closest
from orbsparse.timing.phases import PhaseModel, Slopes, Values, eccentricity, is_eccentric
from orbsparse.timing.start import ORBIT, Start

_BEAM_WIDTH, _COUNTS_KEPT = 200, 24
_CURVATURE_DRAWS = 8
_LINEAR_TURNS = 0.002  # a smaller second-order term passes for jitter
_SETTLED_TURNS, _MOST_LINEARISATIONS = 3e-4, 5
_FLAT_TURNS = 1e7


class Case(NamedTuple):
    """All that has to be chosen for the problem to be Gaussian."""

    hypothesis: Hypothesis
    jitter: int
    free: frozenset[int]  # instruments with an arbitrary offset
    aside: frozenset[int]  # nights that hold noise


@dataclass(frozen=True, eq=False)
class Data:
    """The TOAs, in all the forms that the steps need."""

    arrivals: Arrivals
    toas: Any
    instruments: Instruments

    def coverage(self) -> Coverage:
        mjd, freq_mhz = (self.arrivals.mjd, self.arrivals.freq_mhz)
        eligible = self.arrivals.eligible
        typical_mhz = float(np.median(freq_mhz[eligible]))
        count = len(self.instruments.names)
        return Coverage(mjd[eligible].min(), mjd[eligible].max(), typical_mhz, count)


@dataclass(frozen=True, eq=False)
class CountFit:
    """The continuous unknowns for one count, and each night's offset from what the rest predict."""

    count: Floats  # with nights set aside, and free instruments, at their nearest rotation
    unknowns: Posterior  # followed by the constant phase
    offset: Floats
    offset_error: Floats


class Problem:
    def __init__(
        self, data: Data, start: Start, position_arcmin: float | None, rng: np.random.Generator
    ) -> None:
        self.data, self.start = data, start
        self.beliefs = Beliefs(start, data.coverage(), position_arcmin)
        self.model = PhaseModel(data.toas, start.values, is_eccentric(start.values))
        self._linearise(np.zeros(len(self.beliefs.names)))
        self._find_blocks()
        if start.is_binary:
            self._allow_for_curvature(rng)

    def values(self, unknowns: Floats) -> Values:
        values = self.start.values
        moved = zip(self.beliefs.names, unknowns, strict=False)
        # The rates stay linear: PINT is many times slower with a proper motion.
        return values | {
            name: values.get(name, 0.0) + float(step)
            for name, step in moved
            if name in values or name == "DM"
        }

    def columns_at(self, model: PhaseModel, slopes: Slopes, instrument: Ints) -> Floats:
        values = self.start.values
        towards = Position(values["RAJ"], values["DECJ"]).axes()[0]
        roemer_s = model.toas.table["ssb_obs_pos"].quantity.to_value("m") @ towards / C_MS
        return self.beliefs.columns(slopes, instrument, values["F0"] * roemer_s)

    def phase_at_start(self, model: PhaseModel, columns: Floats, about: Floats) -> Floats:
        """The phase that the line through `about` gives where the unknowns are zero."""
        held = [name in self.start.values or name == "DM" for name in self.beliefs.names]
        return model.turns(self.values(about)) - columns[:, : len(held)] @ (about * held)

    def _linearise(self, about: Floats) -> None:
        instrument = self.data.instruments.of_toa
        self.about, self.slopes = about, self.model.slopes(self.values(about))
        self._columns = self.columns_at(self.model, self.slopes, instrument)
        self._phase = self.phase_at_start(self.model, self._columns, about)

    def _find_blocks(self) -> None:
        arrivals, instrument = self.data.arrivals, self.data.instruments.of_toa
        observation = arrivals.night * (instrument.max() + 1) + instrument
        rungs = max(self.beliefs.broadest), 1, 0
        self.blocks = find_blocks(
            self._columns,
            self._phase,
            arrivals.error_s * self.start.values["F0"],
            np.where(arrivals.eligible, observation, -1),
            instrument,
            [self.beliefs.factor(self.beliefs.up_to(rung)) for rung in rungs],
        )
        first = self.blocks.first_rows()
        self.nights, self.night = np.unique(arrivals.night[first], return_inverse=True)
        self.instrument = instrument[first]
        self.log_normalisation = self.blocks.log_normalisation(int(arrivals.eligible.sum()))
        self._compress(np.zeros((len(arrivals), 0)))

    def _compress(self, curvature: Floats) -> None:
        blocks, arrivals = self.blocks, self.data.arrivals
        columns, self.curved = np.column_stack([self._columns, curvature]), curvature.shape[1]
        tilted = TiltedBlocks(blocks, columns, arrivals.mjd, arrivals.freq_mhz)
        self._within = [tilted.triangle(turns) for turns, _ in JITTER]
        self._block_columns, self._block_turns = blocks.means(columns), blocks.means(blocks.turns)
        self._block_errors = blocks.errors()
        self._known: dict[tuple[Hypothesis, int], tuple[Posterior, Floats, Floats]] = {}

    def settled(self, case: Case, count: Floats) -> "Problem":
        """This problem linearised about one count's fit, where it needs no room for curvature.

        The blocks stay as they are, so a count means the same in both.
        """
        problem = self
        for _ in range(_MOST_LINEARISATIONS):
            fit = problem.fit(case, count)
            if not problem.curved and problem.is_linear_at(fit):
                break
            problem = copy.copy(problem)
            problem._linearise(fit.unknowns.mean[: len(self.about)])
            turns = np.asarray(problem._phase - self.blocks.whole, float)
            problem.blocks = replace(self.blocks, turns=turns)
            problem._compress(np.zeros((len(turns), 0)))
        return problem

    def is_linear_at(self, fit: CountFit) -> bool:
        step = (fit.unknowns.mean[: len(self.about)] - self.about) * self._in_orbit()
        return self._second_order_turns(step[:, None]) < _SETTLED_TURNS

    def _in_orbit(self) -> Flags:
        return np.array([name in (*ORBIT, "OMDOT") for name in self.beliefs.names])

    def _allow_for_curvature(self, rng: np.random.Generator) -> None:
        """Where the orbit is too uncertain for one straight line, add what the line misses.

        The misses at a few random orbits become unknowns of their own, so the true count still
        fits, at the price of a weaker test.
        """
        belief, in_orbit = self._after_nights(Hypothesis(), USUAL_JITTER)[0], self._in_orbit()
        shift = belief.mean[: len(in_orbit)] * in_orbit
        spread = belief.factor[: len(in_orbit)] * in_orbit[:, None]
        if self._second_order_turns(np.column_stack([shift, spread])) < _LINEAR_TURNS:
            return
        if self._second_order_turns(shift[:, None]) > 5 * _LINEAR_TURNS:
            self._linearise(shift)
            self._find_blocks()
        misses = [
            self.phase_at_start(self.model, self._columns, shift + spread @ draw) - self._phase
            for draw in rng.standard_normal((_CURVATURE_DRAWS, spread.shape[1]))
        ]
        self._compress(np.array(misses, float).T / math.sqrt(_CURVATURE_DRAWS))

    def _second_order_turns(self, steps: Floats) -> float:
        """Roughly: the orbit's delay times the square of its relative change."""
        values = self.start.values
        if not self.start.is_binary:
            return 0.0
        change = np.linalg.norm(self._columns[:, : len(steps)] @ steps, axis=1).max()
        return change**2 / (values["A1"] * values["F0"] * (1 - eccentricity(values)))

    def _after_nights(
        self, hypothesis: Hypothesis, jitter: int
    ) -> tuple[Posterior, Floats, Floats]:
        """What each night says alone; the blocks' phases then expected, and their factor."""
        if (hypothesis, jitter) not in self._known:
            prior = np.pad(self.beliefs.factor(hypothesis), (0, self.curved))
            added = np.arange(len(prior) - self.curved, len(prior))
            prior[added, added] = self.beliefs.widening(hypothesis) ** 2
            triangle, log_factor = self._within[jitter]
            belief = update(prior, triangle)
            belief = replace(belief, log_evidence=belief.log_evidence + log_factor)
            expected = self._block_turns + self._block_columns @ belief.mean
            self._known[hypothesis, jitter] = belief, expected, self._block_columns @ belief.factor
        return self._known[hypothesis, jitter]

    def noise_turns(self, case: Case) -> Floats:
        return np.hypot(self._block_errors, JITTER[case.jitter][0])

    def references(self, case: Case) -> Ints:
        """For each block, the first with which it shares an arbitrary phase."""
        offset = np.where(_among(self.instrument, case.free), self.instrument, 0)
        night = np.where(_among(self.night, case.aside), self.night + 1, 0)
        group = night * (self.instrument.max() + 1) + offset
        _, first, labels = np.unique(group, return_index=True, return_inverse=True)
        return first[labels]

    def solve(self, case: Case) -> Counts:
        """The blocks' likeliest integers, zero at each reference, with all the TOAs' density."""
        belief, expected, factor = self._after_nights(case.hypothesis, case.jitter)
        reference, noise = self.references(case), self.noise_turns(case)
        rows = np.flatnonzero(reference != np.arange(len(reference)))
        involved = np.union1d(rows, reference[rows])
        own = (rows[:, None] == involved) * 1.0 - (reference[rows, None] == involved)
        spread = np.column_stack([factor[rows] - factor[reference[rows]], own * noise[involved]])
        found = closest(
            expected[rows] - expected[reference[rows]], spread, _BEAM_WIDTH, _COUNTS_KEPT
        )
        vectors = np.zeros((len(found.vectors), len(reference)))
        vectors[:, rows] = found.vectors
        common = belief.log_evidence + self.log_normalisation
        logs = found.log_densities + common, found.log_found + common, found.log_pruned + common
        return Counts(vectors, *logs)

    def fit(self, case: Case, count: Floats) -> CountFit:
        belief, expected, factor = self._after_nights(case.hypothesis, case.jitter)
        noise, size = self.noise_turns(case), factor.shape[1]
        free, aside = sorted(case.free), sorted(case.aside)
        is_night = self.night[:, None] == np.arange(len(self.nights))
        constants = np.column_stack(
            [np.ones(len(noise)), self.instrument[:, None] == free, is_night[:, aside]]
        )
        design = np.column_stack([factor, -constants]) / noise[:, None]
        prior = np.diag([1.0] * size + [1 / _FLAT_TURNS] * constants.shape[1])
        basis, triangle = np.linalg.qr(np.vstack([design, prior]))
        basis, inverse = basis[: len(noise)], solve_triangular(triangle, np.eye(len(triangle)))
        target = (count - expected) / noise
        solved = inverse @ (basis.T @ target)

        # Adding a night's own constant to the fit shows what the other nights make of it.
        probe = is_night / noise[:, None]
        leverage = ((probe**2).sum(axis=0) - ((basis.T @ probe) ** 2).sum(axis=0)).clip(1e-6)
        offset, error = probe.T @ (design @ solved - target) / leverage, leverage**-0.5
        own = slice(len(solved) - len(aside), None)
        offset[aside], error[aside] = solved[own], np.linalg.norm(inverse[own], axis=1)
        mean = np.append(belief.mean + belief.factor @ solved[:size], solved[size])
        spread = np.vstack([belief.factor @ inverse[:size], inverse[size]])
        return CountFit(
            count=count + constants[:, 1:] @ np.rint(solved[size + 1 :]),
            unknowns=Posterior(mean, spread, math.nan),
            offset=offset - np.rint(offset),
            offset_error=error,
        )

    def gap_errors(self, case: Case, blocks: Ints) -> Floats:
        """Turns of doubt between each of these blocks and the next, before any is connected."""
        factor = self._after_nights(case.hypothesis, case.jitter)[2][blocks]
        return np.linalg.norm(np.diff(factor, axis=0), axis=1)


def _among(labels: Ints, chosen: frozenset[int]) -> np.ndarray:
    table = np.zeros(max(labels.max(), max(chosen, default=0)) + 1, bool)
    table[list(chosen)] = True
    return table[labels]
