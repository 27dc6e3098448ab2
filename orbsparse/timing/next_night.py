"""When one more observation would best tell rival counts apart."""

import numpy as np
from scipy.special import entr

from orbsparse.constants import Floats
from orbsparse.timing.arrivals import pint_toas
from orbsparse.timing.offline import SolarSystem
from orbsparse.timing.phases import PhaseModel
from orbsparse.timing.ranking import Rival

_SIDEREAL_DAY_D = 0.99726957  # whole ones after a TOA, the pulsar is up again
_DAYS = np.unique(np.geomspace(1, 365, 48).round())
_BINS = 100
_NEARLY_BEST = 0.9  # a sooner night wins if it tells this much


def best_next_mjd(rivals: list[Rival], solar_system: SolarSystem) -> float:
    """Within a year of the last TOA: the time whose phase says most about which rival is right."""
    problem = rivals[0].problem
    rivals = [rival for rival in rivals if rival.problem is problem]
    arrivals = problem.data.arrivals
    rows = np.flatnonzero(arrivals.eligible & (problem.data.instruments.of_toa == 0))
    last = rows[arrivals.mjd[rows].argmax()]
    waited = np.ceil((arrivals.mjd.max() - arrivals.mjd[last]) / _SIDEREAL_DAY_D)
    mjd = arrivals.mjd[last] + (waited + _DAYS) * _SIDEREAL_DAY_D
    freq_mhz, error_s = (
        np.full(len(mjd), each[last]) for each in (arrivals.freq_mhz, arrivals.error_s)
    )
    toas = pint_toas((mjd // 1, mjd % 1), arrivals.sites[last], freq_mhz, error_s, solar_system)

    values = problem.values(problem.about)
    model = PhaseModel(toas, problem.start.values, problem.model.keplerian)
    columns = problem.columns_at(model, model.slopes(values), np.zeros(len(mjd), int))
    phase = np.asarray(problem.phase_at_start(model, columns, problem.about) % 1, float)
    columns = np.column_stack([columns, np.zeros((len(mjd), problem.curved)), -np.ones(len(mjd))])
    forecasts = []
    for rival in rivals:
        unknowns, noise = rival.fit.unknowns, np.median(problem.noise_turns(rival.case))
        error = np.hypot(np.linalg.norm(columns @ unknowns.factor, axis=1), noise)
        forecasts.append(_wrapped(phase + columns @ unknowns.mean, error))
    weights = np.array([rival.probability for rival in rivals]) + 1e-300
    told = information(np.array(forecasts), weights / weights.sum())
    return float(mjd[np.argmax(told >= _NEARLY_BEST * told.max())])


def information(forecasts: Floats, weights: Floats) -> Floats:
    """Nats that each time's phase gives about the rival, from (rival, time, bin) probabilities."""
    mixed = np.tensordot(weights, forecasts, 1)
    return entr(mixed).sum(axis=-1) - weights @ entr(forecasts).sum(axis=-1)


def _wrapped(centre: Floats, error: Floats) -> Floats:
    apart = (np.arange(_BINS) / _BINS - centre[:, None] + 0.5) % 1 - 0.5
    sigma = error.clip(1 / _BINS, 0.7)[:, None]
    density = sum(np.exp(-0.5 * ((apart + turn) / sigma) ** 2) for turn in range(-3, 4))
    return density / np.sum(density, axis=1, keepdims=True)
