"""For each stage of the search, a simulated table whose orbit is missed without it."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks import field_cases
from benchmarks.cases import is_right
from orbsparse import Orbit, Priors, solve
from orbsparse.solver import scanner, search
from tests.samples import CIRCULAR, sparse_table

NONE = np.empty(0)
ROUND = Priors(ecc_max=0)


def drawn(group, seed):
    return lambda: field_cases.draw(group, np.random.default_rng(seed))


def periods_alone(table):
    return replace(table, accel_ms2=NONE, accel_err_ms2=NONE)


def dates_that_alias_the_orbit_into_a_slope():
    truth = Orbit(2519.0, 11.2774, 110.9, 60203.624, 0.35, 110.0, -1.66e-10, 60200.0)
    days = "6.81 38.86 52.72 129.45 155.4 165.27 166.39 173.52 194.35 204.39 "
    days += "215.14 271.02 293.08 313.88 329.97 350.9 351.84 371.98 372.87 395.9"
    times = 60000 + np.array(days.split(), float)
    return truth, periods_alone(orbsparse.simulate(truth, times, duration_s=2e4, snr=140))


def eight_wild_rows():
    table = sparse_table(32)
    table.period_ms[::4] *= 1 + 2e-3 * np.array([1, -1, 0.7, -0.8, 0.9, 0.6, -0.5, 0.8])
    return CIRCULAR, table


def a_swing_that_shows_only_at_periastron():
    truth = Orbit(4.2, 9.0, 0.0235, 60000.3, 0.88, 0.0)
    return truth, periods_alone(sparse_table(100, 1, truth, span_d=60))


def start_times_of_a_tight_orbit():
    truth = Orbit(3.1, 0.07, 0.03, 60000.1)
    table = sparse_table(6, 15, truth, duration_s=np.linspace(200, 2400, 6), snr=40)
    return truth, replace(table, mjd=table.mjd - table.duration_s / 2 / 86400)


def eccentric_and_topocentric():
    truth = Orbit(4.2, 2.3, 1.5, 60000.3, 0.6, 130.0)
    return truth, field_cases.as_seen_from_the_site(sparse_table(8, 0, truth, span_d=400, snr=30))


CASES = {
    search.accretion_torques: (dates_that_alias_the_orbit_into_a_slope, None),
    search.circular_orbits: (drawn("circular-8", 0), ROUND),
    search.trends_removed: (drawn("topocentric-8", 0), ROUND),
    search.trusted_rows: (eight_wild_rows, ROUND),
    search.faint_eccentric_orbits: (a_swing_that_shows_only_at_periastron, None),
    search.noisy_instruments: (drawn("mixed-8", 30), None),
    search.reversed_accelerations: (drawn("flipped-6", 1), None),
    search.eccentric_orbits: (drawn("eccentric-6", 9), None),
    search.smaller_corrections: (start_times_of_a_tight_orbit, None),
    search.corrected_eccentric_orbits: (eccentric_and_topocentric, None),
    search.subsets_of_rows: (drawn("impostors-6", 0), None),
    search.trimmed_fits: (drawn("dirty-12", 5), None),
    search.rivals_of_the_leader: (drawn("dirty-12", 3), None),
}
LISTS = ("STAGES", "STAGES_FOR_A_CHANGING_PERIOD")
EVERY_STAGE = [step for name in LISTS for step in getattr(search, name)]


@pytest.mark.parametrize("step", [one for one in EVERY_STAGE if one is not search.sample_of_rows])
def test_the_orbit_is_missed_without_the_stage(step, monkeypatch):
    make, priors = CASES[step]
    truth, table = make()
    assert is_right(solve(table, priors, jobs=1), truth)
    for name in LISTS:
        monkeypatch.setattr(search, name, [one for one in getattr(search, name) if one is not step])
    assert not is_right(solve(table, priors, jobs=1), truth)


@pytest.mark.parametrize(("a1_lts", "most_rows"), [(1.6, 64), (0.0016, 200)])
def test_a_long_table_is_scanned_by_a_sample_unless_its_orbit_is_faint(
    a1_lts, most_rows, monkeypatch
):
    scanned = []
    scan_rows = scanner.scan_rows

    def counting(data, used):
        scanned.append(used.sum())
        return scan_rows(data, used)

    monkeypatch.setattr(scanner, "scan_rows", counting)
    truth = replace(CIRCULAR, a1_lts=a1_lts)
    result = solve(sparse_table(200, 0, truth, span_d=50), Priors(0.5, ecc_max=0))
    assert max(scanned) == most_rows and is_right(result, truth)
    assert result.best.dof == 400 - 4


@pytest.mark.parametrize("seed", range(3))
def test_a_table_that_is_both_flipped_and_topocentric(seed):
    truth = Orbit(3.1, 0.27, 0.1, 60000.1)
    table = field_cases.as_seen_from_the_site(sparse_table(8, seed, truth, span_d=400))
    result = solve(replace(table, accel_ms2=-table.accel_ms2))
    assert is_right(result, truth) and result.diagnoses == ("accel_sign", "topocentric")


def test_each_stage_is_logged_with_what_it_found(findings):
    solve(sparse_table(8))
    searches = [step.__name__.replace("_", " ") for step in EVERY_STAGE]
    stage_log = findings()
    assert list(stage_log) == [
        *("harmonics", "independent rows", "constant period", *searches, "extra terms"),
        *("long orbits", "search", "ranking", "verdict", "cross-check"),
    ]
    assert stage_log["circular orbits"].startswith(
        "1 scan and 8 fits; best PB 1.37 d, log evidence +"
    )
    assert stage_log["subsets of rows"].startswith("not needed")
    assert stage_log["verdict"].startswith("unique")
