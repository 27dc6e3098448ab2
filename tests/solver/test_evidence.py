"""The solver's evidence against a numerical integral of the likelihood over the priors.

The model and the priors are written out here from docs/method.md, in PB, x, TASC, EPS1 and EPS2.
The solver gives only the place and the width of the peak, about which the samples are drawn.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from orbsparse import Orbit, Priors
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED
from orbsparse.solver.problem import pose
from orbsparse.solver.ranking import summarise
from tests.samples import sparse_table

C = 299792458.0
ROWS = 10
PDOT_WIDTH = 1e-18
ORBITS = {
    ISOLATED: Orbit(4.2),
    CIRCULAR: Orbit(4.2, 1.37, 0.3, 60000.3),
    ECCENTRIC: Orbit(4.2, 3.9, 0.8, 60001.1, 0.4, 130.0),
}


def model(draws, mjd, pepoch_mjd):
    """Period (ms) and acceleration (m/s^2) at each (draw, time)."""
    p0, pdot, pb, x, tasc, eps1, eps2 = draws.T[:, :, None]
    ecc, om = np.hypot(eps1, eps2), np.arctan2(eps1, eps2)
    mean = 2 * np.pi * (mjd - tasc) / pb - om
    anomaly = mean
    for _ in range(8):
        anomaly = anomaly - (anomaly - ecc * np.sin(anomaly) - mean) / (1 - ecc * np.cos(anomaly))
    true = 2 * np.arctan(np.sqrt((1 + ecc) / (1 - ecc)) * np.tan(anomaly / 2))
    rate = 2 * np.pi / (pb * 86400)
    speed = rate * x * C / np.sqrt(1 - ecc**2)
    velocity = speed * (np.cos(true + om) + ecc * np.cos(om))
    accel = -speed * rate * np.sin(true + om) * (1 + ecc * np.cos(true)) ** 2 / (1 - ecc**2) ** 1.5
    spin = p0 + 1e3 * pdot * (mjd - pepoch_mjd) * 86400
    return spin * (1 + velocity / C), accel + C * 1e3 * pdot / p0


def mixture(parts, value):
    return sum(weight * stats.norm.pdf(value, mean, sigma) for weight, mean, sigma in parts)


def log_prior(draws, kind, span_d):
    """The spin period's density is 1 per ms."""
    _, pdot, pb, x, _, eps1, eps2 = draws.T
    density = stats.norm.pdf(pdot, 0, PDOT_WIDTH)
    if kind == ISOLATED:
        return np.log(0.2 * density)
    log_mass = np.log10(1.0738e-3 * x**3 / pb**2)
    mass = mixture(Priors.mass_function, log_mass)
    if kind == ECCENTRIC:
        ecc = np.hypot(eps1, eps2)
        mass += ecc / (ecc + 0.05) * (mixture(Priors.eccentric_mass_function, log_mass) - mass)
        of_ecc = (1 / 0.95 + 1 / ((ecc + 1e-3) * np.log(1 + 0.95 / 1e-3))) / 2
        density *= of_ecc / (2 * np.pi * ecc)
    density *= 0.7 * (0.25 if kind == ECCENTRIC else 0.75)
    of_pb = 1 / (pb * np.log(10 * span_d / (45 / 1440)))
    return np.log(density * of_pb * (1 / pb) * mass * 3 / (x * np.log(10)))


def log_likelihood(table, period, accel, used, largest_scale):
    """As a density in m/s and m/s^2, with the scale of the errors integrated out."""
    pulls = [(table.period_ms - period) / table.period_err_ms]
    pulls.append((table.accel_ms2 - accel) / table.accel_err_ms2)
    chi2 = np.sum(np.square(pulls)[:, :, used], axis=(0, 2))
    errors = np.append((C * table.period_err_ms / table.period_ms)[used], table.accel_err_ms2[used])
    edges = np.linspace(0, np.log(largest_scale), 121)
    logs = (edges[1:] + edges[:-1]) / 2
    weights = np.append(0.75, 0.25 * np.diff(stats.expon.cdf(edges, scale=0.8)))
    logs = np.append(0.0, logs)
    at_scales = -len(errors) * logs - chi2[:, None] / 2 * np.exp(-2 * logs)
    return special.logsumexp(at_scales, 1, weights) - np.log(np.sqrt(2 * np.pi) * errors).sum()


@pytest.mark.parametrize(
    ("kind", "too_small", "outliers"),
    [(ISOLATED, 1, 0), (CIRCULAR, 1, 0), (CIRCULAR, 4, 0), (CIRCULAR, 1, 1), (ECCENTRIC, 1, 0)],
)
def test_the_evidence_of_a_peak(kind, too_small, outliers):
    truth = ORBITS[kind]
    table = sparse_table(ROWS, 1, truth, duration_s=300, snr=200)
    table.period_ms[:outliers] = truth.p0_ms
    errors = {name: table[name] / too_small for name in ("period_err_ms", "accel_err_ms2")}
    table = replace(table, **errors)
    used = np.arange(ROWS) >= outliers
    problem = pose(table, np.ones(ROWS, bool), Priors(pdot=PDOT_WIDTH), False)
    start = hypotheses.null_model(problem)
    if kind == ISOLATED:
        start = start.reweighted(hypotheses.log_kind_prior(problem, kind))
    else:
        turns = (problem.campaign.orbit_epoch_mjd - truth.t0_mjd) / truth.pb_d
        shape = [1 / truth.pb_d, *truth.ecc * np.array([-1, 1]) * sin_cos(turns)]
        start = hypotheses.orbits_at(problem, start, kind, np.array([shape]), used)
    mode = problem.fit_peaks(start)
    assert np.array_equal(mode.used[0], used)

    peak = summarise(problem, mode, 1.0).solution
    free = np.flatnonzero(np.diag(peak.covariance))
    sigmas = np.sqrt(np.diag(peak.covariance)[free])
    correlation = peak.covariance[np.ix_(free, free)] / np.outer(sigmas, sigmas)
    proposal = stats.multivariate_t(shape=correlation, df=5, seed=0)
    pulls = proposal.rvs(5000)
    draws = np.tile(peak.orbit.values(), (len(pulls), 1))
    draws[:, free] += pulls * sigmas
    period, accel = model(draws, table.mjd, peak.orbit.pepoch_mjd)
    logs = log_likelihood(table, period, accel, used, 5 if kind == ISOLATED else 100)
    logs += log_prior(draws, kind, table.span_d) - proposal.logpdf(pulls) + np.log(sigmas).sum()
    these_rows = stats.betabinom.pmf(outliers, ROWS, 6 * 0.03 / 0.97, 6) / special.comb(
        ROWS, outliers
    )
    as_outliers = problem.background.log_density[~used].sum()
    integral = special.logsumexp(logs) - np.log(len(logs)) + np.log(these_rows) + as_outliers
    assert mode.log_evidence[0] == pytest.approx(integral, abs=0.04)


def sin_cos(turns):
    return np.array([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])
