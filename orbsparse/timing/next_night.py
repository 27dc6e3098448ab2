"""When one more observation would best tell rival counts apart."""

import numpy as np
from scipy.special import entr

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import geometry_at
from orbsparse.constants import Floats
from orbsparse.model.events import Events
from orbsparse.timing.ranking import Numbering

_SIDEREAL_DAY_D = 0.99726957  # whole ones after a TOA, the pulsar is up again
_DAYS = np.unique(np.geomspace(1, 365, 48).round())
_BINS = 100
_NEARLY_BEST = 0.9  # a sooner night wins if it tells this much


def best_next_mjd(numberings: list[Numbering]) -> float:
    """Within a year of the last TOA: the time whose phase says most about which count is right."""
    data = numberings[0].model.data
    toas = data.toas
    rows = np.flatnonzero(toas.eligible & (data.instruments.of_toa == 0))
    last = rows[toas.mjd[rows].argmax()]
    waited = np.ceil((toas.mjd.max() - toas.mjd[last]) / _SIDEREAL_DAY_D)
    mjd = toas.mjd[last] + (waited + _DAYS) * _SIDEREAL_DAY_D
    itrf_m = timing_site(toas.sites[last]).itrf_m
    events = Events(geometry_at(mjd // 1, mjd % 1, itrf_m, data.solar_system), toas.freq_mhz[last])
    forecasts = np.array([_phase_probabilities(numbering, events) for numbering in numberings])
    weights = np.array([numbering.probability for numbering in numberings]) + 1e-300
    told = information(forecasts, weights / weights.sum())
    return float(mjd[np.argmax(told >= _NEARLY_BEST * told.max())])


def _phase_probabilities(numbering: Numbering, events: Events) -> Floats:
    """(time, bin of phase), for the main instrument."""
    line = numbering.model.line
    design = line.moved(line.about).design(events)
    columns = line.prior.columns(design, np.zeros(len(events), int))
    phase = np.asarray((design.turns - columns[:, : len(line.about)] @ line.about) % 1, float)
    unknowns = numbering.fit.unknowns
    unseen = np.zeros((len(events), len(unknowns.mean) - columns.shape[1] - 1))
    columns = np.column_stack([columns, unseen, -np.ones(len(events))])
    noise = np.median(numbering.model.noise_turns(numbering.assumed))
    error = np.hypot(np.linalg.norm(columns @ unknowns.factor, axis=1), noise)
    return _wrapped(phase + columns @ unknowns.mean, error)


def information(forecasts: Floats, weights: Floats) -> Floats:
    """Nats that each time's phase gives about the count, from (count, time, bin) probabilities."""
    mixed = np.tensordot(weights, forecasts, 1)
    return entr(mixed).sum(axis=-1) - weights @ entr(forecasts).sum(axis=-1)


def _wrapped(centre: Floats, error: Floats) -> Floats:
    """(time, bin of phase): a Gaussian in turns, wrapped onto one turn."""
    apart = (np.arange(_BINS) / _BINS - centre[:, None] + 0.5) % 1 - 0.5
    sigma = error.clip(1 / _BINS, 0.7)[:, None]
    density = sum(np.exp(-0.5 * ((apart + turn) / sigma) ** 2) for turn in range(-3, 4))
    return density / np.sum(density, axis=1, keepdims=True)
