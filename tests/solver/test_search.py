"""When each stage of the search scans, and for what. The scans and their orbits are made up.

test_stages.py shows on simulated tables that each stage is needed.
"""

from dataclasses import dataclass

import numpy as np
import pytest

from orbsparse.model.kepler import FREQUENCY
from orbsparse.runtime.workers import Threads
from orbsparse.solver import search
from orbsparse.solver.corrections import Correction
from orbsparse.solver.fit.modes import TAILS
from orbsparse.solver.problem import Problem
from orbsparse.solver.search import Posterior
from tests.solver.builders import (
    NotingScanner,
    made_up_constant_periods,
    made_up_orbits,
    made_up_state,
    posed,
    swinging_table,
    table_of,
)

STEADY = {"constant": 5}
DECISIVE = {"orbit": 30, "scale": 3}
GROSS = {"orbit": 30, "scale": 20}
FITTING = {"orbit": 3}
MISFITTING = {"orbit": 3, "scale": 3}


@dataclass(frozen=True, eq=False)
class Named(Correction):
    """A correction with choices of its own, so that an orbit can be said to lead under it."""

    name: str = ""

    @classmethod
    def of(cls, state, name, **fields):
        base = state.as_given.base.copy()
        base.choices[0, TAILS] = sum(name.encode())  # any number that tells the names apart
        return cls(base, state.problem.data, name=name, **fields)


@pytest.fixture
def scans_of(monkeypatch):
    """Runs a stage, and gives its scans in words, such as "brief circular slip without 2"."""

    def run(stage, table=None, leader=None, set_aside=(), **standing):
        state = made_up_state(table, **standing)
        state.hiding = [Named.of(state, "Earth", spread=0.1)]
        state.noisy = [Named.of(state, "noisy")]
        mirror, slip = Named.of(state, "mirror", mirrors=True), Named.of(state, "slip")
        state.corrections = [mirror, *state.hiding, slip]
        trends = [Named.of(state, f"trend {number}") for number in range(3)]
        monkeypatch.setattr(search, "other_trends", lambda *_: trends)
        monkeypatch.setattr(
            search,
            "also_mirrored",
            lambda _, some: [Named.of(state, f"mirrored {one.name}", mirrors=True) for one in some],
        )
        orbits = state.scanner.orbits
        orbits.used[:1, set_aside] = False
        for correction in (*state.corrections, *state.noisy):
            if correction.name == leader:
                orbits.choices[0] = correction.base.choices
        stage(state)
        return [in_words(scan) for scan in state.scanner.asked if scan.kind != "free shapes"]

    return run


def in_words(scan):
    words = ["brief"] * scan.brief + [scan.kind, getattr(scan.correction, "name", "")]
    return " ".join(filter(None, [*words, *(f"without {row}" for row in scan.left_out)]))


@pytest.mark.parametrize(("standing", "prefix"), [({}, ""), (STEADY, "brief ")])
def test_the_first_circular_scans_are_brief_when_a_constant_period_fits(scans_of, standing, prefix):
    assert scans_of(search.circular_orbits, **standing) == [prefix + "circular"]
    assert scans_of(search.trends_removed, **standing) == [prefix + "circular Earth"]


def test_rows_that_are_not_trusted_are_left_out_of_a_scan(scans_of):
    assert scans_of(search.trusted_rows) == []
    wild = table_of([1, 5, 9e4, 3, 7, 2])
    assert scans_of(search.trusted_rows, wild) == ["circular without 2"]


@pytest.mark.parametrize(
    ("period_ms", "rows", "standing", "scans"),
    [
        (101, 9, {}, ["circular trend 2", "circular trend 1"]),
        (99, 9, {}, []),
        (101, 8, {}, []),
        (101, 9, STEADY, []),
    ],
)
def test_a_slow_pulsar_with_nine_changing_periods_is_scanned_for_its_two_likeliest_torques(
    scans_of, period_ms, rows, standing, scans
):
    table = swinging_table(rows, period_ms=period_ms)
    assert scans_of(search.accretion_torques, table, **standing) == scans


def test_a_torque_that_was_scanned_for_stays_among_the_corrections():
    state = made_up_state(swinging_table(period_ms=900))
    search.accretion_torques(state)
    assert state.corrections[-2:] == [scan.correction for scan in state.scanner.asked]


def test_only_a_steady_period_is_searched_for_a_faint_eccentric_orbit(scans_of):
    assert scans_of(search.faint_eccentric_orbits, **STEADY) == ["brief eccentric"]
    assert scans_of(search.faint_eccentric_orbits) == []


def test_noisy_instruments_are_tried_until_an_orbit_is_decisive(scans_of):
    assert scans_of(search.noisy_instruments) == ["circular noisy"]
    assert scans_of(search.noisy_instruments, **DECISIVE) == []


@pytest.mark.parametrize(("standing", "prefix"), [({}, ""), (DECISIVE, "brief ")])
def test_reversed_accelerations_are_always_tried(scans_of, standing, prefix):
    expected = [prefix + "circular mirror", prefix + "circular mirrored Earth"]
    assert scans_of(search.reversed_accelerations, **standing) == expected


@pytest.mark.parametrize(
    ("leader", "scan"), [("slip", "brief eccentric slip"), ("mirror", "brief eccentric")]
)
def test_a_decisive_orbit_has_one_eccentric_scan_and_never_a_mirrored_one(scans_of, leader, scan):
    assert scans_of(search.eccentric_orbits, leader=leader, **DECISIVE) == [scan]


def test_doubtful_rows_are_left_out_of_an_eccentric_scan_however_decisive_the_orbit(scans_of):
    table = swinging_table(doubt=np.eye(9)[4] / 2)
    assert scans_of(search.eccentric_orbits, table, **DECISIVE)[-1] == "brief eccentric without 4"


@pytest.mark.parametrize(
    ("leader", "orbit", "scale", "scan"),
    [
        ("slip", 7.6, 3, "eccentric"),
        ("slip", 7.6, 1, "brief eccentric"),
        ("noisy", 7.6, 3, "brief eccentric"),
        ("noisy", 7.4, 3, "eccentric"),
    ],
)
def test_the_table_as_given_is_scanned_briefly_if_the_leader_fits_or_has_covered_it(
    scans_of, leader, orbit, scale, scan
):
    first, *others = scans_of(search.eccentric_orbits, leader=leader, orbit=orbit, scale=scale)
    assert (first, set(others)) == (f"eccentric {leader}", {scan})


@pytest.mark.parametrize(
    ("period_ms", "standing", "scans"),
    [
        (99, DECISIVE, []),
        (99, FITTING, ["circular slip"]),
        (99, GROSS, ["circular slip", "circular trend 2", "circular trend 1"]),
        (101, MISFITTING, ["circular slip", "circular mirrored slip"]),
    ],
)
def test_smaller_corrections_go_further_the_worse_the_orbit_fits(
    scans_of, period_ms, standing, scans
):
    table = swinging_table(period_ms=period_ms)
    assert scans_of(search.smaller_corrections, table, **standing) == scans


@pytest.mark.parametrize(
    ("standing", "scans"),
    [(DECISIVE, []), (FITTING, []), (MISFITTING, ["eccentric Earth", "brief eccentric slip"])],
)
def test_a_misfit_gets_eccentric_scans_under_the_likeliest_corrections(scans_of, standing, scans):
    assert scans_of(search.corrected_eccentric_orbits, **standing) == scans


@pytest.mark.parametrize(
    ("rows", "standing", "count"),
    [(4, FITTING, 0), (5, FITTING, 1), (30, FITTING, 1), (31, FITTING, 0), (9, DECISIVE, 0)],
)
def test_subsets_are_for_a_short_table_with_no_decisive_orbit(scans_of, rows, standing, count):
    scans = scans_of(search.subsets_of_rows, swinging_table(rows), leader="slip", **standing)
    assert scans == ["subsets slip"] * count


@pytest.mark.parametrize(
    ("rows", "leader", "standing", "scans"),
    [
        (9, "slip", MISFITTING, ["trimmed slip"]),
        (9, "mirror", MISFITTING, ["trimmed"]),
        (8, "slip", MISFITTING, []),
        (9, "slip", FITTING, []),
        (9, "slip", DECISIVE, []),
    ],
)
def test_trimmed_fits_are_for_nine_rows_that_misfit(scans_of, rows, leader, standing, scans):
    assert scans_of(search.trimmed_fits, swinging_table(rows), leader, **standing) == scans


@pytest.mark.parametrize(("rows", "prefix"), [(8, "brief "), (9, "")])
def test_rivals_are_sought_twice_with_the_leaders_correction_and_rows(scans_of, rows, prefix):
    scans = scans_of(search.rivals_of_the_leader, swinging_table(rows), "slip", [2], **MISFITTING)
    with_its_rows = ["circular slip without 2", prefix + "eccentric slip without 2"]
    assert scans == ["eccentric slip", *with_its_rows * 2]


def test_the_rows_of_a_leader_that_chance_beats_are_not_taken_up(scans_of):
    assert scans_of(search.rivals_of_the_leader, orbit=-0.1) == ["brief eccentric"]


@pytest.mark.parametrize(
    ("rows", "lead", "standing", "scanned"),
    [(129, 31, {}, 64), (129, 30, {}, 129), (128, 99, {}, 128), (129, 99, STEADY, 129)],
)
def test_a_long_table_is_sampled_if_the_sample_alone_would_be_decisive(
    monkeypatch, rows, lead, standing, scanned
):
    state = made_up_state(swinging_table(rows), **standing)

    def circular(scanner, correction, used):
        scanner.orbits = made_up_orbits(state.problem, [state.log_chance + lead])

    monkeypatch.setattr(search, "Scanner", NotingScanner)
    monkeypatch.setattr(NotingScanner, "circular", circular)
    search.sample_of_rows(state)
    assert state.scanner.scanned_rows.sum() == scanned


def test_the_evidences_share_out_the_probability():
    problem = posed(swinging_table())
    orbits = made_up_orbits(problem, np.log([8, 2]))
    posterior = Posterior(orbits, made_up_constant_periods(problem, np.log([5])), 0.0, np.log(4))
    expected = {"binary": 0.55, "isolated": 0.25, "unrelated": 0.2}
    assert posterior.probabilities() == pytest.approx(expected)


@pytest.fixture
def searched(monkeypatch, findings):
    """Runs a search of three made-up stages; gives the posterior and the log.

    The log evidences are counted from that of unrelated rows.
    """

    def run(table, constant):
        problem = posed(table)
        chance = search.hypotheses.unrelated_log_evidence(problem, problem.background)

        def first_stage(state):
            assert state.scanner.best_known == max(chance, chance + constant)
            assert state.scanner.effort == 1
            state.scanner.orbits = made_up_orbits(problem, chance + np.array([3, 1]), [0.4, 2])
            state.scanner.scans += 2
            state.scanner.fits += 5

        def later_stage(state):
            state.scanner.scans += 1

        def last_stage(state):
            pass

        def fit_peaks(problem, starts):
            return starts._replace(log_evidence=np.array([chance + constant]))

        monkeypatch.setattr(search, "Scanner", NotingScanner)
        monkeypatch.setattr(search, "STAGES", [first_stage])
        monkeypatch.setattr(search, "STAGES_FOR_A_CHANGING_PERIOD", [later_stage, last_stage])
        monkeypatch.setattr(search, "with_extra_terms", lambda _, modes, best: modes.take(slice(2)))
        monkeypatch.setattr(Problem, "fit_peaks", fit_peaks)
        return search.search(problem, Threads(1)), findings()

    return run


def test_each_stage_logs_its_work_and_the_best_orbit_so_far(searched):
    posterior, log = searched(swinging_table(), constant=-2)
    best = "best PB 2.5 d, log evidence +3.0 against unrelated rows"
    assert log == {
        "constant period": "log evidence -2.0 against unrelated rows",
        "first stage": f"2 scans and 5 fits; {best}",
        "later stage": f"1 scan and 0 fits; {best}",
        "last stage": "not needed",
        "extra terms": best,
        "long orbits": best,
    }
    assert posterior.orbits.theta[:, FREQUENCY].tolist() == [0.4, 2]
    assert np.exp(posterior.isolated.log_prior) == pytest.approx([0.2])


def test_a_period_that_stays_steady_is_spared_the_later_stages(searched):
    _, log = searched(swinging_table(), constant=4)
    assert "first stage" in log and "later stage" not in log


def test_four_numbers_are_not_scanned_for_an_orbit(searched):
    _, log = searched(table_of([1, 500, 90, -300]), constant=-2)
    assert "first stage" not in log and log["long orbits"] == "no fit"
