"""The stages of the search for an orbit in the maps, and when each one runs."""

import math

import numpy as np
import pytest

from orbsparse.model.kepler import FREQUENCY
from orbsparse.model.parameters import WANDER
from orbsparse.recovery import search as search_module
from orbsparse.recovery import starts
from orbsparse.recovery.map_table import BRIGHT_SERIES, DETECTED_SERIES, FAINT_SERIES
from orbsparse.recovery.search import MapSearch, search_control
from orbsparse.recovery.triple_kernels import Proposals
from orbsparse.recovery.triples import TripleScan
from orbsparse.runtime.workers import Threads
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC
from tests.recovery.simulated import (
    C_MS,
    CIRCULAR_PRIOR,
    DAYS,
    ECCENTRIC_PRIOR,
    NO_ORBIT,
    PULSAR,
    Pulsar,
    map_of,
    maps_on_orbit,
    problem_of,
    true_start,
    weighed,
)

PROPOSAL_PRIOR = CIRCULAR_PRIOR * 4 / C_MS  # with the step from velocity to period


def search_of(maps=None, **priors):
    return MapSearch(problem_of(maps or maps_on_orbit(), **priors), Threads(1))


def constant_maps():
    return maps_on_orbit(range(12), range(12), NO_ORBIT)


def with_true_orbit(search, pulsar=PULSAR):
    search.orbits = search.problem.refit(true_start(search.problem, pulsar))
    return search


@pytest.fixture
def tables(monkeypatch):
    """The peaks of each table that the solver is given. It finds nothing in them."""
    given = []

    def solved(problem, peaks, *_):
        given.append(peaks.tolist())
        return true_start(problem).take([])

    monkeypatch.setattr(starts, "solved", solved)
    return given


@pytest.fixture
def proposals(monkeypatch):
    """The scan proposes the rows of this list: frequency, mean, xc, xs and log evidence."""
    rows = []

    def propose(*_):
        columns = np.reshape(rows, (-1, 5))
        return Proposals(columns[:, :4], columns[:, 4])

    monkeypatch.setattr(TripleScan, "search", propose)
    return rows


def true_proposal(search, pulsar=PULSAR):
    frequency, xc, xs = true_start(search.problem, pulsar).theta[0, :3]
    return [frequency, pulsar.mean_ms, xc, xs, 0.0]


@pytest.mark.parametrize("ecc_max", [0.0, 0.9])
def test_the_null_hypotheses_are_added_with_their_priors(ecc_max):
    maps = [map_of(0, [(0, 0, 17)], known=True), map_of(1, [(9e3, 0, 12)], snr=9), map_of(2, [])]
    search = search_of(maps, ecc_max=ecc_max)
    null = search.null
    logs = [null.log_absent, null.log_unlinked, null.log_bright, null.log_eccentric]
    evidences = np.exp(logs) * [0.1, 0.1, 0.1 * math.exp(-2), ECCENTRIC_PRIOR] * 4 / C_MS
    assert search.result().log_absent == pytest.approx(math.log(evidences[0]))
    assert search.result().posterior.log_unrelated == pytest.approx(math.log(evidences.sum()))


def test_a_constant_period_that_fits_ends_the_quick_search(findings):
    posterior = search_of(constant_maps()).quick().posterior
    lead = posterior.isolated.log_evidence[0] - posterior.log_unrelated
    assert findings() == {
        "constant period": f"it leads the null hypotheses by {lead:.1f} in log evidence"
    }


def test_an_orbit_from_the_quick_scan_needs_only_its_variants(proposals, findings):
    search = search_of()
    proposals.append(true_proposal(search))
    assert search.quick().trials == 7e5
    posterior = search.deep().posterior
    assert posterior.orbits.theta[0, FREQUENCY] == pytest.approx(1 / 1.3, rel=1e-4)
    assert list(findings())[1:] == [
        "circular orbits, 700,000 trials",
        "eccentricity and wander",
        "empty series",
        "optional terms",
    ]
    assert findings()["circular orbits, 700,000 trials"].startswith(
        "1 fit; the best, of 1.30000 d,"
    )
    assert findings()["optional terms"].startswith("the best, of 1.30000 d,")


@pytest.mark.usefixtures("proposals")
def test_an_undecided_search_gives_the_solver_ever_fewer_peaks(tables, findings):
    search = search_of(maps_on_orbit(range(13), np.arange(13) * 2.1))
    search.quick()
    assert [len(peaks) for peaks in tables] == [12]
    search.deep()
    assert [len(peaks) for peaks in tables] == [12, 6, 4]
    assert findings()["the 4 likeliest peaks"] == "0 fits; nothing"


@pytest.mark.usefixtures("proposals")
@pytest.mark.parametrize(("span_d", "trials"), [(30, 2e6), (700, 7e6), (9000, 5e7)])
def test_the_deep_scan_grows_with_the_span_within_limits(span_d, trials):
    assert search_of(maps_on_orbit([0], [0, span_d])).deep().trials == trials


def test_the_solver_gets_the_detection_and_the_likeliest_peak_of_each_map_once(tables):
    peaks = [[(9e3 * day, 0, 9), (9e3 * day + 4e3, 0, 9)] for day in range(1, 6)]
    maps = [map_of(0, [(0, 0, 17)], known=True), *map(map_of, range(1, 6), peaks)]
    search = search_of(maps)
    search.probability = np.array([0.35, 0.1, 0.4, 0.8, 0.1, 0.29, 0.1, 0.31, 0.2, 0.1, 0.6])
    search.likeliest_peaks((9, 5, 4, 3))
    assert tables == [[0, 2, 3, 7, 10], [0, 2, 3, 10]]


def test_peaks_that_all_lie_on_the_constant_period_are_not_solved(tables):
    search = search_of([*maps_on_orbit(range(4), range(4), NO_ORBIT), map_of(4, [(30e3, 0, 17)])])
    search.constant_period()
    search.probability = np.array([1, 1, 1, 1, 0.95])
    search.likeliest_peaks((4, 5))
    assert tables == [[0, 1, 2, 3, 4]]


def test_a_decided_search_does_not_ask_the_solver(tables):
    with_true_orbit(search_of()).likeliest_peaks((6,))
    assert not tables


def test_the_best_distinct_proposals_are_fitted_and_the_rest_count_as_rivals(
    proposals, monkeypatch
):
    monkeypatch.setattr(search_module, "_FITS", 1)
    search = search_of()
    true = np.array(true_proposal(search))

    def changed(cycles, size, evidence):
        return [true[0] + cycles / 30, true[1], size * true[2], size * true[3], math.log(evidence)]

    repeat = changed(3.0, 1.04, 4.0)
    too_near = changed(-0.45, 1.0, 7.0)
    rivals = [changed(3.0, 1.0, 5.0), changed(3.0, 1.12, 2.0), changed(3.3, 1.0, 0.5)]
    proposals += [
        repeat,
        *rivals,
        too_near,
        changed(0.55, 1, 0.25),
        changed(0, 1, 9),
        [9, 0, 0, 0, -math.inf],
    ]
    search.circular_orbits(1e3)
    posterior = search.result().posterior
    assert posterior.orbits.theta[:, FREQUENCY] == pytest.approx([1 / 1.3], rel=1e-4)
    assert math.exp(posterior.log_unfitted) / PROPOSAL_PRIOR == pytest.approx(5 + 2 + 0.5 + 0.25)


def test_fits_in_several_batches_are_all_kept(proposals, monkeypatch):
    monkeypatch.setattr(search_module, "_BATCH", 2)
    search = search_of(maps_on_orbit(days=np.arange(7.0)), pb_min_d=0.1)
    aliases = [
        PULSAR._replace(pb_d=1 / (1 / 1.3 + n), a1_lts=1.1 / (1 + 1.3 * n)) for n in range(3)
    ]
    _, mean_ms, xc, xs, _ = true_proposal(search)
    for one in aliases:
        proposals.append([1 / one.pb_d, mean_ms, xc * one.a1_lts / 1.1, xs * one.a1_lts / 1.1, 0])
    monkeypatch.setattr(search_module, "NEGLIGIBLE", math.inf)
    search.circular_orbits(1e3)
    assert sorted(search.orbits.theta[:, FREQUENCY]) == pytest.approx(
        1 / 1.3 + np.arange(3), abs=0.02
    )


@pytest.mark.parametrize(("speed_ms", "count"), [(195, 0), (205, 1)])
def test_an_orbit_too_slow_to_tell_from_a_constant_period_is_dropped(speed_ms, count):
    slow = Pulsar(a1_lts=speed_ms / C_MS * 1.3 * 86400 / (2 * np.pi))
    orbit = true_start(problem_of(maps_on_orbit()), slow)
    assert len(search_module._resolved(orbit).theta) == count


@pytest.mark.parametrize(("ecc_max", "kinds"), [(0.0, {CIRCULAR}), (0.9, {CIRCULAR, ECCENTRIC})])
def test_a_plain_circular_orbit_is_tried_as_wandering_and_as_eccentric(ecc_max, kinds):
    spider = Pulsar(pb_d=0.2, a1_lts=0.3)
    search = search_of(maps_on_orbit(pulsar=spider), pb_min_d=0.1, ecc_max=ecc_max)
    with_true_orbit(search, spider).other_shapes()
    assert set(search.orbits.kinds()) == kinds
    assert search.orbits.choices[:, search.problem.column(WANDER)].any()


def test_an_orbit_that_is_already_a_variant_is_not_varied_again(findings):
    search = with_true_orbit(search_of())
    search.orbits = starts.seen_only_in(search.problem, search.orbits, DETECTED_SERIES)
    search.other_shapes()
    search.empty_series()
    assert [finding.split(";")[0] for finding in findings().values()] == ["0 fits"] * 2


@pytest.mark.parametrize(("snr", "more"), [(5.0, set()), (9.0, {BRIGHT_SERIES})])
def test_leading_orbits_are_tried_with_the_fainter_series_empty(snr, more):
    maps = maps_on_orbit([0, 1, 2], DAYS[:5])
    maps[1].peaks.snr[:] = snr
    search = with_true_orbit(search_of(maps))
    search.empty_series()
    assert set(search.orbits.choices[:, -1]) == {FAINT_SERIES, DETECTED_SERIES} | more


@pytest.mark.parametrize("rival", ["null", "unfitted", "orbit"])
@pytest.mark.parametrize(("lead", "is_decided"), [(7.9, False), (8.1, True)])
def test_a_search_is_decided_by_a_lead_of_8_over_every_other_explanation(rival, lead, is_decided):
    search = with_true_orbit(search_of())
    evidences = dict.fromkeys(["null", "unfitted", "orbit"], 1e-30) | {rival: math.exp(-lead)}
    search.orbits = weighed(search.orbits, [1.0, 0.9, evidences["orbit"]])
    search.orbits.theta[:, FREQUENCY] += np.array([0, 0.45, -0.55]) / 30
    search.log_null = math.log(evidences["null"])
    search.unfitted = Proposals(np.ones((1, 4)), np.log([evidences["unfitted"] / PROPOSAL_PRIOR]))
    assert search.is_decided() == is_decided


def test_orbits_are_no_rivals_of_a_constant_period_that_leads():
    search = search_of(constant_maps())
    search.constant_period()
    search.orbits = weighed(
        true_start(search.problem), np.exp(search.isolated.log_evidence[:1] - 1)
    )
    assert search.is_decided()


@pytest.mark.parametrize(("chance", "is_decided"), [(0.89, True), (0.91, False)])
def test_an_orbit_that_misses_a_sure_peak_does_not_decide_the_search(chance, is_decided):
    search = with_true_orbit(search_of([*maps_on_orbit(), map_of(31, [(-50e3, 0, 17)])]))
    search.probability[-1] = chance
    assert search.is_decided() == is_decided


def test_a_search_with_no_fit_is_not_decided():
    assert not search_of().is_decided()


def test_the_control_moves_each_series_without_a_detection_by_a_few_resolutions(monkeypatch):
    searched = []
    monkeypatch.setattr(MapSearch, "circular_orbits", lambda self, _: searched.append(self.problem))
    maps = [map_of(day, [(5e3, 0, 9)], known=day == 0) for day in (0, 0.01, 1, 1.01, *range(2, 30))]
    search_control(problem_of(maps), 0, Threads(1), seed=0)
    shifts = (searched[0].table.peaks.velocity_ms - 5e3) / 900
    assert shifts[:2].tolist() == [0, 0]
    assert shifts[2] == shifts[3]
    assert ((np.abs(shifts[2:]) > 3) & (np.abs(shifts[2:]) < 12)).all()
    assert shifts.min() < -6 < 6 < shifts.max()
    assert np.abs(shifts[2:]).min() < 5


@pytest.mark.usefixtures("proposals")
@pytest.mark.parametrize(("trials", "made"), [(0, "700,000"), (3e6, "3,000,000")])
def test_the_control_scans_as_deep_as_the_search_did_and_at_least_quickly(findings, trials, made):
    search_control(problem_of(maps_on_orbit()), trials, Threads(1), seed=0)
    assert list(findings()) == [f"circular orbits, {made} trials", "eccentricity and wander"]
