"""Small states of a connection, made in milliseconds: TOAs at the barycentre, models and trials."""

import math
from dataclasses import replace

import numpy as np

from orbsparse import TOAs
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.timing.blocks import Blocks
from orbsparse.timing.data import TimingData
from orbsparse.timing.lattice import Counts
from orbsparse.timing.linear_model import Assumptions, CountFit, Linearisation, LinearModel
from orbsparse.timing.ranking import Numbering
from orbsparse.timing.search import AssumptionSearch, Trial

SLOW_HZ = 3.25
RECYCLED_HZ = 212.5
ERROR_TURNS = 0.002
ORBIT = {"PB": 1.7, "A1": 1.9, "TASC": 60000.3, "EPS1": 0.0, "EPS2": 0.0}


def pulsar(f0_hz=SLOW_HZ, probability=1.0, **values):
    usual = {"RAJ": 250.3, "DECJ": -41.7, "DM": 40.0, "F0": f0_hz, "PEPOCH": 60000.0}
    return Ephemeris(usual | values, probability=probability)


def night_mjds(count):
    """About a week apart, unevenly, and centred on PEPOCH."""
    number = np.arange(count)
    return 60000 + 7.0 * (number - count / 2) + 2 * np.sin(number**2.0)


def pulses(truth, mjd, late_turns=0.0, freq_mhz=np.inf, error_turns=ERROR_TURNS, **columns):
    """The TOAs of the pulses that pass the barycentre nearest to these times, and no noise."""
    mjd = np.asarray(mjd, np.longdouble)
    turn_d = 1 / truth["F0"] / 86400
    for _ in range(3):
        turns = truth.turns(replace(Events.at_barycentre(mjd), freq_mhz=freq_mhz))
        mjd = mjd - (turns - np.rint(turns)) * turn_d
    error_us = 1e6 * error_turns / truth["F0"]
    return TOAs.from_columns(mjd + late_turns * turn_d, error_us, "@", freq_mhz, **columns)


def daily_toas(count, site="@", freq_mhz=np.inf, **columns):
    """One a day, of no pulsar in particular."""
    return TOAs.from_columns(60000.25 + np.arange(count), 2, site, freq_mhz, **columns)


def data_of(toas, **options):
    return TimingData.of(toas, find_solar_system("DE421"), **options)


def model_of(toas, start, **options):
    """With a block for each instrument on each night, and each TOA at its nearest pulse."""
    data = data_of(toas, **options)
    line = Linearisation.at_start(data, start)
    observation = toas.night * len(data.instruments.names) + data.instruments.of_toa
    block = np.unique(observation, return_inverse=True)[1]
    whole = np.rint(line.phase)
    turns = np.asarray(line.phase - whole, float)
    return LinearModel(line, Blocks(block, whole, turns, toas.error_s * start["F0"]))


def nightly_model(nights, start=None, **columns):
    """One TOA a night, of a pulsar that is just as the start says."""
    start = start or pulsar()
    return model_of(pulses(start, night_mjds(nights), **columns), start)


def steps_of(model, **steps):
    """A vector over the named unknowns, which is zero but for these."""
    return np.array([steps.get(name, 0.0) for name in model.prior.names])


def backends(*names):
    return [{"be": name} for name in names]


def assuming(model, parts=None, jitter=0, free=(), aside=()):
    """The narrowest priors, but for these parts, which go by the labels of their mixtures."""
    chosen = model.prior.narrowest
    for label, part in (parts or {}).items():
        chosen = model.prior.with_part(chosen, label, part)
    return Assumptions(chosen, jitter, frozenset(free), frozenset(aside))


def numbering_of(model, probability=1.0, count=None, **assumptions):
    """By default, the count that puts each TOA at the pulse nearest by the start."""
    assumed = assuming(model, **assumptions)
    count = np.zeros(len(model.night)) if count is None else np.array(count, float)
    return Numbering(model, assumed, model.fit(assumed, count), probability)


def trial_of(model, odds, counts=None, prior=1.0, pruned=0.0, **assumptions):
    """A trial whose `counts` have these odds against random phases. One count may go unstated."""
    log_odds = np.log(np.atleast_1d(odds))
    vectors = np.zeros((1, len(model.night))) if counts is None else np.array(counts, float)
    log_pruned = math.log(pruned) if pruned else -math.inf
    found = Counts(vectors, log_odds, math.log(np.sum(odds)), log_pruned)
    return Trial(model, assuming(model, **assumptions), found, math.log(prior), 0.0)


def no_progress(*_):
    pass


def search_of(model, progress=no_progress):
    return AssumptionSearch(model, np.random.default_rng(0), progress)


class KnownSearch(AssumptionSearch):
    """Its trials are given: one from the outset, one for its climb and one for doubting nights."""

    def __init__(self, first, climbed=None, doubted=None):
        super().__init__(first.model, np.random.default_rng(0), no_progress)
        self._first = first
        self._climbed = climbed
        self._doubted = doubted
        self.known = {trial.assumed: trial for trial in (first, climbed, doubted) if trial}

    def seed(self):
        self._find(self._first)

    def climb(self):
        self._find(self._climbed)

    def doubt_nights(self):
        self._find(self._doubted)

    def try_once(self, assumed):
        return self.known[assumed]

    def _find(self, trial):
        if trial:
            self.solve(trial.assumed)


def script_fits(monkeypatch, log_odds, offsets=None):
    """In place of the lattice, `log_odds(model, assumed)` says how well the best count fits.

    `offsets(model, assumed)` gives each night's offset in turns and its error. Without it, no night
    is predicted by the others.
    """

    def solve(model, assumed):
        is_unconnected = len(assumed.outlier_nights) == len(model.nights)
        log_density = 0.0 if is_unconnected else log_odds(model, assumed)
        count = np.zeros((1, len(model.night)))
        return Counts(count, np.array([log_density]), log_density, -math.inf)

    def fit(model, assumed, count):
        unpredicted = np.zeros(len(model.nights)), np.ones(len(model.nights))
        offset, error = offsets(model, assumed) if offsets else unpredicted
        return CountFit(count, None, np.array(offset), np.array(error), None)

    monkeypatch.setattr(LinearModel, "solve", solve)
    monkeypatch.setattr(LinearModel, "fit", fit)
