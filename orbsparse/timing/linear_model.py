"""The timing model, linearised about one ephemeris and reduced to one phase for each block.

With Gaussian priors the continuous unknowns integrate out, and what is left is a closest-vector
problem in the blocks' integers (Gazith, Pearlman & Zackay 2025). A *count* is one such vector: the
pulse number of each block. Each set of `Assumptions` gives a Gaussian of its own.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from orbsparse.constants import DAY_S, Flags, Floats, Ints
from orbsparse.model.components.glitch import glitches_within, unseen_glitch_hz
from orbsparse.model.components.spin import SPIN_DOWN
from orbsparse.model.ephemeris import Design, Ephemeris
from orbsparse.timing.blocks import Blocks, Gaussian, TiltedBlocks, find_blocks, update
from orbsparse.timing.data import TimingData
from orbsparse.timing.lattice import Counts, closest
from orbsparse.timing.priors import JITTER, PriorParts, TimingPrior

_BEAM_WIDTH = 200
_COUNTS_KEPT = 24
_FLAT_TURNS = 1e7
_NEGLIGIBLE_TURNS = 0.003
_MOST_FREQUENCY_STEPS = 60


class Assumptions(NamedTuple):
    """All that has to be chosen for the problem to be Gaussian.

    Attributes:
        parts: Which Gaussian of each prior's mixture holds.
        jitter: The index in `JITTER` of the error that each night's TOAs share (ECORR).
        free_jumps: The instruments whose offset is an arbitrary part of a turn.
        outlier_nights: The nights that hold noise, by their place in `LinearModel.nights`.
    """

    parts: PriorParts
    jitter: int
    free_jumps: frozenset[int] = frozenset()
    outlier_nights: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class CountFit:
    """The continuous unknowns for one count, and each night's offset from what the rest predict."""

    count: Floats  # with nights set aside, and every free offset, at their nearest rotation
    unknowns: Gaussian  # followed by the constant phase
    offset: Floats
    offset_error: Floats
    step_error: Floats  # of a step of phase after each night but the last


class AfterNights(NamedTuple):
    """What the nights say before any is connected, and the blocks' phases that follow."""

    unknowns: Gaussian
    expected: Floats
    factor: Floats  # of their covariance


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The phase as a straight line through the start moved by `about`, a step for each name."""

    data: TimingData
    prior: TimingPrior
    about: Floats

    @classmethod
    def at_start(
        cls, data: TimingData, start: Ephemeris, glitch_gaps_d: tuple[float, ...] = ()
    ) -> "Linearisation":
        """The line through the start itself. `glitch_gaps_d` is as for TimingPrior."""
        prior = TimingPrior(start, data.coverage, len(data.instruments.names), glitch_gaps_d)
        return cls(data, prior, np.zeros(len(prior.names)))

    def moved(self, steps: Floats) -> Ephemeris:
        """The start, with a step for each of the prior's names. Further unknowns are ignored."""
        start = self.prior.start
        pairs = zip(self.prior.names, steps.tolist(), strict=False)
        return start.with_values({name: start.get(name) + step for name, step in pairs})

    @cached_property
    def design(self) -> Design:
        return self.moved(self.about).design(self.data.events)

    @cached_property
    def columns(self) -> Floats:
        """The design matrix: turns per unit of each unknown, one row a TOA."""
        return self.prior.columns(self.design, self.data.instruments.of_toa)

    @cached_property
    def phase(self) -> np.ndarray:
        """The line's value where the unknowns are zero, in extended precision."""
        return self.design.turns - self.columns[:, : len(self.about)] @ self.about

    def miss(self, steps: Floats) -> Floats:
        """The true phase at these steps from the start, less the line's."""
        line = self.phase + self.columns[:, : len(steps)] @ steps
        return np.asarray(self.moved(steps).turns(self.data.events) - line, float)

    def blocks(self) -> Blocks:
        """Connect the TOAs within each observation, as far as the prior allows."""
        toas = self.data.toas
        instrument = self.data.instruments.of_toa
        observation = toas.night * (instrument.max() + 1) + instrument
        prior = self.prior
        # A wrong integer within a block is beyond repair, so the spin is doubted for longest.
        widest_spin_down = prior.part(prior.broadest, SPIN_DOWN)
        broad_to_narrow = [
            prior.with_part(parts, SPIN_DOWN, widest_spin_down)
            for parts in (prior.broadest, prior.up_to(1), prior.narrowest)
        ]
        steps = self._frequency_steps()
        factors = [
            block_diag(prior.factor(parts), np.eye(steps.shape[1])) for parts in broad_to_narrow
        ]
        last_resort = np.pad(prior.factor(prior.narrowest), (0, steps.shape[1]))
        return find_blocks(
            np.column_stack([self.columns, steps]),
            self.phase,
            toas.error_s * prior.start["F0"],
            np.where(toas.eligible, observation, -1),
            instrument,
            factors,
            last_resort,
        )

    def _frequency_steps(self) -> Floats:
        """Columns for the frequency that a glitch could leave on each night, or run of nights."""
        toas = self.data.toas
        seconds = (toas.mjd - self.data.night_mjd[toas.night]) * DAY_S
        turns = unseen_glitch_hz(self.prior.start["F0"]) * seconds
        nights = np.unique(toas.night[np.abs(turns) > _NEGLIGIBLE_TURNS])
        groups = (
            np.array_split(nights, min(len(nights), _MOST_FREQUENCY_STEPS)) if len(nights) else []
        )
        return (
            np.array([turns * np.isin(toas.night, group) for group in groups])
            .reshape(-1, len(toas))
            .T
        )


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A Linearisation on blocks of TOAs. A count means the same in all models that share blocks.

    `curvature` has further columns, each with a prior of width 1, for what the line misses.
    `breaks` are nights that begin a new arbitrary phase, as a glitch does.
    """

    line: Linearisation
    blocks: Blocks
    curvature: Floats | None = None
    breaks: tuple[int, ...] = ()
    _known: dict[tuple[PriorParts, int], AfterNights] = field(default_factory=dict, init=False)
    _references: dict[tuple[frozenset[int], ...], Ints] = field(default_factory=dict, init=False)
    _triangles: dict[int, tuple[Floats, float]] = field(default_factory=dict, init=False)

    def with_line(self, line: Linearisation, curvature: Floats | None = None) -> "LinearModel":
        """The same blocks, and so the same meaning of a count, about another ephemeris."""
        turns = np.asarray(line.phase - self.blocks.whole, float)
        return LinearModel(line, replace(self.blocks, turns=turns), curvature, self.breaks)

    def shares_blocks(self, other: "LinearModel") -> bool:
        return self.blocks.whole is other.blocks.whole

    @property
    def data(self) -> TimingData:
        return self.line.data

    @property
    def prior(self) -> TimingPrior:
        return self.line.prior

    @property
    def start(self) -> Ephemeris:
        return self.line.prior.start

    @cached_property
    def nights(self) -> Ints:
        """The TOAs' numbers for the nights that have blocks. Assumptions count along these."""
        return np.unique(self.data.toas.night[self.blocks.kept])

    @cached_property
    def night(self) -> Ints:
        """Of each block."""
        return np.searchsorted(self.nights, self.data.toas.night[self.blocks.first_rows()])

    @cached_property
    def night_mjd(self) -> Floats:
        return self.data.night_mjd[self.nights]

    @cached_property
    def instrument(self) -> Ints:
        """Of each block."""
        return self.data.instruments.of_toa[self.blocks.first_rows()]

    @cached_property
    def breaks_before(self) -> Ints:
        """For each block: the `breaks`, and the glitches with an unknown step of phase."""
        glitches = glitches_within(self.start.values, self.data.coverage)
        epochs = [mjd for n, mjd in glitches.items() if f"GLPH_{n}" not in self.start.measured]
        mjd = self.line.design.mjd[self.blocks.first_rows()]
        breaks = np.searchsorted(sorted(self.breaks), self.night, side="right")
        return np.searchsorted(np.sort(epochs), mjd) + breaks

    @cached_property
    def _columns(self) -> Floats:
        if self.curvature is None:
            return self.line.columns
        return np.column_stack([self.line.columns, self.curvature])

    @cached_property
    def _tilted(self) -> TiltedBlocks:
        return TiltedBlocks(self.blocks, self._columns, self.data.toas.mjd, self.data.toas.freq_mhz)

    @cached_property
    def _block_means(self) -> tuple[Floats, Floats]:
        return self.blocks.means(self.blocks.turns), self.blocks.means(self._columns)

    @cached_property
    def _split_observations(self) -> Flags:
        """(block, observation), for observations of several blocks, which share a jitter too."""
        observation = self.night * (self.instrument.max() + 1) + self.instrument
        labels, counts = np.unique(observation, return_counts=True)
        return observation[:, None] == labels[counts > 1]

    @cached_property
    def _block_errors(self) -> Floats:
        return self.blocks.errors()

    @cached_property
    def _log_normalisation(self) -> float:
        return self.blocks.log_normalisation(int(self.data.toas.eligible.sum()))

    def after_nights(self, parts: PriorParts, jitter: int) -> AfterNights:
        """The prior updated with what the TOAs say within the blocks, which needs no count."""
        if (parts, jitter) not in self._known:
            prior = self.prior.factor(parts)
            if self.curvature is not None:
                added = len(prior) + np.arange(self.curvature.shape[1])
                prior = np.pad(prior, (0, len(added)))
                prior[added, added] = self.prior.widening(parts) ** 2
            if jitter not in self._triangles:
                self._triangles[jitter] = self._tilted.triangle(JITTER[jitter][0])
            triangle, log_factor = self._triangles[jitter]
            unknowns = update(prior, triangle)
            unknowns = replace(unknowns, log_evidence=unknowns.log_evidence + log_factor)
            turns, columns = self._block_means
            shared = JITTER[jitter][0] * self._split_observations
            factor: Floats = np.column_stack([columns @ unknowns.factor, shared])
            unknowns = replace(
                unknowns, factor=np.pad(unknowns.factor, ((0, 0), (0, shared.shape[1])))
            )
            expected = turns + columns @ unknowns.mean
            self._known[parts, jitter] = AfterNights(unknowns, expected, factor)
        return self._known[parts, jitter]

    def noise_turns(self, assumed: Assumptions) -> Floats:
        """The error of each block's phase, with the jitter."""
        return np.hypot(self._block_errors, JITTER[assumed.jitter][0])

    def references(self, assumed: Assumptions) -> Ints:
        """For each block, the first with which it shares an arbitrary phase."""
        key = assumed.free_jumps, assumed.outlier_nights
        if key not in self._references:
            self._references[key] = self._find_references(assumed)
        return self._references[key]

    def _find_references(self, assumed: Assumptions) -> Ints:
        offset = np.where(_among(self.instrument, assumed.free_jumps), self.instrument, 0)
        own_night = np.where(_among(self.night, assumed.outlier_nights), self.night + 1, 0)
        group = own_night * (self.instrument.max() + 1) + offset
        group = group * (self.breaks_before.max() + 1) + self.breaks_before
        _, first, labels = np.unique(group, return_index=True, return_inverse=True)
        return first[labels]

    def differences(self, assumed: Assumptions) -> "Differences":
        """The phases of the blocks that have a reference other than themselves, from that."""
        unknowns, expected, factor = self.after_nights(assumed.parts, assumed.jitter)
        reference = self.references(assumed)
        rows = np.flatnonzero(reference != np.arange(len(reference)))
        is_involved = np.zeros(len(reference), bool)
        is_involved[rows] = True
        is_involved[reference[rows]] = True
        involved = np.flatnonzero(is_involved)
        own = (rows[:, None] == involved) * 1.0 - (reference[rows, None] == involved)
        noise = own * self.noise_turns(assumed)[involved]
        return Differences(
            rows=rows,
            references=reference[rows],
            expected=expected[rows] - expected[reference[rows]],
            factor=np.column_stack([factor[rows] - factor[reference[rows]], noise]),
            log_within=unknowns.log_evidence + self._log_normalisation,
        )

    def solve(self, assumed: Assumptions, more: Floats | None = None) -> Counts:
        """The blocks' likeliest integers, zero at each reference, with all the TOAs' density.

        `more` has further columns for the blocks, each with a prior of width 1.
        """
        differences = self.differences(assumed)
        factor = differences.factor
        if more is not None:
            factor = np.column_stack([factor, differences.of(more)])
        found = closest(differences.expected, factor, _BEAM_WIDTH, _COUNTS_KEPT)
        vectors = np.zeros((len(found.vectors), len(self.night)))
        vectors[:, differences.rows] = found.vectors
        within = differences.log_within
        logs = found.log_densities + within, found.log_found + within, found.log_pruned + within
        return Counts(vectors, *logs)

    def fit(self, assumed: Assumptions, count: Floats) -> CountFit:
        """The posterior of the continuous unknowns, given one count of rotations.

        It is a least-squares fit to the blocks' phases, with the prior as extra rows and a flat
        prior on each arbitrary phase.
        """
        before, expected, factor = self.after_nights(assumed.parts, assumed.jitter)
        noise = self.noise_turns(assumed)
        size = factor.shape[1]
        aside = sorted(assumed.outlier_nights)
        is_night = self.night[:, None] == np.arange(len(self.nights))
        constants = np.column_stack([self._free_phases(assumed), is_night[:, aside]])
        design = np.column_stack([factor, -constants]) / noise[:, None]
        prior = np.diag([1.0] * size + [1 / _FLAT_TURNS] * constants.shape[1])
        basis, triangle = np.linalg.qr(np.vstack([design, prior]))
        basis = basis[: len(noise)]
        inverse = solve_triangular(triangle, np.eye(len(triangle)))
        target = (count - expected) / noise
        solved = inverse @ (basis.T @ target)

        # Adding a night's own constant to the fit shows what the other nights make of it.
        probe = is_night / noise[:, None]
        leverage = _leverage(probe, basis)
        offset = probe.T @ (design @ solved - target) / leverage
        error = leverage**-0.5
        own = slice(len(solved) - len(aside), None)
        offset[aside] = solved[own]
        error[aside] = np.linalg.norm(inverse[own], axis=1)
        mean = np.append(before.mean + before.factor @ solved[:size], solved[size])
        spread = np.vstack([before.factor @ inverse[:size], inverse[size]])
        return CountFit(
            count=count + constants[:, 1:] @ np.rint(solved[size + 1 :]),
            unknowns=Gaussian(mean, spread, math.nan),
            offset=offset - np.rint(offset),
            offset_error=error,
            step_error=_leverage(probe.cumsum(axis=1)[:, :-1], basis) ** -0.5,
        )

    def _free_phases(self, assumed: Assumptions) -> Floats:
        """Columns for the constant phase, each free instrument, each glitch, and each pair."""
        offsets = self.instrument[:, None] == sorted(assumed.free_jumps)
        steps = self.breaks_before[:, None] > np.arange(self.breaks_before.max())
        pairs = [
            offset & step
            for offset in offsets.T
            for step in steps.T
            if all(side.any() for side in (offset & step, offset & ~step, ~offset & step))
        ]
        return np.column_stack([np.ones(len(self.night)), offsets, steps, *pairs])

    def gap_errors(self, assumed: Assumptions, blocks: Ints) -> Floats:
        """Turns of doubt between each of these blocks and the next, before any is connected."""
        factor = self.after_nights(assumed.parts, assumed.jitter).factor[blocks]
        return np.linalg.norm(np.diff(factor, axis=0), axis=1)


@dataclass(frozen=True, eq=False)
class Differences:
    """A Gaussian over the phases of the blocks `rows` from their `references`.

    `log_within` is the log density of all that the TOAs say within the blocks.
    """

    rows: Ints
    references: Ints
    expected: Floats
    factor: Floats
    log_within: float

    def of(self, by_block: Floats) -> Floats:
        return by_block[self.rows] - by_block[self.references]


def _leverage(probes: Floats, basis: Floats) -> Floats:
    """The weight that each whitened column would have if it joined a fit with this basis."""
    return ((probes**2).sum(axis=0) - ((basis.T @ probes) ** 2).sum(axis=0)).clip(1e-6)


def _among(labels: Ints, chosen: frozenset[int]) -> Flags:
    """`np.isin`, for labels that are small whole numbers."""
    table = np.zeros(max(int(labels.max()), max(chosen, default=0)) + 1, np.bool_)
    table[list(chosen)] = True
    return table[labels]
